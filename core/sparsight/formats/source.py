"""The one place where bytes become text: compression, encodings, line ends and their limits."""

from __future__ import annotations

import bz2
import codecs
import gzip
import io
import lzma
import re
import unicodedata
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any

from sparsight.checks import counted
from sparsight.errors import FormatError
from sparsight.formats.read_options import Choices, Limits

_MARKS = (  # UTF-32 comes first: its little-endian mark starts with UTF-16's.
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
# Windows-1252 with its five holes filled, so that different names stay different in any code page.
_WESTERN = {byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(0x80, 0xA0)}
_STRAY = {0xDC00 + byte: _WESTERN.get(byte, chr(byte)) for byte in range(0x80, 0x100)}
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060\u202a-\u202e]")
_CONTROL = re.compile("[\x00-\x08\x0e-\x1f]")
_CODE_FENCE = re.compile(r"^```\w*$", re.MULTILINE)
_FILLED_LINE = re.compile(r"\S[^\n]*")


class Source:
    """A file's unpacked content, the user's choices about it, and the notes that readers add."""

    def __init__(self, data: bytes, name: str, choices: Choices, limits: Limits) -> None:
        if len(data) > limits.max_bytes:
            raise FormatError(f"it is larger than the limit of {limits.max_bytes:,} bytes.")
        self.stored_size = len(data)
        self.data = _unpack(data, limits)
        self.choices = choices
        self.limits = limits
        self.name = _last_part(name)
        self.neighbour: Callable[[str], bytes | None] = lambda _: None
        """The content of another file in the same folder, if there is one that may be read."""
        self.parsed: Any = None
        """Its JSON, once that was read."""
        self.sheet = choices.sheet
        """The user's choice of a part, until an archive or a workbook has taken it."""
        self.notes: list[str] = []
        self.part = ""
        """Which part of an archive or a workbook was read."""
        self.value = ""
        """What the function's value is, where the format alone does not say."""

    def replace(self, data: bytes, name: str) -> None:
        """Go on with a part of the file. Its text must not have been asked for yet."""
        self.data, self.name = data, _last_part(name)
        self.part = quote(self.name)

    def take_sheet(self) -> str | None:
        chosen, self.sheet = self.sheet, None
        return chosen

    @cached_property
    def text(self) -> str:
        """The content with line feeds as line ends, composed accents, and no invisible marks."""
        text = self._decode().replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\x00")
        if not text.isascii():
            text = unicodedata.normalize("NFC", _INVISIBLE.sub("", text))
        if "```" in text:
            text = _CODE_FENCE.sub("", text)
        if control := _CONTROL.search(text):
            line = text.count("\n", 0, control.start()) + 1
            raise problem(line, f"the control character {control[0]!r} shows that this is not a text file")
        if text.count("\n") > 2 * self.limits.max_entries:
            raise FormatError(f"it has more than the limit of {2 * self.limits.max_entries:,} lines.")
        if not text or text.isspace():
            raise FormatError("it is empty.")
        return text

    def lines(self) -> Iterator[tuple[int, str]]:
        """Each line that is not blank, trimmed, with its number."""
        text, number, at = self.text, 1, 0
        for match in _FILLED_LINE.finditer(text):
            number += text.count("\n", at, match.start())
            at = match.end()
            yield number, match[0].rstrip()

    def note_title(self, line: int, text: str) -> None:
        """Say that a line above the data was passed over. Only the first few are named."""
        if sum(note.endswith("was taken for a title.") for note in self.notes) < 3:
            self.notes.append(f"Line {line} ({quote(text)}) was taken for a title.")

    def note_header(self, line: int, text: str) -> None:
        self.notes.append(f"Line {line} ({quote(text)}) was taken for a header.")

    def note_loops(self, count: int) -> None:
        if count:
            self.notes.append(f"{counted(count, 'edge')} from a node to itself can never be cut.")

    def note_case(self, names: Iterable[object], noun: str) -> None:
        """Say which names differ only by case. They stay apart."""
        alike: dict[str, list[str]] = {}
        for name in dict.fromkeys(map(str, names)):
            alike.setdefault(unicodedata.normalize("NFKC", name).casefold(), []).append(name)
        if pairs := [" and ".join(map(quote, same[:3])) for same in alike.values() if len(same) > 1]:
            self.notes.append(
                f"Names that differ only by case are different {noun}: {listed(pairs, most=3)}."
            )

    def _decode(self) -> str:
        encoding = _wide_encoding(self.data)
        try:
            return self.data.decode(encoding or "utf-8")
        except UnicodeDecodeError as error:
            if encoding:
                raise FormatError(f"it starts as {encoding}, but byte {error.start:,} is not.") from error
            line = self.data.count(b"\n", 0, error.start) + 1
        self.notes.append(
            f"Line {line} is not UTF-8 and was read as Windows-1252. "
            "If names look wrong, save the file as UTF-8."
        )
        mixed = self.data.decode("utf-8", "surrogateescape")
        valid = mixed.encode("utf-8", "ignore")
        if len(valid) - len(valid.decode("ascii", "ignore")) > 4 * (len(self.data) - len(valid)):
            return mixed.translate(_STRAY)  # A few stray bytes must not make one name into two.
        return self.data.removeprefix(codecs.BOM_UTF8).decode("latin-1").translate(_WESTERN)


def problem(line: int, cause: str) -> FormatError:
    return FormatError(f"line {line}: {cause}.")


def quote(text: str) -> str:
    """A piece of the file, short enough for a message."""
    return repr(text if len(text) <= 40 else text[:37] + "...")


def listed(items: Sequence[str], total: int | None = None, most: int = 5) -> str:
    """The first few of `total` items."""
    more = (len(items) if total is None else total) - min(most, len(items))
    return ", ".join(items[:most]) + (f" and {more:,} more" if more else "")


def _last_part(name: str) -> str:
    return re.split(r"[/\\]", name)[-1]


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, from the byte-order mark or else from where the zero bytes of ASCII fall."""
    for marks, encoding in _MARKS:
        if data.startswith(marks):
            return encoding
    head = data[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) // 4 and min(even, odd) <= len(head) // 64:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _unpack(data: bytes, limits: Limits) -> bytes:
    stream: io.BufferedIOBase
    if data.startswith(b"\x1f\x8b"):
        stream = gzip.GzipFile(fileobj=io.BytesIO(data))
    elif data.startswith(b"\xfd7zXZ\x00"):
        stream = lzma.LZMAFile(io.BytesIO(data))  # noqa: SIM115
    elif re.match(rb"BZh[1-9]1AY&SY", data):
        stream = bz2.BZ2File(io.BytesIO(data))
    else:
        return data
    try:
        with stream:
            content = stream.read(limits.unpacked_size(len(data)) + 1)
    except (OSError, EOFError, MemoryError, zlib.error, lzma.LZMAError) as error:
        raise FormatError(f"it is compressed, but damaged or cut short ({error}).") from error
    limits.check_unpacked(len(data), len(content))
    return content

"""Zip archives, opened within the limits: NumPy's `.npz`, workbooks, and a file that was sent zipped."""

from __future__ import annotations

import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable

from sparsight.errors import FormatError
from sparsight.formats.read_options import how_to_pass
from sparsight.formats.source import Source, listed, quote

ZIP_MAGIC = b"PK\x03\x04"
_BAD_ZIP = (
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    OSError,
    EOFError,
    RuntimeError,
    OverflowError,
    ValueError,
)
_PACKAGING = re.compile(r"__MACOSX/|(?:^|/)(?:\.|readme|licen[cs]e|thumbs\.db)|/$", re.IGNORECASE)


def member_names(source: Source) -> list[str]:
    """The names in the archive, once it is known that all of it may be unpacked."""
    try:
        with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
            items = archive.infolist()
    except _BAD_ZIP as error:
        raise _damaged(error) from error
    source.limits.check_unpacked(source.stored_size, sum(item.file_size for item in items))
    # Python unpacks the other methods without a bound, whatever size the archive states.
    if any(item.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for item in items):
        raise FormatError("it is a zip archive that is not compressed by deflate. Unpack it first.")
    return [item.filename for item in items]


def members(source: Source, wanted: Callable[[str], bool]) -> dict[str, bytes]:
    """The content of the wanted members."""
    names = [name for name in member_names(source) if wanted(name)]
    try:
        with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
            return {name: archive.open(name).read(archive.getinfo(name).file_size + 1) for name in names}
    except _BAD_ZIP as error:
        raise _damaged(error) from error


def open_member(source: Source, names: list[str]) -> None:
    """Let the source stand for the one file in its archive, or for the one that the user chose."""
    files = [name for name in names if not _PACKAGING.search(name)]
    if (chosen := source.take_sheet()) is not None:
        found = [name for name in files if chosen in (name, name.rpartition("/")[2])]
    else:
        found = [name for name in files if name.endswith("simplices.txt")] or files
    if not files:
        raise FormatError("it is a zip archive with no file of data.")
    if len(found) != 1:
        cause = "it holds several files" if chosen is None else f"it has no one file {quote(chosen)}"
        raise FormatError(
            f"{cause}. Choose among {listed([quote(name) for name in files], most=20)}, "
            f"as in {how_to_pass('sheet', files[0][:200])}."
        )
    contents = members(source, lambda name: name in files)
    folder, slash, _ = found[0].rpartition("/")
    source.replace(contents[found[0]], found[0])
    source.neighbour = lambda name: contents.get(folder + slash + name)


def _damaged(error: Exception) -> FormatError:
    return FormatError(f"it is not a whole .npz or zip archive ({str(error)[:100]}).")

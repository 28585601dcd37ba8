"""Numbers as people write them. A column is read as a whole: one value can settle what a comma means."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

from sparsight.formats.source import problem, quote

_WHOLE = re.compile(r"([+-]?[0-9]{1,30})(?:[.,]0{1,2})?")
_SIGNS = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u2019": "'", "\xa0": " ", "\u202f": " ", "\u2009": " "}
)
_FULL_WIDTH = {code + 0xFEE0: code for code in b"0123456789+-.,"}
_BOOKED_LOSS = re.compile(r"\(([0-9][0-9., ]*)\)|([0-9][0-9., ]*)-")


def _style(decimal: str, groups: str) -> re.Pattern[str]:
    whole = rf"[0-9]++|[1-9][0-9]{{0,2}}(?:[{groups}][0-9]{{3}})++"
    return re.compile(rf"[+-]?(?:(?:{whole})(?:[{decimal}][0-9]*+)?|[{decimal}][0-9]++)(?:[eE][+-]?[0-9]++)?")


_POINT, _COMMA = _style(".", ", '"), _style(",", ". '")
_FROM_POINT = str.maketrans("", "", ", '")
_FROM_COMMA = str.maketrans(",", ".", ". '")


def is_whole(text: str) -> bool:
    return _WHOLE.fullmatch(text.translate(_SIGNS)) is not None


def is_number(text: str) -> bool:
    text = plain_number(text)
    return bool(_POINT.fullmatch(text) or _COMMA.fullmatch(text))


def whole(text: str, line: int, what: str) -> int:
    if len(text) < 20 and text.removeprefix("-").isdecimal():
        return int(text)
    if match := _WHOLE.fullmatch(text if text.isascii() else text.translate(_SIGNS)):
        return int(match[1])
    raise problem(line, f"{what} must be a whole number; got {quote(text)}")


def numbers(
    cells: Sequence[str], lines: Sequence[int], what: str, *, semicolons: bool = False
) -> list[float]:
    """Finite numbers in one style. `semicolons` says that the file is of the kind that has decimal commas."""
    texts = [plain_number(cell) for cell in cells]
    table = _FROM_COMMA if _has_decimal_commas(texts, lines, what, semicolons) else _FROM_POINT
    values = [float(text.translate(table)) for text in texts]
    for value, text, line in zip(values, texts, lines, strict=True):
        if not math.isfinite(value):
            raise problem(line, f"{what} is {quote(text)}, which is too large for a 64-bit float")
    return values


def plain_number(text: str) -> str:
    """In ASCII, and with a leading minus for an accountant's (1.5) and 1.5-."""
    if not text.isascii():
        text = text.translate(_SIGNS | _FULL_WIDTH)
    if text.endswith((")", "-")) and (loss := _BOOKED_LOSS.fullmatch(text)):
        return "-" + (loss[1] or loss[2])
    return text


def _has_decimal_commas(texts: list[str], lines: Sequence[int], what: str, semicolons: bool) -> bool:
    settled: dict[bool, int] = {}
    doubtful = None
    for at, text in enumerate(texts):
        point, comma = bool(_POINT.fullmatch(text)), bool(_COMMA.fullmatch(text))
        if point != comma:
            settled.setdefault(comma, at)
        elif not point:
            raise problem(lines[at], f"{what} must be a finite number; got {quote(text)}")
        elif doubtful is None and ("." if semicolons else ",") in text:
            doubtful = at
    if len(settled) == 2:
        first, second = sorted(settled.values())
        raise problem(
            lines[second],
            f"{quote(texts[second])} and {quote(texts[first])} on line {lines[first]} "
            "have different decimal marks; use one of them throughout",
        )
    if not settled and doubtful is not None:
        raise problem(
            lines[doubtful],
            f"{quote(texts[doubtful])} may have a decimal mark or a thousands separator, and no other value "
            "tells which; remove the separators, or add a fourth decimal",
        )
    return next(iter(settled), semicolons)

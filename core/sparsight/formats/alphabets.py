"""The symbols of a variable, in an order that does not depend on the order of the rows."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

import numpy as np

from sparsight.arrays import Ints
from sparsight.formats.numerals import plain_number

_DECIMAL = re.compile(r"[+-]?(?:[0-9]{1,15}(?:[.,][0-9]*)?|[.,][0-9]+)(?:[eE][+-]?[0-9]{1,2})?")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}([,. '])[0-9]{3}(?:\1[0-9]{3})*")
_SMALL = re.compile(r"[+-]?[0-9]{1,3}")
_SCALES = (
    ("-", "0", "+"),
    ("low", "mid", "medium", "high"),
    ("absent", "present"),
    ("off", "on"),
    ("wt", "wild", "wildtype", "wild-type", "wild type", "ref", "mut", "mutant", "alt"),
)
_TRUTH = {"false": 0.0, "no": 0.0, "true": 1.0, "yes": 1.0}


def encode(cells: Sequence[str]) -> tuple[list[str], Ints]:
    """The alphabet, and each cell's place in it. Spellings of a number, like 1 and 1.0, are one symbol."""
    symbols = dict.fromkeys(cells)
    if whole := _without_separators(symbols):
        return encode([whole[cell] for cell in cells])
    ranks = _ranks(symbols)
    spellings = {ranks[symbol]: symbol for symbol in sorted(symbols, reverse=True)}
    if all(_DECIMAL.fullmatch(symbol) for symbol in symbols):
        spellings = {rank: f"{rank + 0:.15g}" for rank in spellings}
    places = {rank: at for at, rank in enumerate(sorted(spellings))}
    codes = {symbol: places[rank] for symbol, rank in ranks.items()}
    indices = np.fromiter(map(codes.__getitem__, cells), np.int64, len(cells))
    return [spellings[rank] for rank in places], indices


def _without_separators(symbols: Iterable[str]) -> dict[str, str] | None:
    """Levels such as 500 and 1,000 as plain digits, if the marks in them can only part thousands.

    A format that pads decimals with zeros would not leave 500 without any.
    """
    grouped, small = {}, {}
    for symbol in symbols:
        if match := _GROUPED.fullmatch(text := plain_number(symbol)):
            grouped[symbol] = match
        elif _SMALL.fullmatch(text):
            small[symbol] = text
        else:
            return None
    bare = any(abs(int(text)) >= 10 for text in small.values())
    if not any(
        match[1] in " '" or match[0].count(match[1]) > 1 or (bare and match[0].endswith("0"))
        for match in grouped.values()
    ):
        return None
    return small | {symbol: match[0].replace(match[1], "") for symbol, match in grouped.items()}


def _ranks(symbols: Iterable[str]) -> dict[str, float]:
    """Numbers by size, well-known words with the reference first, and all else alphabetically."""
    plain = {symbol: (symbol if symbol[:1] == "(" else plain_number(symbol)).lower() for symbol in symbols}
    if all(text in _TRUTH or _DECIMAL.fullmatch(text) for text in plain.values()):
        return {
            s: _TRUTH[text] if text in _TRUTH else float(text.replace(",", ".")) for s, text in plain.items()
        }
    for scale in _SCALES:
        if all(text in scale for text in plain.values()):
            return {symbol: scale.index(text) for symbol, text in plain.items()}
    return {symbol: at for at, symbol in enumerate(sorted(plain, key=lambda symbol: (plain[symbol], symbol)))}

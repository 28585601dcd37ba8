"""A column of times beside a column of samples."""

from __future__ import annotations

import numpy as np

from sparsight.arrays import Floats
from sparsight.formats.alphabets import encode
from sparsight.formats.genotypes import named_as_points
from sparsight.formats.numerals import plain_number
from sparsight.formats.sheets import Column
from sparsight.formats.source import Source, quote

_STEP_SLACK = 0.25
"""Times that were rounded for printing differ from even steps by less; a lost sample differs by 1."""
_FEWEST_SAMPLES = 4


def steps_evenly(column: Column) -> bool:
    """Whether it has a new number in each row, at even steps, and is no genotype."""
    if len(column.symbols) < len(column.cells) or named_as_points(column):
        return False
    if any(len(cell) > 1 and cell[0] == "0" and cell.isdigit() for cell in column.cells):
        return False
    return _unevenness(column.symbols) < _STEP_SLACK


def note_uneven_steps(source: Source, column: Column) -> None:
    if _unevenness(encode(column.symbols)[0]) >= _STEP_SLACK:
        source.notes.append(
            f"The steps of {quote(column.name)} are uneven. Its values are taken in order as if they were "
            "even, so frequencies are not those of a signal."
        )


def _unevenness(symbols: list[str]) -> float:
    """The largest share by which a step differs from the usual one. NaN for words, or for few numbers."""
    try:
        steps: Floats = np.diff([float(plain_number(symbol).replace(",", ".")) for symbol in symbols])
    except ValueError:
        return np.nan
    return float(np.abs(steps / np.median(steps) - 1).max()) if len(symbols) >= _FEWEST_SAMPLES else np.nan

"""The values of a sparse Fourier spectrum at points and on patterns."""

from __future__ import annotations

import numpy as np

from sparsight.arrays import Complexes, Ints
from sparsight.domain import Grid
from sparsight.patterns import Pattern


def at_rows(frequencies: Ints, values: Complexes, rows: Ints, grid: Grid) -> Complexes:
    """The sum of the tones at each point. Phases are reduced in integers."""
    out = np.zeros(len(rows), dtype=np.complex128)
    exact = rows if max(grid.shape) < 1 << 31 else rows.astype(object)
    for frequency, value in zip(frequencies, values, strict=True):
        turns = (exact * frequency % grid.shape).astype(np.float64) / grid.shape
        out += value * np.exp(2j * np.pi * turns.sum(axis=1))
    return out


def on_pattern(frequencies: Ints, values: Complexes, pattern: Pattern, grid: Grid) -> Complexes:
    """The sum of the tones at each of a pattern's points."""
    return at_rows(frequencies, values, pattern.rows(), grid)

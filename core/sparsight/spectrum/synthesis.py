"""The values of a sparse Fourier spectrum at points and on patterns."""

from __future__ import annotations

import math

import numpy as np

from sparsight.arrays import Complexes, Ints
from sparsight.kernels import tones
from sparsight.kernels.compile import in_threads
from sparsight.space.domain import Grid
from sparsight.space.patterns import Lattice, Pattern, chunk_size
from sparsight.spectrum.axis_tables import by_tables

_LARGEST_TABLE = 1 << 24
_TONES_PER_ENTRY = 12
"""An entry of an FFT costs about as much as this many tones."""


def at_rows(frequencies: Ints, values: Complexes, rows: Ints, grid: Grid) -> Complexes:
    """The sum of the tones at each point. Phases are reduced in integers.

    Points that fill a good part of a lattice, such as a stage without its shared points, take one FFT.
    """
    shape = np.array(grid.shape)
    work = len(rows) * len(values)
    if work > 1 << 16:
        if (tabled := by_tables(frequencies, values, rows, shape)) is not None:
            return tabled
        spacing = np.gcd(np.gcd.reduce(rows - rows[0], axis=0), shape)
        counts = shape // spacing
        if math.prod(counts.tolist()) <= min(_LARGEST_TABLE, work // _TONES_PER_ENTRY):
            axes = np.flatnonzero(counts > 1)
            steps = np.where(axes[:, None] == np.arange(len(shape)), spacing, 0)
            table = _on_subgroup(frequencies, values, steps, counts[axes], rows[:1] % spacing, shape)
            index = np.zeros(len(rows), dtype=np.int64)
            for axis in axes:
                index = index * counts[axis] + rows[:, axis] // spacing[axis]
            return table[index]
    out = np.empty(len(rows), dtype=np.complex128)
    frequencies, values = _smallest_first(frequencies, values)

    def evaluate(start: int, stop: int) -> None:
        for at in range(start, stop, step := chunk_size(grid)):
            window = slice(at, min(at + step, stop))
            tones.sum_tones(frequencies, values, tones.fractions(rows[window].copy(), shape), out[window])

    in_threads(evaluate, len(rows), work * (4 + len(shape)))
    return out


def on_pattern(frequencies: Ints, values: Complexes, pattern: Pattern, grid: Grid) -> Complexes:
    """The sum of the tones at each of a pattern's points. On cosets of a subgroup, the terms are hashed."""
    if isinstance(pattern, Lattice) and pattern.size:
        counts = np.array(pattern.counts, dtype=np.int64)
        steps, counts, shape = pattern.steps[counts > 1], counts[counts > 1], np.array(grid.shape)
        orders = shape // np.gcd(steps, shape)
        if len(counts) and not (counts[:, None] % orders).any():
            return _on_subgroup(frequencies, values, steps, counts, pattern.offsets, shape)
    parts = [at_rows(frequencies, values, part.rows(), grid) for part in pattern.split(chunk_size(grid))]
    return np.concatenate(parts) if parts else np.zeros(0, dtype=np.complex128)


def _on_subgroup(
    frequencies: Ints, values: Complexes, steps: Ints, counts: Ints, offsets: Ints, shape: Ints
) -> Complexes:
    frequencies, values = _smallest_first(frequencies, values)
    table = np.zeros((math.prod(counts.tolist()), len(offsets)), dtype=np.complex128)
    bins = tones.hash_terms(frequencies, tones.fractions(steps.copy(), shape), counts, 0)
    tones.add_terms(table, bins, frequencies, values, tones.fractions(offsets.copy(), shape))
    axes = range(1, len(counts) + 1)
    return np.fft.ifftn(table.T.reshape(len(offsets), *counts), axes=axes, norm="forward").ravel()


def _smallest_first(frequencies: Ints, values: Complexes) -> tuple[Ints, Complexes]:
    """A spectrum lists its largest terms first, and they would round the others away one by one."""
    return frequencies[::-1].copy(), values[::-1].astype(np.complex128)

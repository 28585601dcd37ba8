"""Maximising and minimising a sparse spectrum, one independent part at a time."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import fft, sparse

from sparsight.algebra import gf2
from sparsight.analysis.incidence import components
from sparsight.analysis.term_variables import members, supports
from sparsight.arrays import Array, Floats, Ints
from sparsight.errors import InputError
from sparsight.kernels import hadamard
from sparsight.kernels.annealing import anneal
from sparsight.spectrum.spectra import FourierSpectrum, Spectrum, WalshSpectrum

TABLE_BITS = 22
"""A part with at most 2^22 points is tabulated."""
ALL_TABLES = 1 << 26
"""The points of all tables together. More prove the extremes of more parts, and take longer."""
_ELIMINATED_TERMS = 1000
"""Once no table can hold a part, elimination ends after so many terms. More give the climb a better start."""
_MOST_ENTRIES = 1 << 24
"""Pairs of a term and one of its variables that a search holds. The smallest terms are left out to fit."""
_LARGEST_ALPHABET = 256
"""The search holds a frequency in one byte."""
STEPS = 60_000_000
"""The annealing for each unit of effort, shared among the parts.
More finds better extremes, and takes longer."""
_SWEEPS = 1000
_MOST_RESTARTS = 20
"""A run's usual sweeps, and the most runs for each unit of effort.
Longer runs cool more slowly, and more of them try more basins."""
GREEDY_SWEEPS = 6
"""They end each run. With fewer, it may stop short of a local extreme."""


@dataclass(frozen=True)
class _Part:
    """Terms that share no variable with any other term."""

    axes: Ints
    sizes: Ints
    frequencies: sparse.csr_array
    """(terms, axes), with the largest term first."""
    values: Array

    @property
    def binary(self) -> bool:
        return bool((self.sizes == 2).all())


def search(spectrum: Spectrum, effort: int, rng: np.random.Generator) -> tuple[Ints, bool]:
    """The highest and the lowest point found, as two rows, and whether both are proved to be so."""
    frequencies, sizes = _frequencies(spectrum)
    points = np.zeros((2, len(sizes)), dtype=np.int64)
    exact, room = frequencies.shape[0] == len(spectrum), ALL_TABLES
    for part in sorted(_parts(spectrum, frequencies, sizes), key=lambda part: len(part.axes)):
        limit = min(1 << TABLE_BITS, max(room, 1 << 10))
        cells = math.prod(part.sizes[: TABLE_BITS + 1].tolist())
        start, proved = np.zeros((2, len(part.axes)), dtype=np.int64), False
        if cells <= limit and not (part.binary and len(part.values) < len(part.axes)):
            start, proved = _tabulate(part), True
        elif part.binary:
            start, proved, cells = _eliminate(part, limit)
        if proved:
            room -= cells
        else:
            steps = effort * STEPS * part.frequencies.nnz // frequencies.nnz
            start = np.array(
                [_climb(part, sign, start[row], steps, effort, rng) for row, sign in enumerate((1, -1))]
            )
        points[:, part.axes] = start
        exact &= proved
    return points, exact


def _frequencies(spectrum: Spectrum) -> tuple[sparse.csr_array, Ints]:
    """The frequencies of the largest terms as a (terms, axes) matrix, and the size of each axis."""
    rows = supports(spectrum)
    ends = np.cumsum(gf2.weights(rows))
    count = int(np.searchsorted(ends, _MOST_ENTRIES, side="right"))
    if isinstance(spectrum, FourierSpectrum):
        return sparse.csr_array(spectrum.locations[:count]), np.array(spectrum.shape)
    assert isinstance(spectrum, WalshSpectrum)
    items = members(rows[:count])
    arrays = np.ones(len(items), dtype=np.uint8), items, np.append(0, ends[:count]).astype(np.int32)
    return sparse.csr_array(arrays, shape=(count, spectrum.n)), np.full(spectrum.n, 2)


def _parts(spectrum: Spectrum, frequencies: sparse.csr_array, sizes: Ints) -> Iterator[_Part]:
    for terms, axes, block in components(frequencies):
        values = spectrum.values[terms]
        yield _Part(axes, sizes[axes], block, values / abs(values[0]))


def _tabulate(part: _Part) -> Ints:
    if part.binary:
        bits = np.arange(len(part.axes))
        return (
            _walsh_extremes(part.frequencies @ (1 << bits), part.values.real, len(bits))[:, None] >> bits & 1
        )
    table = np.zeros(part.sizes, dtype=np.complex128)
    table[tuple(part.frequencies.toarray().T)] = part.values
    function = fft.ifftn(table, overwrite_x=True).real
    return np.array(np.unravel_index([function.argmax(), function.argmin()], table.shape)).T


def _walsh_extremes(places: Array, values: Floats, bits: int) -> Ints:
    table = np.zeros((1 << bits, 1))
    table[places, 0] = values
    hadamard.transform(table)
    return np.array([table.argmax(), table.argmin()])


def _eliminate(part: _Part, limit: int) -> tuple[Ints, bool, int]:
    """Take the parities of the largest independent terms for variables, since each can be set at will.

    That solves a part whose terms are independent or span few dimensions, whatever their degree, and gives
    the others a start. Returns the two points, whether they are proved, and the size of the table used.
    """
    basis: dict[int, tuple[int, int]] = {}  # By highest bit: a vector, and the chosen terms that sum to it.
    chosen: list[float] = []
    places: list[int] = []
    for vector, value in zip(_vectors(part.frequencies), part.values.real.tolist(), strict=True):
        place = 0
        while vector and (top := vector.bit_length() - 1) in basis:
            vector, place = vector ^ basis[top][0], place ^ basis[top][1]
        if vector:
            basis[top] = vector, place | 1 << len(chosen)
            place = 1 << len(chosen)
            chosen.append(value)
        places.append(place)
        if len(places) >= _ELIMINATED_TERMS and 1 << len(chosen) > limit:
            break
    independent = len(chosen) == len(part.values)
    tabulated = not independent and 1 << len(chosen) <= limit
    if tabulated:
        parities = _walsh_extremes(np.array(places), part.values.real, len(chosen)).tolist()
    else:
        parities = [sum(1 << at for at, value in enumerate(chosen) if sign * value < 0) for sign in (1, -1)]
    points = np.zeros((2, len(part.axes)), dtype=np.int64)
    for row, wanted in enumerate(parities):
        point = 0
        for top, (vector, place) in sorted(basis.items()):
            points[row, top] = bit = ((vector & point).bit_count() + (place & wanted).bit_count()) & 1
            point |= bit << top
    return points, independent or tabulated, tabulated << len(chosen)


def _vectors(matrix: sparse.csr_array) -> Iterator[int]:
    for start in range(0, matrix.shape[0], 256):
        for row in gf2.pack(matrix[start : start + 256].toarray().astype(np.uint8)):
            yield int.from_bytes(row.tobytes(), "little")


def _climb(part: _Part, sign: int, start: Ints, steps: int, effort: int, rng: np.random.Generator) -> Ints:
    """Climb greedily from `start`, then anneal from random points for about `steps` steps."""
    largest = int(part.sizes.max())
    if largest > _LARGEST_ALPHABET:
        raise InputError(
            f"Extremes need a grid of at most {1 << TABLE_BITS:,} points, or axes of at most "
            f"{_LARGEST_ALPHABET} symbols; got an axis of {largest:,} on a larger grid."
        )
    by_axis = part.frequencies.tocsc()
    layout = by_axis.indptr.astype(np.int64), by_axis.indices.astype(np.int32), by_axis.data.astype(np.uint8)
    symbols = np.arange(largest + 1)
    roots = np.exp(2j * np.pi * symbols / symbols.clip(1)[:, None])
    restarts, sweeps = schedule(steps // (by_axis.nnz + 4 * int(part.sizes.sum())), effort)
    cooling = _temperatures(part, sweeps)
    best, highest = start, -np.inf
    for run in range(restarts + 1):
        point = rng.integers(part.sizes) if run else start
        tones = sign * part.values * np.exp(2j * np.pi * (part.frequencies @ (point / part.sizes) % 1))
        temperatures = np.append(cooling if run else [], np.zeros(GREEDY_SWEEPS))
        moves, height = np.zeros_like(point), tones.real.sum()
        height += anneal(*layout, part.sizes, roots, tones, temperatures, int(rng.integers(1 << 62)), moves)
        if height > highest:
            best, highest = (point + moves) % part.sizes, height
    return best


def schedule(sweeps: int, effort: int) -> tuple[int, int]:
    """The number of runs, and of sweeps in each, where about `sweeps` can be paid for in all."""
    sweeps = max(20, sweeps)
    restarts = min(max(1, sweeps // _SWEEPS), _MOST_RESTARTS * effort)
    return restarts, min(sweeps // restarts, 2 * _SWEEPS * effort)


def _temperatures(part: _Part, sweeps: int) -> Floats:
    """From the size of a typical move's effect down to a fraction of a small term."""
    sizes = np.abs(part.values)
    hot = 1.5 * math.sqrt(float(sizes**2 @ np.diff(part.frequencies.indptr)) / len(part.axes))
    cold = min(hot / 10, max(float(np.quantile(sizes, 0.1)) / 2, hot / 1000))
    return np.geomspace(hot, cold, sweeps)

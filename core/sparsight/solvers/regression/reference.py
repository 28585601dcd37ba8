"""Measured points that are far from uniform, such as the few mutants of one wild type.

On such points the terms of a spectrum all look alike. The effects of single changes from the commonest
point, and of pairs of changes, do not: they are fitted by ridge regression and then written as a spectrum.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import sparse

from sparsight.arrays import Array, Flags, Floats, Ints
from sparsight.numerics.least_squares import squared_norm
from sparsight.solvers.regression.blocks import Matrix
from sparsight.solvers.regression.design import LinearSystem
from sparsight.solvers.regression.ridge import ridge
from sparsight.solvers.regression.term_sets import Letters, Series, Terms

_MOST_ENTRIES = 4_000_000
"""Pairs of changes, over all points."""
_MOST_PAIRED = 2_000
_SINGLE_PENALTIES = (100.0, 10.0, 1.0, 0.1, 1e-2, 1e-4, 1e-8)
_PAIR_PENALTIES = (1e9, 1e3, 100.0, 10.0, 1.0, 0.1, 1e-2)
_IDLE_SHARE = 0.01


def is_uneven(design: LinearSystem, rng: np.random.Generator) -> bool:
    """Whether the letters are more alike on these points than on uniform ones."""
    terms = design.letters.constant().joined(design.letters.singles()).live()
    matrix, growth = design.matrix(terms), 0.0
    vector = rng.normal(size=len(terms)).astype(design.values.dtype)
    for _ in range(12):
        vector = matrix.correlate(matrix.combine(vector)) / len(design)
        growth = np.sqrt(squared_norm(vector))
        vector /= growth
    return bool(growth > 1.25 * (1 + np.sqrt(len(terms) / len(design))) ** 2)


def idle_axes(points: Array) -> Flags:
    """The axes that never change, or that only repeat an earlier one under other symbols."""
    idle, seen = np.ones(points.shape[1], dtype=bool), set()
    for axis, column in enumerate(points.T):
        _, first, which = np.unique(column, return_index=True, return_inverse=True)
        partition = hash(first[which].tobytes())
        idle[axis] = len(first) == 1 or partition in seen
        seen.add(partition)
    return idle


@dataclass(frozen=True)
class _Effects:
    """Columns of 0 and 1: where a change, or two, are present. A change is numbered like a letter."""

    columns: sparse.csr_array
    first: Ints
    second: Ints
    """The other change of a pair, or -1."""
    weights: Floats
    """The prior variance of each, relative to its kind."""

    def __getitem__(self, chosen: Flags) -> _Effects:
        columns = self.columns[:, np.flatnonzero(chosen)]
        return _Effects(columns, self.first[chosen], self.second[chosen], self.weights[chosen])

    def solve(self, target: Array, penalties: tuple[float, float], rows: Flags) -> tuple[Array, Array]:
        """The effects and the reference's value, fitted to these rows."""
        columns, count = self.columns[np.flatnonzero(rows)], int(rows.sum())
        means = columns.mean(axis=0)
        scales = 1 / np.sqrt(np.maximum(means * (1 - means), 1 / count))
        matrix = Matrix(
            lambda values: columns @ (values * scales) - np.sum(values * scales * means),
            lambda residual: (residual @ columns - residual.sum() * means) * scales,
        )
        penalty = np.where(self.second < 0, *penalties) / self.weights * scales**2
        centre, zeros = target[rows].mean(), np.zeros(len(means), dtype=target.dtype)
        values = ridge(matrix, target[rows] - centre, penalty, zeros, steps=80, slack=1e-6).values * scales
        return values, centre - np.sum(values * means)


def fit_about_reference(
    design: LinearSystem, target: Array, most_terms: int, rng: np.random.Generator, report: Callable[[], None]
) -> tuple[Series, float]:
    """The fit, as at most `most_terms` terms, and its mean squared error on a held-out part."""
    letters, points = design.letters, design.points()
    reference = np.array([np.bincount(column).argmax() for column in points.T])
    row, axis = np.nonzero((points != reference) & ~letters.idle)
    change = letters.first[axis] + (points[row, axis] - reference[axis]) % letters.sizes[axis] - 1
    columns = sparse.csr_array((np.ones(len(row)), (row, change)), shape=(len(points), len(letters)))
    effects = _Effects(columns, np.arange(len(letters)), np.full(len(letters), -1), np.ones(len(letters)))
    seen, everywhere = rng.permutation(len(points)) >= len(points) // 5, np.ones(len(points), dtype=bool)

    def error(penalties: tuple[float, float]) -> float:
        report()
        values, base = effects.solve(target, penalties, seen)
        return squared_norm((effects.columns @ values + base - target)[~seen]) / np.count_nonzero(~seen)

    penalties = min(((single, 1.0) for single in _SINGLE_PENALTIES), key=error)
    effects = _with_pairs(effects, effects.solve(target, penalties, seen)[0])
    penalties = min(((penalties[0], pair) for pair in _PAIR_PENALTIES), key=error)
    penalties = min(((single, penalties[1]) for single in _SINGLE_PENALTIES), key=error)
    held_out_error = error(penalties)
    gains = np.abs(effects.solve(target, penalties, everywhere)[0]) ** 2 * effects.columns.mean(axis=0)
    effects = effects[_fitting_in(letters, effects, gains, _IDLE_SHARE * held_out_error, most_terms)]
    return _as_series(
        letters, reference, effects, *effects.solve(target, penalties, everywhere)
    ), held_out_error


def _with_pairs(singles: _Effects, values: Array) -> _Effects:
    """Add the pairs that occur among the strongest changes. Strong changes are expected to interact."""
    strongest = np.argsort(-np.abs(values))[:_MOST_PAIRED]
    present = singles.columns[:, strongest].tocsr()
    while np.sum(np.diff(present.indptr).astype(np.int64) ** 2) / 2 > _MOST_ENTRIES:
        present = present[:, : present.shape[1] * 4 // 5]
    row = np.repeat(np.arange(present.shape[0]), np.diff(present.indptr))
    later = present.indptr[row + 1] - np.arange(len(row)) - 1
    left = np.repeat(np.arange(len(row)), later)
    right = left + 1 + np.arange(len(left)) - np.repeat(np.cumsum(later) - later, later)
    ends = np.sort(strongest[present.indices[np.stack([left, right])]], axis=0)
    codes, pair = np.unique(ends[0] * len(values) + ends[1], return_inverse=True)
    first, second = np.divmod(codes, len(values))
    pairs = sparse.csr_array((np.ones(len(pair)), (row[left], pair)), shape=(present.shape[0], len(codes)))
    strength = np.abs(values) / (np.abs(values).mean() or 1.0) + 0.3
    return _Effects(
        sparse.hstack([singles.columns, pairs], format="csr"),
        np.concatenate([singles.first, first]),
        np.concatenate([singles.second, second]),
        np.concatenate([singles.weights, strength[first] * strength[second]]),
    )


def _supports(letters: Letters, effects: _Effects) -> tuple[list[tuple[int, ...]], Ints]:
    """The distinct sets of axes, and which of them each effect has."""
    axes = np.stack([letters.axes[effects.first], np.append(letters.axes, -1)[effects.second]], axis=1)
    distinct, which = np.unique(axes, axis=0, return_inverse=True)
    return [tuple(axis for axis in pair if axis >= 0) for pair in distinct.tolist()], which.ravel()


def _fitting_in(letters: Letters, effects: _Effects, gains: Floats, idle: float, most_terms: int) -> Flags:
    """The effects on the axes that gain most, for as long as their spectrum has room."""
    supports, which = _supports(letters, effects)
    totals = np.bincount(which, gains, len(supports))
    order = np.argsort(-totals)
    taken: set[tuple[int, ...]] = set()
    room = most_terms - 1
    for at in order[np.cumsum(totals[order][::-1])[::-1] > idle]:
        parts = {supports[at], *combinations(supports[at], 1)} - taken
        cost = sum(int(np.prod(letters.sizes[list(part)] - 1)) for part in parts)
        if cost <= room:
            taken |= parts
            room -= cost
    return np.array([support in taken for support in supports], dtype=bool)[which]


def _as_series(letters: Letters, reference: Ints, effects: _Effects, values: Array, base: Array) -> Series:
    """Transform the small table of effects on each set of axes, and add the transforms up."""
    supports, which = _supports(letters, effects)
    members = np.split(np.argsort(which, kind="stable"), np.cumsum(np.bincount(which))[:-1])
    symbols = (letters.frequencies + reference[letters.axes]) % letters.sizes[letters.axes]
    places, sums = [np.full((1, 2), -1)], [np.array([base])]
    for support, own in zip(supports, members, strict=False):
        table = np.zeros(letters.sizes[list(support)], dtype=values.dtype)
        table[(symbols[effects.first[own]], symbols[effects.second[own]])[: len(support)]] = values[own]
        frequencies = np.indices(table.shape).reshape(len(support), -1).T
        place = np.full((table.size, 2), -1)
        place[:, : len(support)] = np.where(frequencies, letters.first[list(support)] + frequencies - 1, -1)
        places.append(np.sort(place, axis=1))
        sums.append(np.fft.fftn(table, norm="forward").ravel())
    distinct, which = np.unique(np.concatenate(places), axis=0, return_inverse=True)
    totals = np.zeros(len(distinct), dtype=np.complex128)
    np.add.at(totals, which.ravel(), np.concatenate(sums))
    starts = np.concatenate([[0], np.cumsum((distinct >= 0).sum(axis=1))])
    terms = Terms(letters, starts, distinct[distinct >= 0])
    return Series(terms, totals if np.iscomplexobj(values) else totals.real.copy())

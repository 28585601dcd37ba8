"""Measured points that are far from uniform, such as the few mutants of one wild type.

On such points the terms of a spectrum all look alike. The effects of single changes from the commonest
point, and of pairs of changes, do not:

    y = b + sum of e[change] + sum of d[pair of changes] + noise.

They are fitted by ridge regression in which similar changes share what is known of them (`kinship`), so
changes that were never measured get an effect too. The result is then written as a spectrum. There, all
the pairs on two axes cost a term for each pair of their letters, so only the best pairs of axes are kept.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import sparse

from sparsight.arrays import Array, Flags, Floats, Ints
from sparsight.numerics.least_squares import squared_norm
from sparsight.solvers.regression.design import LinearSystem
from sparsight.solvers.regression.kinship import single_groups, with_pair_groups
from sparsight.solvers.regression.term_sets import Letters, Series, Terms
from sparsight.solvers.regression.variance_groups import GroupFit, fit_groups

_MOST_ENTRIES = 1_000_000
"""Pairs of changes, over all points. A product with them takes a few milliseconds, and a fit a thousand."""
_IDLE_SHARE = 0.01
"""The sets of axes that are left out could together remove this share of the error."""
_FEWEST_SCAN_LETTERS = 200
"""With fewer, a direct fit is quick, and is tried too unless the points are single changes."""
_MOST_SCAN_CHANGES = 0.25
"""Uniform points differ from any one point on at least half of their axes."""


def is_scan(design: LinearSystem) -> bool:
    """Whether the points are a few changes each, among many symbols. No direct fit competes on those."""
    letters = design.letters
    if len(letters) < 2 * len(letters.sizes):
        return False
    points = design.points()
    if len(letters) < _FEWEST_SCAN_LETTERS:
        return len(letters.sizes) > 1 and bool(np.count_nonzero(points, axis=1).max() == 1)
    return bool((points != commonest(points)).mean() < _MOST_SCAN_CHANGES)


def commonest(points: Array) -> Ints:
    """The point 0 if all others differ from it in one place, and otherwise each axis's commonest symbol."""
    if np.count_nonzero(points, axis=1).max() <= 1:
        return np.zeros(points.shape[1], dtype=np.int64)
    return np.array([np.bincount(column).argmax() for column in points.T])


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


def fit_about_reference(
    design: LinearSystem, target: Array, most_terms: int, rng: np.random.Generator, report: Callable[[], None]
) -> tuple[Series, float]:
    """The fit, as at most `most_terms` terms, and about its mean squared error on other points."""
    letters, points = design.letters, design.points()
    target = target.real.copy() if design.mirrored else target
    reference = commonest(points)
    row, axis = np.nonzero((points != reference) & ~letters.idle)
    change = letters.first[axis] + (points[row, axis] - reference[axis]) % letters.sizes[axis] - 1
    singles = sparse.csr_array((np.ones(len(row)), (row, change)), shape=(len(points), len(letters)))
    groups = single_groups(letters, reference)
    additive = fit_groups(singles, target, groups, {}, rng, report)
    rows, codes = _pairs_present(singles, additive.effects)

    def fit_pairs(axes: Flags, pairs: Ints, start: GroupFit) -> GroupFit:
        """With the changes on `axes`, and the pairs that have these codes."""
        if axes.all() and not len(pairs):
            return additive
        present = np.isin(codes, pairs)
        places = (rows[present], np.searchsorted(pairs, codes[present]))
        paired = sparse.csr_array((np.ones(present.sum()), places), shape=(len(points), len(pairs)))
        columns = sparse.hstack([singles * axes[letters.axes], paired], format="csr")
        both = with_pair_groups(groups, letters, *np.divmod(pairs, len(letters)), additive.effects)
        return fit_groups(columns, target, both, start.variances, rng, report)

    seen, counts = np.unique(codes, return_counts=True)
    whole = fit_pairs(np.ones(len(letters.sizes), dtype=bool), seen, additive)
    gains = np.abs(whole.effects) ** 2 * np.concatenate([singles.sum(axis=0), counts]) / len(points)
    axes, joined = _fitting_in(letters, seen, gains, _IDLE_SHARE * whole.error, most_terms)
    pairs = _all_pairs(letters, joined)
    fit = fit_pairs(axes, pairs, whole)
    series = _as_series(letters, reference, np.flatnonzero(axes & ~letters.idle), joined, pairs, fit)
    return series, fit.error


def _pairs_present(singles: sparse.csr_array, effects: Array) -> tuple[Ints, Ints]:
    """Each row and pair of changes in it, coded as `first * letters + second`. Strong changes come first."""
    strongest = np.argsort(-np.abs(effects), kind="stable")
    present = singles[:, strongest].tocsr()
    while np.sum(np.diff(present.indptr).astype(np.int64) ** 2) / 2 > _MOST_ENTRIES and present.shape[1] > 1:
        present = present[:, : present.shape[1] * 4 // 5]
    row = np.repeat(np.arange(present.shape[0]), np.diff(present.indptr))
    later = present.indptr[row + 1] - np.arange(len(row)) - 1
    left = np.repeat(np.arange(len(row)), later)
    right = left + 1 + np.arange(len(left)) - np.repeat(np.cumsum(later) - later, later)
    ends = np.sort(strongest[present.indices[np.stack([left, right])]], axis=0)
    return row[left], ends[0] * len(effects) + ends[1]


def _fitting_in(
    letters: Letters, pairs: Ints, gains: Floats, idle: float, most_terms: int
) -> tuple[Flags, list[tuple[int, int]]]:
    """The axes and the pairs of axes that gain most for each term, for as long as the spectrum has room."""
    count, widths = len(letters.sizes), letters.sizes - 1
    first, second = (letters.axes[each] for each in np.divmod(pairs, len(letters)))
    sets, which = np.unique(
        np.append(letters.axes * (count + 1), first * count + second), return_inverse=True
    )
    totals, (left, right) = np.bincount(which, gains), np.divmod(sets, count)
    costs = np.where(left == right, 0, widths[left] * widths[right])
    order = np.argsort(-totals / np.where(costs, costs, widths[left]), kind="stable")
    axes, joined, room = np.zeros(count, dtype=bool), [], most_terms - 1
    for at in order[np.cumsum(totals[order][::-1])[::-1] > idle]:
        ends = list({int(left[at]), int(right[at])})
        if (cost := costs[at] + widths[ends][~axes[ends]].sum()) <= room:
            axes[ends], room = True, room - cost
            joined += [(int(left[at]), int(right[at]))] * (len(ends) - 1)
    # An axis that gains nothing on these points still has the effects that its kin suggest.
    if letters.sizes.max() > 2 and widths[~axes].sum() <= room:
        axes[:] = True
    return axes, joined


def _changes(letters: Letters, axis: int) -> Ints:
    return letters.first[axis] + np.arange(letters.sizes[axis] - 1)


def _pairs_on(letters: Letters, axes: tuple[int, int]) -> Ints:
    return _changes(letters, axes[0])[:, None] * len(letters) + _changes(letters, axes[1])


def _all_pairs(letters: Letters, joined: list[tuple[int, int]]) -> Ints:
    return np.sort(
        np.concatenate([np.zeros(0, np.int64), *(_pairs_on(letters, axes).ravel() for axes in joined)])
    )


def _as_series(
    letters: Letters, reference: Ints, axes: Ints, joined: list[tuple[int, int]], pairs: Ints, fit: GroupFit
) -> Series:
    """Transform the small table of effects on each set of axes, and add the transforms up."""
    tables: list[tuple[list[int], Array]] = [([axis], fit.effects[_changes(letters, axis)]) for axis in axes]
    for ends in joined:
        tables.append(
            (list(ends), fit.effects[len(letters) + np.searchsorted(pairs, _pairs_on(letters, ends))])
        )
    places, sums = [np.full((1, 2), -1)], [np.array([fit.base])]
    for support, effects in tables:
        table = np.roll(np.pad(effects, (1, 0)), reference[support], range(len(support)))
        frequencies = np.indices(table.shape).reshape(len(support), -1).T
        place = np.full((table.size, 2), -1)
        place[:, : len(support)] = np.where(frequencies, letters.first[support] + frequencies - 1, -1)
        places.append(np.sort(place, axis=1))
        sums.append(np.fft.fftn(table, norm="forward").ravel())
    distinct, which = np.unique(np.concatenate(places), axis=0, return_inverse=True)
    totals = np.zeros(len(distinct), dtype=np.complex128)
    np.add.at(totals, which.ravel(), np.concatenate(sums))
    starts = np.concatenate([[0], np.cumsum((distinct >= 0).sum(axis=1))])
    terms = Terms(letters, starts, distinct[distinct >= 0])
    return Series(terms, totals.real.copy() if letters.domain.value_type is np.float64 else totals)

"""Which terms to consider, without listing the domain."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from sparsight.arrays import Array, Flags, Floats, Ints
from sparsight.numerics.least_squares import squared_norm
from sparsight.solvers.regression.design import LinearSystem
from sparsight.solvers.regression.term_sets import Terms

_CHUNK = 1 << 16
"""Products formed at once. It trades memory against the number of NumPy calls."""
_MOST_OUTLIERS = 2000
"""Terms taken from one scan. More need fewer scans, and load the fit with look-alikes."""
_DEEPEST_PARENT = 16
"""A term of higher degree says nothing of its neighbours."""


def relatives(terms: Terms, energy: Floats, count: int) -> Terms:
    """About `count` terms that the hierarchy favours: a strong term times an influential letter.

    The choice does not look at a term's own estimate, so the prior can be fitted on them without bias.
    """
    letters, energy = terms.letters, _fertile(terms, energy)
    influence = np.bincount(letters.axes[terms.items], energy[terms.owners], len(letters.sizes))
    weights = (influence / np.maximum(letters.sizes - 1, 1))[letters.axes]
    parent, letter = _largest_products(energy, weights, 3 * count)
    parent, letter = parent[energy[parent] > 0], letter[energy[parent] > 0]
    children = terms[parent].times(letters.singles()[letter]).joined()
    return children[np.arange(min(count, len(children)))]


def outliers(design: LinearSystem, terms: Terms, energy: Floats, residual: Array, count: int) -> Terms:
    """Of about `count` further terms, those that correlate with the residual more than chance allows.

    In a small domain one transform tries every term.
    """
    letters = design.letters
    everything = design.correlate_all(residual)
    if everything is not None:
        places = _standing_out(everything, residual, len(everything))
        return letters.terms_at(letters.domain.rows_at(places))
    found = [
        part[_standing_out(design.correlate(part, residual), residual, count)]
        for part in _far_terms(terms, energy, count)
        if len(part)
    ]
    return letters.constant().joined(*found)


def is_real(estimates: Array) -> Flags:
    """Which estimates have one degree of freedom, not two."""
    return np.abs(estimates.imag) <= 1e-9 * np.abs(estimates.real)


def _standing_out(correlations: Array, residual: Array, tried: int) -> Ints:
    """The places of the correlations that chance would give to only a few of `tried` terms."""
    power = np.abs(correlations) ** 2
    bar = 0.8 * math.log(tried + 1) * squared_norm(residual) * np.where(is_real(correlations), 2, 1)
    places = np.flatnonzero(power > bar)
    return places[np.argsort(-power[places])[: min(len(residual) // 4 + 1, _MOST_OUTLIERS)]]


def _far_terms(terms: Terms, energy: Floats, count: int) -> Iterator[Terms]:
    """All pairs and triples of letters if there is room, and strong terms times a letter or each other."""
    singles = terms.letters.singles()
    size = len(singles)
    if math.comb(size, 2) <= count:
        first, second = np.triu_indices(size, 1)
        yield from _products(singles, first, singles, second)
        if math.comb(size, 3) <= count:
            pairs = singles[first].times(singles[second])
            pair, third = np.nonzero(pairs.items[1::2, None] < np.arange(size))
            yield from _products(pairs, pair, singles, third)
    energy = _fertile(terms, energy)
    strong = np.argsort(-energy)[: np.count_nonzero(energy > 4)]
    parent, letter = np.divmod(np.arange(min(len(strong) * size, count // 2)), size)
    yield from _products(terms, strong[parent], singles, letter)
    strong = strong[terms.degrees[strong] > 1][: math.isqrt(count // 2)]
    first, second = np.triu_indices(len(strong), 1)
    yield from _products(terms, strong[first], terms, strong[second])


def _products(left: Terms, first: Ints, right: Terms, second: Ints) -> Iterator[Terms]:
    for at in range(0, len(first), _CHUNK):
        yield left[first[at : at + _CHUNK]].times(right[second[at : at + _CHUNK]])


def _fertile(terms: Terms, energy: Floats) -> Floats:
    return energy * ((terms.degrees > 0) & (terms.degrees <= _DEEPEST_PARENT))


def _largest_products(left: Floats, right: Floats, count: int) -> tuple[Ints, Ints]:
    """The places of about the `count` largest `left[i] * right[j]`, largest first."""
    rows, columns = np.argsort(-left)[:count], np.argsort(-right)
    by_row, by_column = np.log(left[rows] + 1e-100), -np.log(right[columns] + 1e-100)
    low, high = -500.0, 500.0
    for _ in range(24):
        middle = (low + high) / 2
        enough = np.searchsorted(by_column, by_row - middle).sum() >= count
        low, high = (middle, high) if enough else (low, middle)
    widths = np.searchsorted(by_column, by_row - low)
    widths[np.cumsum(widths) - widths > 2 * count] = 0
    row = np.repeat(np.arange(len(rows)), widths)
    column = np.arange(len(row)) - np.repeat(np.cumsum(widths) - widths, widths)
    order = np.argsort(by_column[column] - by_row[row])
    return rows[row[order]], columns[column[order]]

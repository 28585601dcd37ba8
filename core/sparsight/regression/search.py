"""Which terms to consider, without listing the domain."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from sparsight.arrays import Array, Floats, Ints
from sparsight.regression.design import Design
from sparsight.regression.terms import Terms

_CHUNK = 1 << 17


def relatives(terms: Terms, energy: Floats, count: int) -> Terms:
    """About `count` terms that the hierarchy favours: a strong term times an influential letter.

    The choice does not look at a term's own estimate, so the prior can be fitted on them without bias.
    """
    letters = terms.letters
    influence = np.bincount(letters.axes[terms.items], energy[terms.owners], len(letters.sizes))
    weights = (influence / np.maximum(letters.sizes - 1, 1))[letters.axes]
    parent, letter = _largest_products(energy * (terms.degrees > 0), weights, 3 * count)
    children = terms[parent].times(letters.singles()[letter]).joined()
    return children[np.arange(min(count, len(children)))]


def outliers(design: Design, terms: Terms, energy: Floats, residual: Array, unit: float, count: int) -> Terms:
    """Of about `count` further terms, those that correlate with the residual more than chance allows.

    `unit` is the variance of a correlation that is due to chance.
    """
    letters = design.letters
    if design.table is not None:
        places = _standing_out(design.table.correlate_all(residual), unit, letters.domain.size, len(design))
        return letters.terms_at(letters.domain.rows_at(places))
    found = [
        part[_standing_out(design.correlate(part, residual), unit, count, len(design))]
        for part in _far_terms(terms, energy, count)
        if len(part)
    ]
    return letters.constant().joined(*found)


def _standing_out(correlations: Array, unit: float, tried: int, points: int) -> Ints:
    power = np.abs(correlations) ** 2
    places = np.flatnonzero(
        power > 2 * math.log(tried + 1) * unit * (0.5 if np.iscomplexobj(correlations) else 0.9)
    )
    return places[np.argsort(-power[places])[: points // 4 + 1]]


def _far_terms(terms: Terms, energy: Floats, count: int) -> Iterator[Terms]:
    """Every pair and triple of letters if there is room, strong terms times any letter, and times each other."""
    singles = terms.letters.singles()
    size = len(singles)
    if math.comb(size, 2) <= count:
        first, second = np.triu_indices(size, 1)
        yield from _products(singles, first, singles, second)
        if math.comb(size, 3) <= count:
            pairs = singles[first].times(singles[second])
            pair, third = np.nonzero(pairs.items[1::2, None] < np.arange(size))
            yield from _products(pairs, pair, singles, third)
    strong = np.argsort(-energy * (terms.degrees > 0))[: np.count_nonzero(energy > 4)]
    parent, letter = np.divmod(np.arange(min(len(strong) * size, count // 2)), size)
    yield from _products(terms, strong[parent], singles, letter)
    strong = strong[terms.degrees[strong] > 1][: math.isqrt(count // 2)]
    first, second = np.triu_indices(len(strong), 1)
    yield from _products(terms, strong[first], terms, strong[second])


def _products(left: Terms, first: Ints, right: Terms, second: Ints) -> Iterator[Terms]:
    step = max(1, 4 * _CHUNK // max(4, int(left.degrees.max(initial=0))))
    for at in range(0, len(first), step):
        yield left[first[at : at + step]].times(right[second[at : at + step]])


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

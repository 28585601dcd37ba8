"""Which of the sieve's trial terms are certain, while part of the function is still unknown.

The unknown part pulls every least-squares value a little off. But a few unlisted terms spoil only their
own bins, and a needle only its own points. So the fit is repeated without the bins, or the points, that
it meets worst, which closes in on the exact values if the rest are clean.
"""

from __future__ import annotations

import copy
from functools import partial

import numpy as np

from sparsight.arrays import Array, Flags, Floats
from sparsight.solvers.walsh.exact.group_system import Columns

_NEEDLE_POINTS = 0.04
"""The share of the points left out. It covers some ten gates of 8 variables, and more weakens the fit."""
_KEPT_BINS, _SPOILT = 0.55, 4.0
"""A bin is left out if its misfit is this many times that quantile, which is clean while most bins are."""
_CLEAN_BINS = 0.4
"""The share of a term's bins that must come out empty to confirm it. A wrong value spoils them all, but
the fit can empty one or two by itself."""


def settle(columns: Columns, codes: Array, values: Floats, rng: np.random.Generator) -> tuple[Floats, Flags]:
    """Better values for the terms with these codes, and which of them are right to rounding."""
    values, misfit = columns.fit(columns.matrix(codes), values, steps=150, gain=1e-4)
    if columns.explains(misfit):
        values = _sparsest(columns, codes, values)
    elif (cleaned := _without_needles(columns, codes, values)) is not None:
        columns, values = cleaned
        values, misfit = _sparsest(columns, codes, values), np.zeros(columns.rows)
    else:
        values, misfit = _without_spoilt_bins(columns, codes, values, misfit)
    clean = (np.abs(misfit) <= columns.tolerances)[(codes >> 1) + columns.starts]
    confirmed = (clean.mean(axis=1) >= _CLEAN_BINS) & (np.abs(values) > columns.rounding)
    confirmed[confirmed] = _determined(columns, codes[confirmed], rng)
    return values, confirmed


def _without_spoilt_bins(
    columns: Columns, codes: Array, values: Floats, misfit: Floats
) -> tuple[Floats, Floats]:
    """The fit, and its misfit, on the bins that no unlisted term seems to be in."""
    matrix = columns.matrix(codes)
    for _ in range(30):
        sizes = np.abs(misfit)
        bar = _SPOILT * np.quantile(sizes, _KEPT_BINS)
        if bar <= columns.tolerances.min():
            break
        values, misfit = columns.fit(
            matrix, values, steps=40, gain=1e-3, keep=partial(np.multiply, sizes <= bar)
        )
    return values, misfit


def _without_needles(columns: Columns, codes: Array, values: Floats) -> tuple[Columns, Floats] | None:
    """The system with its few worst points mended, and its exact fit. None if there is none."""
    matrix = columns.matrix(codes)
    misfit, bars = columns.fit(matrix, values, steps=0, gain=0)[1], [np.inf, np.inf]
    while True:
        errors = np.abs(columns.swap_domain(misfit))
        bars.append(float(np.quantile(errors, 1 - _NEEDLE_POINTS)))
        keep = partial(_at_points, columns, errors <= bars[-1])
        if columns.explains(keep(misfit)):
            mended = copy.copy(columns)
            mended.target = columns.target - misfit + keep(misfit)
            return mended, values
        # Where the other points are clean, the bar falls steeply with every fit.
        if bars[-1] > 0.6 * bars[-3]:
            return None
        values, misfit = columns.fit(matrix, values, steps=25, gain=1e-3, keep=keep)


def _at_points(columns: Columns, kept: Flags, rows: Floats) -> Floats:
    return columns.swap_domain(kept * columns.swap_domain(rows))


def _sparsest(columns: Columns, codes: Array, values: Floats) -> Floats:
    """The same fit without the false terms, which an ill-conditioned solve leaves a little off zero."""
    for bar in (1e6, 1e3, 30):
        large = np.abs(values) > bar * columns.rounding
        fitted, misfit = columns.fit(columns.matrix(codes[large]), values[large], steps=150, gain=1e-4)
        if columns.explains(misfit):
            values = np.zeros(len(values))
            values[large] = fitted
            break
    return values


def _determined(columns: Columns, codes: Array, rng: np.random.Generator) -> Flags:
    """The terms whose values the rows fix. If no point has some setting of a clause, its terms are free.

    Random values are fitted to rows of zeros. What is left of them lies in the null space.
    """
    blank = copy.copy(columns)
    blank.target, blank.rounding = np.zeros(columns.rows), 1e-4
    left, _ = blank.fit(columns.matrix(codes), rng.normal(size=len(codes)), steps=200, gain=1e-6)
    return np.abs(left) < 1e-3

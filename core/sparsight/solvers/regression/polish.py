"""From a fit that is nearly perfect to one that is exact to rounding, where the function allows it."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from sparsight.arrays import Array
from sparsight.numerics.least_squares import squared_norm
from sparsight.solvers.regression.design import LinearSystem
from sparsight.solvers.regression.ridge import ridge
from sparsight.solvers.regression.term_sets import Series

_NEARLY_EXACT = 1e-6
"""The share of the variance left unexplained below which an exact fit is tried."""
_MOST_TERMS_PER_POINT = 0.8
"""More terms than this could reproduce any answers."""
_WORK = 4e9
"""Bounds the steps of a polish. More makes ill-conditioned fits exact, and is lost on those that are not."""


def exact_series(
    design: LinearSystem,
    target: Array,
    fitted: Series,
    error: float,
    tolerance: float,
    report: Callable[[], None],
) -> Series | None:
    """The fewest of the fitted terms that reproduce every answer to within `tolerance`, if they do."""
    points = len(design)
    if error > max(_NEARLY_EXACT * np.var(target), tolerance**2):
        return None
    ranked = np.argsort(np.where(fitted.terms.degrees == 0, -np.inf, -np.abs(fitted.values)))
    series = fitted[ranked[: max(1, int(_MOST_TERMS_PER_POINT * points))]]
    steps = int(np.clip(_WORK / design.work(len(series.terms)) / 2, 20, 400))
    best = None
    for _ in range(4):
        report()
        series, residual = least_squares(design, target, series, steps=steps)
        if np.abs(residual).max() <= 0.75 * tolerance:
            best = series
        # What is no larger than its own uncertainty, or than rounding, is not a term of the function.
        floor = max(8 * np.sqrt(squared_norm(residual)) / points, tolerance / 64)
        kept = (np.abs(series.values) > floor) | (series.terms.degrees == 0)
        if kept.all() and best is series:
            break
        series = series[kept]
    return best


def least_squares(design: LinearSystem, target: Array, start: Series, *, steps: int) -> tuple[Series, Array]:
    """The same terms with the values that fit best, and the residual."""
    matrix = design.matrix(start.terms)
    values = ridge(matrix, target, np.zeros(len(start.terms)), start.values, steps=steps, slack=1e-5).values
    return Series(start.terms, values), target - matrix.combine(values)

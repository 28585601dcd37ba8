"""Ridge regression, and how many degrees of freedom it uses."""

from __future__ import annotations

import numpy as np

from sparsight.arrays import Array, Floats
from sparsight.numerics.least_squares import Solution, least_squares
from sparsight.solvers.regression.blocks import Matrix


def ridge(
    matrix: Matrix, target: Array, penalty: Floats, start: Array, *, steps: int, slack: float
) -> Solution:
    """Minimise the squared residual plus `penalty * |values|^2`.

    It stops after `steps`, or once a step would gain less than `slack` times the squared residual.
    """
    scales = 1 / (len(target) + penalty)
    return least_squares(
        matrix.combine,
        matrix.correlate,
        target,
        start,
        steps=steps,
        enough=lambda at: at.promise <= slack * at.energy + 1e-34 * len(target),
        penalty=penalty,
        precondition=lambda slope: slope * scales,
    )


def free_points(penalty: Floats, points: int) -> float:
    """The points less the fit's degrees of freedom, if the columns are like random ones.

    It is the `s` with `s + sum of s / (s + penalty) = points`. A residual times `points / s` is about
    the error that its point would have had if it were left out.
    """
    low, high = 0.0, float(points)
    for _ in range(20):
        middle = (low + high) / 2
        low, high = (middle, high) if middle + np.sum(middle / (middle + penalty)) < points else (low, middle)
    return high

"""Ridge regression by conjugate gradients.

Sums avoid BLAS, whose last digits depend on its number of threads: a replayed run must decide alike.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sparsight.arrays import Array, Floats
from sparsight.solvers.regression.blocks import Matrix


@dataclass(frozen=True)
class Solution:
    values: Array
    residual: Array
    products: int
    """The products with the matrix that it took."""


def squared_norm(values: Array) -> float:
    parts = np.ascontiguousarray(values).view(np.float64)
    return float(np.einsum("i,i", parts, parts))


def ridge(
    matrix: Matrix, target: Array, penalty: Floats, start: Array, *, steps: int, slack: float
) -> Solution:
    """Minimise the squared residual plus `penalty * |values|^2`.

    It stops after `steps`, or once a step would gain less than `slack` times the squared residual.
    """
    values = start.copy()
    residual = target - matrix.combine(values)
    direction, before, products = np.zeros_like(values), 1.0, 1
    weights, scales = np.sqrt(penalty), 1 / np.sqrt(len(target) + penalty)
    for _ in range(steps):
        gradient = (matrix.correlate(residual) - penalty * values) * scales
        size = squared_norm(gradient)
        products += 2
        if size <= slack * squared_norm(residual) + 1e-34 * len(target):
            break
        direction, before = gradient * scales + size / before * direction, size
        moved = matrix.combine(direction)
        length = size / (squared_norm(moved) + squared_norm(weights * direction))
        values += length * direction
        residual -= length * moved
    return Solution(values, residual, products)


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

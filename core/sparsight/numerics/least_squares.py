"""Least squares by conjugate gradients, for a matrix that is known only by its products."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sparsight.arrays import Array, Floats

Map = Callable[[Array], Array]


class Descent(NamedTuple):
    """Where the iteration stands, for the caller's rule on when to stop."""

    energy: float
    """The squared norm of the residual that counts."""
    promise: float
    """The squared norm of the preconditioned gradient: about what the next step would gain."""
    gained: float
    """What the last step gained. Infinite before the first."""


class Solution(NamedTuple):
    values: Array
    residual: Array
    products: int
    """The products with the matrix that it took."""


def squared_norm(values: Array) -> float:
    return float(np.vdot(values, values).real)


def least_squares(
    forward: Map,
    backward: Map,
    target: Array,
    start: Array,
    *,
    steps: int,
    enough: Callable[[Descent], bool],
    penalty: Floats | float = 0.0,
    keep: Map = np.asarray,
    precondition: Map = np.asarray,
) -> Solution:
    """Minimise `|keep(target - forward(values))|^2 + sum of penalty * |values|^2`, real or complex.

    `backward` is the adjoint of `forward`, and `keep` an orthogonal projection. The residual that is
    returned is whole, with the part that `keep` left out.
    """
    values, residual = start.copy(), target - forward(start) if start.any() else target.copy()
    seen = keep(residual).copy()
    direction, before, gained, products = np.zeros_like(values), 1.0, np.inf, 1
    for _ in range(steps):
        slope = backward(seen) - penalty * values
        guide = precondition(slope)
        promise, products = float(np.vdot(slope, guide).real), products + 2
        if not promise > 0 or enough(Descent(squared_norm(seen), promise, gained)):
            break
        direction, before = guide + promise / before * direction, promise
        change = forward(direction)
        seen_change = keep(change)
        curvature = squared_norm(seen_change) + float(np.vdot(direction, penalty * direction).real)
        if not curvature > 0:
            break
        length = promise / curvature
        values += length * direction
        residual -= length * change
        seen -= length * seen_change
        gained = length * promise
    return Solution(values, residual, products)

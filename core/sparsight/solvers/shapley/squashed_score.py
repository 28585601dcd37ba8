"""A game that is close to a sigmoid of an additive score, as a classifier's probability or a vote is.

Such a game has terms of every degree, and few parameters. With `u = slopes . x + offset` fitted by least
squares, its features are `sigmoid(u)` and the derivatives of that in the parameters, so that the model can
move them and knows their doubt.

For a period `P` well above every `|u|`, `sigmoid(u) = 1/2 + u / P + (2 pi / P) * sum of
sin(w u) / sinh(pi w)` over the multiples `w` of `2 pi / P`. Each `exp(i w u)` is a product over the players,
with the Shapley values that `product_kernel` gives for products.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg
from scipy.special import expit

from sparsight.arrays import Array, Floats
from sparsight.solvers.shapley.product_kernel import quadrature

_MOST_PLAYERS = 256
"""Beyond this the series and the quadrature both get too long."""
_ANSWERS_PER_PLAYER = 3
"""With fewer, a sigmoid could fit by chance. A higher limit finds a true one later."""
_WORTH = 0.25
"""The sigmoid must leave at most this share of what an additive fit leaves, to pay for its parameters."""
_STEEPEST = 12.0
"""The norm of the slopes. A step function would drive it up without end, and hide the doubt in the slopes."""
_FARTHEST = 300.0
"""A larger offset is a fit that ran away, and would make the series long."""
_STEPS = 30
"""Of the descent, each a linear solve. With fewer, a steep sigmoid may not be reached."""
_MARGIN, _HIGHEST_FREQUENCY = 20.0, 6.5
"""Both leave an error near 1e-9."""
_NUDGE = 1e-4
"""The step of a central difference. A larger one errs by curvature, and a smaller one by rounding."""


@dataclass(frozen=True, eq=False)
class SquashedScore:
    parameters: Floats
    """The slopes, and then the offset."""
    height: float
    """The prior deviation of the sigmoid's weight."""
    unit_values: Floats
    """The Shapley values of each feature before it is scaled."""
    left: float
    """The mean squared error of the fit."""

    @classmethod
    def fit(cls, x: Floats, y: Floats) -> SquashedScore | None:
        """None where the game is not of this kind, or the answers are too few to tell."""
        count, n = x.shape
        if n > _MOST_PLAYERS or count < _ANSWERS_PER_PLAYER * (n + 3):
            return None
        design = np.column_stack([x, np.ones(count)])
        plane = linalg.solve(design.T @ design + 1e-9 * np.eye(n + 1), design.T @ y, assume_a="pos")
        left, span = float(((design @ plane - y) ** 2).sum()), np.ptp(y)
        if left < 1e-9 * count:
            return None
        plane[-1] -= y.min() + span / 2
        theta, loss = _descend(design, y, np.append(4 * plane / span, [span, y.min()]))
        return (
            cls(theta[:-2], abs(theta[-2]), _feature_values(theta[:-2]), loss / count)
            if loss < _WORTH * left and abs(theta[-3]) < _FARTHEST
            else None
        )

    def scaled(self, factor: float) -> SquashedScore:
        return replace(self, height=self.height * math.sqrt(factor))

    @property
    def _deviations(self) -> Floats:
        """Of each feature's weight: those for the slopes and the offset, and the sigmoid's own."""
        slopes = self.parameters[:-1]
        return self.height * np.append(np.full(len(slopes), 0.5 * np.sqrt(np.mean(slopes**2))), [1.0, 1.0])

    def features(self, x: Floats) -> Floats:
        """As (rows, features), each times the prior deviation of its weight."""
        squashed = expit(x @ self.parameters[:-1] + self.parameters[-1])[:, None]
        return (
            np.hstack([squashed * (1 - squashed) * np.column_stack([x, np.ones(len(x))]), squashed])
            * self._deviations
        )

    @property
    def values(self) -> Floats:
        """The Shapley values of each feature, as (features, players)."""
        return self.unit_values * self._deviations[:, None]

    def pairs(self, weights: Floats) -> Floats:
        """The interactions of a weighted sum of the features. The derivatives are taken by differences."""
        *_, own = weights = weights * self._deviations
        step = _NUDGE / max(float(np.abs(weights[:-1]).sum()), 1e-100)
        up, down = (_pairs(self.parameters + sign * step * weights[:-1]) for sign in (1, -1))
        return own * (up + down) / 2 + (up - down) / (2 * step)


def _descend(design: Floats, y: Floats, theta: Floats) -> tuple[Floats, float]:
    """Levenberg and Marquardt's method for `y = theta[-2] * sigmoid(design @ theta[:-2]) + theta[-1]`."""

    def misses(theta: Floats) -> tuple[Floats, Floats]:
        squashed = expit(design @ theta[:-2])
        return y - theta[-2] * squashed - theta[-1], squashed

    (left, squashed), damping = misses(theta), 1e-3
    for _ in range(_STEPS):
        jacobian = np.column_stack(
            [design * (theta[-2] * squashed * (1 - squashed))[:, None], squashed, np.ones(len(y))]
        )
        gram = jacobian.T @ jacobian
        gram += damping * np.mean(gram.diagonal()) * np.eye(len(theta))
        trial = theta + linalg.cho_solve(linalg.cho_factor(gram), jacobian.T @ left)
        trial[:-2] /= max(1.0, float(np.linalg.norm(trial[:-3])) / _STEEPEST)
        new, new_squashed = misses(trial)
        if new @ new >= left @ left:
            damping *= 10
            continue
        settled = new @ new > 0.999 * (left @ left)
        theta, left, squashed, damping = trial, new, new_squashed, max(damping / 5, 1e-10)
        if settled:
            break
    return theta, float(left @ left)


def _period(parameters: Floats) -> float:
    slopes = parameters[:-1]
    ends = parameters[-1] + np.array([slopes[slopes < 0].sum(), slopes[slopes > 0].sum()])
    return float(np.abs(ends).max()) + _MARGIN


def _waves(parameters: Floats) -> Iterator[tuple[float, Array, Array, Array, Array]]:
    """For each node `p`: itself, each wave's weight times its product of `g`, `i w`, `h`, and `m(1) / g`."""
    step = 2 * math.pi / _period(parameters)
    turns = 1j * step * np.arange(1, _HIGHEST_FREQUENCY / step + 1)
    weights = step / np.sinh(math.pi * turns.imag) * np.exp(turns * parameters[-1])
    if_in = np.exp(turns[:, None] * parameters[:-1])
    for p, mass in zip(*quadrature(len(parameters) - 1), strict=True):
        g = 1 - p + p * if_in
        yield p, mass * weights * g.prod(axis=1), turns, (if_in - 1) / g, if_in / g


def _feature_values(parameters: Floats) -> Floats:
    n, period = len(parameters) - 1, _period(parameters)
    by_slope, by_offset, own, diagonal = (
        np.zeros((n, n)),
        np.zeros(n),
        parameters[:-1] / period,
        np.full(n, 1 / period),
    )
    for p, products, turns, h, rises in _waves(parameters):
        own += (products @ h).imag
        by_offset += (products * turns @ h).imag
        by_slope += p * (rises.T * (products * turns) @ h).imag
        diagonal += (products * turns @ rises).imag
    np.fill_diagonal(by_slope, diagonal)
    return np.vstack([by_slope, by_offset, own])


def _pairs(parameters: Floats) -> Floats:
    return np.sum([(h.T * products @ h).imag for _, products, _, h, _ in _waves(parameters)], axis=0)

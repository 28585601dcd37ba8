"""A Gaussian process over games, whose settings are learned from the answers.

The covariance of the game's values at two coalitions is a sum of
- three product kernels, from smooth to rough, which share each player's relevance and swell,
- an additive part, with a variance for each player,
- a part that depends only on the coalition's size,
- a part of its own for each coalition, with a variance that depends on the size,
- and, where the answers call for it, a sigmoid of an additive score.

Each has Shapley values in closed form. The settings maximise the marginal likelihood under a normal prior.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize
from scipy.linalg import lapack
from scipy.special import betaln

from sparsight.arrays import Floats, Ints
from sparsight.solvers.shapley.conjunction_games import conjunction_pairs, conjunction_values
from sparsight.solvers.shapley.product_kernel import ProductKernel
from sparsight.solvers.shapley.squashed_score import SquashedScore

_TOTAL_RATES = (1.0, 3.0, 8.0)
"""Where the three kernels start. A sum of rates is about twice the typical degree of a kernel's terms."""
_KNOTS = 7
"""Along the coalitions' sizes. More follow sharper changes, and are more settings to learn."""
_BOUND = 5.0
"""No setting moves more than this many of its prior's deviations, so that nothing overflows."""
JITTER = 1e-11
"""The share added to a covariance's diagonal, so that rounding leaves it positive."""


class _Setting(NamedTuple):
    centre: Floats
    spread: float
    information: float
    """About what one answer adds to the likelihood's curvature. It only scales the optimiser's steps."""


class AnswerBlock(NamedTuple):
    """Answers to learn the settings from."""

    x: Floats
    y: Floats
    known: Floats
    """A covariance among them that is not this prior's to learn."""


def _settings(n: int) -> dict[str, _Setting]:
    """The priors, for answers of variance 1. All but swells and tilts are logarithms.

    The spreads were chosen on the benchmark's first eight games, where halving or doubling one changes
    little.
    """
    kernels = len(_TOTAL_RATES)
    return {
        "levels": _Setting(-1 - 0.5 * np.arange(kernels), 2.5, 0.3),
        "rates": _Setting(np.log(np.array(_TOTAL_RATES) / n), 1.0, 0.3),
        "tilts": _Setting(np.zeros(kernels), 3.0, 0.02),
        "additive": _Setting(np.array([-1.0]), 2.5, 0.05),
        "sized": _Setting(np.array([-1.5]), 2.5, 0.02),
        "own": _Setting(np.array([-2.5]), 3.0, 0.2),
        "knots": _Setting(np.zeros(_KNOTS), 1.0, 0.05),
        "relevances": _Setting(np.zeros(n), 1.5, 0.3 / n),
        "swells": _Setting(np.zeros(n), 0.3 * min(1.0, 4 / math.sqrt(n)), 0.3),
    }


def sizes_of(x: Floats) -> Ints:
    return x.sum(axis=1).astype(np.int64)


class GamePrior:
    def __init__(self, n: int) -> None:
        self.n = n
        settings = _settings(n)
        lengths = [len(setting.centre) for setting in settings.values()]
        ends = np.cumsum(lengths)
        self._places = dict(zip(settings, map(slice, ends - lengths, ends), strict=True))
        self._centre = np.concatenate([setting.centre for setting in settings.values()])
        self._spread = np.repeat([setting.spread for setting in settings.values()], lengths)
        self._information = np.repeat([setting.information for setting in settings.values()], lengths)
        # Games change fastest at the smallest and the largest sizes, which this scale stretches.
        self._odds = np.log(np.arange(1, n + 2) / np.arange(n + 1, 0, -1))
        knots, gap = np.linspace(self._odds[0], self._odds[-1], _KNOTS, retstep=True)
        self._bumps = np.exp(-0.5 * ((self._odds[:, None] - knots) / gap) ** 2)
        self.score: SquashedScore | None = None
        self._set(self._centre)

    def _set(self, theta: Floats) -> None:
        self._theta, n = theta, self.n
        part = self._parts(theta)
        self.kernels = [
            ProductKernel(level, np.exp(rate + part["relevances"]), tilt / n + part["swells"])
            for level, rate, tilt in zip(part["levels"], part["rates"], part["tilts"], strict=True)
        ]
        self._slopes = 4 / n * np.exp(2 * part["additive"] + part["relevances"])
        self._sized = math.exp(2 * part["sized"][0])
        self._own = np.exp(2 * (part["own"] + self._bumps @ part["knots"]))

    def _parts(self, vector: Floats) -> dict[str, Floats]:
        return {name: vector[place] for name, place in self._places.items()}

    def rescale(self, factor: float) -> None:
        """Multiply the whole covariance."""
        theta = self._theta.copy()
        for name in ("levels", "additive", "sized", "own"):
            theta[self._places[name]] += math.log(factor) / 2
        self.score = self.score and self.score.scaled(factor)
        self._set(theta)

    def between(self, a: Floats, b: Floats) -> Floats:
        """The covariance of each row of `a` with each row of `b`, where no coalition is in both."""
        out = self._plain(a, b)
        for kernel in self.kernels:
            out += kernel.between(a, b)
        return out

    def among(self, x: Floats) -> Floats:
        """The covariance among distinct coalitions."""
        return self._with_own(self.between(x, x), x)

    def with_values(self, x: Floats) -> Floats:
        """The covariance of the game at each row of `x` with each Shapley value."""
        sizes, ends = sizes_of(x), self._by_size(np.array([0, self.n]), sizes_of(x))
        out = self._slopes * (x - 0.5) + (ends[1] - ends[0])[:, None] / self.n
        out += self._own[sizes, None] * conjunction_values(2 * x - 1)
        if self.score:
            out += self.score.features(x) @ self.score.values
        return out + sum(kernel.with_values(x) for kernel in self.kernels)

    def of_values(self) -> Floats:
        """The variance of each Shapley value."""
        n, k = self.n, np.arange(1, self.n + 1)
        same, across = self._by_size(np.array([0]), np.array([0, n]))[0]
        # A player has the weight B(k, n - k + 1) in each of the C(n - 1, k - 1) coalitions of size k that
        # hold it, and minus that in the same coalitions without it.
        own = (self._own[1:] + self._own[:-1]) @ np.exp(betaln(k, n - k + 1)) / n
        own += (self.score.values**2).sum(axis=0) if self.score else 0.0
        return self._slopes + 2 * (same - across) / n**2 + own + sum(k.of_values() for k in self.kernels)

    def pairs(self, x: Floats, weights: Floats, players: Ints) -> Floats:
        """The interactions, among `players`, of `sum of weights[r] * covariance(x[r], .)`."""
        n, sizes = self.n, sizes_of(x)
        ends = self._by_size(np.array([0, 1, n - 1, n]), sizes) @ weights
        total = conjunction_pairs(2 * x - 1, weights * self._own[sizes], players)
        total += (ends[3] - ends[2] - ends[1] + ends[0]) / max(1, n - 1)
        if self.score:
            total += self.score.pairs(weights @ self.score.features(x))[np.ix_(players, players)]
        return total + sum(kernel.pairs(x, weights, players) for kernel in self.kernels)

    def _by_size(self, a: Ints, b: Ints) -> Floats:
        return self._sized * (1 + np.exp(-np.abs(self._odds[a, None] - self._odds[b]) / 3))

    def _plain(self, a: Floats, b: Floats) -> Floats:
        out = self._by_size(np.arange(self.n + 1), sizes_of(b))[sizes_of(a)]
        out += (a - 0.5) * self._slopes @ (b - 0.5).T
        if self.score:
            out += self.score.features(a) @ self.score.features(b).T + self.score.height**2
        return out

    def _with_own(self, covariance: Floats, x: Floats) -> Floats:
        covariance.flat[:: len(x) + 1] += self._own[sizes_of(x)] + JITTER * covariance.diagonal()
        return covariance

    def tune(self, blocks: Sequence[AnswerBlock], steps: int, notify: Callable[[], None]) -> None:
        """Improve the settings by about `steps` evaluations of the likelihood of independent blocks."""
        unit = (self._spread**-2 + self._information * sum(len(block.y) for block in blocks)) ** -0.5

        def objective(scaled: Floats) -> tuple[float, Floats]:
            notify()
            self._set(self._centre + scaled * unit)
            deviations = scaled * unit / self._spread
            losses, gradients = zip(*map(self.loss, blocks), strict=True)
            return sum(losses) + deviations @ deviations / 2, (
                sum(gradients) + deviations / self._spread
            ) * unit

        limit = _BOUND * self._spread / unit
        best = optimize.minimize(
            objective,
            np.clip((self._theta - self._centre) / unit, -limit, limit),
            jac=True,
            method="L-BFGS-B",
            bounds=optimize.Bounds(-limit, limit),
            options={"maxfun": steps, "maxls": 5, "maxcor": 20, "ftol": 1e-5},
        )
        self._set(self._centre + best.x * unit)

    def loss(self, block: AnswerBlock) -> tuple[float, Floats]:
        """Minus the log marginal likelihood, and its gradient in the settings.

        With `P` the inverse covariance and `G = P - (P y)(P y)^T`, a change `D` of the covariance changes
        the loss by half the sum of the entries of `G * D`.
        """
        x, y, known = block
        parts, gradient = [kernel.between(x, x) for kernel in self.kernels], np.zeros_like(self._theta)
        covariance = self._plain(x, x)
        for part in (*parts, known):
            covariance += part
        factor, failed = lapack.dpotrf(self._with_own(covariance, x).T, lower=True, overwrite_a=True)
        if failed:
            return 1e12, gradient
        half_log_determinant = np.log(factor.diagonal()).sum()
        half = lapack.dpotri(factor, lower=True, overwrite_c=True)[0]
        g = half + half.T
        g.flat[:: len(x) + 1] /= 2
        weights = g @ y
        g -= np.outer(weights, weights)

        by = self._parts(gradient)
        for at, (kernel, part) in enumerate(zip(self.kernels, parts, strict=True)):
            part *= g
            rows = part.sum(axis=1)
            by_rate = kernel.rates * (np.einsum("ij,ij->j", part @ x, x) - rows @ x)
            by_swell = rows @ (x - 0.5)
            by["levels"][at], by["rates"][at], by["tilts"][at] = rows.sum(), by_rate.sum(), by_swell.mean()
            by["relevances"] += by_rate
            by["swells"] += by_swell
        by_slope = self._slopes * np.einsum("ij,ij->j", g @ (x - 0.5), x - 0.5)
        by["relevances"] += by_slope / 2
        sizes, which = np.unique(sizes_of(x), return_inverse=True)
        members = 1.0 * (which[:, None] == np.arange(len(sizes)))
        by_own = g.diagonal() @ members * self._own[sizes]
        by["additive"][0], by["own"][0], by["knots"][:] = (
            by_slope.sum(),
            by_own.sum(),
            by_own @ self._bumps[sizes],
        )
        by["sized"][0] = np.vdot(members.T @ g @ members, self._by_size(sizes, sizes))
        return y @ weights / 2 + half_log_determinant, gradient

"""What the answers say of a game: a Gaussian process plus conjunctions, and its posterior.

Let `L L^T` be the process's covariance at the answered coalitions, and `H` hold the conjunctions there, with
prior variances `v`. With `Z = H L^-T` and `R R^T = Z Z^T + diag(1 / v)`, anything linear in the game (a value
at a coalition, a Shapley value) has two sets of coordinates: `a = L^-1 k`, from its covariances `k` with the
answers, and `b = R^-1 (h - Z a)`, from its values `h` on the conjunctions. Its posterior mean is
`a . L^-1 y + b . R^-1 Z L^-1 y`, and the posterior covariance of two is the process's own `- a . a' + b .
b'`.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import blas, lapack

from sparsight.arrays import Array, Floats, Ints
from sparsight.solvers.shapley import conjunction_search
from sparsight.solvers.shapley.conjunction_games import conjunction_pairs, conjunction_values, holds
from sparsight.solvers.shapley.game_prior import JITTER, AnswerBlock, GamePrior
from sparsight.solvers.shapley.squashed_score import SquashedScore

_BLOCK, _BLOCKS = 400, 2
"""The settings are learned from this many answers, at a cubic cost. Half as many doubled some errors."""
_FEWEST_STEPS, _MOST_STEPS, _STEPS_TIMES_ANSWERS = 4, 20, 4800
"""Evaluations of the likelihood in a round. Each goes on from the last, so late rounds need few."""
_MOST_SWEEPS, _WORTH_A_SWEEP = 6, 4
"""The search for conjunctions goes on while a sweep adds this many."""
_MOST_CONJUNCTIONS = 400
"""The search ends at this many. More fit larger ensembles of trees, at a cubic cost."""
MOST_LEADERS = 256
"""Conjunctions and interactions are sought among this many players, as their cost is quadratic in it."""
_ROOM_BESIDE_SCORE = 1000.0
"""A smooth part may rightly have this many times the variance that it explains."""
_ROWS_AT_ONCE = 512
"""More take more memory, and a cancelled run stops later."""


class GameModel:
    """Coalitions are rows of 0.0 and 1.0. `fit` sets `values`, the posterior means of the Shapley values.

    A new model takes the two corners as known, since every run asks them.
    """

    def __init__(self, n: int, rng: np.random.Generator, notify: Callable[[], None]) -> None:
        self.prior = GamePrior(n)
        self.conjunctions: Array = np.zeros((0, n), dtype=np.int8)
        self._variances = np.zeros(0)
        self._rng, self._notify, self._tuned = rng, notify, False
        self._centre, self.scale, self.varies = 0.0, 1.0, False
        self.fit(np.repeat([[0.0], [1.0]], n, axis=1), np.zeros(2), np.zeros(2))

    def fit(self, x: Floats, answers: Floats, noises: Floats) -> None:
        """Learn from distinct coalitions. `noises` is the deviation of the noise in each answer."""
        self._standardise(answers)
        self.x, y, noises = x, (answers - self._centre) / self.scale, (noises / self.scale) ** 2
        learns = len(x) > 2 and self.varies
        if learns:
            self._take_score(SquashedScore.fit(x, y))
            self._tune(y, noises)
        covariance = self.prior.among(x)
        covariance.flat[:: len(x) + 1] += noises
        self._inverse = _inverse_factor(covariance)
        self._z, self._whitened = self._inverse @ y, self._whiten(holds(self.conjunctions, x))
        self._condition()
        if learns:
            self._search()
            if not noises.any():
                self._rescale(max(float(self._z @ self._unexplained(self._z)) / len(x), 1e-8))
        self._weigh()
        self.fitted: Floats = answers - noises * self.weights
        """The posterior mean at the answers, which is the answers themselves where they have no noise."""

    def _standardise(self, answers: Floats) -> None:
        """Keep the units from round to round, as the settings are in them, unless the spread moves far."""
        span = float(np.ptp(answers))
        spread = span * float(np.std(answers / span)) if span else 0.0
        if not (self.varies and self.scale / 8 < spread < 8 * self.scale):
            self._centre, self.scale = float(answers.mean() if span else answers[0]), spread or 1.0
        self.varies = span > 0

    def _take_score(self, score: SquashedScore | None) -> None:
        """Where a sigmoid leaves next to nothing, the rest shrinks at once: tuning would take many rounds."""
        self.prior.score = None
        if score is not None:
            rest = np.mean(self.prior.among(self.x[:: len(self.x) // 64 + 1]).diagonal())
            factor = min(1.0, max(_ROOM_BESIDE_SCORE * score.left, 1e-9) / rest)
            self.prior.rescale(factor)
            self._variances *= factor
        self.prior.score = score

    def _tune(self, y: Floats, noises: Floats) -> None:
        order = self._rng.permutation(len(y))[: _BLOCK * _BLOCKS]
        blocks = []
        for part in np.array_split(order, math.ceil(len(order) / _BLOCK)):
            where = holds(self.conjunctions, self.x[part])
            known = where.T * self._variances @ where + np.diag(noises[part])
            blocks.append(AnswerBlock(self.x[part], y[part], known))
        steps = max(_FEWEST_STEPS, _STEPS_TIMES_ANSWERS // len(y))
        self.prior.tune(blocks, min(steps, _MOST_STEPS) if self._tuned else _MOST_STEPS, self._notify)
        self._tuned = True

    def _search(self) -> None:
        count, players = len(self.x), self.leading_players()
        for _ in range(_MOST_SWEEPS):
            self._notify()
            known, residual = len(self.conjunctions), self._unexplained(self._z)
            probes = self._unexplained(self._rng.standard_normal((conjunction_search.PROBES, count)))
            found = conjunction_search.propose(
                self.x[:, players],
                self.conjunctions[:, players],
                residual @ self._inverse,
                probes @ self._inverse,
                self._rng,
            )
            if not len(found) or known >= _MOST_CONJUNCTIONS:
                return
            new = np.zeros((len(found), self.prior.n), dtype=np.int8)
            new[:, players] = found
            pool = np.vstack([self.conjunctions, new])
            whitened = np.vstack([self._whitened, self._whiten(holds(new, self.x))])
            explained = whitened @ self._basis.T
            variances = conjunction_search.select(
                pool,
                np.pad(self._variances, (0, len(new))),
                whitened @ whitened.T - explained @ explained.T,
                whitened @ residual,
                float(self._z @ residual),
                count,
            )
            kept = variances > 0
            self.conjunctions, self._whitened, self._variances = pool[kept], whitened[kept], variances[kept]
            self._condition()
            if kept[known:].sum() < _WORTH_A_SWEEP:
                return

    def leading_players(self) -> Ints:
        """The players, or of very many those that the game changes most with."""
        return np.sort(np.argsort(-self.prior.kernels[0].rates, kind="stable")[:MOST_LEADERS])

    def _condition(self) -> None:
        self._small = _inverse_factor(self._whitened @ self._whitened.T + np.diag(1 / self._variances))
        self._basis = self._small @ self._whitened

    def _rescale(self, factor: float) -> None:
        self.prior.rescale(factor)
        self._variances *= factor
        for array in (self._inverse, self._z, self._whitened):
            array /= math.sqrt(factor)
        self._small *= math.sqrt(factor)

    def _weigh(self) -> None:
        self._a, self._b = self._coordinates(
            self.prior.with_values(self.x).T, conjunction_values(self.conjunctions)
        )
        self.weights: Floats = self.scale * self._unexplained(self._z) @ self._inverse
        """The posterior mean is a constant, plus these times the covariances with the answers, plus..."""
        self.coefficients: Floats = self.scale * (self._basis @ self._z) @ self._small
        """...these times the conjunctions."""
        self.values: Floats = self.scale * (self._a @ self._z + self._b @ (self._basis @ self._z))

    def _whiten(self, rows: Array) -> Floats:
        if not len(rows):
            return np.zeros((0, len(self.x)))
        return blas.dtrmm(1.0, self._inverse, rows.T.astype(np.float64, copy=False), lower=True).T

    def _unexplained(self, whitened: Floats) -> Floats:
        return whitened - (whitened @ self._basis.T) @ self._basis

    def _coordinates(self, covariances: Floats, on_conjunctions: Array) -> tuple[Floats, Floats]:
        a = self._whiten(covariances)
        return a, (on_conjunctions.T - a @ self._whitened.T) @ self._small.T

    def predict(self, x: Floats) -> Floats:
        """The posterior mean at coalitions that are not among the answers."""
        out = np.full(len(x), self._centre)
        for start in range(0, len(x), _ROWS_AT_ONCE):
            self._notify()
            part = slice(start, start + _ROWS_AT_ONCE)
            out[part] += self.prior.between(x[part], self.x) @ self.weights
            out[part] += self.coefficients @ holds(self.conjunctions, x[part])
        return out

    def doubts(self, x: Floats) -> tuple[Floats, Floats]:
        """The posterior covariances of new coalitions, among them and with the values, over scale²."""
        a, b = self._coordinates(self.prior.between(x, self.x), holds(self.conjunctions, x))
        among = self.prior.among(x)
        among -= a @ a.T
        among += b @ b.T
        return among, self.prior.with_values(x) - a @ self._a.T + b @ self._b.T

    def deviations(self) -> tuple[Floats, Floats]:
        """Two measures of each value's error: the posterior's, and the jackknife's over the answers."""
        posterior = self.prior.of_values() - (self._a**2).sum(axis=1) + (self._b**2).sum(axis=1)
        precisions = np.einsum("ij,ij->j", self._inverse, self._inverse)
        precisions = np.maximum(
            precisions - ((self._basis @ self._inverse) ** 2).sum(axis=0), JITTER * precisions
        )
        influences = (self._a + self._b @ self._basis) @ self._inverse
        jackknife = ((influences * (self.weights / self.scale / precisions)) ** 2).sum(axis=1)
        return self.scale * np.sqrt(np.maximum(posterior, 0)), self.scale * np.sqrt(jackknife)

    def pairs(self, players: Ints) -> Floats:
        """The posterior mean of the Shapley interaction indices among `players`."""
        rules = conjunction_pairs(self.conjunctions, self.coefficients, players)
        return rules + self.prior.pairs(self.x, self.weights, players)


def _inverse_factor(covariance: Floats) -> Floats:
    """`L^-1` for `L L^T = covariance`. The diagonal is raised as far as rounding makes that necessary."""
    if not len(covariance):
        return covariance
    for share in JITTER * 30.0 ** np.arange(1, 9):
        factor, failed = lapack.dpotrf(covariance.T, lower=True)
        if not failed:
            break
        covariance.flat[:: len(covariance) + 1] *= 1 + share
    return lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]

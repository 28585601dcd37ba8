"""The fit: ridge regression with a penalty for each term, in turn with learning those penalties.

One *sweep* renews the pool of candidate terms, estimates each candidate as if it alone were left out of the
fit, lets the prior say how far to shrink that estimate, and solves the ridge problem that shrinks so.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from sparsight.arrays import Array, Flags, Floats
from sparsight.numerics.least_squares import squared_norm
from sparsight.solvers.regression import term_proposals
from sparsight.solvers.regression.design import LinearSystem
from sparsight.solvers.regression.prior import Prior, context
from sparsight.solvers.regression.ridge import free_points, ridge
from sparsight.solvers.regression.term_sets import Letters, Series

_PRODUCT_WORK = 2e8
"""The most look-ups in one product with the terms in use. It bounds their number, and so the memory."""
_FIT_WORK = 1.5e10
_MOST_SWEEPS = 40
_POOR_FIT = 0.5
"""A fit that left more than this share of the variance would only mislead the next one."""
_WILD = 1.5
"""A sweep with this many times the least error has overshot, and does not count."""
_LARGEST_POOL = 40_000
_FEWEST_TERMS = 2_000
_MOST_EARNED = 8_000
"""Up to this many terms, more points never force a fit to use fewer than the last one."""
_FREE_SHARE = 0.3
"""Penalties are set as if at least this share of the points were free. Less makes the sweeps oscillate."""
_MOST_FITTED_SHARE = 0.8
"""The most degrees of freedom per point that a ridge problem is given."""
_IDLE_SHARE = 0.002
"""The terms left out of a ridge problem could together remove this share of the error."""


class Estimator:
    """Fits values that are centred and of order one. Each fit starts from what the last one learned."""

    def __init__(self, letters: Letters, report: Callable[[], None], given: Series | None = None) -> None:
        self._report, self._given = report, given
        self._always = letters.constant().joined(letters.singles().live(), *([given.terms] if given else []))
        self._free_share = 1.0
        self._earned = 0
        self._used = np.zeros(1, dtype=np.int64)
        self._penalty = np.zeros(1)
        self._forget()

    def _forget(self) -> None:
        self._pool = self._always
        zeros = np.zeros(len(self._pool), self._pool.letters.domain.value_type)
        self._values = self._given.on(self._pool) if self._given else zeros
        self._energy = np.abs(self._values) ** 2
        self._prior = Prior()
        self.error = 1.0
        """The last fit's own estimate of its mean squared error on other points. It tends to be low."""

    def fit(self, design: LinearSystem, target: Array, *, enough: float = 1e-20) -> Series:
        """The fit, which may stop once its mean squared error is below `enough`.

        Aliased points make false terms look large, so they join in only once the penalties are learned.
        """
        plain = ~design.aliased
        if plain.all() or 3 * plain.sum() < len(design):
            return self._learn(design, target, enough)
        series = self._learn(design.subset(plain), target[plain], enough)
        surprise, terms = (target - design.predict(series)) * design.aliased, self._pool[self._used]
        zeros = np.zeros(len(terms), dtype=target.dtype)
        change = ridge(design.matrix(terms), surprise, self._penalty, zeros, steps=25, slack=1e-4).values
        both = Series.mean([series, Series(terms, change)])
        return Series(both.terms, 2 * both.values)

    def _learn(self, design: LinearSystem, target: Array, enough: float) -> Series:
        """Sweep until the error stops falling, and return the mean of the sweeps since it did."""
        if self.error > _POOR_FIT * np.var(target):
            self._forget()
        nonzero = np.flatnonzero(self._values)
        residual = target - design.predict(Series(self._pool[nonzero], self._values[nonzero]))
        patience = 6 if len(design) < 4000 else 3
        step = float(np.clip(6 / np.sqrt(len(design)), 0.01, 0.05))
        calm: list[tuple[float, Series]] = []
        best, before, scouted, work = np.inf, np.inf, np.inf, 0.0
        self._free_share = 1.0
        self._earned = min(len(nonzero), _MOST_EARNED)
        for sweep in range(_MOST_SWEEPS):
            self._report()
            if sweep and (len(calm) < patience - 1 or scouted == np.inf):
                # Looking far is dear: it waits until the relatives run dry, and until the residual is new.
                far = sweep > 1 and 0.7 * before < self.error < (1 - step / 2) * scouted
                before, scouted = self.error, self.error if far else scouted
                work += self._renew(design, residual, far=far)
            residual, spent = self._sweep(design, target, residual)
            work += spent
            self.error = squared_norm(residual) / len(design) / self._free_share**2
            if self.error < (1 - step) * best:
                best, calm = self.error, []
            calm.append((self.error, Series(self._pool[self._used], self._values[self._used])))
            if len(calm) == patience or work > _FIT_WORK or self.error < enough:
                break
        errors, fits = zip(*(sweep for sweep in calm if sweep[0] <= _WILD * best), strict=True)
        self.error = float(np.mean(errors))
        return Series.mean(fits)

    def left_out(self, design: LinearSystem, targets: list[Array]) -> list[Array]:
        """For other targets, about what the last penalties would predict at each point without it."""
        matrix = design.matrix(self._pool[self._used])
        zeros = np.zeros(len(self._used), dtype=self._values.dtype)
        predictions = []
        for target in targets:
            self._report()
            residual = ridge(matrix, target, self._penalty, zeros, steps=25, slack=1e-3).residual
            predictions.append(target - residual / self._free_share)
        return predictions

    def _variance(self, residual: Array) -> float:
        """The variance of one term's estimate."""
        return max(squared_norm(residual), 1e-40) / (self._free_share * len(residual)) ** 2

    def _renew(self, design: LinearSystem, residual: Array, *, far: bool) -> float:
        """Replace the pool by its strong terms, their relatives and, if `far`, outliers. Return the work."""
        pool, energy = self._pool, self._energy / self._variance(residual)
        size = int(min(max(6 * len(design), 2000), _LARGEST_POOL, design.affordable(3 * _PRODUCT_WORK)))
        found = [pool[energy > 2], term_proposals.relatives(pool, energy, size)]
        scouted = int(min(design.affordable(6 * _PRODUCT_WORK), 300 * len(design), 1e6)) if far else 0
        if scouted:
            found.append(term_proposals.outliers(design, pool, energy, residual, scouted))
        self._pool = self._always.joined(*found).live()
        if design.mirrored:
            self._pool = self._pool.joined(self._pool.mirrored())
        before = pool.find(self._pool.keys)
        self._values, self._energy = np.append(self._values, 0)[before], np.append(self._energy, 0)[before]
        return design.work(scouted) + 400.0 * scouted

    def _sweep(self, design: LinearSystem, target: Array, residual: Array) -> tuple[Array, float]:
        """Update the prior, the penalties and the values. Return the new residual, and the work."""
        points, variance = len(design), self._variance(residual)
        free = self._free_share * points
        estimates = self._values + design.correlate(self._pool, residual) / free
        estimates[0] = 0
        power = np.abs(estimates) ** 2 / variance
        if not self._energy.any():
            self._energy = np.maximum(power - 1, 0.1) * variance
        self._energy[0] = 0
        real = term_proposals.is_real(estimates)
        copies = np.where(real | (not design.mirrored), 1.0, 2.0)
        rows = context(self._pool, self._energy / variance, self._is_given(), copies)
        posterior = self._prior.update(rows, power, real, copies)
        energy = posterior.energy * variance
        self._energy = np.where(self._energy > 0, (self._energy + energy) / 2, energy)
        self._energy[0] = 0

        self._used = self._worth_fitting(design, posterior.shrinkage**2 * power)
        shrinkage = _within(posterior.shrinkage[self._used], _MOST_FITTED_SHARE * points)
        shrinkage[0] = 1
        # Choosing the penalties by the answers takes degrees of freedom beyond the ridge's own.
        chosen = max(0.0, float((posterior.slope - posterior.shrinkage)[self._used].sum()))
        expected = max(points - shrinkage.sum() - chosen, _FREE_SHARE * points)
        self._penalty = np.sqrt(free * expected) * (1 / shrinkage - 1).clip(0)
        matrix = design.matrix(self._pool[self._used])
        solution = ridge(matrix, target, self._penalty, self._values[self._used], steps=12, slack=2e-4)
        self._values = np.zeros_like(self._values)
        self._values[self._used] = solution.values
        linear = free_points(self._penalty, points)
        self._free_share = linear / points * max(1 - chosen / max(linear, points - shrinkage.sum()), 0.3)
        work = solution.products * design.work(len(self._used)) + 2 * design.work(len(self._pool))
        return solution.residual, work + 200.0 * len(self._pool.items)

    def _is_given(self) -> Flags:
        if self._given is None:
            return np.zeros(len(self._pool), dtype=bool)
        return self._given.terms.find(self._pool.keys) >= 0

    def _worth_fitting(self, design: LinearSystem, gain: Floats) -> Array:
        """The places of the constant and of the terms that gain most, in the pool's order."""
        gain[0] = np.inf
        most = max(design.affordable(_PRODUCT_WORK), _FEWEST_TERMS + len(self._always), self._earned)
        order = np.argsort(-gain)[: int(min(most, len(gain)))]
        return np.sort(order[np.cumsum(gain[order][::-1])[::-1] > _IDLE_SHARE * len(design)])


def _within(shrinkage: Floats, most: float) -> Floats:
    """Lower the odds of every share until their sum, the degrees of freedom, is at most `most`."""
    for _ in range(60):
        if shrinkage.sum() <= most:
            break
        shrinkage = 0.8 * shrinkage / (1 - 0.2 * shrinkage)
    return shrinkage

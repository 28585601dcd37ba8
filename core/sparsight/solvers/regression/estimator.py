"""The direct fit: ridge regression with a penalty for each term, in turn with learning those penalties.

There are m answers `y = A c + noise`, where column k of A is term k at the points, with entries of size 1.
Most coefficients are tiny and a few are large. Ridge regression handles that if each term has the right
penalty, and the penalties can be learned from the fit itself. One *sweep* improves both:

1. **Estimate.** With the residual r, and with s the *free* points (m less the degrees of freedom in use),

       z[k] = c[k] + <A[k], r> / s

   is what the data say of term k if it alone is left out of the fit. Where the columns are like random
   ones, it is the true coefficient plus normal noise of variance `v = |r|^2 / s^2`. This is the step that
   approximate message passing takes. A term's *power* is `|z|^2 / v`, and is about 1 if it is only noise.
2. **Shrink.** `prior` learns how large a term tends to be from the terms around it, and gives the posterior
   mean as `h[k] * z[k]`. The share `h[k]` is the term's *shrinkage*, from 0 (ignore it) to 1 (trust it).
3. **Solve.** Ridge regression shrinks z by `s / (s + penalty)`, so the penalty `s * (1 / h - 1)` does what
   the prior asks, and unlike step 1 it allows for columns that overlap. It gives the new c and r.
4. **Count.** The new s follows from the penalties (`ridge.free_points`), less what choosing them by the
   answers took. `m * |r|^2 / s^2` then estimates the mean squared error at other points.

Only the terms of a *pool* take part. Between sweeps it drops its weak terms and takes in new candidates
(`term_proposals`). The sweeps end when the error stops falling, and the fit is the mean of those since.

The constants are of two kinds. Limits of work are set by time and memory. The others damp the sweeps. They
are round numbers in a range where the error is flat, as `benchmarks/sweep_constants.py` shows by moving them.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from sparsight.arrays import Array, Flags, Floats, Ints
from sparsight.numerics.least_squares import squared_norm
from sparsight.solvers.regression.design import LinearSystem
from sparsight.solvers.regression.prior import Posterior, Prior, context
from sparsight.solvers.regression.ridge import free_points, ridge
from sparsight.solvers.regression.sweep_schedule import SweepSchedule
from sparsight.solvers.regression.term_pool import TermPool
from sparsight.solvers.regression.term_proposals import is_real
from sparsight.solvers.regression.term_sets import Letters, Series

_POOR_FIT = 0.5
"""A fit that left more than this share of the variance is forgotten. Keeping one saves sweeps, but a fit
that is mostly noise hands on the false terms that it has found. Half is where signal and noise are equal."""
_FREE_SHARE = 0.3
"""The least share of the points that is counted as free. As s nears 0, step 1 divides by it and the sweeps
oscillate; a high floor overstates s and shrinks too much where a sparse function is nearly solved."""
_MOST_FITTED_SHARE = 0.8
"""The most degrees of freedom per point. More can fit more terms, but 1 would reproduce any answers."""
_IDLE_SHARE = 0.002
"""The terms left out of step 3 could together remove this share of the error. It trades that for time, and
is well below the 1% by which a sweep must gain to count."""
_SWEEP_SOLVE = (12, 2e-4)
"""Steps and slack of step 3. It starts from the last sweep's values and need not converge."""
_FRESH_SOLVE_STEPS = 25
"""The steps of a solution that starts from zero, and has no later sweep to finish it."""
_FEWEST_PLAIN_SHARE = 1 / 3
"""Below this share of plain points, learning from them alone loses more than aliased points mislead."""


class Estimator:
    """Fits values that are centred and of order one. Each fit starts from what the last one learned."""

    def __init__(self, letters: Letters, report: Callable[[], None], given: Series | None = None) -> None:
        """`given` has terms that another solver found, which the prior may trust more than others."""
        self._letters, self._report, self._given = letters, report, given
        self._free_share = 1.0
        """s / m."""
        self._used: Ints = np.zeros(1, dtype=np.int64)
        """The places in the pool of the terms in the last ridge problem."""
        self._penalty = np.zeros(1)
        self._forget()

    def _forget(self) -> None:
        self._pool, self._prior = TermPool(self._letters, self._given), Prior()
        self.error = 1.0
        """The last fit's own estimate of its mean squared error on other points. It tends to be low."""

    def fit(self, design: LinearSystem, target: Array, *, enough: float = 1e-20) -> Series:
        """The fit, which may stop once its mean squared error is below `enough`.

        On aliased points the columns are not like random ones, and false terms look large. So they join in
        only once the penalties are learned, in one more solution for what the fit misses there.
        """
        plain = ~design.aliased
        if plain.all() or plain.sum() < _FEWEST_PLAIN_SHARE * len(design):
            return self._learn(design, target, enough)
        series = self._learn(design.subset(plain), target[plain], enough)
        surprise = (target - design.predict(series)) * design.aliased
        [(change, _)] = self._solve_again(design, [surprise], slack=1e-4)
        both = Series.mean([series, Series(self._pool.terms[self._used], change)])
        return Series(both.terms, 2 * both.values)

    def left_out(self, design: LinearSystem, targets: list[Array]) -> list[Array]:
        """For other targets, about what the last penalties would predict at each point without it."""
        solved = zip(targets, self._solve_again(design, targets, slack=1e-3), strict=True)
        return [target - residual / self._free_share for target, (_, residual) in solved]

    def _learn(self, design: LinearSystem, target: Array, enough: float) -> Series:
        if self.error > _POOR_FIT * np.var(target):
            self._forget()
        pool, schedule = self._pool, SweepSchedule(len(design), enough)
        residual = target - design.predict(pool.begin_fit())
        self._free_share = 1.0
        while not schedule.finished:
            self._report()
            if search := schedule.next_search():
                schedule.work += pool.renew(design, residual, self._variance(residual), far=search == "far")
            power, real = self._estimate(design, residual)
            posterior = self._shrink(design, power, real, self._variance(residual))
            residual, work = self._solve(design, target, posterior, power)
            schedule.work += work
            error = squared_norm(residual) / len(design) / self._free_share**2
            schedule.record(error, Series(pool.terms[self._used], pool.values[self._used]))
        self.error, fit = schedule.result()
        return fit

    def _variance(self, residual: Array) -> float:
        """v."""
        return max(squared_norm(residual), 1e-40) / (self._free_share * len(residual)) ** 2

    def _estimate(self, design: LinearSystem, residual: Array) -> tuple[Floats, Flags]:
        """Step 1: each term's power, and whether its z is real. The constant, at place 0, is not judged."""
        free = self._free_share * len(design)
        estimates = self._pool.values + design.correlate(self._pool.terms, residual) / free
        estimates[0] = 0
        return np.abs(estimates) ** 2 / self._variance(residual), is_real(estimates)

    def _shrink(self, design: LinearSystem, power: Floats, real: Flags, variance: float) -> Posterior:
        """Step 2. For real answers, a complex term and its conjugate are two copies of one unknown."""
        pool = self._pool
        pool.guess_energy(power, variance)
        copies = np.where(real | (not design.mirrored), 1.0, 2.0)
        rows = context(pool.terms, pool.energy / variance, pool.given(), copies)
        posterior = self._prior.update(rows, power, real, copies)
        pool.blend_energy(posterior.energy * variance)
        return posterior

    def _solve(
        self, design: LinearSystem, target: Array, posterior: Posterior, power: Floats
    ) -> tuple[Array, float]:
        """Steps 3 and 4. Return the new residual, and the work of the whole sweep."""
        pool, points = self._pool, len(design)
        self._used = pool.worth_fitting(design, posterior.shrinkage**2 * power, _IDLE_SHARE * points)
        shrinkage = _within(posterior.shrinkage[self._used], _MOST_FITTED_SHARE * points)
        shrinkage[0] = 1
        # A fixed shrinkage takes h degrees of freedom. One that depends on z takes the slope of h * z.
        chosen = max(0.0, float((posterior.slope - posterior.shrinkage)[self._used].sum()))
        # The penalty needs the s that it will itself produce: take the mean of the last and the expected.
        expected = max(points - shrinkage.sum() - chosen, _FREE_SHARE * points)
        self._penalty = np.sqrt(self._free_share * points * expected) * (1 / shrinkage - 1).clip(0)
        matrix, (steps, slack) = design.matrix(pool.terms[self._used]), _SWEEP_SOLVE
        solution = ridge(matrix, target, self._penalty, pool.values[self._used], steps=steps, slack=slack)
        pool.set_values(self._used, solution.values)

        linear = free_points(self._penalty, points)
        unchosen = 1 - chosen / max(linear, points - shrinkage.sum())
        self._free_share = linear / points * max(unchosen, _FREE_SHARE)
        return solution.residual, solution.products * design.work(len(self._used)) + pool.sweep_work(design)

    def _solve_again(
        self, design: LinearSystem, targets: list[Array], *, slack: float
    ) -> list[tuple[Array, Array]]:
        """The values and the residual for each target, with the last terms and penalties."""
        matrix, solved = design.matrix(self._pool.terms[self._used]), []
        for target in targets:
            self._report()
            zeros = np.zeros(len(self._used), dtype=self._pool.values.dtype)
            solution = ridge(matrix, target, self._penalty, zeros, steps=_FRESH_SOLVE_STEPS, slack=slack)
            solved.append((solution.values, solution.residual))
        return solved


def _within(shrinkage: Floats, most: float) -> Floats:
    """Lower the odds `h / (1 - h)` of all terms by a fifth at a time, until h sums to `most` or less."""
    for _ in range(60):
        if shrinkage.sum() <= most:
            break
        shrinkage = 0.8 * shrinkage / (1 - 0.2 * shrinkage)
    return shrinkage

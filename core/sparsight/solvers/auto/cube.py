"""`auto` on the cube: probe, count, then exact recovery, noisy peeling, regression or the whole table."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from sparsight.methods.auto import Auto
from sparsight.numerics.noise_floor import is_floor, outliers
from sparsight.run.answers import Repeat
from sparsight.run.session import Asking, Outcome, Session, Solver
from sparsight.run.validation import MOST_MEASURED_ROUNDING, tolerance
from sparsight.solvers import every_point
from sparsight.solvers.walsh.degree_probe import Probe, Profile
from sparsight.solvers.walsh.exact.candidates import MOST_VARIABLES
from sparsight.solvers.walsh.exact.counting import Counter, terms_left
from sparsight.solvers.walsh.exact.exact_learner import ExactLearner, counting_allowance
from sparsight.solvers.walsh.exact.residual import OutOfReach, Residual
from sparsight.solvers.walsh.exact.sieve import Sieve
from sparsight.space.patterns import Points
from sparsight.spectrum.spectra import Spectrum

_ALWAYS_DENSE = 1 << 8
_NEVER_REPEATED = 1 << 16
"""Up to this size a function may be asked in full, and a repeat would take the count past 2^n."""
_WHITE_IS_NOISE = 1 << 13
"""From this size on, a table with a flat normal spectrum is taken for noise and not for a function."""
_REPEATS = 4
_FEWEST_FOR_PROBING = 64
_BINS_TO_TRUST_A_FLOOR = 1 << 13
_FEWEST_FOR_NOISY_PEELING = 3000
_MANY_VARIABLES = 100
_LOW_DEGREE_SHARE = 0.45


def solve(session: Session, options: Auto) -> Solver:
    return _Policy(session, options).run()


def solve_exactly(session: Session, options: Auto) -> Solver:
    """The same, but a function that is not exactly sparse is given up on at once."""
    return _Policy(session, options, exact_only=True).run()


class _Policy:
    def __init__(self, session: Session, options: Auto, *, exact_only: bool = False) -> None:
        self._session = session
        self._options = options
        self._exact_only = exact_only
        self._residual = Residual(session, options.max_rounds)
        self._profile = Profile()
        self._budget = session.budget

    def run(self) -> Solver:
        session, residual = self._session, self._residual
        if self._options.noisy:
            return (yield from self._inexact("The answers are noisy.", noise=True))
        if self._dense_fits() and (session.domain.size <= _ALWAYS_DENSE or residual.rounds_left < 2):
            return (yield from self._dense())
        if session.remaining < _FEWEST_FOR_PROBING:
            return (yield from self._regress("The budget is too small to look for an exact answer."))
        if residual.rounds_left < 2:
            return (yield from self._exact())
        counter = yield from self._probe()
        if counter is None:
            return (yield from self._inexact("The same point gave different answers.", noise=True))

        session.report("count")
        allowance = counting_allowance(residual)
        if self._options.target_r2 and self._profile.low_share >= _LOW_DEGREE_SHARE:
            allowance = min(allowance, 256)
        trusted = min(_BINS_TO_TRUST_A_FLOOR, session.domain.size // 8)
        with suppress(OutOfReach):
            yield from counter.count(allowance, until_floor=trusted)
        floor, faint = counter.floor(), counter.faint_floor()
        if residual.rounding < faint <= MOST_MEASURED_ROUNDING * np.std(session.answers.all_values()):
            residual.rounding = residual.measured_rounding = 2 * faint
        if counter.empty_bins or (residual.rounds_left < 2 and not floor):
            return (yield from self._exact())
        noise = 0 < 0.6 * floor <= self._profile.floor
        why = (
            f"None of {counter.group.bins:,} bins is empty: the function is noisy, or has more than about "
            f"{round(counter.group.bins * math.log(counter.group.bins)):,} terms."
        )
        return (yield from self._inexact(why, noise=noise))

    def _probe(self) -> Asking[Counter | None]:
        """One round: the probe, a first thin group and a few repeats. None if the repeats differ."""
        session, residual = self._session, self._residual
        session.report("probe")
        probe = Probe(session)
        bins = (self._options.sparsity or 0) / 2 or (64 if residual.rounds_left > 5 else 2048)
        group = residual.new_group(max(8, min(bins, counting_allowance(residual) / 2)))
        shifts = residual.random_shifts(1 if residual.rounds_left > 5 else 3)
        repeats = 0 if session.domain.size <= min(_NEVER_REPEATED, session.budget) else _REPEATS
        again = Repeat(Points(session.domain, group.pattern(shifts).rows()[:repeats]), 1)
        probed, answers, repeated = yield from session.ask(probe.pattern, group.pattern(shifts), again)
        residual.take(group, shifts, answers)
        residual.thin.append(group)
        self._profile = probe.read(probed, residual.rounding)
        if (np.abs(repeated - answers[:repeats]) > tolerance(session)).any():
            return None
        session.budget = max(session.queries, min(session.budget, session.domain.size))
        return Counter(residual, group)

    def _exact(self) -> Solver:
        session, residual = self._session, self._residual
        learner = ExactLearner(residual, self._profile, self._options)
        terms = terms_left(residual)
        cost = learner.cost(max(1, terms)) if math.isfinite(terms) else 0
        if self._dense_fits() and cost > session.unasked / 2:
            return (yield from self._dense())
        if cost > 2 * session.remaining:
            why = f"The function has about {round(terms):,} terms, which take about {round(cost):,} queries."
            return (yield from self._inexact(why, noise=False))
        try:
            outcome = yield from learner.run()
        except OutOfReach:
            return (yield from self._out_of_reach(learner.best(), terms))
        check = outcome.check
        if (
            outcome.stop_reason == "stalled"
            and check
            and (abs(check.errors[: check.uniform]) > 16 * check.tolerance).any()
        ):
            # What uniform points show is no needle, and more points will fit it better.
            return (yield from self._regress("No exact answer was found.", outcome.spectrum))
        return outcome

    def _out_of_reach(self, best: Spectrum, first_count: float) -> Solver:
        residual = self._residual
        if self._dense_fits():
            return (yield from self._dense())
        limit = "max_rounds" if residual.rounds_left < 1 else "budget"
        why = f"Not every term was found: an exact answer takes a larger {limit}."
        count = len(residual.values) + terms_left(residual)
        if 2 * first_count < count < math.inf:
            why += (
                f" The count of terms grew from about {round(first_count):,} to {round(count):,} with more "
                "points, as it does where an edge or clause of d variables adds 2^d small terms."
            )
        outcome = yield from self._regress(why, best)
        return outcome if outcome.stop_reason == "target_reached" else replace(outcome, stop_reason="budget")

    def _inexact(self, why: str, *, noise: bool) -> Solver:
        """Noisy peeling suits noise and terms of high degree; regression suits a tail of low degree."""
        session, options = self._session, self._options
        if self._dense_fits() and not options.target_r2 and (self._exact_only or not noise):
            return (yield from self._dense())
        low = self._profile.low_share >= _LOW_DEGREE_SHARE
        small = low and not self._dense_fits() and session.remaining < _FEWEST_FOR_NOISY_PEELING
        if self._exact_only or small or self._residual.rounds_left < 1:
            return (yield from self._regress(why))
        if low and not noise:
            return (yield from self._regress(why, (yield from self._sift())))
        from sparsight.solvers.walsh import noisy

        session.budget = self._budget
        outcome = yield from noisy.solve(
            session,
            sparsity=options.sparsity,
            max_degree=options.max_degree,
            max_rounds=options.max_rounds,
            target_r2=options.target_r2,
        )
        if outcome.stop_reason in ("budget", "stalled"):
            regressed = yield from self._regress(why, outcome.spectrum)
            return replace(regressed, noise=regressed.noise or outcome.noise)
        return outcome if noise else replace(outcome, message=f"{why} {outcome.message}")

    def _sift(self) -> Asking[Spectrum | None]:
        """For a large cut or formula, the sieve's best terms are a better start than the regression's own."""
        session, profile, n = self._session, self._profile, self._residual.domain.n
        structured = profile.even or profile.degree is not None
        large = session.remaining > _FEWEST_FOR_NOISY_PEELING and _MANY_VARIABLES < n <= MOST_VARIABLES
        if not (structured and large) or self._options.target_r2:
            return None
        sieve = Sieve(self._residual, profile)
        session.report("sieve")
        with suppress(OutOfReach):
            while not self._residual.is_empty():
                yield from sieve.step(min(session.queries, (session.queries + session.remaining) / 3))
        return sieve.spectrum()

    def _regress(self, why: str, start: Spectrum | None = None) -> Solver:
        if self._exact_only:
            return Outcome(start or self._residual.spectrum(), "stalled", why)
        from sparsight.solvers.regression import uniform_sampling as regression

        options = self._options
        outcome = yield from regression.solve(
            self._session,
            target_r2=options.target_r2,
            max_terms=options.max_terms,
            max_rounds=options.max_rounds,
            start=start or None,
        )
        if outcome.stop_reason == "target_reached":
            return outcome
        return replace(outcome, message=f"{why} {outcome.message}")

    def _dense_fits(self) -> bool:
        return self._session.affords_all and self._residual.rounds_left >= 0

    def _dense(self) -> Solver:
        """The whole table. A floor of normal entries in its spectrum is noise, and is left out."""
        outcome = yield from every_point.solve(self._session)
        spectrum, size = outcome.spectrum, self._session.domain.size
        if self._exact_only or len(spectrum) < 0.99 * size:
            return outcome
        outcome = replace(
            outcome,
            note="No term is zero and no point was asked twice: "
            "if the answers may be noisy, set the option noisy.",
        )
        if not is_floor(spectrum.values):
            return outcome
        if size < _WHITE_IS_NOISE and not spectrum.locations[outliers(spectrum.values)].any():
            return outcome
        return (yield from self._noisy_table())

    def _noisy_table(self) -> Solver:
        from sparsight.solvers.walsh.noisy import noisy_table

        session, residual = self._session, self._residual
        session.budget = self._budget
        outcome = yield from noisy_table.solve(
            session,
            residual.domain,
            most=min(session.budget, 4 * session.domain.size + 4096),
            rounds=residual.rounds_left,
        )
        return replace(outcome, note="Method 'dense' keeps every term of a table.")

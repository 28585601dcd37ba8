"""A run for the goal "shapley". `docs/algorithms/shapley.md` describes it.

Rounds of growing size ask the coalitions that the model expects most of, and fit it again. Where the game
shows itself to be sparse, an exact answer is tried. Beyond what the model can take, random pairs correct it.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from sparsight.algebra import gf2
from sparsight.arrays import Floats, Words
from sparsight.errors import BudgetError
from sparsight.run.answers import Repeat
from sparsight.run.session import VALIDATION_POINTS, Asking, Check, Outcome, Query, Session, Solver
from sparsight.run.validation import reproduces_answers, tolerance, validate
from sparsight.solvers import every_point
from sparsight.solvers.shapley import coalition_design, round_plan
from sparsight.solvers.shapley.exact_chances import SparsityLook, exact_rules
from sparsight.solvers.shapley.game_fit import GameFit
from sparsight.solvers.shapley.residual_sampling import ResidualSample
from sparsight.solvers.shapley.value_estimate import ValueEstimate
from sparsight.solvers.shapley.value_spectrum import plus, values_of
from sparsight.space.domain import Cube
from sparsight.space.patterns import Cosets, Points, corners, whole_domain
from sparsight.spectrum.document import NoiseEstimate, ShapleyEstimate, StopReason
from sparsight.spectrum.spectra import WalshSpectrum

_FEWEST_QUERIES = 8
"""A smaller budget is refused: beyond the two corners, it leaves too little to estimate from."""
_ALWAYS_ALL = 1 << 8
"""So few coalitions are all asked if the budget allows. A higher limit pays in full for easy games."""
_LOOK_SHARE, _FIRST_LOOK = 1 / 10, 128
"""A look of this share of the budget sees about as many terms as the rest of the budget could learn."""
_EXACT_SHARE, _LEAST_PER_TERM, _MOST_PER_TERM, _EXACT_OVERHEAD = 0.96, 3, 40, 600
"""An exact answer is tried if the least cost of its terms fits this share of the budget, until the most."""
_EXACT_ROUNDS = 6
"""With fewer rounds left, no exact answer is sought. A lower limit starts tries that cannot finish."""
_FOR_NOISE = 200
"""With a smaller budget no query goes to a repeat, unless the answers are said to be noisy."""
_SCORE_SHARE, _FEWEST_SCORED = 64, 16
"""One query in so many scores the spectrum, if that makes enough for an R². The values gain nothing."""
_ENOUGH = 1e-3
"""Without a target, sampling stops once every standard error is below this share of the largest value."""


class ShapleyRun:
    """`exactly` starts a solver that gives up on a function which is not exactly sparse.

    It is given the coset that showed the function to be sparse, if one did.
    """

    def __init__(
        self,
        session: Session,
        exactly: Callable[[Cosets | None], Solver],
        *,
        target: float | None,
        noisy: bool,
    ) -> None:
        assert isinstance(session.domain, Cube)
        self._session, self._domain, self._exactly = session, session.domain, exactly
        self._target, self._said_noisy = target, noisy
        self._fit = GameFit(session, self._domain)
        self._look: SparsityLook | None = SparsityLook(self._domain, session.rng)

    @property
    def _noisy(self) -> bool:
        return self._said_noisy or self._fit.seen.noise > 0

    def solve(self) -> Solver:
        session, domain, fit = self._session, self._domain, self._fit
        session.reserve = 0
        whole = session.affords_all and not self._noisy
        if whole and domain.size <= _ALWAYS_ALL:
            session.report("dense")
            yield from session.ask(whole_domain(domain))
        elif session.budget < _FEWEST_QUERIES:
            raise BudgetError(
                f"Goal 'shapley' needs a budget of {_FEWEST_QUERIES} or more; got {session.budget}."
            )
        if session.rounds_left >= _EXACT_ROUNDS and not session.affords_all:
            session.reserve = min(_to_score(session.budget), session.remaining // 4)
        whole &= self._target is None
        # Where an exact answer may follow, the first round leaves it as much as it can.
        brief = whole or (session.rounds_left > 2 * _EXACT_ROUNDS and self._target is None)
        terms = yield from self._ask(
            min(self._next_round(None), round_plan.FIRST_ROUND if brief else session.budget)
        )
        while True:
            exact = (yield from self._from_table()) or (yield from self._try_exactly(0 if whole else terms))
            if exact:
                return exact
            estimate = fit.refit()
            session.report(best=partial(fit.additive_spectrum, estimate))
            if exact := (yield from self._try_rules()):
                return exact
            before = len(fit.chosen)
            if self._reached(estimate) or not (count := self._next_round(estimate)):
                break
            terms = yield from self._ask(count)
            if len(fit.chosen) == before:
                break
        sampled = yield from self._sample(estimate)
        if isinstance(sampled, Outcome):
            return sampled
        return (yield from self._from_table()) or (yield from self._conclude(sampled))

    def _excess(self, estimate: ValueEstimate | None) -> float | None:
        return None if estimate is None or self._target is None else estimate.errors.max() / self._target

    def _reached(self, estimate: ValueEstimate) -> bool:
        """The errors count only once the model's predictions have been put to a test."""
        tested = math.isfinite(self._fit.surprise) or not self._session.unasked
        return self._target is not None and tested and estimate.errors.max() <= self._target

    def _next_round(self, estimate: ValueEstimate | None) -> int:
        done = 0 if estimate is None else len(self._fit.chosen)
        return round_plan.model_round(self._session, self._domain.n, done, self._excess(estimate))

    def _ask(self, count: int) -> Asking[float]:
        """One round of chosen coalitions. Gives the number of terms, if it had a look at that."""
        session, fit, ends = self._session, self._fit, corners(self._domain)
        session.report("coalitions")
        coset = self._next_look()
        room = min(count - session.cost(ends), session.remaining - session.cost(ends, *coset))
        rows, deviations = coalition_design.choose(session, fit.model, max(0, room))
        others: list[Query] = [ends, *coset, *self._first_repeats(rows), *self._corner_repeats(count)]
        while session.cost(*others) > session.remaining:
            others.pop()
        while (over := session.cost(Points(self._domain, rows), *others) - session.remaining) > 0:
            rows = rows[: max(0, len(rows) - over)]
        answers, *more = yield from session.ask(Points(self._domain, rows), *others)
        fit.record(rows, answers, deviations[: len(rows)])
        return self._terms(coset[0], more[1]) if coset and len(more) > 1 else math.inf

    def _next_look(self) -> list[Cosets]:
        session = self._session
        if self._look is None or self._noisy or session.rounds_left < _EXACT_ROUNDS:
            return []
        so_far = max(session.queries / 3, 0 if self._target else _FIRST_LOOK)
        coset = self._look.grown(min(_LOOK_SHARE * min(session.budget, self._domain.size), so_far))
        return [coset] if coset and coset.size <= session.remaining / 4 else []

    def _terms(self, coset: Cosets, answers: Floats) -> float:
        # A game that varies only far from the middle sizes looks sparse there, however many terms it has.
        if self._look is None or np.ptp(answers) <= tolerance(self._session) < np.ptp(self._fit.seen.means):
            return math.inf
        return self._look.terms(coset, answers, self._session.rounding_error())

    def _first_repeats(self, rows: Words) -> list[Repeat]:
        """A few to see noise by, unless they would put the whole table out of reach."""
        session = self._session
        spare = not 0 <= session.budget - session.queries - session.unasked < 8
        if len(self._fit.chosen) > 2 or not (self._noisy or (session.budget >= _FOR_NOISE and spare)):
            return []
        middle = np.argsort(np.abs(gf2.weights(rows) - self._domain.n / 2), kind="stable")[:3]
        return [Repeat(Points(self._domain, rows[middle]), 1)]

    def _corner_repeats(self, count: int) -> list[Repeat]:
        """Under noise, each corner gets about the share of the queries that its weight calls for."""
        total = self._session.queries + count
        draws = min(256, max(4, total // (3 * self._domain.n)), total // 16) if self._noisy else 0
        return [Repeat(corners(self._domain), draw) for draw in range(1, draws + 1)]

    def _from_table(self) -> Asking[Outcome | None]:
        session = self._session
        if session.unasked or self._noisy or len(self._fit.seen.rows) < self._domain.size:
            return None
        return (yield from self._if_exact((yield from every_point.solve(session))))

    def _try_exactly(self, terms: float, *, adopt: bool = True) -> Asking[Outcome | None]:
        """Hand the run to the exact solvers, once, if there are few enough terms for them."""
        session, kept = self._session, self._session.reserve
        most = min(_EXACT_SHARE * session.budget, session.queries + _EXACT_OVERHEAD + _MOST_PER_TERM * terms)
        rounds = session.allowance.rounds - 2
        if self._target is not None:
            most = min(most, 4 * session.queries + _EXACT_OVERHEAD)
        elif session.affords_all:
            most, rounds = session.budget, math.inf
        if self._look is None or self._noisy or session.queries + _LEAST_PER_TERM * terms > most:
            return None
        counted, self._look = self._look.counted, None
        session.reserve = min(VALIDATION_POINTS, int(most - session.queries) // 8)
        with session.limited(queries=most, rounds=rounds):
            outcome = yield from self._exactly(counted)
            exact = yield from self._if_exact(outcome)
        session.reserve = kept
        self._fit.observe()
        if adopt and exact is None and isinstance(outcome.spectrum, WalshSpectrum):
            self._fit.adopt(outcome.spectrum, tolerance(session))
        return exact

    def _try_rules(self) -> Asking[Outcome | None]:
        session, fit = self._session, self._fit
        if self._noisy or round_plan.rounds_to_go(session) < 3:
            return None
        rules, witnesses = exact_rules(session, self._domain, fit.model, fit.rest)
        if rules is None or len(witnesses) + _FEWEST_SCORED > session.remaining:
            return None
        session.report("witnesses")
        yield from session.ask(Points(self._domain, witnesses))
        exact = yield from self._if_exact(Outcome(plus(fit.known, rules), "verified"))
        fit.observe()
        return exact

    def _if_exact(self, outcome: Outcome) -> Asking[Outcome | None]:
        session, spectrum, check = self._session, outcome.spectrum, outcome.check
        if check is None or check.spectrum is not spectrum:
            if not reproduces_answers(session, spectrum, tolerance(session)):
                return None
            check = yield from validate(session, spectrum)
        if not check.exact or not isinstance(spectrum, WalshSpectrum):
            return None
        self._fit.observe()
        # With no fresh point to check on, only sparsity can vouch for the points that failed.
        if (
            session.answers.failures
            and not session.unasked
            and 2 * len(spectrum.plain) > len(self._fit.seen.rows)
        ):
            return None
        return self._with_values(replace(outcome, check=check), np.zeros(self._domain.n))

    def _sample(self, by_model: ValueEstimate) -> Asking[ValueEstimate | Outcome]:
        session, fit, estimate = self._session, self._fit, by_model
        sample, more = ResidualSample(session, self._domain, fit.residual, noisy=self._noisy), True
        while (
            more and not self._reached(estimate) and not (estimate is not by_model and self._enough(estimate))
        ):
            count = round_plan.sampling_round(session, self._excess(estimate))
            unused = not session.unasked and len(fit.seen.rows) > len(fit.taken.rows)
            if (self._noisy or not unused) and (
                count < round_plan.FIRST_ROUND or not (session.unasked or self._noisy)
            ):
                break
            session.report("sampling")
            others: list[Query] = [*self._corner_repeats(count), *self._next_look()]
            others = others if session.cost(*others) <= count / 2 else []
            more = yield from sample.extend(count - session.cost(*others), *others)
            fit.observe()
            if others and isinstance(coset := others[-1], Cosets):
                (answers,) = yield from session.ask(coset)
                if exact := (yield from self._try_exactly(self._terms(coset, answers), adopt=False)):
                    return exact
            correction = sample.correction(fit.model.leading_players())
            estimate = by_model.corrected(correction, fit.model.scale, *fit.ends())
        return estimate

    def _enough(self, estimate: ValueEstimate) -> bool:
        largest = np.abs(estimate.values + values_of(self._fit.known)).max()
        return self._target is None and estimate.errors.max() <= _ENOUGH * largest

    def _conclude(self, estimate: ValueEstimate) -> Solver:
        session, noise = self._session, self._fit.seen.noise
        reason: StopReason = "budget" if session.remaining < round_plan.FIRST_ROUND else "stalled"
        reason = "budget" if round_plan.rounds_to_go(session) < 1 else reason
        if self._reached(estimate) or (reason == "stalled" and self._enough(estimate)):
            reason = "target_reached"
        spectrum = self._fit.spectrum(estimate)
        check = Check(spectrum, np.zeros(0), np.zeros(0), 0, tolerance(session), exact=False)
        if count := min(session.reserve, _to_score(session.queries + session.reserve)):
            check = replace((yield from validate(session, spectrum, count=count)), exact=False)
        seen = NoiseEstimate(level=noise, smallest_visible_term=noise / math.sqrt(session.queries))
        return self._with_values(
            Outcome(spectrum, reason, check=check, noise=seen if noise else None), estimate.errors
        )

    def _with_values(self, outcome: Outcome, errors: Floats) -> Outcome:
        """The values are read from the spectrum, so that the two cannot disagree."""
        assert isinstance(outcome.spectrum, WalshSpectrum)
        baseline = self._fit.seen.at_corners()[0][0]
        if np.isnan(baseline):
            baseline = outcome.spectrum.on_pattern(corners(self._domain))[0]
        values = values_of(outcome.spectrum).tolist()
        shapley = ShapleyEstimate(values=values, standard_errors=errors.tolist(), baseline=float(baseline))
        return replace(outcome, shapley=shapley)


def _to_score(queries: int) -> int:
    count = min(VALIDATION_POINTS, queries // _SCORE_SHARE)
    return count if count >= _FEWEST_SCORED else 0

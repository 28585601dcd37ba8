"""Method `auto` under noise: look at what is left, buy the group that suits it, peel, and look again."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import cast

import numpy as np

from sparsight.arrays import Floats
from sparsight.run.facts import Facts
from sparsight.run.session import Asking, Outcome, Session
from sparsight.run.target import TargetWatch
from sparsight.solvers.walsh.groups import Group
from sparsight.solvers.walsh.noisy import conclusion, next_group
from sparsight.solvers.walsh.noisy.degree_guess import DegreeGuess
from sparsight.solvers.walsh.noisy.next_group import GroupOrder
from sparsight.solvers.walsh.noisy.noise_probes import PairProbe
from sparsight.solvers.walsh.noisy.purchases import GLANCE, LOOK, SEARCH, Purchases
from sparsight.solvers.walsh.noisy.ripeness import Findings
from sparsight.solvers.walsh.noisy.survey import SHIFTS
from sparsight.space.domain import Cube
from sparsight.spectrum.document import StopReason

_FEWEST_QUERIES = 200
"""With less left, a probe and a survey would leave nothing to name a term with."""
_FIRST_SURVEY = 256
"""Queries. A larger one sees smaller terms a round sooner, and is wasted on an easy function."""
_BRIEF_PROBE = 24
"""Centres of a probe where the noise is known already. More would mostly measure it again."""
_CROWDED = 0.4
"""With more of its bins lit, a survey grows.
A higher share saves queries, and misjudges terms that collide."""
_SEEING_COST = 3
"""A survey shows the size of a term if it costs a third to a sixth of the group that would name it."""
_MOST_FRUITLESS = 3
"""Purchases without a find before the run stalls. More outlast bad luck, at a group each."""
_WORTH_BUYING = 0.2
"""The share of the missing energy that the rest of the budget must be expected to find."""
_LAST_GROUPS = 4
"""They share the last round's queries. More peel more surely, but each is smaller and noisier."""
_GUESSED_TERMS, _GUESSED_RATIO = 100, 3.0
"""The function that a run of one round is sized for: its terms, and its ratio of signal to noise power."""


def solve(
    session: Session,
    *,
    sparsity: int | None = None,
    max_degree: int | None = None,
    counted: Group | None = None,
    found: Findings | None = None,
) -> Asking[Outcome | None]:
    """Learn a noisy function on the cube, down to its noise floor. None if asking every point is cheaper.

    The hints may be wrong. `counted` is a group that has been bought, from which the survey grows.
    What a search has `found` is checked, and the rest is peeled.
    If the function is not sparse enough, it stops early with "budget" or "stalled".
    """
    domain, target = cast(Cube, session.domain), TargetWatch(session)
    search = _Search(session, domain, max_degree, Purchases(session, domain, counted, found))
    if search.table_within(2 * GLANCE):
        return None
    if session.rounds_left < 1 or session.remaining < _FEWEST_QUERIES or session.unasked < 2 * _FIRST_SURVEY:
        return Outcome(search.peeler.spectrum(), "budget")
    ripe = found is not None and found.ripe
    yield from search.begin(
        None if ripe else sparsity, brief=found is not None and ripe and found.fresh.variance > 0
    )
    while not search.wants_table:
        if outcome := (yield from target.try_to_stop(search.unexplained(), search.peeler.spectrum)):
            return replace(outcome, noise=search.noise())
        if outcome := (yield from search.step()):
            return outcome
    return None


class _Search:
    def __init__(self, session: Session, domain: Cube, max_degree: int | None, evidence: Purchases) -> None:
        self._session, self._domain = session, domain
        self._evidence = evidence
        self.peeler, self.noise = self._evidence.peeler, self._evidence.noise
        self.wants_table = False
        self._degree = DegreeGuess(domain.n, max_degree)
        self._largest_survey = _power_below(min(max(session.remaining // 8, 64), domain.size // 8))
        self._fruitless = 0

    def table_within(self, cost: float) -> bool:
        """Whether the rest of the domain can be asked, and for no more than `cost`. If so, it is wanted."""
        session = self._session
        self.wants_table = session.rounds_left >= 1 and session.affords_all and session.unasked <= cost
        return self.wants_table

    def begin(self, sparsity: int | None, *, brief: bool) -> Asking[None]:
        """The probe and a first survey. With one round to spend, groups for a guessed function too.

        The probe is `brief` where a search has left nothing but noise, and has measured that.
        """
        session, domain = self._session, self._domain
        count = min(_BRIEF_PROBE if brief else 128 if domain.n <= 128 else 256, session.remaining // 24)
        # Repeats must not put the whole table out of reach.
        spare = session.budget - session.queries - session.unasked
        probe = PairProbe(domain, count, count if spare < 0 else min(count, spare), session.rng)
        size = max(
            _FIRST_SURVEY, 2 * SHIFTS * (sparsity or 0), SEARCH if self._session.rounds_left < 4 else 0
        )
        plans: list[GroupOrder] = []
        if self._session.rounds_left < 2:
            terms = min(sparsity or _GUESSED_TERMS, session.remaining)
            plans = self._last_plans(np.full(terms, _GUESSED_RATIO / terms), 1.0, session.remaining // 2)
        yield from self._evidence.buy(min(_power_below(size), self._largest_survey), plans, probe)

    def unexplained(self) -> float:
        """The share of the variance that is left, raised by about the sampling error of a validation."""
        left = float(self._evidence.view.values.mean())
        return 1.3 * left / (left + float(self.peeler.signal.sum()) or 1.0)

    def step(self) -> Asking[Outcome | None]:
        """Buy a larger survey or more groups, or end the run."""
        peeler, evidence = self.peeler, self._evidence
        missing = next_group.missing_terms(peeler.powers, peeler.variance, peeler.signal)
        plan = self._plan(missing) if len(missing) else None
        if len(missing) and self._only_a_tail(missing, plan):
            if evidence.view.values.mean() > 1.25 * peeler.variance:
                return self.stop("budget", Facts())
            missing = missing[:0]
        size = min(self._survey_wanted(missing, plan), self._largest_survey)
        if evidence.survey.size < size <= self._session.remaining and self._session.rounds_left >= 2:
            if self.table_within(4 * size):
                return None
            yield from evidence.buy(size)
            return None
        if not len(missing):
            hidden = evidence.floor_hides_terms()
            return None if hidden and self.table_within(math.inf) else self._finish()
        if self.table_within(math.inf if plan is None else 2 * plan.cost / max(plan.share, _WORTH_BUYING)):
            return None
        return (yield from self._pursue(missing, plan))

    def stop(self, reason: StopReason, facts: Facts) -> Outcome:
        return Outcome(self.peeler.spectrum(), reason, noise=self.noise(), facts=facts)

    def _pursue(self, missing: Floats, plan: GroupOrder | None) -> Asking[Outcome | None]:
        """Buy groups for the missing terms, or say why not."""
        remaining, peeler = self._session.remaining, self.peeler
        left = Facts(terms_above_noise=len(missing))
        if (
            self._session.rounds_left < 1
            or plan is None
            or plan.share * remaining / plan.cost < _WORTH_BUYING
        ):
            return self.stop("budget", left)
        if self._fruitless >= _MOST_FRUITLESS:
            return self.stop("stalled", left | Facts(obstacle="small_terms"))
        plans = [plan] * (2 if self._session.rounds_left < 4 and 2 * plan.cost <= remaining else 1)
        if self._session.rounds_left < 2:
            plans = self._last_plans(missing, peeler.variance, remaining) or plans
        before = len(peeler.masks)
        yield from self._evidence.buy(plans=plans)
        fruitless = len(peeler.masks) <= before
        explained = self._degree.follow(self._evidence, fruitless=fruitless and self._fruitless > 0)
        self._fruitless = self._fruitless + 1 if fruitless and not explained else 0
        return None

    def _plan(self, missing: Floats) -> GroupOrder | None:
        self._degree.guess(self._evidence, float(missing.sum()))
        # After a group that found nothing, the terms are smaller or more crowded than they looked.
        squares = np.repeat(missing, 1 << self._fruitless) / 1.6**self._fruitless
        overhead = 64 + self._session.queries * (0.04 + 2 / max(self._session.rounds_left, 1) ** 2)
        return self._best_group(squares, self.peeler.variance, self._session.remaining, overhead)

    def _last_plans(self, missing: Floats, variance: float, most: int) -> list[GroupOrder]:
        """Groups that should finish the peel together, since no round can follow them."""
        squares, overhead = np.repeat(missing, 2) / 1.5, 16 * self._degree.message.bits
        plan = self._best_group(squares, variance, most // _LAST_GROUPS, overhead)
        return [] if plan is None else [plan] * _LAST_GROUPS

    def _best_group(self, squares: Floats, variance: float, most: int, overhead: float) -> GroupOrder | None:
        message, rng = self._degree.message, self._session.rng
        return next_group.plan_group(squares / variance, message, most=most, overhead=overhead, rng=rng)

    def _only_a_tail(self, missing: Floats, plan: GroupOrder | None) -> bool:
        """Whether the missing terms are dear, smaller than those found, and slight beside the floor."""
        found, energy = self.peeler.signal, missing.sum()
        dear = plan is None or plan.cost > self._session.budget / 8
        slight = energy < min(0.5 * self.peeler.variance, 0.01 * found.sum())
        return bool(dear and slight and np.median(missing) < 0.5 * np.median(found))

    def _survey_wanted(self, missing: Floats, plan: GroupOrder | None) -> int:
        """The size of survey that shows what is missing, or that nothing is."""
        evidence, variance = self._evidence, self.peeler.variance
        size = evidence.survey.size
        if not len(missing):
            return min(_power_below(evidence.horizon()), max(8 * size, GLANCE))
        if plan is None or evidence.view.lit(variance).mean() > _CROWDED:
            return 4 * size
        if not evidence.floor_is_fresh and variance > 0.25 * missing.sum():
            # The floor may be a crowd of terms, and groups sized for the few above it would be wasted.
            if evidence.sinking or (evidence.floor_is_mixed and size < SEARCH):
                return 4 * size
            size = max(size, _power_below(self._session.queries / 4))
        seeing = _power_below(plan.cost / _SEEING_COST / (2 if evidence.codes else 1))
        return max(size, min(4 * evidence.survey.size, seeing))

    def _finish(self) -> Outcome:
        evidence, peeler = self._evidence, self.peeler
        unsearched = evidence.survey.size < LOOK and peeler.signal.sum() < peeler.variance
        if evidence.floor_hides_terms() or unsearched:
            return self.stop("budget", Facts())
        return conclusion.at_floor(self._session, peeler, evidence.samples)


def _power_below(number: float) -> int:
    return 1 << max(0, int(number).bit_length() - 1)

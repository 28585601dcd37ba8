"""Method `auto` under noise: look at what is left, buy the group that suits it, peel, and look again."""

from __future__ import annotations

import math
from typing import cast

import numpy as np

from sparsight.algebra import gf2
from sparsight.arrays import Floats
from sparsight.document import StopReason
from sparsight.domain import Cube
from sparsight.run.session import Asking, Outcome, Query, Session, Solver
from sparsight.spectrum import WalshSpectrum
from sparsight.walsh.groups import Group
from sparsight.walsh.noisy import conclusion, planning, table
from sparsight.walsh.noisy.codes import CodedShifts, Message
from sparsight.walsh.noisy.peeling import NoisyGroup, Peeler
from sparsight.walsh.noisy.planning import Plan
from sparsight.walsh.noisy.probes import Probe, Reading
from sparsight.walsh.noisy.refit import Sample
from sparsight.walsh.noisy.relatives import relatives
from sparsight.walsh.noisy.survey import SHIFTS, Survey

_FEWEST_QUERIES = 200
_FIRST_SURVEY = 256
_GLANCE, _LOOK, _SEARCH = 1 << 10, 1 << 12, 1 << 14
"""The survey that must show nothing before a run ends: where the floor is known to be noise, where it is
likely to be, and where it may be the function."""
_SEEING_COST = 6
"""Naming a term costs about this many times the survey that shows its size."""
_FRUITLESS = 3
_WORTH_BUYING = 0.2
"""The share of the missing energy that the rest of the budget must be expected to find."""
_LAST_GROUPS = 4
_GUESSED_TERMS, _GUESSED_RATIO = 100, 3.0


def solve(
    session: Session,
    *,
    sparsity: int | None = None,
    max_degree: int | None = None,
    max_rounds: int | None = None,
    target_r2: float | None = None,
) -> Solver:
    """Learn a noisy function on the cube, down to its noise floor. The hints may be wrong.

    If the function is not sparse enough, it stops early with "budget" or "stalled". It never validates.
    """
    search = _Search(session, cast(Cube, session.domain), max_degree, max_rounds, target_r2)
    if search.rounds_left >= 1 and search.table_costs_less(2 * _GLANCE):
        return (yield from search.ask_table())
    if search.rounds_left < 1 or session.remaining < _FEWEST_QUERIES or session.unasked < 4 * _FIRST_SURVEY:
        message = "Too few queries or rounds are left to tell terms from noise. Raise budget or max_rounds."
        return Outcome(
            WalshSpectrum(search.domain, search.peeler.masks, search.peeler.values), "budget", message
        )
    yield from search.begin(sparsity)
    while (outcome := (yield from search.step())) is None:
        pass
    return outcome


class _Search:
    """The state of one run."""

    def __init__(
        self, session: Session, domain: Cube, degree: int | None, max_rounds: int | None, target: float | None
    ) -> None:
        self.session, self.domain = session, domain
        self.peeler = Peeler(session, domain)
        self._max_rounds = math.inf if max_rounds is None else max_rounds
        self._target = target
        self._earlier: list[Sample] = session.samples()
        self._samples: dict[NoisyGroup, Sample] = {}
        self._survey = Survey(domain, session.rng)
        self._surveyed: NoisyGroup | None = None
        self._largest_survey = _power_below(min(max(session.remaining // 8, 64), domain.size // 8))
        self._message = None if degree is None else Message.shortest(domain.n, degree)
        self._fruitless = 0
        self._reading: Reading

    @property
    def rounds_left(self) -> float:
        """One round is kept for validation."""
        return self._max_rounds - self.session.rounds - 1

    def table_costs_less(self, cost: float) -> bool:
        session = self.session
        return session.unasked <= min(cost, session.budget - session.queries)

    def ask_table(self) -> Solver:
        most = max(_SEARCH, min(4 * self.domain.size, 16 * _SEARCH))
        return table.solve(
            self.session, self.domain, most=most, rounds=self.rounds_left, sparse=self.domain.n > 4
        )

    def begin(self, sparsity: int | None) -> Asking[None]:
        """The probe and a first survey. With one round to spend, groups for a guessed function too."""
        session, domain = self.session, self.domain
        probe = Probe(domain, min(128 if domain.n <= 128 else 256, session.remaining // 24), session.rng)
        size = max(_FIRST_SURVEY, 2 * SHIFTS * (sparsity or 0), _SEARCH if self.rounds_left < 6 else 0)
        plans: list[Plan] = []
        if self.rounds_left < 2:
            self._message = self._message or Message(domain.n)
            terms = min(sparsity or _GUESSED_TERMS, session.remaining)
            plans = self._last_plans(np.full(terms, _GUESSED_RATIO / terms), 1.0, session.remaining * 5 // 8)
        answers = yield from self._buy(min(_power_below(size), self._largest_survey), plans, probe.queries())
        self._reading = probe.read(answers)
        self._earlier += [(probe.centres, answers[0]), *zip(probe.neighbours, answers[2:], strict=True)]

    def step(self) -> Asking[Outcome | None]:
        """Buy a larger survey or more groups, or end the run."""
        session, peeler = self.session, self.peeler
        if self._target is not None and self._reaches(self._target):
            return self._stop(
                "target_reached", f"The fit explains the share {self._target:g} of the variance."
            )
        missing = planning.missing_terms(peeler.powers, peeler.variance, peeler.signal)
        plan = self._plan(missing) if len(missing) else None
        size = min(self._survey_wanted(missing, plan), self._largest_survey)
        if size > self._survey.size and self.rounds_left >= 2 and size <= session.remaining:
            if self.table_costs_less(4 * size):
                return (yield from self.ask_table())
            yield from self._buy(size, [])
            return None
        if not len(missing):
            if self._hides_terms() and self.rounds_left >= 1 and self.table_costs_less(math.inf):
                return (yield from self.ask_table())
            return self._finish()
        cost = math.inf if plan is None else plan.cost / max(plan.share, _WORTH_BUYING)
        if self.rounds_left >= 1 and self.table_costs_less(2 * cost):
            return (yield from self.ask_table())
        left = f"About {len(missing):,} more terms stand above the noise"
        if self.rounds_left < 1:
            return self._stop("budget", f"{left}, and the rounds are spent. Raise max_rounds.")
        if plan is None or plan.share * session.remaining / plan.cost < _WORTH_BUYING:
            return self._stop("budget", f"{left}, and the budget cannot pay to find them. Raise it.")
        if self._fruitless >= _FRUITLESS:
            return self._stop(
                "stalled", f"{left}, but no group could name them: they may be many small ones."
            )
        plans = [plan] * (2 if self.rounds_left < 4 and 2 * plan.cost <= session.remaining else 1)
        if self.rounds_left < 2:
            plans = self._last_plans(missing, peeler.variance, session.remaining) or plans
        yield from self._buy(0, plans)
        return None

    def _buy(self, survey: int, plans: list[Plan], extra: list[Query] | None = None) -> Asking[list[Floats]]:
        """One round: a survey of this size unless 0, these groups, and `extra`, whose answers it returns."""
        session, peeler, extra = self.session, self.peeler, extra or []
        session.report("noisy groups" if plans else "noise survey")
        orders: list[tuple[Group, gf2.Words, CodedShifts | None]] = []
        first: list[Query] = []
        if survey:
            group, new = self._survey.grow(survey)
            orders.append((group, self._survey.shifts, None))
            first.append(new)
        for plan in plans:
            group = Group.random(self.domain, plan.bin_bits, session.rng)
            code = CodedShifts(group, cast(Message, self._message), plan.shifts, session.rng)
            orders.append((group, code.shifts, code))
        patterns = [group.pattern(shifts) for group, shifts, _ in orders]
        answers = yield from session.ask(*first, *patterns, *extra)
        if survey and self._surveyed is not None:
            peeler.groups.remove(self._surveyed)
            del self._samples[self._surveyed]
        for (group, shifts, detector), pattern, values in zip(
            orders, patterns, answers[len(first) :], strict=False
        ):
            added = peeler.add(group, shifts, values, detector)
            self._samples[added] = (pattern, values)
            self._surveyed = self._surveyed if detector else added
        before = len(peeler.masks)
        peeler.peel(lambda: relatives(peeler.masks, peeler.values, self.domain.n))
        if plans:
            self._fruitless = (
                0 if self._adjust_degree() or len(peeler.masks) > before else self._fruitless + 1
            )
        return answers[len(first) + len(patterns) :]

    def _plan(self, missing: Floats) -> Plan | None:
        session, peeler = self.session, self.peeler
        message = self._message
        if message is None or (len(peeler.groups) == 1 and self._guessed):
            share = missing.sum() / (missing.sum() + peeler.variance)
            message = Message.shortest(self.domain.n, self._reading.degree(peeler.spectrum(), share))
            self._message, self._guessed = message, True
        # After a group that found nothing, the terms are smaller or more crowded than they looked.
        squares = np.repeat(missing, 1 << self._fruitless) / 2**self._fruitless
        overhead = 64 + session.queries * (0.04 + 2 / max(self.rounds_left, 1) ** 2)
        return planning.plan_group(
            squares, peeler.variance, message, most=session.remaining, overhead=overhead, rng=session.rng
        )

    _guessed = False

    def _last_plans(self, missing: Floats, variance: float, most: int) -> list[Plan]:
        """Groups that should finish the peel together, since no round can follow them."""
        squares = np.repeat(missing, 2) / 1.5
        overhead = 16.0 * cast(Message, self._message).bits
        plan = planning.plan_group(
            squares,
            variance,
            cast(Message, self._message),
            most=most // _LAST_GROUPS,
            overhead=overhead,
            rng=self.session.rng,
        )
        return [] if plan is None else [plan] * _LAST_GROUPS

    def _adjust_degree(self) -> bool:
        """Follow the degree of the terms found. Tells whether it had to rise."""
        peeler, n = self.peeler, self.domain.n
        code = cast(CodedShifts, peeler.groups[-1].detector)
        lit = np.flatnonzero(peeler.powers[-1].lit(peeler.variance))
        beyond = code.beyond_degree(lit, peeler.variance)
        if code.message.degree is not None and beyond >= max(1, len(lit) / 5):
            factor = 4 if beyond > len(peeler.masks) else 2
            self._message, self._may_lower = Message.shortest(n, factor * code.message.degree), False
            return True
        if self._may_lower and len(peeler.masks) > 20:
            self._message = Message.shortest(n, int(gf2.weights(peeler.masks).max()))
        return False

    _may_lower = True

    def _survey_wanted(self, missing: Floats, plan: Plan | None) -> int:
        """The size of survey that shows what is missing, or that nothing is."""
        size, view = self._survey.size, self._view()
        if not len(missing):
            return min(self._horizon(), max(8 * size, _GLANCE))
        if view.lit(self.peeler.variance).mean() > 0.4:
            return 4 * size
        if plan is not None and len(self.peeler.groups) > 1:
            return size
        return 4 * size if plan is None else min(4 * size, _power_below(2 * plan.cost // _SEEING_COST))

    def _horizon(self) -> int:
        peeler = self.peeler
        signal, known = peeler.signal.sum(), self._reading.fresh.explains(peeler.variance)
        if self._hides_terms():
            return max(_SEARCH, 2 * self._survey.size)
        if signal < peeler.variance / 4 or (self._reading.fresh.variance > 0 and not known):
            return _SEARCH
        return _GLANCE if known or peeler.variance < 1e-6 * signal else _LOOK

    def _hides_terms(self) -> bool:
        """Whether the floor is not noise after all, though no bin is lit."""
        peeler = self.peeler
        if self._reading.fresh.explains(peeler.variance):
            return peeler.signal.sum() < peeler.variance / 4 and self._view().uneven()
        doubted = self._reading.fresh.variance > 0 or peeler.signal.sum() < 4 * peeler.variance
        return self._reading.smooth(peeler.spectrum()) or (doubted and self._view().uneven())

    def _view(self) -> planning.Powers:
        return self.peeler.powers[self.peeler.groups.index(cast(NoisyGroup, self._surveyed))]

    def _reaches(self, target: float) -> bool:
        """Whether R² is above the target, by more than a validation's sampling error."""
        left = float(self._view().values.mean())
        return left * 1.3 < (1 - target) * (left + self.peeler.signal.sum())

    def _finish(self) -> Outcome:
        peeler = self.peeler
        unsearched = self._survey.size < _LOOK and peeler.signal.sum() < peeler.variance
        if self._hides_terms() or (unsearched and not self._reading.fresh.explains(peeler.variance)):
            message = "What is left may be terms too many or too small for this budget to tell from noise."
            return self._stop("budget", message)
        return conclusion.at_floor(self.session, peeler, [*self._samples.values(), *self._earlier])

    def _stop(self, reason: StopReason, message: str) -> Outcome:
        noise = conclusion.noise_of(self.peeler)
        if self._reading.fresh.variance > 0 and not self._reading.fresh.explains(self.peeler.variance):
            noise = noise.model_copy(update={"level": math.sqrt(self._reading.fresh.variance)})
        return Outcome(self.peeler.spectrum(), reason, message, noise=noise)


def _power_below(number: float) -> int:
    return 1 << max(0, int(number).bit_length() - 1)

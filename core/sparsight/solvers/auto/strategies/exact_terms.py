"""Find every term of an exactly sparse function on the cube, by the sieve, by lifting or by peeling."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass

from sparsight.run.facts import Facts
from sparsight.solvers.auto.strategies.first_look import FEWEST_QUERIES
from sparsight.solvers.auto.strategy import LAST_RESORT, UNSUITED, Evidence, HandOver, Step
from sparsight.solvers.walsh.exact.counting import terms_left
from sparsight.solvers.walsh.exact.exact_learner import CLEAR_MISS, ExactLearner
from sparsight.solvers.walsh.exact.residual import OutOfReach

_WORTH_TRYING = 2.0
"""The estimate of the cost may be this many times too high, so it is tried up to there."""
_RIVALS, _CHECKING = 3.0, 2000
"""Past this many times the next best strategy's estimate, and the queries for a few checks, that one gets
its turn. Less would break off runs whose count was merely low, and a lift that is broken off is lost."""


@dataclass(frozen=True)
class _Estimate:
    queries: float


def after_count(evidence: Evidence) -> HandOver:
    """Turn the count of terms into a cost, and say whether the allowance can pay it."""
    session, queries = evidence.session, _estimate(evidence)
    if queries > _WORTH_TRYING * session.remaining:
        return HandOver("crowded", facts=Facts(needed=session.queries + queries))
    evidence.notes[_Estimate] = _Estimate(queries)
    return HandOver("looked")


def cost(evidence: Evidence) -> float:
    session, estimate = evidence.session, evidence.notes.get(_Estimate)
    if evidence.noisy or session.remaining < FEWEST_QUERIES * (evidence.counter is None):
        return UNSUITED
    if isinstance(estimate, _Estimate):
        return estimate.queries
    # With no round to count in, one blind purchase is the only chance of an exact answer.
    return LAST_RESORT if evidence.counter is None else UNSUITED


def run(evidence: Evidence) -> Step:
    session, learner = evidence.session, _learner(evidence)
    most, outcome = session.queries + _RIVALS * evidence.rival + _CHECKING, None
    with suppress(OutOfReach), session.limited(queries=most):
        outcome = yield from learner.run()
    if (
        most < session.budget
        and session.rounds_left > 0
        and (not outcome or outcome.stop_reason == "stalled")
    ):
        evidence.notes[_Estimate] = _Estimate(LAST_RESORT / 4)
        return HandOver("looked", learner.best(), again=True)
    if outcome is None:
        if session.affords_all and session.rounds_left >= 0:
            return HandOver("ask_all")
        facts = Facts(needed=session.queries + _estimate(evidence))
        return HandOver("out_of_reach", learner.best(), facts)
    check = outcome.check
    # What uniform points show is no needle, and more points will fit it better.
    # Without the queries to check another fit, this one stands.
    stalled = outcome.stop_reason == "stalled" and session.budget - session.queries >= session.reserve / 2
    if stalled and check and (abs(check.errors[: check.uniform]) > CLEAR_MISS * check.tolerance).any():
        return HandOver("unexplained", outcome.spectrum)
    return outcome


def _learner(evidence: Evidence) -> ExactLearner:
    return ExactLearner(evidence.residual, evidence.profile, evidence.options)


def _estimate(evidence: Evidence) -> float:
    """The queries that the terms still unknown would take, or 0 if they have not been counted."""
    terms = terms_left(evidence.residual)
    return _learner(evidence).cost(max(1, terms)) if math.isfinite(terms) else 0.0

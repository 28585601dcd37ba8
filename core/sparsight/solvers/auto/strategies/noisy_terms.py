"""Peel under noise. It also suits large terms of high degree above a crowd of small ones."""

from __future__ import annotations

from sparsight.solvers.auto.strategy import LAST_RESORT, UNSUITED, Evidence, HandOver, Step
from sparsight.solvers.walsh.noisy import noisy_learner

FEWEST_QUERIES = 3000
"""Below this, regression gets more from a function of low degree than the first coded groups would."""


def cost(evidence: Evidence) -> float:
    session, low = evidence.session, evidence.profile.mostly_low
    if not evidence.noisy and (low or "crowded" not in evidence.reasons):
        return UNSUITED
    if session.rounds_left < 1 or (low and not session.affords_all and session.remaining < FEWEST_QUERIES):
        return UNSUITED
    return LAST_RESORT


def run(evidence: Evidence) -> Step:
    options, counter = evidence.options, evidence.counter
    outcome = yield from noisy_learner.solve(
        evidence.session,
        sparsity=options.sparsity,
        max_degree=options.max_degree,
        counted=counter.group if counter else None,
    )
    if outcome is None:
        return HandOver("ask_all")
    if outcome.stop_reason in ("budget", "stalled"):
        return HandOver("out_of_reach", outcome.spectrum, outcome.facts, outcome.noise)
    return outcome

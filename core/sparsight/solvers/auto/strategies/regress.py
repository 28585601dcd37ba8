"""Spend what is left on the best fit that regression can give, starting from the best spectrum so far."""

from __future__ import annotations

from dataclasses import replace

from sparsight.run.facts import Facts
from sparsight.solvers.auto.strategy import LAST_RESORT, UNSUITED, Evidence, HandOver, Step
from sparsight.solvers.regression import uniform_sampling
from sparsight.space.domain import Grid


def cost(evidence: Evidence) -> float:
    return LAST_RESORT if uniform_sampling.supports(evidence.session.domain) else UNSUITED


def run(evidence: Evidence) -> Step:
    session = evidence.session
    outcome = yield from uniform_sampling.solve(
        session, max_terms=evidence.options.max_terms, start=evidence.best, noisy=evidence.noisy
    )
    if evidence.noisy and isinstance(session.domain, Grid) and not session.unasked:
        # Regression has asked every point and kept every term, the noise's too.
        return HandOver("ask_all", outcome.spectrum)
    if outcome.stop_reason == "stalled" and "out_of_reach" in evidence.reasons and evidence.facts.needed:
        # The fit is flat, but a larger budget would still give the exact answer.
        return replace(outcome, stop_reason="budget", facts=Facts(cut_to=outcome.facts.cut_to))
    return outcome

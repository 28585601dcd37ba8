"""Method `auto`: run the strategy that promises the fewest queries, until one finishes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from sparsight.methods.auto import Auto
from sparsight.run.facts import Facts
from sparsight.run.session import Outcome, Session, Solver
from sparsight.solvers.auto.strategies import (
    by_derivatives,
    count_terms,
    cuts,
    exact_terms,
    few_variables,
    first_look,
    grid_terms,
    head_start,
    loose_tones,
    noisy_terms,
    regress,
    shapley_goal,
    whole_table,
)
from sparsight.solvers.auto.strategy import UNSUITED, Evidence, HandOver, Strategy
from sparsight.solvers.shapley.corner_fit import meet_corners
from sparsight.space.domain import Cube
from sparsight.spectrum.spectra import at_most, make_spectrum

# Of two strategies with the same cost, the earlier one runs.
CUBE: list[Strategy] = [
    whole_table,
    first_look,
    few_variables,
    cuts,
    count_terms,
    by_derivatives,
    exact_terms,
    noisy_terms,
    head_start,
    regress,
]
GRID: list[Strategy] = [whole_table, few_variables, loose_tones, grid_terms, regress]

_NEVER_REPEATED = 1 << 16
"""Up to this size a domain may well be asked in full, so a repeat would take the count past its size."""


def solve(
    session: Session, options: Auto, strategies: Sequence[Strategy] | None = None, *, noiseless: bool = False
) -> Solver:
    """With `strategies` it is a part of a larger run, which has the last word."""
    if options.goal == "shapley":
        return (yield from shapley_goal.solve(session, options, solve_exactly))
    waiting = list(strategies or (CUBE if isinstance(session.domain, Cube) else GRID))
    evidence = Evidence(session, options, partial(solve, strategies=tuple(waiting)), noiseless)
    while True:
        with session.limited(queries=_most_queries(evidence)):
            costs = [float(strategy.cost(evidence)) for strategy in waiting]
            if min(costs, default=UNSUITED) == UNSUITED:
                step: Outcome | HandOver = _best_so_far(evidence)
            else:
                at = costs.index(min(costs))
                evidence.rival = min(costs[:at] + costs[at + 1 :], default=UNSUITED)
                step = yield from waiting[at].run(evidence)
        if isinstance(step, Outcome):
            outcome = _concluded(evidence, step)
            if strategies is not None or options.max_terms is not None:
                return outcome
            return (yield from meet_corners(session, outcome, noisy=evidence.noisy))
        evidence.take(step)
        if not step.again:
            del waiting[at]


def solve_exactly(session: Session, options: Auto, first: Sequence[Strategy] = ()) -> Solver:
    """The same on the cube, but a function that is not exactly sparse is given up on at once."""
    exact = [each for each in CUBE if each not in (noisy_terms, head_start, regress)]
    return solve(session, options, [*first, *exact])


def _most_queries(evidence: Evidence) -> float:
    """Without a sign of noise, a run on a small domain never costs more than asking every point."""
    session = evidence.session
    if evidence.noisy or session.domain.size > _NEVER_REPEATED:
        return session.budget
    return session.queries + session.unasked


def _best_so_far(evidence: Evidence) -> Outcome:
    domain = evidence.session.domain
    spectrum = evidence.best or make_spectrum(domain, np.zeros((0, domain.row_width)), np.zeros(0))
    return Outcome(spectrum, "stalled" if evidence.facts.obstacle else "budget")


def _concluded(evidence: Evidence, outcome: Outcome) -> Outcome:
    """The outcome with all that earlier strategies learned, and within `max_terms`."""
    session, most = evidence.session, evidence.options.max_terms
    outcome = replace(outcome, facts=evidence.facts | outcome.facts, noise=outcome.noise or evidence.noise)
    if most is None or len(outcome.spectrum) <= most:
        return outcome
    spectrum = at_most(outcome.spectrum, most, paired=not session.answers.all_values().imag.any())
    return replace(outcome, spectrum=spectrum, facts=outcome.facts | Facts(cut_to=most))

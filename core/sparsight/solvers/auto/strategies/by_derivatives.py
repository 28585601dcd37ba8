"""Formulas on many variables, learned one variable's derivative at a time."""

from __future__ import annotations

import math
from dataclasses import dataclass

from sparsight.numerics.precision import mostly_repeats
from sparsight.run.facts import Facts
from sparsight.run.session import Outcome
from sparsight.solvers.auto.strategy import FIRST, LAST_RESORT, UNSUITED, Evidence, HandOver, Step
from sparsight.solvers.gates.formula_stages import FormulaStages, Pilot
from sparsight.solvers.walsh.exact.counting import terms_left

_MANY_VARIABLES = 500
"""On fewer, the sieve takes no more queries and a tenth of the rounds, so this runs only after it."""
_FEWEST_VARIABLES = 64
"""For a try after the sieve has failed.
A lower limit spends pilots where regression needs few queries too."""
_FEWEST_ROUNDS = 50
_FEWEST_QUERIES = 20_000
"""With fewer rounds or queries left, a run would likely end midway, having spent what others could use."""
_LEAST_PER_VARIABLE = 32
"""No formula that is worth a pilot takes fewer queries for each variable."""
_TERMS_PER_VARIABLE = 8
"""With fewer terms, the samples that every variable needs cost more than the sieve."""
_TERMS_IN_SIGHT = 1.5
"""Longer clauses hide most of their terms from the count and the sieve, so with those, this many suffice."""
_SATURATED = 5
"""A count of more terms than this for each bin rests on a few bins that equal values may have emptied."""
_PILOT_QUERIES, _PILOT_SHARE = 8000, 0.1
"""The most that a pilot may spend, in queries and as a share of the budget."""
_MANY_LONG = 0.2
"""The sieve lists all pairs, so it is the cheaper while fewer of the clauses have three literals or more."""


@dataclass(frozen=True)
class _Piloted:
    stages: FormulaStages
    pilot: Pilot


def cost(evidence: Evidence) -> float:
    session, piloted = evidence.session, evidence.notes.get(_Piloted)
    if (
        evidence.noisy
        or evidence.counter is None
        or session.target_r2
        or session.rounds_left < _FEWEST_ROUNDS
    ):
        return UNSUITED
    n, terms = evidence.residual.domain.n, terms_left(evidence.residual)
    last_chance = not evidence.reasons.isdisjoint(["crowded", "unexplained", "out_of_reach"])
    if isinstance(piloted, _Piloted):
        return piloted.pilot.queries if last_chance or math.isfinite(terms) else 0.75 * LAST_RESORT
    if not evidence.profile.mostly_low or session.remaining < _FEWEST_QUERIES or session.affords_all:
        return UNSUITED
    degree = evidence.profile.degree or math.inf
    if last_chance:
        return FIRST if n >= _FEWEST_VARIABLES and mostly_repeats(session.answers.all_values()) else UNSUITED
    many = terms >= min(_TERMS_PER_VARIABLE * n, _SATURATED * max(evidence.counter.group.bins, n / 2))
    undercounted = degree > 3 and not evidence.profile.even and terms >= _TERMS_IN_SIGHT * n
    if n < _MANY_VARIABLES or degree <= 2 or not (many or undercounted):
        return UNSUITED
    # Before the count, the least that it could cost keeps the count from growing beyond its use.
    return FIRST if math.isfinite(terms) else _LEAST_PER_VARIABLE * n


def run(evidence: Evidence) -> Step:
    session, piloted = evidence.session, evidence.notes.get(_Piloted)
    session.report("derivatives")
    if isinstance(piloted, _Piloted):
        return (yield from _learn(evidence, piloted.stages))
    stages = FormulaStages(session)
    pilot = yield from stages.pilot(min(_PILOT_QUERIES, _PILOT_SHARE * session.remaining))
    if pilot is None:
        return HandOver("unsuited")
    if pilot.long_share >= _MANY_LONG:
        return (yield from _learn(evidence, stages))
    evidence.notes[_Piloted] = _Piloted(stages, pilot)
    return HandOver("looked", again=True)


def _learn(evidence: Evidence, stages: FormulaStages) -> Step:
    session = evidence.session
    if (yield from stages.short_products()):
        check = yield from stages.long_gates()
        if check.exact:
            return Outcome(check.spectrum, "verified", check=check)
        if not _is_spent(evidence):
            return HandOver("unexplained", check.spectrum)
        return Outcome(check.spectrum, "budget", check=check)
    if not _is_spent(evidence):
        return HandOver("unexplained", stages.settled())
    needed = session.queries + stages.queries_left()
    return Outcome(stages.settled(), "budget", facts=Facts(needed=needed))


def _is_spent(evidence: Evidence) -> bool:
    """Whether too little of the allowance is left for another strategy to do better."""
    session = evidence.session
    return session.rounds_left < 3 or 20 * session.remaining < session.queries

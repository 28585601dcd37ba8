"""Find the few variables that matter by bisection, and learn the function on those alone.

Each turn does one step and hands back, so that the loop can weigh the new estimate: a look, a wave of
bisections, or, once random pairs of points show no further variable, the run on the small domain.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from sparsight.run.session import Asking, Session
from sparsight.run.validation import find_misses, frugal_run_points, validate
from sparsight.solvers.auto.strategy import FIRST, LAST_RESORT, UNSUITED, Evidence, HandOver, Step
from sparsight.solvers.gates.long_gates import hunt_gates
from sparsight.solvers.relevance.bisection import Bisection
from sparsight.solvers.relevance.restriction import Restriction
from sparsight.solvers.walsh.exact.counting import terms_left
from sparsight.space.domain import Cube
from sparsight.spectrum.gated import with_gates

_BLOCKS = 32
"""The steps of the look, which every run pays for. They tell up to about 40 variables from many."""
_PAIRS = 24
"""The pairs that must agree. A variable that matters at a quarter of the points escapes 4 times in 100."""
_WALKS = 6
"""The walks of a wave. More would mostly find the same variables again."""
_MOST_WAVES = 8
"""More waves find variables that rarely matter, but spend longer on a function that is not of few."""
_MOST_SHARE = 0.75
"""A domain with a larger share of the variables is no easier to learn on."""
_SHARE_OF_BUDGET, _LEAST_FOR_BISECTION = 1 / 8, 200
"""What bisection may spend before the function has shown that it has few variables."""
_FEWEST_QUERIES, _FEWEST_ROUNDS = 256, 10
"""A look, one wave, its test and a small run need this much."""
_FEWEST_VARIABLES = 5
"""Axes of a grid. With fewer, a look costs its queries and has few axes to rule out."""
_SMALL_BUDGET, _FEW_FOR_REGRESSION = 1000, 128
"""On such a budget a fit would miss the look's queries, and among so few it finds the variables itself."""
_WORTH = 0.5
"""This way's cost is known, and peeling's is often far above its estimate where terms share few variables."""
_WORTH_FINDING = 24
"""Up to this many variables, to find them all costs less than to count the terms, and says more."""


@dataclass(eq=False)
class _VariableSearch:
    bisection: Bisection
    variables: float
    """About how many matter."""
    queries: float
    """What bisection may still spend."""
    waves: int = 0
    learned: bool = False
    """A run on the small domain has fitted all but a few points."""


def cost(evidence: Evidence) -> float:
    session, search = evidence.session, evidence.notes.get(_VariableSearch)
    if evidence.noisy or evidence.noiseless:
        return UNSUITED
    if not isinstance(search, _VariableSearch):
        roomy = session.remaining >= _FEWEST_QUERIES and session.rounds_left >= _FEWEST_ROUNDS
        return FIRST if roomy and _worth_a_look(evidence) else UNSUITED
    sizes, k = search.bisection.sizes, search.variables
    if (
        k > _MOST_SHARE * np.count_nonzero(sizes > 1)
        or search.waves >= _MOST_WAVES
        or session.rounds_left < 3
    ):
        return UNSUITED
    finding = 1.5 * (k - search.bisection.relevant.sum()) * math.log2(len(sizes) / max(k, 1)) + 2 * _PAIRS
    learning = 2 ** min(60, k * float(np.log2(sizes[sizes > 1]).mean()))
    if evidence.counter is not None:
        # Peeling reads each term's variables, at about half a query for each of the `k`.
        learning = min(learning, terms_left(evidence.residual) * (k / 2 + 8))
    if finding > search.queries:
        return UNSUITED
    if search.learned and learning <= session.remaining:
        return FIRST
    if not search.waves and k <= _WORTH_FINDING and not (evidence.counter and evidence.counter.empty_bins):
        return finding
    return _WORTH * (finding + learning) if learning <= session.remaining else LAST_RESORT


def run(evidence: Evidence) -> Step:
    session, search = evidence.session, evidence.notes.get(_VariableSearch)
    session.report("variables")
    if not isinstance(search, _VariableSearch):
        evidence.notes[_VariableSearch] = yield from _look(session)
        return HandOver("looked", again=True)
    bisection, before = search.bisection, session.queries
    search.waves += 1
    del bisection.walks[_WALKS:]
    if not (yield from bisection.narrow(bisection.parts_for(session.rounds_left / 3), search.queries)):
        return HandOver("unsuited")
    if session.rounds_left < 2 or session.remaining < 4 * _PAIRS:
        return HandOver("unsuited")
    yield from bisection.test(_PAIRS)
    search.queries -= session.queries - before
    found = int(bisection.relevant.sum())
    if bisection.walks:
        # The more pairs still differ, the more variables are missing.
        search.variables = found + max(1 + found * len(bisection.walks) / _PAIRS, bisection.unseen)
        return HandOver("looked", again=True)
    search.variables = found
    if not found:
        return HandOver("unsuited")
    if cost(evidence) > evidence.rival:
        return HandOver("looked", again=True)
    return (yield from _learn(evidence, search))


def _worth_a_look(evidence: Evidence) -> bool:
    domain = evidence.session.domain
    variables = domain.n if isinstance(domain, Cube) else len(domain.shape)
    if evidence.session.remaining < _SMALL_BUDGET and variables <= _FEW_FOR_REGRESSION:
        return False
    if isinstance(domain, Cube):
        return evidence.counter is not None
    return sum(size > 1 for size in domain.shape) >= _FEWEST_VARIABLES


def _look(session: Session) -> Asking[_VariableSearch]:
    """A step of `b` variables leaves the value alone about `(1 - k / n)^b` of the time."""
    bisection = Bisection(session)
    n = int(np.count_nonzero(bisection.sizes > 1))
    share = yield from bisection.look(_BLOCKS)
    variables = max(1.0, n * (1 - (1 - share) ** min(1.0, _BLOCKS / n)))
    return _VariableSearch(
        bisection, variables, max(_SHARE_OF_BUDGET * session.remaining, _LEAST_FOR_BISECTION)
    )


def _learn(evidence: Evidence, search: _VariableSearch) -> Step:
    """Learn on the small domain. Misses in the whole one lead to long gates, or to more variables."""
    session, bisection, domain = evidence.session, search.bisection, evidence.session.domain
    base = domain.to_points(domain.random_rows(np.random.default_rng(session.seed), 1))[0]
    small = Restriction(domain, np.flatnonzero(bisection.relevant), base)
    outcome = yield from small.solve(
        session, lambda inner: evidence.solve(inner, evidence.options, noiseless=True)
    )
    outcome = replace(outcome, details=outcome.details | {"variables": int(bisection.relevant.sum())})
    if outcome.stop_reason not in ("verified", "noise_floor") or outcome.facts.cut_to:
        return outcome
    count = frugal_run_points(session)
    check = yield from validate(session, outcome.spectrum, count=count)
    if (
        not check.exact
        and isinstance(domain, Cube)
        and len(gates := (yield from hunt_gates(session, check.spectrum)))
    ):
        outcome = replace(outcome, spectrum=with_gates(outcome.spectrum, gates))
        check = yield from validate(session, outcome.spectrum, count=count * (session.rounds_left >= 0))
    if check.exact:
        return replace(outcome, check=check)
    missed = find_misses(session, outcome.spectrum, check.tolerance).rows[:_WALKS]
    if not len(missed) or session.rounds_left < 4 or session.remaining < 4 * _PAIRS:
        return replace(outcome, stop_reason="budget" if len(missed) else "verified", check=check)
    yield from bisection.try_walks(
        [bisection.walk_between(point, base) for point in domain.to_points(missed)]
    )
    search.variables, search.learned = search.variables + len(bisection.walks), True
    return HandOver("unexplained", outcome.spectrum, again=bool(bisection.walks))

"""Cuts, coverage functions and sums of products, learned node by node whatever the size of their edges."""

from __future__ import annotations

import math

import numpy as np

from sparsight.run.facts import Facts
from sparsight.run.session import Outcome
from sparsight.solvers.auto.strategy import FIRST, UNSUITED, Evidence, HandOver, Step
from sparsight.solvers.gates.by_node.pacing import expected_queries, expected_rounds
from sparsight.solvers.gates.by_node.recognition import Census, Shape, recognise, take_census
from sparsight.solvers.gates.by_node.releasing import Releasing
from sparsight.solvers.walsh.exact.counting import terms_left

_FEWEST_QUERIES = 128
"""With less left, the tests would take too large a share of what regression has."""
_FEWEST_NODES = 8
"""The whole table of fewer nodes has at most 128 points, which leaves the tests little to save."""
_OTHER_ROUNDS = 8
"""Those of the tests, the degrees and the validation."""
_GRAPH_HANDICAP = 1.5
"""On a graph the sieve takes a tenth of the rounds, so it is preferred unless it costs this much more."""
_DENSEST_GRAPH = 1 / 16
"""Edges over n^2. In a denser graph a node's edges are no longer few among its candidates, and on an auction
with 0.3 the nodes took over twice the sieve's queries."""
_MOST_STARTS = 2
"""Where the lightest edges are near the answers' rounding, the points drawn decide whether they are read
rightly. With real weights and six digits, half of the starts on the Senate's committees succeed."""
_WORTH_TRYING = 1.25
"""The estimate may be this many times too high."""
_ROUGH_TARGET = 0.99
"""Learning by node fits nothing well until it ends, so up to this `target_r2` a fit is cheaper."""


def cost(evidence: Evidence) -> float:
    session, n = evidence.session, evidence.residual.domain.n
    shape, census = evidence.notes.get(Shape), evidence.notes.get(Census)
    if evidence.noisy or evidence.counter is None or n < _FEWEST_NODES:
        return UNSUITED
    if (session.target_r2 or 1) <= _ROUGH_TARGET:
        return UNSUITED
    if isinstance(census, Census):
        return _cost_of_edges(evidence, census)
    if session.remaining < n + _FEWEST_QUERIES or session.rounds_left < expected_rounds(n) + _OTHER_ROUNDS:
        return UNSUITED
    if not isinstance(shape, Shape):
        return FIRST
    edges = len(evidence.residual.values) + terms_left(evidence.residual)
    if edges > _DENSEST_GRAPH * n * n:
        return UNSUITED
    queries = _GRAPH_HANDICAP * (n + expected_queries(np.full(n, edges / n), n / 2))
    return queries if queries <= session.remaining else UNSUITED


def run(evidence: Evidence) -> Step:
    session, profile = evidence.session, evidence.profile
    shape, census = evidence.notes.get(Shape), evidence.notes.get(Census)
    if isinstance(census, Census):
        return (yield from _release(census))
    session.report("probe")
    first_look = shape is None
    if not isinstance(shape, Shape):
        shape = yield from recognise(session, even=profile.even or profile.degree == 1)
        if shape is None:
            return HandOver("unsuited")
        evidence.notes[Shape] = shape
        if not shape.large_edges and (profile.degree or math.inf) <= 2:
            return HandOver("looked", again=True)
    census = yield from take_census(shape)
    if census is None:
        return HandOver("unsuited")
    if not first_look:
        return (yield from _release(census))
    evidence.notes[Census] = census
    needed = session.queries + session.reserve + census.queries()
    return HandOver("looked", facts=Facts(needed=needed if needed > session.budget else None), again=True)


def _cost_of_edges(evidence: Evidence, census: Census) -> float:
    """Terms double with each node of an edge, so counting them would only cost queries."""
    session, queries = evidence.session, census.queries()
    if session.affords_all and 2 * queries > session.unasked:
        return UNSUITED
    if queries <= _WORTH_TRYING * session.remaining:
        return FIRST
    # No other strategy finds a large edge, so those that the budget can settle are worth more than a fit.
    return FIRST if census.shape.large_edges and not session.target_r2 else UNSUITED


def _release(census: Census) -> Step:
    for _ in range(_MOST_STARTS):
        if (ending := (yield from Releasing(census).run())).kind != "drifted":
            break
    if ending.spectrum is None:
        return HandOver("unsuited")
    if ending.kind == "unverified":
        return HandOver("unexplained", ending.spectrum)
    if ending.kind == "verified":
        return Outcome(ending.spectrum, "verified", check=ending.check)
    session = census.shape.view.session
    if session.affords_all and session.rounds_left >= 0:
        return HandOver("ask_all")
    return Outcome(ending.spectrum, "budget", facts=Facts(needed=ending.needed))

"""One round on the cube: the probe, a first group to count terms with, and a few repeats."""

from __future__ import annotations

import numpy as np

from sparsight.run.answers import Repeat
from sparsight.run.validation import tolerance
from sparsight.solvers.auto.strategy import FIRST, UNSUITED, Evidence, HandOver, Step
from sparsight.solvers.walsh.degree_probe import Probe
from sparsight.solvers.walsh.exact.counting import Counter
from sparsight.solvers.walsh.exact.exact_learner import counting_allowance
from sparsight.space.patterns import Points

FEWEST_QUERIES = 64
"""With less left, no exact answer could be found and checked, and regression needs every query."""
_REPEATS = 4
"""Fresh noise from a continuous law shows in one repeat. The others are for noise that is often zero."""
_FEW_ROUNDS = 5
"""With no more rounds than this the group cannot grow by doubling, so it starts large."""


def cost(evidence: Evidence) -> float:
    session = evidence.session
    suits = not evidence.noisy and session.remaining >= FEWEST_QUERIES and session.rounds_left >= 2
    return FIRST if suits else UNSUITED


def run(evidence: Evidence) -> Step:
    session, residual = evidence.session, evidence.residual
    session.report("probe")
    probe, hurried = Probe(session), session.rounds_left <= _FEW_ROUNDS
    bins = (evidence.options.sparsity or 0) / 2 or (2048 if hurried else 64)
    group = residual.new_group(max(8, min(bins, counting_allowance(residual) / 2)))
    shifts = residual.random_shifts(3 if hurried else 1)
    # Repeats must not put the whole table out of reach.
    repeats = _REPEATS if session.budget - session.queries != session.unasked else 0
    again = Repeat(Points(session.domain, group.pattern(shifts).rows()[:repeats]), 1)
    probed, answers, repeated = yield from session.ask(probe.pattern, group.pattern(shifts), again)
    residual.take(group, shifts, answers)
    residual.thin.append(group)
    evidence.profile = probe.read(probed, residual.rounding)
    if (np.abs(repeated - answers[:repeats]) > tolerance(session)).any():
        return HandOver("noisy")
    evidence.counter = Counter(residual, group)
    return HandOver("looked")

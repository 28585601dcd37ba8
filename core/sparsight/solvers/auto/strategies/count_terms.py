"""Grow the counting group until some of its bins are empty, or show a floor of noise."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from sparsight.run.facts import Facts
from sparsight.run.validation import MOST_MEASURED_ROUNDING
from sparsight.solvers.auto.strategies import exact_terms
from sparsight.solvers.auto.strategy import FIRST, LAST_RESORT, UNSUITED, Evidence, HandOver, Step
from sparsight.solvers.walsh.exact.exact_learner import counting_allowance
from sparsight.solvers.walsh.exact.residual import OutOfReach

_BINS_TO_TRUST_A_FLOOR = 1 << 12
"""With fewer bins, a crowd of small terms looks like noise too often. More would only cost queries."""
_BEFORE_A_FIT = 256
"""Where an R² would do and low degrees rule, regression gets more from the queries than counting."""
_SHARE_OF_RIVAL = 1 / 8
"""Bins that are all full hold about two terms for each query spent, and a term costs four or more."""
_SAME_FLOOR = 0.6
"""Noise also fills the probe's bins of high degree, to at least this share. A tail of terms does not."""


@dataclass(frozen=True)
class _CutShort:
    """Counting stopped because another strategy was cheaper than the terms seen so far."""


def cost(evidence: Evidence) -> float:
    if evidence.counter is None or evidence.noisy:
        return UNSUITED
    return LAST_RESORT / 2 if _CutShort in evidence.notes else FIRST


def run(evidence: Evidence) -> Step:
    session, residual, counter = evidence.session, evidence.residual, evidence.counter
    assert counter is not None
    session.report("count")
    allowance = counting_allowance(residual)
    if session.target_r2 and evidence.profile.mostly_low:
        allowance = min(allowance, _BEFORE_A_FIT)
    yields = 4 * evidence.rival < session.unasked and _SHARE_OF_RIVAL * evidence.rival < allowance
    with suppress(OutOfReach):
        yield from counter.count(
            _SHARE_OF_RIVAL * evidence.rival if yields else allowance,
            until_floor=min(_BINS_TO_TRUST_A_FLOOR, session.domain.size // 8),
        )
    floor, faint = counter.floor(), counter.faint_floor()
    if residual.rounding < faint <= MOST_MEASURED_ROUNDING * np.std(session.answers.all_values()):
        residual.rounding = residual.measured_rounding = 2 * faint
    if counter.empty_bins or (session.rounds_left < 2 and not floor):
        return exact_terms.after_count(evidence)
    if 0 < _SAME_FLOOR * floor <= evidence.profile.floor:
        return HandOver("noisy")
    if yields:
        evidence.notes[_CutShort] = _CutShort()
        return HandOver("looked", again=True)
    return HandOver("crowded", facts=Facts(terms_beyond=counter.group.bins * math.log(counter.group.bins)))

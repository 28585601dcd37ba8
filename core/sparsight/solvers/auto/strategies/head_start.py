"""For a cut or formula too large for the budget, the sieve's best terms give regression a better start."""

from __future__ import annotations

from contextlib import suppress

from sparsight.solvers.auto.strategies.noisy_terms import FEWEST_QUERIES
from sparsight.solvers.auto.strategy import LAST_RESORT, UNSUITED, Evidence, HandOver, Step
from sparsight.solvers.walsh.exact.candidates import MOST_VARIABLES
from sparsight.solvers.walsh.exact.residual import OutOfReach
from sparsight.solvers.walsh.exact.sieve import Sieve

_MANY_VARIABLES = 100
"""With fewer, regression's own search among pairs of variables does as well."""


def cost(evidence: Evidence) -> float:
    session, profile = evidence.session, evidence.profile
    structured = profile.mostly_low and (profile.even or profile.degree is not None)
    large = (
        session.remaining > FEWEST_QUERIES and _MANY_VARIABLES < evidence.residual.domain.n <= MOST_VARIABLES
    )
    wanted = "crowded" in evidence.reasons and not (evidence.noisy or evidence.best or session.target_r2)
    return LAST_RESORT if wanted and structured and large else UNSUITED


def run(evidence: Evidence) -> Step:
    session, sieve = evidence.session, Sieve(evidence.residual, evidence.profile)
    session.report("sieve")
    with suppress(OutOfReach):
        while not evidence.residual.is_empty():
            yield from sieve.step(min(session.queries, (session.queries + session.remaining) / 3))
    return HandOver("out_of_reach", sieve.spectrum())

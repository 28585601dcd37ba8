"""Under noise: the sieve or lifting where they suit, then a peel that checks them and finds the rest.

The peel alone also suits large terms of high degree above a crowd of small ones.
"""

from __future__ import annotations

from sparsight.algebra.osd import LONGEST_MESSAGE
from sparsight.run.session import Asking
from sparsight.solvers.auto.strategy import LAST_RESORT, UNSUITED, Evidence, HandOver, Step
from sparsight.solvers.walsh.noisy import noisy_learner, noisy_lifting, noisy_sieve
from sparsight.solvers.walsh.noisy.ripeness import Findings, Ripeness
from sparsight.spectrum.spectra import WalshSpectrum

FEWEST_QUERIES = 3000
"""Below this, regression gets more from a function of low degree than the first coded groups would."""
_FEWEST_ROUNDS = 16
"""The sieve and the window grow in small steps. With fewer rounds the peel does better."""
_SIEVE_FROM, _LIFTING_FROM = 16, 24
"""With fewer variables a term is so quickly spelled out that neither gains anything."""
_SIEVE_UP_TO = 4096
"""With more variables each pass over the pairs takes seconds, and a search makes about fifty."""


def cost(evidence: Evidence) -> float:
    session, low = evidence.session, evidence.profile.mostly_low
    if not evidence.noisy and (low or "crowded" not in evidence.reasons):
        return UNSUITED
    if session.rounds_left < 1 or (low and not session.affords_all and session.remaining < FEWEST_QUERIES):
        return UNSUITED
    return LAST_RESORT


def run(evidence: Evidence) -> Step:
    options, counter = evidence.options, evidence.counter
    found = yield from _search(evidence)
    outcome = yield from noisy_learner.solve(
        evidence.session,
        sparsity=options.sparsity,
        max_degree=options.max_degree,
        counted=counter.group if counter else None,
        found=found,
    )
    if outcome is None:
        return HandOver("ask_all")
    if outcome.stop_reason in ("budget", "stalled"):
        return HandOver("out_of_reach", outcome.spectrum, outcome.facts, outcome.noise)
    if outcome.stop_reason == "noise_floor":
        evidence.reasons.add("noisy")
    return outcome


def _search(evidence: Evidence) -> Asking[Findings | None]:
    session, domain, profile = evidence.session, evidence.residual.domain, evidence.profile
    roomy = session.rounds_left >= _FEWEST_ROUNDS and session.remaining >= FEWEST_QUERIES
    if not (evidence.noisy and roomy and _SIEVE_FROM <= domain.n <= _SIEVE_UP_TO):
        return None
    fixed = evidence.counter.floor() ** 2 if evidence.counter else 0.0
    found = None
    if (yield from noisy_sieve.suits(session, domain, profile)):
        found = yield from noisy_sieve.search(session, domain, Ripeness(session, fixed))
        terms = found.spectrum.values[found.spectrum.degrees > 0]
        if found.ripe or 2 * terms @ terms > session.answers.all_values().var():
            return found
    liftable = _LIFTING_FROM <= domain.n <= LONGEST_MESSAGE and not session.target_r2
    if liftable:
        known = (
            found.spectrum
            if found
            else WalshSpectrum(domain, evidence.residual.masks[:0], evidence.residual.values[:0])
        )
        found = yield from noisy_lifting.search(session, known, Ripeness(session, fixed))
    return found

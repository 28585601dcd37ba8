"""Ask every point and transform. A floor of noise in the spectrum is left out."""

from __future__ import annotations

from dataclasses import replace

from sparsight.numerics.noise_floor import is_floor, outliers
from sparsight.run.session import Solver
from sparsight.solvers import every_point
from sparsight.solvers.auto.strategy import FIRST, UNSUITED, Evidence, HandOver, Step
from sparsight.solvers.fourier.verdicts import from_every_point
from sparsight.solvers.regression.observed import mean_answers
from sparsight.solvers.walsh.noisy import noisy_table
from sparsight.space.domain import Cube
from sparsight.spectrum.spectra import Spectrum

_ALWAYS = 1 << 8
"""A cube this small costs less than the probe and a validation."""
_WORTH = 0.5
"""The table is certain, and an estimate for a sparse method is often low. So its points count for half."""
_WHITE_IS_NOISE = 1 << 13
"""From this size on, a table with a flat normal spectrum is taken for noise and not for a function."""
_FEWEST_FOR_FLOOR = 1 << 7
"""Fewer terms than this cannot show whether they are normal."""
_FEWEST_ANSWERS, _MOST_DRAWS = 1 << 14, 4
"""Averaging fresh noise may take this many answers, or this many of each point if that is more."""
_UNDETERMINED = "The terms themselves are not determined: other values at those points would give others."
_MAY_BE_NOISY = (
    "No term is zero and no point was asked twice: if the answers may be noisy, set the option noisy."
)


def cost(evidence: Evidence) -> float:
    session, reasons = evidence.session, evidence.reasons
    if not session.affords_all or (session.rounds_left < 0 and session.unasked):
        return UNSUITED
    if "ask_all" in reasons:
        return FIRST
    if not isinstance(session.domain, Cube) or evidence.noisy:
        return UNSUITED
    if session.domain.size <= _ALWAYS or session.rounds_left < 2:
        return FIRST
    if session.target_r2 and "crowded" in reasons:
        return UNSUITED
    return _WORTH * session.unasked


def run(evidence: Evidence) -> Step:
    session, domain = evidence.session, evidence.session.domain
    if not isinstance(domain, Cube):
        return (yield from _of_grid(evidence))
    if evidence.noisy:
        most = max(_FEWEST_ANSWERS, min(_MOST_DRAWS * domain.size, 16 * _FEWEST_ANSWERS))
        outcome = yield from noisy_table.solve(session, domain, most=most, sparse=domain.n > 4)
        return (
            outcome if evidence.options.noisy else replace(outcome, note="Method 'dense' keeps every term.")
        )
    outcome = yield from every_point.solve(session)
    if session.answers.failures and 2 * len(outcome.spectrum) > domain.size - session.answers.failures:
        outcome = replace(outcome, note=_UNDETERMINED)
    if evidence.noiseless or len(outcome.spectrum) < 0.99 * domain.size:
        return outcome
    if _shows_noise(noisy_table.refilled(session, domain) if session.answers.failures else outcome.spectrum):
        evidence.reasons.add("ask_all")
        return HandOver("noisy", again=True)
    return replace(outcome, note=f"{outcome.note} {_MAY_BE_NOISY}".strip())


def _of_grid(evidence: Evidence) -> Solver:
    session, fresh = evidence.session, None
    if evidence.noisy:
        session.report("dense")
        yield from every_point.ask_with_repeats(session)
        fresh = mean_answers(session.samples())[1]
    outcome = yield from from_every_point(session, fresh_noise=fresh or 0.0)
    unchecked = session.queries == session.domain.size and not (evidence.noisy or evidence.noiseless)
    full = len(outcome.spectrum) >= 0.99 * session.domain.size
    return replace(outcome, note=_MAY_BE_NOISY) if unchecked and full else outcome


def _shows_noise(spectrum: Spectrum) -> bool:
    """A normal floor is noise if terms stand out of it, or if it is too wide to be anyone's function."""
    if len(spectrum) < 0.99 * _FEWEST_FOR_FLOOR or not is_floor(spectrum.values):
        return False
    return spectrum.domain.size >= _WHITE_IS_NOISE or bool(
        spectrum.locations[outliers(spectrum.values)].any()
    )

"""How a run ends once no bin is busy: exact if the rest is rounding, and approximate if it is noise."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from sparsight.numerics.noise_floor import is_floor
from sparsight.run.facts import Facts
from sparsight.run.session import Check, Outcome, Session, Solver
from sparsight.run.validation import validate
from sparsight.solvers import every_point
from sparsight.solvers.fourier import floors
from sparsight.solvers.fourier.decoder import Decoder
from sparsight.space.domain import Grid
from sparsight.spectrum.document import NoiseEstimate
from sparsight.spectrum.spectra import make_spectrum

_FEWEST_TO_MEASURE = 8
_FEWEST_POINTS = 256


def rounding_error(session: Session) -> float:
    assert isinstance(session.domain, Grid)
    return floors.rounding_of(session.answers.all_values(), session.domain.shape, session.rounding_error())


def conclude(session: Session, decoder: Decoder, count: int, *, last: bool) -> Solver:
    """Validate on `count` points. "verified" with a check that is not exact means that terms are missing.

    If this is the `last` try, errors a little too large for rounding are put down to noise.
    """
    answers, rounding = session.answers.all_values(), rounding_error(session)
    if not floors.is_rounding(decoder.residual(), answers, rounding):
        return with_noise(session, decoder)
    spectrum, error = decoder.spectrum(rounding), max(decoder.fit_error(), rounding)
    if decoder.samples < 2 * len(decoder) + _FEWEST_TO_MEASURE:
        error = max(error, floors.phase_error(answers, decoder.grid.shape))
    check = yield from validate(session, spectrum, count=count, rounding=error)
    worst = np.abs(check.errors).max(initial=0.0)
    if last and not check.exact and decoder.residual() > rounding and 0 < worst <= 20 * decoder.fit_error():
        return with_noise(session, decoder, check)
    return Outcome(spectrum, "verified", check=check)


def with_noise(session: Session, decoder: Decoder, check: Check | None = None) -> Outcome:
    """The terms with their standard errors, taking all that is left for noise."""
    terms, noise = check.spectrum if check else decoder.spectrum(), decoder.noise()
    errors = np.full(len(terms), decoder.standard_error())
    spectrum = make_spectrum(terms.domain, terms.locations, terms.values, errors)
    slight = noise.level < 1e-3 * np.std(session.answers.all_values())
    remedy = (
        "If the oracle computes phases, reduce k*t modulo the axis in integers first." if slight else None
    )
    checked = replace(check, spectrum=spectrum) if check else None
    return Outcome(spectrum, "noise_floor", check=checked, noise=noise, facts=Facts(remedy=remedy))


def from_every_point(session: Session) -> Solver:
    """The dense transform, without the terms that rounded phases or white noise explain."""
    return _without_noise(session, (yield from dense_transform(session)))


def dense_transform(session: Session) -> Solver:
    """Method `dense` on a grid: every term but those that rounded phases explain."""
    assert isinstance(session.domain, Grid)
    outcome = yield from every_point.solve(session)
    spectrum, error = outcome.spectrum, floors.phase_error(session.answers.all_values(), session.domain.shape)
    dropped = np.sqrt(np.cumsum(np.abs(spectrum.values[::-1]) ** 2))
    count = int(np.count_nonzero(dropped <= error))
    # Rounded phases leave many slight terms. A few are the function's own, unless they are very slight.
    if count and (count > session.domain.size / 16 or dropped[count - 1] <= rounding_error(session)):
        kept = spectrum.largest(len(spectrum) - count)
        check = yield from validate(
            session, kept, rounding=max(4 * dropped[count - 1], rounding_error(session))
        )
        if check.exact:
            return Outcome(kept, "verified", check=check)
    return outcome


def _without_noise(session: Session, outcome: Outcome) -> Outcome:
    """If a full spectrum is a few terms above the flat floor that white noise leaves, those terms alone."""
    spectrum, size = outcome.spectrum, session.domain.size
    if size < _FEWEST_POINTS or len(spectrum) < 0.99 * size:
        return outcome
    powers = np.abs(spectrum.values) ** 2
    variance = float(np.median(powers)) / math.log(2)
    limit = variance * (math.log(size) + 7)
    count = int(np.count_nonzero(powers > limit))
    rest, varying = powers[count:], spectrum.locations[:count].any(axis=1)
    if (
        not is_floor(spectrum.values[count:])
        or count > size / 4
        or powers[:count][varying].sum() < rest.sum() / 2
    ):
        return outcome
    errors = np.full(count, math.sqrt(variance))
    terms = make_spectrum(session.domain, spectrum.locations[:count], spectrum.values[:count], errors)
    noise = NoiseEstimate(level=math.sqrt(rest.mean() * size), smallest_visible_term=math.sqrt(limit))
    return Outcome(terms, "noise_floor", noise=noise, note="Method 'dense' keeps every term.")

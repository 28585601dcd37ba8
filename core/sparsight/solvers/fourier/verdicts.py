"""How a run ends once no bin is busy: exact if the rest is rounding, and approximate if it is noise."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from sparsight.arrays import Floats
from sparsight.numerics.noise_floor import is_floor
from sparsight.run.facts import Facts
from sparsight.run.session import Check, Outcome, Session, Solver
from sparsight.run.validation import tolerance, validate
from sparsight.solvers import every_point
from sparsight.solvers.fourier import floors
from sparsight.solvers.fourier.decoder import Decoder
from sparsight.space.domain import Grid
from sparsight.spectrum.document import NoiseEstimate
from sparsight.spectrum.spectra import Spectrum, make_spectrum

_FEWEST_TO_MEASURE = 8
"""Answers beyond two for each term. With fewer, the fit's own error understates the rounding."""
_FEWEST_POINTS = 256
"""In a smaller spectrum, small terms could pass for a floor. A higher limit keeps more noise as terms."""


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


def from_every_point(session: Session, *, fresh_noise: float = 0.0) -> Solver:
    """The dense transform, without the terms that rounded phases or white noise explain.

    `fresh_noise` is the standard deviation among the answers to one point, if it has been measured.
    """
    return _without_noise(session, (yield from dense_transform(session)), fresh_noise)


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


def _without_noise(session: Session, outcome: Outcome, fresh_noise: float) -> Outcome:
    """The terms of a full spectrum that stand above the noise, if its floor or the repeats show some."""
    spectrum, size = outcome.spectrum, session.domain.size
    powers = np.abs(spectrum.values) ** 2
    if _has_floor(spectrum):
        variance = _floor_variance(powers)
        level = math.sqrt(powers[powers <= _limit(variance, size)].mean() * size)
    elif fresh_noise > tolerance(session):
        variance, level = fresh_noise**2 / (size - min(session.answers.failures, size - 1)), fresh_noise
    else:
        return outcome
    limit = _limit(variance, size)
    count = int(np.count_nonzero(powers > limit))
    errors = np.full(count, math.sqrt(variance))
    terms = make_spectrum(session.domain, spectrum.locations[:count], spectrum.values[:count], errors)
    noise = NoiseEstimate(level=level, smallest_visible_term=math.sqrt(limit))
    return Outcome(terms, "noise_floor", noise=noise, note="Method 'dense' keeps every term.")


def _has_floor(spectrum: Spectrum) -> bool:
    """Whether a full spectrum is a few terms above the flat floor that white noise leaves."""
    size, powers = spectrum.domain.size, np.abs(spectrum.values) ** 2
    if size < _FEWEST_POINTS or len(spectrum) < 0.99 * size:
        return False
    count = int(np.count_nonzero(powers > _limit(_floor_variance(powers), size)))
    signal = powers[:count][spectrum.locations[:count].any(axis=1)].sum()
    return (
        is_floor(spectrum.values[count:]) and count <= size / 4 and bool(signal >= powers[count:].sum() / 2)
    )


def _floor_variance(powers: Floats) -> float:
    return float(np.median(powers)) / math.log(2)


def _limit(variance: float, size: int) -> float:
    """The power that one of `size` coefficients of noise exceeds about once in a thousand times."""
    return variance * (math.log(size) + 7)

"""Checking a spectrum on fresh points, and deciding whether it is exact."""

from __future__ import annotations

import numpy as np

from sparsight.algebra import gf2
from sparsight.arrays import Array
from sparsight.numerics.precision import ERRORS_PER_TOLERANCE
from sparsight.numerics.scoring import r_squared, r_squared_interval
from sparsight.run.session import VALIDATION_POINTS, Asking, Check, Session
from sparsight.space.domain import Cube
from sparsight.space.patterns import Points
from sparsight.spectrum.document import Validation
from sparsight.spectrum.spectra import Spectrum

_FEWEST_FOR_EXACT = 8
MOST_MEASURED_ROUNDING = 1e-7


def validate(
    session: Session,
    spectrum: Spectrum,
    *,
    count: int = VALIDATION_POINTS,
    rounding: float = 0.0,
) -> Asking[Check]:
    """Ask up to `count` fresh points, out of the reserve if need be, and compare the spectrum with them.

    If the spectrum reproduces all earlier answers, a third of the points are extreme ones, where a
    needle shows that uniform points miss. If not, only the two corners are. `rounding` is a rounding
    error that the solver has measured; it counts only up to 1e-7 of the answers' spread.
    """
    stage = session.stage
    session.terms = len(spectrum)
    session.report("validation")
    count = min(count, session.budget - session.queries)
    fits = reproduces_answers(session, spectrum, tolerance(session, rounding))
    extremes = _extreme_rows(session, min(count, VALIDATION_POINTS) // 3 if fits else 2 * (count >= 16))
    uniform = session.fresh_points(count - len(extremes)).rows()
    points = Points(session.domain, session.only_fresh(np.concatenate([uniform, extremes])))
    if points.size:
        (truth,) = yield from session.ask(points)
        errors = truth - spectrum.on_pattern(points)
    elif session.unasked == 0:
        truth, errors = session.answers.all_values(), _all_errors(session, spectrum)
    else:
        truth = errors = np.zeros(0)
    session.report(stage)
    limit = tolerance(session, rounding)
    # Fresh answers can show that the format is finer than it looked, and so tighten the tolerance.
    fits = fits and reproduces_answers(session, spectrum, limit)
    enough = len(uniform) >= _FEWEST_FOR_EXACT or session.unasked == 0
    exhaustive = points.size == 0 and session.unasked == 0
    return Check(spectrum, truth, errors, len(uniform), limit, fits and enough, exhaustive)


def tolerance(session: Session, rounding: float = 0.0) -> float:
    """The largest error at one point that is put down to rounding."""
    values = session.answers.all_values()
    if rounding and len(values):
        rounding = min(rounding, MOST_MEASURED_ROUNDING * float(np.std(values)))
    return ERRORS_PER_TOLERANCE * max(session.rounding_error(), rounding)


def reproduces_answers(session: Session, spectrum: Spectrum, limit: float) -> bool:
    """Whether the spectrum gives every answer received, to within `limit`."""
    return all(
        np.abs(session.answers.values[slots] - spectrum.on_pattern(query.pattern)).max() <= limit
        for query, slots in reversed(session.answers.covers)
    )


def _all_errors(session: Session, spectrum: Spectrum) -> Array:
    fitted = np.empty_like(session.answers.all_values())
    for query, slots in session.answers.covers:
        fitted[slots] = spectrum.on_pattern(query.pattern)
    return session.answers.all_values() - fitted


def _extreme_rows(session: Session, count: int) -> Array:
    """The first and last corner and, on the cube, points with few ones or few zeros."""
    domain = session.domain
    if not isinstance(domain, Cube):
        corners = np.array([[0] * len(domain.shape), [axis - 1 for axis in domain.shape]], dtype=np.int64)
        return session.only_fresh(corners[:count])
    rng = np.random.default_rng([session.seed, session.queries])
    density = np.concatenate([[0.0, 0.0], 2.0 ** -(2 + np.arange(count) // 2 % 4)])[:count]
    bits = (rng.random((count, domain.n), dtype=np.float32) < density[:, None]).astype(np.uint8)
    bits[1::2] ^= 1
    return session.only_fresh(gf2.pack(bits))


def _corner_answers(session: Session) -> tuple[float, float] | None:
    domain = session.domain
    if not isinstance(domain, Cube):
        return None
    corners = gf2.pack(np.repeat(np.array([[0], [1]], dtype=np.uint8), domain.n, axis=1))
    slots = session.answers.table.find(domain.keys(corners))
    values = session.answers.values
    return (float(values[slots[0]]), float(values[slots[1]])) if slots.min() >= 0 else None


def summarise(session: Session, check: Check) -> Validation:
    """The check as a result reports it."""
    scored = len(check.truth) if check.exhaustive else check.uniform
    truth, errors = check.truth[:scored], check.errors[:scored]
    bound = None
    if check.exact:
        bound = 0.0 if session.unasked == 0 else 1 - 0.05 ** (1 / check.uniform)
    return Validation(
        points=0 if check.exhaustive else len(check.truth),
        r2=r_squared(truth, errors, check.tolerance) if scored > 1 or (scored and check.exact) else None,
        max_error=float(np.abs(check.errors).max()) if len(check.errors) else None,
        r2_interval=None
        if check.exact or check.exhaustive or not scored
        else r_squared_interval(truth, errors),
        exhaustive=check.exhaustive,
        tolerance=check.tolerance if check.exact else None,
        mismatch_bound=bound,
        corners=_corner_answers(session),
    )

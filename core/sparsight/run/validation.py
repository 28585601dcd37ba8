"""Checking a spectrum on fresh points, and deciding whether it is exact."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sparsight.algebra import gf2
from sparsight.arrays import Array, Floats, Ints
from sparsight.numerics.precision import ERRORS_PER_TOLERANCE
from sparsight.numerics.scoring import r_squared, r_squared_interval
from sparsight.run.rare_points import RISK, BlockPoints, coverage
from sparsight.run.session import VALIDATION_POINTS, Asking, Check, Session
from sparsight.run.suspect_points import suspect_points
from sparsight.space.domain import Cube
from sparsight.space.patterns import Pattern, Points, corners, select
from sparsight.spectrum.document import Validation, ValidationSample
from sparsight.spectrum.spectra import Spectrum

_FEWEST_FOR_EXACT = 8
"""Fresh points.
Fewer would agree by chance too often, and a higher limit denies small budgets the verdict."""
MOST_MEASURED_ROUNDING = 1e-7
"""As a share of the answers' spread.
More excuses rougher oracles, and lets missed terms pass for rounding."""
_ALWAYS_WIDE = 128
_WIDE_FROM_QUERIES = 2000
"""Up to that `n`, and from this cost of a run on, verification looks for clauses with one exception."""
_BLOCK_POINTS = 400
"""They reach such a clause of 32 literals for any `n`. A large run spends 1% of its cost, if that is more."""
_SHARE_FOR_CERTAINTY = 25
"""The `2n` points that reach any length are asked where they add at most one query to so many."""
_MOST_MISSES_KEPT = 1 << 13
"""More give a search more points to start from, and take more memory."""
_MOST_SAMPLED = 300
"""Pairs of actual and predicted values that a result keeps. More fill its plot, and swell its document."""
_FRUGAL_RUN_POINTS = 224
"""More catch rarer mistakes, and are a large share of what such a run costs."""


@dataclass(frozen=True, eq=False)
class Misses:
    """The answers that a spectrum does not reproduce."""

    count: int
    largest: float
    """The largest error at any answer."""
    rows: Array
    """The missed points. Of very many, only the latest some thousands."""
    errors: Array
    """At each of those, the answer less the spectrum."""


def validate(
    session: Session,
    spectrum: Spectrum,
    *,
    count: int = VALIDATION_POINTS,
    rounding: float = 0.0,
) -> Asking[Check]:
    """In one round, ask fresh points, out of the reserve if need be, and compare the spectrum with them.

    A spectrum that misses earlier answers is scored on `count` points, uniform but for the two corners.
    For one that reproduces them, up to a third are extreme points, where long gates show that uniform
    points miss. Block points, and those that its own form puts in doubt, are added as far as the budget goes.
    The run's `checks`, if it has any, then sets the total. `rounding` is a rounding error that the solver
    has measured; it counts only up to 1e-7 of the answers' spread.
    """
    stage, domain = session.stage, session.domain
    session.count_terms(spectrum)
    session.report("validation", best=spectrum)
    earlier = _largest_error(session, spectrum, stop_above=tolerance(session, rounding))
    fits = earlier <= tolerance(session, rounding)
    count, design = _shares(session, count, fits=fits)
    blocks = design.rows(session.seed) if design else domain.random_rows(session.rng, 0)
    suspect = blocks[:0]
    if design and session.allowance.checks is None:
        suspect = suspect_points(session, spectrum, session.budget - session.queries - count - design.size)
    elif design:
        suspect = suspect_points(session, spectrum, (count - VALIDATION_POINTS) // 2)
        count -= len(suspect)
    extremes = _extreme_rows(session, min(count, VALIDATION_POINTS) // 3 if fits else 2 * (count >= 16))
    uniform = session.fresh_points(count - len(extremes)).rows()
    points = Points(domain, session.only_fresh(np.concatenate([uniform, extremes, blocks, suspect])))
    exhaustive = points.size == 0 and session.unasked == 0
    if points.size:
        (truth,) = yield from session.ask(points)
        errors = truth - spectrum.on_pattern(points)
    else:
        truth, errors = _all_errors(session, spectrum) if exhaustive else (np.zeros(0), np.zeros(0))
    session.report(stage)
    answered = np.isfinite(truth)
    truth, errors, scored = truth[answered], errors[answered], int(answered[: len(uniform)].sum())
    # Fresh answers can show that the format is finer than it looked, and so tighten the tolerance.
    limit = tolerance(session, rounding)
    fits = fits and max(earlier, float(np.abs(errors).max(initial=0.0))) <= limit
    exact = fits and (scored >= _FEWEST_FOR_EXACT or session.unasked == 0)
    seen = None
    if exact and design and session.unasked:
        both = _corner_answers(session) is not None
        seen = coverage(design, np.isfinite(_answers_at(session, blocks)), uniform=scored, corners=both)
    rows = None if exhaustive else points.rows()[answered]
    return Check(spectrum, truth, errors, scored, limit, exact, exhaustive, seen, rows)


def frugal_run_points(session: Session) -> int:
    """A `count` for `validate`, above a fixed design's: a run this frugal has seen few points besides."""
    return max(session.reserve, min(_FRUGAL_RUN_POINTS, session.remaining // 4))


def _shares(session: Session, count: int, *, fits: bool) -> tuple[int, BlockPoints | None]:
    """The uniform and extreme points to ask, and the block points if the spectrum may be exact on a cube."""
    checks, left = session.allowance.checks, session.budget - session.queries
    if checks is not None:
        count = checks if fits and checks > VALIDATION_POINTS else min(count, checks)
    count = min(count, left)
    if not fits or not isinstance(session.domain, Cube):
        return count, None
    if checks is None:
        design = default_block_points(session, left - min(count, VALIDATION_POINTS))
        return min(count, left - design.size), design
    design = BlockPoints.within(session.domain.n, count - max(VALIDATION_POINTS, count // 8))
    return count - design.size, design


def default_block_points(session: Session, most: int) -> BlockPoints:
    """The block points that a run of this size is worth, within `most` points."""
    assert isinstance(session.domain, Cube)
    n, spent = session.domain.n, session.queries
    if n > _ALWAYS_WIDE and spent + VALIDATION_POINTS < _WIDE_FROM_QUERIES:
        return BlockPoints.within(n, 0)
    points = 2 * n if 2 * n * _SHARE_FOR_CERTAINTY <= spent else max(_BLOCK_POINTS, spent // 1000 * 10)
    return BlockPoints.within(n, min(points, most))


def tolerance(session: Session, rounding: float = 0.0) -> float:
    """The largest error at one point that is put down to rounding."""
    values = session.answers.all_values()
    if rounding and len(values):
        rounding = min(rounding, MOST_MEASURED_ROUNDING * float(np.std(values)))
    return ERRORS_PER_TOLERANCE * max(session.rounding_error(), rounding)


def reproduces_answers(session: Session, spectrum: Spectrum, limit: float) -> bool:
    """Whether the spectrum gives every answer received, to within `limit`."""
    return _largest_error(session, spectrum, stop_above=limit) <= limit


def find_misses(session: Session, spectrum: Spectrum, limit: float) -> Misses:
    """The answers from which the spectrum is further than `limit`."""
    seen = np.zeros(session.queries, dtype=bool)
    rows, kept, largest = [session.domain.random_rows(session.rng, 0)], [np.zeros(0)], 0.0
    room = _MOST_MISSES_KEPT
    for pattern, slots, errors in _errors_by_pattern(session, spectrum):
        largest = max(largest, float(np.abs(errors).max()))
        missed = (np.abs(errors) > limit) & ~seen[slots]
        seen[slots[missed]] = True
        missed &= np.cumsum(missed) <= room
        if missed.any():
            room -= int(missed.sum())
            rows += [part.rows() for part in select(pattern, missed)]
            kept.append(errors[missed])
    return Misses(int(seen.sum()), largest, np.concatenate(rows), np.concatenate(kept))


def _errors_by_pattern(session: Session, spectrum: Spectrum) -> Iterator[tuple[Pattern, Ints, Array]]:
    """Each pattern asked, latest first, with its slots and its errors. A failed point has no error."""
    for query, slots in reversed(session.answers.covers):
        values = session.answers.values[slots]
        errors = np.where(np.isfinite(values), values - spectrum.on_pattern(query.pattern), 0.0)
        yield query.pattern, slots, errors


def _largest_error(session: Session, spectrum: Spectrum, *, stop_above: float) -> float:
    largest = 0.0
    for _, _, errors in _errors_by_pattern(session, spectrum):
        largest = float(np.max(np.abs(errors), initial=largest))
        if not largest <= stop_above:
            break
    return largest


def _all_errors(session: Session, spectrum: Spectrum) -> tuple[Array, Array]:
    """Every answer, and the spectrum's error there."""
    truth = session.answers.values[: session.queries]
    found = np.empty_like(truth)
    for _, slots, errors in _errors_by_pattern(session, spectrum):
        found[slots] = errors
    return truth, found


def _extreme_rows(session: Session, count: int) -> Array:
    """The first and last corner and, on the cube, points with few ones or few zeros."""
    domain = session.domain
    if not isinstance(domain, Cube):
        ends = np.array([[0] * len(domain.shape), [axis - 1 for axis in domain.shape]], dtype=np.int64)
        return session.only_fresh(ends[:count])
    rng = np.random.default_rng([session.seed, session.queries])
    density = np.concatenate([[0.0, 0.0], 2.0 ** -(2 + np.arange(count) // 2 % 4)])[:count]
    bits = (rng.random((count, domain.n), dtype=np.float32) < density[:, None]).astype(np.uint8)
    bits[1::2] ^= 1
    return session.only_fresh(gf2.pack(bits))


def _answers_at(session: Session, rows: Array) -> Floats:
    """The answers at these points, with NaN where there is none."""
    slots = session.answers.table.find(session.domain.keys(rows))
    return np.where(slots >= 0, session.answers.values[slots], np.nan)


def _corner_answers(session: Session) -> tuple[float, float] | None:
    domain = session.domain
    if not isinstance(domain, Cube) or not session.queries:
        return None
    zeros, ones = _answers_at(session, corners(domain).rows())
    return (float(zeros), float(ones)) if np.isfinite([zeros, ones]).all() else None


def summarise(session: Session, check: Check) -> Validation:
    """The check as a result reports it."""
    scored = len(check.truth) if check.exhaustive else check.uniform
    truth, errors = check.truth[:scored], check.errors[:scored]
    bound = None
    if check.exact and session.unasked:
        bound = 1 - RISK ** (1 / check.uniform)
    elif check.exact:
        bound = session.answers.failures / session.domain.size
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
        coverage=check.coverage,
        sample=None if check.exact else _sample(truth, errors, session.seed),
    )


def _sample(truth: Array, errors: Array, seed: int) -> ValidationSample | None:
    """Drawn at random, since evenly spaced points of a whole domain would hold some variables fixed."""
    kept = np.sort(np.random.default_rng(seed).permutation(len(truth))[:_MOST_SAMPLED])
    pairs = np.array([truth[kept], truth[kept] - errors[kept]])
    is_complex = bool(pairs[0].imag.any())
    actual, predicted = (pairs.view(np.float64) if is_complex else pairs.real).tolist()
    if not actual or not np.isfinite(pairs).all():
        return None
    return ValidationSample(actual=actual, predicted=predicted, complex=is_complex)

"""Domains so small that asking every point costs no more than hashing."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from sparsight.arrays import Floats
from sparsight.numerics.noise_floor import is_floor
from sparsight.run.session import Outcome, Session, Solver
from sparsight.run.validation import tolerance
from sparsight.solvers import every_point
from sparsight.solvers.walsh.gap_filling import filled_to_floor
from sparsight.solvers.walsh.noisy import lit_bins
from sparsight.solvers.walsh.noisy.conclusion import is_rounding
from sparsight.solvers.walsh.noisy.noise_probes import FreshNoise, ask_again, measure_fresh
from sparsight.space.domain import Cube
from sparsight.space.patterns import whole_domain
from sparsight.spectrum.document import NoiseEstimate
from sparsight.spectrum.spectra import WalshSpectrum

_FEWEST_FOR_FLOOR = 64
"""Fewer coefficients measure the floor too roughly, so only repeats are trusted, which miss fixed noise."""
_CLEAR = 2.0
"""Averaging goes on until the smallest term is this many times the threshold."""


@dataclass(frozen=True, eq=False)
class _Transform:
    """All coefficients of the averaged table, and the noise in them."""

    values: Floats
    level: float
    """The noise in one answer."""
    error: float
    """The noise in one coefficient."""
    threshold: float

    def clear(self) -> bool:
        """Whether the terms stand so far from the rest that more averaging should find no others."""
        sizes = np.abs(self.values[1:])
        sizes = sizes[sizes > self.threshold]
        return len(sizes) > 0 and sizes.min() > _CLEAR * self.threshold


def solve(
    session: Session,
    domain: Cube,
    *,
    most: int,
    level: float | None = None,
    sparse: bool = True,
) -> Solver:
    """Transform the whole table and keep what stands above the noise.

    Where noise is fresh and may still hide terms, ask the table again and average, within `most`
    answers. A function that need not be `sparse` has no floor to read fixed noise from.
    """
    session.report("table")
    everything, size = whole_domain(domain), domain.size
    draws = yield from session.ask(everything)
    fresh = FreshNoise()
    table = _transform(domain, draws, fresh, level, sparse)
    if session.rounds_left >= 1 and (not is_rounding(session, table.level) or (not sparse and level is None)):
        fresh = yield from measure_fresh(session, everything, draws[0])
        table = _transform(domain, draws, fresh, level, sparse)
    if is_rounding(session, table.level):
        values = every_point.filled(domain, draws[0])
        spectrum = every_point.from_table(domain, values, session.rounding_error(), tolerance(session))
        return Outcome(spectrum, "verified")
    while fresh.variance > 0 and session.rounds_left >= 1 and not table.clear():
        more = min(3 * len(draws), most // size - len(draws), (session.budget - session.queries) // size)
        if more < 1:
            break
        draws += list(
            (yield from ask_again(session, everything, draws[0], range(len(draws), len(draws) + more)))
        )
        fresh = FreshNoise.between(draws)
        table = _transform(domain, draws, fresh, level, sparse)
    kept = np.flatnonzero(np.abs(table.values) > table.threshold)
    spectrum = WalshSpectrum(
        domain, domain.rows_at(kept), table.values[kept], np.full(len(kept), table.error)
    )
    noise = NoiseEstimate(level=table.level, smallest_visible_term=table.threshold + 2.33 * table.error)
    return Outcome(spectrum, "noise_floor", noise=noise, details={"draws": len(draws)})


def refilled(session: Session, domain: Cube) -> WalshSpectrum:
    """Every coefficient of a table that has been asked, its gaps filled so that a floor stays normal."""
    answers = session.answers.values[session.answers.table.find(whole_domain(domain).keys())]
    values = _transform(domain, [answers], FreshNoise(), None, sparse=True).values
    return WalshSpectrum(domain, domain.rows_at(np.arange(domain.size)), values)


def _transform(
    domain: Cube, draws: list[Floats], fresh: FreshNoise, level: float | None, sparse: bool
) -> _Transform:
    """A failed point takes the value that the terms above the noise give it, as in least squares."""
    answers = np.count_nonzero(~np.isnan(draws), axis=0)
    gaps = answers == 0
    means = np.where(gaps, np.nan, np.nansum(draws, axis=0) / np.maximum(answers, 1))
    table = every_point.filled(domain, filled_to_floor(means, gaps) if sparse else means)
    values = every_point.transform(domain, table, inverse=False) / domain.size
    return _judged(values, len(draws), int(gaps.sum()), fresh, level, sparse)


def _judged(
    values: Floats, count: int, gaps: int, fresh: FreshNoise, level: float | None, sparse: bool
) -> _Transform:
    """From the coefficients of the mean of `count` draws, in which `gaps` points were filled in."""
    size = len(values)
    averaged_away = fresh.variance * (1 - 1 / count)
    variance, freedom = fresh.variance / count, float(fresh.freedom)
    if level is not None:
        fixed = 0.0 if fresh.explains(level**2) else level**2 - fresh.variance
        variance, freedom = fixed + (level**2 - fixed) / count, math.inf
    elif sparse and (size >= _FEWEST_FOR_FLOOR or fresh.variance == 0):
        powers = size * values**2 * (size / max(1, size - gaps))
        seen = lit_bins.noise_variance([lit_bins.Powers(powers, 1)])
        # A floor that is not normal is a tail of terms. Only the repeats then tell the noise.
        tail = 0 < 2 * variance < seen and not is_floor(values)
        if not tail and (count == 1 or seen > variance * (1 + 6 / math.sqrt(size))):
            variance, freedom = seen, size / 2
    # A table that is rich in terms makes one more likelier, so a second look is a little less strict.
    found = 0
    for _ in range(2):
        # Only the coefficients that are zero tell the values at the gaps.
        error = math.sqrt(variance / size * (1 + gaps / max(1, size - found - gaps)))
        chance = lit_bins.FALSE_ALARM * math.sqrt(1 + found) / size
        threshold = -float(special.stdtrit(max(freedom, 1), chance)) * error
        found = int(np.count_nonzero(np.abs(values) > threshold))
    return _Transform(
        values, math.sqrt(variance + averaged_away) if level is None else level, error, threshold
    )

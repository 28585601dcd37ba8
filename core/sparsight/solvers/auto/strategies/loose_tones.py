"""Fit tones whose frequencies lie between bins. Each has a term in every bin, so peeling never ends.

`grid_terms` calls for a look when a few terms stand out of a crowd. If the tones that the look finds all lie
on bins, peeling goes on. Otherwise the random points double until the rest is rounding, or shows no more.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import partial
from typing import cast

import numpy as np

from sparsight.arrays import Complexes, Ints
from sparsight.checks import counted
from sparsight.run.session import Asking, Outcome, Session
from sparsight.run.target import TargetWatch
from sparsight.run.validation import tolerance, validate
from sparsight.solvers import every_point
from sparsight.solvers.auto.strategy import FIRST, UNSUITED, Evidence, HandOver, Step
from sparsight.solvers.fourier import floors, leakage, tone_search
from sparsight.solvers.fourier.tone_fit import ToneFit, ToneSum
from sparsight.solvers.fourier.verdicts import rounding_error
from sparsight.solvers.regression.course import root_mean_square
from sparsight.solvers.regression.uniform_sampling import supports as regression_supports
from sparsight.space.domain import Grid
from sparsight.space.patterns import Points
from sparsight.spectrum.document import NoiseEstimate
from sparsight.spectrum.spectra import Spectrum

FEWEST_POINTS = 64
"""One real sine stands out of 45 random points."""
_MOST_POINTS = 1 << 13
"""In the first window. They show terms of 7% of the noise, and more make the fit slow."""
_MOST_AXES = 3
"""Beyond, a window that can be transformed is too small to place a tone."""
_LEAST_OFFSET = 1e-3
"""In bins. A smaller one leaks too little to hinder peeling, and rounded phases can fake it."""
_QUIET_GROWTH = 4
"""The points must have grown by this factor without a new tone before the rest is called noise."""
_PATIENCE_SHARE = 1 / 256
"""And they must be this share of the budget, so that a larger budget looks for weaker tones."""
_TERMS, _MOST_TERMS = 1 << 12, 1 << 16
"""The terms given without and with `max_terms`. The first leave out 0.01% of one sine's energy."""
_LARGEST_TABLE = 1 << 22
"""Of a result with every term. It takes about 100 bytes a term to build."""


@dataclass(eq=False)
class ToneLooks:
    """What this strategy and `grid_terms` tell each other."""

    wanted: int = 0
    """The points of the look that is called for."""
    rows: list[Ints] = field(default_factory=list)
    answers: list[Complexes] = field(default_factory=list)
    """By window, without failed points."""
    fit: ToneFit | None = None
    """Tones between bins that explain only a part. No further look is made."""
    on_bins: ToneFit | None = None
    """The last look's tones, where all may lie on bins. They stand in if peeling ends with less."""


def suits(grid: Grid) -> bool:
    return sum(size > 1 for size in grid.shape) <= _MOST_AXES and not regression_supports(grid)


def cost(evidence: Evidence) -> float:
    looks = evidence.notes.get(ToneLooks)
    return FIRST if isinstance(looks, ToneLooks) and looks.wanted else UNSUITED


def run(evidence: Evidence) -> Step:
    session, looks = evidence.session, cast(ToneLooks, evidence.notes[ToneLooks])
    grid, target = cast(Grid, session.domain), TargetWatch(session)
    points, looks.wanted, windows = looks.wanted, 0, tone_search.windows(grid.shape)
    tones = ToneSum.zero(np.array(grid.shape), real=not session.answers.all_values().imag.any())
    # Where every point can be had, the dense transform soon does better than many tones.
    most = min(_MOST_POINTS, max(grid.size // (8 if session.affords_all else 2), FEWEST_POINTS))
    points_at_find = 0
    session.report("tones")
    while (yield from _buy(session, looks, windows, min(points, most))):
        known, rounding = len(tones), rounding_error(session)
        tones = replace(tones, real=tones.real and not session.answers.all_values().imag.any())
        loose = tone_search.pursue(tones, windows, looks.rows, looks.answers)
        tones, fit = loose.tones, tone_search.settled(loose, rounding)
        noiseless = floors.is_rounding(fit.level, fit.answers, rounding)
        if np.abs(fit.tones.offsets).max() <= (0 if noiseless else _LEAST_OFFSET):
            looks.fit, looks.on_bins = None, loose if 2 * loose.level < fit.level else fit
            return HandOver("looked", again=True)
        if noiseless:
            return (yield from _noiseless(evidence, fit))
        points_at_find = points if len(tones) > known else points_at_find
        patience = min(max(_QUIET_GROWTH * points_at_find, _PATIENCE_SHARE * session.budget), most)
        if points >= max(patience, 2 * points_at_find) and len(tones) <= tone_search.MOST_TONES:
            return outcome_of(evidence, loose)
        unexplained = fit.level**2 / float(np.var(fit.answers))
        session.report(best=(spectrum := partial(_spectrum_of, evidence, loose)))
        if met := (yield from target.try_to_stop(unexplained, spectrum)):
            return replace(met, details={"tones": leakage.listed(loose)})
        looks.fit = loose
        if points >= most or len(tones) > tone_search.MOST_TONES:
            break
        points *= 2 if session.rounds_left > 3 else 8
    return HandOver("looked", again=True)


def outcome_of(evidence: Evidence, fit: ToneFit, *, noisy: bool = True) -> Outcome:
    """The largest terms of the tones, with all that they leave taken for noise."""
    count = min(max(evidence.options.max_terms or 0, _TERMS), _MOST_TERMS)
    spectrum = leakage.largest_terms(fit, cast(Grid, evidence.session.domain), count, noisy=noisy)
    visible = max(tone_search.visible(fit), tone_search.FAINTEST * float(np.std(fit.answers)))
    return Outcome(
        spectrum,
        "noise_floor",
        note=f"These are the largest terms of {counted(len(fit.tones) - 1, 'tone')}, listed in "
        'details["tones"]. A tone between bins has a term in every bin.',
        noise=NoiseEstimate(level=fit.level, smallest_visible_term=visible) if noisy else None,
        details={"tones": leakage.listed(fit)},
    )


def better_of(evidence: Evidence, fit: ToneFit, peeled: Outcome) -> Outcome:
    """The tones' terms, unless the peeled ones do as well at the look's points, which they have not seen.

    A ramp or a square wave has a few large terms and a slow tail, which fills every bin and stalls peeling.
    """
    grid = cast(Grid, evidence.session.domain)
    errors = fit.answers - peeled.spectrum.on_pattern(Points(grid, fit.rows))
    if len(fit.tones) == 1 or root_mean_square(errors) <= fit.level:
        return peeled
    return replace(peeled, spectrum=leakage.largest_terms(fit, grid, _TERMS, noisy=False), noise=None)


def _spectrum_of(evidence: Evidence, fit: ToneFit) -> Spectrum:
    return outcome_of(evidence, fit).spectrum


def _noiseless(evidence: Evidence, fit: ToneFit) -> Asking[Outcome]:
    """A budget that covers the grid is a request for every term, and the tones give them all."""
    session = evidence.session
    if session.affords_all and session.domain.size <= _LARGEST_TABLE and evidence.options.max_terms is None:
        rounding = max(2 * fit.level, rounding_error(session))
        table = leakage.whole_table(fit.tones)
        spectrum = every_point.from_table(session.domain, table, 0.0, tolerance(session, rounding))
        check = yield from validate(session, spectrum, rounding=rounding)
        if check.exact:
            return Outcome(spectrum, "verified", check=check, details={"tones": leakage.listed(fit)})
    message = "Tones reproduce the points that they were fitted to, to rounding."
    return replace(outcome_of(evidence, fit, noisy=False), message=message)


def _buy(session: Session, looks: ToneLooks, windows: list[Ints], points: int) -> Asking[bool]:
    """Bring the first window to `points` and the others to half as many, as far as the allowance goes."""
    shares = np.array([2] + [1] * (len(windows) - 1))
    if not looks.rows:
        looks.rows = [np.zeros((0, len(sides)), dtype=np.int64) for sides in windows]
        looks.answers = [np.zeros(0, dtype=np.complex128) for _ in windows]
    step = min(max(points - len(looks.rows[0]), FEWEST_POINTS) // 2, session.remaining // shares.sum())
    if session.rounds_left < 1 or len(looks.rows[0]) + 2 * step < FEWEST_POINTS // 2 or not step:
        return False
    asked = [
        np.unique(session.rng.integers(sides, size=(share * step, len(sides))), axis=0)
        for sides, share in zip(windows, shares, strict=True)
    ]
    answers = yield from session.ask(*(Points(session.domain, rows) for rows in asked))
    for at, (rows, values) in enumerate(zip(asked, answers, strict=True)):
        keys = session.domain.keys
        new = ~np.isnan(values) & ~np.isin(keys(rows), keys(np.concatenate(looks.rows)))
        looks.rows[at] = np.concatenate([looks.rows[at], rows[new]])
        looks.answers[at] = np.concatenate([looks.answers[at], values[new]])
    return len(looks.rows[0]) >= FEWEST_POINTS // 4

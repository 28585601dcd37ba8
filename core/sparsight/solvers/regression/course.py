"""A sequence of fits to ever more answers, each scored on the answers that came after it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from sparsight.arrays import Array
from sparsight.numerics.scoring import r_squared
from sparsight.run.facts import Facts, Gain
from sparsight.solvers.regression.design import LinearSystem
from sparsight.solvers.regression.model import Model
from sparsight.solvers.regression.term_sets import Series
from sparsight.spectrum.document import CurvePoint, NoiseEstimate
from sparsight.spectrum.spectra import Spectrum

FEWEST_TO_SCORE = 16
"""A score on fewer points would choose among fits by chance. A higher limit leaves small runs unscored."""
_FEWEST_FOR_SMALL_GAINS = 200
"""On fewer points a small gain may be luck. A higher limit bases the advice on older fits."""
_NOISE_MARGIN = 1.5
"""A squared error within this many times the noise leaves a third of it, at most, to gain."""


@dataclass(frozen=True)
class Fit:
    queries: int
    """The number that it was fitted to."""
    spectrum: Spectrum
    kind: str
    bounded: bool


class Course:
    """Trains a model and scores it in turn. It keeps the last few fits, the curve and the gains."""

    def __init__(self, model: Model) -> None:
        self.curve: list[CurvePoint] = []
        self.gains: list[Gain] = []
        self.fits: list[Fit] = []
        self._model = model
        self._scored: tuple[LinearSystem, float] | None = None

    def train(self, design: LinearSystem, queries: int, tolerance: float) -> None:
        """A fit that does worse on the newest points than the last one, which had not seen them, is void."""
        fit = Fit(queries, self._model.train(design, tolerance), self._model.kind, self._model.bounded)
        if self._scored is not None:
            newest, error = self._scored
            if root_mean_square(_errors(fit.spectrum, newest)) > max(error, tolerance):
                fit = replace(self.fits[-1], queries=queries)
        self.fits, self._scored = [*self.fits[-3:], fit], None

    def score(self, unseen: LinearSystem, tolerance: float) -> Array:
        """Learn what points that the last fit has not seen say of it. Return its errors there."""
        errors = _errors(self.fits[-1].spectrum, unseen)
        if len(unseen) >= FEWEST_TO_SCORE:
            self._model.compare(unseen)
            self._scored = unseen, root_mean_square(errors)
            self.record(unseen, errors, tolerance)
        return errors

    def record(self, unseen: LinearSystem, errors: Array, tolerance: float) -> None:
        """Extend the curve and the gains by the last fit's errors at unseen points."""
        queries, r2 = self.fits[-1].queries, r_squared(unseen.values, errors, tolerance)
        self.curve.append(CurvePoint(queries=queries, r2=r2))
        earlier = [fit for fit in self.fits if 1.7 * fit.queries <= queries]
        if earlier and len(unseen) >= FEWEST_TO_SCORE:
            before = r_squared(unseen.values, _errors(earlier[-1].spectrum, unseen), tolerance)
            self.gains.append(Gain(earlier[-1].queries, queries, before, r2, len(unseen)))

    def facts(self, error: float, noise: float | None, max_terms: int | None) -> Facts:
        """What would improve the last fit. The few points of a validation show only a large gain for sure."""
        sure = [gain for gain in self.gains if gain.points >= _FEWEST_FOR_SMALL_GAINS or gain.share > 0.25]
        return Facts(
            gain=(sure or self.gains)[-1] if self.gains else None,
            mostly_noise=explained_by_noise(error, noise),
            cut_to=max_terms if self.fits and self.fits[-1].bounded else None,
        )


def explained_by_noise(error: float, noise: float | None) -> bool:
    """Whether a root mean squared error is little more than the noise in the answers."""
    return noise is not None and error <= math.sqrt(_NOISE_MARGIN) * noise


def noise_estimate(error: float, noise: float | None, points: int) -> NoiseEstimate | None:
    if not noise or not math.isfinite(error):
        return None
    return NoiseEstimate(level=noise, smallest_visible_term=4 * max(error, noise) / math.sqrt(points))


def _errors(spectrum: Spectrum, design: LinearSystem) -> Array:
    return design.values - design.predict(
        Series(design.letters.terms_at(spectrum.locations), spectrum.values)
    )


def root_mean_square(errors: Array) -> float:
    scale = float(np.abs(errors).max(initial=0.0))
    return scale and scale * float(np.sqrt(np.mean(np.abs(errors / scale) ** 2)))

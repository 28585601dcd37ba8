"""A sequence of fits to ever more answers, each scored on the answers that came after it."""

from __future__ import annotations

import numpy as np

from sparsight.arrays import Array
from sparsight.document import CurvePoint
from sparsight.regression.advice import Gain
from sparsight.regression.design import Design
from sparsight.regression.model import Model
from sparsight.regression.terms import Series
from sparsight.run.scoring import r_squared
from sparsight.spectrum import Spectrum

FEWEST_TO_SCORE = 16


class Course:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.curve: list[CurvePoint] = []
        self.gains: list[Gain] = []
        self.fits: list[tuple[int, Spectrum]] = []
        """Each spectrum, after the number of queries that it was fitted to."""

    def train(self, design: Design, queries: int, tolerance: float) -> None:
        self.fits = [*self.fits[-3:], (queries, self.model.train(design, tolerance))]

    def score(self, unseen: Design, tolerance: float) -> Array:
        """Learn what points that the last fit has not seen say of it. Return its errors there."""
        queries, spectrum = self.fits[-1]
        errors = _errors(spectrum, unseen)
        if len(unseen) < FEWEST_TO_SCORE:
            return errors
        self.model.compare(unseen)
        r2 = r_squared(unseen.values, errors, tolerance)
        self.curve.append(CurvePoint(queries=queries, r2=r2))
        earlier = [fit for fit in self.fits if 1.7 * fit[0] <= queries]
        if earlier:
            before = r_squared(unseen.values, _errors(earlier[-1][1], unseen), tolerance)
            self.gains.append(Gain(earlier[-1][0], queries, before, r2))
        return errors


def _errors(spectrum: Spectrum, design: Design) -> Array:
    return design.values - design.predict(
        Series(design.letters.terms_at(spectrum.locations), spectrum.values)
    )


def root_mean_square(errors: Array) -> float:
    scale = float(np.abs(errors).max(initial=0.0))
    return scale and scale * float(np.sqrt(np.mean(np.abs(errors / scale) ** 2)))

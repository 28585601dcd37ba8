"""Functions that saturate: a probability, or a measurement with a floor or a ceiling.

Such a function is far sparser after a logit or a logarithm than before. It is fitted there, and the fitted
function, mapped back, is expanded into a spectrum at points that cost no query.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.special import expit

from sparsight.arrays import Array, Floats
from sparsight.patterns import Points, whole_domain
from sparsight.regression.design import Design
from sparsight.regression.estimator import Estimator
from sparsight.regression.ridge import squared_norm
from sparsight.regression.terms import Series
from sparsight.run.answers import KeyTable

MOST_POINTS = 30_000
"""With more answers than this, the expansion would lose more than the link gains."""
_WIDE = 30.0
_MARGINS = [(margin, margin) for margin in (0.1, 0.01, 1e-3, 1e-4)] + [
    pair[::side] for pair, side in product([(0.1, _WIDE), (3e-3, _WIDE)], (1, -1))
]
"""The room below and above the answers, as shares of their range. A wide margin is no bound at all."""
_LARGEST_LISTED = 1 << 17


@dataclass(frozen=True)
class Link:
    """The logit of a value's place between two bounds, centred and scaled."""

    low: float
    high: float
    centre: float = 0.0
    scale: float = 1.0

    @classmethod
    def around(cls, values: Floats, below: float, above: float) -> Link:
        width = float(np.ptp(values))
        plain = cls(values.min() - below * width, values.max() + above * width)
        latent = plain.forward(values)
        return cls(plain.low, plain.high, float(latent.mean()), float(latent.std()))

    def forward(self, values: Array) -> Array:
        latent = np.log(values.real - self.low) - np.log(self.high - values.real)
        return ((latent - self.centre) / self.scale).astype(values.dtype)

    def backward(self, latent: Array) -> Array:
        place = expit(latent.real * self.scale + self.centre)
        return (self.low + (self.high - self.low) * place).astype(latent.dtype)


class LinkedFit:
    """A sparse function behind a link."""

    def __init__(self, make_estimator: Callable[[], Estimator]) -> None:
        self._latent, self._expansion = make_estimator(), make_estimator()
        self._fitted: tuple[Link, Series] | None = None

    def fit(self, design: Design, target: Array, direct: Estimator) -> bool:
        """Fit behind the most promising link, unless none promises anything over the `direct` fit."""
        link = _best_link(design, target, direct)
        self._fitted = None
        if link is None:
            return False
        self._fitted = link, self._latent.fit(design, link.forward(target))
        better = _best_link(design, target, self._latent)
        if better is not None and better != link:
            self._fitted = better, self._latent.fit(design, better.forward(target))
        return True

    def predict(self, design: Design) -> Array:
        assert self._fitted is not None
        link, series = self._fitted
        return link.backward(design.predict(series))

    def expand(self, answered: Design, target: Array, rng: np.random.Generator) -> tuple[Series, float]:
        """The fitted function as a series, and the mean squared error that the expansion adds."""
        letters, domain = answered.letters, answered.letters.domain
        if domain.size <= _LARGEST_LISTED:
            everywhere = Design(letters, [(whole_domain(domain), np.zeros(domain.size, target.dtype))])
            values = self.predict(everywhere)
            values[answered.places()] = target
            coefficients = everywhere.correlate_all(values)
            assert coefficients is not None
            return Series(
                letters.terms_at(domain.rows_at(np.arange(domain.size))), coefficients / domain.size
            ), 0.0
        rows = domain.random_rows(rng, min(12 * len(answered) + 4000, 2 * MOST_POINTS))
        rows = rows[KeyTable().add(domain.keys(rows))[1]]
        design = Design(letters, [(Points(domain, rows), np.zeros(len(rows), target.dtype))])
        return self._expansion.fit(design, self.predict(design)), self._expansion.error


def _best_link(design: Design, target: Array, estimator: Estimator) -> Link | None:
    """The link under which the estimator's penalties predict best, or None if that is no link."""
    links = [Link.around(target.real, *margins) for margins in _MARGINS]
    plain, *latent = estimator.left_out(design, [target, *(link.forward(target) for link in links)])
    errors = [squared_norm(link.backward(guess) - target) for link, guess in zip(links, latent, strict=True)]
    return links[int(np.argmin(errors))] if min(errors) < squared_norm(plain - target) else None

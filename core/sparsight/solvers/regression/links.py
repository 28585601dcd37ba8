"""Functions that saturate: a probability, or a measurement with a floor or a ceiling.

Such a function is far sparser after a logit or a logarithm than before. It is fitted there, and the fitted
function, mapped back, is expanded into a spectrum at points that cost no query.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from sparsight.arrays import Array, Floats
from sparsight.numerics.least_squares import squared_norm
from sparsight.solvers.regression.design import LARGEST_TABLE, LinearSystem
from sparsight.solvers.regression.estimator import Estimator
from sparsight.solvers.regression.term_sets import Series
from sparsight.space.domain import Cube
from sparsight.space.merging import KeyTable
from sparsight.space.patterns import Points, whole_domain

_FEWEST_POINTS = 40
"""With fewer, the choice among links would fit chance. A higher limit denies small runs a link."""
_MOST_POINTS = 30_000
"""With more answers than this, the expansion would lose more than the link gains."""
Margins = tuple[float, float]
"""The room below and above the answers, as shares of their range. A wide margin is no bound at all."""
_MARGINS: list[Margins] = [
    *((margin, margin) for margin in (0.1, 0.02, 0.003, 0.0002)),
    *((margin, 30.0) for margin in (0.1, 0.003)),
    *((30.0, margin) for margin in (0.1, 0.003)),
]
"""Both ends bounded, then only the lower, then only the upper.
Each one more is another left-out prediction."""
_MOST_TRIES = 2
"""Links fitted in turn. Each is a whole fit, and may correct the choice before it."""
_MOST_TERMS = 1 << 15
"""Kept of the expansion. More follow the link more closely, and make a larger, slower spectrum."""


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
        self._choice: Margins | None = None
        self.lost = 0.0
        """The mean squared error that the last expansion added."""

    def fit(self, design: LinearSystem, target: Array, direct: Estimator, *, proven: bool) -> bool:
        """Fit behind the best link. Unless `proven` to help, only if the `direct` fit finds one promising.

        Penalties favour the link that they were learned under, so the choice is made again after each fit.
        """
        choice = self._choice if proven else _best_margins(design, target, direct, or_none=True)
        tried: list[Margins] = []
        while choice is not None and choice not in tried and len(tried) < _MOST_TRIES:
            link = Link.around(target.real, *choice)
            self._choice, self._fitted = choice, (link, self._latent.fit(design, link.forward(target)))
            tried.append(choice)
            choice = _best_margins(design, target, self._latent, or_none=False)
        return bool(tried)

    def predict(self, design: LinearSystem) -> Array:
        assert self._fitted is not None
        link, series = self._fitted
        return link.backward(design.predict(series))

    def expand(
        self, answered: LinearSystem, target: Array, rng: np.random.Generator, enough: float
    ) -> Series:
        """The fitted function as a series, to within a mean squared error of `enough` if that can be had."""
        letters, domain = answered.letters, answered.letters.domain
        if domain.size <= LARGEST_TABLE:
            return self._transform(answered, target)
        rows = domain.random_rows(rng, min(12 * len(answered) + 2000, 2 * _MOST_POINTS))
        rows = rows[KeyTable().add(domain.keys(rows))[1]]
        design = LinearSystem(letters, [(Points(domain, rows), np.zeros(len(rows), target.dtype))])
        series = self._expansion.fit(design, self.predict(design), enough=enough)
        self.lost = squared_norm(answered.predict(series) - self.predict(answered)) / len(answered)
        return series

    def _transform(self, answered: LinearSystem, target: Array) -> Series:
        """The largest terms of the whole table, with the answers in it where they are known."""
        letters, domain = answered.letters, answered.letters.domain
        everywhere = LinearSystem(letters, [(whole_domain(domain), np.zeros(domain.size, target.dtype))])
        values = self.predict(everywhere)
        values[answered.places()] = target
        sums = everywhere.correlate_all(values)
        assert sums is not None
        largest = np.argsort(-np.abs(sums))[:_MOST_TERMS]
        return Series(letters.terms_at(domain.rows_at(largest)), sums[largest] / domain.size)


def suits(design: LinearSystem) -> bool:
    """Whether a link is worth a try. On a large grid, the expansion would take many times the fit."""
    domain = design.letters.domain
    expands = isinstance(domain, Cube) or domain.size <= LARGEST_TABLE
    return expands and _FEWEST_POINTS <= len(design) <= _MOST_POINTS and not design.values.imag.any()


def _best_margins(
    design: LinearSystem, target: Array, estimator: Estimator, *, or_none: bool
) -> Margins | None:
    """The link under which the estimator's penalties predict best. With `or_none`, no link competes too."""
    links = [Link.around(target.real, *margins) for margins in _MARGINS]
    plain, *latent = estimator.left_out(design, [target, *(link.forward(target) for link in links)])
    errors = [squared_norm(link.backward(guess) - target) for link, guess in zip(links, latent, strict=True)]
    if or_none and min(errors) > 1.02 * squared_norm(plain - target):
        return None
    return _MARGINS[int(np.argmin(errors))]

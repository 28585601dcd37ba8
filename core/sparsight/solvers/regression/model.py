"""Several ways to explain the answers, and the choice among them on points that none of them has seen."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from sparsight.arrays import Array
from sparsight.numerics.least_squares import squared_norm
from sparsight.solvers.regression import links
from sparsight.solvers.regression.design import LinearSystem
from sparsight.solvers.regression.estimator import Estimator
from sparsight.solvers.regression.polish import exact_series, least_squares
from sparsight.solvers.regression.reference import fit_about_reference, is_scan
from sparsight.solvers.regression.term_sets import Letters, Series
from sparsight.spectrum.spectra import Spectrum, at_most, make_spectrum

_DROPPED_SHARE = 0.015
"""The smallest terms are dropped until the error would grow by this share."""
_CERTAIN_POWER = 25
"""A term of five standard errors stays, however little it adds."""
_MOST_TERMS = 20_000
"""More keep more of a long tail, and make the result larger and slower to evaluate."""
_LEAST_ERROR_FOR_LINK = 1e-12
"""A fit with less squared error has nothing to gain from a link, which would take another fit."""
_BLEND_SHARE = 0.93
"""A blend has several times the terms, so it must leave no more than this share of the error."""
_EXPANSION_SHARE = 0.1
"""The expansion of a linked fit may add this share to its error."""


class Model:
    """Call `train` on the answers so far, `compare` on new ones, `train` on them all, and so on.

    The contenders, most trusted first: the spectrum given at the start; its terms with their values
    refitted; for `uneven` points, the fit about a reference; and the direct fit, which on even points is
    blended with one behind a link where that helps. `train` returns the kind that won the last comparison.
    """

    def __init__(
        self,
        letters: Letters,
        rng: np.random.Generator,
        report: Callable[[], None],
        *,
        start: Spectrum | None = None,
        max_terms: int | None = None,
        uneven: bool = False,
    ) -> None:
        self._letters, self._rng, self._report = letters, rng, report
        self._start = start if start else None
        self._max_terms, self._uneven = max_terms, uneven
        self._centre, self._scale = 0.0, 0.0
        self._contenders: dict[str, Series] = {}
        self._direct_points = 0
        self._bar = np.inf
        """The held-out error of the fit about a reference."""
        self._has_link = False
        self._blend: tuple[float, float] | None = None
        self._winner = "reference" if uneven else "direct"
        self.kind = "direct"
        """The contender that `train` last returned, or "interpolating" if that reproduces every answer."""
        self.bounded = False
        """Whether `max_terms` cut the last spectrum short."""

    def train(self, design: LinearSystem, tolerance: float) -> Spectrum:
        """The best spectrum for these answers. `tolerance` is the error that is put down to rounding."""
        if np.abs(design.values - design.values[0]).max() <= tolerance and not self._scale:
            self.kind = "interpolating"
            constant = self._letters.constant().locations()
            return make_spectrum(self._letters.domain, constant, design.values[:1])
        if not self._scale:
            self._begin(design)
        target = self._standard(design.values)
        self._contenders, self._has_link = {}, False
        for series, error in self._fits(design, target):
            exact = exact_series(design, target, series, error, tolerance / self._scale, self._report)
            if exact is not None:
                self.kind = "interpolating"
                return self._spectrum(exact, 0.0, design, tolerance)
        return self._spectrum(*self._best(design, target), design, 0.0)

    def compare(self, unseen: LinearSystem) -> None:
        """Pick the winner. A contender displaces a more trusted one only by a clear gain."""
        if not self._contenders:
            return
        target = self._standard(unseen.values)
        errors = {kind: target - unseen.predict(self._cut(fit)) for kind, fit in self._contenders.items()}
        self._winner = next(iter(errors))
        for kind in errors:
            if _clearly_less(errors[kind], errors[self._winner]):
                self._winner = kind
        self._blend = None
        if self._has_link and self._winner == "direct":
            direct = target - unseen.predict(self._contenders["direct"])
            self._blend = _best_blend(direct, target - self._linked.predict(unseen))

    def _fits(self, design: LinearSystem, target: Array) -> Iterator[tuple[Series, float]]:
        """Train the contenders one by one. Give each with an estimate of its mean squared error."""
        contenders = self._contenders
        if self._given is not None:
            refitted, residual = least_squares(design, target, self._given, steps=200)
            contenders.update(start=self._given, refitted=refitted)
            yield refitted, squared_norm(residual) / len(design)
        if self._uneven:
            most = self._max_terms or _MOST_TERMS
            fitted, self._bar = fit_about_reference(design, target, most, self._rng, self._report)
            contenders["reference"] = fitted
            yield fitted, self._bar
            if is_scan(design):
                return
        # A direct fit that has lost is tried again only once the answers have grown.
        if self._winner == "direct" or len(design) > 1.5 * self._direct_points:
            self._direct_points = len(design)
            direct = self._direct.fit(design, target)
            # On uneven points the sweeps can fail outright, and then miss even the answers that they saw.
            if not self._uneven or squared_norm(design.predict(direct) - target) < self._bar * len(design):
                contenders["direct"] = direct
                yield direct, self._direct.error

    def _cut(self, series: Series) -> Series:
        sizes = np.where(series.terms.degrees == 0, np.inf, np.abs(series.values))
        return series[np.argsort(-sizes)[: self._max_terms]]

    def _begin(self, design: LinearSystem) -> None:
        self._centre = design.values.mean()
        self._scale = float(np.abs(design.values - self._centre).max())
        self._given = None
        if self._start is not None:
            given = Series(self._letters.terms_at(self._start.locations), self._start.values)
            terms = self._letters.constant().joined(given.terms)
            values = given.on(terms)
            values[0] -= self._centre
            self._given = Series(terms, values / self._scale)
        self._direct = Estimator(self._letters, self._report, self._given)
        self._linked = links.LinkedFit(lambda: Estimator(self._letters, self._report))

    def _standard(self, values: Array) -> Array:
        return (values - self._centre) / self._scale

    def _best(self, design: LinearSystem, target: Array) -> tuple[Series, float]:
        """The winner's series, and the error to judge its size by."""
        self.kind = self._winner if self._winner in self._contenders else next(iter(self._contenders))
        if self.kind != "direct":
            return self._contenders[self.kind], 0.0
        direct, error = self._contenders["direct"], min(self._direct.error, self._bar)
        # Dropping small terms must not undo a slight gain over the start. On uneven points they add up.
        allowance = error / 20 if self._start or self._uneven else error
        if links.suits(design) and not self._uneven and error > _LEAST_ERROR_FOR_LINK:
            self._has_link = self._linked.fit(design, target, self._direct, proven=self._blend is not None)
        if self._has_link and self._blend is not None:
            weight, left = self._blend
            linked = self._linked.expand(design, target, self._rng, _EXPANSION_SHARE * left * error)
            if weight**2 * self._linked.lost < (1 - left) * error:
                self.kind = "linked"
                return Series.mean([direct, linked], [1 - weight, weight]), 2 * left * allowance
        return direct, allowance

    def _spectrum(self, series: Series, error: float, design: LinearSystem, tolerance: float) -> Spectrum:
        """The series in the answers' own units, without the terms that hardly matter."""
        series = series.real_part() if design.mirrored else series
        sizes = np.abs(series.values)
        constant = series.terms.degrees == 0
        values = series.values * self._scale + self._centre * constant
        ranked = np.sort(sizes[~constant])
        dropped = int(np.searchsorted(np.cumsum(ranked**2), _DROPPED_SHARE * error, side="right"))
        if self.kind in ("direct", "linked"):
            doubtful = int(np.searchsorted(ranked**2, _CERTAIN_POWER * self._direct.error / len(design)))
            dropped = max(min(dropped, doubtful), len(sizes) - _MOST_TERMS - len(self._start or ()))
        # By size, not by place, so that a conjugate pair stays or goes as one.
        kept = np.where(constant, np.abs(values) > tolerance / 8, sizes > np.append(0.0, ranked)[dropped])
        spectrum = make_spectrum(self._letters.domain, series.terms[kept].locations(), values[kept])
        self.bounded = (
            self._max_terms is not None and len(spectrum) + (self.kind == "reference") > self._max_terms
        )
        return at_most(spectrum, self._max_terms, paired=design.mirrored)


def _clearly_less(errors: Array, others: Array) -> bool:
    """Whether the squared errors are lower than the others by a standard error."""
    gain = np.abs(others) ** 2 - np.abs(errors) ** 2
    return bool(gain.mean() > gain.std() / np.sqrt(len(gain)))


def _best_blend(direct: Array, linked: Array) -> tuple[float, float] | None:
    """From the errors of the two fits, the linked one's best weight and the share of the error left then.

    None if the gain is not worth an expansion.
    """
    weights = np.linspace(0, 1, 6)
    losses = np.array([squared_norm(direct + weight * (linked - direct)) for weight in weights])
    best = int(np.argmin(losses))
    return (
        (float(weights[best]), losses[best] / losses[0]) if losses[best] < _BLEND_SHARE * losses[0] else None
    )

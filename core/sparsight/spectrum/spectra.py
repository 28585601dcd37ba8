"""Sparse spectra: the learned functions. `docs/conventions.md` defines signs, order and scale."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sparsight.algebra import gf2
from sparsight.arrays import Array, Floats, Ints
from sparsight.checks import counted, whole_number
from sparsight.errors import InputError
from sparsight.kernels import hadamard
from sparsight.kernels.compile import in_threads
from sparsight.space.domain import Cube, Domain, Grid, make_domain
from sparsight.space.merging import sum_by_key
from sparsight.space.patterns import Cosets, Pattern, chunk_size, whole_domain
from sparsight.spectrum import synthesis
from sparsight.spectrum.gate_set import NO_GATES, Gates

_LARGEST_TABLE_BITS = 24
"""Up to this `n`, many terms at many points are evaluated by one dense transform."""


class Spectrum(ABC):
    """A function as a sum of terms, largest first. Call it on points to evaluate it.

    The term `(0, 2): -0.5` adds -0.5 where an even number of `x[0]` and `x[2]` are 1, and 0.5 elsewhere. On a
    grid, a term is a frequency with its complex amplitude. `docs/conventions.md` has the formulas.

    >>> spectrum = Spectrum.from_dict({(0, 2): -0.5, (): 2.0}, n=3)
    >>> spectrum(["000", "100"]).tolist()
    [1.5, 2.5]
    """

    domain: Domain
    """The points that it takes."""
    locations: Array
    """One row of the domain per term: its variables as packed bits, or its frequency."""
    values: Array
    """The coefficient of each term, largest in magnitude first."""
    standard_errors: Floats | None
    """The uncertainty of each coefficient, where the answers were noisy."""
    gates: Gates = NO_GATES
    """The cut edges and products of literals that were learned whole. The terms include their share."""
    rounding: float = 0.0
    """In an exact result, the error in one value of the function that is put down to rounding."""

    def __init__(
        self, domain: Domain, locations: Array, values: Array, standard_errors: Array | None = None
    ) -> None:
        """Take distinct locations. Terms of value zero are dropped."""
        values = np.asarray(values, dtype=domain.value_type)
        order = np.argsort(-np.abs(values), kind="stable")[: np.count_nonzero(values)]
        self.domain = domain
        self.locations = np.asarray(locations, dtype=domain.row_type).reshape(-1, domain.row_width)[order]
        self.values = values[order]
        self.standard_errors = None if standard_errors is None else np.asarray(standard_errors, float)[order]

    @staticmethod
    def from_dict(
        terms: Mapping[tuple[int, ...], complex],
        *,
        n: int | None = None,
        shape: Sequence[int] | None = None,
        labels: Iterable[object] | None = None,
    ) -> Spectrum:
        """Build a spectrum from what `to_dict` gives: variables (with `n`) or frequencies to values."""
        return spectrum_from_terms(make_domain(n, shape, labels), list(terms), list(terms.values()))

    @property
    def labels(self) -> tuple[str, ...] | None:
        """The name of each variable or axis, if the oracle had names."""
        return self.domain.labels

    @property
    def complete(self) -> bool:
        """Whether every term is listed. It is false only where gates have over about a million terms."""
        return True

    def __len__(self) -> int:
        """The number of terms that are listed."""
        return len(self.values)

    def __call__(self, points: ArrayLike) -> Array:
        """The function's value at each row of `points`."""
        return self._at_rows(self.domain.to_rows(points))

    def to_dict(self) -> dict[tuple[int, ...], Any]:
        """The terms: `{(0, 3): -0.5}` by variables, or `{(17, 260): 1+2j}` by frequency.

        If the spectrum is not `complete`, they are only the largest, and it warns.
        """
        return dict(zip(self.places(), self.values.tolist(), strict=True))

    def largest(self, count: int) -> Spectrum:
        """A spectrum of the `count` largest terms alone."""
        count = whole_number("count", count, 0)
        errors = None if self.standard_errors is None else self.standard_errors[:count]
        return make_spectrum(self.domain, self.locations[:count], self.values[:count], errors)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Spectrum) or not other.complete:
            return False
        return (self.domain, self.to_dict()) == (other.domain, other.to_dict())

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {counted(len(self), 'term')}, {self.domain}>"

    @abstractmethod
    def on_pattern(self, pattern: Pattern) -> Array:
        """The values at a pattern's points, without expanding it where that is faster."""

    @abstractmethod
    def _at_rows(self, rows: Array) -> Array: ...

    @abstractmethod
    def places(self) -> list[tuple[int, ...]]:
        """The variables or the frequency of each term in `values`."""


class WalshSpectrum(Spectrum):
    """`f(x) = sum over S of c[S] * (-1)^(sum of x[i] for i in S)` on `{0,1}^n`."""

    domain: Cube

    @property
    def n(self) -> int:
        return self.domain.n

    @property
    def plain(self) -> WalshSpectrum:
        """What is left of the function without its gates."""
        return self

    @property
    def degrees(self) -> Ints:
        """The number of variables in each term."""
        return gf2.weights(self.locations)

    def on_pattern(self, pattern: Pattern) -> Floats:
        if not isinstance(pattern, Cosets) or len(pattern.basis) < min(4, self.n):
            parts = pattern.split(chunk_size(self.domain))
            return np.concatenate([self._at_rows(part.rows()) for part in parts] or [np.zeros(0)])
        table = np.zeros((1 << len(pattern.basis), len(pattern.offsets)))
        # Smallest first, so that a large constant does not round the others away one by one.
        masks, values = self.locations[::-1].copy(), self.values[::-1].copy()
        hadamard.add_terms(table, pattern.basis, pattern.offsets, masks, values)
        hadamard.transform(table)
        return table.T.ravel()

    def _at_rows(self, rows: Array) -> Floats:
        if self.n <= _LARGEST_TABLE_BITS and len(rows) * len(self) > (self.n + 8) * self.domain.size * 2:
            return self.on_pattern(whole_domain(self.domain))[rows[:, 0]]
        out = np.zeros(len(rows))
        masks, values = self.locations[::-1].copy(), self.values[::-1].copy()
        block = 1024

        def evaluate(start: int, stop: int) -> None:
            scratch = np.empty(block, dtype=np.uint64)
            for at in range(start, stop, block):
                end = min(at + block, stop)
                hadamard.evaluate_terms(rows[at:end].T.copy(), masks, values, out[at:end], scratch)

        in_threads(evaluate, len(rows), len(rows) * len(self) / 2)
        return out

    def places(self) -> list[tuple[int, ...]]:
        return gf2.to_sets(self.locations)


class FourierSpectrum(Spectrum):
    """`f(t) = sum over k of c[k] * exp(2*pi*i * sum of k[j]*t[j]/shape[j])` on a grid."""

    domain: Grid

    @property
    def shape(self) -> tuple[int, ...]:
        return self.domain.shape

    def on_pattern(self, pattern: Pattern) -> Array:
        return synthesis.on_pattern(self.locations, self.values, pattern, self.domain)

    def _at_rows(self, rows: Array) -> Array:
        return synthesis.at_rows(self.locations, self.values, rows, self.domain)

    def places(self) -> list[tuple[int, ...]]:
        return [tuple(row) for row in self.locations.tolist()]


def make_spectrum(
    domain: Domain, locations: Array, values: Array, standard_errors: Array | None = None
) -> Spectrum:
    """The spectrum of the domain's kind, from rows that need no checking."""
    kind = WalshSpectrum if isinstance(domain, Cube) else FourierSpectrum
    return kind(domain, locations, values, standard_errors)


def at_most(spectrum: Spectrum, count: int | None, *, paired: bool) -> Spectrum:
    """The largest terms. If `paired`, a term whose conjugate does not fit in goes as well."""
    if count is None or (spectrum.complete and len(spectrum) <= count):
        return spectrum
    largest = spectrum.largest(count)
    if not paired or isinstance(spectrum.domain, Cube):
        return largest
    grid = spectrum.domain
    whole = np.isin(grid.keys(-largest.locations % np.array(grid.shape)), grid.keys(largest.locations))
    errors = None if largest.standard_errors is None else largest.standard_errors[whole]
    return make_spectrum(spectrum.domain, largest.locations[whole], largest.values[whole], errors)


def spectrum_from_terms(
    domain: Domain,
    places: Sequence[Sequence[int]],
    values: Sequence[complex],
    standard_errors: Sequence[float] | None = None,
) -> Spectrum:
    """Check terms from outside. Terms at the same place add up."""
    if isinstance(domain, Cube):
        check_variables(places, domain.n)
        rows: Array = gf2.from_sets(places, domain.n)
    else:
        try:
            rows = domain.to_rows(list(places))
        except InputError as error:
            raise InputError(f"A frequency must be a point of the grid. {error}") from error
    numbers = np.asarray(values)
    kinds, wanted = ("biuf", "real") if isinstance(domain, Cube) else ("biufc", "real or complex")
    if numbers.dtype.kind not in kinds or not np.isfinite(numbers).all():
        raise InputError(f"Each term's value must be a finite {wanted} number.")
    first, totals = sum_by_key(domain.keys(rows), numbers)
    errors = None if standard_errors is None else np.asarray(standard_errors)[first]
    return make_spectrum(domain, rows[first], totals, errors)


def check_variables(places: Sequence[Sequence[int]], n: int, noun: str = "term") -> None:
    for place in places:
        if not isinstance(place, Sequence) or len(set(place)) != len(place):
            raise InputError(f"A {noun} is a tuple of distinct variables; got {place!r:.60}.")
    listed = list(chain.from_iterable(places))
    if set(map(type, listed)) - {int} or min(listed, default=0) < 0 or max(listed, default=0) >= n:
        for variable in listed:
            whole_number(f"A {noun}'s variable", variable, 0, n - 1)

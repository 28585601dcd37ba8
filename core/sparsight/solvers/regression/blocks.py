"""Products with the matrix of terms at points, for each kind of points in its own cheapest way."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import scipy.fft

from sparsight.algebra import gf2
from sparsight.arrays import Array, Floats, Ints, Words
from sparsight.kernels import columns, hadamard
from sparsight.solvers.regression.term_sets import Letters, Terms
from sparsight.space.domain import Cube
from sparsight.space.patterns import Cosets


@dataclass(frozen=True)
class Matrix:
    """The values of some terms at some points."""

    combine: Callable[[Array], Array]
    """From a coefficient per term to the sum at each point."""
    correlate: Callable[[Array], Array]
    """The adjoint: from a value per point to its inner product with each term."""


class Block(Protocol):
    size: int
    cost: float
    """The time that one term adds to a product, in look-ups of about half a nanosecond."""

    def matrix(self, terms: Terms) -> Matrix: ...


class SignBlock:
    """Points of the cube. A column is one bit per point."""

    def __init__(self, rows: Words, n: int) -> None:
        self.size, self.cost = len(rows), len(rows) / 8
        self._by_letter = _transposed(rows, n)

    def matrix(self, terms: Terms) -> Matrix:
        signs = _signs(self._by_letter, self.size, terms)

        def combine(values: Floats) -> Floats:
            out = np.empty(64 * len(signs))
            columns.combine_signs(signs, values, out)
            return out[: self.size]

        def correlate(values: Floats) -> Floats:
            out = np.zeros(len(terms))
            columns.correlate_signs(signs, np.concatenate([values, np.zeros(-self.size % 64)]), out)
            return out

        return Matrix(combine, correlate)


class CosetBlock:
    """Cosets of one subspace. After a transform, a term touches one bin of each."""

    def __init__(self, cosets: Cosets) -> None:
        self.size, self.cost = cosets.size, 2.0 * len(cosets.offsets) + 8
        self._shape = (1 << len(cosets.basis), len(cosets.offsets))
        self._bins = _transposed(cosets.basis, cosets.domain.n)[:, 0]
        self._by_letter = _transposed(cosets.offsets, cosets.domain.n)

    def matrix(self, terms: Terms) -> Matrix:
        bins, signs = terms.fold(self._bins), _signs(self._by_letter, self._shape[1], terms)

        def combine(values: Floats) -> Floats:
            table = np.zeros(self._shape)
            columns.multiply_bins(table, bins, signs, values, False)
            hadamard.transform(table)
            return table.T.ravel()

        def correlate(values: Floats) -> Floats:
            table, out = values.reshape(self._shape[::-1]).T.copy(), np.zeros(len(terms))
            hadamard.transform(table)
            columns.multiply_bins(table, bins, signs, out, True)
            return out

        return Matrix(combine, correlate)


class ToneBlock:
    """Points of a grid. A column is worked out whenever it is used."""

    def __init__(self, rows: Ints, letters: Letters) -> None:
        self.size, self.cost = len(rows), 2.0 * len(rows)
        self._rows = rows
        sizes = letters.sizes[letters.axes, None]
        turns = letters.frequencies[:, None] * np.arange(letters.sizes.max()) % sizes / sizes
        self._roots = np.exp(2j * np.pi * turns)

    def matrix(self, terms: Terms) -> Matrix:
        fixed = (self._rows, terms.letters.axes, self._roots, terms.starts, terms.items)

        def combine(values: Array) -> Array:
            out = np.zeros(self.size, dtype=np.complex128)
            columns.multiply_tones(*fixed, values, out, False)
            return out

        def correlate(values: Array) -> Array:
            out = np.zeros(len(terms), dtype=np.complex128)
            columns.multiply_tones(*fixed, out, values, True)
            return out

        return Matrix(combine, correlate)


class Table:
    """Distinct points of a small domain. One dense transform serves any number of terms."""

    def __init__(self, letters: Letters, places: Ints) -> None:
        self._domain, self._places = letters.domain, places
        self._shape = [int(size) for size in letters.sizes if size > 1] or [1]
        size = self._domain.size
        self.cost = size * (math.log2(size) + 4) * (0.7 if isinstance(self._domain, Cube) else 4)
        """The time of one product, in the unit of `Block.cost`."""

    def matrix(self, terms: Terms) -> Matrix:
        places = self._domain.keys(terms.locations()).astype(np.int64)
        return Matrix(
            lambda values: self._transform(places, values, inverse=True)[self._places],
            lambda values: self.correlate_all(values)[places],
        )

    def correlate_all(self, values: Array) -> Array:
        """The inner product with every term, in the order of array indices."""
        return self._transform(self._places, values, inverse=False)

    def _transform(self, places: Ints, values: Array, *, inverse: bool) -> Array:
        table = np.zeros(self._domain.size, dtype=self._domain.value_type)
        table[places] = values
        if isinstance(self._domain, Cube):
            hadamard.transform(table.reshape(-1, 1))
            return table
        table = table.reshape(self._shape)
        return (scipy.fft.ifftn(table, norm="forward") if inverse else scipy.fft.fftn(table)).ravel()


def _transposed(rows: Words, n: int) -> Words:
    """For each variable, its bit of every row, packed."""
    step = 64 * max(1, (1 << 16) // n)
    parts = [gf2.pack(gf2.unpack(rows[at : at + step], n).T.copy()) for at in range(0, len(rows), step)]
    padding = np.zeros((n, -gf2.word_count(len(rows)) % 8), dtype=np.uint64)
    return np.concatenate([*parts, padding], axis=1)


def _signs(by_letter: Words, count: int, terms: Terms) -> Words:
    signs = np.empty((gf2.word_count(count), len(terms)), dtype=np.uint64)
    columns.xor_letters(by_letter, terms.starts, terms.items, signs)
    return signs

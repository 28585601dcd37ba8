"""The answers as a linear system: one row per point, one column per term.

The matrix is never stored as numbers. Each block of points multiplies by it in its own cheapest way.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import scipy.fft

from sparsight.algebra import gf2
from sparsight.arrays import Array, Flags, Floats, Ints, Words
from sparsight.domain import Cube
from sparsight.kernels import columns, hadamard
from sparsight.patterns import Cosets, Pattern, Points
from sparsight.regression.terms import Letters, Series, Terms

Sample = tuple[Pattern, Array]

LARGEST_TABLE = 1 << 20
_FEWEST_BIN_BITS = 6
"""Smaller cosets are cheaper as plain points."""
_SIGN_BYTES = 1 << 25
"""The memory for the signs of terms that are only looked at once."""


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


class Design:
    """Distinct points, with a value for each. `values` is in the order of the matrix's rows."""

    def __init__(self, letters: Letters, samples: Sequence[Sample]) -> None:
        domain = letters.domain
        samples = merged(samples)
        self.letters = letters
        self.patterns = [pattern for pattern, _ in samples]
        self.values: Array = np.concatenate([values for _, values in samples])
        self.mirrored = not isinstance(domain, Cube) and not self.values.imag.any()
        """The values are real on a grid, so terms come in conjugate pairs."""
        self._blocks = [_block(pattern, letters) for pattern in self.patterns]
        self._cost = sum(block.cost for block in self._blocks)
        self._kept: Flags | None = None
        self._table = Table(letters, self.places()) if domain.size <= LARGEST_TABLE else None

    def __len__(self) -> int:
        return len(self.values)

    def subset(self, kept: Flags) -> Design:
        """Some points of a whole design. A product costs the same, since cosets cannot be thinned."""
        part = copy.copy(self)
        part.values, part._kept = self.values[kept], kept
        return part

    def work(self, terms: int) -> float:
        """The look-ups in one product with this many terms."""
        return min(self._cost * terms, self._table.cost if self._table else math.inf) + 30.0 * len(self)

    def affordable(self, work: float) -> float:
        """The most terms whose product takes no more than `work` look-ups."""
        return math.inf if self._table and self._table.cost <= work else work / self._cost

    def matrix(self, terms: Terms) -> Matrix:
        if self._table and self._table.cost < self._cost * len(terms):
            whole = self._table.matrix(terms)
        else:
            whole = _stacked(self._blocks, terms)
        if self._kept is None:
            return whole
        return Matrix(lambda c: whole.combine(c)[self._kept], lambda r: whole.correlate(self._spread(r)))

    def predict(self, series: Series) -> Array:
        """The series at each point, in bounded memory."""
        parts = (series[chunk] for chunk in self._chunks(len(series.terms)))
        return sum((self.matrix(part.terms).combine(part.values) for part in parts), 0 * self.values)

    def correlate(self, terms: Terms, values: Array) -> Array:
        """`matrix(terms).correlate(values)`, in bounded memory."""
        return np.concatenate([self.matrix(terms[at]).correlate(values) for at in self._chunks(len(terms))])

    def correlate_all(self, values: Array) -> Array | None:
        """The inner product with every term of a small domain, in the order of array indices."""
        return self._table.correlate_all(self._spread(values)) if self._table else None

    def places(self) -> Ints:
        """The array index of each point. For small domains."""
        places = np.concatenate([pattern.keys() for pattern in self.patterns]).astype(np.int64)
        return places if self._kept is None else places[self._kept]

    def _chunks(self, terms: int) -> list[Ints]:
        step = max(1024.0, self.affordable(_SIGN_BYTES))
        return np.array_split(np.arange(terms), max(1, math.ceil(terms / step)))

    def _spread(self, values: Array) -> Array:
        if self._kept is None:
            return values
        spread = np.zeros(len(self._kept), dtype=values.dtype)
        spread[self._kept] = values
        return spread


def _stacked(blocks: Sequence[Block], terms: Terms) -> Matrix:
    parts = [block.matrix(terms) for block in blocks]
    if len(parts) == 1:
        return parts[0]
    edges = np.cumsum([block.size for block in blocks])[:-1]

    def correlate(values: Array) -> Array:
        pieces = zip(parts, np.split(values, edges), strict=True)
        return np.sum([part.correlate(piece) for part, piece in pieces], axis=0)

    return Matrix(lambda values: np.concatenate([part.combine(values) for part in parts]), correlate)


def merged(samples: Sequence[Sample]) -> list[Sample]:
    """The samples as one pattern for each large subspace, and one for all other points."""
    groups: dict[bytes, list[Sample]] = {}
    for pattern, values in samples:
        large = isinstance(pattern, Cosets) and len(pattern.basis) >= _FEWEST_BIN_BITS
        key = pattern.basis.tobytes() if large and isinstance(pattern, Cosets) else b""
        groups.setdefault(key, []).append((pattern, values))
    parts: list[Sample] = []
    for key, group in groups.items():
        first, values = group[0][0], np.concatenate([values for _, values in group])
        if key and isinstance(first, Cosets):
            offsets = np.concatenate([part.offsets for part, _ in group if isinstance(part, Cosets)])
            parts.append((Cosets(first.domain, first.basis, offsets), values))
        else:
            parts.append((Points(first.domain, np.concatenate([part.rows() for part, _ in group])), values))
    return parts


def _block(pattern: Pattern, letters: Letters) -> Block:
    if isinstance(pattern, Cosets):
        return CosetBlock(pattern)
    if isinstance(pattern.domain, Cube):
        return SignBlock(pattern.rows(), pattern.domain.n)
    return ToneBlock(pattern.rows(), letters)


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

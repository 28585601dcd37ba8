"""The answers as a linear system: one row per point, one column per term."""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence

import numpy as np

from sparsight.arrays import Array, Flags, Ints
from sparsight.solvers.regression.blocks import Block, CosetBlock, Matrix, SignBlock, Table, ToneBlock
from sparsight.solvers.regression.term_sets import Letters, Series, Terms
from sparsight.space.domain import Cube
from sparsight.space.patterns import Cosets, Pattern, Points
from sparsight.spectrum.axis_tables import by_tables

Sample = tuple[Pattern, Array]

LARGEST_TABLE = 1 << 20
"""Up to this size a domain is transformed whole, which tries every term. Time and memory grow with it."""
_FEWEST_BIN_BITS = 6
"""Smaller cosets are cheaper as plain points."""
_MOST_ALIASED_BITS = 7
"""Cosets up to this dimension are marked as aliased. A higher limit distrusts more of the answers."""
_SIGN_BYTES = 1 << 25
"""The memory for the signs of terms that are only looked at once."""
_TABLE_WORK = 1 << 24
"""From this many terms times points, a twentieth of a second, it pays to see whether tables are quicker."""


class LinearSystem:
    """Distinct points, with a value for each. `values` is in the order of the matrix's rows."""

    def __init__(self, letters: Letters, samples: Sequence[Sample]) -> None:
        domain = letters.domain
        marks = merged([(pattern, np.full(pattern.size, _aliases(pattern))) for pattern, _ in samples])
        samples = merged(samples)
        self.letters = letters
        self.patterns = [pattern for pattern, _ in samples]
        self.values: Array = np.concatenate([values for _, values in samples])
        self.aliased: Flags = np.concatenate([flags for _, flags in marks])
        """The points of small cosets, on which every large term has many look-alikes."""
        self.mirrored = not isinstance(domain, Cube) and not self.values.imag.any()
        """The values are real on a grid, so terms come in conjugate pairs."""
        self._blocks = [_block(pattern, letters) for pattern in self.patterns]
        self._cost = sum(block.cost for block in self._blocks)
        self._kept: Flags | None = None
        self._table = Table(letters, self.places()) if domain.size <= LARGEST_TABLE else None

    def __len__(self) -> int:
        return len(self.values)

    def subset(self, kept: Flags) -> LinearSystem:
        """Some of the points. A product costs the same, since cosets cannot be thinned."""
        part = copy.copy(self)
        part.values, part.aliased, part._kept = self.values[kept], self.aliased[kept], self._spread(kept)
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
        letters = self.letters
        if (
            not (self._table or isinstance(letters.domain, Cube))
            and len(self) * len(series.terms) > _TABLE_WORK
        ):
            tabled = by_tables(series.terms.locations(), series.values, self.points(), letters.sizes)
            if tabled is not None:
                return tabled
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
        return self._of_kept([pattern.keys() for pattern in self.patterns]).astype(np.int64)

    def points(self) -> Array:
        return self.letters.domain.to_points(self._of_kept([pattern.rows() for pattern in self.patterns]))

    def _of_kept(self, parts: list[Array]) -> Array:
        return np.concatenate(parts)[slice(None) if self._kept is None else self._kept]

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


def _aliases(pattern: Pattern) -> bool:
    return isinstance(pattern, Cosets) and 2 < len(pattern.basis) <= _MOST_ALIASED_BITS


def _block(pattern: Pattern, letters: Letters) -> Block:
    if isinstance(pattern, Cosets):
        return CosetBlock(pattern)
    if isinstance(pattern.domain, Cube):
        return SignBlock(pattern.rows(), pattern.domain.n)
    return ToneBlock(pattern.rows(), letters)

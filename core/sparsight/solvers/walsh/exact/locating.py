"""Naming a term from its parities: its inner products with some rows over GF(2).

A term of degree `d` is named by the `d * log2(n)` rows of a BCH code, and any term by rows that complete
its hash to full rank. The rows of a lower degree are among those of a higher one, and the last step
adds only the unit rows that are missing, so raising the degree wastes no query.
"""

from __future__ import annotations

import numpy as np

from sparsight.algebra import bch, gf2
from sparsight.arrays import Bits, Flags, Ints, Words
from sparsight.kernels.bits import hash_rows, products

_HIGHEST_DEGREE = 64
"""Decoding takes `degree * n` steps a term. Beyond this, unit rows cost more queries but far less time."""
_WORTHWHILE = 0.8
"""A code with more than this share of the unit rows and their checks saves too little to risk a
round on a degree that is too low."""
_TOLERATED_MISSES = 0.25
"""While a smaller share of the terms is beyond the degree, a later and smaller purchase takes them."""
_STEADY_DEGREE = 12
"""Below it, a degree that located some terms is probably close, and grows by half rather than doubling."""


def row_count(n: int, hash_bits: int, degree: int | None) -> int:
    """The rows that locate terms up to a degree. None stands for any degree."""
    return n - hash_bits if degree is None else min(n - hash_bits, degree * n.bit_length())


def too_low(degree: int | None, located: int, missed: int) -> bool:
    """Whether to raise the degree, given how many of the terms read could be located."""
    return degree is not None and missed > _TOLERATED_MISSES * (missed + located)


def raised(degree: int, *, some_located: bool) -> int:
    return degree + (max(1, degree // 2) if some_located and degree < _STEADY_DEGREE else degree)


class Locator:
    """The rows for terms whose hash, their parities with `basis`, is known already."""

    def __init__(self, n: int, basis: Words) -> None:
        self.degree: int | None = 0
        self._n = n
        self._basis = basis
        self._rows = basis[:0]

    def rows_for(self, degree: int | None) -> Words:
        """Move to a higher degree, and give the rows that it adds."""
        n, bits, before = self._n, len(self._basis), len(self._rows)
        if (
            degree is not None
            and degree <= _HIGHEST_DEGREE
            and degree * n.bit_length() < _WORTHWHILE * (n - bits + 3)
        ):
            self.degree, self._rows = degree, bch.checks(n, degree)
            return self._rows[before:]
        self.degree = None
        self._reduce(np.concatenate([self._basis, self._rows]))
        return gf2.units(self._free, n)

    def _reduce(self, rows: Words) -> None:
        """Bring the rows to echelon form, and keep the sums of rows that do so."""
        count = len(rows)
        tags = gf2.units(np.arange(count), max(1, count))
        reduced, pivots = gf2.echelon(np.concatenate([tags, rows], axis=1))
        width = tags.shape[1]
        independent = pivots >= 64 * width
        self._pivots = pivots[independent] - 64 * width
        self._sums = reduced[independent, :width].copy()
        self._reduced = reduced[independent, width:].copy()
        self._free = np.setdiff1d(np.arange(self._n), self._pivots)

    def locate(self, hashes: Ints, parities: Bits) -> tuple[Words, Flags]:
        """The terms with these hashes and these parities on all rows so far, and whether there are such."""
        if self.degree is not None:
            masks, found = bch.decode(self._n, parities)
            return masks, found & (hash_rows(masks, self._basis) == hashes)
        start = len(self._rows)
        bits = np.zeros((len(hashes), self._n), dtype=np.uint8)
        bits[:, self._free] = parities[:, start:]
        if len(self._pivots):
            hashed = (hashes[:, None] >> np.arange(len(self._basis)) & 1).astype(np.uint8)
            known = gf2.pack(np.concatenate([hashed, parities[:, :start]], axis=1))
            bits[:, self._pivots] = products(known, self._sums) ^ products(gf2.pack(bits), self._reduced)
        return gf2.pack(bits), np.ones(len(hashes), dtype=np.bool_)

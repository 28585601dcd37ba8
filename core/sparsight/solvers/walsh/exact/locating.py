"""A group whose shifts spell out where a term is: a BCH syndrome, or every variable."""

from __future__ import annotations

import numpy as np

from sparsight.algebra import bch, gf2
from sparsight.arrays import Bits, Flags, Ints, Words
from sparsight.kernels.bits import products
from sparsight.solvers.walsh.groups import Group

_HIGHEST_DEGREE = 64
_CHECKS = 3
"""Random shifts that test a term read from unit shifts, where any pattern of signs names some term."""


def shift_count(n: int, bin_bits: int, degree: int | None) -> int:
    """The shifts that locate terms up to a degree. None stands for any degree."""
    full = 1 + n - bin_bits + _CHECKS
    return full if degree is None else min(full, 1 + degree * n.bit_length())


class CodedGroup:
    """Shift 0 is a random base, and each other shift adds one parity row to it.

    The rows nest, so the degree is raised by buying more shifts. At the last step, unit rows complete
    the basis and the rows bought so far to full rank, which locates any term.
    """

    def __init__(self, group: Group, rng: np.random.Generator) -> None:
        self.group = group
        self.degree: int | None = 0
        self._rng = rng
        self._base = gf2.random_rows(rng, 1, group.domain.n)

    def shifts_for(self, degree: int | None) -> Words:
        """Move to a higher degree, and give the shifts to buy for it."""
        n, bits, bought = self.group.domain.n, len(self.group.basis), len(self.group.shifts)
        if (
            degree is not None
            and degree <= _HIGHEST_DEGREE
            and shift_count(n, bits, degree) < 0.8 * shift_count(n, bits, None)
        ):
            self.degree = degree
            return np.concatenate([self._base, self._base ^ bch.checks(n, degree)])[bought:]
        self.degree = None
        self._reduce(np.concatenate([self.group.basis, self.group.shifts[1:] ^ self._base]))
        rows = [self._base ^ gf2.units(self._free, n), gf2.random_rows(self._rng, _CHECKS, n)]
        return np.concatenate(rows if bought else [self._base, *rows])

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
        self._free = np.setdiff1d(np.arange(self.group.domain.n), self._pivots)

    def locate(self, bins: Ints, flips: Bits) -> tuple[Words, Flags]:
        """The terms with these bins and sign flips, and whether each is consistent with them."""
        group, n = self.group, self.group.domain.n
        if self.degree is not None:
            masks, found = bch.decode(n, flips[:, 1:])
            return masks, found & (group.bins_of(masks) == bins)
        start = flips.shape[1] - _CHECKS - len(self._free)
        bits = np.zeros((len(bins), n), dtype=np.uint8)
        bits[:, self._free] = flips[:, start:-_CHECKS]
        if len(self._pivots):
            hashed = (bins[:, None] >> np.arange(len(group.basis)) & 1).astype(np.uint8)
            parities = gf2.pack(np.concatenate([hashed, flips[:, 1:start]], axis=1))
            bits[:, self._pivots] = products(parities, self._sums) ^ products(gf2.pack(bits), self._reduced)
        masks = gf2.pack(bits)
        checks = products(masks, group.shifts[-_CHECKS:] ^ self._base)
        # Three equal terms read as two unequal ones, so one failed check discredits the whole bin.
        return masks, ~np.isin(bins, bins[(checks != flips[:, -_CHECKS:]).any(axis=1)])

"""The paper's three ways to choose a group's shifts and read a singleton from them (section 5)."""

from __future__ import annotations

import numpy as np

from sparsight.algebra import gf2, ldpc, osd
from sparsight.arrays import Floats, Ints, Words
from sparsight.kernels import hadamard
from sparsight.kernels.bits import hash_rows, products
from sparsight.solvers.walsh.groups import Group
from sparsight.solvers.walsh.noisy.noisy_peeling import reduce_shifts
from sparsight.solvers.walsh.noisy.shift_codes import decode_in_bins

_SEARCH_ENTRIES = 1 << 22
"""Correlations held at once. It trades memory against the number of transforms."""


class Exhaustive:
    """Variant `mle`, Definition 2: uniform shifts, and the term of the bin that correlates best with them.

    The correlations with all of a bin's terms are one Walsh-Hadamard transform over the free variables.
    """

    def __init__(self, group: Group, uniform: Words) -> None:
        self.shifts = uniform
        self._group = group

    def __call__(self, rows: Floats, bins: Ints) -> Words:
        group, n = self._group, self._group.domain.n
        pivots = gf2.echelon(group.basis)[1]
        free = np.setdiff1d(np.arange(n), pivots)
        reduced, index = reduce_shifts(group)
        places = hash_rows(reduced, gf2.units(free, n))
        signed = np.where(np.bitwise_count(bins[:, None] & index) & 1, -rows, rows)
        best = np.empty(len(rows), dtype=np.int64)
        step = max(1, _SEARCH_ENTRIES >> len(free))
        for start in range(0, len(rows), step):
            part = signed[start : start + step]
            correlations = np.zeros((1 << len(free), len(part)))
            np.add.at(correlations, places, part.T)
            hadamard.transform(correlations)
            best[start : start + step] = np.abs(correlations, out=correlations).argmax(axis=0)
        bits = np.zeros((len(rows), n), dtype=np.uint8)
        bits[:, free] = best[:, None] >> np.arange(len(free)) & 1
        bits[:, pivots] = (bins ^ hash_rows(gf2.pack(bits), group.basis))[:, None] >> np.arange(
            len(pivots)
        ) & 1
        return gf2.pack(bits)


class Majority:
    """Variant `nso`, Definition 3: each uniform shift, and it with each variable flipped.

    A variable is in the term if flipping it changes the sign at most of the uniform shifts. The size of
    the entries breaks a tie, and the bin's index settles the closest votes.
    """

    def __init__(self, group: Group, uniform: Words) -> None:
        n = group.domain.n
        flips = np.concatenate([np.zeros_like(uniform[:1]), gf2.units(np.arange(n), n)])
        self.shifts: Words = (uniform[:, None] ^ flips).reshape(-1, uniform.shape[1])
        self._group = group

    def __call__(self, rows: Floats, bins: Ints) -> Words:
        n = self._group.domain.n
        blocks = np.sign(rows).reshape(len(rows), -1, n + 1)
        votes = np.sum(blocks[:, :, :1] * blocks, axis=1)
        blocks = rows.reshape(blocks.shape)
        votes += np.sign(np.sum(blocks[:, :, :1] * blocks, axis=1)) / 2
        if n > osd.LONGEST_MESSAGE:
            return gf2.pack(votes[:, 1:] < 0)
        votes[:, 0] *= n  # A shift against itself: this vote is certain, and fixes the sign of the others.
        return gf2.pack(decode_in_bins(self._group, np.eye(n + 1, n, -1, dtype=np.uint8), votes, bins))


class Coded:
    """Variant `so`, Definition 4: the rows of an LDPC code's generator, then uniform shifts.

    The paper's zero shifts are left out. They give the term's sign only if noise is fresh, while decoding
    under both signs and asking the uniform shifts gives it for any noise.
    """

    def __init__(self, group: Group, code: ldpc.Code, uniform: Words, *, soft: bool) -> None:
        """The first of `uniform` moves all shifts, so that groups with the same code share no points."""
        self._relative = np.concatenate([code.generator, uniform[1:]])
        self.shifts: Words = self._relative ^ uniform[0]
        self._group, self._code, self._soft = group, code, soft

    def __call__(self, rows: Floats, bins: Ints) -> Words:
        code = self._code
        if self._soft and code.bits <= osd.LONGEST_MESSAGE:
            return gf2.pack(decode_in_bins(self._group, gf2.unpack(self._relative, code.bits), rows, bins))
        received = rows[:, : 2 * code.bits]
        messages = code.propagate(received) if self._soft else code.flip_bits(received)
        plus, minus = gf2.pack(messages), gf2.pack(messages ^ 1)
        # The bin is `plus` with a positive value or `minus` with a negative one. The checks tell which.
        signs = 2.0 - 2.0 * (products(plus, self._relative) + products(minus, self._relative))
        return np.where((np.sum(rows * signs, axis=1) > 0)[:, None], plus, minus)

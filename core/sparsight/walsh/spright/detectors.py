"""The paper's three ways to choose a group's shifts and read a singleton from them (section 5)."""

from __future__ import annotations

import numpy as np

from sparsight.algebra import gf2, ldpc, osd
from sparsight.arrays import Bits, Floats, Ints, Words
from sparsight.kernels import hadamard
from sparsight.kernels.bits import hash_rows
from sparsight.walsh.groups import Group
from sparsight.walsh.noisy.codes import decode_in_bins
from sparsight.walsh.noisy.peeling import reduce_shifts

_SEARCH_ENTRIES = 1 << 22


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
    the entries breaks a tie.
    """

    def __init__(self, n: int, uniform: Words) -> None:
        flips = np.concatenate([np.zeros_like(uniform[:1]), gf2.units(np.arange(n), n)])
        self.shifts: Words = (uniform[:, None] ^ flips).reshape(-1, uniform.shape[1])
        self._n = n

    def __call__(self, rows: Floats, bins: Ints) -> Words:
        blocks = rows.reshape(len(rows), -1, self._n + 1)
        agreement = blocks[:, :, :1] * blocks[:, :, 1:]
        votes = np.sign(agreement).sum(axis=1)
        return gf2.pack(np.where(votes == 0, agreement.sum(axis=1), votes) < 0)


class Coded:
    """Variant `so`, Definition 4: the rows of an LDPC code's generator, then uniform shifts.

    The paper's zero shifts are left out. They give the term's sign only if noise is fresh, while decoding
    under both signs and asking the uniform shifts gives it for any noise.
    """

    def __init__(self, group: Group, code: ldpc.Code, uniform: Words, *, soft: bool) -> None:
        self.shifts: Words = np.concatenate([code.generator, uniform])
        self._group, self._code, self._soft = group, code, soft

    def __call__(self, rows: Floats, bins: Ints) -> Words:
        group, code = self._group, self._code
        if self._soft and code.bits <= osd.LONGEST_MESSAGE:
            return gf2.pack(decode_in_bins(group, gf2.unpack(self.shifts, code.bits), rows, bins))
        received = rows[:, : 2 * code.bits]
        messages: Bits = code.propagate(received) if self._soft else code.flip_bits(received)
        plus, minus = gf2.pack(messages), gf2.pack(messages ^ 1)
        # The term is `plus` with a positive value or `minus` with a negative one: the checks tell which.
        lead = np.sum(rows * (group.signs_of(plus) + group.signs_of(minus)), axis=1)
        return np.where((lead > 0)[:, None], plus, minus)

"""Weighted sums of products of literals and of cut edges, at 64 points a time."""

from __future__ import annotations

import numpy as np

from sparsight.arrays import Bits, Flags, Floats, Ints, Words
from sparsight.kernels.compile import kernel


@kernel
def sum_gates(
    rows: Words, starts: Ints, variables: Ints, wanted: Bits, cuts: Flags, weights: Floats, out: Floats
) -> None:
    """Set `out` to the weight of the gates that fire at each packed point.

    Gate `g` reads `variables[starts[g]:starts[g + 1]]`. A product fires where each has its `wanted`
    value, and a cut where they are not all equal. The bits of 64 points are transposed first, so that
    one word holds a variable at all of them.
    """
    columns = np.empty(64 * rows.shape[1], dtype=np.uint64)
    sums = np.empty(64)
    for low in range(0, len(rows), 64):
        count = min(64, len(rows) - low)
        for w in range(rows.shape[1]):
            square = columns[64 * w : 64 * w + 64]
            for i in range(64):
                square[i] = rows[low + min(i, count - 1), w]
            step, mask = 32, np.uint64(0xFFFFFFFF)
            while step:
                for block in range(0, 64, 2 * step):
                    for i in range(block, block + step):
                        swap = ((square[i] >> np.uint64(step)) ^ square[i + step]) & mask
                        square[i] ^= swap << np.uint64(step)
                        square[i + step] ^= swap
                step >>= 1
                mask ^= mask << np.uint64(step)
        for i in range(64):
            sums[i] = 0.0
        for g in range(len(weights)):
            some, every = np.uint64(0), ~np.uint64(0)
            for at in range(starts[g], starts[g + 1]):
                holds = columns[variables[at]] ^ (np.uint64(wanted[at]) - np.uint64(1))
                some |= holds
                every &= holds
            fires, weight = some & ~every if cuts[g] else every, weights[g]
            if fires:
                for i in range(64):
                    sums[i] += weight if (fires >> np.uint64(i)) & np.uint64(1) else 0.0
        for i in range(count):
            out[low + i] = sums[i]

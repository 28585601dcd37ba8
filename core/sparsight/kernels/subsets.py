"""Sums over the members and the subsets of packed sets."""

from __future__ import annotations

import numpy as np

from sparsight.arrays import Array, Bits, Floats, Words
from sparsight.kernels.bits import lowest_bit, scramble
from sparsight.kernels.compile import kernel


@kernel
def list_members(rows: Words, out: Array) -> None:
    """Write the set bits of each row, one row after another, to the int32 array `out`."""
    at = 0
    for k in range(len(rows)):
        for w in range(rows.shape[1]):
            word = rows[k, w]
            while word:
                out[at] = 64 * w + lowest_bit(word)
                at += 1
                word &= word - np.uint64(1)


@kernel
def add_to_members(rows: Words, weights: Floats, out: Floats) -> None:
    """Add each row's weight to `out` at each of its set bits."""
    for k in range(len(rows)):
        for w in range(rows.shape[1]):
            word = rows[k, w]
            while word:
                out[64 * w + lowest_bit(word)] += weights[k]
                word &= word - np.uint64(1)


@kernel
def add_to_subsets(
    items: Array,
    negated: Bits,
    sizes: Array,
    weights: Floats,
    slots: Array,
    keys: Words,
    sets: Array,
    sums: Floats,
) -> int:
    """Add each set's weight, and its magnitude, to the sums of its subsets of `sets.shape[1]` members.

    The sets stand one after another in `items`. Set `k` gives `weights[k, b]` to a subset with `b` members
    that are `negated`; with one column of weights, `negated` is not read. `slots` is an empty hash table
    whose length is a power of two. Returns the number of rows of `sets` and `sums` that were filled, or -1
    if they are too few.
    """
    order = sets.shape[1]
    chosen = np.zeros(order, dtype=np.int64)
    prefix = np.zeros(order + 1, dtype=np.uint64)
    mask = len(slots) - 1
    count = stop = 0
    for k in range(len(sizes)):
        chosen[0] = stop - 1
        stop += sizes[k]
        depth = 0
        while depth >= 0:
            chosen[depth] += 1
            if chosen[depth] > stop - order + depth:
                depth -= 1
                continue
            key = prefix[depth] ^ scramble(np.uint64(items[chosen[depth]]))
            if depth + 1 < order:
                depth += 1
                prefix[depth], chosen[depth] = key, chosen[depth - 1]
                continue
            slot = np.int64(key >> np.uint64(1)) & mask
            while slots[slot] and keys[slots[slot] - 1] != key:
                slot = (slot + 1) & mask
            if not slots[slot]:
                if count == len(sets):
                    return -1
                keys[count] = key
                for j in range(order):
                    sets[count, j] = items[chosen[j]]
                count += 1
                slots[slot] = count
            column = 0
            for j in range(order if weights.shape[1] > 1 else 0):
                column += negated[chosen[j]]
            sums[slots[slot] - 1, 0] += weights[k, column]
            sums[slots[slot] - 1, 1] += abs(weights[k, column])
    return count

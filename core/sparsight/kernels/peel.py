"""SparseFHT's decoder: the ratio test, and peeling from a queue of changed bins.

The groups have one size and are stacked: `tables` is (groups, bins, shifts). In each, shift 0 is the
base, the next `len(free)` add one unit vector each, and the rest are checks. `bases` are in the form of
`gf2.echelon`, with their `pivots`; `free` lists the other variables.
"""

from __future__ import annotations

import numpy as np

from sparsight.arrays import Floats, Ints, Words
from sparsight.kernels.bits import dot
from sparsight.kernels.compile import kernel

_READS_PER_BIN = 2
"""A bin gives one term, and one more to undo a false singleton. The cap stops two bins from taking turns."""


@kernel
def peel(
    tables: Floats, bases: Words, shifts: Words, pivots: Ints, free: Ints, tolerance: float
) -> tuple[Words, Floats, int]:
    """Peel until no singleton is left. Returns the terms (one may come twice) and the unresolved bins."""
    groups, bins, width = tables.shape
    bits, words, units = bases.shape[1], bases.shape[2], free.shape[1]
    total = groups * bins
    rows = tables.reshape(total, width)
    masks = np.empty((_READS_PER_BIN * total + 1, words), dtype=np.uint64)
    values = np.empty(len(masks))
    queue = np.arange(total)
    waiting = np.ones(total, dtype=np.bool_)
    reads = np.zeros(total, dtype=np.uint8)
    flat_bases, flat_shifts = bases.reshape(groups * bits, words), shifts.reshape(groups * width, words)
    one = np.uint64(1)
    head, length, count = 0, total, 0
    while length:
        at = queue[head]
        head = head + 1 if head + 1 < total else 0
        length -= 1
        waiting[at] = False
        first = rows[at, 0]
        size = abs(first)
        if size <= tolerance or reads[at] == _READS_PER_BIN:
            continue
        misses = 0
        for p in range(width):
            misses += abs(abs(rows[at, p]) - size) > 2 * tolerance
        if misses:
            continue

        group = at >> bits
        for w in range(words):
            masks[count, w] = 0
        for p in range(units):
            variable = free[group, p]
            flipped = np.uint64((rows[at, 1 + p] < 0) != (first < 0))
            masks[count, variable >> 6] |= flipped << np.uint64(variable & 63)
        for r in range(bits):
            variable = pivots[group, r]
            bit = np.uint64(dot(masks, count, flat_bases, group * bits + r) ^ (at >> r & 1))
            masks[count, variable >> 6] |= bit << np.uint64(variable & 63)
        negative = (first < 0) != (dot(masks, count, flat_shifts, group * width) == 1)
        for p in range(1 + units, width):
            misses += ((rows[at, p] < 0) != negative) != (
                dot(masks, count, flat_shifts, group * width + p) == 1
            )
        if misses:
            continue
        magnitude = 0.0
        for p in range(width):
            magnitude += abs(rows[at, p]) - size
        value = (size + magnitude / width) * (-1.0 if negative else 1.0)

        for g in range(groups):
            index = g << bits
            for r in range(bits):
                index |= dot(masks, count, flat_bases, g * bits + r) << r
            base = -value if dot(masks, count, flat_shifts, g * width) else value
            rows[index, 0] -= base
            for p in range(units):
                variable = free[g, p]
                on = masks[count, variable >> 6] >> np.uint64(variable & 63) & one
                rows[index, 1 + p] -= -base if on else base
            for p in range(1 + units, width):
                rows[index, p] -= -value if dot(masks, count, flat_shifts, g * width + p) else value
            if index != at and not waiting[index]:
                waiting[index] = True
                tail = head + length
                queue[tail if tail < total else tail - total] = index
                length += 1
        reads[at] += 1
        values[count] = value
        count += 1

    unresolved = 0
    for at in range(total):
        misses = 0
        for p in range(width):
            misses += not abs(rows[at, p]) <= 2 * tolerance
        unresolved += misses > 0
    return masks[:count], values[:count], unresolved

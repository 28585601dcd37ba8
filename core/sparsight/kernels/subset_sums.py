"""Which signs make known values add up to an entry, by meeting in the middle.

With `total` the sum of the magnitudes, the entry is `total` less twice the sum of those that count
negatively. The subset sums of each half of the values are listed in order, and one walk up the first
list and down the second meets every pair with the right sum: 2^(t/2) steps for t values, not 2^t.
"""

from __future__ import annotations

import numpy as np

from sparsight.arrays import Array, Floats, Ints
from sparsight.kernels.compile import kernel


@kernel
def _ascending_sums(sizes: Floats) -> tuple[Floats, Ints]:
    """All subset sums in order, each with its subset as bits. Each value merges the list with its shift."""
    sums, subsets = np.zeros(1 << len(sizes)), np.zeros(1 << len(sizes), dtype=np.int64)
    for k in range(len(sizes)):
        without = shifted = (1 << k) - 1
        # From the top down, so that the merge overwrites only what it has used.
        for at in range((2 << k) - 1, -1, -1):
            if shifted >= 0 and (without < 0 or sums[shifted] + sizes[k] >= sums[without]):
                sums[at], subsets[at] = sums[shifted] + sizes[k], subsets[shifted] | 1 << k
                shifted -= 1
            else:
                sums[at], subsets[at] = sums[without], subsets[without]
                without -= 1
    return sums, subsets


@kernel
def solve_signs(values: Floats, entries: Floats, tolerance: float) -> Array:
    """The signs for which `values @ signs` is `entries`. A column is 0 unless just one choice gives it."""
    signs = np.zeros((len(values), len(entries)), dtype=np.int8)
    half, sizes, total = len(values) // 2, np.empty(len(values)), 0.0
    for k in range(len(values)):
        sizes[k] = 2 * abs(values[k])
        total += abs(values[k])
    low, low_subsets = _ascending_sums(sizes[:half])
    high, high_subsets = _ascending_sums(sizes[half:])
    count = len(entries)
    matches, subsets = np.zeros(count, dtype=np.int64), np.zeros(count, dtype=np.int64)
    up, down = np.zeros(count, dtype=np.int64), np.full(count, len(high) - 1)
    targets, columns, walking = total - entries, np.arange(count), count
    # The entries walk side by side, since each step of one walk must wait for the step before it.
    while walking:
        for w in range(walking - 1, -1, -1):
            at = np.uint64(w)
            i, j = np.uint64(up[at]), np.uint64(down[at])
            excess = low[i] + high[j] - targets[at]
            over = excess > tolerance
            up[at] += 1 - over
            down[at] -= over
            if abs(excess) <= tolerance:
                c = columns[w]
                matches[c] += 1 + (down[w] > 0 and low[i] + high[down[w] - 1] - targets[w] >= -tolerance)
                subsets[c] = low_subsets[i] | high_subsets[j] << half
                if matches[c] > 1:
                    down[w] = -1
            if up[at] == len(low) or down[at] < 0:
                walking -= 1
                up[w], down[w] = up[walking], down[walking]
                targets[w], columns[w] = targets[walking], columns[walking]
    for c in range(count):
        for k in range(len(values) if matches[c] == 1 else 0):
            signs[k, c] = -1 if (subsets[c] >> k & 1 == 1) != (values[k] < 0) else 1
    return signs

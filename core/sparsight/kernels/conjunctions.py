"""Scoring products of literals against samples, and choosing among them by stepwise least squares.

A literal is `2 * variable + value`. `bits[j, u]` is variable `u` in sample `j`.
"""

from __future__ import annotations

import numpy as np

from sparsight.arrays import Array, Bits, Flags, Floats, Ints
from sparsight.kernels.compile import kernel

COUNT_BITS = 12
"""A sample's entry is `level << COUNT_BITS | 1`, so that one sum of 32 bits adds levels and counts."""


@kernel
def describe(
    bits: Bits, samples: Ints, sizes: Ints, literals: Ints, costs: Array, lengths: Floats
) -> tuple[Floats, Floats]:
    """For each product, 1 at the samples where it fires, and the costs of its variables and its length.

    The products' literals stand one product after another.
    """
    fires, totals, at = np.ones((len(sizes), len(samples))), np.empty(len(sizes)), 0
    for p in range(len(sizes)):
        totals[p] = lengths[min(sizes[p], len(lengths) - 1)]
        for _ in range(sizes[p]):
            variable, other = literals[at] >> 1, 1 - (literals[at] & 1)
            totals[p] += costs[variable]
            for j in range(len(samples)):
                fires[p, j] *= bits[samples[j], variable] ^ other
            at += 1
    return fires, totals


@kernel
def best_extensions(
    bits: Bits, samples: Ints, entries: Array, fires: Floats, costs: Array, scale: float, keep: int
) -> tuple[Floats, Ints]:
    """For each product, given by where it `fires`, the `keep` literals that are best to add, with scores.

    A product that fires at `c` of `m` samples, whose centred levels add up to `s`, explains
    `s^2 m / (c (m - c))` of their squares. Its score is `scale` times that, less its last variable's cost.
    """
    n, m = bits.shape[1], np.float32(len(samples))
    scores = np.full((len(fires), keep), -np.inf)
    literals = np.full((len(fires), keep), -1)
    sums, both = np.empty(n, dtype=np.int32), np.empty((2, n), dtype=np.float32)
    mask, factor, none = np.int32((1 << COUNT_BITS) - 1), np.float32(scale) * m, np.float32(-1e30)
    for p in range(len(fires)):
        sums[:] = 0
        total = np.int32(0)
        for j in range(len(samples)):
            if fires[p, j]:
                entry, row = entries[j], bits[samples[j]]
                total += entry
                for u in range(n):
                    sums[u] += entry if row[u] else np.int32(0)
        count = np.float32(total & mask)
        for value in range(2):
            line = both[value]
            for u in range(n):
                packed = np.int32(sums[u] if value else total - sums[u])
                s, c = np.float32(np.int32(packed >> COUNT_BITS)), np.float32(np.int32(packed & mask))
                gain = factor * s * s / (c * (m - c)) - costs[u]
                line[u] = gain if (c > 0) & (c < count) else none
            worst = np.float32(max(scores[p, keep - 1], none))
            for u in range(n):
                if line[u] > worst:
                    at = keep - 1
                    while at and scores[p, at - 1] < line[u]:
                        scores[p, at], literals[p, at] = scores[p, at - 1], literals[p, at - 1]
                        at -= 1
                    scores[p, at], literals[p, at] = line[u], 2 * u + value
                    worst = np.float32(max(scores[p, keep - 1], none))
    return scores, literals


@kernel
def stepwise(table: Floats, costs: Floats, start: int, count: int, most: float, floor: float) -> Flags:
    """Choose columns that make `count / 2 * log(squared error) + their costs` small, one change at a time.

    `table` holds the centred inner products of the columns, with the target last. It is swept in place: at
    the end its last column holds the weights of the chosen ones, and its last entry the squared error.
    The first `start` columns are chosen at first, and none is added once the costs have reached `most`. An
    error below `floor` counts as none.
    """
    size = len(costs)
    chosen = np.zeros(size, dtype=np.bool_)
    line, spent, taken = np.empty(size + 1), 0.0, 0
    for step in range(start + 4 * size):
        error, k = max(table[size, size], floor), -1
        if step < start:
            k = step if table[step, step] > 1e-6 else -1
        else:
            best, room = 1e-9, spent < most and 3 * taken < count
            for i in range(size):
                if chosen[i] or (room and table[i, i] > 1e-6):
                    after = max(table[size, size] - table[i, size] ** 2 / table[i, i], floor)
                    gain = count / 2 * np.log(error / after) + (costs[i] if chosen[i] else -costs[i])
                    gain += 1e6 if chosen[i] and gain > 1e-9 else 0.0
                    if gain > best:
                        best, k = gain, i
            if k < 0:
                break
        if k >= 0:
            pivot = table[k, k]
            for i in range(size + 1):
                line[i] = table[k, i]
            for i in range(size + 1):
                share = line[i] / pivot
                for j in range(size + 1):
                    table[i, j] -= share * line[j]
            for i in range(size + 1):
                table[i, k] = table[k, i] = line[i] / abs(pivot)
            table[k, k] = -1 / pivot
            spent, taken = (spent - costs[k], taken - 1) if chosen[k] else (spent + costs[k], taken + 1)
            chosen[k] = not chosen[k]
    return chosen

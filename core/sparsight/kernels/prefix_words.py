"""Sets of nodes against a few points at once. Bit `i` of a row of words stands for point `i`."""

from __future__ import annotations

import numpy as np

from sparsight.arrays import Floats, Ints, Words
from sparsight.kernels.compile import kernel


@kernel
def hit_and_held(starts: Ints, nodes: Ints, sets: Ints, by_node: Words, hit: Words, held: Words) -> None:
    """For each of `sets`, the points that have one of its nodes on, and those that have all of them on.

    Set `s` is `nodes[starts[s]:starts[s + 1]]`, and `by_node[u]` tells the points that have node `u` on.
    """
    for word in range(by_node.shape[1]):
        for row in range(len(sets)):
            some, every = np.uint64(0), ~np.uint64(0)
            for at in range(starts[sets[row]], starts[sets[row] + 1]):
                on = by_node[nodes[at], word]
                some |= on
                every &= on
            hit[row, word], held[row, word] = some, some & every


@kernel
def add_weights(fired: Words, weights: Floats, out: Floats) -> None:
    """Add each row's weight to `out` at the points that the row holds. Eight points share a pass."""
    totals = np.empty(256)
    for first in range(0, len(out), 8):
        totals[:] = 0.0
        word, shift = first >> 6, np.uint64(first & 63)
        for row in range(len(weights)):
            totals[(fired[row, word] >> shift) & np.uint64(255)] += weights[row]
        for point in range(first, min(first + 8, len(out))):
            for byte in range(256):
                out[point] += totals[byte] * (byte >> (point - first) & 1)


@kernel
def count_columns(hit: Words, held: Words, points: Ints, out: Floats) -> None:
    """`out[i, j]` becomes the number of the rows `hit[j]` and `held[j]` that hold `points[i]`."""
    for i in range(len(points)):
        word, shift, one = points[i] >> 6, np.uint64(points[i] & 63), np.uint64(1)
        for j in range(len(hit)):
            out[i, j] = ((hit[j, word] >> shift) & one) + ((held[j, word] >> shift) & one)


@kernel
def sum_at_points(fired: Words, values: Floats, out: Floats) -> None:
    """Add to each row's entry of `out` the values at the points that it holds: `add_weights` transposed."""
    sums = np.empty(256)
    for first in range(0, len(values), 8):
        sums[:] = 0.0
        for point in range(first, min(first + 8, len(values))):
            for byte in range(256):
                sums[byte] += values[point] * (byte >> (point - first) & 1)
        word, shift = first >> 6, np.uint64(first & 63)
        for row in range(len(out)):
            out[row] += sums[(fired[row, word] >> shift) & np.uint64(255)]

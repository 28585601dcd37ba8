"""Weighted sums of conjunctions and of cut edges, over a block of points at a time."""

from __future__ import annotations

import numpy as np

from sparsight.arrays import Bits, Floats, Ints
from sparsight.kernels.compile import kernel


@kernel
def sum_gates(
    by_variable: Bits, starts: Ints, variables: Ints, wanted: Bits, weights: Floats, cuts: bool, out: Floats
) -> None:
    """Add to `out` the weight of each gate that fires. `by_variable` holds the points as (n, points).

    Gate `g` reads `variables[starts[g]:starts[g + 1]]`. A conjunction fires where each has its `wanted`
    value; with `cuts`, a gate fires where they are not all equal.
    """
    count = len(out)
    differs = np.empty(count, dtype=np.uint8)
    fires = np.uint8(1 if cuts else 0)
    for g in range(len(weights)):
        for i in range(count):
            differs[i] = 0
        for at in range(starts[g], starts[g + 1]):
            column = by_variable[variables[at]]
            if cuts:
                first = by_variable[variables[starts[g]]]
                for i in range(count):
                    differs[i] |= column[i] ^ first[i]
            else:
                bit = wanted[at]
                for i in range(count):
                    differs[i] |= column[i] ^ bit
        weight = weights[g]
        for i in range(count):
            out[i] += weight if differs[i] == fires else 0.0

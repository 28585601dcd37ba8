"""Values for the failed points of a noisy table.

Errors at the gaps raise the floor of the table's spectrum. The terms above the floor give better values,
which lower it, until only the noise is left. The sparsest filling would go on to fit the noise too, and
leave a floor that is no longer normal.
"""

from __future__ import annotations

import math

import numpy as np

from sparsight.arrays import Flags, Floats
from sparsight.numerics.noise_floor import visible_size
from sparsight.solvers.walsh.groups import swap_domain

_MOST_PASSES = 100
"""Each one shrinks the error at the gaps by about their share of the table."""
_BAR = 0.7
"""The share of the visible size from which a term helps. At 1, a crowd hides under its own errors."""


def filled_to_floor(points: Floats, gaps: Flags) -> Floats:
    """The values on a cube or a coset, where each gap has what the terms above the noise give it."""
    if not gaps.any() or gaps.all():
        return points
    table, before = np.where(gaps, points[~gaps].mean(), points).reshape(-1, 1), math.inf
    for _ in range(_MOST_PASSES):
        entries = swap_domain(table)
        size = visible_size(entries)
        table[gaps] = swap_domain(entries * (np.abs(entries) > _BAR * size))[gaps]
        if abs(size - before) <= 1e-3 * size:
            break
        before = size
    return table.ravel()

"""Sizing the next coded group, by density evolution on what the stalled groups still hold.

A bin is blocked for a term if it holds `per_bin` or more other terms that every other group blocks too.
With Poisson loads that chance is `gammainc(per_bin, load * product of the other groups' chances)`, and
the peel finishes if repeating this drives the product to zero.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import islice

import numpy as np
from scipy.special import gammainc

from sparsight.numerics.density_evolution import unknown_shares

_MOST_HALVINGS = 2
"""The count is rough, and a smaller group that falls short would cost a round for nothing."""
_LOADS = np.geomspace(0.05, 60, 200)
"""The loads among which that of a stalled group is looked up."""


def next_bins(left: float, per_bin: int, unresolved: Sequence[int]) -> int:
    """The bins to buy for `left` terms, when a bin yields up to `per_bin` of them.

    `unresolved` counts the occupied bins of each earlier group. A small group is enough if it frees
    terms that set those groups going again. Otherwise the group is sized to yield the most per query.
    """
    bins = 2 ** max(0, round(math.log2((left + 2 * math.sqrt(left)) / (per_bin + 1))))
    for _ in range(_MOST_HALVINGS):
        if left > 100 and bins > 8 and _finishes(left, per_bin, unresolved, bins // 2):
            bins //= 2
    return bins


def _finishes(left: float, per_bin: int, unresolved: Sequence[int], bins: int) -> bool:
    """A stalled group's bins are Poisson, cut off below `per_bin + 1`. The new group's are plain Poisson."""
    means = _LOADS * gammainc(per_bin, _LOADS) / gammainc(per_bin + 1, _LOADS)
    loads = np.interp([left / max(1, count) for count in unresolved], means, _LOADS)
    cut = np.append(gammainc(per_bin, loads), 1.0)
    loads = np.append(loads, left / bins)
    return any(share < 0.01 for share in islice(unknown_shares(loads, per_bin, cut), 60))

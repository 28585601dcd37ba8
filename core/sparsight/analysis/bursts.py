"""Spectra whose terms are neighbours: what two FFAST stages are sure to peel, and what stalls them."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from sparsight.arrays import Ints
from sparsight.checks import whole_number
from sparsight.errors import InputError
from sparsight.numerics.density_evolution import checked_bins


def guaranteed_burst(bins: Sequence[int], *, bursts: int = 1) -> int:
    """The longest burst of consecutive frequencies that two coprime stages peel wherever it lies.

    With `bursts=2`, the longest that each of two bursts may be. The signal's length is the product of `bins`.

    >>> guaranteed_burst([250, 251]), guaranteed_burst([250, 251], bursts=2)
    (500, 125)
    """
    counts = checked_bins(bins)
    if len(counts) != 2 or math.gcd(*counts) != 1:
        raise InputError(f"The burst guarantees are for two coprime stages; got bins {counts}.")
    return sum(counts) - 1 if whole_number("bursts", bursts, 1, 2) == 1 else min(counts) // 2


def stopping_set(frequencies: ArrayLike, bins: Sequence[int], *, terms_per_bin: int = 1) -> Ints:
    """Those frequencies of a one-dimensional spectrum that peeling with these stages cannot reach.

    >>> stopping_set([0, 1, 5, 16, 2], [4, 5]).tolist()
    [0, 1, 5, 16]
    """
    counts, terms_per_bin = checked_bins(bins), whole_number("terms_per_bin", terms_per_bin, 1)
    left = np.asarray(frequencies)
    if left.ndim != 1 or (left.size and left.dtype.kind not in "iu"):
        raise InputError(f"frequencies must be a list of whole numbers; got {frequencies!r:.60}.")
    left, before = np.unique(left).astype(np.int64), -1
    while len(left) != before:
        before = len(left)
        for count in counts:
            homes = left % count
            left = left[np.bincount(homes)[homes] > terms_per_bin]
    return left

"""Telling a floor of white noise from terms, in the bins of a group or in a whole spectrum."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import erf

from sparsight.arrays import Array, Flags, Floats

_MEDIAN_MAGNITUDE = 0.6745
"""That of a standard normal variable."""
_BULK = 3.0
"""In deviations. A wider bulk takes in small terms, and a narrower one tests less of the floor's shape."""
_BULK_VARIANCE = 0.973
"""That of a standard normal variable cut off at `_BULK`."""


def noise_level(entries: Floats, bins: int) -> float:
    """The noise per answer that would explain the median entry of a group with this many bins."""
    return float(np.median(np.abs(entries))) / _MEDIAN_MAGNITUDE * math.sqrt(bins)


def visible_size(entries: Floats) -> float:
    """The magnitude that a floor of this many entries reaches less than once in a thousand times."""
    return noise_level(entries, 1) * math.sqrt(2 * math.log(1000 * len(entries)))


def outliers(entries: Floats) -> Flags:
    return np.abs(entries) > visible_size(entries)


def is_floor(entries: Array) -> bool:
    """Whether the entries are normal, outliers aside. A long tail of terms is not: it fills the gap."""
    if np.iscomplexobj(entries):
        entries = np.concatenate([entries.real, entries.imag])
    level = noise_level(entries, 1)
    if len(entries) < 64 or level == 0:
        return False
    sizes = np.sort(np.abs(entries)) / level
    bulk, clear = sizes[sizes <= _BULK], int(outliers(entries).sum())
    expected = erf(bulk / math.sqrt(2 * np.mean(bulk**2) / _BULK_VARIANCE)) / erf(_BULK / math.sqrt(2))
    # Quantised answers give a floor of few distinct values, so near ties share their middle rank.
    ranks = (np.searchsorted(bulk, bulk - 0.005) + np.searchsorted(bulk, bulk + 0.005)) / 2
    distance = np.abs(expected - ranks / len(bulk)).max()
    between = len(sizes) - len(bulk) - clear
    return bool(distance < 0.01 + 1.6 / math.sqrt(len(bulk)) and between <= 0.005 * len(sizes) + clear + 4)

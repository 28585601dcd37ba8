"""Telling a floor of white noise from terms, in the bins of a group or in a whole spectrum."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import erf

from sparsight.arrays import Flags, Floats

_MEDIAN_MAGNITUDE = 0.6745
"""That of a standard normal variable."""


def noise_level(entries: Floats, bins: int) -> float:
    """The noise per answer that would explain the median entry of a group with this many bins."""
    return float(np.median(np.abs(entries))) / _MEDIAN_MAGNITUDE * math.sqrt(bins)


def visible_size(entries: Floats) -> float:
    """The magnitude that a floor of this many entries reaches less than once in a thousand times."""
    return noise_level(entries, 1) * math.sqrt(2 * math.log(1000 * len(entries)))


def outliers(entries: Floats) -> Flags:
    return np.abs(entries) > visible_size(entries)


def is_floor(entries: Floats) -> bool:
    """Whether the entries are normal, outliers aside. A long tail of terms is not: it fills the gap."""
    sizes = np.sort(np.abs(entries[~outliers(entries)]))
    if len(sizes) < 100 or sizes[-1] == 0:
        return False
    sizes /= sizes[-1]
    expected = erf(sizes / math.sqrt(2 * np.mean(sizes**2)))
    distance = np.abs(expected - (np.arange(len(sizes)) + 0.5) / len(sizes)).max()
    return bool(distance < 0.01 + 1.6 / math.sqrt(len(sizes)))

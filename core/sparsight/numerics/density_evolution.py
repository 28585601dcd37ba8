"""When peeling succeeds on a random support: density evolution and its thresholds.

They hold for Walsh and Fourier groups alike, in the limit of many bins.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import islice, zip_longest

import numpy as np
from scipy.special import gammainc

from sparsight.arrays import Floats
from sparsight.checks import whole_number
from sparsight.errors import InputError

_MOST_PASSES = 10_000
"""Only a load at the very threshold needs so many. With fewer, it would seem to stall."""


def peeling_threshold(groups: int, *, terms_per_bin: int = 1) -> float:
    """How many random terms `groups` groups of `B` bins each can recover, as a multiple of `B`.

    `terms_per_bin` is the most terms that can be read from one bin. `docs/planning.md` has a table.
    This is `c(d, t) = min over m of m / P(Poisson(m) >= t)^(d - 1)` of the product-code analysis,
    and one over FFAST's eta. A single group has no threshold: some bin is always too full.

    >>> round(peeling_threshold(3), 3), round(peeling_threshold(2, terms_per_bin=2), 3)
    (2.455, 3.351)
    """
    groups = whole_number("groups", groups, 1, 1000)
    return _threshold(groups, whole_number("terms_per_bin", terms_per_bin, 1, 1000))


@lru_cache(maxsize=256)
def _threshold(groups: int, terms_per_bin: int) -> float:
    if groups == 1:
        return 0.0
    low, high = 1e-9, 4.0 * terms_per_bin + 20
    for _ in range(6):
        loads = np.linspace(low, high, 101)
        with np.errstate(divide="ignore", over="ignore"):
            limits = loads / gammainc(terms_per_bin, loads) ** (groups - 1)
        best = int(np.argmin(limits))
        low, high = loads[max(best - 1, 0)], loads[min(best + 1, 100)]
    return float(limits[best])


def density_evolution(sparsity: int, bins: Sequence[int], *, terms_per_bin: int = 1) -> Floats:
    """The share of the terms still unknown after each pass of peeling, for `sparsity` random terms.

    `bins` has the number of bins of each group. The shares end at 0 if peeling succeeds, and otherwise at
    that of the terms which it cannot reach.

    >>> density_evolution(1000, [511, 512, 513]).round(2)[[0, 1, -1]].tolist()
    [0.52, 0.25, 0.0]
    """
    sparsity = whole_number("sparsity", sparsity, 1)
    terms_per_bin = whole_number("terms_per_bin", terms_per_bin, 1)
    loads = [sparsity / count for count in checked_bins(bins)]
    shares: list[float] = []
    for share in islice(unknown_shares(loads, terms_per_bin), _MOST_PASSES):
        if share < 1e-12:
            return np.array([*shares, 0.0])
        if shares and share > shares[-1] * (1 - 1e-9):
            break
        shares.append(share)
    return np.array(shares)


def unknown_shares(loads: Iterable[float], per_bin: int, at_start: Iterable[float] = ()) -> Iterator[float]:
    """The share of the terms left after each pass, given each group's mean number of terms in a bin.

    A term is blocked in a group while `per_bin` others in its bin are blocked in all other groups.
    `at_start` is that chance before the first pass, for groups that are known to block every term then.
    """
    groups = list(zip_longest(loads, at_start, fillvalue=1.0))
    blocked = [1.0] * len(groups)
    while True:
        for at, (load, first) in enumerate(groups):
            others = math.prod(blocked[:at]) * math.prod(blocked[at + 1 :])
            blocked[at] = float(gammainc(per_bin, load * others)) / first
        yield math.prod(blocked)


def capacity(bins: Sequence[int], terms_per_bin: int) -> float:
    """The most terms that groups of these sizes, equal or not, peel in the limit."""
    if len(set(bins)) == 1:
        return _threshold(len(bins), terms_per_bin) * bins[0]
    # At a fixed point each group has `load * P(Poisson(load) >= t) = unknown terms / bins`.
    loads = np.geomspace(1e-6, 1e12, 8000)
    logs = np.log(np.maximum(gammainc(terms_per_bin, loads), 1e-300))
    unknown = np.log(np.geomspace(1e-6 * min(bins), 4.0 * terms_per_bin * max(bins), 2000))
    blocked = sum(np.interp(unknown - math.log(count), np.log(loads) + logs, logs) for count in bins)
    return float(np.exp((unknown - blocked).min()))


def stall_chance(sparsity: int, limit: float) -> float:
    """About how often finite groups stall with many terms left, if their capacity is `limit`.

    The fall from success to failure has a width that grows as the square root of the terms.
    """
    margin = (limit - sparsity - 0.5 * sparsity ** (1 / 3)) / (0.65 * math.sqrt(sparsity))
    return 0.5 * math.erfc(margin / math.sqrt(2))


def checked_bins(bins: Sequence[int]) -> list[int]:
    if not isinstance(bins, Sequence | np.ndarray) or isinstance(bins, str) or not len(bins):
        raise InputError(f"bins must list the number of bins of each group; got {bins!r:.60}.")
    return [whole_number("Each entry of bins", count, 1) for count in bins]

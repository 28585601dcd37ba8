"""The noise floor: its level, which bins stand above it, and how large a term must be to count."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from sparsight.arrays import Flags, Floats, Ints

FALSE_ALARM = 1e-3
"""The chance that noise alone gives a run one term, or gives a group one lit bin."""
LEAST_LEVEL = 1e-140
"""Stands for no noise at all, and can still be squared and divided by."""
_QUIET_SHARE = 0.2
"""The quantile that the estimate starts from. A lower one bears more lit bins, and is rougher."""
_KEPT = 0.99
"""The share of pure noise that the estimate takes in. More is steadier, and lets in more faint terms."""
_SETTLING = 40
"""The most passes over the bins. Too few leave the estimate near its rough start."""


@dataclass(frozen=True, eq=False)
class Powers:
    """The mean square of each bin of one group, in the units of one answer.

    Where a bin holds only noise of variance `v`, its power is `v` times a chi-squared variable over its
    degrees of `freedom`. A term `c` adds `c^2 * bins`.
    """

    values: Floats
    freedom: float

    def limit(self, chance: float) -> float:
        """The power that noise of variance 1 exceeds with this chance."""
        return float(special.chdtri(self.freedom, chance)) / self.freedom

    def lit(self, variance: float) -> Flags:
        """The bins that hold more than noise."""
        return self.values > variance * self.limit(FALSE_ALARM / len(self.values))

    def excess(self, variance: float) -> Floats:
        """The sum of the squared terms in each lit bin. One that is barely lit owes part of that to luck."""
        limit = variance * self.limit(FALSE_ALARM / len(self.values))
        powers = self.values[self.values > limit]
        luck = 0.4 * np.exp(-3 * np.minimum((powers - limit) / (limit - variance), 50))
        return (powers - variance) * (1 - luck) / len(self.values)

    def smallest_visible(self, variance: float) -> float:
        """The size of a term that lights its bin 99 times in 100."""
        limit = self.freedom * self.limit(FALSE_ALARM / len(self.values))
        energy = special.chndtrinc(limit, self.freedom, 0.01)
        return math.sqrt(energy * variance / (self.freedom * len(self.values)))

    def largest_possible(self, variance: float) -> float:
        """An upper bound on the size of a term in a lit bin: its estimate plus three standard errors."""
        ratio = self.values[self.lit(variance)].max(initial=0.0) / variance
        energy = (math.sqrt(self.freedom * (ratio - 1)) + 3) ** 2 if ratio else 0.0
        return math.sqrt(energy * variance / (self.freedom * len(self.values)))

    def uneven(self) -> bool:
        """Whether the bins differ more than noise would, as they do when terms hide in a crowd."""
        mean = self.values.mean()
        spread = np.var(self.values / mean) * self.freedom / 2 if mean > 0 else 0.0
        return bool(spread > 1 + 5 * math.sqrt((2 + 12 / self.freedom) / len(self.values)))


def noise_variance(groups: Sequence[Powers]) -> float:
    """The variance of one answer's noise, from the bins that seem to hold nothing else.

    It starts from the quietest bins, and takes in all that are consistent with the estimate so far.
    Terms too many or too small to light a bin count as noise.
    """
    variance = min(
        float(np.quantile(group.values, _QUIET_SHARE)) / group.limit(1 - _QUIET_SHARE) for group in groups
    )
    limits = [group.limit(1 - _KEPT) for group in groups]
    # The mean of a chi-squared variable below its limit, relative to its whole mean.
    means = [special.chdtr(g.freedom + 2, g.freedom * x) / _KEPT for g, x in zip(groups, limits, strict=True)]
    for _ in range(_SETTLING):
        total = weight = 0.0
        for group, limit, mean in zip(groups, limits, means, strict=True):
            quiet = group.values[group.values <= variance * limit]
            total += group.freedom * quiet.sum() / mean
            weight += group.freedom * len(quiet)
        before, variance = variance, total / weight if weight else variance
        if abs(variance - before) <= 1e-4 * before:
            break
    return float(variance)


def prices(degrees: Ints, n: int) -> Floats:
    """The evidence, in nats, that a term of each degree needs: the log of its rivals over `FALSE_ALARM`.

    Half the prior is uniform over all terms. The other half favours low degrees.
    """
    of_degree = special.gammaln(n + 1) - special.gammaln(degrees + 1) - special.gammaln(n - degrees + 1)
    rivals = -np.logaddexp(-n * math.log(2), -of_degree - np.log((degrees + 1.0) * (degrees + 2.0)))
    return rivals + math.log(2 / FALSE_ALARM)


def thresholds(degrees: Ints, n: int) -> Floats:
    """The standard errors that a term of each degree must exceed."""
    return -special.ndtri_exp(-prices(degrees, n) - math.log(2))

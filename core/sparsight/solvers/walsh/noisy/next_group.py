"""What the lit bins say is missing, and the group that finds the most of it per query."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sparsight.arrays import Floats
from sparsight.solvers.walsh.noisy.lit_bins import Powers
from sparsight.solvers.walsh.noisy.shift_codes import Message

NOTABLE = 0.01
"""A term is worth finding if its square is this share of the noise variance,"""
TYPICAL = 0.3
"""or this share of that of the median term found,"""
_NEGLIGIBLE = 0.05
"""or until all that are left come to this share of the noise variance."""
_APART = 0.4
"""Terms this far below the smallest square found are not its tail, and may be the first of many."""
_REACH = 0.6
"""The share of the missing terms that a group must be able to decode where they are alone in a bin."""
_STRETCHES = np.array([1.0, 1.04, 1.1, 1.2, 1.35, 1.5, 1.7, 2.0, 2.3, 2.7, 3.2, 4.0])
"""The shifts tried, as multiples of those that a noiseless bin needs."""
_TRIALS = 2000
"""Stand-ins that are hashed. More choose the group more steadily, and take longer to plan."""


@dataclass(frozen=True)
class GroupOrder:
    """One group to buy."""

    message: Message
    bin_bits: int
    shifts: int
    share: float
    """The share of the missing energy that the group is expected to find."""

    @property
    def cost(self) -> int:
        return self.shifts << self.bin_bits


def missing_terms(groups: Sequence[Powers], variance: float, found: Floats) -> Floats:
    """Estimated squares of the missing terms that are worth finding, from the group that shows the most."""
    excess, bins = max(((g.excess(variance), len(g.values)) for g in groups), key=lambda seen: len(seen[0]))
    if not len(excess):
        return excess
    count = round(-bins * math.log(1 - len(excess) / (bins + 1)) * (1 + 1 / bins))
    squares = np.quantile(excess, (np.arange(count) + 0.5) / count)
    squares *= excess.sum() / squares.sum()
    if count > 1 and len(found) and squares[-1] < _APART * found.min():
        return squares
    least = min(NOTABLE * variance, TYPICAL * np.median(found) if len(found) else 0.0)
    return squares[(squares >= least) | (np.cumsum(squares) > _NEGLIGIBLE * variance)]


def plan_group(
    squares: Floats, message: Message, *, most: int, overhead: float, rng: np.random.Generator
) -> GroupOrder | None:
    """The best group of at most `most` queries, found by hashing stand-ins into each size of group.

    `squares` are those of the terms, over the noise variance. The other terms in a bin count as noise.
    `overhead` is the price of one more round, in queries.
    """
    copies = math.ceil(_TRIALS / len(squares))
    terms = np.tile(squares, copies)
    owners = np.repeat(np.arange(copies), len(squares))
    best, best_score = None, (False, 0.0)
    for bin_bits in range(2, min(message.n - 2, 24) + 1):
        shifts = np.ceil(_STRETCHES * message.shifts_needed(np.array([np.inf]), bin_bits) + 0.5).astype(int)
        shifts = shifts[shifts << bin_bits <= most]
        if not len(shifts):
            break
        bins = np.unique(
            owners << bin_bits | rng.integers(1 << bin_bits, size=len(terms)), return_inverse=True
        )[1]
        others = np.maximum(np.bincount(bins, weights=terms)[bins] - terms, 0)
        noise = 0.5**bin_bits
        alone = message.shifts_needed(terms / noise, bin_bits) <= shifts[:, None]
        found = message.shifts_needed(terms / (noise + others), bin_bits) <= shifts[:, None]
        for count, reached, hits in zip(shifts.tolist(), alone.mean(axis=1), found, strict=True):
            score = (bool(reached >= _REACH and hits.any()), hits.mean() / ((count << bin_bits) + overhead))
            if score > best_score:
                best, best_score = (
                    GroupOrder(message, bin_bits, count, float(terms[hits].sum() / terms.sum())),
                    score,
                )
        if found[0].mean() > 0.95:
            break
    return best

"""A cheap first look: the degree, the parity of the terms, and whether answers repeat."""

from __future__ import annotations

from dataclasses import dataclass
from typing import cast

import numpy as np

from sparsight.algebra import gf2
from sparsight.arrays import Floats
from sparsight.numerics.noise_floor import noise_level
from sparsight.run.session import Session
from sparsight.solvers.walsh.groups import Group, bin_tolerance, hole_effects
from sparsight.solvers.walsh.holes import sparsest_filling
from sparsight.space.domain import Cube

_BLOCKS = 7
"""They take 2^7 queries and show degrees up to 6. One more would double the queries for one more degree."""
_SHARE_OF_BUDGET = 12
"""The probe takes at most this part of the budget, with fewer blocks if need be: it finds no term."""


@dataclass(frozen=True)
class Profile:
    """What the probe suggests. It guides spending and nothing else, so it may be wrong."""

    degree: int | None = None
    """The highest degree seen, or None if that is more than the probe can tell."""
    low_share: float = 0.0
    """The share of the variance that looks like degree 1 or 2. A uniform support gives about 0.22."""
    even: bool = False
    """No term of odd degree was seen, as in a cut function."""
    floor: float = 0.0
    """The white noise that the bins of the highest weights leave room for, per answer."""

    @property
    def mostly_low(self) -> bool:
        """Whether low degrees hold twice the variance that they would in a uniform support."""
        return self.low_share >= 0.45


class Probe:
    """A group whose basis flips disjoint blocks of variables.

    A term's bin has one bit for each block that it meets an odd number of times. So the weight of the
    bin's index has the parity of the term's degree, and is at most that degree.
    """

    def __init__(self, session: Session) -> None:
        domain = cast(Cube, session.domain)
        blocks = min(_BLOCKS, domain.n, max(1, (session.remaining // _SHARE_OF_BUDGET).bit_length() - 1))
        block_of = session.rng.permutation(domain.n) % blocks
        self._group = Group.empty(domain, gf2.pack(block_of == np.arange(blocks)[:, None]))
        self._shift = gf2.random_rows(session.rng, 1, domain.n)
        self.pattern = self._group.pattern(self._shift)

    def read(self, answers: Floats, rounding: float) -> Profile:
        group = self._group
        group.extend(self._shift, answers)
        if group.holes.any():
            self._fill(2 * bin_tolerance(rounding, group.bins))
        sizes = np.abs(group.table[1:, 0])
        seen = sizes > 2 * bin_tolerance(rounding, group.bins)
        if not seen.any():
            return Profile(degree=1, low_share=1.0)
        weights = np.bitwise_count(np.arange(1, group.bins))
        even = len(group.basis) > 2 and not (weights[seen] % 2).any()
        top = int(weights[seen].max())
        # Equal values cancel, so a few empty bins of higher weight prove nothing.
        possible = weights % 2 == 0 if even else weights > 0
        by_chance = (1 - seen[possible & (weights <= top)].mean()) ** (possible & (weights > top)).sum()
        energy = (sizes / sizes.max()) ** 2
        return Profile(
            degree=top if by_chance < 0.01 else None,
            low_share=float(energy[weights <= 2].sum() / energy.sum()),
            even=even,
            floor=noise_level(sizes[weights >= min(5, len(group.basis) - 1)], group.bins),
        )

    def _fill(self, tolerance: float) -> None:
        """Give failed points the values that make the degree lowest, or else those that empty most bins."""
        group, bins = self._group, np.arange(self._group.bins)
        weights, effects = np.bitwise_count(bins), hole_effects(group.holes[:, 0])
        tops, odd = range(len(group.basis) + 1), weights % 2 == 1
        shapes = [(weights > top) | odd & even for top in tops for even in (True, False)]
        for empty in sorted(filter(np.any, shapes), key=np.count_nonzero, reverse=True):
            errors, _, rank, _ = np.linalg.lstsq(effects[empty], group.table[empty])
            table = group.table - effects @ errors
            if rank < empty.sum() and np.abs(table[empty]).max() <= tolerance:
                group.table = table
                return
        group.table = sparsest_filling(group.table, group.holes, tolerance)

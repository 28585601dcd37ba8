"""Points at which long clauses fire, and what it means that they showed nothing.

A clause of `d` literals fires at one uniform point in 2^d. But the long clauses of real formulas have
literals of one sign with at most one *exception*, as in `-y a b c`, and large edges have none. Such a clause
fires where `y` alone is 1, or alone is 0, so `2n` points fire them all. Where that is too many, a random
split of the variables into blocks does nearly as well: a block that holds `y` and no other variable of the
clause serves for `y`. With `s` variables in a block, the chance of that is `C(n-s, d-1) / C(n-1, d-1)`.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from sparsight.algebra import gf2
from sparsight.arrays import Flags, Words
from sparsight.checks import counted

RISK = 0.05
"""The chance of missing a clause that a verdict calls covered. Messages give it as 95% confidence."""
_SPLITS = 4
"""For a given number of points, four splits reach the longest clause at this risk."""
_FEWEST_BLOCKS = 4
"""With fewer, the points reach hardly further than uniform ones, so none is asked."""


@dataclass(frozen=True)
class BlockPoints:
    """For each block of each split, the point that is 1 only on the block, and its complement."""

    n: int
    blocks: int
    splits: int

    @staticmethod
    def within(n: int, points: int) -> BlockPoints:
        """The design that reaches furthest with at most so many points. It is empty if they are too few."""
        if points >= 2 * n:
            return BlockPoints(n, n, 1)
        blocks = max(0, points) // (2 * _SPLITS)
        return BlockPoints(n, blocks, _SPLITS if blocks >= _FEWEST_BLOCKS else 0)

    @property
    def size(self) -> int:
        return 2 * self.blocks * self.splits

    def rows(self, seed: int) -> Words:
        """The same for the same seed, so that a run which verifies twice pays once."""
        rng = np.random.default_rng([seed, self.blocks])
        ones = gf2.pack(np.ones((1, self.n), dtype=np.uint8))
        splits = [rng.permutation(self.n) for _ in range(self.splits)]
        blocks = [order[block :: self.blocks] for order in splits for block in range(self.blocks)]
        lit = gf2.from_sets(blocks, self.n) if blocks else ones[:0]
        return np.concatenate([lit, lit ^ ones])

    def longest(self, answered: float = 1.0) -> int:
        """The most literals of a clause with one exception that fires with 95% confidence.

        `answered` is the share of the points at which the oracle did not fail.
        """
        if not self.size:
            return 0
        others = np.arange(self.n - 1)
        free = (self.n - math.ceil(self.n / self.blocks) - others).clip(0)
        alone = np.append(1.0, np.cumprod(free / (self.n - 1 - others)))
        return int(((1 - answered * alone) ** self.splits <= RISK).sum())


def coverage(design: BlockPoints, answered: Flags, *, uniform: int, corners: bool) -> str:
    """In plain words, which one further gate the points would have shown.

    `answered` tells for each point of the design whether it has an answer, `uniform` counts the fresh
    uniform points, and `corners` says whether the all-zero and the all-one point have answers.
    """
    short = int(-math.log2(1 - RISK ** (1 / uniform))) if uniform else 0
    certain, likely = [], [f"any clause of up to {counted(short, 'literal')}"]
    unseen = "Other long clauses can go unseen: the option checks of method 'auto' looks for more."
    if corners:
        certain.append("any edge or any clause whose literals all have one sign")
    if design.blocks == design.n and design.size:
        failed = int((~answered).sum())
        gap = f" (but for {counted(failed, 'choice')} of it at which the oracle failed)" if failed else ""
        certain.append(f"any clause in which just one literal has the other sign{gap}")
        unseen = "A longer clause with several literals of each sign is a needle, and can go unseen."
    elif (longest := design.longest(float(answered.mean()) if design.size else 0.0)) > short:
        likely.append(f"one of up to {longest:,} in which just one literal has the other sign")
    sure = f"{', or '.join(certain)}, however long, and " if certain else ""
    seen = f"{sure}with 95% confidence {', or '.join(likely)}"
    return f"Were it the only one missing, verification would have seen {seen}. {unseen}"

"""Peeling: buy groups whose shifts spell out where a term is, read their bins, and subtract.

A *coded* group has a random base as shift 0, and each other shift adds one locating row to it. A term
changes sign between the two exactly if its parity with the row is 1. So a bin that can be split into its
terms names them, and subtracting them from every group lets other bins be split. It needs no more than
one round, and nothing of the function's structure, so it is what the other ways fall back on.
"""

from __future__ import annotations

import math

import numpy as np

from sparsight.algebra import gf2
from sparsight.arrays import Bits, Flags, Ints, Words
from sparsight.kernels.bits import products
from sparsight.kernels.readout import read_bins
from sparsight.run.session import Asking
from sparsight.solvers.walsh.exact.bin_count import next_bins
from sparsight.solvers.walsh.exact.counting import repeat_chance
from sparsight.solvers.walsh.exact.locating import Locator, raised, row_count, too_low
from sparsight.solvers.walsh.exact.residual import Order, OutOfReach, Residual
from sparsight.solvers.walsh.groups import Group
from sparsight.solvers.walsh.holes import fillable_load

_CHECKS = 3
"""Random rows that test a term read from unit rows, where any signs name some term. Each stops half of
the false readings, and a later peel undoes the rest."""
_MOST_PER_BIN = 7
"""Splitting a bin of `t` terms takes about 4^t steps, and needs 2^t shifts or so to show its sums."""
_READS_PER_BIN = 4
"""Enough to undo a false reading and read again. The cap stops two bins from taking turns for ever."""
_SHIFTS_TO_TRUST_AN_EMPTY_BIN = 8
"""Two equal terms cancel at all of so many shifts once in 256 times."""
_OVERHEAD = 1.6
"""The bins that all groups of a run add up to, over those that the terms would fill exactly."""
_FEW_ROUNDS = 3
"""With no more rounds than this, groups are bought side by side and twice as large, to be sure."""
_NEXT_TO_NOTHING = 1 / 32
"""A group sized well finds half of what is left. One that finds less than this share was far too small."""


def readable_terms(shifts: int) -> int:
    """The most terms that a bin is read for: its shifts must show most of their 2^(t-1) magnitudes."""
    return max(1, min(_MOST_PER_BIN, int(math.log2(shifts / 1.2)) + 1))


class CodedGroup:
    """A group, its locating rows, and how its bins have been read."""

    def __init__(self, group: Group, rng: np.random.Generator) -> None:
        self.group = group
        self.locator = Locator(group.domain.n, group.basis)
        self.changed = np.ones(group.bins, dtype=np.bool_)
        self.reads = np.zeros(group.bins, dtype=np.int64)
        self.misses = np.zeros(group.bins, dtype=np.int64)
        """Per bin, the terms that were read but could not be located."""
        self.located = 0
        self._rng = rng
        self._base = gf2.random_rows(rng, 1, group.domain.n)

    def order(self, degree: int | None) -> Order:
        """Move to a higher degree, and give the shifts to buy for it."""
        shifts = [self._base[len(self.group.shifts) :], self._base ^ self.locator.rows_for(degree)]
        if self.locator.degree is None:
            shifts.append(gf2.random_rows(self._rng, _CHECKS, self.group.domain.n))
        self.located = self.reads[:] = 0
        return self.group, np.concatenate(shifts)

    def locate(self, bins: Ints, flips: Bits) -> tuple[Words, Flags]:
        """The terms with these bins and changes of sign, and whether each is consistent with them."""
        if self.locator.degree is not None:
            return self.locator.locate(bins, flips[:, 1:])
        masks, _ = self.locator.locate(bins, flips[:, 1:-_CHECKS])
        checks = products(masks, self.group.shifts[-_CHECKS:] ^ self._base)
        # Three equal terms read as two unequal ones, so one failed check discredits the whole bin.
        return masks, ~np.isin(bins, bins[(checks != flips[:, -_CHECKS:]).any(axis=1)])

    def falls_short(self) -> bool:
        return too_low(self.locator.degree, self.located, int(self.misses.sum()))


class Peeler:
    """Owns the coded groups, and the degree that new ones are built for."""

    def __init__(self, residual: Residual, degree: int | None) -> None:
        self.degree = degree
        self.fruitless = 0
        """How many groups in a row have found next to nothing. Each doubles the next one."""
        self._residual = residual
        self._coded: list[CodedGroup] = []
        self._equal_values = False
        """Where values repeat much, three equal terms would too often be read as two unequal ones."""

    def _shifts(self, left: float) -> int:
        n = self._residual.domain.n
        bits = min(n, int(math.log2(max(left / 4, 1))))
        return 1 + min(row_count(n, bits, None) + _CHECKS, row_count(n, 0, self.degree))

    def _terms_per_bin(self, left: float) -> int:
        """What a bin will yield. Its signed sums must differ: with `t` terms about 5^(t-1) pairs of sums
        could be equal, and the chance that any are is held to a quarter."""
        chance = repeat_chance(self._residual) if self._residual.thin else 1.0
        by_values = max(1, 1 + int(math.log(0.25 / chance, 5))) if chance else _MOST_PER_BIN
        return min(by_values, readable_terms(self._shifts(left)))

    def cost(self, left: float, failing: float = 0.0) -> float:
        """About how many queries it takes to peel this many terms, if this share of the points fails."""
        load = min(self._terms_per_bin(left), fillable_load(failing))
        return _OVERHEAD * left / load * self._shifts(left)

    def unresolved(self) -> list[int]:
        """The occupied bins of each coded group."""
        return [int(self._residual.occupied(coded.group).sum()) for coded in self._coded]

    def step(self, left: float) -> Asking[None]:
        """Buy one more group, or all that are needed if the rounds are ending, and peel."""
        residual, session = self._residual, self._residual.session
        before = len(residual.values)
        self._equal_values = self._terms_per_bin(left) == 1 and self.fruitless < 3 and bool(residual.thin)
        if session.rounds_left <= _FEW_ROUNDS and self.degree:
            self.degree += 2
        fresh = [CodedGroup(residual.new_group(size), session.rng) for size in self._sizes(left)]
        yield from residual.buy([coded.order(self.degree) for coded in fresh])
        self._coded += fresh
        self.peel()
        while self.degree and (short := [coded for coded in fresh if coded.falls_short()]):
            degree = raised(self.degree, some_located=any(coded.located for coded in short))
            yield from residual.buy(
                [coded.order(degree if session.rounds_left > 1 else None) for coded in short]
            )
            self.degree = short[0].locator.degree
            self.peel()
        self.fruitless = 0 if len(residual.values) - before > _NEXT_TO_NOTHING * left else self.fruitless + 1

    def _sizes(self, left: float) -> list[int]:
        """The bins of the groups to buy. If the budget is short they shrink, but not below a quarter."""
        residual, session = self._residual, self._residual.session
        bins = next_bins(left, self._terms_per_bin(left), self.unresolved())
        if residual.failing:
            bins = max(bins, 1 << int((left + 2) / fillable_load(residual.failing)).bit_length())
        bins <<= self.fruitless
        sizes = [bins]
        if session.rounds_left <= _FEW_ROUNDS:
            sizes = [2 * bins + 4] * (4 if session.rounds_left == 1 else 2)
        if residual.domain.size <= session.budget:
            return sizes
        fitting = session.remaining // (len(sizes) * self._shifts(left))
        if fitting < bins / 4:
            raise OutOfReach
        return [min(size, 1 << max(0, fitting.bit_length() - 1)) for size in sizes]

    def peel(self) -> None:
        """Read changed bins and subtract their terms from every group, until no bin changes."""
        while True:
            before = sum(coded.located for coded in self._coded)
            for coded in self._coded:
                coded.changed[:] = True
            while any(coded.changed.any() for coded in self._coded):
                for coded in reversed(self._coded):
                    self._read(coded)
            if not self._residual.failing or sum(coded.located for coded in self._coded) == before:
                return
            self._residual.fill()

    def _read(self, coded: CodedGroup) -> None:
        residual, group = self._residual, coded.group
        bins = np.flatnonzero(coded.changed & (coded.reads < _READS_PER_BIN))
        coded.misses[coded.changed] = 0
        coded.changed[:] = False
        most = 1 if self._equal_values else readable_terms(len(group.shifts))
        homes, values, flips = read_bins(group.table, bins, residual.tolerance(group), most)
        if not len(homes):
            return
        masks, found = coded.locate(homes, flips)
        np.add.at(coded.misses, homes[~found], 1)
        # A term whose bin is empty in another group is false, unless a false reading emptied that bin.
        for other in residual.groups if not self.fruitless else ():
            if len(other.shifts) > _SHIFTS_TO_TRUST_AN_EMPTY_BIN:
                found &= np.abs(other.table[other.bins_of(masks)]).max(axis=1) > residual.tolerance(other)
        if not found.any():
            return
        masks = masks[found]
        coded.reads[homes[found]] += 1
        coded.located += len(masks)
        residual.peel(masks, values[found] * (1.0 - 2.0 * products(masks, group.shifts[:1])[:, 0]))
        for each in self._coded:
            each.changed[each.group.bins_of(masks)] = True

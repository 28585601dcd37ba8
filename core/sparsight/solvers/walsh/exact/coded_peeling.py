"""The general strategy: buy coded groups sized for what is left, read their bins, and peel."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from sparsight.arrays import Flags, Ints
from sparsight.kernels.bits import products
from sparsight.kernels.readout import read_bins
from sparsight.run.session import Asking
from sparsight.solvers.walsh.exact.bin_count import next_bins
from sparsight.solvers.walsh.exact.counting import repeat_chance
from sparsight.solvers.walsh.exact.locating import CodedGroup, shift_count
from sparsight.solvers.walsh.exact.residual import OutOfReach, Residual

_MOST_PER_BIN = 7
_READS_PER_BIN = 4
"""Enough to undo a false reading and read again. The cap stops two bins from taking turns for ever."""
_SHIFTS_TO_TRUST_AN_EMPTY_BIN = 8
_TOLERATED_MISSES = 0.25
"""While a smaller share of a group's terms is beyond its degree, a later and smaller group takes them."""


def readable_terms(shifts: int) -> int:
    """The most terms that a bin is read for: its shifts must show most of their 2^(t-1) magnitudes."""
    return max(1, min(_MOST_PER_BIN, int(math.log2(shifts / 1.2)) + 1))


@dataclass(eq=False)
class _Reader:
    coded: CodedGroup
    changed: Flags
    reads: Ints
    misses: Ints
    """Per bin, the terms that were read but could not be located."""
    located: int = 0


class Peeler:
    """Owns the coded groups, and the degree that new ones are built for."""

    def __init__(self, residual: Residual, degree: int | None) -> None:
        self._residual = residual
        self._degree = degree
        self._readers: list[_Reader] = []
        self._equal_values = False
        """Where values repeat much, three equal terms would too often be read as two unequal ones."""
        self.fruitless = 0
        """How many groups in a row have found next to nothing. Each doubles the next one."""

    def _shifts(self, left: float) -> int:
        n = self._residual.domain.n
        return shift_count(n, min(n, int(math.log2(max(left / 4, 1)))), self._degree)

    def _terms_per_bin(self, left: float) -> int:
        """What a bin will yield. Signed sums must differ, so repeated values allow fewer."""
        thin = self._residual.thin
        chance = repeat_chance(self._residual, max(thin, key=lambda group: group.bins)) if thin else 1.0
        by_values = max(1, 1 + int(math.log(0.25 / chance, 5))) if chance else _MOST_PER_BIN
        return min(by_values, readable_terms(self._shifts(left)))

    def cost(self, left: float) -> float:
        """About how many queries it takes to peel this many terms."""
        return 1.6 * left / self._terms_per_bin(left) * self._shifts(left)

    def unresolved(self) -> list[int]:
        """The occupied bins of each coded group."""
        return [int(self._residual.occupied(reader.coded.group).sum()) for reader in self._readers]

    def step(self, left: float) -> Asking[None]:
        """Buy one more group, or all that are needed if this is the last round, and peel."""
        residual = self._residual
        per_bin, before = self._terms_per_bin(left), len(residual.values)
        self._equal_values = per_bin == 1 and self.fruitless < 3 and bool(residual.thin)
        bins = next_bins(left, per_bin, self.unresolved()) << self.fruitless
        sizes = [bins]
        if residual.session.rounds_left <= 3:
            sizes = [2 * bins + 4] * (4 if residual.session.rounds_left == 1 else 2)
            self._degree = self._degree and self._degree + 2
        if residual.domain.size > residual.session.budget:
            fitting = residual.session.remaining // (len(sizes) * self._shifts(left))
            if fitting < bins / 4:
                raise OutOfReach
            sizes = [min(size, 1 << max(0, fitting.bit_length() - 1)) for size in sizes]
        fresh = [CodedGroup(residual.new_group(size), residual.session.rng) for size in sizes]
        yield from residual.buy([(coded.group, coded.shifts_for(self._degree)) for coded in fresh])
        for coded in fresh:
            blank = np.zeros(coded.group.bins, dtype=np.int64)
            self._readers.append(_Reader(coded, blank == 0, blank, blank.copy()))
        self.peel()
        while self._degree and (
            short := [reader for reader in self._readers[-len(fresh) :] if _short(reader)]
        ):
            near = self._degree < 12 and any(reader.located for reader in short)
            self._degree += max(1, self._degree // 2) if near else self._degree
            degree = self._degree if residual.session.rounds_left > 1 else None
            yield from residual.buy(
                [(reader.coded.group, reader.coded.shifts_for(degree)) for reader in short]
            )
            self._degree = short[0].coded.degree
            for reader in short:
                reader.located = reader.reads[:] = 0
            self.peel()
        self.fruitless = 0 if len(residual.values) - before > left / 32 else self.fruitless + 1

    def peel(self) -> None:
        """Read changed bins and subtract their terms from every group, until no bin changes."""
        for reader in self._readers:
            reader.changed[:] = True
        while any(reader.changed.any() for reader in self._readers):
            for reader in reversed(self._readers):
                self._read(reader)

    def _read(self, reader: _Reader) -> None:
        residual, group = self._residual, reader.coded.group
        bins = np.flatnonzero(reader.changed & (reader.reads < _READS_PER_BIN))
        reader.misses[reader.changed] = 0
        reader.changed[:] = False
        most = 1 if self._equal_values else readable_terms(len(group.shifts))
        homes, values, flips = read_bins(group.table, bins, residual.tolerance(group), most)
        if not len(homes):
            return
        masks, found = reader.coded.locate(homes, flips)
        np.add.at(reader.misses, homes[~found], 1)
        # A term whose bin is empty in another group is false, unless a false reading emptied that bin.
        for other in residual.groups if not self.fruitless else ():
            if len(other.shifts) > _SHIFTS_TO_TRUST_AN_EMPTY_BIN:
                found &= np.abs(other.table[other.bins_of(masks)]).max(axis=1) > residual.tolerance(other)
        if not found.any():
            return
        masks = masks[found]
        reader.reads[homes[found]] += 1
        reader.located += len(masks)
        residual.add(masks, values[found] * (1.0 - 2.0 * products(masks, group.shifts[:1])[:, 0]))
        for each in self._readers:
            each.changed[each.coded.group.bins_of(masks)] = True


def _short(reader: _Reader) -> bool:
    """Whether a group's degree is too low for the terms that it reads."""
    misses = int(reader.misses.sum())
    return reader.coded.degree is not None and misses > _TOLERATED_MISSES * (misses + reader.located)

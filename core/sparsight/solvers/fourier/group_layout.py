"""The shape of one group: how many bins, and which shifts."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

FINE_RADIX = 2.0**34
"""The places that one phase tells apart in float64 answers, with room for small terms."""
_CHECKS = 3
_SHORT_CYCLE = 16
"""So many random shifts are added where a cycle is this short.
Each costs a query for every bin, and makes a false singleton rarer."""


@dataclass(frozen=True)
class Layout:
    """A subgroup of `bins` points, asked at every shift.

    The shifts are runs of consecutive steps along the first cycle. One run starts at the group's base and
    one at each *locating shift*, a multiple of a generator. A bin leaves each coordinate some places to be
    in, and the phase at each locating shift narrows them by a factor of at most `radix`. A run longer than
    one holds the first of them already, and lets Prony's method read several terms.
    """

    orders: tuple[int, ...]
    bins: int
    run: int = 1
    radix: float = FINE_RADIX
    stride: int = 1
    """The coordinates that are left are all `residue` modulo this, and the bins skip the others."""
    residue: int = 0

    @cached_property
    def strides(self) -> tuple[int, ...]:
        """A run has its stride on the first cycle. Singleton bins have it on all, and need residue 0."""
        return self.stride, *(
            math.gcd(self.stride, order) if self.run == 1 else 1 for order in self.orders[1:]
        )

    @cached_property
    def counts(self) -> tuple[int, ...]:
        """The bins along each cycle."""
        counts, rest = [], self.bins
        for order, stride in zip(self.orders, self.strides, strict=True):
            counts.append(math.gcd(rest, order // stride))
            rest //= counts[-1]
        return tuple(counts)

    @cached_property
    def places(self) -> tuple[int, ...]:
        """For each cycle, the coordinates that share a bin."""
        cycles = zip(self.orders, self.counts, self.strides, strict=True)
        return tuple(order // (count * stride) for order, count, stride in cycles)

    @cached_property
    def locating_shifts(self) -> tuple[tuple[int, int], ...]:
        """The cycle and the multiple of each, coarse to fine."""
        shifts: list[tuple[int, int]] = []
        for cycle, places in enumerate(self.places):
            count = max(math.ceil(math.log(places, self.radix) - 1e-9), self.run > 1 and cycle == 0)
            shifts += sorted({(cycle, round(places ** (at / count))) for at in range(count)})
        return tuple(shifts)

    @cached_property
    def leap(self) -> float:
        """The most places that one locating shift has to tell apart."""
        leap, finer = 1.0, dict(enumerate(self.places))
        for cycle, multiple in reversed(self.locating_shifts):
            leap = max(leap, finer[cycle] / multiple)
            finer[cycle] = multiple
        return leap

    @property
    def checks(self) -> int:
        """Random shifts after the others. On short cycles, a few equal values often pass for a singleton."""
        short = self.orders[-1] <= _SHORT_CYCLE
        return (
            _CHECKS
            if self.run == 1 and (self.stride > 1 or max(self.places[1:], default=1) > 1) and short
            else 0
        )

    @property
    def runs(self) -> int:
        return len(self.locating_shifts) + (self.run == 1) + self.checks

    @property
    def shifts(self) -> int:
        return self.runs * self.run

    @cached_property
    def size(self) -> int:
        return self.bins * self.shifts

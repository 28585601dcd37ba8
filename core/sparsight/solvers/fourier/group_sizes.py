"""What `auto` asks next: the layout of a group, from what the last one showed.

A grid with one dominant cycle is sampled along *lines*: one group whose runs and bins both grow, so that
every point paid for stays in use. Prony's method separates the terms that nested bins never would. Any other
grid gets *hashes*: a fresh random group of singleton bins each round, sized for what is left.
"""

from __future__ import annotations

import bisect
import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import gammaincinv

from sparsight.arrays import Ints
from sparsight.solvers.fourier.factors import divisors, prime_factors
from sparsight.solvers.fourier.frames import cycle_orders
from sparsight.solvers.fourier.group_layout import FINE_RADIX, Layout

_RUN = 16
"""The shortest run. It reads up to 8 terms, which costs few queries per term and little time."""
LONGEST_RUN = 2560
"""Prony's method is cubic in the run. All bins together get the work of one run of this length."""
_TERMS_PER_LINE = 10
_SMALL_TAIL = 128


@dataclass(frozen=True)
class Move:
    layout: Layout
    extends: bool = False
    """It keeps the last group's frame and base, and so its points."""
    copies: int = 1


@dataclass(frozen=True, eq=False)
class GroupReading:
    """The last group, after peeling."""

    layout: Layout
    extends: bool
    busy: Ints
    ranks: Ints
    """The nodes counted in each busy bin, or 0 where its run is too short to count them."""
    solved: int
    found: int
    """The terms that it added."""
    clear: bool
    """Some bins are explained to rounding, so the busy ones are known to hold terms."""
    comb: int
    """The coordinates of the remaining terms are all multiples of this."""


class Sizer:
    def __init__(self, shape: tuple[int, ...]) -> None:
        self.orders = cycle_orders(shape)
        self.radix = FINE_RADIX
        self._sizes = divisors(shape)
        dominant = len(self.orders) == 1 or self.orders[0] >= max(64 * self.orders[1], 1 << 15)
        self.lines = dominant or not any(1 < bins <= 128 for bins in self._sizes)
        self._hash_bins = 1
        self._last_bins = {1: 1}
        self._idle = 0

    def for_terms(self, terms: float, avoid: int = 1) -> Move:
        """A fresh group for about this many terms, which all share few residues modulo `avoid`."""
        if not self.lines:
            return self._hash(0.6 * terms)
        sizes = [bins for bins in self._line_sizes(1) if bins <= max(1, terms / _TERMS_PER_LINE)]
        bins = max(sizes, key=lambda each: (each // math.gcd(each, avoid), -abs(terms / each - 40)))
        run = min(max(_RUN, 2 * round(1.2 * terms / bins)), LONGEST_RUN)
        return Move(Layout(self.orders, bins, run, self.radix))

    def of_size(self, queries: float, copies: int) -> Move:
        """Fresh groups of about this many queries, for when rounds are too few to feel the way."""
        if not self.lines:
            return replace(self._hash(queries / copies / (len(self.orders) + 1)), copies=copies)
        bins = max(each for each in self._line_sizes(1) if each <= max(1, queries / (2 * _RUN)))
        run = min(max(2 * _RUN, int(queries / bins)), LONGEST_RUN // 5)
        return Move(Layout(self.orders, bins, run, self.radix))

    def after(self, survey: GroupReading, haste: float) -> Move | None:
        """The next group, or None if nothing larger can be decoded. `haste` scales each step up."""
        self._idle = 0 if survey.found or survey.comb > survey.layout.stride else self._idle + 1
        return self._next_line(survey, haste) if self.lines else self._next_hash(survey, haste)

    def _next_line(self, survey: GroupReading, haste: float) -> Move | None:
        layout, busy = survey.layout, survey.busy
        if not survey.clear or not len(busy):
            return self._widen(layout, 2 * haste)
        left = np.where(survey.ranks, survey.ranks, 0.6 * layout.run + 2).sum()
        tail = self.for_terms(left * haste, layout.bins * layout.stride)
        if np.count_nonzero(survey.ranks) > len(busy) / 2 and self._idle < 4:
            # These runs are long enough. Their nodes lie close together, and another frame moves them apart.
            return tail
        crowded = survey.solved < 0.1 * len(busy)
        comb = int(np.gcd.reduce(busy - busy[0], initial=layout.bins))
        if comb > 1:
            residue = layout.residue + layout.stride * int(busy[0] % comb)
            layout = replace(layout, bins=layout.bins // comb, stride=layout.stride * comb, residue=residue)
            if crowded:
                return self._widen(layout, (8 if len(busy) == 1 else 2) * haste)
        elif crowded and (len(busy) > layout.bins / 4 or layout.run * len(busy) > LONGEST_RUN):
            return self._widen(layout, 2 * haste)
        # Nested bins keep the busy bins' terms together, and several such crowds need a very long run.
        apart = math.gcd(tail.layout.bins, layout.bins * layout.stride) <= 2
        if len(busy) <= layout.bins / 10 and tail.layout.run <= _SMALL_TAIL and apart:
            return tail
        factor = (1.15 + 0.35 * len(busy) / layout.bins) * min(haste, 3)
        return self._lengthen(layout, factor) or self._widen(layout, 2)

    def within(self, move: Move, queries: int, paid: Layout | None) -> Move | None:
        """The move, cut down to `queries` new points. `paid` is the group that it may extend."""
        layout = move.layout
        room = queries // move.copies + (paid.size if paid and move.extends and _holds(layout, paid) else 0)
        if layout.size <= room:
            return move
        if paid and move.extends and layout.rungs == paid.rungs:
            for bins in reversed(self._line_sizes(paid.stride) if layout.stride == paid.stride else []):
                wider = replace(paid, bins=bins)
                if paid.bins < bins < layout.bins and _holds(wider, paid) and wider.size <= room:
                    return Move(wider, extends=True)
            run = (queries + paid.size) // (paid.bins * paid.runs)
            fits = paid.run + 1 < run and paid.bins * run**3 <= LONGEST_RUN**3
            return Move(replace(paid, run=run), extends=True) if fits else None
        room = queries // move.copies
        sizes = self._line_sizes(layout.stride) if layout.run > 1 else self._hash_sizes(layout.stride)
        for bins in reversed(sizes[: bisect.bisect_right(sizes, min(layout.bins, room))]):
            if (smaller := replace(layout, bins=bins)).size <= room:
                return replace(move, layout=smaller)
        run = room // replace(layout, bins=1).runs
        return replace(move, layout=replace(layout, bins=1, run=run)) if 1 < run < layout.run else None

    def _line_sizes(self, stride: int) -> list[int]:
        return [bins for bins in self._sizes if self.orders[0] // stride % bins == 0]

    def _lengthen(self, layout: Layout, factor: float) -> Move | None:
        affordable = max(LONGEST_RUN / (layout.runs * layout.bins) ** (1 / 3), LONGEST_RUN / 10)
        run = min(2 * math.ceil(layout.run * factor / 2), int(affordable), 2 * layout.places[0])
        return Move(replace(layout, run=run), extends=True) if run > layout.run else None

    def _widen(self, layout: Layout, factor: float) -> Move | None:
        """More bins if the size has a factor small enough, and otherwise a longer run."""
        layout = replace(layout, radix=self.radix)
        total = factor * layout.bins * layout.run
        larger = [bins for bins in self._line_sizes(layout.stride) if bins % layout.bins == 0][1:]
        near = [bins for bins in larger if bins * _RUN <= total * max(1.6, layout.run / 64)]
        if not near and (longer := self._lengthen(layout, 0.8 * factor)):
            return longer
        if not larger:
            return None
        bins = min(near or larger, key=lambda each: abs(math.log(each / layout.bins / factor)))
        run = min(layout.run, max(_RUN, int(1.6 * total / bins)))
        return Move(replace(layout, bins=bins, run=run), extends=True)

    def _hash_sizes(self, stride: int) -> list[int]:
        classes = math.prod(order // math.gcd(order, stride) for order in self.orders[:64])
        return [bins for bins in self._sizes if classes % bins == 0]

    def _hash(self, bins: float, stride: int = 1) -> Move:
        """About this many bins. A hash is blind to the primes that it lacks, so it takes whole cycles."""
        bins = max(bins, 4)
        slack = 0.4 if len(set(prime_factors(self.orders[0]))) > 1 else 0.0
        sizes = sorted(self._hash_sizes(stride), key=lambda size: abs(math.log(size / bins)))
        near = [size for size in sizes[:16] if abs(math.log(size / bins)) <= slack] or sizes[:1]
        best = min(
            (Layout(self.orders, size, 1, self.radix, stride) for size in near),
            key=lambda each: (
                each.places[0] > 1,
                sum(count > 1 for count in each.counts),
                math.gcd(each.bins, self._hash_bins),
            ),
        )
        self._hash_bins = self._last_bins[stride] = best.bins
        return Move(best)

    def _next_hash(self, survey: GroupReading, haste: float) -> Move | None:
        layout, bins, busy, stride = survey.layout, self._hash_bins, len(survey.busy), survey.comb
        if layout.run > 1:
            if survey.found and survey.clear and survey.ranks.all():
                return self._hash(survey.ranks.sum())
        elif stride > layout.stride:
            return self._hash(max(2 * busy * haste, 2 * self._last_bins.get(stride, 0)), stride)
        elif layout.stride > 1 and self._idle % 3 == 2:
            # A term off the comb would spoil every bin, so look without the comb again.
            return self._hash(2 * self._last_bins[1])
        elif survey.clear and self._idle >= 2 and busy <= 32 and self.orders[0] >= 32 * stride:
            # Terms that differ by a multiple of the bins collide in every hash; a line tells them apart.
            run = min(max(_RUN + 4 * busy, bins), self.orders[0] // 2, 2 * _SMALL_TAIL)
            return Move(Layout(self.orders, 1, run, self.radix))
        elif survey.clear and survey.found and 0 < busy < 0.97 * layout.bins:
            load = float(gammaincinv(2, busy / layout.bins))
            left = max(2 * busy, -bins * load * math.expm1(-load))
            # Structure can leave most bins unused, and then the share that gave terms away is the guide.
            return self._hash(haste * max(0.6 * left, bins * busy / (busy + 2 * survey.solved)), stride)
        elif survey.found and busy and not survey.clear:
            return self._hash(bins * haste)
        stride = max(stride, layout.stride)
        larger = [size for size in self._hash_sizes(stride) if size > bins]
        if not larger:
            return self._hash(2 * self._last_bins[1]) if stride > 1 else None
        return self._hash(max(larger[0], bins * haste * (4 if bins < 16 and not survey.clear else 2)), stride)


def _holds(layout: Layout, paid: Layout) -> bool:
    """Whether `layout` has every point of `paid`."""
    same = layout.stride == paid.stride and layout.rungs == paid.rungs
    return same and layout.bins % paid.bins == 0 and layout.run >= paid.run

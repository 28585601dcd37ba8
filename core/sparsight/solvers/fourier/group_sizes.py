"""The size of `auto`'s next group on a grid, from what the last one showed.

A grid with one dominant cycle is sampled along *lines*: one group whose runs and bins both grow, so that
every point paid for stays in use. A run of `2t` steps reads a bin of `t` terms. While most bins are too full
the bins double; then the runs grow, and the last few bins go to a small fresh group.

Any other grid gets *hashes*: a fresh random group of singleton bins each round. At `m` terms to a bin, the
share `P(Poisson(m) >= 2)` stays busy. That share gives `m`, and `m (1 - exp(-m))` terms a bin are left.

If all terms that are left have the same remainder modulo some *stride*, the bins skip the other remainders.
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
_TERMS_PER_LINE, _STEPS_PER_TERM = 10, 2.4
"""Of a fresh line. More terms fill the bins more evenly, and take more time. Fewer steps often fall short."""
_BINS_PER_TERM = 0.6
"""Of a fresh hash, which peels along with the earlier ones. Fewer take more rounds, and more lie empty."""
_SMALL_TAIL = 128
"""The longest run of a fresh group for the last bins. Beyond, it is cheaper to lengthen the old runs."""
_FEW_BINS = 0.1
"""With a smaller share of bins solved, a line is crowded; with a smaller share busy, it is nearly done."""
_LEAST_GROWTH, _GROWTH_IF_BUSY = 1.15, 0.35
"""A run grows by the first, plus the second times the share of busy bins. More overshoots."""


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
    """The terms counted in each busy bin, or 0 where its run is too short to count them."""
    solved: int
    found: int
    """The terms that it added."""
    clear: bool
    """Some bins are explained to rounding, so the busy ones are known to hold terms."""
    stride: int
    """The coordinates of the remaining terms are all multiples of this."""


class GroupSizer:
    def __init__(self, shape: tuple[int, ...]) -> None:
        self.orders = cycle_orders(shape)
        self.radix = FINE_RADIX
        self._sizes = divisors(shape)
        dominant = len(self.orders) == 1 or self.orders[0] >= max(64 * self.orders[1], 1 << 15)
        self.lines = dominant or not any(1 < bins <= 128 for bins in self._sizes)
        self._hash_bins, self._bins_by_stride, self._idle_groups = 1, {1: 1}, 0

    def for_terms(self, terms: float, avoid: int = 1) -> Move:
        """A fresh group for about this many terms, which all share few residues modulo `avoid`."""
        if not self.lines:
            return self._hash(_BINS_PER_TERM * terms)
        sizes = [bins for bins in self._line_sizes(1) if bins <= max(1, terms / _TERMS_PER_LINE)]
        bins = max(sizes, key=lambda each: (each // math.gcd(each, avoid), -abs(terms / each - 40)))
        run = min(max(_RUN, 2 * round(_STEPS_PER_TERM / 2 * terms / bins)), LONGEST_RUN)
        return Move(Layout(self.orders, bins, run, self.radix))

    def of_size(self, queries: float, copies: int) -> Move:
        """Fresh groups of about this many queries, for when rounds are too few to feel the way."""
        if not self.lines:
            return replace(self._hash(queries / copies / (len(self.orders) + 1)), copies=copies)
        bins = max(each for each in self._line_sizes(1) if each <= max(1, queries / (2 * _RUN)))
        run = min(max(2 * _RUN, int(queries / bins)), LONGEST_RUN // 5)
        return Move(Layout(self.orders, bins, run, self.radix))

    def after(self, reading: GroupReading, haste: float) -> Move | None:
        """The next group, or None if nothing larger can be decoded. `haste` scales each step up."""
        self._idle_groups = (
            0 if reading.found or reading.stride > reading.layout.stride else self._idle_groups + 1
        )
        return self._next_line(reading, haste) if self.lines else self._next_hash(reading, haste)

    def _next_line(self, reading: GroupReading, haste: float) -> Move | None:
        layout, busy = reading.layout, reading.busy
        if not reading.clear or not len(busy):
            return self._widen(layout, 2 * haste)
        left = np.where(reading.ranks, reading.ranks, 0.6 * layout.run + 2).sum()
        tail = self.for_terms(left * haste, layout.bins * layout.stride)
        if np.count_nonzero(reading.ranks) > len(busy) / 2 and self._idle_groups < 4:
            # These runs are long enough. Their terms lie close together, and another frame moves them apart.
            return tail
        crowded = reading.solved < _FEW_BINS * len(busy)
        if (step := int(np.gcd.reduce(busy - busy[0], initial=layout.bins))) > 1:
            residue = layout.residue + layout.stride * int(busy[0] % step)
            layout = replace(layout, bins=layout.bins // step, stride=layout.stride * step, residue=residue)
            if crowded:
                return self._widen(layout, (8 if len(busy) == 1 else 2) * haste)
        elif crowded and (len(busy) > layout.bins / 4 or layout.run * len(busy) > LONGEST_RUN):
            return self._widen(layout, 2 * haste)
        # Nested bins keep the busy bins' terms together, and several such crowds need a very long run.
        apart = math.gcd(tail.layout.bins, layout.bins * layout.stride) <= 2
        if len(busy) <= _FEW_BINS * layout.bins and tail.layout.run <= _SMALL_TAIL and apart:
            return tail
        factor = (_LEAST_GROWTH + _GROWTH_IF_BUSY * len(busy) / layout.bins) * min(haste, 3)
        return self._lengthen(layout, factor) or self._widen(layout, 2)

    def within(self, move: Move, queries: int, paid: Layout | None) -> Move | None:
        """The move, cut down to `queries` new points. `paid` is the group that it may extend."""
        layout = move.layout
        room = queries // move.copies + (paid.size if paid and move.extends and _holds(layout, paid) else 0)
        if layout.size <= room:
            return move
        if paid and move.extends and layout.locating_shifts == paid.locating_shifts:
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

        def drawbacks(each: Layout) -> tuple[int, ...]:
            return each.places[0] > 1, sum(n > 1 for n in each.counts), math.gcd(each.bins, self._hash_bins)

        best = min((Layout(self.orders, size, 1, self.radix, stride) for size in near), key=drawbacks)
        self._hash_bins = self._bins_by_stride[stride] = best.bins
        return Move(best)

    def _next_hash(self, reading: GroupReading, haste: float) -> Move | None:
        layout, bins, busy, stride = reading.layout, self._hash_bins, len(reading.busy), reading.stride
        if layout.run > 1:
            if reading.found and reading.clear and reading.ranks.all():
                return self._hash(reading.ranks.sum())
        elif stride > layout.stride:
            return self._hash(max(2 * busy * haste, 2 * self._bins_by_stride.get(stride, 0)), stride)
        elif layout.stride > 1 and self._idle_groups % 3 == 2:
            # A term with another remainder would spoil every bin, so look without the stride again.
            return self._hash(2 * self._bins_by_stride[1])
        elif reading.clear and self._idle_groups >= 2 and busy <= 32 and self.orders[0] >= 32 * stride:
            # Terms that differ by a multiple of the bins collide in every hash; a line tells them apart.
            run = min(max(_RUN + 4 * busy, bins), self.orders[0] // 2, 2 * _SMALL_TAIL)
            return Move(Layout(self.orders, 1, run, self.radix))
        elif reading.clear and reading.found and 0 < busy < 0.97 * layout.bins:
            load = float(gammaincinv(2, busy / layout.bins))
            left = max(2 * busy, -bins * load * math.expm1(-load))
            # Structure can leave most bins unused, and then the share that gave terms away is the guide.
            by_share = bins * busy / (busy + 2 * reading.solved)
            return self._hash(haste * max(_BINS_PER_TERM * left, by_share), stride)
        elif reading.found and busy and not reading.clear:
            return self._hash(bins * haste)
        stride = max(stride, layout.stride)
        larger = [size for size in self._hash_sizes(stride) if size > bins]
        if not larger:
            return self._hash(2 * self._bins_by_stride[1]) if stride > 1 else None
        return self._hash(
            max(larger[0], bins * haste * (4 if bins < 16 and not reading.clear else 2)), stride
        )


def _holds(layout: Layout, paid: Layout) -> bool:
    """Whether `layout` has every point of `paid`."""
    same = layout.stride == paid.stride and layout.locating_shifts == paid.locating_shifts
    return same and layout.bins % paid.bins == 0 and layout.run >= paid.run

"""FFAST's planner: stages from the factors of the size.

Very sparse spectra take pairwise coprime stages. Less sparse ones take stages that each leave out one of
several coprime factors, and so overlap. In between, all stages share a further factor. Where the size has no
such factors, the stages are random hashes of one size, or there is one, and a bin gives several terms.
"""

from __future__ import annotations

import bisect
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, lru_cache, partial

from sparsight.errors import InputError
from sparsight.methods.base import Design
from sparsight.methods.ffast import FFAST
from sparsight.numerics.density_evolution import peeling_threshold
from sparsight.solvers.fourier.factors import aliasing_advice, divisors
from sparsight.solvers.fourier.frames import cycle_orders
from sparsight.solvers.fourier.group_layout import Layout
from sparsight.solvers.fourier.risk import failure_chance

_MOST_RISK = 0.1
"""No design is chosen that stalls more often. A lower limit costs queries where the size has few factors."""
_MOST_OF_GRID = Fraction(3, 5)
"""A design that asks more of the grid gives way to all of it, which costs the rest and cannot fail."""
_PRICE_OF_RISK = 15
"""A failure in every hundred runs is worth this many percent of the queries."""
_PRICE_OF_PRONY = 3.0
"""Several terms per bin are slower and need more precise answers, so they must save this factor."""
_PLANNED_TERMS_PER_BIN = (1, 2, 3, 4, 6, 8, 12)
"""The depths that are tried. Each one more may save queries, and is another search through the stages."""
_OVERHEAD = 500
"""What a run costs besides its design, in queries. It keeps small designs from gambling to save a few."""
_RADIX = 2.0**21
"""A fixed design cannot add shifts later, so one phase is trusted no further than float32 answers allow."""
_SHORTLIST = 24
"""The designs whose risk is worked out in full. More seldom miss the best one, and plan more slowly."""


@dataclass(frozen=True)
class Stages:
    layouts: tuple[Layout, ...]
    terms_per_bin: int
    queries: int
    spare_shifts: bool
    """There are more shifts than exact answers need, so noise is expected."""
    note: str

    def to_design(self) -> Design:
        return Design(
            queries=self.queries,
            bins=tuple(layout.bins for layout in self.layouts),
            shifts=max(layout.shifts for layout in self.layouts),
            terms_per_bin=self.terms_per_bin,
            note=self.note,
        )


@lru_cache(maxsize=256)
def choose_stages(shape: tuple[int, ...], options: FFAST) -> Stages:
    orders = cycle_orders(shape)
    if options.stages is None:
        bins, terms_per_bin = _plan(shape, options)
    else:
        bins, terms_per_bin = options.stages, options.terms_per_bin or 1
    for count in bins:
        if math.prod(shape) % count:
            near = sorted(_nearest(divisors(shape), count, 4))
            raise InputError(
                f"Each of stages must divide the size, {math.prod(shape):,}; got {count:,}. "
                f"The nearest that do: {', '.join(map(str, near))}. {aliasing_advice(shape)}".strip()
            )
    layouts = tuple(_layout(orders, count, terms_per_bin, options.shifts) for count in bins)
    spare = any(
        layout.shifts > _layout(orders, layout.bins, terms_per_bin, None).shifts for layout in layouts
    )
    note = f"{_regime(orders, bins)} {aliasing_advice(shape)}".strip()
    return Stages(layouts, terms_per_bin, _queries(layouts), spare, note)


def _regime(orders: Sequence[int], bins: Sequence[int]) -> str:
    if len(bins) == 1:
        return "The one stage is the whole grid." if bins[0] == math.prod(orders) else "There is one stage."
    if math.lcm(*bins) == math.prod(bins):
        return "The stages are pairwise coprime."
    if math.lcm(*bins) > max(bins):
        return "The stages overlap: they have factors in common."
    return (
        "The stages are random hashes." if len(orders) > 1 else "The stages nest, so only the largest helps."
    )


def _layout(orders: tuple[int, ...], bins: int, terms_per_bin: int, shifts: int | None) -> Layout:
    """The layout with the most locating shifts that `shifts` pays for."""
    run = 1 if terms_per_bin == 1 else 2 * terms_per_bin
    if shifts is None:
        return Layout(orders, bins, run, _RADIX)
    best = Layout(orders, bins, run, 2.0**63)
    if best.shifts > shifts:
        raise InputError(
            f"shifts must be at least {best.shifts:,} to locate {terms_per_bin} term(s) in one of "
            f"{bins:,} bins of this grid; got {shifts}."
        )
    low, high = math.log(1.25), math.log(best.radix)
    for _ in range(16):
        trial = Layout(orders, bins, run, math.exp(middle := math.sqrt(low * high)))
        best, low, high = (trial, low, middle) if trial.shifts <= shifts else (best, middle, high)
    return best if run == 1 else Layout(orders, bins, shifts // best.runs, best.radix)


def _queries(layouts: Sequence[Layout]) -> int:
    """A bound on the distinct points: exact where the stages' periods are coprime."""
    orders = layouts[0].orders
    periods = [layout.places[0] for layout in layouts]
    if len(orders) == 1 and math.lcm(*periods) == math.prod(periods):
        missed = math.prod(max(layout.places[0] - layout.shifts, 0) for layout in layouts)
        return orders[0] - orders[0] // math.prod(periods) * missed
    return min(sum(layout.size for layout in layouts) - len(layouts) + 1, math.prod(orders))


def _plan(shape: tuple[int, ...], options: FFAST) -> tuple[tuple[int, ...], int]:
    """The cheapest stages that are likely to peel. If none are, the whole grid."""
    orders, size, sparsity = cycle_orders(shape), math.prod(shape), options.sparsity or 1
    best: tuple[float, tuple[int, ...], int] = (math.inf, (size,), options.terms_per_bin or 1)
    for depth in [options.terms_per_bin] if options.terms_per_bin else _PLANNED_TERMS_PER_BIN:
        if (
            depth > 1
            and not options.terms_per_bin
            and (options.shifts or best[0] < _score(2.5 * sparsity, 0, 2))
        ):
            break
        rough, layout_of = [], cache(partial(_layout, orders, terms_per_bin=depth, shifts=None))
        for bins in set(_candidates(shape, sparsity, depth)):
            if (risk := failure_chance(orders, bins, sparsity, depth, rough=True)) <= _MOST_RISK:
                queries = _queries([layout_of(count) for count in bins])
                rough.append((_score(queries, risk, depth), queries, bins))
        for _, queries, bins in sorted(rough)[:_SHORTLIST]:
            if (risk := failure_chance(orders, bins, sparsity, depth)) <= _MOST_RISK:
                best = min(best, (_score(queries, risk, depth), bins, depth))
    # Every point costs little more than most of them, and cannot fail.
    most = _queries([_layout(orders, count, best[2], None) for count in best[1]]) > _MOST_OF_GRID * size
    return ((size,), best[2]) if most else best[1:]


def _score(queries: float, risk: float, depth: int) -> float:
    price = _PRICE_OF_PRONY if depth > 1 else 1.0
    return (_OVERHEAD + price * queries) * (1 + price * _PRICE_OF_RISK * risk)


def _candidates(shape: tuple[int, ...], sparsity: int, depth: int) -> Iterator[tuple[int, ...]]:
    sizes, orders = divisors(shape), cycle_orders(shape)
    size = math.prod(orders[:64])
    for bins in sizes[:: len(sizes) // 128 + 1] + sizes[-1:]:
        yield from ((bins,) * count for count in ((1, 3, 4, 6) if len(orders) > 1 else (1,)))
    for count in (2, 3, 4, 5):
        need = (sparsity + 2.5 * math.sqrt(sparsity) + 3) / peeling_threshold(count, terms_per_bin=depth)
        if len(orders) > 1:
            yield from ((bins,) * count for bins in _nearest(sizes, 1.5 * need, 6))
        for overlap in {1, count - 1}:
            # The common factor with which stages of the needed size would use up the whole grid.
            ideal = math.exp(max((count * math.log(need) - overlap * math.log(size)) / (count - overlap), -1))
            for common in {1, *_nearest(sizes, ideal, 5 if ideal > 0.5 else 0)}:
                free = [each for each in sizes if size % (common * each) == 0 and each > 1]
                least = (need / common) ** (count / overlap)
                # Parts that take a prime's whole power waste none of the grid's factors.
                whole = [each for each in free if math.gcd(each, size // common // each) == 1]
                for pool, product in (
                    (free, max(least, min(30 * sparsity**2, size) / common)),
                    (whole, least),
                ):
                    for parts in _coprime_parts(pool, count, product, 5):
                        stages = parts if overlap == 1 else [math.prod(parts) // part for part in parts]
                        yield tuple(sorted(common * bins for bins in stages))


def _coprime_parts(sizes: list[int], count: int, product: float, breadth: int) -> Iterator[tuple[int, ...]]:
    """Some sets of `count` coprime sizes that are about equal and multiply to about `product`."""
    if count == 1:
        at = min(bisect.bisect_left(sizes, product), len(sizes) - 1)
        yield from ((last,) for last in {*sizes[max(at - 1, 0) : at + 2], *sizes[-1:]})
        return
    for part in _nearest(sizes, product ** (1 / count), breadth):
        rest = [each for each in sizes if math.gcd(each, part) == 1]
        for others in _coprime_parts(rest, count - 1, product / part, max(breadth - 2, 1)):
            yield (part, *others)


def _nearest(sizes: Sequence[int], target: float, count: int) -> list[int]:
    at = bisect.bisect_left(sizes, target)
    around = sizes[max(at - count, 0) : at + count]
    return sorted(around, key=lambda each: abs(math.log(each / target)))[:count]

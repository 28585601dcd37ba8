"""The Walsh terms of a sum of gates and plain terms: all of them, or the largest.

A product of `k` literals and weight `w` has the term `w / 2^k` at every subset of its variables, negated once
for each member that it wants to be 1. A cut edge has `-2 w / 2^k` at every even subset, and `w` more at the
empty one.

The sets are walked as a tree, one size at a time: a set's children add one variable above its last. Each set
carries the gates that hold it, and the plain terms that start with it. Their magnitudes add up to a bound on
every term below, so a search for the largest terms can leave that branch out and still miss none.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sparsight.algebra import gf2
from sparsight.arrays import Floats, Ints, Words
from sparsight.spectrum.gate_set import Gates, spans

MOST_TERMS = 1_100_000
"""Gates are expanded in full up to this many terms: some seconds, and a document of 100 MB."""
CANCELLED = 1e-13
"""A sum that is this small beside the magnitudes of its parts is zero."""
_MOST_STEPS = 1 << 25
"""Pairs of a gate and a subset of it that a full expansion may visit. Overlapping gates share their terms."""
_STEPS_PER_SIZE = 1 << 21
"""The same for one size of set in a search for the largest terms. More would list more, and take longer."""


@dataclass(frozen=True)
class TermList:
    """Terms, largest first. Term `k` has the variables `items[starts[k]:starts[k + 1]]`."""

    starts: Ints
    items: Ints
    values: Floats

    def rows(self, n: int, count: int) -> Words:
        """The variables of the first `count` terms as packed bits."""
        starts = self.starts[: count + 1]
        return gf2.pack_sets(np.diff(starts), self.items[: starts[-1]], n)

    def sets(self) -> list[tuple[int, ...]]:
        starts, items = self.starts.tolist(), self.items.tolist()
        return [tuple(items[starts[k] : starts[k + 1]]) for k in range(len(self.values))]


class _Level(NamedTuple):
    """The sets of one size."""

    parents: Ints
    last: Ints
    values: Floats


def term_counts(gates: Gates) -> Floats:
    """How many terms each gate has by itself. The count stops at 2^1000."""
    return np.ldexp(1.0, np.minimum(gates.sizes - gates.cuts, 1000))


def term_sizes(gates: Gates) -> Floats:
    """Each gate's term at its even subsets, before the signs of its literals."""
    return np.ldexp(np.where(gates.cuts, -gates.weights, gates.weights), gates.cuts - gates.sizes)


def all_terms(gates: Gates, masks: Words, values: Floats) -> TermList | None:
    """Every term of the gates plus the plain terms, or None if the gates have too many."""
    counts = term_counts(gates)
    if counts.max(initial=0) > MOST_TERMS or (counts * (1 + gates.cuts)).sum() > _MOST_STEPS:
        return None
    return _walk(gates, masks, values, MOST_TERMS + len(values), whole=True)


def largest_terms(gates: Gates, masks: Words, values: Floats, count: int) -> TermList:
    """At most `count` terms with their true coefficients. No term that is left out is larger than one."""
    found = _walk(gates, masks, values, count, whole=False)
    assert found is not None
    return found


def _walk(gates: Gates, masks: Words, values: Floats, count: int, *, whole: bool) -> TermList | None:
    plain_starts, plain_items = gf2.members(masks)
    variables = np.append(gates.variables, plain_items)
    width = int(variables.max(initial=0)) + 1
    flips = np.append(1.0 - 2.0 * gates.wanted, np.ones(len(plain_items)))
    ends = np.append(gates.starts[1:], plain_starts[1:] + len(gates.variables))
    is_cut = np.append(gates.cuts, np.zeros(len(values), dtype=bool))
    # One entry for each pair of a set and a source, that is a gate or a plain term.
    source, pin = np.arange(len(ends)), np.append(0, ends)[:-1]
    place, part = np.zeros(len(ends), dtype=np.int64), np.append(term_sizes(gates), values)
    keys, best, floor = np.zeros(1, dtype=np.int64), np.zeros(0), 0.0
    levels: list[_Level] = []
    while len(keys):
        left, is_plain = ends[source] - pin, source >= len(gates)
        own = part * np.where(is_plain, left == 0, ~is_cut[source] | (len(levels) % 2 == 0))
        if not levels:
            own[: len(gates)] += gates.weights * gates.cuts
        sums = np.bincount(place, own, len(keys)).astype(np.float64)
        sums[np.abs(sums) <= CANCELLED * np.bincount(place, np.abs(own), len(keys))] = 0.0
        levels.append(_Level(keys // width, keys % width, sums))
        best = np.append(best, np.abs(sums[sums != 0]))
        if len(best) > count:
            if whole:
                return None
            best = np.partition(best, -count)[-count:]
            floor = max(floor, best[0])
        children = np.where(is_plain, np.minimum(left, 1), left)
        bounds = np.bincount(place, np.abs(part) * (children > 0), len(keys))[place]
        children = children * (bounds > floor)
        if not whole and children.sum() > _STEPS_PER_SIZE:
            order = np.argsort(-bounds, kind="stable")
            dropped = order[np.searchsorted(np.cumsum(children[order]), _STEPS_PER_SIZE, side="right")]
            floor = bounds[dropped]
            children *= bounds > floor
        pin = spans(pin, children)
        source, part = np.repeat(source, children), np.repeat(part, children) * flips[pin]
        keys, place = np.unique(np.repeat(place, children) * width + variables[pin], return_inverse=True)
        pin += 1
    return _gather(levels, floor, count)


def _gather(levels: list[_Level], floor: float, count: int) -> TermList:
    """The `count` largest terms that reach `floor`, with their variables read off the way up the tree."""
    values = np.concatenate([level.values for level in levels])
    firsts = np.cumsum([0, *(len(level.values) for level in levels)])
    kept = np.flatnonzero((values != 0) & (np.abs(values) >= floor))
    kept = kept[np.argsort(-np.abs(values[kept]), kind="stable")[:count]]
    sizes = np.searchsorted(firsts, kept, side="right") - 1
    starts, cursors = np.append(0, np.cumsum(sizes)), kept - firsts[sizes]
    items = np.empty(starts[-1], dtype=np.int64)
    for size in range(len(levels) - 1, 0, -1):
        deep = np.flatnonzero(sizes >= size)
        items[starts[deep] + size - 1] = levels[size].last[cursors[deep]]
        cursors[deep] = levels[size].parents[cursors[deep]]
    return TermList(starts, items, values[kept])

"""Every answer that a run has, by point, so that no point is bought twice."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sparsight.arrays import Array, Flags, Ints, Words
from sparsight.kernels.bits import scramble
from sparsight.space.domain import Domain
from sparsight.space.merging import KeyTable
from sparsight.space.patterns import Pattern, select


@dataclass(frozen=True, eq=False)
class Repeat:
    """Points asked again on purpose, to measure or average noise that is drawn afresh.

    Each `draw` from 1 up is a separate answer, bought once like any other. Draw 0 is the plain query.
    """

    pattern: Pattern
    draw: int

    def keys(self) -> Words:
        keys = self.pattern.keys()
        return scramble(scramble(keys) + np.uint64(self.draw)) if self.draw else keys

    def select(self, keep: Flags) -> Iterator[tuple[Repeat, Ints]]:
        """The kept points as patterns, each with the positions that its points have here."""
        positions = np.flatnonzero(keep)
        start = 0
        for pattern in select(self.pattern, keep) if len(positions) else ():
            yield Repeat(pattern, self.draw), positions[start : start + pattern.size]
            start += pattern.size


def as_repeat(query: Pattern | Repeat) -> Repeat:
    return query if isinstance(query, Repeat) else Repeat(query, 0)


class Answers:
    """Values in order of arrival, with the patterns that they answer.

    Beyond 2^64 points, a key is a fingerprint: among a million points, two share one with a
    probability of 3e-8.
    """

    def __init__(self, domain: Domain) -> None:
        self.table = KeyTable()
        self.values: Array = np.empty(0, dtype=domain.value_type)
        """By slot, with NaN at a point that failed. Slots past `len(table)` are spare."""
        self.batches: list[tuple[Repeat, Ints]] = []
        """What has been asked, each point once, with the slot of each point. Failed points are left out."""
        self.covers: list[tuple[Repeat, Ints]] = []
        """The same points and the failed ones, some twice, in whole patterns, which are quick to evaluate."""
        self.distinct = 0
        """The points asked, not counting repeats."""
        self.failures = 0
        """The slots that hold NaN."""
        self._sifted = 0

    def claim(self, query: Repeat) -> tuple[Ints, Flags]:
        """Give each point a slot, and tell which of them are new and so still need a value."""
        slots, new = self.table.add(query.keys())
        if len(self.table) > len(self.values):
            spare = np.empty(2 * len(self.table) - len(self.values), dtype=self.values.dtype)
            self.values = np.concatenate([self.values, spare])
        parts = [(part, slots[where]) for part, where in query.select(new)]
        self.batches += parts
        self.covers += [(query, slots)] if 8 * new.sum() > len(new) else parts
        self.distinct += 0 if query.draw else int(new.sum())
        return slots, new

    def leave_out_failures(self) -> None:
        """Count the failed points, and take them out of `batches`. Every slot must have been filled."""
        recent, self.batches[self._sifted :] = self.batches[self._sifted :], []
        for query, slots in recent:
            good = ~np.isnan(self.values[slots])
            self.failures += len(good) - int(good.sum())
            kept = (
                [(part, slots[where]) for part, where in query.select(good)]
                if not good.all()
                else [(query, slots)]
            )
            self.batches += kept
        self._sifted = len(self.batches)

    def all_values(self) -> Array:
        """Of the points that did not fail."""
        values = self.values[: len(self.table)]
        return values[~np.isnan(values)] if self.failures else values

"""Finding the variables that a function depends on, by bisection.

A *walk* goes from a point `x` to a point `y`, changing one variable at a time in a fixed order. If the value
differs at two of its places, a variable between them matters. Asking places in between narrows every such
stretch at once, so `k` variables of `n` take about `k log(n / k)` queries in `log(n)` rounds.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from sparsight.algebra import gf2
from sparsight.arrays import Array, Flags, Ints
from sparsight.run.session import Asking, Session
from sparsight.run.validation import tolerance
from sparsight.space.domain import Cube, Domain
from sparsight.space.patterns import Points


@dataclass(eq=False)
class Walk:
    """Place `t` is `start` with the variables `order[:t]` as in `end`."""

    start: Array
    end: Array
    order: Ints
    """The variables at which the two points differ."""
    values: dict[int, complex] = field(default_factory=dict)
    """By place. A point that failed has NaN."""

    def at(self, place: int) -> Array:
        point = self.start.copy()
        point[self.order[:place]] = self.end[self.order[:place]]
        return point

    def stretches(self) -> list[tuple[int, int]]:
        """Neighbouring places that have answers."""
        return list(pairwise(sorted(place for place, value in self.values.items() if np.isfinite(value))))

    def changes(self, limit: float) -> list[tuple[int, int]]:
        """The stretches over which the value changes by more than `limit`."""
        return [(a, b) for a, b in self.stretches() if abs(self.values[a] - self.values[b]) > limit]

    def between(self, low: int, high: int, parts: int) -> list[int]:
        """Places not yet asked that cut a stretch into about equal parts."""
        free = [place for place in range(low + 1, high) if place not in self.values]
        picks = {(len(free) + 1) * part // parts - 1 for part in range(1, parts)} - {-1}
        return [free[pick] for pick in sorted(picks)]


class Bisection:
    """The variables known to matter, and the walks that show more."""

    def __init__(self, session: Session) -> None:
        self._session, domain = session, session.domain
        self.sizes: Ints = np.full(domain.n, 2) if isinstance(domain, Cube) else np.array(domain.shape)
        self.relevant: Flags = np.zeros(len(self.sizes), dtype=bool)
        self.walks: list[Walk] = []
        """Those with a change that has not been narrowed to one variable."""
        self.unseen = 0.0
        """About how many variables the last walks missed, from how seldom two found the same (Chao)."""

    def look(self, blocks: int) -> Asking[float]:
        """One walk through every variable, in `blocks` steps. The share of them that change the value."""
        walk = self._walk(self._random_point())
        yield from self._ask([(walk, [0, *walk.between(0, len(walk.order), blocks), len(walk.order)])])
        self.walks = [walk]
        return len(walk.changes(tolerance(self._session))) / max(1, len(walk.stretches()))

    def test(self, count: int) -> Asking[None]:
        """Keep, of `count` random walks that leave the known variables alone, those whose ends differ."""
        yield from self.try_walks(
            [self.walk_between(self._random_point(), self._random_point()) for _ in range(count)]
        )

    def try_walks(self, walks: list[Walk]) -> Asking[None]:
        yield from self._ask([(walk, [0, len(walk.order)]) for walk in walks])
        self.walks = [walk for walk in walks if walk.changes(tolerance(self._session))]

    def walk_between(self, start: Array, end: Array) -> Walk:
        """The walk through the variables not known to matter."""
        end = np.where(self.relevant, start, end)
        return Walk(start, end, self._session.rng.permutation(np.flatnonzero(start != end)))

    def narrow(self, parts: int, most: float) -> Asking[bool]:
        """Cut every change into `parts`, round by round. False if that takes more than `most` queries."""
        session = self._session
        while True:
            limit, wanted, hits = tolerance(session), [], np.zeros(len(self.sizes), dtype=np.int64)
            for walk in self.walks:
                for low, high in walk.changes(limit):
                    if places := walk.between(low, high, parts):
                        wanted.append((walk, places))
                    else:
                        # One variable, or a few between which every point failed.
                        hits[walk.order[low:high]] += 1
            count = sum(len(places) for _, places in wanted)
            if not count:
                once, twice = np.count_nonzero(hits == 1), np.count_nonzero(hits == 2)
                self.unseen = once * (once - 1) / (2 * twice + 2) if len(self.walks) > 2 else 0.0
                self.relevant |= hits > 0
                self.walks = []
                return True
            most -= count
            if most < 0 or count > session.remaining or session.rounds_left < 1:
                return False
            yield from self._ask(wanted)

    def parts_for(self, rounds: float) -> int:
        """Four parts cost half as much again as two, in half the rounds. Fewer rounds need more."""
        return max(4, math.ceil(len(self.sizes) ** (1 / max(rounds, 1))))

    def _random_point(self) -> Array:
        domain = self._session.domain
        return domain.to_points(domain.random_rows(self._session.rng, 1))[0]

    def _walk(self, start: Array) -> Walk:
        """A walk that changes every variable."""
        moves = 1 + self._session.rng.integers(0, np.maximum(self.sizes - 1, 1))
        return self.walk_between(start, ((start + moves) % self.sizes).astype(start.dtype))

    def _ask(self, wanted: list[tuple[Walk, list[int]]]) -> Asking[None]:
        domain = self._session.domain
        asked = [(walk, place) for walk, places in wanted for place in places]
        rows = np.concatenate([_row(domain, walk.at(place)) for walk, place in asked])
        (values,) = yield from self._session.ask(Points(domain, rows))
        for (walk, place), value in zip(asked, values, strict=True):
            walk.values[place] = value


def _row(domain: Domain, point: Array) -> Array:
    return gf2.pack(point[None]) if isinstance(domain, Cube) else point[None]

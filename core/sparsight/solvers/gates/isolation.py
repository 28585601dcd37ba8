"""From one point where something is missed to the product of literals that fires there.

Let `h` be the error of the model, or its change when one variable, the *pivot*, flips. Where `h` is a sum of
products that seldom fire, a search takes four steps from a point at which it is not 0.

1. Thin. Redraw more and more variables at random. Just before `h` vanishes, one product is left.
2. Split. Flip blocks of variables, and split those that change `h`, down to single variables.
3. Move. A flip that leaves a smaller `h` other than 0 has switched off a second product. Go on from there.
4. Confirm. With the literals held and all else redrawn, `h` must keep its value, the product's weight, and
   each literal must still matter.

That takes about `4 log4(n / d)` evaluations for each of `d` literals. A search is a generator that yields
points and is sent the model's errors there, so that many searches share their rounds.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from sparsight.algebra import gf2
from sparsight.arrays import Bits, Flags, Floats, Ints, Words
from sparsight.run.session import Asking, Session
from sparsight.space.patterns import Points

T = TypeVar("T")
Search = Generator[Words, Floats, T]

_FIRST_BLOCKS = 16
"""The parts of the first split. More cost queries at once, and leave fewer levels to go down."""
_FAN = 4
"""Splitting in four costs what halving does, in half the rounds."""
_STEPS = 8
"""The points on the way of thinning that one round asks."""
_TRIALS = 10
"""Points that confirm a product. One that lacks a literal passes once in a hundred, and is mended later."""
_MOST_MOVES = 8
"""Flips towards a point where fewer products fire.
Each takes a round, and too few leave a sum of products."""
FEWEST_ROUNDS = 2


@dataclass(frozen=True, eq=False)
class Finding:
    """What a search found. With weight 0 it is no product, but only variables that `h` depends on."""

    variables: Ints
    wanted: Bits
    weight: float


def together(
    session: Session, searches: Sequence[Search[T]], model: Callable[[Words], Floats]
) -> Asking[list[T | None]]:
    """Run searches side by side, and return what each found: None if the allowance cut it off."""
    waiting = {at: next(search) for at, search in enumerate(searches)}
    found: list[T | None] = [None] * len(searches)
    while waiting and session.rounds_left >= 1:
        ends = np.cumsum([len(rows) for rows in waiting.values()])
        served = list(waiting)[: int((ends <= session.remaining).sum())]
        if not served:
            break
        asked = np.concatenate([waiting[at] for at in served])
        (answers,) = yield from session.ask(Points(session.domain, asked))
        waiting = {}
        for at, errors in zip(served, np.split(answers - model(asked), ends[: len(served) - 1]), strict=True):
            try:
                waiting[at] = searches[at].send(errors)
            except StopIteration as stop:
                found[at] = stop.value
    return found


class Isolation:
    """One search. `limit` is the largest error that rounding explains, and it plans for `rounds` rounds."""

    def __init__(
        self, n: int, rng: np.random.Generator, limit: float, rounds: float, pivot: int | None = None
    ) -> None:
        self._n, self._rng, self._limit, self._pivot = n, rng, limit, pivot
        self._thinning = 0 if pivot is not None else int(np.clip((min(rounds, 99) - 5) // 2, 0, 3))
        self._levels = min(rounds, 99) - self._thinning - 1

    def run(self, row: Words, value: float) -> Search[Finding]:
        """Search from a packed point at which `h` has this value. A pivot is 1 there."""
        point = gf2.unpack(row[None], self._n)[0]
        point, value = yield from self._thin(point, value)
        suspects, values = yield from self._split(point, value)
        for _ in range(_MOST_MOVES):
            sizes = np.where(np.abs(values) > self._limit, np.abs(values), np.inf)
            if not sizes.min(initial=np.inf) < abs(value) - self._limit:
                break
            best = int(np.argmin(sizes))
            point[suspects[best]] ^= 1
            value, others = float(values[best]), np.delete(suspects, best)
            values = yield from self._flips(point, others[:, None])
            changed = ~self._same(values, value)
            suspects, values = others[changed], values[changed]
        finding = yield from self._confirm(point, value, suspects[~self._adds(values, value)])
        return finding or Finding(suspects, point[suspects], 0.0)

    def _thin(self, point: Bits, value: float) -> Search[tuple[Bits, float]]:
        order = self._rng.permutation(self._n)[: self._n // 2]
        low, high = 0, len(order) + 1
        for level in range(self._thinning):
            spread = np.geomspace(1, high, _STEPS + 1) if level == 0 else np.linspace(low, high, _STEPS + 2)
            steps = np.setdiff1d(spread.astype(np.int64), [low, high])
            if not len(steps):
                break
            values = yield from self._flips(point, [order[:step] for step in steps])
            alive = np.flatnonzero(np.abs(values) > self._limit)
            if len(alive):
                low, value = int(steps[alive[-1]]), float(values[alive[-1]])
            high = int(steps[(steps > low) & np.isfinite(values)].min(initial=high))
        point[order[:low]] ^= 1
        return point, value

    def _split(self, point: Bits, value: float) -> Search[tuple[Ints, Floats]]:
        """The variables whose flip changes `h`, with the values after each flip.

        Blocks are runs of variables, since a real clause often reads neighbours.
        """
        blocks = [np.setdiff1d(np.arange(self._n), [self._pivot] if self._pivot is not None else [])]
        values, level = np.zeros(0), 0
        while blocks and (level == 0 or max(map(len, blocks)) > 1):
            widest = max(map(len, blocks))
            fan = max(
                _FAN if level else _FIRST_BLOCKS, math.ceil(widest ** (1 / max(1, self._levels - level)))
            )
            fan = widest if widest <= 2 * fan else fan
            parts = [part for block in blocks for part in np.array_split(block, max(1, min(fan, len(block))))]
            values = yield from self._flips(point, parts)
            changed = ~self._same(values, value)
            blocks = [part for part, keep in zip(parts, changed, strict=True) if keep]
            values, level = values[changed], level + 1
        return np.concatenate([np.zeros(0, np.int64), *blocks]), values

    def _confirm(self, point: Bits, value: float, suspects: Ints) -> Search[Finding | None]:
        """Hold the suspects at some random points, and flip each once more at one of those."""
        trials = gf2.pack(self._redrawn(point, suspects, _TRIALS))
        home = np.arange(len(suspects)) % _TRIALS
        on, off = yield from self._sides(
            np.concatenate([trials, trials[home] ^ gf2.units(suspects, self._n)])
        )
        values, after = np.split(on - off, [_TRIALS])
        same = self._same(values, value)
        if 5 * same.sum() < 2 * _TRIALS or self._same(values, 0.0).sum() > 1:
            return None
        weight = float(values[same].mean())
        # The product holds the pivot or its negation: the side on which its literals change the error.
        votes = self._same(on[home] - on[_TRIALS:], weight).sum()
        side = votes >= self._same(off[_TRIALS:] - off[home], weight).sum()
        after -= np.nan_to_num(values[home] - value)
        for _ in range(2):
            if (failed := np.flatnonzero(np.isnan(after))).size:
                other = self._redrawn(point, suspects, 1)[0]
                after[failed] = yield from self._flips(other, suspects[failed, None])
        literals = suspects[~self._same(after, value) & ~self._adds(after, value)]
        if self._pivot is None:
            return Finding(literals, point[literals], weight)
        wanted = np.append(point[literals], np.uint8(side))
        return Finding(np.append(literals, self._pivot), wanted, weight if side else -weight)

    def _redrawn(self, point: Bits, held: Ints, count: int) -> Bits:
        points = self._rng.integers(0, 2, (count, self._n), dtype=np.uint8)
        points[:, held] = point[held]
        return points

    def _flips(self, point: Bits, blocks: Sequence[Ints] | Ints) -> Search[Floats]:
        """`h` after each block of variables is flipped."""
        on, off = yield from self._sides(gf2.pack(point[None]) ^ gf2.from_sets(list(blocks), self._n))
        return on - off

    def _sides(self, rows: Words) -> Search[tuple[Floats, Floats]]:
        """The errors with the pivot at 1 and at 0. Without a pivot, the errors and zeros."""
        if self._pivot is None:
            return (yield rows), np.zeros(len(rows))
        unit = gf2.units(np.array([self._pivot]), self._n)
        errors = yield np.concatenate([rows | unit, rows & ~unit])
        return errors[: len(rows)], errors[len(rows) :]

    def _adds(self, values: Floats, value: float) -> Flags:
        """A flip that adds to `h` switches another product on, and is no literal of this one."""
        return values * math.copysign(1, value) > abs(value) + self._limit

    def _same(self, values: Floats, value: float) -> Flags:
        return np.abs(values - value) <= self._limit

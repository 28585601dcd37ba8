"""How many points to ask at once, from how long batches took.

A batch of `m` points is taken to last `overhead + m * slope`. It should last about a second, since that
much is lost to a kill and waited for by a cancel. Where a call has a large fixed cost, such as a queue or a
model to load, small batches would multiply that cost, so a batch may last a few times the overhead.
"""

from __future__ import annotations

import math

BATCH_SECONDS = 1.0
"""Well inside the 10 s that Docker grants after SIGTERM, and a thousand times a ledger's write."""
_OVERHEADS_PER_BATCH = 4.0
"""The fixed cost of calls then adds a third to the run's time."""
_MOST_GROWTH = 8
"""A fast oracle reaches 65,536 points in 6 calls, and a misjudged batch is at most 8 times too long."""
_SHARE_OF_TIME_LIMIT = 0.6
"""Leaves room for points that are slower than those measured."""


class Pace:
    """Starts with one point for each of `parallel` workers, and never exceeds `most`."""

    def __init__(self, most: int, *, parallel: int = 1, time_limit: float = math.inf) -> None:
        self._most = most
        self._unit = min(parallel, most)
        self._time_limit = time_limit
        self._shortest = math.inf
        self._smallest = math.inf
        self._overhead: float | None = None
        self.size = self._unit
        """The points for the next batch."""

    def observe(self, points: int, seconds: float) -> None:
        """Take the time of a batch that was evaluated whole."""
        turns, seconds = math.ceil(points / self._unit), max(seconds, 1e-9)
        self._learn_overhead(turns, seconds)
        overhead = self._overhead or 0.0
        allowed = min(
            max(BATCH_SECONDS, _OVERHEADS_PER_BATCH * overhead), _SHARE_OF_TIME_LIMIT * self._time_limit
        )
        fitting = turns * (allowed - overhead) / max(seconds - overhead, 1e-9)
        if self._overhead is None and 2 * seconds < self._time_limit:
            fitting = max(fitting, 2 * turns)  # It takes two sizes to tell a slow point from a slow call.
        # Beyond what is safe with no overhead at all, grow boldly only once the time has proved flat.
        flat = turns >= 4 * self._smallest and seconds < 1.25 * self._shortest
        growth = _MOST_GROWTH if flat else min(_MOST_GROWTH, max(2, BATCH_SECONDS / seconds))
        size = self._unit * max(1, int(min(fitting, growth * turns)))
        # The short last batch of a round says nothing against longer ones.
        self.size = min(self._most, size if seconds > allowed else max(size, self.size))

    def _learn_overhead(self, turns: int, seconds: float) -> None:
        """Where the line through this batch and the quickest one meets zero points."""
        if seconds <= self._shortest:
            if turns >= 2 * self._smallest or self._overhead is not None:
                self._overhead = seconds if turns >= 2 * self._smallest else min(self._overhead or 0, seconds)
            self._shortest, self._smallest = seconds, min(turns, self._smallest)
        elif turns >= 2 * self._smallest:
            slope = (seconds - self._shortest) / (turns - self._smallest)
            self._overhead = max(0.0, self._shortest - slope * self._smallest)

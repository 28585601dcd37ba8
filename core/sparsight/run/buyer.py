"""Buying batches from an oracle that may be slow, or may raise because of one point.

A batch that raises is asked again in eighths, and an eighth that raises in eighths again, until one point is
left: that is at most 1/7 more than the batch. Each such search repeats evaluations, so later batches are kept
to an eighth of the distance between exceptions. Only about one in eight of them then raises.
"""

from __future__ import annotations

import math
import time
from dataclasses import replace

import numpy as np

from sparsight.errors import EvaluationError, OracleError
from sparsight.oracles.oracle import Attempt, Oracle, Watcher, point_name
from sparsight.run.pace import Pace
from sparsight.space.patterns import Pattern, Points, chunk_size

OUTAGE_FAILURES = 64
"""So many failures in a row suggest an oracle that is down. Even where half the points fail at random, chance
gives no such row; a design that stays inside a failing region can."""
_PARTS = 8
"""More parts repeat fewer evaluations, in more calls. Halving would repeat the batch twice over."""
_SECONDS_WORTH_A_NAME = 5.0
"""Where no answer is kept, narrowing only improves the message, so a slower batch is not asked again."""


class Buyer:
    """Ask `size` points at most, always from the front of the queue, where open points are put back.

    With `skip`, the caller goes on after a failed point.
    """

    def __init__(self, oracle: Oracle, *, paced: bool = True, skip: bool = True) -> None:
        self.most = oracle.batch_size or chunk_size(oracle.domain)
        self.last_seconds = 0.0
        """How long the last batch took."""
        self._oracle = oracle
        self._skip = skip
        self._pace = (
            Pace(self.most, parallel=oracle.parallel, time_limit=oracle.time_limit) if paced else None
        )
        self._raised: EvaluationError | None = None
        self._suspects = 0
        self._part = 0
        self._gap = math.inf
        self._since = 0
        self._recent_points = self._recent_seconds = 0.0

    @property
    def size(self) -> int:
        if self._suspects:
            return min(self._part, self._suspects)
        calm = max(1.0, max(self._gap, self._since) / _PARTS)
        return int(min(self._pace.size if self._pace else self.most, calm))

    def seconds_for(self, points: int) -> float | None:
        """An estimate from recent batches, once there has been one."""
        return points * self._recent_seconds / self._recent_points if self._recent_points else None

    def buy(
        self, pattern: Pattern, key: str | None = None, watcher: Watcher | None = None, *, narrow: bool = True
    ) -> Attempt:
        """One call of the oracle. An `error` in the attempt is one that the caller must raise.

        Without `narrow`, so is the function's own exception.
        """
        started = time.monotonic()
        try:
            attempt = self._oracle.attempt(pattern, key, watcher)
        except EvaluationError as error:
            attempt = Attempt.unanswered(pattern, error)
        self.last_seconds = time.monotonic() - started
        settled = pattern.size - (0 if attempt.open is None else int(attempt.open.sum()))
        self._since += settled
        # Older batches fade, so that the estimate forgets a slow start.
        self._recent_points = 0.8 * self._recent_points + settled
        self._recent_seconds = 0.8 * self._recent_seconds + self.last_seconds
        if narrow and isinstance(attempt.error, EvaluationError):
            return self._narrow(pattern, attempt, attempt.error, pattern.size - settled)
        if self._pace is not None and settled == pattern.size:
            self._pace.observe(settled, self.last_seconds - attempt.paused)
        if self._suspects:
            self._suspects = 0 if attempt.failed.any() else max(0, self._suspects - settled)
            passed = not (self._suspects or attempt.failed.any() or attempt.error)
            if passed and not self._skip and self._raised and not self._raised.may_pass:
                return replace(attempt, error=self._raised)
        return attempt

    def _narrow(self, pattern: Pattern, attempt: Attempt, error: EvaluationError, suspects: int) -> Attempt:
        if not self._suspects:
            distance = self._since + suspects / 2
            self._gap = distance if self._gap == math.inf else (3 * self._gap + distance) / 4
            self._since, self._raised = 0, error
        if suspects == 1:
            self._suspects = 0
            at = 0 if attempt.open is None else int(np.argmax(attempt.open))
            name = point_name(pattern, at)
            cause = str(error) if name in str(error) else f"At {name}: {error}"
            return Attempt(attempt.values, attempt.cause or cause, raised=error)
        if not self._skip and self._pace is None and self.last_seconds > _SECONDS_WORTH_A_NAME:
            return attempt
        self._suspects, self._part = suspects, math.ceil(suspects / _PARTS)
        return replace(attempt, error=None)

    def settle(self, pattern: Pattern, watcher: Watcher | None = None) -> Attempt:
        """Buy a whole pattern. Points stay open if the watcher stops, or if the oracle seems to be down."""
        rows, cause, streak = pattern.rows(), "", 0
        values = np.full(pattern.size, np.nan, dtype=pattern.domain.value_type)
        queue = np.arange(pattern.size)
        error: BaseException | None = None
        while len(queue) and error is None and not (watcher and watcher.stopping()):
            places = queue[: self.size]
            attempt = self.buy(Points(pattern.domain, rows[places]), None, watcher)
            values[places], cause, error = attempt.values, cause or attempt.cause, attempt.error
            queue = queue[len(places) :]
            if attempt.open is not None:
                queue = np.concatenate([places[attempt.open], queue])
            streak = streak + (attempt.raised is not None) if np.isnan(attempt.values).all() else 0
            if streak >= OUTAGE_FAILURES and len(queue):
                error = OracleError(f"The oracle failed at {streak} points in a row. {attempt.cause}")
        still = np.isin(np.arange(pattern.size), queue) if len(queue) else None
        return Attempt(values, cause, still, error)

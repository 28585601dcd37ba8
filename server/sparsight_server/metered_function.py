"""Answering a request from a hosted function, so that every point is counted once and no value is lost."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from sparsight.errors import OracleError
from sparsight.oracles.oracle import Attempt
from sparsight.run.buyer import OUTAGE_FAILURES, Buyer
from sparsight.space.patterns import Pattern, Points
from sparsight_client.http_errors import UnavailableError
from sparsight_server.functions import FunctionPool
from sparsight_server.logs import log
from sparsight_server.store.accounts import Charge
from sparsight_server.store.evaluation_log import OPEN, Answered, EvaluationLog

_SECONDS_BETWEEN_WRITES = 0.5
"""A kill loses this much work and the call in progress. A fast function's request is written once."""
_SECONDS_TO_WAIT_FOR_DATABASE = 60.0
"""Values in hand have been paid for, so they outwait a failover."""


class MeteredFunction:
    """Gives a function a request's points in calls of about a second, and stores the values as they come."""

    def __init__(self, pool: FunctionPool, entries: EvaluationLog) -> None:
        self.pool = pool
        self._entries = entries
        self._idle_buyers: list[Buyer] = []
        self._busy = 0
        self._changed = threading.Condition()

    def answer(
        self, charge: Charge, pattern: Pattern, *, narrow: bool, stopping: Callable[[], bool]
    ) -> Attempt:
        """As `Host.answer`."""
        known = self._entries.begin(charge, pattern.domain.value_type)
        if known.open.any():
            with self._buyer() as buyer:
                known = self._buy(buyer, charge, pattern, known, narrow, stopping)
        failed, still = np.isnan(known.values).any(), known.open
        if failed and not narrow:
            raise OracleError(known.cause)
        values = np.where(still, np.nan, known.values)
        return Attempt(values, known.cause if failed else "", still if still.any() else None)

    def close(self, deadline: float) -> None:
        with self._changed:
            self._changed.wait_for(lambda: not self._busy, timeout=deadline - time.monotonic())
            self.pool.close()
            # The calls that were cut short still give back the points that stayed open.
            self._changed.wait_for(lambda: not self._busy, timeout=1)

    def _buy(
        self,
        buyer: Buyer,
        charge: Charge,
        pattern: Pattern,
        known: Answered,
        narrow: bool,
        stopping: Callable[[], bool],
    ) -> Answered:
        rows, values, cause = pattern.rows(), known.values.copy(), known.cause
        # Points that the function was given in a call that failed. They are counted, so they are not left.
        suspects = np.zeros(pattern.size, dtype=bool)
        streak = 0
        error: BaseException | None = None
        written_at = time.monotonic()
        while error is None and np.isinf(values).any() and (suspects.any() or not stopping()):
            if time.monotonic() - written_at > _SECONDS_BETWEEN_WRITES:
                values = self._keep(charge, Answered(values, cause), last=False).values.copy()
                written_at = time.monotonic()
                continue
            places = np.flatnonzero(np.isinf(values))[: buyer.size]
            batch = pattern if len(places) == pattern.size else Points(pattern.domain, rows[places])
            attempt = buyer.buy(batch, narrow=narrow)
            still = np.zeros(len(places), dtype=bool) if attempt.open is None else attempt.open
            error = attempt.error
            if not narrow and attempt.failed.any():
                # The caller cannot be given NaN, so a retry is to ask these points again.
                still, error = still | attempt.failed, OracleError(attempt.cause)
            values[places], cause = np.where(still, OPEN, attempt.values), cause or attempt.cause * narrow
            suspects[places] = still & (error is None or isinstance(error, OracleError))
            streak = streak + (attempt.raised is not None) if np.isnan(attempt.values).all() else 0
            if streak >= OUTAGE_FAILURES:
                # The function may be down, which the caller can test. Searching on would only cost.
                values[suspects], suspects[:] = np.nan, False
        known = self._keep(charge, Answered(values, cause), last=True, wasted=int(suspects.sum()))
        if error is not None:
            raise error
        return known

    def _keep(self, charge: Charge, found: Answered, *, last: bool, wasted: int = 0) -> Answered:
        deadline = time.monotonic() + _SECONDS_TO_WAIT_FOR_DATABASE
        while True:
            try:
                return self._entries.keep(charge, found, last=last, wasted=wasted)
            except UnavailableError as error:
                if self.pool.closed or time.monotonic() > deadline:
                    raise
                log.warning("The function's answers wait to be stored. %s", error)
                time.sleep(0.5)

    @contextmanager
    def _buyer(self) -> Iterator[Buyer]:
        """A buyer serves one request at a time, and keeps what it learned of the function's speed."""
        with self._changed:
            self._busy += 1
            buyer = self._idle_buyers.pop() if self._idle_buyers else Buyer(self.pool)
        try:
            yield buyer
        finally:
            with self._changed:
                self._busy -= 1
                self._idle_buyers.append(buyer)
                self._changed.notify_all()

"""A run against an oracle: it feeds the driver batch by batch, and loses nothing that was paid for."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass, replace

import numpy as np

from sparsight.checks import counted
from sparsight.errors import BudgetError, CancelledError, EvaluationError, OracleError, QuotaError
from sparsight.kernels.compile import while_compiling
from sparsight.oracles.oracle import Attempt, Oracle, point_name
from sparsight.run.answers import Repeat
from sparsight.run.buyer import OUTAGE_FAILURES, Buyer
from sparsight.run.driver import Driver, Progress, Signal
from sparsight.run.interim import BestSoFar
from sparsight.run.interrupts import Interrupts
from sparsight.run.receipts import Receipts
from sparsight.run.result import Result
from sparsight.run.session import Task
from sparsight.space.domain import Domain

_GRACE_SECONDS = 3.0
"""How long a signal waits for a batch, beyond twice the time of the one before."""
_FAILURES_WITHOUT_WITNESS = 4 * OUTAGE_FAILURES
"""With no good point to test the oracle by, a longer row of failures is the only evidence."""


@dataclass(frozen=True)
class Order:
    """What the caller asked for. The fields are the arguments of `Driver`."""

    domain: Domain
    task: Task
    seed: int
    skip: bool
    fixed: bool


class Querying:
    """One call of `learn`. It is also the `Watcher` of each batch."""

    def __init__(
        self,
        oracle: Oracle,
        order: Order,
        receipts: Receipts,
        progress: Callable[[Progress], object] | None,
        cancel: Signal | None,
    ) -> None:
        self._oracle = oracle
        self._order = order
        self._receipts = receipts
        self._progress = progress
        self._cancel = cancel
        # Small batches gain nothing where nobody keeps, watches, stops or times them.
        wanted = receipts.durable or progress or cancel or order.skip or oracle.time_limit < math.inf
        self._buyer = Buyer(oracle, paced=oracle.paced and bool(wanted), skip=order.skip)
        self._interrupts = Interrupts(lambda: self._show(stage="stopping"))
        self._driver: Driver | None = None
        self._best = BestSoFar()
        self._reporting = threading.RLock()

    def run(self) -> Result:
        with while_compiling(lambda: self._show(stage="compiling")) if self._progress else nullcontext():
            self._collect()
            left, replay = self._oracle.quota_left(), True
            while True:
                try:
                    return self._run_within(left, replay=replay)
                except QuotaError:
                    # Others have used the quota too. A new plan starts from all the answers so far.
                    left, replay = self._oracle.quota_left(), False
                    if left is None or self._driver is None or left >= self._driver.unspent:
                        raise

    @property
    def stoppable(self) -> bool:
        return self._cancel is not None or self._receipts.durable

    def stopping(self) -> bool:
        return self._interrupts.held is not None or (self._cancel is not None and self._cancel.is_set())

    def retrying(self, reason: str) -> None:
        self._show(retry=reason)

    def _run_within(self, left: int | None, *, replay: bool) -> Result:
        order, self._driver = self._order, None
        budget = order.task.allowance.queries
        if left is not None and left < budget:
            budget = min(budget, left + self._receipts.held(failures=order.skip))
        if budget == order.task.allowance.queries:
            return self._drive(order, replay=replay)
        limit = f"The oracle left this run a quota of {budget:,} queries in all."
        if budget == 0:
            raise QuotaError("The oracle's quota is used up. Nothing was asked.")
        task = replace(order.task, allowance=replace(order.task.allowance, queries=budget))
        try:
            result = self._drive(replace(order, task=task), replay=replay)
        except BudgetError as error:
            self._driver = None
            raise QuotaError(f"{limit} {error} The quota must cover the budget.") from error
        if result.stop_reason in ("verified", "target_reached", "noise_floor"):
            return result
        return result.model_copy(update={"message": f"{result.message} {limit} To go on, raise the quota."})

    def _drive(self, order: Order, *, replay: bool) -> Result:
        self._driver = driver = Driver(
            **vars(order),
            receipts=self._receipts,
            batch_size=self._buyer.most,
            notify=self._notify,
            replay=replay,
        )
        try:
            driver.advance()
            while driver.result is None:
                query = driver.next_batch(self._buyer.size)
                with self._uninterrupted():
                    attempt = self._buy(query, driver.run)
                    driver.record(attempt.values, attempt.open)
                    self._judge(driver, query, attempt)
                self._notify()
                driver.advance()
        except (CancelledError, OracleError):
            self._look(last=True)
            raise
        return driver.result

    def _collect(self) -> None:
        """Fetch the answer to a batch that an interrupted run has paid for, whatever this run will ask."""
        if not self._oracle.remembers or (flying := self._receipts.in_flight()) is None:
            return
        query, run = flying
        if (
            self._receipts.held(failures=self._order.skip) + query.pattern.size
            > self._order.task.allowance.queries
        ):
            return
        with self._uninterrupted(), suppress(QuotaError, EvaluationError):
            attempt = self._oracle.attempt(query.pattern, self._receipts.request_key(query), self)
            settled = np.ones(query.pattern.size, dtype=bool) if attempt.open is None else ~attempt.open
            for part, where in query.select(settled):
                self._receipts.add(part, run, attempt.values[where])
            if attempt.error is not None:
                raise attempt.error

    def _buy(self, query: Repeat, run: str) -> Attempt:
        if self._oracle.remembers:
            self._receipts.announce(query, run)
        attempt = self._buyer.buy(query.pattern, self._receipts.request_key(query), self)
        if self._interrupts.held is not None and not self._oracle.remembers:
            # The signal may have reached a process that the function started, and be why it failed.
            return Attempt(attempt.values, open=np.isnan(attempt.values), error=attempt.error)
        return attempt

    def _judge(self, driver: Driver, query: Repeat, attempt: Attempt) -> None:
        """Raise what ends the run, now that the batch's answers are safe."""
        failed = attempt.failed
        if failed.any():
            name = point_name(query.pattern, int(np.argmax(failed))) if not attempt.cause else ""
            cause = attempt.cause or f"The oracle gave no value at {name}."
            if not self._order.skip:
                if self._receipts.streak >= OUTAGE_FAILURES:
                    self._receipts.withdraw_streak(driver.run)
                advice = 'on_failure="skip" (--on-failure skip) works round points that fail.'
                raise OracleError(f"{cause.rstrip('.')}. {advice}") from _origin(attempt)
            if self._is_down(driver):
                count = counted(self._receipts.streak, "point")
                self._receipts.withdraw_streak(driver.run)
                raise OracleError(
                    f"The oracle seems to be down: it failed at {count} in a row. They are not recorded as "
                    f"failures, and a resumed run asks them again. {cause}"
                ) from _origin(attempt)
            driver.check_failures(cause)
        if attempt.error is not None:
            raise attempt.error

    def _is_down(self, driver: Driver) -> bool:
        """After a long row of failures, a point that had a value tells an outage from a failing region."""
        receipts, run = self._receipts, driver.run
        if not receipts.any_value:
            return receipts.streak >= _FAILURES_WITHOUT_WITNESS or (
                not driver.pending and driver.needs_a_value
            )
        if receipts.streak < OUTAGE_FAILURES:
            return False
        witness = receipts.witness()
        attempt = self._buy(witness.query, run)
        if attempt.error is not None:
            receipts.withdraw_streak(run)
            raise attempt.error
        down = bool(np.isnan(attempt.values).all())
        # The first value stands, or a noisy function's run would not replay.
        receipts.add(witness.query, run, attempt.values if down else witness.values)
        return down

    def _uninterrupted(self) -> AbstractContextManager[None]:
        if not self._receipts.durable:
            return nullcontext()
        return self._interrupts.deferred(_GRACE_SECONDS + 2 * self._buyer.last_seconds)

    def _notify(self) -> None:
        """Tell the caller where the run stands, and stop if it has been cancelled."""
        self._look()
        if self._cancel is not None and self._cancel.is_set():
            answered = self._driver.progress().queries if self._driver else 0
            raise CancelledError(f"The run was cancelled after {answered:,} queries.")

    def _look(self, *, last: bool = False) -> None:
        if self._progress is not None and self._driver is not None:
            self._best.look(self._driver, last=last)
        self._show()

    def _show(self, *, stage: str | None = None, retry: str | None = None) -> None:
        if self._progress is None:
            return
        with self._reporting:
            budget = self._order.task.allowance.queries
            now = self._driver.progress() if self._driver else Progress("start", 0, 0, budget, 0, 0)
            seconds = self._buyer.seconds_for(now.pending) if now.pending else None
            now = replace(now, stage=stage or now.stage, seconds_left=seconds, retry=retry)
            self._progress(self._best.shown(now))


def _origin(attempt: Attempt) -> BaseException | None:
    """The function's own exception."""
    return attempt.raised and (attempt.raised.__cause__ or attempt.raised)

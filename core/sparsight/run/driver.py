"""The one driver: it steps a solver, and owns the budget, the counting, the replay and the verdict."""

from __future__ import annotations

import hashlib
import json
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from sparsight.arrays import Array, Flags, Ints
from sparsight.errors import BudgetError, OracleError
from sparsight.numerics.blas import one_blas_thread
from sparsight.run.answers import Answers, Repeat
from sparsight.run.receipts import Receipt, Receipts
from sparsight.run.result import Result
from sparsight.run.session import Asking, Check, Outcome, Session, Task
from sparsight.run.validation import summarise, validate
from sparsight.run.verdict import verdict
from sparsight.space.domain import Domain
from sparsight.space.patterns import Points
from sparsight.version import __version__

_RECENT_BATCHES = 512
"""Kept to score an interim result. More hold more memory, and fewer may leave too few points."""


@dataclass(frozen=True)
class Progress:
    """Where a run stands.

    `stage` is "compiling" while a kernel is compiled for the first time, and "stopping" while a signal waits
    for the batch in flight.
    """

    stage: str
    """The solver's short name for what it is doing."""
    queries: int
    """Answers received so far."""
    pending: int
    """Queries of the current round that are still to be answered."""
    budget: int
    rounds: int
    terms: int
    """The terms found so far."""
    failures: int = 0
    """Those of the queries at which the function failed."""
    seconds_left: float | None = None
    """An estimate of the time that the pending queries will take."""
    retry: str | None = None
    """Set when a request is about to be sent again: why, and how soon."""
    r2: float | None = None
    """The latest R² of the best spectrum, on answers that it had not seen. They may not be typical points."""
    best: Result | None = field(default=None, compare=False)
    """The best spectrum so far, from the first answer on. Its status is "incomplete"."""


class Signal(Protocol):
    """Anything like `threading.Event`."""

    def is_set(self) -> bool: ...


@dataclass(frozen=True, eq=False)
class Batch:
    """Points that need the oracle."""

    query: Repeat
    slots: Ints

    def part(self, where: slice | Flags) -> Batch:
        pattern = self.query.pattern
        return Batch(
            Repeat(Points(pattern.domain, pattern.rows()[where]), self.query.draw), self.slots[where]
        )


class Driver:
    """Steps a solver until it needs answers that nobody has yet; those wait in `pending`.

    The last of the receipts, if a run with the same seed, method and budget bought them, are replayed:
    they count only once they are asked again, so the solver takes the same path. Older ones are paid
    for and known from the start.

    With `skip`, a point that failed is answered with NaN, unless the task is a `fixed` design. Without it,
    failures among the receipts are left out, so that those points are asked again.
    """

    def __init__(
        self,
        domain: Domain,
        task: Task,
        *,
        seed: int,
        batch_size: int,
        receipts: Receipts | None = None,
        skip: bool = False,
        fixed: bool = False,
        replay: bool = True,
        notify: Callable[[], None] = lambda: None,
    ) -> None:
        self.session = Session(domain, task.allowance, seed, notify)
        self.pending: deque[Batch] = deque()
        self.result: Result | None = None
        self.task = task
        self.recent: deque[Batch] = deque(maxlen=_RECENT_BATCHES)
        """The batches that were answered last."""
        self.delivered = 0
        """The answers that the solver has been given."""
        self._budget = task.allowance.queries
        self._batch_size = batch_size
        self._receipts = receipts
        self._fixed = fixed
        self._notify = notify
        self._replay = Answers(domain)
        self._waiting = 0
        self._failed_in_round = 0
        self._round: list[Ints] | None = None
        self._solver = self._solve()
        # Another release of `auto` takes another path, so what that bought is known and not replayed.
        settings = [seed, task.method, self._budget, *[__version__] * (task.method["name"] == "auto")]
        # Skipping changes a run only from the first NaN that its solver sees.
        self._runs = [_digest(settings), *([_digest([*settings, "skip"])] if skip else [])]
        if receipts is not None:
            self._load(receipts.usable(failures=skip), replay=replay)

    @property
    def run(self) -> str:
        """What marks the purchases that this very run would make again."""
        return self._runs[-1 if self.session.answers.failures else 0]

    @property
    def unspent(self) -> int:
        return self._budget - self.session.queries + self._waiting

    @property
    def needs_a_value(self) -> bool:
        """Whether the solver could not go on if every point asked so far had failed.

        It can after the two corners alone, where many functions have no value, if there is more to ask.
        """
        session = self.session
        return session.queries > 2 or not (session.remaining and session.unasked)

    def _load(self, purchases: Sequence[Receipt], *, replay: bool) -> None:
        session, older = self.session, len(purchases)
        for run in reversed(self._runs) if replay else ():
            while older and purchases[older - 1].run == run:
                older -= 1
        for at, purchase in enumerate(purchases):
            answers = session.answers if at < older else self._replay
            slots, _ = answers.claim(purchase.query)
            answers.values[slots] = purchase.values
        session.answers.leave_out_failures()
        if session.queries > session.budget:
            raise BudgetError(
                f"The ledger already holds {session.queries:,} answers, more than the budget of "
                f"{session.budget:,}. The budget covers them too: raise it, or use a new ledger."
            )
        session.stage = "ledger" if session.queries else session.stage

    def advance(self) -> None:
        """Run the solver until something is pending or `result` is set."""
        while not self.pending and self.result is None:
            self.session.answers.leave_out_failures()
            self._failed_in_round = 0
            values = [self.session.answers.values[slots] for slots in self._round or ()]
            if self.session.answers.failures and any(np.isnan(each).any() for each in values):
                self.check_failures("The ledger records a failure at one of them.")
            self.delivered = self.session.queries
            try:
                with one_blas_thread():
                    request = next(self._solver) if self._round is None else self._solver.send(values)
            except StopIteration as stop:
                self.result = stop.value
            else:
                self._open_round(request)

    def _open_round(self, request: Sequence[Repeat]) -> None:
        session, answers = self.session, self.session.answers
        before = session.queries
        claims = [answers.claim(query) for query in request]
        if session.queries > session.budget:
            raise BudgetError(
                f"Method {self.task.method['name']!r} asked for {session.queries:,} queries in all, "
                f"and the budget is {session.budget:,}. The excess was not sent."
            )
        session.rounds += session.queries > before
        self._round = [slots for slots, _ in claims]
        for query, (slots, new) in zip(request, claims, strict=True):
            missing = new
            if len(self._replay.table):
                found = self._replay.table.find(query.keys())
                missing = new & (found < 0)
                answers.values[slots[new & ~missing]] = self._replay.values[found[new & ~missing]]
            start = 0
            for piece in query.pattern.split(self._batch_size) if missing.any() else ():
                window = slice(start, start + piece.size)
                start += piece.size
                for part, where in Repeat(piece, query.draw).select(missing[window]):
                    self.pending.append(Batch(part, slots[window][where]))
                    self._waiting += part.pattern.size
        self._notify()

    def next_batch(self, most: int) -> Repeat:
        """The first pending batch, which is cut to `most` points."""
        if len(self.pending[0].slots) > most:
            listed = self.pending.popleft().part(slice(None))
            self.pending.extendleft([listed.part(slice(most, None)), listed.part(slice(most))])
        return self.pending[0].query

    def record(self, values: Array, still_open: Flags | None = None) -> None:
        """Take the values of the first pending batch, with NaN where it failed. Open points stay pending."""
        whole = batch = self.pending[0]
        if still_open is not None and still_open.all():
            return
        if still_open is not None:
            batch, values = whole.part(~still_open), values[~still_open]
        if self._receipts is not None:
            self._receipts.add(batch.query, self.run, values)
        self.session.answers.values[batch.slots] = values
        self.pending.popleft()
        self.recent.append(batch)
        if still_open is not None and still_open.any():
            self.pending.appendleft(whole.part(still_open))
        self._waiting -= len(values)
        self._failed_in_round += int(np.isnan(values).sum())

    def check_failures(self, cause: str) -> None:
        """End the run if a point of this round has failed, and the method cannot do without it."""
        if self._fixed and self.session.stage != "validation":
            raise OracleError(
                f"Method {self.task.method['name']!r} needs a value at every point of its design. {cause} "
                "Use method 'auto', which works round failed points and reuses a ledger's answers."
            )

    def progress(self) -> Progress:
        session = self.session
        answered, failures = session.queries - self._waiting, session.answers.failures + self._failed_in_round
        return Progress(
            session.stage, answered, self._waiting, self._budget, session.rounds, session.terms, failures
        )

    def _solve(self) -> Asking[Result]:
        session = self.session
        solver = self.task.solve(session)
        session.report(self.task.method["name"])
        outcome = yield from solver
        check = outcome.check
        if check is None or check.spectrum is not outcome.spectrum:
            check = yield from validate(session, outcome.spectrum, count=session.reserve)
        return self._conclude(outcome, check)

    def _conclude(self, outcome: Outcome, check: Check) -> Result:
        session = self.session
        session.count_terms(outcome.spectrum)
        validation = summarise(session, check)
        reason, message = verdict(session, outcome, check, validation)
        return Result(
            status="exact" if check.exact else outcome.status,
            stop_reason=reason,
            message=message,
            queries=session.queries,
            rounds=session.rounds,
            failures=session.answers.failures,
            budget=self._budget,
            seed=session.seed,
            method=self.task.method,
            validation=validation,
            stages=session.stages(),
            noise=outcome.noise,
            curve=list(outcome.curve),
            details=outcome.details,
            shapley=outcome.shapley,
            spectrum=outcome.spectrum,
        )


def _digest(settings: object) -> str:
    return hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()[:32]

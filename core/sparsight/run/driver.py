"""The one driver: it steps a solver, and owns the budget, the counting, the ledger and the verdict."""

from __future__ import annotations

import hashlib
import json
import secrets
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from sparsight.arrays import Array, Ints
from sparsight.errors import BudgetError, CancelledError, LedgerError
from sparsight.numerics.blas import one_blas_thread
from sparsight.run.answers import Answers, Repeat
from sparsight.run.ledger import Entry, Ledger
from sparsight.run.result import Result
from sparsight.run.session import Asking, Check, Outcome, Session, Task
from sparsight.run.validation import summarise, validate
from sparsight.run.verdict import verdict
from sparsight.space import patterns
from sparsight.space.domain import Domain


@dataclass(frozen=True)
class Progress:
    """Where a run stands. `stage` is "compiling" while a kernel is compiled for the first time."""

    stage: str
    queries: int
    """Answers received so far."""
    pending: int
    """Queries of the current round that are still to be answered."""
    budget: int
    rounds: int
    terms: int


class Signal(Protocol):
    """Anything like `threading.Event`."""

    def is_set(self) -> bool: ...


@dataclass(frozen=True, eq=False)
class Batch:
    """Points that need the oracle."""

    query: Repeat
    slots: Ints


class Driver:
    """Steps a solver until it needs answers that nobody has yet; those wait in `pending`.

    The ledger's last entries, if a run with the same seed, method and budget bought them, are replayed:
    they count only once they are asked again, so the solver takes the same path. Older entries are paid
    for and known from the start.
    """

    def __init__(
        self,
        domain: Domain,
        task: Task,
        *,
        seed: int,
        batch_size: int,
        ledger: Ledger | None = None,
        source: str | None = None,
        progress: Callable[[Progress], object] | None = None,
        cancel: Signal | None = None,
    ) -> None:
        self.session = Session(domain, task.allowance, seed, self.notify)
        self.pending: deque[Batch] = deque()
        self.result: Result | None = None
        self._task = task
        self._budget = task.allowance.queries
        self._batch_size = batch_size
        self._ledger = ledger
        self._progress = progress
        self._cancel = cancel
        self._replay = Answers(domain)
        self._waiting = 0
        self._round: list[Ints] | None = None
        self._solver = self._solve()
        settings = json.dumps([seed, task.method, self._budget], sort_keys=True)
        self._run = hashlib.sha256(settings.encode()).hexdigest()[:32]
        self._id = secrets.token_hex(16)
        if ledger is not None:
            function = {key: value for key, value in domain.to_document().items() if key in ("n", "shape")}
            self._id = ledger.open(function | ({"source": source} if source else {}))
            try:
                self._load(list(ledger.entries()))
            except BaseException:
                ledger.close()
                raise

    def _load(self, entries: Sequence[Entry]) -> None:
        session = self.session
        older = max((at + 1 for at, entry in enumerate(entries) if entry.run != self._run), default=0)
        for at, entry in enumerate(entries):
            query = Repeat(patterns.decode(session.domain, entry.pattern), entry.draw)
            values = np.frombuffer(entry.values, dtype=session.domain.value_type)
            if len(values) != query.pattern.size:
                raise LedgerError(f"Entry {at} of the ledger does not hold one value per point.")
            answers = session.answers if at < older else self._replay
            slots, new = answers.claim(query)
            answers.values[slots[new]] = values[new]
        if session.queries > session.budget:
            raise BudgetError(
                f"The ledger already holds {session.queries:,} answers, more than the budget of "
                f"{session.budget:,}. The budget covers them too: raise it, or use a new ledger."
            )
        session.stage = "ledger" if session.queries else session.stage

    def advance(self) -> None:
        """Run the solver until something is pending or `result` is set."""
        while not self.pending and self.result is None:
            values = self.session.answers.values
            try:
                with one_blas_thread():
                    if self._round is None:
                        request = next(self._solver)
                    else:
                        request = self._solver.send([values[slots] for slots in self._round])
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
                f"Method {self._task.method['name']!r} asked for {session.queries:,} queries in all, "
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
        self.notify()

    def request_key(self, batch: Batch) -> str:
        """The same for a batch that is retried or resumed from this ledger, and for no other."""
        return hashlib.sha256((self._id + _digest(batch.query)).encode()).hexdigest()[:40]

    def record(self, values: Array) -> None:
        """Take the checked values of the first pending batch."""
        batch = self.pending[0]
        if self._ledger is not None:
            query = batch.query
            data = values.astype(self.session.domain.value_type).tobytes()
            self._ledger.append(
                Entry(_digest(query), self._run, query.draw, patterns.encode(query.pattern), data)
            )
        self.session.answers.values[batch.slots] = values
        self.pending.popleft()
        self._waiting -= len(values)

    def notify(self, stage: str | None = None) -> None:
        """Tell the caller where the run stands, and stop if it has been cancelled."""
        session = self.session
        answered = session.queries - self._waiting
        if self._progress is not None:
            self._progress(
                Progress(
                    stage or session.stage,
                    answered,
                    self._waiting,
                    self._budget,
                    session.rounds,
                    session.terms,
                )
            )
        if stage is None and self._cancel is not None and self._cancel.is_set():
            raise CancelledError(f"The run was cancelled after {answered:,} queries.")

    def close(self) -> None:
        if self._ledger is not None:
            self._ledger.close()
            self._ledger = None

    def _solve(self) -> Asking[Result]:
        session = self.session
        solver = self._task.solve(session)
        session.report(self._task.method["name"])
        outcome = yield from solver
        check = outcome.check
        if check is None or check.spectrum is not outcome.spectrum:
            check = yield from validate(session, outcome.spectrum, count=session.reserve)
        return self._conclude(outcome, check)

    def _conclude(self, outcome: Outcome, check: Check) -> Result:
        session = self.session
        session.terms = len(outcome.spectrum)
        validation = summarise(session, check)
        reason, message = verdict(session, outcome, check, validation)
        return Result(
            status="exact" if check.exact else outcome.status,
            stop_reason=reason,
            message=message,
            queries=session.queries,
            rounds=session.rounds,
            budget=self._budget,
            seed=session.seed,
            method=self._task.method,
            validation=validation,
            stages=session.stages(),
            noise=outcome.noise,
            curve=list(outcome.curve),
            details=outcome.details,
            shapley=outcome.shapley,
            spectrum=outcome.spectrum,
        )


def _digest(query: Repeat) -> str:
    return hashlib.sha256(query.draw.to_bytes(8, "little") + patterns.encode(query.pattern)).hexdigest()

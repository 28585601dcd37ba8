"""Watching a job's process: interrupting it, killing it, and noticing that it died."""

from __future__ import annotations

import threading
import time
from contextlib import ExitStack
from typing import Any, Literal

from sparsight_client.http_errors import ServerError
from sparsight_server.children import Child, ChildDiedError, Spares
from sparsight_server.logs import log, log_context
from sparsight_server.settings import Settings
from sparsight_server.shutdown import GRACE_SECONDS
from sparsight_server.store.claims import Claim, ClaimLostError, crashes_in_a_row
from sparsight_server.store.database import Database

_POLL_SECONDS = 0.2
_SECONDS_AFTER_SETBACK = 1.0
_CRASHES_OF_A_SUSPECT = 2
_LONGEST_PROBATION_SECONDS = 60.0

_State = Literal["busy", "idle", "dead"]


class _BatchClock:
    """How long a job's last batch took, seen from its row."""

    def __init__(self) -> None:
        self._queries: int | None = None
        self._changed_at = time.monotonic()
        self._seconds = 0.0
        self._waiting = False

    def see(self, job: Any) -> None:
        if self._queries not in (None, job.queries):
            now = time.monotonic()
            self._seconds, self._changed_at = now - self._changed_at, now
        self._queries, self._waiting = job.queries, bool(job.in_flight or job.progress.get("pending"))

    def grace(self) -> float:
        """A single point may take longer than the usual grace, and a cancel can afford to wait for it."""
        return GRACE_SECONDS + 2 * self._seconds * self._waiting


def _wait(process: Child) -> _State:
    try:
        process.receive(_POLL_SECONDS)
    except TimeoutError:
        return "busy"
    except ChildDiedError:
        return "dead"
    return "idle"


class Supervisor:
    """Runs turns of jobs, each in a process of its own."""

    def __init__(self, database: Database, settings: Settings, worker: str) -> None:
        self._database = database
        self._settings = settings
        self._worker = worker
        self._processes = Spares()
        self._running = 0
        self._probation = threading.Lock()
        self._changed = threading.Condition()
        self._closing = threading.Event()

    def run(self, job_id: str, turn: int) -> None:
        """Return when the turn is over. If the job has not ended by then, a worker queues it again."""
        with self._changed:
            if self._closing.is_set():
                return
            self._running += 1
        try:
            with ExitStack() as probation:
                if crashes_in_a_row(self._database, job_id) >= _CRASHES_OF_A_SUSPECT:
                    self._wait_for_other_suspects(probation)
                attempts = self._settings.job_attempts
                claim = Claim.take(self._database, job_id, turn, worker=self._worker, attempts=attempts)
                if claim is not None:
                    self._supervise(claim, probation)
        except ClaimLostError:
            pass
        except ServerError as error:
            log.error("The job has to wait. %s", error)
            self._closing.wait(_SECONDS_AFTER_SETBACK)
        finally:
            with self._changed:
                self._running -= 1
                self._changed.notify_all()

    def interrupt(self) -> None:
        """Begin to put the running jobs back in the queue, and start no others."""
        self._closing.set()

    def close(self) -> None:
        with self._changed:
            self.interrupt()
            self._changed.wait_for(lambda: self._running == 0, timeout=GRACE_SECONDS + 2)
        self._processes.close()

    def _wait_for_other_suspects(self, probation: ExitStack) -> None:
        """Jobs that died together start one at a time, so that only the one to blame runs out of attempts."""
        if self._probation.acquire(timeout=_LONGEST_PROBATION_SECONDS):
            probation.callback(self._probation.release)

    def _supervise(self, claim: Claim, probation: ExitStack) -> None:
        try:
            process = self._process()
        except OSError as error:
            claim.crash(
                f"its process could not start ({error.strerror})", attempts=self._settings.job_attempts
            )
            return
        with log_context(pid=process.pid):
            log.info("The job is running")
        process.send({"job": claim.job_id, "token": claim.token})
        state: _State = "busy"
        clock, ending = _BatchClock(), ""
        try:
            while state == "busy" and not self._must_stop(claim, probation, clock):
                state = _wait(process)
            if interrupted := state == "busy":
                state = self._interrupt(process, clock.grace())
        finally:
            if state == "idle":
                self._processes.put_back(process)
            else:
                ending = process.kill()
        if state == "dead" and not interrupted:
            log.error("The job's process %s", ending)
            claim.crash(f"its process {ending}", attempts=self._settings.job_attempts)
            return
        claim.stop()
        if not interrupted:
            # The process could not record how the job ended, so the database is in trouble.
            self._closing.wait(_SECONDS_AFTER_SETBACK)

    def _interrupt(self, process: Child, grace: float) -> _State:
        """Give the batch in flight time to reach the ledger."""
        process.send({})
        deadline = time.monotonic() + grace
        while (state := _wait(process)) == "busy" and time.monotonic() < deadline:
            if self._closing.is_set():
                deadline = min(deadline, time.monotonic() + GRACE_SECONDS - _POLL_SECONDS)
        return state

    def _must_stop(self, claim: Claim, probation: ExitStack, clock: _BatchClock) -> bool:
        if self._closing.is_set():
            return True
        try:
            job = claim.job()
        except ClaimLostError:
            return True
        except ServerError:
            return False
        clock.see(job)
        if job.crashes == 0:
            probation.close()
        return job.cancel_requested

    def _process(self) -> Child:
        if (process := self._processes.take()) is None:
            process = self._processes.adopt(Child("sparsight_server.jobs.process"))
            process.send(self._settings.model_dump(mode="json"))
        return process

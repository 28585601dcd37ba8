"""Watching a job's process: interrupting it, killing it, and noticing that it died."""

from __future__ import annotations

import json
import queue
import signal
import subprocess
import sys
import threading
from contextlib import ExitStack, suppress
from typing import Literal

from sparsight_client.http_errors import ServerError
from sparsight_server.logs import log, log_context
from sparsight_server.settings import Settings
from sparsight_server.store.claims import Claim, ClaimLostError, crashes_in_a_row
from sparsight_server.store.database import Database

GRACE_SECONDS = 3.0
"""How long an interrupted job has to put the batch in flight into its ledger."""
_POLL_SECONDS = 0.2
_SECONDS_AFTER_SETBACK = 1.0
_CRASHES_OF_A_SUSPECT = 2
_LONGEST_PROBATION_SECONDS = 60.0


class _Process:
    def __init__(self, settings: Settings) -> None:
        # In a session of its own it misses the terminal's Ctrl-C, which is the worker's to handle.
        self.child = subprocess.Popen(
            [sys.executable, "-P", "-m", "sparsight_server.jobs.process"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            start_new_session=True,
        )
        self._replies: queue.SimpleQueue[str] = queue.SimpleQueue()
        threading.Thread(target=self._read, daemon=True).start()
        self.send(settings.model_dump(mode="json"))

    def _read(self) -> None:
        assert self.child.stdout is not None
        with self.child.stdout as lines:
            for line in lines:
                self._replies.put(line)
        self._replies.put("")

    def send(self, order: dict[str, str]) -> None:
        assert self.child.stdin is not None
        with suppress(OSError):
            print(json.dumps(order), file=self.child.stdin, flush=True)

    def wait(self, seconds: float) -> Literal["busy", "idle", "dead"]:
        try:
            return "idle" if self._replies.get(timeout=seconds) else "dead"
        except queue.Empty:
            return "busy" if self.child.poll() is None else "dead"

    def kill(self) -> str:
        """End the process, and say how it ended."""
        assert self.child.stdin is not None
        self.child.kill()
        with suppress(OSError):
            self.child.stdin.close()
        status = self.child.wait()
        return (
            f"was killed by signal {-status} ({signal.strsignal(-status)})"
            if status < 0
            else f"exited with status {status}"
        )


class Supervisor:
    """Runs turns of jobs, each in a process of its own. Processes are kept, since they start slowly."""

    def __init__(self, database: Database, settings: Settings, worker: str) -> None:
        self._database = database
        self._settings = settings
        self._worker = worker
        self._idle: list[_Process] = []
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

    def close(self) -> None:
        """Interrupt the running jobs and put them back in the queue."""
        with self._changed:
            self._closing.set()
            self._changed.wait_for(lambda: self._running == 0, timeout=GRACE_SECONDS + 10)
            while self._idle:
                self._idle.pop().kill()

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
        with log_context(pid=process.child.pid):
            log.info("The job is running")
        process.send({"job": claim.job_id, "token": claim.token})
        state: str = "busy"
        try:
            while state == "busy" and not self._must_stop(claim, probation):
                state = process.wait(_POLL_SECONDS)
            interrupted = state == "busy"
            if interrupted:
                process.send({})
                state = process.wait(GRACE_SECONDS)
        finally:
            ending = self._release(process, reusable=state == "idle")
        if state == "dead" and not interrupted:
            log.error("The job's process %s", ending)
            claim.crash(f"its process {ending}", attempts=self._settings.job_attempts)
            return
        claim.stop()
        if not interrupted:
            # The process could not record how the job ended, so the database is in trouble.
            self._closing.wait(_SECONDS_AFTER_SETBACK)

    def _must_stop(self, claim: Claim, probation: ExitStack) -> bool:
        try:
            job = claim.job()
        except ClaimLostError:
            return True
        except ServerError:
            return self._closing.is_set()
        if job.crashes == 0:
            probation.close()
        return self._closing.is_set() or job.cancel_requested

    def _process(self) -> _Process:
        with self._changed:
            while self._idle:
                process = self._idle.pop()
                if process.child.poll() is None:
                    return process
                process.kill()
        return _Process(self._settings)

    def _release(self, process: _Process, *, reusable: bool) -> str:
        if not reusable:
            return process.kill()
        with self._changed:
            self._idle.append(process)
        return ""

"""One attempt at a job: `sparsight.learn`, with the job's ledger, progress and cancellation."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Any

from sparsight.arrays import Array
from sparsight.errors import BudgetError, CancelledError, SparsightError
from sparsight.oracles.oracle import Oracle
from sparsight.public.learning import learn
from sparsight.run.driver import Progress
from sparsight.run.result import Result
from sparsight.space.patterns import Pattern
from sparsight_client.http_errors import QuotaError, ServerError, UnavailableError
from sparsight_client.models import JobProgress
from sparsight_client.protocols.protocol_options import RemoteOptions
from sparsight_client.remote import RemoteOracle
from sparsight_server.access import AllowedOracles
from sparsight_server.hosting import Host
from sparsight_server.logs import log
from sparsight_server.settings import Settings
from sparsight_server.store.claims import Claim, ClaimLostError, JobLedger

_SECONDS_BETWEEN_REPORTS = 0.2


def attempt(claim: Claim, host: Host, settings: Settings, stop: threading.Event) -> None:
    """Run the job and record how it ended. An interrupted job is left to the supervisor."""
    try:
        claim.succeed(_solve(claim, host, settings, stop))
        log.info("The job succeeded")
    except (CancelledError, ClaimLostError):
        log.info("The job was interrupted")
    except UnavailableError as error:
        log.warning("The job will go on when the database is back. %s", error)
    except Exception as error:
        expected = isinstance(error, SparsightError)
        log.error("The job failed: %s", error, exc_info=not expected)
        unexpected = ServerError(
            f"The solver raised {type(error).__name__}. The worker's log has the details."
        )
        with suppress(ClaimLostError, ServerError):
            claim.fail(error if isinstance(error, SparsightError) else unexpected)


def _solve(claim: Claim, host: Host, settings: Settings, stop: threading.Event) -> Result:
    job = claim.job()
    wanted = {"method": job.method, "budget": job.budget}
    with ExitStack() as stack:
        if job.oracle_id is None:
            oracle: Oracle = stack.enter_context(_remote(job, settings))
            host.check_variables(oracle.n or oracle.domain.row_width)
        else:
            oracle = _Hosted(host, job)

        def run(how: dict[str, Any], cancel: threading.Event, answered: Callable[[], None]) -> Result:
            marked = _Marked(oracle, claim, how, answered)
            report = _Reporter(claim)
            return learn(
                marked, seed=job.seed, ledger=JobLedger(claim), progress=report, cancel=cancel, **how
            )

        if job.in_flight and (earlier := {name: job.in_flight[name] for name in wanted}) != wanted:
            # The oracle may have counted a batch that new settings would never ask for. The old ones
            # ask it first, under its old key.
            collected = threading.Event()
            with suppress(CancelledError, BudgetError):
                run(earlier, collected, collected.set)
        return run(wanted, stop, lambda: None)


def _remote(job: Any, settings: Settings) -> RemoteOracle:
    allowed, options = AllowedOracles(settings), RemoteOptions(**job.remote or {})
    if settings.allow_oracle:
        allowed.check(job.oracle, options)
    url, api_key = allowed.credentials(job.oracle)
    # With one request in flight, the oracle's count and the ledger's differ by that request at most.
    return RemoteOracle(
        url,
        api_key=api_key,
        headers=allowed.headers(job.oracle, options.headers),
        concurrency=options.concurrency or 1,
        timeout=settings.oracle_timeout,
        retries=settings.oracle_retries,
        job=job.id,
        **options.model_dump(exclude={"headers", "concurrency"}),
    )


class _Hosted(Oracle):
    """An oracle of this service, whose queries are counted for the job."""

    def __init__(self, host: Host, job: Any) -> None:
        self._host = host
        self._job = job
        self._record = host.find(job.oracle, job.oracle_id)
        self.domain = host.oracle(self._record).domain
        self.batch_size = host.limits(self._record).batch_size

    def answer(self, pattern: Pattern, key: str | None = None) -> Array:
        return self._host.answer(self._record, pattern, caller=self._job.caller, job=self._job.id, key=key)


class _Marked(Oracle):
    """Notes each batch in the job's row before it is sent. Its entry in the ledger clears the note."""

    def __init__(
        self, oracle: Oracle, claim: Claim, how: dict[str, Any], answered: Callable[[], None]
    ) -> None:
        self.domain, self.batch_size, self.source = oracle.domain, oracle.batch_size, oracle.source
        self._oracle = oracle
        self._claim = claim
        self._how = how
        self._answered = answered

    def answer(self, pattern: Pattern, key: str | None = None) -> Array:
        self._claim.mark_in_flight(pattern.size, self._how)
        try:
            values = self._oracle.answer(pattern, key)
        except SparsightError as error:
            uncounted = isinstance(self._oracle, _Hosted) and not isinstance(error, ServerError)
            if uncounted or isinstance(error, QuotaError):
                self._claim.mark_in_flight(0, self._how)
            raise
        self._answered()
        return values


class _Reporter:
    """Writes progress when the stage or the round changes, and otherwise a few times a second."""

    def __init__(self, claim: Claim) -> None:
        self._claim = claim
        self._last = JobProgress()
        self._written_at = 0.0

    def __call__(self, now: Progress) -> None:
        progress = JobProgress(stage=now.stage, pending=now.pending, rounds=now.rounds, terms=now.terms)
        moved = (progress.stage, progress.rounds) != (self._last.stage, self._last.rounds)
        if moved or (
            progress != self._last and time.monotonic() - self._written_at > _SECONDS_BETWEEN_REPORTS
        ):
            self._claim.report(progress)
            self._last, self._written_at = progress, time.monotonic()

"""One attempt at a job: `learn` or `fit`, with the job's ledger, progress and cancellation."""

from __future__ import annotations

import threading
from contextlib import ExitStack, suppress
from typing import Any

from sparsight.arrays import Array
from sparsight.errors import CancelledError, SparsightError
from sparsight.oracles.oracle import Attempt, Oracle, Watcher, checked_values
from sparsight.public.fitting import fit
from sparsight.public.learning import learn
from sparsight.run.result import Result
from sparsight.space.patterns import Pattern
from sparsight_client.http_errors import ServerError, UnavailableError
from sparsight_client.remote import RemoteOracle
from sparsight_client.remote_options import RemoteOptions
from sparsight_server.access import AllowedOracles
from sparsight_server.hosting import Host, check_same
from sparsight_server.jobs.packed_rows import unpack_rows
from sparsight_server.jobs.reporter import Reporter
from sparsight_server.logs import log
from sparsight_server.settings import Settings
from sparsight_server.store.claims import Claim, ClaimLostError, JobLedger
from sparsight_server.store.oracle_store import FUNCTION_KIND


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
    with ExitStack() as stack:
        reporter = stack.enter_context(Reporter(claim))
        if job.kind == "fit":
            options = {"max_terms": job.method.get("max_terms"), "seed": job.seed}
            return fit(**unpack_rows(claim.rows()), **options, progress=reporter, cancel=stop)
        if job.oracle_id is None:
            oracle: Oracle = stack.enter_context(_remote(job, settings))
            host.check_variables(oracle.n or oracle.domain.row_width)
        else:
            oracle = _Hosted(host, job, settings)
        return learn(
            oracle,
            method=job.method,
            budget=job.budget,
            seed=job.seed,
            on_failure=job.on_failure,
            ledger=JobLedger(claim),
            progress=reporter,
            cancel=stop,
        )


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

    remembers = True

    def __init__(self, host: Host, job: Any, settings: Settings) -> None:
        self._host = host
        self._job = job
        self._record = check_same(host.record(job.oracle), job.oracle_id)
        self.domain = host.domain(self._record)
        limits = host.limits(self._record)
        self.batch_size = limits.batch_size
        if self._record.kind == FUNCTION_KIND:
            self.paced, self.parallel = True, settings.function_workers
            self.batch_size = min(limits.max_points, limits.batch_size * self.parallel)

    def answer(self, pattern: Pattern, key: str | None = None) -> Array:
        return checked_values(self.attempt(pattern, key).values, pattern)

    def attempt(self, pattern: Pattern, key: str | None = None, watcher: Watcher | None = None) -> Attempt:
        charge = self._host.charge_for(
            self._record, pattern, caller=self._job.caller, job=self._job.id, key=key
        )
        # A batch is sized to end soon, and once it is counted its answers belong in the ledger.
        return self._host.answer(charge, pattern, narrow=True, stopping=lambda: False)

    def quota_left(self) -> int | None:
        return self._host.queries_left(self._record, self._job.caller)

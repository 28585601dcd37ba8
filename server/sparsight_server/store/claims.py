"""A worker's hold on a running job, and the job's ledger.

Each write names the claim's token. A process that lost the job (it was deleted, or the worker was taken
for dead) finds its token gone and can change nothing.
"""

from __future__ import annotations

import json
import secrets
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import sqlalchemy as sa

from sparsight.errors import LedgerError, QuotaError, SparsightError
from sparsight_client.http_errors import ServerError
from sparsight_client.models import Interim, JobProgress, Problem
from sparsight_server.store.database import Database, now
from sparsight_server.store.job_store import ACTIVE, REUSED, ended, requeued
from sparsight_server.store.schema import fit_rows, interim_results, jobs, ledger, results, sent_batches

if TYPE_CHECKING:
    from sparsight.run.ledger import LedgerEntry
    from sparsight.run.result import Result
    from sparsight.space.domain import Domain


class ClaimLostError(SparsightError):
    """The job is no longer this process's to run."""


def crashes_in_a_row(database: Database, job_id: str) -> int:
    """Of a job that is about to be claimed."""
    with database.read() as connection:
        row = connection.execute(sa.select(jobs.c.crashes, jobs.c.state).where(jobs.c.id == job_id)).first()
    return 0 if row is None else _crashes(row)


def _crashes(row: Any) -> int:
    """A job that is still running when it is claimed has lost its worker."""
    return row.crashes + (row.state == "running")


@dataclass(frozen=True)
class Claim:
    database: Database
    job_id: str
    token: str

    @classmethod
    def take(cls, database: Database, job_id: str, turn: int, *, worker: str, attempts: int) -> Claim | None:
        """Start a job's turn, or take it over from a dead worker. None if there is nothing to run."""
        claim = cls(database, job_id, secrets.token_hex(16))
        current = (jobs.c.id == job_id) & (jobs.c.turn == turn) & jobs.c.state.in_(ACTIVE)
        with database.write() as connection:
            row = connection.execute(sa.select(jobs).where(current).with_for_update()).first()
            if row is None:
                return None
            crashes = _crashes(row)
            if row.cancel_requested:
                values = ended("cancelled")
            elif crashes >= attempts:
                values = _failed(_keeps_dying(crashes, "its worker died"))
            else:
                values = {"state": "running", "token": claim.token, "worker": worker, "crashes": crashes}
                values["started_at"] = row.started_at or now()
            connection.execute(sa.update(jobs).where(current).values(values))
        return claim if values["state"] == "running" else None

    def job(self) -> Any:
        """The job's row."""
        with self.database.read() as connection:
            row = connection.execute(sa.select(jobs).where(self._held())).first()
        if row is None:
            raise ClaimLostError(self.job_id)
        return row

    def rows(self) -> bytes:
        """What a fit was given."""
        with self.database.read(lengthy=True) as connection:
            packed = connection.scalar(sa.select(fit_rows.c.document).where(fit_rows.c.job_id == self.job_id))
        if packed is None:
            raise ClaimLostError(self.job_id)
        return packed

    def report(self, progress: JobProgress) -> None:
        self._write({"progress": progress.model_dump()})

    def keep_interim(self, result: Result, interim: Interim) -> None:
        document = _packed(result)
        with self.writing({"interim": interim.model_dump()}) as connection:
            connection.execute(sa.delete(interim_results).where(interim_results.c.job_id == self.job_id))
            connection.execute(sa.insert(interim_results).values(job_id=self.job_id, document=document))

    def succeed(self, result: Result) -> None:
        document, terms = _packed(result), term_count(result)
        progress = JobProgress(
            stage="done", rounds=result.rounds, terms=terms, failures=result.failures, r2=result.validation.r2
        )
        verdict = {
            "status": result.status,
            "stop_reason": result.stop_reason,
            "progress": progress.model_dump(),
            "interim": None,
            "planned_budget": result.budget,
            "in_flight": None,
        }
        with self.writing(ended("succeeded") | verdict) as connection:
            connection.execute(sa.insert(results).values(job_id=self.job_id, document=document))
            for table in (sent_batches, interim_results, fit_rows):
                connection.execute(sa.delete(table).where(table.c.job_id == self.job_id))

    def fail(self, error: SparsightError) -> None:
        """A batch that a quota refused is not in flight. Any other may have been counted."""
        self._write(_failed(error) | ({"in_flight": None} if isinstance(error, QuotaError) else {}))

    def stop(self) -> None:
        """Let go of a job that was interrupted: it ends if it was cancelled, and is queued again if not."""
        self._write(ended("cancelled") if self.job().cancel_requested else requeued())

    def crash(self, cause: str, *, attempts: int) -> None:
        crashes = self.job().crashes + 1
        self._write(
            _failed(_keeps_dying(crashes, cause))
            if crashes >= attempts
            else requeued() | {"crashes": crashes}
        )

    @contextmanager
    def writing(self, values: dict[str, Any]) -> Iterator[sa.Connection]:
        """A transaction that begins by changing the job's row, if the claim still holds."""
        with self.database.write() as connection:
            if not connection.execute(sa.update(jobs).where(self._held()).values(values)).rowcount:
                raise ClaimLostError(self.job_id)
            yield connection

    def _write(self, values: dict[str, Any]) -> None:
        with self.writing(values):
            pass

    def _held(self) -> sa.ColumnElement[bool]:
        return (jobs.c.id == self.job_id) & (jobs.c.token == self.token)


class JobLedger:
    """A job's answers, as `Ledger` and `AnnouncingLedger` of `sparsight.run.ledger` describe them."""

    def __init__(self, claim: Claim) -> None:
        self._claim = claim
        self._sent = sent_batches.c.job_id == claim.job_id
        self._on_grid = False
        self._domain: Domain

    def open(self, function: dict[str, Any]) -> str:
        from sparsight.space.domain import make_domain

        job = self._claim.job()
        self._domain = make_domain(function.get("n"), function.get("shape"))
        self._on_grid = "shape" in function
        if job.source != function:
            if job.queries:
                raise LedgerError(
                    f"The oracle {job.oracle} is not the function that this job began with: it was "
                    f"{job.source}, and is {function}. Submit a new job."
                )
            with self._claim.writing({"source": function}):
                pass
        # The request key is as stable as the job's id, and unlike the id it is never shown.
        return job.request_key + job.id

    def entries(self) -> list[LedgerEntry]:
        from sparsight.run.ledger import LedgerEntry

        query = sa.select(*ledger.c["key", "run", "draw", "pattern", "answer"]).order_by(ledger.c.id)
        with self._claim.database.read(lengthy=True) as connection:
            rows = connection.execute(query.where(ledger.c.job_id == self._claim.job_id))
            entries = [LedgerEntry(*row) for row in rows]
        if entries and all(entry.run == REUSED for entry in entries):
            self._count_reused(entries)
        return entries

    def _count_reused(self, entries: list[LedgerEntry]) -> None:
        """A point that several of the reused jobs bought counts once."""
        import numpy as np

        from sparsight.run.answers import Repeat
        from sparsight.space import patterns
        from sparsight.space.merging import KeyTable

        asked, answered = KeyTable(), KeyTable()
        for entry in entries:
            if entry.pattern:
                keys = Repeat(patterns.decode(self._domain, entry.pattern), entry.draw).keys()
                asked.add(keys)
                answered.add(keys[~np.isnan(np.frombuffer(entry.values, dtype=self._domain.value_type))])
        counts = {"reused": len(asked), "queries": len(asked), "failures": len(asked) - len(answered)}
        with self._claim.writing(counts):
            pass

    def append(self, entry: LedgerEntry) -> None:
        import numpy as np

        values = np.frombuffer(entry.values, dtype="<c16" if self._on_grid else "<f8")
        failures = int(np.isnan(values).sum())
        counted = {"queries": jobs.c.queries + len(values), "failures": jobs.c.failures + failures}
        row = {"key": entry.key, "run": entry.run, "draw": entry.draw, "pattern": entry.pattern}
        with self._claim.writing(counted | {"in_flight": None, "crashes": 0}) as connection:
            connection.execute(
                sa.insert(ledger), {"job_id": self._claim.job_id, "answer": entry.values, **row}
            )
            connection.execute(sa.delete(sent_batches).where(self._sent))

    def announce(self, entry: LedgerEntry) -> None:
        from sparsight.space import patterns

        row = {"key": entry.key, "run": entry.run, "draw": entry.draw, "pattern": entry.pattern}
        size = patterns.decode(self._domain, entry.pattern).size
        with self._claim.writing({"in_flight": {"queries": size}}) as connection:
            connection.execute(sa.delete(sent_batches).where(self._sent))
            connection.execute(sa.insert(sent_batches), {"job_id": self._claim.job_id, **row})

    def announced(self) -> LedgerEntry | None:
        from sparsight.run.ledger import LedgerEntry

        query = sa.select(*sent_batches.c["key", "run", "draw", "pattern"]).where(self._sent)
        with self._claim.database.read() as connection:
            row = connection.execute(query).first()
        return None if row is None else LedgerEntry(row.key, row.run, row.draw, row.pattern, b"")

    def close(self) -> None:
        pass


def term_count(result: Result) -> int:
    """As a run counts them. The terms that an incomplete list holds say nothing of the function's size."""
    from sparsight.spectrum.spectra import WalshSpectrum

    spectrum = result.spectrum
    if isinstance(spectrum, WalshSpectrum) and not spectrum.complete:
        return len(spectrum.plain) + len(spectrum.gates)
    return len(spectrum)


def _packed(result: Result) -> bytes:
    return zlib.compress(json.dumps(result.to_document(), allow_nan=False).encode(), 1)


def _failed(error: SparsightError) -> dict[str, Any]:
    return ended("failed") | {"error": Problem.from_error(error).model_dump()}


def _keeps_dying(crashes: int, cause: str) -> ServerError:
    return ServerError(
        f"The job crashed {crashes} times in a row without getting a new answer; the last time, {cause}. "
        "It may need more memory, or its function may crash. Its answers are kept."
    )

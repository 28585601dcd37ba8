"""Jobs as their users see them: submitted, listed, cancelled, resumed and deleted.

A job's row is the truth. Workers read it to feed the queue, so a job is accepted by one transaction.
`turn` counts its trips through the queue. What a running job writes is in `claims`.
"""

from __future__ import annotations

import secrets
from dataclasses import dataclass
from typing import Any, get_args

import sqlalchemy as sa

from sparsight.errors import BudgetError, InputError
from sparsight_client.http_errors import ConflictError, NotFoundError, QueueFullError
from sparsight_client.models import Job, JobRequest, JobState, ResumeRequest, is_name
from sparsight_server.store.database import Database, moment, now
from sparsight_server.store.key_store import digest
from sparsight_server.store.schema import jobs, ledger, results

ACTIVE = ("queued", "running")
SHARED_QUEUE = "jobs"


def function_queue(name: str) -> str:
    """The queue of the workers that have this Python function."""
    return f"function-{name}"


@dataclass(frozen=True)
class Target:
    """Where a job's queries go."""

    oracle_id: str | None = None
    """None for a URL."""
    queue: str = SHARED_QUEUE


@dataclass(frozen=True)
class Turn:
    """One trip of a job through the queue."""

    job_id: str
    number: int
    queue: str


def ended(state: JobState) -> dict[str, Any]:
    """The columns of a job that has ended. Without a token, no process can write to it."""
    return {"state": state, "token": None, "worker": None, "cancel_requested": False, "finished_at": now()}


def requeued() -> dict[str, Any]:
    return {"state": "queued", "token": None, "worker": None, "turn": jobs.c.turn + 1}


class Jobs:
    def __init__(self, database: Database) -> None:
        self._database = database

    def submit(
        self, request: JobRequest, target: Target, *, caller: str, key: str | None, most_queued: int
    ) -> Job:
        """Queue a job, or return the one that this caller submitted under the same idempotency key."""
        remote = None if request.remote is None else request.remote.to_document()
        asked = request.model_dump() | {"method": request.method.to_document(), "remote": remote or None}
        # Without the default, a retry also matches a job that was stored before the field existed.
        compared = {name: value for name, value in asked.items() if (name, value) != ("on_failure", "raise")}
        identity = {
            "request_key": digest(f"{caller} {key or secrets.token_hex(16)}"),
            "digest": digest(repr(compared)),
        }
        with self._database.write(serial=True) as connection:
            row = connection.execute(
                sa.select(jobs).where(jobs.c.request_key == identity["request_key"])
            ).first()
            if row is not None:
                if row.digest != identity["digest"]:
                    raise InputError("This Idempotency-Key was used for another job. Send a new one.")
                return _as_job(row)
            _check_room(connection, most_queued)
            new = sa.insert(jobs).values(
                id=secrets.token_hex(8),
                caller=caller,
                state="queued",
                turn=0,
                crashes=0,
                queries=0,
                cancel_requested=False,
                progress={},
                created_at=now(),
                **asked | identity | vars(target),
            )
            return _as_job(connection.execute(new.returning(jobs)).one())

    def get(self, job_id: str) -> Job:
        with self._database.read() as connection:
            return _as_job(_row(connection, job_id))

    def page(
        self, *, state: JobState | None, oracle: str | None, before: int | None, limit: int
    ) -> list[tuple[int, Job]]:
        """Jobs with their numbers, newest first."""
        query = sa.select(jobs).order_by(jobs.c.number.desc()).limit(limit)
        for column, value in ((jobs.c.state, state), (jobs.c.oracle, oracle)):
            query = query if value is None else query.where(column == value)
        with self._database.read() as connection:
            rows = connection.execute(query if before is None else query.where(jobs.c.number < before))
            return [(row.number, _as_job(row)) for row in rows]

    def result(self, job_id: str) -> bytes:
        """The result document as JSON, compressed by zlib."""
        with self._database.read() as connection:
            job = _as_job(_row(connection, job_id))
            document = connection.scalar(sa.select(results.c.document).where(results.c.job_id == job_id))
        if document is None:
            cause = f" {job.error.detail}" if job.error else ""
            raise ConflictError(f"Job {job_id} has no result: its state is {job.state}.{cause}")
        return document

    def cancel(self, job_id: str, alive: set[str]) -> Job:
        """A job in the hands of a worker that is `alive` is asked to stop. Any other is cancelled at once."""
        with self._database.write() as connection:
            row = _row(connection, job_id, lock=True)
            if row.state == "cancelled":
                return _as_job(row)
            if row.state not in ACTIVE:
                raise ConflictError(f"Job {job_id} cannot be cancelled: it has {row.state}.")
            return _update(
                connection, job_id, {"cancel_requested": True} if row.worker in alive else ended("cancelled")
            )

    def resume(self, job_id: str, request: ResumeRequest, *, key: str | None, most_queued: int) -> Job:
        resume_key = digest(key) if key else None
        with self._database.write(serial=True) as connection:
            row = _row(connection, job_id, lock=True)
            if resume_key is not None and resume_key == row.resume_key:
                return _as_job(row)
            budget = request.budget or row.budget
            method = row.method if request.method is None else request.method.to_document()
            _check_resumable(_as_job(row), budget, method, row.planned_budget or row.budget)
            _check_room(connection, most_queued)
            connection.execute(sa.delete(results).where(results.c.job_id == job_id))
            cleared = dict.fromkeys(("status", "stop_reason", "error", "finished_at"))
            changed = {"budget": budget, "method": method, "crashes": 0, "resume_key": resume_key}
            changed["on_failure"] = request.on_failure or row.on_failure
            return _update(connection, job_id, requeued() | cleared | changed)

    def remove(self, job_id: str) -> None:
        """Delete a job with its ledger and result. If it is running, its worker sees that and stops it."""
        self._database.delete(jobs.c.id, self.get(job_id).id, ledger.c.job_id)

    def turns(self) -> list[Turn]:
        """The current turn of each job that has not ended, oldest first."""
        query = sa.select(jobs.c.id, jobs.c.turn, jobs.c.queue).where(jobs.c.state.in_(ACTIVE))
        with self._database.read() as connection:
            return [Turn(*row) for row in connection.execute(query.order_by(jobs.c.number))]

    def requeue(self, turn: Turn) -> None:
        """Give a job another turn, if this one passed without ending it."""
        same = (jobs.c.id == turn.job_id) & (jobs.c.turn == turn.number) & jobs.c.state.in_(ACTIVE)
        with self._database.write() as connection:
            connection.execute(sa.update(jobs).where(same).values(requeued()))

    def state_counts(self) -> dict[str, int]:
        with self._database.read() as connection:
            rows = connection.execute(sa.select(jobs.c.state, sa.func.count()).group_by(jobs.c.state))
            return dict.fromkeys(get_args(JobState), 0) | {row[0]: row[1] for row in rows}


def _row(connection: sa.Connection, job_id: str, *, lock: bool = False) -> Any:
    query = sa.select(jobs).where(jobs.c.id == job_id)
    row = connection.execute(query.with_for_update() if lock else query).first() if is_name(job_id) else None
    if row is None:
        raise NotFoundError(f"There is no job {job_id!r:.110}.")
    return row


def _update(connection: sa.Connection, job_id: str, values: dict[str, Any]) -> Job:
    update = sa.update(jobs).where(jobs.c.id == job_id).values(values)
    return _as_job(connection.execute(update.returning(jobs)).one())


def _as_job(row: Any) -> Job:
    fields = row._asdict()
    times = {
        name: fields[name] and moment(fields[name]) for name in ("created_at", "started_at", "finished_at")
    }
    if row.remote and "headers" in row.remote:
        fields["remote"] = row.remote | {"headers": dict.fromkeys(row.remote["headers"], "***")}
    return Job.model_validate(fields | times | {"in_flight": (row.in_flight or {}).get("queries", 0)})


def _check_room(connection: sa.Connection, most_queued: int) -> None:
    if (
        connection.execute(sa.select(sa.func.count()).where(jobs.c.state == "queued")).scalar_one()
        >= most_queued
    ):
        raise QueueFullError(
            f"{most_queued:,} jobs are waiting, the limit of SPARSIGHT_MAX_QUEUED_JOBS. Try again later."
        )


def _check_resumable(job: Job, budget: int, method: dict[str, Any], planned: int) -> None:
    """`planned` is the budget of its result, which a quota may have made smaller than the job's."""
    if not job.done:
        raise ConflictError(f"Job {job.id} cannot be resumed: it is {job.state}.")
    if job.status == "exact":
        raise ConflictError(f"Job {job.id} has an exact result, so there is nothing to resume.")
    if job.state == "succeeded" and budget <= planned and method == job.method:
        raise ConflictError(
            f"Job {job.id} would end as it did. Give a budget above {planned:,}, or another method."
        )
    if budget < job.queries + job.in_flight:
        raise BudgetError(
            f"The budget covers the {job.queries + job.in_flight:,} queries that job {job.id} has spent; "
            f"got {budget:,}."
        )

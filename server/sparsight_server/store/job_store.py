"""Jobs as their users see them: submitted, listed, cancelled, resumed and deleted.

A job's row is the truth. Workers read it to feed the queue, so a job is accepted by one transaction.
`turn` counts its trips through the queue. What a running job writes is in `claims`.
"""

from __future__ import annotations

import hashlib
import re
import secrets
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, get_args

import sqlalchemy as sa

from sparsight.errors import BudgetError, InputError
from sparsight.run.activities import activity
from sparsight_client.http_errors import ConflictError, NotFoundError, QueueFullError, blaming
from sparsight_client.models import Job, JobChange, JobRequest, JobState, ResumeRequest, is_name
from sparsight_server.store.database import Database, moment, now
from sparsight_server.store.key_store import digest
from sparsight_server.store.schema import fit_rows, interim_results, jobs, ledger, results

ACTIVE = ("queued", "running")
SHARED_QUEUE = "jobs"
REUSED = "reused"
"""The run of the ledger entries that were taken from several jobs."""
SHORT_ID = re.compile("[0-9a-f]{4,15}")
"""The start of a job's id, which will do for it while no other job's starts so."""
_MOST_NAMED = 5
_ADDED_LATER: dict[str, Any] = {"on_failure": "raise", "name": None, "tags": [], "reuse": []}
"""Without these defaults, a retry also matches a job that was stored before the fields existed."""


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


@dataclass(frozen=True, kw_only=True)
class Selection:
    """The jobs that meet every condition given."""

    owner: str | None = None
    """The caller who submitted them."""
    ids: Sequence[str] = ()
    state: JobState | None = None
    oracle: str | None = None
    tags: Sequence[str] = ()
    older_than_days: float | None = None
    """Since they ended."""


def ended(state: JobState) -> dict[str, Any]:
    """The columns of a job that has ended. Without a token, no process can write to it."""
    return {"state": state, "token": None, "worker": None, "cancel_requested": False, "finished_at": now()}


def requeued() -> dict[str, Any]:
    return {"state": "queued", "token": None, "worker": None, "turn": jobs.c.turn + 1}


class Jobs:
    def __init__(self, database: Database) -> None:
        self._database = database

    def submit(
        self,
        request: JobRequest,
        target: Target,
        *,
        caller: str,
        key: str | None,
        most_queued: int,
        owner: str | None = None,
    ) -> Job:
        """Queue a job, or return the one that this caller submitted under the same idempotency key.

        With an `owner`, only that caller's jobs may be reused.
        """
        remote = None if request.remote is None else request.remote.to_document()
        asked = request.model_dump() | {"method": request.method.to_document(), "remote": remote or None}
        compared = {name: value for name, value in asked.items() if (name, value) not in _ADDED_LATER.items()}
        with self._submission(caller, key, compared, most_queued) as (connection, earlier, new):
            if earlier is not None:
                return earlier
            with blaming("reuse"):
                sources = _reusable(connection, request, target, owner)
            job = _insert(connection, new | asked | vars(target) | _taken_over(sources))
            _copy_answers(connection, job.reuse, job.id)
            return job

    def submit_fit(
        self, fields: dict[str, Any], rows: bytes, *, caller: str, key: str | None, most_queued: int
    ) -> Job:
        """The same for a fit of these packed rows. `fields` are the columns that describe it."""
        compared = fields | {"rows": hashlib.sha256(rows).hexdigest()}
        with self._submission(caller, key, compared, most_queued) as (connection, earlier, new):
            if earlier is not None:
                return earlier
            job = _insert(connection, new | fields | {"kind": "fit", "queue": SHARED_QUEUE})
            connection.execute(sa.insert(fit_rows), {"job_id": job.id, "document": rows})
            return job

    @contextmanager
    def _submission(
        self, caller: str, key: str | None, compared: dict[str, Any], most_queued: int
    ) -> Iterator[tuple[sa.Connection, Job | None, dict[str, Any]]]:
        """A transaction, the job that this request has made already, and the columns of any new job."""
        new = {
            "id": secrets.token_hex(8),
            "request_key": digest(f"{caller} {key or secrets.token_hex(16)}"),
            "digest": digest(repr(compared)),
            "caller": caller,
            "state": "queued",
            "cancel_requested": False,
            "progress": {},
            "created_at": now(),
        } | dict.fromkeys(("turn", "crashes", "queries"), 0)
        with self._database.write(serial=True, lengthy=True) as connection:
            row = connection.execute(sa.select(jobs).where(jobs.c.request_key == new["request_key"])).first()
            if row is None:
                _check_room(connection, most_queued)
            elif row.digest != new["digest"]:
                raise InputError("This Idempotency-Key was used for another job. Send a new one.")
            yield connection, None if row is None else _as_job(row), new

    def get(self, job_id: str, *, owner: str | None = None) -> Job:
        """By its id or its short id. With an `owner`, it is as if the jobs of others did not exist."""
        with self._database.read() as connection:
            return _as_job(_row(connection, job_id, owner=owner))

    def page(self, selection: Selection, *, before: int | None, limit: int) -> list[tuple[int, Job]]:
        """Jobs with their numbers, newest first."""
        query = (
            sa.select(jobs).where(*self._conditions(selection)).order_by(jobs.c.number.desc()).limit(limit)
        )
        with self._database.read() as connection:
            rows = connection.execute(query if before is None else query.where(jobs.c.number < before))
            return [(row.number, _as_job(row)) for row in rows]

    def result(self, job_id: str, *, interim: bool = False) -> bytes | None:
        """The result document as JSON, compressed by zlib. With `interim`, the best so far will do."""
        final, so_far = (
            sa.select(table.c.document).where(table.c.job_id == job_id).scalar_subquery()
            for table in (results, interim_results)
        )
        with self._database.read() as connection:
            return connection.scalar(sa.select(sa.func.coalesce(final, so_far) if interim else final))

    def change(self, job_id: str, change: JobChange) -> Job:
        with self._database.write() as connection:
            row, values = _row(connection, job_id, lock=True), change.model_dump(exclude_unset=True)
            return _update(connection, row.id, values) if values else _as_job(row)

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
            job = _as_job(row)
            _check_resumable(job, budget, method, row.planned_budget or row.budget)
            _check_room(connection, most_queued)
            cleared = dict.fromkeys(("status", "stop_reason", "error", "finished_at"))
            changed = {"budget": budget, "method": method, "crashes": 0, "resume_key": resume_key}
            changed["on_failure"] = request.on_failure or row.on_failure
            if job.state == "succeeded":
                _keep_as_interim(connection, job_id)
                changed["interim"] = {
                    "queries": job.queries,
                    "terms": job.progress.terms,
                    "r2": job.progress.r2,
                }
            return _update(connection, job_id, requeued() | cleared | changed)

    def remove(self, job_id: str) -> None:
        """Delete a job with its ledger and result. If it is running, its worker sees that and stops it."""
        self._database.delete(jobs.c.id, self.get(job_id).id, ledger.c.job_id)

    def remove_ended(self, selection: Selection, *, dry_run: bool = False) -> Iterator[str]:
        """Delete those of the jobs that have ended, and give their ids. One that is resumed meanwhile stays.

        Each has a transaction of its own, so that queries and running jobs never wait for long.
        """
        chosen = [*self._conditions(selection), jobs.c.state.not_in(ACTIVE)]
        with self._database.read() as connection:
            ids = connection.scalars(sa.select(jobs.c.id).where(*chosen).order_by(jobs.c.number)).all()
        for job_id in ids:
            if dry_run or self._database.delete(jobs.c.id, job_id, ledger.c.job_id, *chosen):
                yield job_id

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

    def _conditions(self, selection: Selection) -> list[sa.ColumnElement[bool]]:
        equal = {"caller": selection.owner, "state": selection.state, "oracle": selection.oracle}
        conditions = [jobs.c[name] == value for name, value in equal.items() if value is not None]
        conditions += [self._database.lists(jobs.c.tags, tag) for tag in selection.tags]
        if selection.oracle is not None:
            conditions.append(jobs.c.kind == "learn")
        if selection.ids:
            conditions.append(jobs.c.id.in_(selection.ids))
        if selection.older_than_days is not None:
            conditions.append(jobs.c.finished_at <= now() - round(selection.older_than_days * 86_400_000))
        return conditions


def _row(connection: sa.Connection, job_id: str, *, owner: str | None = None, lock: bool = False) -> Any:
    named = jobs.c.id.startswith(job_id) if SHORT_ID.fullmatch(job_id) else jobs.c.id == job_id
    query = sa.select(jobs).where(named, *[jobs.c.caller == owner] * (owner is not None)).limit(_MOST_NAMED)
    rows = connection.execute(query.with_for_update() if lock else query).all() if is_name(job_id) else []
    if not rows:
        short = " A short id needs at least 4 characters." * (len(job_id) < 4)
        raise NotFoundError(f"There is no job {job_id!r:.110}.{short}")
    if len(rows) > 1:
        raise ConflictError(
            f"The ids of several jobs start with {job_id!r}, such as {', '.join(row.id for row in rows)}. "
            "Give more of the id."
        )
    return rows[0]


def _reusable(connection: sa.Connection, request: JobRequest, target: Target, owner: str | None) -> list[Any]:
    """The rows of the jobs to reuse. They are locked, so their counts stay those of their ledgers."""
    rows = {row.id: row for row in (_row(connection, each, owner=owner, lock=True) for each in request.reuse)}
    answered = [row for row in rows.values() if row.queries]
    for row in rows.values():
        if row.kind != "learn" or row.oracle != request.oracle:
            what = "is a fit" if row.kind == "fit" else f"ran on {row.oracle}"
            raise InputError(f"Job {row.id} {what}. Only jobs on {request.oracle} can be reused.")
        if row.oracle_id != target.oracle_id or (row.queries and row.source != answered[0].source):
            raise InputError(
                f"Job {row.id} cannot be reused: {row.oracle} was another function when that job ran."
            )
        if row.queries > request.budget:
            with blaming("budget"):
                raise BudgetError(
                    f"The budget covers the {row.queries:,} answers reused from job {row.id}; "
                    f"got {request.budget:,}."
                )
    return list(rows.values())


def _taken_over(sources: Sequence[Any]) -> dict[str, Any]:
    """Several jobs may share points, so these counts are the least. The worker makes them exact."""
    if not sources:
        return {}
    most = max(sources, key=lambda row: row.queries)
    counts = {"reused": most.queries, "queries": most.queries, "failures": most.failures}
    return counts | {"reuse": [row.id for row in sources], "source": most.source}


def _copy_answers(connection: sa.Connection, sources: Sequence[str], job_id: str) -> None:
    """The new job has copies, so the others may be deleted or resumed.

    One job's run is replayed if the new one has its settings. The runs of several are only known answers.
    """
    run = ledger.c.run if len(sources) == 1 else sa.literal(REUSED)
    key = f"{REUSED}-" + sa.cast(ledger.c.id, sa.Text)
    copied = sa.select(sa.literal(job_id), key, run, *ledger.c["draw", "pattern", "answer"])
    for source in sources:
        rows = copied.where(ledger.c.job_id == source).order_by(ledger.c.id)
        connection.execute(
            sa.insert(ledger).from_select(["job_id", "key", "run", "draw", "pattern", "answer"], rows)
        )


def _keep_as_interim(connection: sa.Connection, job_id: str) -> None:
    own = results.c.job_id == job_id
    connection.execute(
        sa.insert(interim_results).from_select(results.c.keys(), sa.select(results).where(own))
    )
    connection.execute(sa.delete(results).where(own))


def _insert(connection: sa.Connection, values: dict[str, Any]) -> Job:
    return _as_job(connection.execute(sa.insert(jobs).values(values).returning(jobs)).one())


def _update(connection: sa.Connection, job_id: str, values: dict[str, Any]) -> Job:
    update = sa.update(jobs).where(jobs.c.id == job_id).values(values)
    return _as_job(connection.execute(update.returning(jobs)).one())


def _as_job(row: Any) -> Job:
    fields = row._asdict()
    times = {
        name: fields[name] and moment(fields[name]) for name in ("created_at", "started_at", "finished_at")
    }
    fields["progress"] = row.progress | {"activity": activity(row.progress.get("stage", "start"))}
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
    if job.kind == "fit" and (job.state == "succeeded" or (budget, method) != (job.budget, job.method)):
        raise ConflictError(
            f"Job {job.id} is a fit, which can only be started again as it was, if it did not succeed. "
            "For other options, upload the table again."
        )
    if job.state == "succeeded" and budget <= planned and method == job.method:
        with blaming("budget"):
            raise ConflictError(
                f"Job {job.id} would end as it did. Give a budget above {planned:,}, or another method."
            )
    if budget < job.queries + job.in_flight:
        raise BudgetError(
            f"The budget covers the {job.queries + job.in_flight:,} queries that job {job.id} has spent; "
            f"got {budget:,}."
        )

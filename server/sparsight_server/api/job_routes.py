"""Routes that submit, follow and steer jobs."""

from __future__ import annotations

import time
from collections.abc import AsyncIterator
from contextlib import suppress
from typing import Annotated

import anyio
from fastapi import APIRouter, Query, Response
from fastapi.responses import StreamingResponse
from pydantic import BaseModel, ConfigDict, Field

from sparsight.errors import InputError
from sparsight.methods.base import Method
from sparsight.spectrum.document import ResultDocument
from sparsight_client.http_errors import LimitError, NotFoundError, blaming
from sparsight_client.models import Job, JobState, Name, Page, Removal, Tags
from sparsight_client.remote_options import RemoteOptions
from sparsight_client.urls import is_url
from sparsight_server.access import Caller
from sparsight_server.api.bodies import JOB_CHANGE, NEW_JOB, RESUMPTION, RawBody
from sparsight_server.api.context import (
    IdempotencyKey,
    Limit,
    NumberCursor,
    Service,
    TheJob,
    TheResult,
    TheRunner,
    TheService,
    page_of,
)
from sparsight_server.api.downloads import streamed
from sparsight_server.logs import log, log_context
from sparsight_server.settings import MOST_DAYS
from sparsight_server.store.job_store import Selection, Target, function_queue
from sparsight_server.store.oracle_store import FUNCTION_KIND

router = APIRouter(prefix="/v1/jobs", tags=["jobs"])

_ORACLE_PATTERN = r"^[!-~]{1,2000}$"
_POLL_SECONDS = 0.2
_KEEP_ALIVE_SECONDS = 15.0
_EVENT_SCHEMA = {"type": "object", "properties": {"data": {"type": "string"}}}


class _EventResponse(StreamingResponse):
    media_type = "text/event-stream"


class _ToRemove(BaseModel):
    """A mistyped filter is refused, since without it more jobs would be deleted."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    id: list[Name] = Field(default=[], max_length=1000, description="Any of these jobs.")
    state: JobState | None = None
    oracle: str | None = Field(default=None, pattern=_ORACLE_PATTERN)
    tag: Tags = Field(default=[], description="Jobs that have all of these tags.")
    older_than_days: float | None = Field(
        default=None, ge=0, le=MOST_DAYS, description="Since the job ended."
    )
    all: bool = Field(default=False, description="Needed if there is no filter.")
    dry_run: bool = Field(default=False, description="Only tell which jobs would be deleted.")


@router.post("", status_code=202, openapi_extra=NEW_JOB.openapi())
def submit_job(
    caller: TheRunner, content: RawBody, service: TheService, response: Response, key: IdempotencyKey = None
) -> Job:
    """Queue a solver."""
    request = NEW_JOB.parse(content)
    if "budget" not in request.model_fields_set:
        request = request.model_copy(update={"budget": min(request.budget, service.settings.max_budget)})
    _check_budget(service, request.budget)
    with blaming("oracle"):
        caller.check_oracle(request.oracle)
        if is_url(request.oracle):
            url = service.allowed.check(request.oracle, request.remote)
            request = request.model_copy(update={"oracle": url})
        elif request.remote is not None and request.remote.to_document():
            with blaming("remote"):
                raise InputError("remote and its flags are for a URL, not for a hosted oracle.")
        target = _target(service, request.oracle, request.method)
    most = service.settings.max_queued_jobs
    job = service.store.jobs.submit(
        request, target, caller=caller.name, key=key, most_queued=most, owner=caller.owner
    )
    return accepted(service, caller.sees(job), response)


@router.get("")
def list_jobs(
    service: TheService,
    caller: TheRunner,
    tag: Annotated[Tags, Query(default_factory=list, description="Jobs that have all of these tags.")],
    state: JobState | None = None,
    oracle: Annotated[str | None, Query(pattern=_ORACLE_PATTERN)] = None,
    limit: Limit = 100,
    cursor: NumberCursor = None,
) -> Page[Job]:
    """The jobs that the caller may see, newest first."""
    selection = Selection(owner=caller.owner, state=state, oracle=oracle, tags=tag)
    rows = service.store.jobs.page(selection, before=None if cursor is None else int(cursor), limit=limit + 1)
    return page_of([(number, caller.sees(job)) for number, job in rows], limit)


@router.delete("")
def remove_jobs(service: TheService, caller: TheRunner, asked: Annotated[_ToRemove, Query()]) -> Removal:
    """Delete the jobs that have ended and meet every filter. Queued and running jobs are left alone."""
    store = service.store.jobs
    with blaming("id"):
        ids = [store.get(each, owner=caller.owner).id for each in asked.id]
    if not (
        ids or asked.state or asked.oracle or asked.tag or asked.older_than_days is not None or asked.all
    ):
        with blaming("all"):
            raise InputError("Give a filter, or all=true (--all) to delete every job that has ended.")
    selection = Selection(
        owner=caller.owner,
        ids=ids,
        state=asked.state,
        oracle=asked.oracle,
        tags=asked.tag,
        older_than_days=asked.older_than_days,
    )
    return Removal(removed=list(store.remove_ended(selection, dry_run=asked.dry_run)))


@router.get("/{job_id}")
def show_job(job: TheJob) -> Job:
    """A job's state, progress and queries so far."""
    return job


@router.patch("/{job_id}", openapi_extra=JOB_CHANGE.openapi())
def change_job(job: TheJob, content: RawBody, service: TheService, caller: TheRunner) -> Job:
    """Change a job's name or tags."""
    return caller.sees(service.store.jobs.change(job.id, JOB_CHANGE.parse(content)))


@router.delete("/{job_id}", status_code=204)
def remove_job(job: TheJob, service: TheService) -> None:
    """Stop a job if it runs, and delete it with its ledger and result."""
    service.store.jobs.remove(job.id)


@router.get("/{job_id}/result", response_model=ResultDocument)
def show_result(read: TheResult) -> Response:
    """The result document. 409 unless the job has succeeded or, with `interim`, has saved a spectrum."""
    return streamed(read(), "application/json")


@router.get(
    "/{job_id}/events",
    response_class=_EventResponse,
    response_description="Events whose data is the job as JSON.",
    responses={200: {"content": {_EventResponse.media_type: {"schema": _EVENT_SCHEMA}}}},
)
def follow_job(job: TheJob, service: TheService, caller: TheRunner) -> _EventResponse:
    """Server-sent events: the job, at once and at each change, until it has ended."""
    return _EventResponse(
        _events(service, caller, job), headers={"Cache-Control": "no-cache", "X-Accel-Buffering": "no"}
    )


@router.post("/{job_id}/cancel")
def cancel_job(job: TheJob, service: TheService) -> Job:
    """Stop a job within seconds. It keeps its ledger and its best spectrum so far."""
    return service.store.jobs.cancel(job.id, service.store.workers.alive())


@router.post("/{job_id}/resume", status_code=202, openapi_extra=RESUMPTION.openapi(required=False))
def resume_job(
    job: TheJob,
    content: RawBody,
    service: TheService,
    caller: TheRunner,
    response: Response,
    key: IdempotencyKey = None,
) -> Job:
    """Queue a cancelled, failed or inexact job again. It goes on from its ledger."""
    request = RESUMPTION.parse(content.strip() or b"{}")
    _check_budget(service, request.budget or 0)
    if job.kind == "learn":
        if is_url(job.oracle):
            service.allowed.check(job.oracle, RemoteOptions(**job.remote or {}))
        _target(service, job.oracle, request.method)
    job = service.store.jobs.resume(job.id, request, key=key, most_queued=service.settings.max_queued_jobs)
    return accepted(service, caller.sees(job), response)


def _check_budget(service: Service, budget: int) -> None:
    most = service.settings.max_budget
    if budget > most:
        with blaming("budget"):
            raise LimitError(f"The budget is {budget:,}; the limit of SPARSIGHT_MAX_BUDGET is {most:,}.")


def _target(service: Service, oracle: str, method: Method | None) -> Target:
    """Refuse now what a worker would refuse later."""
    if is_url(oracle):
        return Target()
    record = service.store.oracles.get(oracle)
    domain = service.host.domain(record)
    if method is not None:
        with blaming("method"):
            method.check_domain(domain)
    return Target(record.id, function_queue(oracle)) if record.kind == FUNCTION_KIND else Target(record.id)


def accepted(service: Service, job: Job, response: Response) -> Job:
    """Tell the log, a worker and the caller that a job waits."""
    with log_context(job_id=job.id):
        log.info("The job is %s", job.state)
    service.on_queued()
    response.headers["Location"] = f"{router.prefix}/{job.id}"
    return job


async def _events(service: Service, caller: Caller, job: Job) -> AsyncIterator[str]:
    last, last_time = None, time.monotonic()
    with suppress(NotFoundError):
        while not service.is_stopping():
            if job != last or time.monotonic() - last_time > _KEEP_ALIVE_SECONDS:
                yield f"data: {job.model_dump_json()}\n\n" if job != last else ": waiting\n\n"
                last, last_time = job, time.monotonic()
            if job.done:
                return
            await anyio.sleep(_POLL_SECONDS)
            job = caller.sees(await anyio.to_thread.run_sync(service.store.jobs.get, job.id))

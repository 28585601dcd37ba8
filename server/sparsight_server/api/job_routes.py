"""Routes that submit, follow and steer jobs."""

from __future__ import annotations

import time
from collections.abc import AsyncIterator
from contextlib import suppress
from typing import Annotated

import anyio
from fastapi import APIRouter, Query, Response
from fastapi.responses import StreamingResponse

from sparsight.errors import InputError
from sparsight.methods.base import Method
from sparsight.spectrum.document import ResultDocument
from sparsight_client.http_errors import LimitError, NotFoundError
from sparsight_client.models import Job, JobState, Page
from sparsight_client.remote_options import RemoteOptions
from sparsight_client.urls import is_url
from sparsight_server.api.bodies import NEW_JOB, RESUMPTION, RawBody
from sparsight_server.api.context import (
    ADMIN_ONLY,
    IdempotencyKey,
    Limit,
    NumberCursor,
    Service,
    TheCaller,
    TheService,
    page_of,
)
from sparsight_server.api.downloads import streamed
from sparsight_server.logs import log, log_context
from sparsight_server.store.job_store import Target, function_queue
from sparsight_server.store.oracle_store import FUNCTION_KIND

router = APIRouter(prefix="/v1/jobs", tags=["jobs"], dependencies=ADMIN_ONLY)

_POLL_SECONDS = 0.2
_KEEP_ALIVE_SECONDS = 15.0
_EVENT_SCHEMA = {"type": "object", "properties": {"data": {"type": "string"}}}


class _EventResponse(StreamingResponse):
    media_type = "text/event-stream"


@router.post("", status_code=202, openapi_extra=NEW_JOB.openapi())
def submit_job(
    content: RawBody, service: TheService, caller: TheCaller, response: Response, key: IdempotencyKey = None
) -> Job:
    """Queue a solver."""
    request = NEW_JOB.parse(content)
    if "budget" not in request.model_fields_set:
        request = request.model_copy(update={"budget": min(request.budget, service.settings.max_budget)})
    _check_budget(service, request.budget)
    if is_url(request.oracle):
        request = request.model_copy(update={"oracle": service.allowed.check(request.oracle, request.remote)})
    elif request.remote is not None and request.remote.to_document():
        raise InputError("remote and its flags are for a URL, not for a hosted oracle.")
    target = _target(service, request.oracle, request.method)
    most = service.settings.max_queued_jobs
    job = service.store.jobs.submit(request, target, caller=caller.name, key=key, most_queued=most)
    return _accepted(service, job, response)


@router.get("")
def list_jobs(
    service: TheService,
    state: JobState | None = None,
    oracle: Annotated[str | None, Query(pattern=r"^[!-~]{1,2000}$")] = None,
    limit: Limit = 100,
    cursor: NumberCursor = None,
) -> Page[Job]:
    """The jobs, newest first."""
    before = None if cursor is None else int(cursor)
    return page_of(service.store.jobs.page(state=state, oracle=oracle, before=before, limit=limit + 1), limit)


@router.get("/{job_id}")
def show_job(job_id: str, service: TheService) -> Job:
    """A job's state, progress and queries so far."""
    return service.store.jobs.get(job_id)


@router.delete("/{job_id}", status_code=204)
def remove_job(job_id: str, service: TheService) -> None:
    """Stop a job if it runs, and delete it with its ledger and result."""
    service.store.jobs.remove(job_id)


@router.get("/{job_id}/result", response_model=ResultDocument)
def show_result(job_id: str, service: TheService) -> Response:
    """The result document. 409 unless the job has succeeded."""
    return streamed(service.store.jobs.result(job_id), "application/json")


@router.get(
    "/{job_id}/events",
    response_class=_EventResponse,
    response_description="Events whose data is the job as JSON.",
    responses={200: {"content": {_EventResponse.media_type: {"schema": _EVENT_SCHEMA}}}},
)
def follow_job(job_id: str, service: TheService) -> _EventResponse:
    """Server-sent events: the job, at once and at each change, until it has ended."""
    first = service.store.jobs.get(job_id)
    return _EventResponse(
        _events(service, first), headers={"Cache-Control": "no-cache", "X-Accel-Buffering": "no"}
    )


@router.post("/{job_id}/cancel")
def cancel_job(job_id: str, service: TheService) -> Job:
    """Stop a job within seconds. It keeps its ledger."""
    return service.store.jobs.cancel(job_id, service.store.workers.alive())


@router.post("/{job_id}/resume", status_code=202, openapi_extra=RESUMPTION.openapi(required=False))
def resume_job(
    job_id: str, content: RawBody, service: TheService, response: Response, key: IdempotencyKey = None
) -> Job:
    """Queue a cancelled, failed or inexact job again. It goes on from its ledger."""
    job, request = service.store.jobs.get(job_id), RESUMPTION.parse(content.strip() or b"{}")
    _check_budget(service, request.budget or 0)
    if is_url(job.oracle):
        service.allowed.check(job.oracle, RemoteOptions(**job.remote or {}))
    _target(service, job.oracle, request.method)
    job = service.store.jobs.resume(job_id, request, key=key, most_queued=service.settings.max_queued_jobs)
    return _accepted(service, job, response)


def _check_budget(service: Service, budget: int) -> None:
    most = service.settings.max_budget
    if budget > most:
        raise LimitError(f"The budget is {budget:,}; the limit of SPARSIGHT_MAX_BUDGET is {most:,}.")


def _target(service: Service, oracle: str, method: Method | None) -> Target:
    """Refuse now what a worker would refuse later."""
    if is_url(oracle):
        return Target()
    record = service.store.oracles.get(oracle)
    domain = service.host.domain(record)
    if method is not None:
        method.check_domain(domain)
    return Target(record.id, function_queue(oracle)) if record.kind == FUNCTION_KIND else Target(record.id)


def _accepted(service: Service, job: Job, response: Response) -> Job:
    with log_context(job_id=job.id):
        log.info("The job is %s", job.state)
    service.on_queued()
    response.headers["Location"] = f"{router.prefix}/{job.id}"
    return job


async def _events(service: Service, job: Job) -> AsyncIterator[str]:
    last, last_time = None, time.monotonic()
    with suppress(NotFoundError):
        while not service.is_stopping():
            if job != last or time.monotonic() - last_time > _KEEP_ALIVE_SECONDS:
                yield f"data: {job.model_dump_json()}\n\n" if job != last else ": waiting\n\n"
                last, last_time = job, time.monotonic()
            if job.done:
                return
            await anyio.sleep(_POLL_SECONDS)
            job = await anyio.to_thread.run_sync(service.store.jobs.get, job.id)

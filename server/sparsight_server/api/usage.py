"""Routes that read an oracle's query log. Only an admin key sees the queries of others."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterator
from contextlib import suppress
from typing import Annotated

from fastapi import APIRouter, Depends, Query

from sparsight_client.http_errors import AccessError, NotFoundError, blaming
from sparsight_client.models import LogEntry, Page, Usage
from sparsight_server.api.context import (
    Limit,
    NameFilter,
    NumberCursor,
    OracleName,
    TheCaller,
    TheService,
    page_of,
)
from sparsight_server.api.downloads import CsvResponse, attachment
from sparsight_server.store.job_store import SHORT_ID

router = APIRouter(prefix="/v1/oracles", tags=["usage"])

_ROWS_PER_READ = 5000


async def _visible_caller(asker: TheCaller, caller: NameFilter = None) -> str | None:
    if asker.owner is None:
        return caller
    if caller not in (None, asker.name):
        raise AccessError(f"The API key {asker.name!r} may see only its own queries.")
    return asker.name


def _whole_job_id(
    name: OracleName, service: TheService, asker: TheCaller, job: NameFilter = None
) -> str | None:
    """A short id stands for its job, unless the log has queries under that very name."""
    if job is not None and SHORT_ID.fullmatch(job):
        record = service.store.oracles.get(name)
        if not service.store.log.page(record, caller=asker.owner, job=job, after=0, limit=1):
            with suppress(NotFoundError), blaming("job"):
                return service.store.jobs.get(job, owner=asker.owner).id
    return job


_CallerFilter = Annotated[str | None, Depends(_visible_caller)]
_JobFilter = Annotated[str | None, Depends(_whole_job_id)]


@router.get("/{name}/usage")
def show_usage(
    name: OracleName,
    service: TheService,
    caller: _CallerFilter,
    job: _JobFilter,
    interval: Annotated[
        int | None,
        Query(ge=1, le=10**9, description="Seconds in a period. By default, about 240 cover the log."),
    ] = None,
) -> Usage:
    """The queries in all, and by caller, job and time."""
    return service.store.log.usage(service.store.oracles.get(name), caller=caller, job=job, interval=interval)


@router.get("/{name}/log")
def list_log(
    name: OracleName,
    service: TheService,
    caller: _CallerFilter,
    job: _JobFilter,
    limit: Limit = 100,
    cursor: NumberCursor = None,
) -> Page[LogEntry]:
    """Each counted request, oldest first."""
    record = service.store.oracles.get(name)
    entries = service.store.log.page(record, caller=caller, job=job, after=int(cursor or 0), limit=limit + 1)
    return page_of([(entry.id, entry) for entry in entries], limit)


@router.get("/{name}/log.csv", response_class=CsvResponse)
def export_log(name: OracleName, service: TheService, caller: _CallerFilter, job: _JobFilter) -> CsvResponse:
    """The whole log as CSV."""
    record = service.store.oracles.get(name)

    def lines() -> Iterator[str]:
        yield ",".join(LogEntry.model_fields) + "\r\n"
        after = 0
        while entries := service.store.log.page(
            record, caller=caller, job=job, after=after, limit=_ROWS_PER_READ
        ):
            text = io.StringIO()
            csv.writer(text).writerows(entry.model_dump(mode="json").values() for entry in entries)
            yield text.getvalue()
            after = entries[-1].id

    return CsvResponse(lines(), headers=attachment(f"{name}-log.csv"))

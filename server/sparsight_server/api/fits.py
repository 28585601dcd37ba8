"""The route that has a worker fit an uploaded table."""

from __future__ import annotations

from typing import Annotated

from anyio import to_thread
from fastapi import APIRouter, Query, Request, Response

from sparsight.formats.reading import rows_from_bytes
from sparsight.formats.rows import Rows
from sparsight.space.domain import make_domain
from sparsight_client.http_errors import LimitError, blaming
from sparsight_client.models import Job
from sparsight_server.api import uploads
from sparsight_server.api.bodies import RawBody
from sparsight_server.api.context import ADMIN_ONLY, IdempotencyKey, TheCaller, TheService
from sparsight_server.api.job_routes import accepted
from sparsight_server.jobs.packed_rows import pack_rows

router = APIRouter(prefix="/v1/fits", tags=["jobs"], dependencies=ADMIN_ONLY)


@router.post("", status_code=202, openapi_extra=uploads.FitOptions.openapi())
async def submit_fit(
    content: RawBody,
    given: Annotated[uploads.FitOptions, Query()],
    service: TheService,
    caller: TheCaller,
    request: Request,
    response: Response,
    key: IdempotencyKey = None,
) -> Job:
    """Queue a fit of a table whose rows may be missing or repeated. The body is that of an upload."""
    for name in request.query_params:
        uploads.check_known(uploads.FitOptions, name)
    settings = service.settings

    def submit() -> Job:
        data, options = uploads.unpack(request, content, given)
        with blaming(uploads.FILE):
            rows = rows_from_bytes(data, options.filename, **options.reading(settings))
            _check_rows(rows, settings.max_budget)
        limit = {} if options.max_terms is None else {"max_terms": options.max_terms}
        fields = options.model_dump(include={"name", "tags", "seed"}) | {
            "oracle": "".join(filter(str.isprintable, options.filename)) or "the upload",
            "method": {"name": "fit", **limit},
            "budget": len(rows.values),
            "queries": len(rows.values),
            "notes": [rows.summary, *rows.notes],
        }
        job = service.store.jobs.submit_fit(
            fields, pack_rows(rows), caller=caller.name, key=key, most_queued=settings.max_queued_jobs
        )
        return accepted(service, job, response)

    return await to_thread.run_sync(submit, limiter=service.heavy_work)


def _check_rows(rows: Rows, most: int) -> None:
    """Refuse now what a worker would refuse later."""
    from sparsight.public.fitting import Measurements  # It loads the solvers, which most servers never need.

    if len(rows.values) > most:
        raise LimitError(
            f"The table has {len(rows.values):,} rows; the limit of SPARSIGHT_MAX_BUDGET is {most:,}."
        )
    n = rows.points.shape[1] if rows.shape is None else None
    Measurements(make_domain(n, rows.shape, rows.labels, rows.alphabets), rows.points, rows.values)

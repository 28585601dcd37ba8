"""Routes that explain and export a job's result. They ask the oracle nothing."""

from __future__ import annotations

from typing import Annotated, Any

from anyio import to_thread
from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import HTMLResponse, PlainTextResponse
from pydantic import TypeAdapter

from sparsight.analysis import Formula, Hypergraph
from sparsight.analysis.explanation import Explanation
from sparsight.analysis.interaction import Index
from sparsight.report import view
from sparsight_client.models import BINARY, Values
from sparsight_client.prediction_models import PredictBody, ResultSummary
from sparsight_server import analysis_tasks as tasks
from sparsight_server.api.analyst import Task
from sparsight_server.api.bodies import BYTES_SCHEMA, JsonBody, RawBody
from sparsight_server.api.context import ADMIN_ONLY, Service, TheService
from sparsight_server.api.downloads import CsvResponse, attachment, streamed
from sparsight_server.query_bodies import ROWS_BESIDE_POINTS

router = APIRouter(prefix="/v1/jobs/{job_id}", tags=["analysis"], dependencies=ADMIN_ONLY)

PREDICTION = JsonBody("PredictBody", TypeAdapter(PredictBody))
_Order = Annotated[
    int | None, Query(ge=1, le=tasks.MOST_ORDER, description="Interactions of up to this many variables.")
]
_Index = Annotated[
    Index | None, Query(description="Their index: `shapley` unless given, or `sobol` on a grid.")
]
_MaxSize = Annotated[int | None, Query(ge=2, description="The most nodes in an edge: 2 for a graph.")]


@router.get("/explanation", response_model=Explanation)
async def explain_job(
    job_id: str,
    service: TheService,
    top: Annotated[int, Query(ge=0, le=view.MOST_TOP, description="Terms and interactions to list.")] = 20,
    order: _Order = None,
    index: _Index = None,
    extremes: Annotated[bool, Query(description="Find the best and the worst input.")] = False,
) -> Response:
    """The largest terms, energy by degree, Sobol, Shapley and Banzhaf values, and more on request."""
    options = {"top": top, "order": order, "index": index, "extremes": extremes}
    return await _json(service, job_id, tasks.explanation, **options)


@router.get("/summary", response_model=ResultSummary)
async def show_summary(job_id: str, service: TheService) -> Response:
    """The result without its terms, and with the names and symbols of the inputs that it predicts."""
    return await _json(service, job_id, tasks.summary)


@router.post(
    "/predict",
    response_model=Values,
    responses={200: {"content": {BINARY: BYTES_SCHEMA}}},
    openapi_extra={
        "requestBody": {
            "required": True,
            "content": PREDICTION.openapi()["requestBody"]["content"] | {BINARY: BYTES_SCHEMA},
        }
    },
)
async def predict(job_id: str, request: Request, content: RawBody, service: TheService) -> Response:
    """The learned function's values, with the body and the reply of a query. It costs no query."""
    most = service.settings.max_points
    body: PredictBody | bytes = content
    if not request.headers.get("content-type", "").lower().startswith(BINARY):
        # Parsing takes many times the body's size, so too many points are told from their punctuation.
        tasks.check_count(max(content.count(b'"') // 2, content.count(b"[")) - ROWS_BESIDE_POINTS, most)
        body = await to_thread.run_sync(PREDICTION.parse, content, limiter=service.heavy_work)
    binary = BINARY in request.headers.get("accept", "").lower()
    values = await _run(service, job_id, tasks.prediction, body=body, binary=binary, most=most)
    return streamed(values, BINARY if binary else "application/json")


@router.get("/hyperedges", response_model=Hypergraph)
async def show_hyperedges(job_id: str, service: TheService, max_size: _MaxSize = None) -> Response:
    """Weighted edges that have the result as their cut function. 422, with the reason, if it is none."""
    return await _json(service, job_id, tasks.edges, max_size=max_size)


@router.get("/hyperedges.hif.json")
async def export_hif(job_id: str, service: TheService, max_size: _MaxSize = None) -> Response:
    """The same edges in the Hypergraph Interchange Format."""
    return await _file(service, job_id, "hyperedges.hif.json", tasks.edges_hif, max_size=max_size)


@router.get("/hyperedges.csv", response_class=CsvResponse)
async def export_hyperedges(job_id: str, service: TheService, max_size: _MaxSize = None) -> Response:
    """The same edges as CSV."""
    return await _file(service, job_id, "hyperedges.csv", tasks.edges_csv, max_size=max_size)


@router.get("/clauses", response_model=Formula)
async def show_clauses(job_id: str, service: TheService) -> Response:
    """The result as weighted clauses, few and short. 422, with the reason, if it needs too many."""
    return await _json(service, job_id, tasks.formula)


@router.get("/clauses.wcnf", response_class=PlainTextResponse)
async def export_wcnf(job_id: str, service: TheService) -> Response:
    """The same clauses as a weighted MaxSAT problem."""
    return await _file(service, job_id, "clauses.wcnf", tasks.formula_wcnf)


@router.get("/clauses.opb", response_class=PlainTextResponse)
async def export_opb(job_id: str, service: TheService) -> Response:
    """The same clauses as a pseudo-Boolean objective."""
    return await _file(service, job_id, "clauses.opb", tasks.formula_opb)


@router.get("/clauses.csv", response_class=CsvResponse)
async def export_clauses(job_id: str, service: TheService) -> Response:
    """The same clauses as CSV."""
    return await _file(service, job_id, "clauses.csv", tasks.formula_csv)


@router.get("/terms.csv", response_class=CsvResponse)
async def export_terms(job_id: str, service: TheService) -> Response:
    """The terms as CSV, largest first. Where they are too many to list, a column `complete` says "no"."""
    return await _file(service, job_id, "terms.csv", tasks.terms_csv)


@router.get("/interactions.csv", response_class=CsvResponse)
async def export_interactions(
    job_id: str, service: TheService, order: _Order = None, index: _Index = None
) -> Response:
    """Every interaction that is not zero, as CSV. The order is 2 unless given; 1 gives Shapley values."""
    options = {"order": order or 2, "index": index}
    return await _file(service, job_id, "interactions.csv", tasks.interactions_csv, **options)


@router.get("/report", response_class=HTMLResponse)
async def show_report(
    job_id: str,
    service: TheService,
    top: Annotated[int, Query(ge=1, le=view.MOST_TOP, description="Terms to list.")] = view.TOP,
    max_size: _MaxSize = None,
) -> Response:
    """The result as one self-contained HTML page, as `sparsight report` writes it."""
    job = await to_thread.run_sync(service.store.jobs.get, job_id)
    title = f"{job.oracle}, job {job.id}"
    page = await _run(service, job_id, tasks.report, title=title, top=top, max_size=max_size)
    return streamed(page, "text/html", {"Content-Security-Policy": view.content_security_policy()})


async def _run(service: Service, job_id: str, task: Task, **options: Any) -> bytes:
    """409 unless the job has a result."""
    return await service.analysts.run(lambda: service.store.jobs.result(job_id), task, **options)


async def _json(service: Service, job_id: str, task: Task, **options: Any) -> Response:
    return streamed(await _run(service, job_id, task, **options), "application/json")


async def _file(service: Service, job_id: str, name: str, task: Task, **options: Any) -> Response:
    media_type = {"csv": "text/csv", "json": "application/json"}.get(name.rpartition(".")[2], "text/plain")
    return streamed(await _run(service, job_id, task, **options), media_type, attachment(f"{job_id}-{name}"))

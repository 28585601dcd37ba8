"""Routes that explain and export a job's result. They ask the oracle nothing."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any

from anyio import to_thread
from fastapi import APIRouter, Depends, Query, Request, Response
from fastapi.responses import HTMLResponse, PlainTextResponse
from pydantic import TypeAdapter

from sparsight.analysis import Formula, Hypergraph
from sparsight.analysis.explanation import Explanation
from sparsight.analysis.interaction import Index
from sparsight.report import view
from sparsight_client.models import BINARY, Job, Values
from sparsight_client.prediction_models import PredictBody, ResultSummary
from sparsight_server import analysis_tasks as tasks
from sparsight_server.api.analyst import Task
from sparsight_server.api.bodies import BYTES_SCHEMA, JsonBody, RawBody
from sparsight_server.api.context import Service, TheJob, TheResult, TheService
from sparsight_server.api.downloads import CsvResponse, attachment, streamed
from sparsight_server.query_bodies import ROWS_BESIDE_POINTS

router = APIRouter(prefix="/v1/jobs/{job_id}", tags=["analysis"])

PREDICTION = JsonBody("PredictBody", TypeAdapter(PredictBody))
_Order = Annotated[
    int | None, Query(ge=1, le=tasks.MOST_ORDER, description="Interactions of up to this many variables.")
]
_Index = Annotated[
    Index | None, Query(description="Their index: `shapley` unless given, or `sobol` on a grid.")
]
_MaxSize = Annotated[int | None, Query(ge=2, description="The most nodes in an edge: 2 for a graph.")]


@dataclass
class _Subject:
    """The result that a request asks about. Its methods give 409 unless the job has one."""

    service: Service
    job: Job
    read: Callable[[], bytes]

    async def run(self, task: Task, **options: Any) -> bytes:
        return await self.service.analysts.run(self.read, task, **options)

    async def json(self, task: Task, **options: Any) -> Response:
        return streamed(await self.run(task, **options), "application/json")

    async def file(self, name: str, task: Task, **options: Any) -> Response:
        kind = {"csv": "text/csv", "json": "application/json"}.get(name.rpartition(".")[2], "text/plain")
        return streamed(await self.run(task, **options), kind, attachment(f"{self.job.id}-{name}"))


async def _subject(service: TheService, job: TheJob, read: TheResult) -> _Subject:
    return _Subject(service, job, read)


_TheSubject = Annotated[_Subject, Depends(_subject)]


@router.get("/explanation", response_model=Explanation)
async def explain_job(
    result: _TheSubject,
    top: Annotated[int, Query(ge=0, le=view.MOST_TOP, description="Terms and interactions to list.")] = 20,
    order: _Order = None,
    index: _Index = None,
    extremes: Annotated[bool, Query(description="Find the best and the worst input.")] = False,
) -> Response:
    """The largest terms, energy by degree, Sobol, Shapley and Banzhaf values, and more on request."""
    options = {"top": top, "order": order, "index": index, "extremes": extremes}
    return await result.json(tasks.explanation, **options)


@router.get("/summary", response_model=ResultSummary)
async def show_summary(result: _TheSubject) -> Response:
    """The result without its terms, and with the names and symbols of the inputs that it predicts."""
    return await result.json(tasks.summary)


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
async def predict(result: _TheSubject, request: Request, content: RawBody, service: TheService) -> Response:
    """The learned function's values, with the body and the reply of a query. It costs no query."""
    most = service.settings.max_points
    body: PredictBody | bytes = content
    if not request.headers.get("content-type", "").lower().startswith(BINARY):
        # Parsing takes many times the body's size, so too many points are told from their punctuation.
        tasks.check_count(max(content.count(b'"') // 2, content.count(b"[")) - ROWS_BESIDE_POINTS, most)
        body = await to_thread.run_sync(PREDICTION.parse, content, limiter=service.heavy_work)
    binary = BINARY in request.headers.get("accept", "").lower()
    values = await result.run(tasks.prediction, body=body, binary=binary, most=most)
    return streamed(values, BINARY if binary else "application/json")


@router.get("/hyperedges", response_model=Hypergraph)
async def show_hyperedges(result: _TheSubject, max_size: _MaxSize = None) -> Response:
    """Weighted edges that have the result as their cut function. 422, with the reason, if it is none."""
    return await result.json(tasks.edges, max_size=max_size)


@router.get("/hyperedges.hif.json")
async def export_hif(result: _TheSubject, max_size: _MaxSize = None) -> Response:
    """The same edges in the Hypergraph Interchange Format."""
    return await result.file("hyperedges.hif.json", tasks.edges_hif, max_size=max_size)


@router.get("/hyperedges.csv", response_class=CsvResponse)
async def export_hyperedges(result: _TheSubject, max_size: _MaxSize = None) -> Response:
    """The same edges as CSV."""
    return await result.file("hyperedges.csv", tasks.edges_csv, max_size=max_size)


@router.get("/clauses", response_model=Formula)
async def show_clauses(result: _TheSubject) -> Response:
    """The result as weighted clauses, few and short. 422, with the reason, if it needs too many."""
    return await result.json(tasks.formula)


@router.get("/clauses.wcnf", response_class=PlainTextResponse)
async def export_wcnf(result: _TheSubject) -> Response:
    """The same clauses as a weighted MaxSAT problem."""
    return await result.file("clauses.wcnf", tasks.formula_wcnf)


@router.get("/clauses.opb", response_class=PlainTextResponse)
async def export_opb(result: _TheSubject) -> Response:
    """The same clauses as a pseudo-Boolean objective."""
    return await result.file("clauses.opb", tasks.formula_opb)


@router.get("/clauses.csv", response_class=CsvResponse)
async def export_clauses(result: _TheSubject) -> Response:
    """The same clauses as CSV."""
    return await result.file("clauses.csv", tasks.formula_csv)


@router.get("/terms.csv", response_class=CsvResponse)
async def export_terms(result: _TheSubject) -> Response:
    """The terms as CSV, largest first. Where they are too many to list, a column `complete` says "no"."""
    return await result.file("terms.csv", tasks.terms_csv)


@router.get("/interactions.csv", response_class=CsvResponse)
async def export_interactions(result: _TheSubject, order: _Order = None, index: _Index = None) -> Response:
    """Every interaction that is not zero, as CSV. The order is 2 unless given; 1 gives Shapley values."""
    options = {"order": order or 2, "index": index}
    return await result.file("interactions.csv", tasks.interactions_csv, **options)


@router.get("/report", response_class=HTMLResponse)
async def show_report(
    result: _TheSubject,
    top: Annotated[int, Query(ge=1, le=view.MOST_TOP, description="Terms to list.")] = view.TOP,
    max_size: _MaxSize = None,
) -> Response:
    """The result as one self-contained HTML page, as `sparsight report` writes it."""
    title = f"{result.job.name or result.job.oracle}, job {result.job.id}"
    page = await result.run(tasks.report, title=title, top=top, max_size=max_size)
    return streamed(page, "text/html", {"Content-Security-Policy": view.content_security_policy()})

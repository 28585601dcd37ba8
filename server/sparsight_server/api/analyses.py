"""Routes that explain and export a job's result. They ask the oracle nothing."""

from __future__ import annotations

from collections.abc import Callable
from typing import Annotated

from fastapi import APIRouter, Query, Response
from fastapi.responses import HTMLResponse, JSONResponse

from sparsight.analysis import Hypergraph, interactions, to_csv
from sparsight.analysis.explanation import ExplainOptions, Explanation, explain
from sparsight.analysis.interaction import Index
from sparsight.analysis.json_record import Record
from sparsight.report import view
from sparsight.run.result import Result
from sparsight.spectrum.spectra import WalshSpectrum
from sparsight_client.models import Job
from sparsight_server.api import analyst
from sparsight_server.api.analyst import TheAnalyst
from sparsight_server.api.context import ADMIN_ONLY
from sparsight_server.api.edge_search import find_edges

router = APIRouter(prefix="/v1/jobs/{job_id}", tags=["analysis"], dependencies=ADMIN_ONLY)

_Order = Annotated[
    int | None, Query(ge=1, le=analyst.MOST_ORDER, description="Interactions of up to this many variables.")
]
_Index = Annotated[
    Index | None, Query(description="Their index: `shapley` unless given, or `sobol` on a grid.")
]
_MaxSize = Annotated[int | None, Query(ge=2, description="The most nodes in an edge: 2 for a graph.")]


class _CsvResponse(Response):
    media_type = "text/csv"


@router.get("/explanation", response_model=Explanation)
async def explain_job(
    job_id: str,
    analyse: TheAnalyst,
    top: Annotated[int, Query(ge=0, le=view.MOST_TOP, description="Terms and interactions to list.")] = 20,
    order: _Order = None,
    index: _Index = None,
    extremes: Annotated[bool, Query(description="Find the best and the worst input.")] = False,
) -> Response:
    """The largest terms, energy by degree, Sobol, Shapley and Banzhaf values, and more on request."""

    def answer(_: Job, result: Result) -> Response:
        if order or index:
            analyst.check_interactions(result.spectrum, index, order or 2)
        return _json(explain(result, ExplainOptions(top=top, order=order, index=index, extremes=extremes)))

    return await analyse(job_id, answer)


@router.get("/hyperedges", response_model=Hypergraph)
async def show_hyperedges(job_id: str, analyse: TheAnalyst, max_size: _MaxSize = None) -> Response:
    """Weighted edges that have the result as their cut function. 422, with the reason, if it is none."""
    return await analyse(job_id, lambda _, result: _json(find_edges(result, max_size)))


@router.get("/hyperedges.hif.json")
async def export_hif(job_id: str, analyse: TheAnalyst, max_size: _MaxSize = None) -> Response:
    """The same edges in the Hypergraph Interchange Format."""

    def answer(job: Job, result: Result) -> Response:
        edges = find_edges(result, max_size).to_hif()
        return JSONResponse(edges, headers=_attachment(job, "hyperedges.hif.json"))

    return await analyse(job_id, answer)


@router.get("/hyperedges.csv", response_class=_CsvResponse)
async def export_hyperedges(job_id: str, analyse: TheAnalyst, max_size: _MaxSize = None) -> Response:
    """The same edges as CSV."""
    return await analyse(job_id, _csv("hyperedges", lambda result: to_csv(find_edges(result, max_size))))


@router.get("/terms.csv", response_class=_CsvResponse)
async def export_terms(job_id: str, analyse: TheAnalyst) -> Response:
    """Every term as CSV, largest first."""
    return await analyse(job_id, _csv("terms", lambda result: to_csv(result.spectrum)))


@router.get("/interactions.csv", response_class=_CsvResponse)
async def export_interactions(
    job_id: str, analyse: TheAnalyst, order: _Order = None, index: _Index = None
) -> Response:
    """Every interaction that is not zero, as CSV. The order is 2 unless given; 1 gives Shapley values."""

    def text(result: Result) -> str:
        spectrum = result.spectrum
        analyst.check_interactions(spectrum, index, order or 2)
        chosen = index or ("shapley" if isinstance(spectrum, WalshSpectrum) else "sobol")
        return to_csv(interactions(spectrum, index=chosen, order=order or 2))

    return await analyse(job_id, _csv("interactions", text))


@router.get("/report", response_class=HTMLResponse)
async def show_report(
    job_id: str,
    analyse: TheAnalyst,
    top: Annotated[int, Query(ge=1, le=view.MOST_TOP, description="Terms to list.")] = view.TOP,
    max_size: _MaxSize = None,
) -> Response:
    """The result as one self-contained HTML page, as `sparsight report` writes it."""

    def answer(job: Job, result: Result) -> Response:
        content = view.page(result, title=f"{job.oracle}, job {job.id}", top=top, max_size=max_size)
        return HTMLResponse(content, headers={"Content-Security-Policy": view.content_security_policy()})

    return await analyse(job_id, answer)


def _json(record: Record) -> Response:
    return Response(record.model_dump_json(), media_type="application/json")


def _csv(name: str, text: Callable[[Result], str]) -> Callable[[Job, Result], Response]:
    """With a byte-order mark, without which Excel garbles accents."""
    return lambda job, result: _CsvResponse(
        text(result).encode("utf-8-sig"), headers=_attachment(job, f"{name}.csv")
    )


def _attachment(job: Job, name: str) -> dict[str, str]:
    return {"Content-Disposition": f'attachment; filename="{job.id}-{name}"'}

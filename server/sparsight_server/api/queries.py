"""The route that answers points and patterns, in JSON or binary."""

from __future__ import annotations

from typing import Annotated, Any

import numpy as np
from anyio import to_thread
from fastapi import APIRouter, Header, Request, Response
from pydantic_core import to_json

from sparsight.arrays import Array
from sparsight.errors import InputError
from sparsight.space import patterns
from sparsight.space.domain import Cube, Domain, Grid
from sparsight.space.patterns import Cosets, Lattice, Pattern, Points
from sparsight_client.models import BINARY, JOB_HEADER, NAME_PATTERN, ORACLE_ID_HEADER, QueryBody, Values
from sparsight_server.api.bodies import BYTES_SCHEMA, QUERY, RawBody
from sparsight_server.api.context import IdempotencyKey, OracleName, TheCaller, TheService
from sparsight_server.hosting import Host
from sparsight_server.store.oracle_store import OracleRecord

router = APIRouter(prefix="/v1/oracles", tags=["oracles"])

_MOST_RANK = 62
_ROWS_BESIDE_POINTS = _MOST_RANK + 8
"""What a body may list beside its points or offsets: a basis, and the names of fields."""


def _both_encodings() -> dict[str, Any]:
    extra = QUERY.openapi()
    extra["requestBody"]["content"][BINARY] = BYTES_SCHEMA
    return extra


@router.post(
    "/{name}/query",
    response_model=Values,
    responses={200: {"content": {BINARY: BYTES_SCHEMA}}},
    openapi_extra=_both_encodings(),
)
async def query(
    name: OracleName,
    content: RawBody,
    request: Request,
    service: TheService,
    caller: TheCaller,
    key: IdempotencyKey = None,
    job: Annotated[
        str | None, Header(alias=JOB_HEADER, pattern=NAME_PATTERN, description="A name for the query log.")
    ] = None,
    oracle_id: Annotated[
        str | None,
        Header(alias=ORACLE_ID_HEADER, description="Refuse with 409 if the oracle has another id."),
    ] = None,
) -> Response:
    """One value per point. Each point counts as one query, however it was described."""
    host = service.host
    record = await to_thread.run_sync(host.find, name, oracle_id)

    def answer() -> Response:
        domain = host.oracle(record).domain
        if request.headers.get("Content-Type", "").lower().startswith(BINARY):
            pattern = patterns.decode(domain, content)
        else:
            _check_listed(host, record, domain, content)
            pattern = _pattern(domain, QUERY.parse(content))
        values = host.answer(record, pattern, caller=caller.name, job=job, key=key)
        if BINARY in request.headers.get("Accept", "").lower():
            return Response(values.tobytes(), media_type=BINARY)
        listed = values.view(np.float64).reshape(-1, 2) if isinstance(domain, Grid) else values
        return Response(to_json({"values": listed.tolist()}), media_type="application/json")

    return await to_thread.run_sync(answer, limiter=service.evaluation_limiter(record))


def _check_listed(host: Host, record: OracleRecord, domain: Domain, content: bytes) -> None:
    """Refuse too many points from their punctuation alone, since parsing takes many times their size."""
    width = domain.n if isinstance(domain, Cube) else domain.row_width
    rows = max(content.count(b'"') // 2, content.count(b"["), content.count(b",") // (width + 1))
    if rows > host.limits(record).max_points + _ROWS_BESIDE_POINTS:
        raise host.too_many(record, f"about {rows:,}")


def _pattern(domain: Domain, body: QueryBody) -> Pattern:
    given = [name for name, value in body if value is not None]
    if len(given) != 1:
        raise InputError(f"Give one of points, cosets and lattice; got {' and '.join(given) or 'none'}.")
    if body.points is not None:
        return Points(domain, domain.to_rows(body.points))
    if body.cosets is not None and isinstance(domain, Cube):
        return Cosets(
            domain,
            _generators(domain, "basis", body.cosets.basis),
            _rows(domain, "offsets", body.cosets.offsets),
        )
    if body.lattice is not None and isinstance(domain, Grid):
        steps, counts = _generators(domain, "steps", body.lattice.steps), tuple(body.lattice.counts)
        if len(counts) != len(steps):
            raise InputError(
                f"A lattice needs one count for each of its {len(steps)} steps; got {len(counts)}."
            )
        return Lattice(domain, steps, counts, _rows(domain, "offsets", body.lattice.offsets))
    other = "cosets" if isinstance(domain, Cube) else "lattice"
    raise InputError(f"An oracle with {domain} takes points or {other}; got {given[0]}.")


def _generators(domain: Domain, field: str, points: Any) -> Array:
    if len(points) > _MOST_RANK:
        raise InputError(f"{field} may have at most {_MOST_RANK} rows; got {len(points):,}.")
    return _rows(domain, field, points)


def _rows(domain: Domain, field: str, points: Any) -> Array:
    try:
        return domain.to_rows(points)
    except InputError as error:
        raise InputError(f"{field}: {error}") from error

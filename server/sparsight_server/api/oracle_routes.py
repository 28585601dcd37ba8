"""Routes that host, describe and remove oracles."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Any

from anyio import to_thread
from fastapi import APIRouter, Query, Response

from sparsight.formats.read_options import FILLS, MERGES, UPLOAD_LIMITS
from sparsight.formats.reading import FORMATS, read_bytes
from sparsight.oracles.specs import Noise
from sparsight_client.models import BINARY, LARGEST_COUNT, OracleInfo, Page, check_name
from sparsight_server.access import Caller
from sparsight_server.api.bodies import BYTES_SCHEMA, NEW_ORACLE, ORACLE_CHANGE, RawBody
from sparsight_server.api.context import (
    ADMIN_ONLY,
    Limit,
    NameFilter,
    OracleName,
    Service,
    TheCaller,
    TheService,
    page_of,
)
from sparsight_server.store.oracle_store import OracleRecord

router = APIRouter(prefix="/v1/oracles", tags=["oracles"])


def _text(description: str, choices: Sequence[str] = (), alias: str | None = None, longest: int = 255) -> Any:
    """The readers check the value. The choices are for the reference and the dashboard."""
    return Query(max_length=longest, description=description, examples=list(choices) or None, alias=alias)


@router.post("", status_code=201, dependencies=ADMIN_ONLY, openapi_extra=NEW_ORACLE.openapi())
async def add_oracle(content: RawBody, service: TheService, response: Response) -> OracleInfo:
    """Host a function. No route gives it back."""

    def add() -> OracleInfo:
        new = NEW_ORACLE.parse(content)
        return service.host.add(new.name, new, new.quota)

    return _created(await to_thread.run_sync(add, limiter=service.heavy_work), response)


@router.post(
    "/{name}/upload",
    status_code=201,
    dependencies=ADMIN_ONLY,
    openapi_extra={"requestBody": {"required": True, "content": {BINARY: BYTES_SCHEMA}}},
)
async def upload_oracle(
    name: OracleName,
    content: RawBody,
    service: TheService,
    response: Response,
    filename: Annotated[str, Query(max_length=255, description="Only hints at the format.")] = "the upload",
    file_format: Annotated[str | None, _text("By default, it is detected.", FORMATS, "format")] = None,
    value_column: Annotated[str | None, _text("The column of a table that has the values.")] = None,
    variable_columns: Annotated[
        str | None,
        _text("The columns of a table that hold the point, with commas between them.", longest=10_000),
    ] = None,
    reference: Annotated[
        str | None, _text("The wild type or base point, from which effects are counted.", longest=10_000)
    ] = None,
    shape: Annotated[str | None, _text("A grid for the values, such as 1024 or 32,32.")] = None,
    sheet: Annotated[str | None, _text("The sheet of a workbook, or the file in a zip archive.")] = None,
    missing: Annotated[
        str | None, _text("A rule or a number for the points that a table lacks.", FILLS)
    ] = None,
    repeated: Annotated[str | None, _text("What to do about points that are listed twice.", MERGES)] = None,
    quota: Annotated[
        int | None, Query(ge=0, le=LARGEST_COUNT, description="The most queries to answer in all.")
    ] = None,
    noise: Annotated[float | None, Query(description="The standard deviation of Gaussian noise.")] = None,
    fixed_noise: Annotated[bool, Query(description="A point always gets the same noise.")] = False,
) -> OracleInfo:
    """Host the function in a file, whose bytes are the body."""
    check_name("An oracle's name", name)
    settings = service.settings
    limits = replace(UPLOAD_LIMITS, max_bytes=settings.max_body_bytes, max_variables=settings.max_variables)

    def add() -> OracleInfo:
        spec = read_bytes(
            content,
            filename,
            format=file_format,
            value_column=value_column,
            variable_columns=variable_columns,
            reference=reference,
            shape=shape,
            sheet=sheet,
            missing=missing,
            repeated=repeated,
            limits=limits,
        )
        if noise is not None:
            spec = spec.model_copy(update={"noise": Noise(level=noise, fixed=fixed_noise)})
        return service.host.add(name, spec, quota)

    return _created(await to_thread.run_sync(add, limiter=service.heavy_work), response)


@router.get("")
def list_oracles(
    service: TheService, caller: TheCaller, limit: Limit = 100, cursor: NameFilter = None
) -> Page[OracleInfo]:
    """The oracles that the caller may query, by name."""
    rows = service.store.oracles.page(after=cursor, limit=limit + 1, among=caller.oracles)
    seen = [
        _as_seen(service, record, service.host.info(record, description), caller)
        for record, description in rows
    ]
    return page_of([(info.name, info) for info in seen], limit)


@router.get("/{name}")
def show_oracle(name: OracleName, service: TheService, caller: TheCaller) -> OracleInfo:
    """An oracle's domain, labels and limits."""
    record = service.store.oracles.get(name)
    return _as_seen(service, record, service.host.info(record), caller)


@router.patch("/{name}", dependencies=ADMIN_ONLY, openapi_extra=ORACLE_CHANGE.openapi())
def change_oracle(name: OracleName, content: RawBody, service: TheService) -> OracleInfo:
    """Change or lift the quota."""
    record, quota = service.store.oracles.get(name), ORACLE_CHANGE.parse(content).quota
    service.store.oracles.set_quota(record, quota)
    return service.host.info(replace(record, quota=quota))


@router.delete("/{name}", status_code=204, dependencies=ADMIN_ONLY)
def remove_oracle(name: OracleName, service: TheService) -> None:
    """Delete an oracle and its query log. Its unfinished jobs fail; results are kept."""
    service.host.remove(service.store.oracles.get(name))


def _as_seen(service: Service, record: OracleRecord, info: OracleInfo, caller: Caller) -> OracleInfo:
    """Notes may say something of the hidden file, so only administrators get them."""
    notes = info.notes if caller.oracles is None else []
    left = service.host.queries_left(record, caller.name)
    return info.model_copy(update={"notes": notes, "queries_left": left})


def _created(info: OracleInfo, response: Response) -> OracleInfo:
    response.headers["Location"] = f"{router.prefix}/{info.name}"
    return info

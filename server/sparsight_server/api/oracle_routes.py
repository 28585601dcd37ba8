"""Routes that host, describe and remove oracles."""

from __future__ import annotations

from dataclasses import replace
from typing import Annotated

from anyio import to_thread
from fastapi import APIRouter, Query, Request, Response

from sparsight.formats.reading import read_bytes
from sparsight.oracles.specs import Noise
from sparsight_client.http_errors import blaming
from sparsight_client.models import OracleInfo, Page, check_name
from sparsight_server.access import Caller
from sparsight_server.api import uploads
from sparsight_server.api.bodies import NEW_ORACLE, ORACLE_CHANGE, RawBody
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


@router.post("", status_code=201, dependencies=ADMIN_ONLY, openapi_extra=NEW_ORACLE.openapi())
async def add_oracle(content: RawBody, service: TheService, response: Response) -> OracleInfo:
    """Host a function. No route gives it back."""

    def add() -> OracleInfo:
        new = NEW_ORACLE.parse(content)
        return service.host.add(new.name, new, new.quota)

    return _created(await to_thread.run_sync(add, limiter=service.heavy_work), response)


@router.post(
    "/{name}/upload", status_code=201, dependencies=ADMIN_ONLY, openapi_extra=uploads.OracleOptions.openapi()
)
async def upload_oracle(
    name: OracleName,
    content: RawBody,
    given: Annotated[uploads.OracleOptions, Query()],
    service: TheService,
    request: Request,
    response: Response,
) -> OracleInfo:
    """Host the function in a file. The body is the file, or a form with the file and any parameters."""
    with blaming("name"):
        check_name("An oracle's name", name)

    def add() -> OracleInfo:
        data, options = uploads.unpack(request, content, given)
        with blaming(uploads.FILE):
            spec = read_bytes(
                data,
                options.filename,
                missing=options.missing,
                repeated=options.repeated,
                **options.reading(service.settings),
            )
        if options.noise is not None:
            with blaming("noise"):
                spec = spec.model_copy(
                    update={"noise": Noise(level=options.noise, fixed=options.fixed_noise)}
                )
        return service.host.add(name, spec, options.quota)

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
    notes = info.notes if caller.role == "admin" else []
    left = service.host.queries_left(record, caller.name)
    return info.model_copy(update={"notes": notes, "queries_left": left})


def _created(info: OracleInfo, response: Response) -> OracleInfo:
    response.headers["Location"] = f"{router.prefix}/{info.name}"
    return info

"""The route that answers points and patterns, in JSON or binary."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from typing import Any
from urllib.parse import quote

from fastapi import APIRouter, Request, Response

from sparsight.arrays import Array
from sparsight.errors import InputError, OracleError, QuotaError
from sparsight.space import patterns
from sparsight.space.domain import Cube, Domain
from sparsight.space.patterns import Pattern
from sparsight_client.models import (
    BINARY,
    FAILURE_CAUSE_HEADER,
    FAILURES_HEADER,
    JOB_HEADER,
    NAME_PATTERN,
    ORACLE_ID_HEADER,
    Values,
    check_name,
)
from sparsight_server.access import Caller
from sparsight_server.api.bodies import BYTES_SCHEMA, QUERY, read_body
from sparsight_server.api.context import Service
from sparsight_server.hosting import Host, check_same
from sparsight_server.logs import log
from sparsight_server.query_bodies import ROWS_BESIDE_POINTS, pattern_of, values_json
from sparsight_server.store.accounts import Charge
from sparsight_server.store.oracle_store import OracleRecord

router = APIRouter(prefix="/v1/oracles", tags=["oracles"])

PATH = "/{name}/query"
_SMALL_BODY_BYTES = 4096
_SMALL_REPLY_POINTS = 1024
"""Up to these, reading and writing take about as long as handing them to a thread would."""
_LONGEST_KEY = 255
_LONGEST_CAUSE = 300
"""Percent-encoded, it still fits the 4 KiB that proxies allow for a reply's headers."""
_HEADERS: dict[str, tuple[dict[str, Any], str]] = {
    "Idempotency-Key": ({"maxLength": _LONGEST_KEY}, "The same for a retry, which then counts once."),
    JOB_HEADER: ({"pattern": NAME_PATTERN}, "A name for the query log."),
    ORACLE_ID_HEADER: ({}, "Refuse with 409 if the oracle has another id."),
    FAILURES_HEADER: ({"enum": ["report"]}, "Give null or NaN where the function fails, and no 424."),
}


def _openapi() -> dict[str, Any]:
    extra = QUERY.openapi()
    extra["requestBody"]["content"][BINARY] = BYTES_SCHEMA
    extra["parameters"] = [{"name": "name", "in": "path", "required": True, "schema": {"type": "string"}}] + [
        {
            "name": name,
            "in": "header",
            "required": False,
            "description": text,
            "schema": {"type": "string", **rule},
        }
        for name, (rule, text) in _HEADERS.items()
    ]
    return extra


@router.post(
    PATH,
    response_model=Values,
    responses={200: {"content": {BINARY: BYTES_SCHEMA}}},
    openapi_extra=_openapi(),
)
async def query(request: Request) -> Response:
    """One value per point. Each point counts as one query, however it was described."""
    # FastAPI's own reading of parameters would take longer than all the rest of a small query.
    service: Service = request.app.state.service
    caller: Caller = request.state.caller
    name, headers, host = request.path_params["name"], request.state.headers, service.host
    caller.check_oracle(name)
    key, job, narrow = _checked_headers(headers)
    with service.key_limits.admit(caller.name):
        content = await read_body(request, service)
        small, binary = len(content) <= _SMALL_BODY_BYTES, BINARY in headers.get("accept", "").lower()

        def read(record: OracleRecord) -> tuple[Pattern, Charge]:
            domain = host.domain(check_same(record, headers.get(ORACLE_ID_HEADER.lower())))
            if headers.get("content-type", "").lower().startswith(BINARY):
                pattern = patterns.decode(domain, content)
            else:
                _check_listed(host, record, domain, content)
                pattern = pattern_of(domain, QUERY.parse(content))
            return pattern, host.charge_for(record, pattern, caller=caller.name, job=job, key=key)

        if small and (warm := host.warm_record(name)) is not None:
            # The charge proves that the oracle still exists, which saves a trip to the database. A refusal
            # counts nothing and may stem from an oracle that has been replaced, so it is judged again below.
            with suppress(InputError, OracleError):
                pattern, charge = read(warm)
                if (values := host.evaluate_if_quick(charge, pattern)) is not None:
                    await service.charge(charge)
                    return _reply(values, "", binary)
        record = await service.find_oracle(name)
        if small and host.loaded_domain(record) is not None:
            pattern, charge = read(record)
        else:
            pattern, charge = await service.evaluations.in_turn(caller.name, lambda: read(record))
        try:
            attempt = await service.evaluations.answer(request, charge, pattern, narrow=narrow)
        except QuotaError:
            raise
        except OracleError as error:
            raise OracleError(_shown_cause(request, str(error))) from None
        cause = attempt.cause and _shown_cause(request, attempt.cause)
        if binary or pattern.size <= _SMALL_REPLY_POINTS:
            return _reply(attempt.values, cause, binary)
        return await service.evaluations.in_turn(caller.name, lambda: _reply(attempt.values, cause, binary))


def _checked_headers(headers: Mapping[str, str]) -> tuple[str | None, str | None, bool]:
    key, job, failures = (
        headers.get(name.lower()) for name in ("Idempotency-Key", JOB_HEADER, FAILURES_HEADER)
    )
    if key is not None and len(key) > _LONGEST_KEY:
        raise InputError(f"Idempotency-Key must have at most {_LONGEST_KEY} characters; got {len(key):,}.")
    if failures not in (None, "report"):
        raise InputError(f"{FAILURES_HEADER} must be 'report'; got {failures!r:.60}.")
    return key, None if job is None else check_name(JOB_HEADER, job), failures is not None


def _shown_cause(request: Request, cause: str) -> str:
    """What a function says of its failure may reveal it, so only an administrator is told."""
    log.warning("%s", cause)
    if request.state.caller.role == "admin":
        return cause
    return f"The oracle failed. The server's log has the cause, under request {request.state.request_id}."


def _reply(values: Array, cause: str, binary: bool) -> Response:
    headers = {FAILURE_CAUSE_HEADER: quote(cause[:_LONGEST_CAUSE], errors="replace")} if cause else None
    if binary:
        return Response(values.tobytes(), headers=headers, media_type=BINARY)
    return Response(values_json(values), headers=headers, media_type="application/json")


def _check_listed(host: Host, record: OracleRecord, domain: Domain, content: bytes) -> None:
    """Refuse too many points from their punctuation alone, since parsing takes many times their size."""
    width = domain.n if isinstance(domain, Cube) else domain.row_width
    rows = max(content.count(b'"') // 2, content.count(b"["), content.count(b",") // (width + 1))
    if rows > host.most_points(record) + ROWS_BESIDE_POINTS:
        raise host.too_many(record, f"about {rows:,}")

"""Routes about the server itself, and about who is calling it."""

from __future__ import annotations

import asyncio
from typing import Any, Literal

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse

from sparsight import __version__
from sparsight_client.http_errors import UnavailableError
from sparsight_client.models import CallerInfo, Reply
from sparsight_server.api.context import ADMIN_ONLY, TheCaller, TheService

router = APIRouter(tags=["health"])

_NO_KEY: dict[str, Any] = {"security": [{}]}
_SECONDS_TO_BE_READY = 4
"""Within the five that the image's health check waits."""


class Health(Reply):
    status: Literal["ok"] = "ok"
    version: str = __version__


class Readiness(Health):
    workers: int
    """The live workers that share this server's database."""


@router.get("/healthz", openapi_extra=_NO_KEY)
async def liveness() -> Health:
    """Whether the process answers."""
    return Health()


@router.get("/readyz", openapi_extra=_NO_KEY)
async def readiness(service: TheService) -> Readiness:
    """Whether the database takes a write. 503 if not, or 507 if its disk is full."""
    try:
        async with asyncio.timeout(_SECONDS_TO_BE_READY):
            return Readiness(workers=await service.probe(None))
    except TimeoutError:
        raise UnavailableError(f"The database gave no answer within {_SECONDS_TO_BE_READY} s.") from None


@router.get("/v1/caller")
async def show_caller(caller: TheCaller) -> CallerInfo:
    """The name and role of the caller's API key, and its oracles."""
    oracles = None if caller.oracles is None else sorted(caller.oracles)
    return CallerInfo(name=caller.name, role=caller.role, oracles=oracles)


@router.get("/metrics", dependencies=ADMIN_ONLY, response_class=PlainTextResponse)
def metrics(request: Request) -> Response:
    """Prometheus metrics."""
    return Response(request.app.state.metrics.render(), media_type="text/plain; version=0.0.4; charset=utf-8")

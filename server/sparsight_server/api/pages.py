"""The dashboard and the API's reference: fixed files, which hold no data and so need no key."""

from __future__ import annotations

import functools
import hashlib
from importlib import resources
from pathlib import PurePath

from fastapi import APIRouter, Request, Response
from starlette.exceptions import HTTPException

from sparsight.report.view import stylesheet

router = APIRouter(include_in_schema=False)

_MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'; trusted-types report"
)


@functools.cache
def _files() -> dict[str, bytes]:
    entries = (resources.files("sparsight_server") / "dashboard").iterdir()
    own = {entry.name: entry.read_bytes() for entry in entries if PurePath(entry.name).suffix in _MEDIA_TYPES}
    return own | {"report.css": stylesheet().encode()}


@router.api_route("/", methods=["GET", "HEAD"])
def dashboard(request: Request) -> Response:
    return static_file("index.html", request)


@router.api_route("/docs", methods=["GET", "HEAD"])
def reference(request: Request) -> Response:
    return static_file("reference.html", request)


@router.api_route("/dashboard/{name}", methods=["GET", "HEAD"])
def static_file(name: str, request: Request) -> Response:
    """Browsers ask each time whether a file has changed, so an upgrade never mixes old and new ones."""
    if (content := _files().get(name)) is None:
        raise HTTPException(404)
    version = f'"{hashlib.sha256(content).hexdigest()[:16]}"'
    headers = {"Content-Security-Policy": _POLICY, "Cache-Control": "no-cache", "ETag": version}
    if request.headers.get("If-None-Match") == version:
        return Response(status_code=304, headers=headers)
    return Response(content, headers=headers, media_type=_MEDIA_TYPES[PurePath(name).suffix])

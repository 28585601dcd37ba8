"""Every error as an RFC 9457 problem document."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException

from sparsight.errors import InputError
from sparsight_client.http_errors import NotFoundError
from sparsight_client.models import Problem
from sparsight_client.urls import redact
from sparsight_server.api.key_limits import SlowDownError
from sparsight_server.functions import StoppingError

MEDIA_TYPE = "application/problem+json"
_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 503: {"Retry-After": "1"}}
_PROBLEMS_SHOWN = 3
_PLACE = re.compile(r"^(query|path|header)\.")
"""FastAPI starts a parameter's path with where it was sought."""


class MalformedBodyError(InputError):
    """The body is not JSON at all."""


def problem_response(error: BaseException) -> Response:
    problem = Problem.from_error(error)
    # The client has no error classes for these two, since it waits and sends the request again.
    if isinstance(error, SlowDownError):
        kind = {"type": "urn:sparsight:too-many-requests", "title": "Too many requests", "status": 429}
        return _respond(problem.model_copy(update=kind), {"Retry-After": str(error.seconds)})
    if isinstance(error, StoppingError):
        kind = {"type": "urn:sparsight:stopping", "title": "Server stopping", "status": 503}
        problem = problem.model_copy(update=kind)
    if isinstance(error, MalformedBodyError):
        problem = problem.model_copy(update={"status": 400})
    return _respond(problem, _HEADERS.get(problem.status))


def invalid_input(errors: Sequence[Mapping[str, Any]]) -> InputError:
    """Each field's path, rule and value. Unknown fields and URLs may hold secrets, so are not echoed."""
    parts, paths = [], []
    errors = [error for error in errors if not _is_other_notation(error)] or errors
    for error in errors[:_PROBLEMS_SHOWN]:
        # Pydantic puts the type that it tried for a union in the path.
        path = ".".join(str(step)[:60] for step in error["loc"] if "[" not in str(step))
        text = error["msg"].removeprefix("Value error, ").rstrip(".")[:400]
        if error["type"] == "union_tag_not_found":
            text = f"The field {error['ctx']['discriminator']} is required"
        value = error.get("input")
        if error["type"] not in ("extra_forbidden", "missing", "value_error") and isinstance(
            value, str | int | float
        ):
            text += f" (got {redact(repr(value)[:4096]):.60})"
        paths.append(path)
        parts.append(f"{path}: {text}" if path else text)
    more = len(errors) - _PROBLEMS_SHOWN
    ending = f"; and {more:,} more." if more > 0 else "."
    refusal = InputError(redact("; ".join(dict.fromkeys(parts))) + ending)
    refusal.field = redact(_PLACE.sub("", paths[0])) or None
    return refusal


def _is_other_notation(error: Mapping[str, Any]) -> bool:
    """Points are tried as strings and as lists. Only the try that the caller meant has a useful error."""
    mismatch = (error["type"], type(error.get("input"))) in (("string_type", list), ("list_type", str))
    return mismatch and error["loc"][-1:] == (0,)


def translate_framework_errors(app: FastAPI) -> None:
    """Sparsight's own errors pass up to the gate."""

    @app.exception_handler(RequestValidationError)
    async def invalid(_: Request, error: RequestValidationError) -> Response:
        return problem_response(invalid_input(error.errors()))

    @app.exception_handler(HTTPException)
    async def refused(request: Request, error: HTTPException) -> Response:
        route = f"{request.method} {request.scope['path']!r:.200}"
        if error.status_code == 404:
            return problem_response(NotFoundError(f"There is no route {route}. /docs lists the routes."))
        title = HTTPStatus(error.status_code).phrase
        problem = Problem(
            type="about:blank", title=title, status=error.status_code, detail=f"{title}: {route}."
        )
        return _respond(problem, error.headers)


def _respond(problem: Problem, headers: Mapping[str, str] | None) -> Response:
    return Response(problem.model_dump_json(), problem.status, headers, MEDIA_TYPE)

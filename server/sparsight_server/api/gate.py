"""What every request passes first: it gets an id, its caller is identified, and it is logged and measured."""

from __future__ import annotations

import logging
import secrets
import time
from collections.abc import Mapping

from anyio import to_thread
from starlette.requests import ClientDisconnect, Request
from starlette.routing import Route
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from sparsight.errors import SparsightError
from sparsight_client.http_errors import AccessError, ServerError, UnavailableError
from sparsight_client.models import JOB_HEADER, is_name
from sparsight_server import access
from sparsight_server.api import queries
from sparsight_server.api.context import Service
from sparsight_server.api.metrics import Metrics
from sparsight_server.api.problems import problem_response
from sparsight_server.api.together import Together
from sparsight_server.functions import StoppingError
from sparsight_server.logs import log, log_context

_GUARDED = ("/v1", "/metrics")
"""Other paths (probes, documentation) hold no data, and need no key."""
_PROBES = ("/healthz", "/readyz", "/metrics")
_CLIENT_LEFT = 499
_QUERY = Route(queries.router.prefix + queries.PATH, queries.query)


class Gate:
    def __init__(self, app: ASGIApp, service: Service, metrics: Metrics) -> None:
        self._app = app
        self._service = service
        self._metrics = metrics
        self._needs_keys = access.needs_keys(service.settings, service.store.keys)
        self._holder = Together.once_each(self._find_holder)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        started, status = time.perf_counter(), _CLIENT_LEFT
        # Names are in lower case. Starlette's `Headers` would search the list again for each one.
        headers = {
            name.decode("latin-1"): text.decode("latin-1") for name, text in reversed(scope["headers"])
        }
        request_id = headers["x-request-id"] if is_name(headers.get("x-request-id")) else secrets.token_hex(8)
        job = {"job_id": given} if is_name(given := headers.get(JOB_HEADER.lower())) else {}

        async def reply(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                added = [(b"x-request-id", request_id.encode()), (b"x-content-type-options", b"nosniff")]
                message["headers"] = [*message.get("headers", ()), *added]
            await send(message)

        scope.setdefault("state", {}).update(request_id=request_id, headers=headers)
        with log_context(request_id=request_id, **job):
            try:
                await self._admit(scope, headers)
                if scope["method"] == "POST" and (found := _QUERY.path_regex.match(scope["path"])):
                    # Small queries come by the thousand, and routing would be a quarter of their cost.
                    scope.update(route=_QUERY, path_params=found.groupdict())
                    await (await queries.query(Request(scope, receive)))(scope, receive, reply)
                else:
                    await self._app(scope, receive, reply)
            except ClientDisconnect:
                pass
            except Exception as error:
                shown = _as_shown(error, request_id)
                if status == _CLIENT_LEFT:
                    await problem_response(shown)(scope, receive, reply)
            finally:
                self._record(scope, status, time.perf_counter() - started)

    async def _admit(self, scope: Scope, headers: Mapping[str, str]) -> None:
        if scope["path"].startswith(_GUARDED):
            scope["state"]["caller"] = await self._identify(headers)
        elif not self._needs_keys:
            # A probe from this machine must not wait for the database.
            try:
                _local_caller(headers)
            except AccessError:
                if not await to_thread.run_sync(self._check_keys):
                    raise

    def _check_keys(self) -> bool:
        """The first key may be added while the server runs. There is no way back."""
        self._needs_keys = self._needs_keys or self._service.store.keys.exist()
        return self._needs_keys

    async def _identify(self, headers: Mapping[str, str]) -> access.Caller:
        scheme, _, bearer = headers.get("authorization", "").partition(" ")
        key = bearer if scheme.lower() == "bearer" else headers.get("x-api-key", "")
        return await self._holder(key.strip()) or _local_caller(headers)

    def _find_holder(self, key: str) -> access.Caller | None:
        """None on a server without keys."""
        service = self._service
        return access.identify(service.settings, service.store.keys, key) if self._check_keys() else None

    def _record(self, scope: Scope, status: int, seconds: float) -> None:
        self._metrics.observe(scope["method"], getattr(scope.get("route"), "path", "other"), status, seconds)
        caller = scope.get("state", {}).get("caller")
        fields = {
            "status": status,
            "caller": caller and caller.name,
            "milliseconds": round(1000 * seconds, 1),
        }
        if job_id := scope.get("path_params", {}).get("job_id"):
            fields["job_id"] = job_id if is_name(job_id) else None
        level = logging.DEBUG if scope["path"] in _PROBES and status == 200 else logging.INFO
        if log.isEnabledFor(level):
            line = f"{scope['method']} {scope['raw_path'].decode('latin-1'):.200}"
            with log_context(**fields):
                log.handle(log.makeRecord(log.name, level, "", 0, line, (), None))


def _local_caller(headers: Mapping[str, str]) -> access.Caller:
    return access.local_caller(headers.get("host", ""), headers.get("origin"))


def _as_shown(error: Exception, request_id: str) -> SparsightError:
    """Log what is the server's fault. A bug's details go to the log alone."""
    if isinstance(error, SparsightError):
        if isinstance(error, ServerError) and not isinstance(error, StoppingError):
            log.error("%s", error)
        if isinstance(error, UnavailableError):
            # The cause names the database's host, and /readyz needs no key.
            return UnavailableError("The database is unavailable. The server's log has the cause.")
        return error
    log.error("The request failed", exc_info=error)
    return ServerError(
        f"The server met an unexpected error. Its log has the details under request {request_id}."
    )

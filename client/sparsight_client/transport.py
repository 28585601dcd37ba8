"""HTTP with timeouts, bounded replies and retries. The one place where httpx's errors become Sparsight's."""

from __future__ import annotations

import base64
import functools
import json
import math
import random
import re
import ssl
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from email.utils import parsedate_to_datetime
from typing import Any, TypeVar

import httpx
from pydantic import ValidationError

from sparsight import __version__
from sparsight.checks import describe_problems, whole_number
from sparsight.errors import InputError, OracleError, SparsightError
from sparsight_client.http_errors import (
    AccessError,
    ChoiceError,
    NotFoundError,
    ServerError,
    TooLargeError,
    UnavailableError,
    error_class,
)
from sparsight_client.protocols.protocol_options import holds_credentials
from sparsight_client.urls import is_loopback, parse_url, without_credentials

T = TypeVar("T")

_FIRST_PAUSE = 0.25
_LONGEST_PAUSE = 8.0
_LONGEST_RETRY_AFTER = 600.0
_RETRIES_BEFORE_CONTACT = 2
_SHORTEST_SECRET = 8
"""A shorter value of an ordinary header, such as "1", is not hidden: it would garble every message."""
_LONGEST_DETAIL = 1000
_PLAIN_REFUSALS: dict[int, type[SparsightError]] = {
    401: AccessError,
    403: AccessError,
    404: NotFoundError,
    413: TooLargeError,
}


@dataclass(frozen=True)
class Request:
    """A request that is safe to send again. `path` is added to the transport's URL."""

    method: str
    path: str = ""
    content: bytes | None = None
    headers: Mapping[str, str] = field(default_factory=dict)
    params: Mapping[str, Any] = field(default_factory=dict)
    max_reply_bytes: int = 1 << 30
    refusals: Mapping[int, type[SparsightError]] = field(default_factory=dict)
    """The errors for statuses that mean something special here."""


@dataclass(frozen=True)
class Response:
    media_type: str
    content: bytes


class _Setback(Exception):
    """A failure that another try may not meet."""

    def __init__(self, cause: str, *, pause: float = 0.0, connected: bool = True) -> None:
        super().__init__(cause)
        self.pause = pause
        self.connected = connected


class Transport:
    """Requests under one URL, from any number of threads. Redirects are never followed.

    `failure` is the error for a server that keeps failing. Unless `patient`, a server that has never
    answered is given up on within a second, since its address is probably mistyped.
    """

    def __init__(
        self,
        url: str,
        *,
        api_key: str | None,
        timeout: float,
        retries: int,
        failure: type[SparsightError],
        patient: bool = False,
        headers: Mapping[str, str] | None = None,
    ) -> None:
        parsed = parse_url(url)
        if not (isinstance(timeout, int | float) and 0 < timeout < math.inf):
            raise InputError(f"timeout must be a number of seconds above 0; got {timeout!r}.")
        self.url = without_credentials(parsed)
        self._timeout = timeout
        self._retries = whole_number("retries", retries, 0, 1000)
        self._failure = failure
        self._patient = patient
        self._jitter = random.Random()
        sent = httpx.Headers({"User-Agent": f"sparsight/{__version__}", "Accept-Encoding": "identity"})
        given = {"Authorization": _authorization(parsed, api_key), **(headers or {})}
        for name, value in given.items():
            if value:
                sent[name] = value
        self._secrets = _secrets(given, parsed.password)
        self._http = httpx.Client(
            headers=sent,
            timeout=httpx.Timeout(timeout, connect=min(timeout, 10.0)),
            verify=_certificates() if parsed.scheme == "https" else ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT),
            trust_env=not is_loopback(parsed.host),
        )

    def call(self, request: Request, read: Callable[[Response], T]) -> T:
        """Send until `read` accepts a reply. It refuses one by raising `ValueError` or `OracleError`."""
        tries = 0
        while True:
            tries += 1
            try:
                return self._try(request, read)
            except _Setback as setback:
                self._patient |= setback.connected
                allowed = self._retries if self._patient else min(self._retries, _RETRIES_BEFORE_CONTACT)
                if tries > allowed or setback.pause > _LONGEST_RETRY_AFTER:
                    count = f" Gave up after {tries} tries." if tries > 1 else ""
                    message = f"{self.url} {str(setback).rstrip('.')}.{count}"
                    raise self._failure(self._scrub(message)) from setback.__cause__
                backoff = min(_LONGEST_PAUSE, _FIRST_PAUSE * 2 ** (tries - 1))
                time.sleep(max(setback.pause, backoff * self._jitter.uniform(0.75, 1.0)))

    def close(self) -> None:
        self._http.close()

    def _try(self, request: Request, read: Callable[[Response], T]) -> T:
        if self._http.is_closed:
            raise InputError(f"The connection to {self.url} has been closed.")
        try:
            response, content = self._exchange(request)
        except (httpx.ConnectError, httpx.ConnectTimeout, httpx.ProxyError) as error:
            raise _Setback(f"cannot be reached: {error}", connected=False) from error
        except httpx.TimeoutException as error:
            raise _Setback(f"timed out: it gave no answer within {self._timeout:g} s") from error
        except httpx.RequestError as error:
            raise _Setback(f"broke the connection: {error or type(error).__name__}") from error
        self._patient = True
        if not response.is_success:
            raise self._refusal(request, response, content)
        try:
            return read(Response(response.headers.get("Content-Type", "").split(";")[0].strip(), content))
        except ChoiceError as error:
            raise ChoiceError(self._scrub(str(error))) from None
        except ValidationError as error:
            problems = self._scrub(describe_problems(error, most=1))
            raise _Setback(f"gave an invalid answer: {problems}") from None
        except (ValueError, RecursionError, OracleError) as error:
            raise _Setback(f"gave an invalid answer: {error}") from None

    def _exchange(self, request: Request) -> tuple[httpx.Response, bytes]:
        # httpx's timeout is per read, so a reply that trickles needs a deadline of its own.
        deadline = time.monotonic() + self._timeout
        params = {name: value for name, value in request.params.items() if value is not None}
        content = bytearray()
        with self._http.stream(
            request.method,
            self.url + request.path,
            content=request.content,
            headers=request.headers,
            params=params,
        ) as response:
            for chunk in response.iter_bytes():
                content += chunk
                if len(content) > request.max_reply_bytes:
                    raise _Setback(f"gave an invalid answer: more than {request.max_reply_bytes:,} bytes")
                if time.monotonic() > deadline:
                    raise httpx.ReadTimeout("The reply is too slow.")
        return response, bytes(content)

    def _refusal(self, request: Request, response: httpx.Response, content: bytes) -> Exception:
        status = response.status_code
        kind, detail = _read_problem(content)
        detail = self._scrub(detail)
        if len(detail) > _LONGEST_DETAIL:  # MLflow gives the data first and the cause last.
            detail = f"{detail[: _LONGEST_DETAIL // 2]} ... {detail[-_LONGEST_DETAIL // 2 :]}"
        if kind is not None and kind not in (UnavailableError, ServerError):
            return kind(detail)
        answered = f"answered {status} {httpx.codes.get_reason_phrase(status)}".strip()
        if 300 <= status < 400:
            return self._failure(f"{self.url} {answered}. Redirects are not followed: give the final URL.")
        answered += f": {detail}" if detail else "."
        if status >= 500 or status in (408, 425, 429):
            pause = _retry_after(response.headers.get("Retry-After", ""))
            asked = f" It asks for a pause of {pause:,.0f} s." if pause >= 1 else ""
            return _Setback(f"{answered.rstrip('.')}.{asked}", pause=pause)
        return {**_PLAIN_REFUSALS, **request.refusals}.get(status, self._failure)(f"{self.url} {answered}")

    def _scrub(self, text: str) -> str:
        """A server may echo the credentials that it was sent."""
        for secret in self._secrets:
            text = text.replace(secret, "***")
        return text


@functools.cache
def _certificates() -> ssl.SSLContext:
    return httpx.create_ssl_context()


def _authorization(url: httpx.URL, api_key: str | None) -> str:
    if api_key:
        if not re.fullmatch(r"[!-~]+", api_key.strip()):
            raise InputError("An API key must be printable ASCII without spaces.")
        return f"Bearer {api_key.strip()}"
    if url.userinfo:
        return "Basic " + base64.b64encode(f"{url.username}:{url.password}".encode()).decode()
    return ""


def _secrets(headers: Mapping[str, str], password: str) -> list[str]:
    """What no message may show, longest first. Credentials may be echoed without their scheme or name."""
    found = {password}
    for name, value in headers.items():
        if name.lower().endswith("authorization"):
            found.add(value.split(" ", 1)[-1])
        elif holds_credentials(name) or len(value) >= _SHORTEST_SECRET:
            found |= {value, *re.findall(rf"[^\s;,=]{{{_SHORTEST_SECRET},}}", value)}
    return sorted(found - {""}, key=len, reverse=True)


def _read_problem(content: bytes) -> tuple[type[SparsightError] | None, str]:
    """The error and the message in a refusal's body. Other servers use `error` or `message`."""
    try:
        body = json.loads(content)
    except (ValueError, RecursionError):
        return None, ""
    if not isinstance(body, dict):
        return None, ""
    detail = body.get("detail") or body.get("error") or body.get("message") or ""
    if isinstance(detail, dict):  # UM-Bridge
        detail = detail.get("message") or detail
    if trace := str(body.get("stack_trace") or "").strip():  # MLflow
        detail = f"{detail} {trace.splitlines()[-1]}"
    return error_class(body.get("type")), str(detail)


def _retry_after(header: str) -> float:
    """Seconds to wait, from a number or a date."""
    if re.fullmatch(r"[0-9]+(\.[0-9]+)?", header):
        return float(header)
    try:
        return max(0.0, parsedate_to_datetime(header).timestamp() - time.time())
    except (ValueError, OverflowError):
        return 0.0

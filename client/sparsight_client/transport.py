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
from datetime import UTC
from email.utils import parsedate_to_datetime
from typing import TYPE_CHECKING, Any, TypeVar

import httpx
import socksio
from pydantic import ValidationError

from sparsight import __version__
from sparsight.checks import describe_problems, whole_number
from sparsight.errors import CancelledError, InputError, OracleError, SparsightError
from sparsight_client.http_errors import (
    AccessError,
    ChoiceError,
    NotFoundError,
    RejectedError,
    ServerError,
    SlowBatchError,
    TooLargeError,
    UnavailableError,
    error_class,
)
from sparsight_client.proxies import HandshakeDeadline, proxy_for
from sparsight_client.remote_options import holds_credentials
from sparsight_client.urls import parse_url, without_credentials

if TYPE_CHECKING:
    from sparsight.oracles.oracle import Watcher

T = TypeVar("T")

_FIRST_PAUSE = 0.25
_LONGEST_PAUSE = 8.0
_LONGEST_RETRY_AFTER = 600.0
_SECONDS_BETWEEN_LOOKS = 0.25
"""During a pause, at whether the run has been cancelled."""
_RETRIES_BEFORE_CONTACT = 2
_LASTING_STATUSES = (501, 505)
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
    doubts: Mapping[int, int] = field(default_factory=dict)
    """For some of those statuses, how often to send the request again before believing them."""
    heed: Callable[[RejectedError], object] | None = None
    """Hears of each rejection first, and may end the retries by raising."""
    divisible: bool = False
    """Whether the caller would rather send fewer points than these again after a timeout."""


@dataclass(frozen=True)
class Response:
    media_type: str
    content: bytes
    headers: Mapping[str, str]


class _Setback(Exception):
    """A failure that another try may not meet."""

    def __init__(
        self,
        cause: str,
        *,
        pause: float = 0.0,
        connected: bool = True,
        retries: float = math.inf,
        verdict: Exception | None = None,
    ) -> None:
        super().__init__(cause)
        self.retries = retries
        self.verdict = verdict
        """What to raise after those retries, if not the transport's own failure."""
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
        proxy = proxy_for(parsed)
        self._route = "" if proxy is None else f" through the proxy {without_credentials(proxy)}"
        self._secrets = _secrets(given, parsed.password, "" if proxy is None else proxy.password)
        self._understood = False
        self._http = httpx.Client(
            headers=sent,
            timeout=httpx.Timeout(timeout, connect=min(timeout, 10.0)),
            verify=_certificates() if parsed.scheme == "https" else ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT),
            proxy=proxy,
            trust_env=False,
        )

    def call(
        self,
        request: Request,
        read: Callable[[Response], T],
        watcher: Watcher | None = None,
        pauses: list[float] | None = None,
    ) -> T:
        """Send until `read` accepts a reply. It refuses one by raising `ValueError` or `OracleError`.

        The `watcher` hears of each retry and may end the wait for it. `pauses` takes each wait's seconds.
        """
        tries = 0
        while True:
            tries += 1
            try:
                return self._try(request, read)
            except _Setback as setback:
                self._patient |= setback.connected
                allowed = min(
                    self._retries, setback.retries, math.inf if self._patient else _RETRIES_BEFORE_CONTACT
                )
                cause = self.scrub(f"{self.url} {str(setback).rstrip('.')}.")
                if tries > allowed or setback.pause > _LONGEST_RETRY_AFTER:
                    count = f" Gave up after {tries} tries." if tries > 1 else ""
                    raise setback.verdict or self._failure(cause + count) from setback.__cause__
                backoff = min(_LONGEST_PAUSE, _FIRST_PAUSE * 2 ** (tries - 1))
                pause = max(setback.pause, backoff * self._jitter.uniform(0.75, 1.0))
            if watcher is not None:
                watcher.retrying(f"{cause} Retry {tries} of {allowed} in {pause:,.1f} s.")
            if pauses is not None:
                pauses.append(pause)
            _wait(pause, watcher)

    def close(self) -> None:
        self._http.close()

    def _try(self, request: Request, read: Callable[[Response], T]) -> T:
        if self._http.is_closed:
            raise InputError(f"The connection to {self.url} has been closed.")
        try:
            response, content = self._exchange(request)
        except (httpx.ConnectError, httpx.ConnectTimeout, httpx.ProxyError) as error:
            raise _Setback(f"cannot be reached{self._route}: {error}", connected=False) from error
        except socksio.SOCKSError as error:
            cause = f"cannot be reached{self._route}, which does not answer as a SOCKS5 proxy"
            raise _Setback(cause, connected=False) from error
        except httpx.TimeoutException as error:
            cause = f"timed out: it gave no answer within {self._timeout:g} s"
            if request.divisible:
                raise SlowBatchError(f"{self.url} {cause}.") from error
            raise _Setback(cause) from error
        except httpx.RequestError as error:
            raise _Setback(f"broke the connection: {error or type(error).__name__}") from error
        self._patient = True
        if not response.is_success:
            raise self._refusal(request, response, content)
        reply = Response(
            response.headers.get("Content-Type", "").split(";")[0].strip(), content, response.headers
        )
        try:
            accepted = read(reply)
        except ChoiceError as error:
            raise ChoiceError(self.scrub(str(error))) from None
        except (ValueError, RecursionError, OracleError) as error:
            problem = describe_problems(error, most=1) if isinstance(error, ValidationError) else str(error)
            if reply.media_type == "text/html":
                problem = "it is a web page. Check the URL, and whether a login stands in front of it"
            # A first reply that is whole, but of another kind, comes from something else than was meant.
            stranger = not self._understood and (reply.media_type.startswith("text/") or _is_json(content))
            raise _Setback(
                f"gave an invalid answer: {problem}", retries=0 if stranger else math.inf
            ) from None
        self._understood = True
        return accepted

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
            extensions={"trace": HandshakeDeadline(self._timeout)} if self._route else None,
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
        kind, detail, mended_by = _read_problem(content)
        whole = detail = self.scrub(detail)
        if len(detail) > _LONGEST_DETAIL:  # MLflow gives the data first and the cause last.
            detail = f"{detail[: _LONGEST_DETAIL // 2]} ... {detail[-_LONGEST_DETAIL // 2 :]}"
        if kind is not None and kind not in (UnavailableError, ServerError):
            own = (request.refusals.get(status, kind) if kind is OracleError else kind)(detail)
            own.field = mended_by
            return own
        answered = f"answered {status} {httpx.codes.get_reason_phrase(status)}".strip()
        if 300 <= status < 400:
            return self._failure(f"{self.url} {answered}. Redirects are not followed: give the final URL.")
        answered += f": {detail}" if detail else "."
        error = {**_PLAIN_REFUSALS, **request.refusals}.get(status, self._failure)(f"{self.url} {answered}")
        if isinstance(error, RejectedError):
            error.status, error.reply = status, whole
            if request.heed is not None:
                request.heed(error)
        if status in request.refusals:
            return _Setback(answered, retries=request.doubts.get(status, 0), verdict=error)
        if (status >= 500 and status not in _LASTING_STATUSES) or status in (408, 425, 429):
            pause = _retry_after(response.headers.get("Retry-After", ""))
            asked = f" It asks for a pause of {pause:,.0f} s." if pause >= 1 else ""
            return _Setback(f"{answered.rstrip('.')}.{asked}", pause=pause)
        return error

    def scrub(self, text: str) -> str:
        """A server may echo the credentials that it was sent."""
        for secret in self._secrets:
            text = text.replace(secret, "***")
        return text


@functools.cache
def _certificates() -> ssl.SSLContext:
    try:
        return httpx.create_ssl_context()
    except OSError as error:
        raise InputError(
            f"Cannot read the certificates that SSL_CERT_FILE or SSL_CERT_DIR names: {error}"
        ) from error


def _wait(seconds: float, watcher: Watcher | None) -> None:
    if watcher is None or not watcher.stoppable:
        time.sleep(seconds)
        return
    looks = math.ceil(seconds / _SECONDS_BETWEEN_LOOKS)
    for _ in range(looks):
        time.sleep(seconds / looks)
        if watcher.stopping():
            raise CancelledError("The run was cancelled while it waited to send a request again.")


def _is_json(content: bytes) -> bool:
    try:
        json.loads(content)
    except (ValueError, RecursionError):
        return False
    return True


def _authorization(url: httpx.URL, api_key: str | None) -> str:
    if api_key:
        if not re.fullmatch(r"[!-~]+", api_key.strip()):
            raise InputError("An API key must be printable ASCII without spaces.")
        return f"Bearer {api_key.strip()}"
    if url.userinfo:
        return "Basic " + base64.b64encode(f"{url.username}:{url.password}".encode()).decode()
    return ""


def _secrets(headers: Mapping[str, str], *passwords: str) -> list[str]:
    """What no message may show, longest first. Credentials may be echoed without their scheme or name."""
    found = set(passwords)
    for name, value in headers.items():
        if name.lower().endswith("authorization"):
            found.add(value.split(" ", 1)[-1])
        elif holds_credentials(name) or len(value) >= _SHORTEST_SECRET:
            found |= {value, *re.findall(rf"[^\s;,=]{{{_SHORTEST_SECRET},}}", value)}
    return sorted(found - {""}, key=len, reverse=True)


def _read_problem(content: bytes) -> tuple[type[SparsightError] | None, str, str | None]:
    """The error, message and field in a refusal's body. Other servers use `error` or `message`."""
    try:
        body = json.loads(content)
    except (ValueError, RecursionError):
        body = None
    if not isinstance(body, dict):
        return None, "", None
    detail = body.get("detail") or body.get("error") or body.get("message") or ""
    if isinstance(detail, dict):  # UM-Bridge
        detail = detail.get("message") or detail
    if trace := str(body.get("stack_trace") or "").strip():  # MLflow
        detail = f"{detail} {trace.splitlines()[-1]}"
    named = body.get("field")
    return error_class(body.get("type")), str(detail), named if isinstance(named, str) else None


def _retry_after(header: str) -> float:
    """Seconds to wait, from a number or a date."""
    if re.fullmatch(r"[0-9]+(\.[0-9]+)?", header):
        return float(header)
    try:
        date = parsedate_to_datetime(header)
        # The asctime form names no zone, and every HTTP date is in UTC.
        return max(0.0, date.replace(tzinfo=date.tzinfo or UTC).timestamp() - time.time())
    except (ValueError, OverflowError):
        return 0.0

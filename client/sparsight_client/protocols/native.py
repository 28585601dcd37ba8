"""Sparsight's own protocol: binary patterns where the server offers them, and points in JSON otherwise."""

from __future__ import annotations

import json
import re
from typing import Any
from urllib.parse import unquote

import numpy as np
from numpy.typing import ArrayLike

from sparsight.errors import EvaluationError, InputError
from sparsight.space import patterns
from sparsight.space.domain import Cube, Domain, make_domain
from sparsight.space.patterns import Pattern
from sparsight_client.models import (
    BINARY,
    FAILURE_CAUSE_HEADER,
    FAILURES_HEADER,
    ORACLE_ID_HEADER,
    OracleDescription,
    Values,
)
from sparsight_client.protocols.protocol import Protocol
from sparsight_client.remote_options import RemoteOptions
from sparsight_client.transport import Request, Response, Transport

_ENVELOPE_BYTES = 1024
_DESCRIBE = Request("GET", max_reply_bytes=1 << 26)


class _Description(OracleDescription):
    """With what a hosted oracle tells besides. A server of release 0.1.0 has no `queries_left`."""

    kind: Any = None
    queries: Any = None
    quota: Any = None

    def left(self) -> int | None:
        if self.queries_left is None and type(self.quota) is type(self.queries) is int:
            return max(0, self.quota - self.queries)
        return self.queries_left


class NativeProtocol(Protocol):
    def __init__(self, transport: Transport, options: RemoteOptions) -> None:
        self._transport = transport
        description, self.domain = transport.call(_DESCRIBE, _read_description)
        self._metered = description.left() is not None
        self.slow = description.id is None or description.kind in (None, "function")
        self.remembers = description.id is not None
        if (options.n or options.shape) and (given := make_domain(options.n, options.shape)) != self.domain:
            raise InputError(f"{transport.url} has {self.domain}; got {given}.")
        self._binary = "binary" in description.encodings
        self._headers = {"Content-Type": BINARY if self._binary else "application/json"}
        self._headers["Accept"] = self._headers["Content-Type"]
        # Any other server fails a whole batch for one point, which the run must then find.
        self._refusals = {} if description.reports_failures else {424: EvaluationError}
        if description.reports_failures:
            self._headers[FAILURES_HEADER] = "report"
        self.source = transport.url
        if description.id is not None:
            # The id, unlike the URL, follows the function to a new address and not to its replacement.
            self.source = f"oracle {description.id}"
            self._headers[ORACLE_ID_HEADER] = description.id
        limits = description.limits
        fitting = (limits.max_body_bytes - _ENVELOPE_BYTES) // self._bytes_per_point()
        self.max_points = max(1, min(limits.max_points, fitting))
        self.batch_size = min(limits.batch_size, self.max_points)
        self.concurrency = limits.concurrency
        self.notes = tuple(description.notes)

    def _bytes_per_point(self) -> int:
        if self._binary:
            return 8 * self.domain.row_width
        return 4 + (self.domain.n if isinstance(self.domain, Cube) else 21 * self.domain.row_width)

    def request(self, pattern: Pattern) -> Request:
        content = patterns.encode(pattern) if self._binary else _as_json(pattern)
        return Request(
            "POST",
            "/query",
            content,
            self._headers,
            max_reply_bytes=65536 + 128 * pattern.size,
            refusals=self._refusals,
        )

    def values(self, response: Response, count: int) -> ArrayLike:
        if response.media_type == BINARY:
            return np.frombuffer(response.content, dtype=self.domain.value_type).copy()
        listed = Values.model_validate_json(response.content, strict=True).values
        return np.array(
            [
                complex(*each) if isinstance(each, tuple) else np.nan if each is None else each
                for each in listed
            ]
        )

    def failure_cause(self, response: Response) -> str:
        cause = response.headers.get(FAILURE_CAUSE_HEADER)
        if cause is None and self.remembers:
            raise ValueError("it holds NaN, and names no failure")
        return self._transport.scrub(unquote(cause or ""))

    def quota_left(self, *, refusal: str | None) -> int | None:
        if not self._metered and refusal is None:
            return None
        now = self._transport.call(_DESCRIBE, lambda reply: _Description.model_validate_json(reply.content))
        # A server of release 0.1.0 tells of a key's quota only when it refuses a batch.
        stated = re.search(r"of which ([0-9][0-9,]*) are left", refusal or "")
        limits = [now.left(), int(stated[1].replace(",", "")) if stated else None]
        return min((limit for limit in limits if limit is not None), default=None)


def _read_description(response: Response) -> tuple[_Description, Domain]:
    description = _Description.model_validate_json(response.content)
    if description.n is None and description.shape is None:
        raise ValueError(
            "it gives neither n nor shape. An oracle's URL ends in /v1/oracles/NAME; "
            "for another kind of server, give protocol (--protocol)"
        )
    return description, make_domain(
        description.n, description.shape, description.labels, description.alphabets
    )


def _as_json(pattern: Pattern) -> bytes:
    points = pattern.domain.to_points(pattern.rows())
    if isinstance(pattern.domain, Cube):
        return json.dumps({"points": [row.tobytes().decode() for row in points + ord("0")]}).encode()
    return json.dumps({"points": points.tolist()}).encode()

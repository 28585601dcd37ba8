"""Sparsight's own protocol: binary patterns where the server offers them, and points in JSON otherwise."""

from __future__ import annotations

import json

import numpy as np
from numpy.typing import ArrayLike

from sparsight.errors import InputError
from sparsight.space import patterns
from sparsight.space.domain import Cube, Domain, make_domain
from sparsight.space.patterns import Pattern
from sparsight_client.models import BINARY, ORACLE_ID_HEADER, OracleDescription, Values
from sparsight_client.protocols.protocol import Protocol
from sparsight_client.protocols.protocol_options import RemoteOptions
from sparsight_client.transport import Request, Response, Transport

_ENVELOPE_BYTES = 1024


class NativeProtocol(Protocol):
    def __init__(self, transport: Transport, options: RemoteOptions) -> None:
        description, self.domain = transport.call(Request("GET", max_reply_bytes=1 << 26), _read_description)
        if (options.n or options.shape) and (given := make_domain(options.n, options.shape)) != self.domain:
            raise InputError(f"{transport.url} has {self.domain}; got {given}.")
        self._binary = "binary" in description.encodings
        self._headers = {"Content-Type": BINARY if self._binary else "application/json"}
        self._headers["Accept"] = self._headers["Content-Type"]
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
        return Request("POST", "/query", content, self._headers, max_reply_bytes=65536 + 128 * pattern.size)

    def values(self, response: Response, count: int) -> ArrayLike:
        if response.media_type == BINARY:
            return np.frombuffer(response.content, dtype=self.domain.value_type).copy()
        values = np.array(Values.model_validate_json(response.content, strict=True).values, dtype=np.float64)
        return values.view(np.complex128)[:, 0] if values.ndim == 2 else values


def _read_description(response: Response) -> tuple[OracleDescription, Domain]:
    description = OracleDescription.model_validate_json(response.content)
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

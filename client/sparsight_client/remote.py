"""An oracle across the network."""

from __future__ import annotations

import hashlib
import secrets
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Self

import numpy as np

from sparsight import patterns
from sparsight.arrays import Array
from sparsight.checks import whole_number
from sparsight.errors import OracleError
from sparsight.oracles.base import Oracle, checked_values
from sparsight.patterns import Pattern
from sparsight_client.models import JOB_HEADER, check_name
from sparsight_client.protocols.base import Protocol
from sparsight_client.protocols.native import NativeProtocol
from sparsight_client.transport import Transport

_MOST_CONCURRENCY_UNASKED = 4


class RemoteOracle(Oracle):
    """The function behind a URL such as `http://127.0.0.1:8000/v1/oracles/books`. Pass it to `learn`.

    A request that fails is sent again under the same `Idempotency-Key`, so a Sparsight server counts
    it once.

    Args:
        url: The oracle's URL. A user and password in it are sent as Basic credentials, and never shown.
        api_key: Sent as a bearer token.
        batch_size: The most points in one request. By default, and at most, what the server says.
        concurrency: The most requests at once. By default what the server says, up to 4.
        timeout: Seconds to wait for one reply.
        retries: How often to repeat a request that timed out, broke, was put off (429) or got garbage.
        job: A name for these queries in the server's log.
    """

    def __init__(
        self,
        url: str,
        *,
        api_key: str | None = None,
        batch_size: int | None = None,
        concurrency: int | None = None,
        timeout: float = 60.0,
        retries: int = 7,
        job: str | None = None,
    ) -> None:
        wanted = None if batch_size is None else whole_number("batch_size", batch_size, 1)
        threads = None if concurrency is None else whole_number("concurrency", concurrency, 1, 64)
        self._headers = {} if job is None else {JOB_HEADER: check_name("job", job)}
        self._transport = Transport(
            url, api_key=api_key, timeout=timeout, retries=retries, failure=OracleError, patient=bool(job)
        )
        try:
            self._protocol: Protocol = NativeProtocol(self._transport)
        except BaseException:
            self.close()
            raise
        protocol = self._protocol
        self._request_size = min(wanted or protocol.batch_size, protocol.max_points)
        self._concurrency = threads or min(protocol.concurrency, _MOST_CONCURRENCY_UNASKED)
        self.domain = protocol.domain
        self.batch_size = self._request_size * self._concurrency
        self.source = protocol.source
        self.notes = protocol.notes

    @property
    def url(self) -> str:
        return self._transport.url

    def answer(self, pattern: Pattern, key: str | None = None) -> Array:
        key = key or secrets.token_hex(16)
        parts = list(pattern.split(self._request_size))
        if len(parts) <= 1 or self._concurrency == 1:
            answers = [self._ask(part, key, at) for at, part in enumerate(parts)]
        else:
            pool = ThreadPoolExecutor(self._concurrency)
            try:
                answers = list(pool.map(self._ask, parts, [key] * len(parts), range(len(parts))))
            finally:
                pool.shutdown(wait=False, cancel_futures=True)
        return np.concatenate(answers) if answers else np.zeros(0)

    def _ask(self, part: Pattern, key: str, position: int) -> Array:
        # With the points in it, a key is never reused for others when the batch size has changed.
        digest = hashlib.sha256(f"{key} {position} ".encode() + patterns.encode(part)).hexdigest()
        request = self._protocol.request(part)
        return self._transport.call(
            replace(request, headers={**request.headers, **self._headers, "Idempotency-Key": digest}),
            lambda response: checked_values(self._protocol.values(response), part),
        )

    def close(self) -> None:
        """Release the connections."""
        self._transport.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<RemoteOracle {self.url}: {self.domain}>"

"""An oracle across the network."""

from __future__ import annotations

import hashlib
import secrets
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any, Self

import numpy as np

from sparsight.arrays import Array
from sparsight.errors import OracleError
from sparsight.oracles.oracle import Oracle, checked_values
from sparsight.space import patterns
from sparsight.space.patterns import Pattern
from sparsight_client.http_errors import NotFoundError, RejectedError
from sparsight_client.models import JOB_HEADER, check_name
from sparsight_client.protocols.addresses import resolve
from sparsight_client.protocols.foreign import smaller_batch
from sparsight_client.protocols.mlflow import MlflowProtocol
from sparsight_client.protocols.native import NativeProtocol
from sparsight_client.protocols.open_inference import OpenInferenceProtocol
from sparsight_client.protocols.protocol import Protocol
from sparsight_client.protocols.protocol_options import ProtocolName, RemoteOptions, checked_headers
from sparsight_client.protocols.umbridge import UmbridgeProtocol
from sparsight_client.transport import Transport

_MOST_CONCURRENCY_UNASKED = 4


def _bare_host(transport: Transport, options: RemoteOptions) -> Protocol:
    try:
        return NativeProtocol(transport, options)
    except NotFoundError:
        pass
    try:
        return UmbridgeProtocol(transport, options)
    except NotFoundError as error:
        raise NotFoundError(
            f"{transport.url} is neither an oracle nor a UM-Bridge server. Give the function's whole URL, "
            "which ends in /v1/oracles/NAME, /v2/models/NAME or /invocations."
        ) from error


_PROTOCOLS: dict[ProtocolName | None, Callable[[Transport, RemoteOptions], Protocol]] = {
    "sparsight": NativeProtocol,
    "open-inference": OpenInferenceProtocol,
    "mlflow": MlflowProtocol,
    "umbridge": UmbridgeProtocol,
    None: _bare_host,
}


class RemoteOracle(Oracle):
    """The function behind a URL, to call or to pass to `learn`. See `docs/remote.md`.

    A request that fails is sent again under the same `Idempotency-Key`, so a Sparsight server counts
    it once.

    Args:
        url: It ends in `/v1/oracles/NAME` for Sparsight, `/v2/models/NAME` for the Open Inference Protocol,
            `/invocations` for MLflow, or the port for UM-Bridge. A user and password in it are sent as
            Basic credentials, and never shown.
        protocol: "sparsight", "open-inference", "mlflow" or "umbridge", if the URL does not tell.
        n: The number of 0/1 variables, if the server does not tell.
        shape: The axes of a grid. The model is sent each point's coordinates.
        output: Which of a model's numbers to read: a name, a position from 0, or "NAME:POSITION".
        columns: For MLflow: the names of the input columns, if the model's signature has them.
        model: For UM-Bridge: the model, if the server has several.
        config: For UM-Bridge: the model's settings.
        api_key: Sent as a bearer token.
        headers: Sent with every request. Their values are never shown.
        batch_size: The most points in one request. It is lowered to what the server takes.
        concurrency: The most requests at once. By default 1, or what a Sparsight server says, up to 4.
        timeout: Seconds to wait for one reply.
        retries: How often to repeat a request that timed out, broke, was put off (429) or got garbage.
        job: A name for these queries in a Sparsight server's log.
    """

    def __init__(
        self,
        url: str,
        *,
        protocol: ProtocolName | None = None,
        n: int | None = None,
        shape: Sequence[int] | None = None,
        output: str | int | None = None,
        columns: Sequence[str] | None = None,
        model: str | None = None,
        config: Mapping[str, Any] | None = None,
        api_key: str | None = None,
        headers: Mapping[str, str] | None = None,
        batch_size: int | None = None,
        concurrency: int | None = None,
        timeout: float = 60.0,
        retries: int = 7,
        job: str | None = None,
    ) -> None:
        options = RemoteOptions(
            protocol=protocol,
            n=n,
            shape=shape,
            output=output,
            columns=columns,
            model=model,
            config=config,
            batch_size=batch_size,
            concurrency=concurrency,
        )
        address = resolve(url, options)
        self._headers = {} if job is None else {JOB_HEADER: check_name("job", job)}
        self._transport = Transport(
            str(address.url),
            api_key=api_key,
            headers=None if headers is None else checked_headers(headers),
            timeout=timeout,
            retries=retries,
            failure=OracleError,
            patient=bool(job),
        )
        try:
            self._protocol = spoken = _PROTOCOLS[address.protocol](self._transport, options)
        except BaseException:
            self.close()
            raise
        self._request_size = min(options.batch_size or spoken.batch_size, spoken.max_points)
        self._concurrency = options.concurrency or min(spoken.concurrency, _MOST_CONCURRENCY_UNASKED)
        self._largest_answered = 0
        self.domain = spoken.domain
        self.batch_size = self._request_size * self._concurrency
        self.source = spoken.source
        self.notes = spoken.notes

    @property
    def url(self) -> str:
        return self._transport.url

    def answer(self, pattern: Pattern, key: str | None = None) -> Array:
        key, size = key or secrets.token_hex(16), self._request_size
        parts = list(pattern.split(size))
        keys = [f"{key} {position}" for position in range(len(parts))]
        pool = ThreadPoolExecutor(self._concurrency)
        try:
            each = map if len(parts) <= 1 or self._concurrency == 1 else pool.map
            answers = list(each(self._ask, parts, keys))
        except RejectedError:
            self._request_size = size  # A single point was rejected too, so the size was not the cause.
            raise
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
        return np.concatenate(answers) if answers else np.zeros(0)

    def _ask(self, part: Pattern, key: str) -> Array:
        """Servers refuse a large batch as they refuse a wrong one, so smaller ones are tried."""
        if part.size <= self._request_size:
            try:
                return self._send(part, key)
            except RejectedError as error:
                if part.size <= max(1, self._largest_answered):
                    raise
                smaller = max(self._largest_answered, smaller_batch(error, part.size))
                self._request_size = min(self._request_size, smaller)
        pieces = patterns.Points(part.domain, part.rows()).split(self._request_size)
        return np.concatenate([self._ask(piece, f"{key}.{at}") for at, piece in enumerate(pieces)])

    def _send(self, part: Pattern, key: str) -> Array:
        # With the points in it, a key is never reused for others when the batch size has changed.
        digest = hashlib.sha256(f"{key} ".encode() + patterns.encode(part)).hexdigest()
        request = self._protocol.request(part)
        values = self._transport.call(
            replace(request, headers={**request.headers, **self._headers, "Idempotency-Key": digest}),
            lambda response: checked_values(self._protocol.values(response, part.size), part),
        )
        self._largest_answered = max(self._largest_answered, part.size)
        return values

    def close(self) -> None:
        """Release the connections."""
        self._transport.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<RemoteOracle {self.url}: {self.domain}>"

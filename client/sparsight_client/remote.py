"""An oracle across the network."""

from __future__ import annotations

import math
import secrets
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Self

from sparsight.arrays import Array
from sparsight.errors import EvaluationError, OracleError, QuotaError
from sparsight.oracles.oracle import Attempt, Oracle, Watcher
from sparsight.space.patterns import Pattern
from sparsight_client.http_errors import NotFoundError
from sparsight_client.models import JOB_HEADER, check_name
from sparsight_client.protocols.addresses import resolve
from sparsight_client.protocols.kserve_v1 import KserveV1Protocol
from sparsight_client.protocols.mlflow import MlflowProtocol
from sparsight_client.protocols.native import NativeProtocol
from sparsight_client.protocols.open_inference import OpenInferenceProtocol
from sparsight_client.protocols.protocol import Protocol
from sparsight_client.protocols.umbridge import UmbridgeProtocol
from sparsight_client.remote_options import ProtocolName, RemoteOptions, checked_headers
from sparsight_client.sender import Sender, joined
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
            "which ends in /v1/oracles/NAME, /v2/models/NAME, :predict or /invocations."
        ) from error


_PROTOCOLS: dict[ProtocolName | None, Callable[[Transport, RemoteOptions], Protocol]] = {
    "sparsight": NativeProtocol,
    "open-inference": OpenInferenceProtocol,
    "kserve-v1": KserveV1Protocol,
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
            `/v1/models/NAME:predict` for KServe's V1 protocol, `/invocations` for MLflow, or the port for
            UM-Bridge. A user and password in it are sent as Basic credentials, and never shown.
        protocol: "sparsight", "open-inference", "kserve-v1", "mlflow" or "umbridge". By default the URL
            tells.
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
        marks = {} if job is None else {JOB_HEADER: check_name("job", job)}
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
        self._sender = Sender(self._transport, spoken, options.batch_size or spoken.batch_size, marks)
        self._refusal: str | None = None
        self.parallel = options.concurrency or min(spoken.concurrency, _MOST_CONCURRENCY_UNASKED)
        self.paced, self.remembers, self.time_limit = spoken.slow, spoken.remembers, timeout
        self.domain = spoken.domain
        self.batch_size = self._sender.size * self.parallel
        self.source = spoken.source
        self.notes = spoken.notes

    @property
    def url(self) -> str:
        """The oracle's address, without credentials."""
        return self._transport.url

    def answer(self, pattern: Pattern, key: str | None = None) -> Array:
        attempt = self.attempt(pattern, key)
        if attempt.error is not None:
            raise attempt.error
        if attempt.cause:
            raise attempt.raised or EvaluationError(attempt.cause)
        return attempt.values

    def attempt(self, pattern: Pattern, key: str | None = None, watcher: Watcher | None = None) -> Attempt:
        key, size = key or secrets.token_hex(16), self._sender.size
        if self.paced:
            size = max(1, min(size, math.ceil(pattern.size / self.parallel)))
        parts, halted = list(pattern.split(size)), False

        def ask(position: int) -> Attempt:
            nonlocal halted
            # A server that remembers may hold any part's answer already, from before a crash.
            if halted or (
                position >= self.parallel and watcher and watcher.stopping() and not self.remembers
            ):
                return Attempt.unanswered(parts[position])
            attempt = self._sender.ask(parts[position], f"{key} {position}", watcher)
            halted |= attempt.open is not None or attempt.raised is not None
            return attempt

        pool = ThreadPoolExecutor(self.parallel)
        try:
            each = map if len(parts) <= 1 or self.parallel == 1 else pool.map
            attempts = list(each(ask, range(len(parts))))
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
        for error in (attempt.error for attempt in attempts):
            if isinstance(error, QuotaError):
                self._refusal = str(error)
            elif self.remembers and error is not None and not isinstance(error, EvaluationError):
                # That part may have been counted. Only the whole batch, sent again, has the same keys.
                return Attempt.unanswered(pattern, error)
        return joined(attempts)

    def quota_left(self) -> int | None:
        refusal, self._refusal = self._refusal, None
        return self._protocol.quota_left(refusal=refusal)

    def close(self) -> None:
        """Release the connections."""
        self._transport.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<RemoteOracle {self.url}: {self.domain}>"

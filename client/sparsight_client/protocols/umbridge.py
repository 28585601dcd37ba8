"""Version 1 of the UM-Bridge protocol, which takes one point per request."""

from __future__ import annotations

import re
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BaseModel, Field, NonNegativeInt

from sparsight.errors import InputError, OracleError
from sparsight.space.patterns import Pattern
from sparsight_client.protocols.foreign import ForeignProtocol, post
from sparsight_client.protocols.outputs import locate
from sparsight_client.remote_options import RemoteOptions
from sparsight_client.transport import Request, Response, Transport

_Reply = TypeVar("_Reply", bound=BaseModel)
_NOT_FINITE = {b"nan": b"NaN", b"inf": b"Infinity"}


class _Info(BaseModel):
    version: float = Field(alias="protocolVersion")
    models: list[str]


class _ModelInfo(BaseModel):
    support: dict[str, bool]


class _InputSizes(BaseModel):
    sizes: list[NonNegativeInt] = Field(alias="inputSizes")


class _OutputSizes(BaseModel):
    sizes: list[NonNegativeInt] = Field(alias="outputSizes")


class _Evaluation(BaseModel):
    output: list[list[float]]


class UmbridgeProtocol(ForeignProtocol):
    """The input vectors, end to end, are a point's variables. `output` counts through the output vectors."""

    def __init__(self, transport: Transport, options: RemoteOptions) -> None:
        def ask(request: Request, kind: type[_Reply]) -> _Reply:
            return transport.call(request, lambda reply: kind.model_validate_json(reply.content))

        info = ask(Request("GET", "/Info", max_reply_bytes=1 << 24), _Info)
        if not 1 <= info.version < 2:
            raise OracleError(f"{transport.url} speaks UM-Bridge {info.version}; Sparsight speaks version 1.")
        name = _model(transport.url, info.models, options.model)
        if not ask(post("/ModelInfo", {"name": name}), _ModelInfo).support.get("Evaluate"):
            raise InputError(f"The model {name!r:.80} at {transport.url} does not support Evaluate.")
        self._about = {"name": name, "config": options.config or {}}
        self._inputs = ask(post("/InputSizes", self._about), _InputSizes).sizes
        self._outputs = ask(post("/OutputSizes", self._about), _OutputSizes).sizes
        _, self._position = locate({"": sum(self._outputs)}, options.output)
        settled = options.model_copy(update={"model": name, "output": self._position})
        self.describe(transport.url, settled, sum(self._inputs), batched=False)

    def request(self, pattern: Pattern) -> Request:
        (point,) = self.domain.to_points(pattern.rows()).astype(np.float64)
        vectors = [part.tolist() for part in np.split(point, np.cumsum(self._inputs[:-1], dtype=np.int64))]
        return post("/Evaluate", {**self._about, "input": vectors})

    def values(self, response: Response, count: int) -> ArrayLike:
        # The Python server prints its floats with repr, so those that are not finite are not even lax JSON.
        content = re.sub(rb"\b(nan|inf)\b", lambda word: _NOT_FINITE[word[0]], response.content)
        vectors = _Evaluation.model_validate_json(content).output
        if (sizes := [len(vector) for vector in vectors]) != self._outputs:
            raise ValueError(f"its outputs have the sizes {sizes!s:.80}, not {self._outputs!s:.80}")
        return np.concatenate(vectors)[self._position : self._position + 1]


def _model(url: str, models: list[str], wanted: str | None) -> str:
    if wanted in models or (wanted is None and len(models) == 1):
        return wanted or models[0]
    wrong = "Choose one with model (--model)" if wanted is None else f"model must be one; got {wanted!r:.80}"
    raise InputError(f"{url} has the models {models!s:.400}. {wrong}.")

"""The REST form of the Open Inference Protocol v2, which KServe, Triton and MLServer speak."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BaseModel, Field

from sparsight.arrays import Array
from sparsight.errors import InputError
from sparsight.space.domain import Grid
from sparsight.space.patterns import Pattern
from sparsight_client.protocols.foreign import ForeignProtocol, post, variable_count
from sparsight_client.protocols.outputs import locate, pick, split_output
from sparsight_client.protocols.protocol_options import RemoteOptions
from sparsight_client.transport import Request, Response, Transport

_LARGEST = {
    "BOOL": 1,
    **{f"UINT{bits}": 2**bits - 1 for bits in (8, 16, 32, 64)},
    **{f"INT{bits}": 2 ** (bits - 1) - 1 for bits in (8, 16, 32, 64)},
    **{"BF16": 2**8, "FP16": 2**11, "FP32": 2**24, "FP64": 2**53},
}
"""For each numeric datatype, how far it counts without a gap."""


class _Tensor(BaseModel):
    name: str
    datatype: str
    shape: list[int] = Field(max_length=32)
    data: Any = None


class _Metadata(BaseModel):
    name: str
    inputs: list[_Tensor] | None = None
    outputs: list[_Tensor] | None = None


class _Inference(BaseModel):
    outputs: list[_Tensor] = Field(min_length=1)


class _Input(NamedTuple):
    name: str
    datatype: str
    dimensions: list[int]
    """Of one point's part. -1 is a size that the model leaves open."""


class OpenInferenceProtocol(ForeignProtocol):
    """A point's variables fill the model's inputs in order, each in row-major order."""

    def __init__(self, transport: Transport, options: RemoteOptions) -> None:
        metadata = transport.call(
            Request("GET", max_reply_bytes=1 << 26),
            lambda reply: _Metadata.model_validate_json(reply.content),
        )
        # MLServer describes a model only if its settings do, and takes any name and datatype otherwise.
        tensors = metadata.inputs or [_Tensor(name="input-0", datatype="FP64", shape=[-1, -1])]
        scalar = (options.n or len(options.shape or ())) == 1
        self._batched = all(each.shape[:1] == [-1] for each in tensors) and (
            len(tensors) > 1 or len(tensors[0].shape) > 1 or scalar
        )
        inputs = [_Input(each.name, each.datatype, each.shape[self._batched :]) for each in tensors]
        sizes = [_size(each.dimensions) for each in inputs]
        self.describe(
            transport.url,
            options,
            None if None in sizes else sum(size or 0 for size in sizes),
            batched=self._batched,
            labels=[each.name for each in inputs] if len(inputs) > 1 and set(sizes) == {1} else None,
        )
        self._inputs = _settled(inputs, variable_count(self.domain))
        self._check_datatypes()
        self._output = options.output
        self._requested = self._check_output(metadata.outputs or [])

    def _check_datatypes(self) -> None:
        domain, start = self.domain, 0
        for name, datatype, dimensions in self._inputs:
            stop = start + math.prod(dimensions)
            largest = max(domain.shape[start:stop]) - 1 if isinstance(domain, Grid) else 1
            if largest > _LARGEST.get(datatype, -1):
                raise InputError(
                    f"The model's input {name!r:.80} is {datatype:.20}, which cannot hold the whole numbers "
                    f"from 0 to {largest:,}."
                )
            start = stop

    def _check_output(self, outputs: list[_Tensor]) -> str | None:
        """The output to ask for. A choice that cannot work is refused before a query is spent."""
        widths = {
            each.name: _size(each.shape[self._batched :]) if each.datatype in _LARGEST else 0
            for each in outputs
        }
        name, _ = split_output(self._output, widths)
        # MLServer's runtimes give outputs on request, such as predict_proba, that they do not list.
        if widths and None not in widths.values() and (name is None or name in widths):
            locate({each: width or 0 for each, width in widths.items()}, self._output)
        return name

    def request(self, pattern: Pattern) -> Request:
        points = self.domain.to_points(pattern.rows())
        ends = np.cumsum([math.prod(each.dimensions) for each in self._inputs])
        tensors = [
            {
                "name": name,
                "datatype": datatype,
                "shape": [len(points)] * self._batched + dimensions,
                "data": _as_datatype(part, datatype).ravel().tolist(),
            }
            for (name, datatype, dimensions), part in zip(
                self._inputs, np.split(points, ends[:-1], axis=1), strict=True
            )
        ]
        wanted = {} if self._requested is None else {"outputs": [{"name": self._requested}]}
        return post("/infer", {"inputs": tensors, **wanted})

    def values(self, response: Response, count: int) -> ArrayLike:
        outputs = _Inference.model_validate_json(response.content).outputs
        return pick({each.name: _contents(each) for each in outputs}, count, self._output)


def _size(dimensions: list[int]) -> int | None:
    return None if min(dimensions, default=0) < 0 else math.prod(dimensions)


def _settled(inputs: list[_Input], width: int) -> list[_Input]:
    """The inputs with their one open size, if any, set so that they hold `width` numbers."""
    known = sum(_size(each.dimensions) or 0 for each in inputs)
    unknown = [each for each in inputs if _size(each.dimensions) is None]
    size = (width - known) // max(1, abs(math.prod(unknown[0].dimensions))) if unknown else 0
    settled = [each._replace(dimensions=[size if d < 0 else d for d in each.dimensions]) for each in inputs]
    sizes = [math.prod(each.dimensions) for each in settled]
    if sum(d < 0 for each in inputs for d in each.dimensions) > 1 or sum(sizes) != width or 0 in sizes:
        shapes = ", ".join(f"{each.name} {each.dimensions}" for each in inputs)
        raise InputError(f"{width:,} variables do not fill the model's inputs in one way: {shapes:.300}.")
    return settled


def _as_datatype(points: Array, datatype: str) -> Array:
    return points.astype(bool if datatype == "BOOL" else np.int64 if "INT" in datatype else np.float64)


def _contents(tensor: _Tensor) -> Array:
    """Its data may be flat or nested."""
    if tensor.data is None:
        raise ValueError(f"its output {tensor.name!r:.80} has no data in JSON")
    array = np.asarray(tensor.data).reshape(tensor.shape)
    if tensor.datatype == "FP32" and array.dtype.kind == "f":
        # The shortest decimal of a float32 is another float64, whose rounding the solver could not tell.
        with np.errstate(over="ignore"):
            return array.astype(np.float32)
    return array

"""The REST form of the Open Inference Protocol v2, which KServe, Triton and MLServer speak."""

from __future__ import annotations

import math
import re
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BaseModel, Field

from sparsight.arrays import Array
from sparsight.errors import InputError
from sparsight.space.domain import Grid
from sparsight.space.patterns import Pattern
from sparsight_client.http_errors import RejectedError
from sparsight_client.models import BINARY
from sparsight_client.protocols.binary_tensors import (
    HALF_DATATYPES,
    JSON_LENGTH_HEADER,
    read_tensor,
    tensor_bytes,
)
from sparsight_client.protocols.foreign import ForeignProtocol, post, variable_count
from sparsight_client.protocols.outputs import locate, pick, split_output
from sparsight_client.protocols.tensors import Input, Layout, size_of
from sparsight_client.remote_options import RemoteOptions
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
    parameters: dict[str, Any] | None = None


class _Metadata(BaseModel):
    name: str
    inputs: list[_Tensor] | None = None
    outputs: list[_Tensor] | None = None


class _Inference(BaseModel):
    outputs: list[_Tensor] = Field(min_length=1)


class OpenInferenceProtocol(ForeignProtocol):
    """JSON, but for a model with 16-bit floats. Triton and KServe take those only as binary tensors, and
    MLServer only as JSON, so the first refusal decides."""

    def __init__(self, transport: Transport, options: RemoteOptions) -> None:
        metadata = transport.call(
            Request("GET", max_reply_bytes=1 << 26),
            lambda reply: _Metadata.model_validate_json(reply.content),
        )
        # MLServer describes a model only if its settings do, and takes any name and datatype otherwise.
        tensors = metadata.inputs or [_Tensor(name="input-0", datatype="FP64", shape=[-1, -1])]
        scalar = (options.n or len(options.shape or ())) == 1
        self._layout = layout = Layout([Input(e.name, e.datatype, e.shape) for e in tensors], scalar=scalar)
        sizes = layout.sizes
        self.describe(
            transport.url,
            options,
            None if None in sizes else sum(size or 0 for size in sizes),
            batched=layout.batched,
            labels=[each.name for each in tensors] if len(tensors) > 1 and set(sizes) == {1} else None,
        )
        layout.settle(variable_count(self.domain))
        self._binary = any(each.datatype in HALF_DATATYPES for each in tensors + (metadata.outputs or []))
        self._form_is_known = False
        self._check_datatypes()
        self._output = options.output
        self._requested = self._check_output(metadata.outputs or [])

    def _check_datatypes(self) -> None:
        domain, start = self.domain, 0
        for name, datatype, dimensions in self._layout.inputs:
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
            each.name: size_of(each.shape[self._layout.batched :]) if each.datatype in _LARGEST else 0
            for each in outputs
        }
        name, _ = split_output(self._output, widths)
        # MLServer's runtimes give outputs on request, such as predict_proba, that they do not list.
        if widths and None not in widths.values() and (name is None or name in widths):
            locate({each: width or 0 for each, width in widths.items()}, self._output)
        return name

    def request(self, pattern: Pattern) -> Request:
        binary, tensors, data = self._binary, [], b""
        for (name, datatype, _), tensor in self._layout.fill(self.domain.to_points(pattern.rows())):
            described: dict[str, Any] = {"name": name, "datatype": datatype, "shape": tensor.shape}
            if binary:
                raw = tensor_bytes(tensor, datatype)
                described["parameters"] = {"binary_data_size": len(raw)}
                data += raw
            else:
                described["data"] = _as_datatype(tensor, datatype).ravel().tolist()
            tensors.append(described)
        body: dict[str, Any] = {"inputs": tensors}
        if self._requested is not None:
            # A listed output does not follow `binary_data_output` on every server.
            body["outputs"] = [
                {"name": self._requested} | ({"parameters": {"binary_data": True}} if binary else {})
            ]
        if not binary:
            return post("/infer", body)
        request = post("/infer", body | {"parameters": {"binary_data_output": True}})
        head = request.content or b""
        return replace(
            request, content=head + data, headers={"Content-Type": BINARY, JSON_LENGTH_HEADER: str(len(head))}
        )

    def adapt(self, error: RejectedError, request: Request) -> None:
        if re.search(r"(FP16|BF16) data via JSON", error.reply):
            self._binary = self._form_is_known = True
        elif JSON_LENGTH_HEADER in request.headers and not self._form_is_known:
            self._binary = False

    def values(self, response: Response, count: int) -> ArrayLike:
        content = response.content
        start = int(response.headers.get(JSON_LENGTH_HEADER, len(content)))
        outputs = {}
        for tensor in _Inference.model_validate_json(content[:start]).outputs:
            size = (tensor.parameters or {}).get("binary_data_size")
            if tensor.data is None and isinstance(size, int):
                outputs[tensor.name] = read_tensor(
                    content[start : start + size], tensor.datatype, tensor.shape
                )
                start += size
            else:
                outputs[tensor.name] = _contents(tensor)
        self._form_is_known = True
        return pick(outputs, count, self._output)


def _as_datatype(points: Array, datatype: str) -> Array:
    return points.astype(bool if datatype == "BOOL" else np.int64 if "INT" in datatype else np.float64)


def _contents(tensor: _Tensor) -> Array:
    """Its data may be flat or nested."""
    if tensor.data is None:
        raise ValueError(f"its output {tensor.name!r:.80} has no data in JSON")
    array = np.asarray(tensor.data).reshape(tensor.shape)
    short = {"FP32": np.float32, "FP16": np.float16}.get(tensor.datatype)
    if short and (array.dtype.kind == "f" or all(isinstance(cell, float | None) for cell in array.flat)):
        # The shortest decimal of a float32 is another float64, whose rounding the solver could not tell.
        with np.errstate(over="ignore"):
            return array.astype(np.float64).astype(short)
    return array

"""The `/invocations` route of MLflow's scoring server, from MLflow 2.0 on."""

from __future__ import annotations

import re

from numpy.typing import ArrayLike

from sparsight.errors import InputError, OracleError
from sparsight.space.patterns import Pattern
from sparsight_client.http_errors import RejectedError
from sparsight_client.protocols.foreign import ForeignProtocol, post, variable_count
from sparsight_client.protocols.outputs import pick, read_predictions
from sparsight_client.protocols.tensors import Input, Layout
from sparsight_client.remote_options import RemoteOptions
from sparsight_client.transport import Request, Response, Transport

_TENSOR = re.compile(r"(?:'([^']*)': )?Tensor\('(\w+)', \(([-0-9, ]*)\)\)")


class MlflowProtocol(ForeignProtocol):
    """Points go as tensors, or as a data frame if there are `columns`. The server casts them.

    No route gives a model's signature, but the refusal of an input that does not fit it quotes it. So a
    matrix is sent first, and the tensors of a signature that wants another form are read from the refusal.
    """

    def __init__(self, transport: Transport, options: RemoteOptions) -> None:
        self._columns, self._output = options.columns, options.output
        self._layout: Layout | None = None
        if self._columns is not None and not 0 < len(set(self._columns)) == len(self._columns):
            raise InputError(f"columns (--columns) must be distinct names; got {self._columns!r:.200}.")
        self.describe(transport.url, options, len(self._columns or ()) or None, labels=self._columns)

    def request(self, pattern: Pattern) -> Request:
        points = self.domain.to_points(pattern.rows())
        if self._layout is not None:
            tensors = {each.name: tensor.tolist() for each, tensor in self._layout.fill(points)}
            return post("", {"inputs": tensors.get("", tensors)})
        if self._columns is None:
            return post("", {"inputs": points.tolist()})
        return post("", {"dataframe_split": {"columns": self._columns, "data": points.tolist()}})

    def adapt(self, error: RejectedError, request: Request) -> None:
        if "Failed to enforce schema" not in error.reply:
            return
        signature = error.reply.rpartition("with schema '")[2].partition("'. Error")[0]
        declared = [
            Input(name, datatype, [int(size) for size in re.findall(r"-?[0-9]+", shape)])
            for name, datatype, shape in _TENSOR.findall(signature)
        ]
        if not declared or self._columns is not None:
            raise OracleError(str(error)) from None
        width = variable_count(self.domain)
        layout = Layout(declared, scalar=width == 1)
        try:
            layout.settle(width)
        except InputError as misfit:
            raise OracleError(f"{misfit} {error}") from None
        self._layout = layout
        self.max_points = self.max_points if layout.batched else 1

    def values(self, response: Response, count: int) -> ArrayLike:
        return pick(read_predictions(response.content), count, self._output)

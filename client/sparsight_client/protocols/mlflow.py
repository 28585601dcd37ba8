"""The `/invocations` route of MLflow's scoring server, from MLflow 2.0 on."""

from __future__ import annotations

import json
from collections.abc import Mapping

from numpy.typing import ArrayLike

from sparsight.errors import InputError
from sparsight.space.patterns import Pattern
from sparsight_client.protocols.foreign import ForeignProtocol, post
from sparsight_client.protocols.outputs import pick
from sparsight_client.protocols.protocol_options import RemoteOptions
from sparsight_client.transport import Request, Response, Transport


class MlflowProtocol(ForeignProtocol):
    """Points go as a tensor, or as a data frame if there are `columns`. The server casts them."""

    def __init__(self, transport: Transport, options: RemoteOptions) -> None:
        self._columns, self._output = options.columns, options.output
        if self._columns is not None and not 0 < len(set(self._columns)) == len(self._columns):
            raise InputError(f"columns (--columns) must be distinct names; got {self._columns!r:.200}.")
        self.describe(transport.url, options, len(self._columns or ()) or None, labels=self._columns)

    def request(self, pattern: Pattern) -> Request:
        rows = self.domain.to_points(pattern.rows()).tolist()
        if self._columns is None:
            return post("", {"inputs": rows})
        return post("", {"dataframe_split": {"columns": self._columns, "data": rows}})

    def values(self, response: Response, count: int) -> ArrayLike:
        body = json.loads(response.content)
        if isinstance(body, dict) and "predictions" not in body:
            raise ValueError('it has no "predictions"')
        return pick(_outputs(body["predictions"] if isinstance(body, dict) else body), count, self._output)


def _outputs(predictions: object) -> Mapping[str, object]:
    """A data frame comes as a record per point, named tensors as an object, and an array as a list."""
    if isinstance(predictions, dict):
        return predictions
    if isinstance(predictions, list) and predictions and all(isinstance(row, dict) for row in predictions):
        return {name: [row.get(name) for row in predictions] for name in predictions[0]}
    return {"": predictions}

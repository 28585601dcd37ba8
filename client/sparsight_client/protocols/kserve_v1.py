"""KServe's V1 protocol, `/v1/models/NAME:predict`, which follows TensorFlow Serving's."""

from __future__ import annotations

from numpy.typing import ArrayLike

from sparsight.space.patterns import Pattern
from sparsight_client.protocols.foreign import ForeignProtocol, post
from sparsight_client.protocols.outputs import pick, read_predictions
from sparsight_client.remote_options import RemoteOptions
from sparsight_client.transport import Request, Response, Transport


class KserveV1Protocol(ForeignProtocol):
    """An instance is one point, as a list of numbers. The protocol describes no model."""

    def __init__(self, transport: Transport, options: RemoteOptions) -> None:
        self._output = options.output
        self.describe(transport.url, options, None)

    def request(self, pattern: Pattern) -> Request:
        return post("", {"instances": self.domain.to_points(pattern.rows()).tolist()})

    def values(self, response: Response, count: int) -> ArrayLike:
        return pick(read_predictions(response.content), count, self._output)

"""What `RemoteOracle` needs of a protocol."""

from __future__ import annotations

from abc import ABC, abstractmethod

from numpy.typing import ArrayLike

from sparsight.space.domain import Domain
from sparsight.space.patterns import Pattern
from sparsight_client.transport import Request, Response


class Protocol(ABC):
    """One remote function. A constructor takes the transport and options, and sets the attributes."""

    domain: Domain
    source: str
    """What tells this function from others. It holds no credentials."""
    batch_size: int
    """The points per request that suit the server."""
    max_points: int
    """The most points that it takes in one request."""
    concurrency: int
    """The requests at once that suit it."""
    notes: tuple[str, ...] = ()

    @abstractmethod
    def request(self, pattern: Pattern) -> Request:
        """The request for at most `max_points` points."""

    @abstractmethod
    def values(self, response: Response, count: int) -> ArrayLike:
        """The values in the reply for `count` points, or `ValueError`. The caller checks them."""

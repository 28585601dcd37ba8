"""What `RemoteOracle` needs of a protocol."""

from __future__ import annotations

from abc import ABC, abstractmethod

from numpy.typing import ArrayLike

from sparsight.space.domain import Domain
from sparsight.space.patterns import Pattern
from sparsight_client.http_errors import RejectedError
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
    slow: bool = True
    """Whether the function may be slow."""
    remembers: bool = False
    """Whether the server recognises a request that is sent again."""

    @abstractmethod
    def request(self, pattern: Pattern) -> Request:
        """The request for at most `max_points` points."""

    @abstractmethod
    def values(self, response: Response, count: int) -> ArrayLike:
        """The values in the reply for `count` points, or `ValueError`. The caller checks them."""

    def failure_cause(self, response: Response) -> str:
        """What the server says of the values that are missing, or `ValueError` if none may be."""
        return ""

    def adapt(self, error: RejectedError, request: Request) -> None:  # noqa: B027
        """Learn from a refusal. If that changes the request for the same points, it is sent anew."""

    def quota_left(self, *, refusal: str | None) -> int | None:
        """`refusal` is the message of the last request, if the quota refused it."""
        return None

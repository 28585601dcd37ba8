"""What a handler is given: the service, the caller, and the parameters that many routes share."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Annotated, TypeVar

from anyio import CapacityLimiter
from fastapi import Depends, Header, Path, Query, Request

from sparsight_client.models import NAME_PATTERN, Page
from sparsight_server.access import AllowedOracles, Caller
from sparsight_server.hosting import EVALUATION_THREADS, Host
from sparsight_server.settings import Settings
from sparsight_server.store import Store
from sparsight_server.store.oracle_store import FUNCTION_KIND, OracleRecord

Item = TypeVar("Item")


class Service:
    """The parts of one server."""

    def __init__(self, settings: Settings, store: Store) -> None:
        self.settings = settings
        self.store = store
        self.host = Host(store, settings)
        self.allowed = AllowedOracles(settings)
        self.on_queued: Callable[[], None] = lambda: None
        """Tells a worker in this process that a job is waiting."""
        self.is_stopping: Callable[[], bool] = lambda: False
        self.heavy_work = CapacityLimiter(EVALUATION_THREADS)
        """Large bodies and evaluation queue here, which leaves threads for the quick routes."""
        self._function_turns: defaultdict[str, CapacityLimiter] = defaultdict(lambda: CapacityLimiter(1))

    def evaluation_limiter(self, record: OracleRecord) -> CapacityLimiter:
        """A user's function need not be thread-safe, and a retry waits here for the call that it repeats."""
        return self._function_turns[record.name] if record.kind == FUNCTION_KIND else self.heavy_work


async def _service(request: Request) -> Service:
    return request.app.state.service


async def _caller(request: Request) -> Caller:
    return request.state.caller


async def require_admin(request: Request) -> None:
    request.state.caller.check_admin()


async def _permitted_name(request: Request, name: Annotated[str, Path()]) -> str:
    request.state.caller.check_oracle(name)
    return name


TheService = Annotated[Service, Depends(_service)]
TheCaller = Annotated[Caller, Depends(_caller)]
OracleName = Annotated[str, Depends(_permitted_name)]
ADMIN_ONLY = [Depends(require_admin)]

Limit = Annotated[int, Query(ge=1, le=1000, description="The most items on the page.")]
NameFilter = Annotated[str | None, Query(pattern=NAME_PATTERN)]
NumberCursor = Annotated[str | None, Query(pattern=r"^[0-9]{1,18}$", description="The last page's `next`.")]
IdempotencyKey = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key", max_length=255, description="The same for a retry, which then counts once."
    ),
]


def page_of(rows: Sequence[tuple[object, Item]], limit: int) -> Page[Item]:
    """A page from up to `limit + 1` items, each with its cursor."""
    following = str(rows[limit - 1][0]) if len(rows) > limit else None
    return Page(items=[item for _, item in rows[:limit]], next=following)

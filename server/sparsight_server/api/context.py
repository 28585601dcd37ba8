"""What a handler is given: the service, the caller, and the parameters that many routes share."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Annotated, TypeVar

from anyio import CapacityLimiter
from fastapi import Depends, Header, Path, Query, Request

from sparsight_client.http_errors import ConflictError, blaming
from sparsight_client.models import NAME_PATTERN, Job, Page
from sparsight_server.access import AllowedOracles, Caller
from sparsight_server.api.analyst import Analysts
from sparsight_server.api.evaluations import Evaluations
from sparsight_server.api.key_limits import KeyLimits
from sparsight_server.api.together import Together
from sparsight_server.hosting import EVALUATION_THREADS, Host
from sparsight_server.settings import Settings
from sparsight_server.store import Store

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
        """Large bodies are parsed here, which leaves threads for the quick routes."""
        self.key_limits = KeyLimits(settings)
        self.evaluations = Evaluations(self.host, lambda: self.is_stopping())
        self.analysts = Analysts(settings)
        self.find_oracle = Together.once_each(store.oracles.get)
        self.charge = Together(store.log.charge_all)
        self.probe = Together.once_each(self._probe)

    def _probe(self, _: None) -> int:
        """The live workers, once the database has taken a write."""
        self.store.database.check_writable()
        return len(self.store.workers.alive())

    def close(self, grace: float) -> None:
        """End the child processes. A function's calls in progress have `grace` seconds to be stored."""
        self.analysts.close()
        self.host.close(grace)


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


async def _runner(caller: TheCaller) -> Caller:
    caller.check_runner()
    return caller


TheRunner = Annotated[Caller, Depends(_runner)]


def _permitted_job(
    service: TheService,
    caller: TheRunner,
    job_id: Annotated[str, Path(description="The job's id, or its first 4 or more characters.")],
) -> Job:
    return caller.sees(service.store.jobs.get(job_id, owner=caller.owner))


TheJob = Annotated[Job, Depends(_permitted_job)]


async def _result_reader(
    service: TheService,
    job: TheJob,
    interim: Annotated[
        bool, Query(description="If the job has not succeeded, take its best spectrum so far.")
    ] = False,
) -> Callable[[], bytes]:
    def read() -> bytes:
        if (document := service.store.jobs.result(job.id, interim=interim)) is not None:
            return document
        lacks = "has saved no spectrum so far" if interim else "has no result"
        cause = f" {job.error.detail}" if job.error else ""
        hint = " interim=true (--interim) gives its best spectrum so far." * (job.interim is not None)
        with blaming("interim" if hint else None):
            raise ConflictError(f"Job {job.id} {lacks}: its state is {job.state}.{cause}{hint}")

    return read


TheResult = Annotated[Callable[[], bytes], Depends(_result_reader)]
"""Reads the job's result document, compressed by zlib. It waits for the database, so call it in a thread."""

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

"""Queries that take time: callers take turns, duplicates share one evaluation, and abandoned work stops."""

from __future__ import annotations

import asyncio
import functools
import math
from collections import defaultdict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from anyio import CapacityLimiter, to_thread
from starlette.requests import ClientDisconnect, Request

from sparsight.oracles.oracle import Attempt
from sparsight.space.patterns import Pattern
from sparsight_server.functions import StoppingError
from sparsight_server.hosting import EVALUATION_THREADS, Host
from sparsight_server.store.accounts import Charge
from sparsight_server.store.oracle_store import FUNCTION_KIND

T = TypeVar("T")


class _Flight:
    """One evaluation, and how many requests wait for it."""

    def __init__(self) -> None:
        self.waiters = 0
        self.started = False
        self.task: asyncio.Task[Attempt]


class Evaluations:
    """A caller gets at most half of the threads that compute, so another always finds some free.

    At a function, a caller has as many requests under way as it has workers, and the calls of all those
    requests take turns. So a newcomer waits for about one call of each other caller.
    """

    def __init__(self, host: Host, is_stopping: Callable[[], bool]) -> None:
        self._host = host
        self._is_stopping = is_stopping
        self._computing = CapacityLimiter(2 * EVALUATION_THREADS)
        self._waiting_for_functions = CapacityLimiter(math.inf)
        self._shares = defaultdict[str, asyncio.Semaphore](lambda: asyncio.Semaphore(EVALUATION_THREADS))
        self._function_shares: dict[tuple[str, str], asyncio.Semaphore] = {}
        self._flights: dict[Hashable, _Flight] = {}

    async def in_turn(self, caller: str, work: Callable[[], T]) -> T:
        """Compute in one of the caller's threads."""
        async with self._shares[caller]:
            return await to_thread.run_sync(work, limiter=self._computing)

    async def answer(self, request: Request, charge: Charge, pattern: Pattern, *, narrow: bool) -> Attempt:
        """As `Host.answer`, with no point left open. The request's body must have been read."""
        identity = charge.oracle.id, charge.request_key, charge.digest, narrow
        left = asyncio.ensure_future(request.receive())
        try:
            while True:
                flight = self._flights.get(identity)
                if flight is None or flight.task.done() or flight.task.cancelling():
                    flight = self._flights[identity] = _Flight()
                    flight.task = asyncio.create_task(self._fly(flight, charge, pattern, narrow))
                    flight.task.add_done_callback(functools.partial(self._land, identity, flight))
                attempt = await _wait(flight, left)
                if attempt.open is None:
                    return attempt
                if self._is_stopping():
                    raise StoppingError(
                        "The server is stopping. Sent again under the same Idempotency-Key, this request "
                        "goes on from the points that were answered."
                    )
                # This request joined an evaluation that had just been dropped.
        finally:
            left.cancel()

    async def _fly(self, flight: _Flight, charge: Charge, pattern: Pattern, narrow: bool) -> Attempt:
        share, threads = self._shares[charge.caller], self._computing
        if charge.oracle.kind == FUNCTION_KIND:
            turns = asyncio.Semaphore(self._host.limits(charge.oracle).concurrency)
            share = self._function_shares.setdefault((charge.caller, charge.oracle.name), turns)
            threads = self._waiting_for_functions

        def work() -> Attempt:
            return self._host.answer(
                charge, pattern, narrow=narrow, stopping=lambda: not flight.waiters or self._is_stopping()
            )

        async with share:
            flight.started = True
            return await to_thread.run_sync(work, limiter=threads)

    def _land(self, identity: Hashable, flight: _Flight, task: asyncio.Task[Attempt]) -> None:
        if self._flights.get(identity) is flight:
            del self._flights[identity]
        if not task.cancelled():
            task.exception()  # With nobody left to ask for it, asyncio would log it as forgotten.


async def _wait(flight: _Flight, left: asyncio.Future[Any]) -> Attempt:
    flight.waiters += 1
    try:
        await asyncio.wait([flight.task, left], return_when=asyncio.FIRST_COMPLETED)
    finally:
        flight.waiters -= 1
        if not flight.waiters and not flight.started:
            flight.task.cancel()
    if not flight.task.done():
        raise ClientDisconnect
    return flight.task.result()

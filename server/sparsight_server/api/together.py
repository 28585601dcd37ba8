"""Database work that concurrent requests share: one trip to a thread, and one commit, for all who wait."""

from __future__ import annotations

import asyncio
from collections.abc import Callable, Sequence
from typing import Generic, TypeVar

from sparsight.errors import SparsightError
from sparsight_client.http_errors import ServerError

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_LARGEST_GROUP = 256
"""Far inside SQLite's limit on a statement's parameters."""


class Together(Generic[Item, Outcome]):
    """Runs `work` on the items that arrived while it last ran. Nobody waits for a group to fill.

    An item's work always starts after its arrival, so it sees every earlier commit, and nothing is cached.
    `work` gives an outcome or an error for each item. What it raises is the error of them all.
    """

    def __init__(self, work: Callable[[list[Item]], Sequence[Outcome | SparsightError]]) -> None:
        self._work = work
        self._waiting: list[tuple[Item, asyncio.Future[Outcome]]] = []
        self._draining: asyncio.Task[None] | None = None

    @staticmethod
    def once_each(read: Callable[[Item], Outcome]) -> Together[Item, Outcome]:
        """Equal items in a group share one call."""

        def outcome(item: Item) -> Outcome | SparsightError:
            try:
                return read(item)
            except ServerError:
                raise
            except SparsightError as error:
                return error

        def work(items: list[Item]) -> list[Outcome | SparsightError]:
            outcomes = {item: outcome(item) for item in set(items)}
            return [outcomes[item] for item in items]

        return Together(work)

    async def __call__(self, item: Item) -> Outcome:
        future: asyncio.Future[Outcome] = asyncio.get_running_loop().create_future()
        self._waiting.append((item, future))
        if self._draining is None or self._draining.done():
            self._draining = asyncio.create_task(self._drain())
        return await future

    async def _drain(self) -> None:
        while self._waiting:
            group, self._waiting = self._waiting[:_LARGEST_GROUP], self._waiting[_LARGEST_GROUP:]
            outcomes: Sequence[Outcome | Exception]
            try:
                outcomes = await asyncio.to_thread(self._work, [item for item, _ in group])
            except Exception as error:
                outcomes = [error] * len(group)
            for (_, future), outcome in zip(group, outcomes, strict=True):
                if future.cancelled():
                    continue
                if isinstance(outcome, Exception):
                    future.set_exception(outcome)
                else:
                    future.set_result(outcome)

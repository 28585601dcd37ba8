"""Analyses of stored results run in child processes, under limits of time and memory."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

from anyio import CapacityLimiter, to_thread

from sparsight_client.http_errors import LimitError
from sparsight_server.children import Child, ChildDiedError, Spares
from sparsight_server.functions import StoppingError
from sparsight_server.settings import Settings

Task = Callable[..., str | bytes]
_AT_ONCE = 2
_ELSEWHERE = "Ask for less, or download the result and use sparsight.analysis."


class Analysts:
    """Requests wait their turn without a thread, so the other routes keep theirs."""

    def __init__(self, settings: Settings) -> None:
        self.children = Spares()
        self._settings = settings
        self._turn = CapacityLimiter(_AT_ONCE)

    async def run(self, read: Callable[[], bytes], task: Task, **options: Any) -> bytes:
        """What a function of `analysis_tasks` makes of the result that `read` gives. Both are compressed."""
        order = functools.partial(task, **options)
        return await to_thread.run_sync(lambda: self._run(read(), order), limiter=self._turn)

    def close(self) -> None:
        self.children.close()

    def _run(self, document: bytes, task: Task) -> bytes:
        seconds, memory = self._settings.analysis_timeout, self._settings.analysis_memory_bytes
        memory_limit = f"{memory:,} bytes, the limit of SPARSIGHT_ANALYSIS_MEMORY_BYTES"
        child = self.children.take() or self.children.adopt(
            Child("sparsight_server.analysis_process", memory_bytes=memory)
        )
        try:
            outcome = child.call((document, task), seconds)
        except TimeoutError:
            raise LimitError(
                f"The analysis took over {seconds:g} s, the limit of SPARSIGHT_ANALYSIS_TIMEOUT. {_ELSEWHERE}"
            ) from None
        except ChildDiedError as ending:
            if self.children.closed:
                raise StoppingError("The server is stopping.") from None
            raise LimitError(
                f"The analysis's process {ending}. It may need more than {memory_limit}. {_ELSEWHERE}"
            ) from None
        if isinstance(outcome, MemoryError):
            child.kill()
            raise LimitError(f"The analysis needs more than {memory_limit}. {_ELSEWHERE}")
        self.children.put_back(child)
        if isinstance(outcome, Exception):
            raise outcome
        return outcome

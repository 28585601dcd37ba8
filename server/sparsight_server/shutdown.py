"""Stopping on SIGTERM or Ctrl-C, within the ten seconds that Docker grants before it kills."""

from __future__ import annotations

import os
import queue
import signal
import threading
import time
from collections.abc import Callable

from sparsight_server.logs import log

GRACE_SECONDS = 6
"""For requests and jobs to store the batch in flight, which is sized to take about one."""
_LAST_SECONDS = 8.5


class Shutdown:
    """Takes over both signals. Once one has come, the process ends in time, whatever it waits for.

    DBOS retries a database that is down for ever. Nothing is lost by leaving abruptly, since jobs are
    made to survive a kill.
    """

    def __init__(self) -> None:
        self.begun = threading.Event()
        self._callbacks: list[Callable[[], None]] = []
        # A handler may run while its thread holds any lock, and this queue alone is safe there.
        self._signals: queue.SimpleQueue[int] = queue.SimpleQueue()
        threading.Thread(target=self._watch, daemon=True).start()
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda number, _: self._signals.put(number))

    def notify(self, callback: Callable[[], None]) -> None:
        """Have a quick function called, at least once, when the shutdown begins."""
        self._callbacks.append(callback)
        if self.begun.is_set():
            callback()

    def _watch(self) -> None:
        self._signals.get()
        self.begun.set()
        for callback in self._callbacks:
            callback()
        time.sleep(_LAST_SECONDS)
        log.warning("Leaving without waiting any longer. Unfinished jobs will go on from their ledgers.")
        os._exit(0)

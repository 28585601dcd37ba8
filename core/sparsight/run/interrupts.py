"""Ctrl-C and SIGTERM, held back until the batch in flight has reached the ledger."""

from __future__ import annotations

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_UNHANDLED = (signal.SIG_DFL, signal.default_int_handler)


class Interrupts:
    """Holds only signals that would end the program, and only in the main thread, which alone gets them."""

    def __init__(self, on_waiting: Callable[[], object]) -> None:
        self.held: int | None = None
        """The signal that waits."""
        self._on_waiting = on_waiting

    @contextmanager
    def deferred(self, seconds: float) -> Iterator[None]:
        """A signal takes its usual effect after the block, after `seconds`, or when another follows it."""
        numbers = (signal.SIGINT, signal.SIGTERM) if _in_main_thread() else ()
        usual = {number: handler for number in numbers if (handler := signal.getsignal(number)) in _UNHANDLED}
        over = threading.Event()

        def release() -> None:
            while usual:
                signal.signal(*usual.popitem())
            number, self.held = self.held, None
            if number is not None:
                over.set()
                signal.raise_signal(number)

        def lose_patience(number: int) -> None:
            self._on_waiting()
            if not over.wait(seconds):
                os.kill(os.getpid(), number)

        def hold(number: int, _: object) -> None:
            if self.held is not None:
                release()
                return
            self.held = number
            threading.Thread(target=lose_patience, args=(number,), daemon=True).start()

        for number in usual:
            signal.signal(number, hold)
        try:
            yield
        finally:
            release()


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()

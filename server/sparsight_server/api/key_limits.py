"""How many requests for values one API key may have open, and may send in a second, at this server."""

from __future__ import annotations

import math
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

from sparsight_client.http_errors import LimitError
from sparsight_server.settings import Settings


class SlowDownError(LimitError):
    def __init__(self, message: str, seconds: float) -> None:
        super().__init__(message)
        self.seconds = max(1, math.ceil(seconds))
        """For `Retry-After`."""


class KeyLimits:
    """For the event loop's thread alone. The rate is a token bucket that holds one second's requests."""

    def __init__(self, settings: Settings) -> None:
        self._most_open = settings.key_concurrency
        self._rate = settings.key_rate
        self._open = Counter[str]()
        self._buckets: dict[str, tuple[float, float]] = {}

    @contextmanager
    def admit(self, caller: str) -> Iterator[None]:
        if self._open[caller] >= self._most_open:
            raise SlowDownError(
                f"The caller {caller!r} has {self._most_open:,} requests open, the limit of "
                "SPARSIGHT_KEY_CONCURRENCY. This one was not counted.",
                seconds=1,
            )
        if self._rate is not None:
            self._take_token(caller, self._rate)
        self._open[caller] += 1
        try:
            yield
        finally:
            self._open[caller] -= 1

    def _take_token(self, caller: str, rate: float) -> None:
        now, full = time.monotonic(), max(1.0, rate)
        tokens, then = self._buckets.get(caller, (full, now))
        tokens = min(full, tokens + rate * (now - then))
        if tokens < 1:
            raise SlowDownError(
                f"The caller {caller!r} may send {rate:g} requests a second, the limit of "
                "SPARSIGHT_KEY_RATE. This one was not counted.",
                seconds=(1 - tokens) / rate,
            )
        self._buckets[caller] = tokens - 1, now

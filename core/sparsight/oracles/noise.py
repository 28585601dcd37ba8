"""Gaussian noise on top of any oracle."""

from __future__ import annotations

import hashlib
import math
import threading
from dataclasses import replace
from typing import SupportsFloat

import numpy as np

from sparsight.arrays import Array, Flags, Floats, Words
from sparsight.checks import whole_number
from sparsight.errors import InputError
from sparsight.kernels.bits import scramble
from sparsight.oracles.oracle import Attempt, Oracle, Watcher
from sparsight.space.patterns import Pattern


class NoisyOracle(Oracle):
    """Another oracle, with Gaussian noise of standard deviation `level` added to each answer.

    With `fixed`, a point always gets the same noise; otherwise each query draws its own. Complex
    answers get circular noise of the same total variance. The same `seed` gives the same noise.
    """

    def __init__(self, oracle: Oracle, level: float, *, fixed: bool = False, seed: int = 0) -> None:
        if not isinstance(oracle, Oracle):
            raise InputError(f"NoisyOracle takes an oracle, such as a FunctionOracle; got {oracle!r:.60}.")
        if not (isinstance(level, SupportsFloat) and math.isfinite(level) and level >= 0):
            raise InputError(f"The noise level must be a finite number of at least 0; got {level!r}.")
        self.domain = oracle.domain
        self.batch_size = oracle.batch_size
        self.notes = oracle.notes
        self.paced, self.parallel = oracle.paced, oracle.parallel
        self.time_limit, self.remembers = oracle.time_limit, oracle.remembers
        self._oracle = oracle
        self._level = level
        self._fixed = fixed
        self._salt = np.uint64(int.from_bytes(_digest(str(whole_number("seed", seed, 0))), "little"))
        self._draws = 0
        self._lock = threading.Lock()

    def answer(self, pattern: Pattern, key: str | None = None) -> Array:
        return self._with_noise(self._oracle.answer(pattern, key), pattern, np.ones(pattern.size, dtype=bool))

    def attempt(self, pattern: Pattern, key: str | None = None, watcher: Watcher | None = None) -> Attempt:
        attempt = self._oracle.attempt(pattern, key, watcher)
        return replace(attempt, values=self._with_noise(attempt.values, pattern, ~np.isnan(attempt.values)))

    def quota_left(self) -> int | None:
        return self._oracle.quota_left()

    def _with_noise(self, values: Array, pattern: Pattern, answered: Flags) -> Array:
        """Only an answer takes a draw, so the noise does not depend on how the points were batched."""
        if self._fixed:
            counters = pattern.keys()
        else:
            with self._lock:
                start, self._draws = self._draws, self._draws + int(answered.sum())
            counters = (start - 1 + np.cumsum(answered)).astype(np.uint64)
        first = scramble(scramble(counters) ^ self._salt)
        radius = self._level * np.sqrt(-np.log(_uniform(first)))
        angle = 2 * np.pi * _uniform(scramble(first))
        if np.iscomplexobj(values):
            return values + radius * np.exp(1j * angle)
        return values + math.sqrt(2) * radius * np.cos(angle)


def _digest(text: str) -> bytes:
    return hashlib.sha256(text.encode()).digest()[:8]


def _uniform(words: Words) -> Floats:
    return ((words >> np.uint64(12)) + 0.5) * 2.0**-52

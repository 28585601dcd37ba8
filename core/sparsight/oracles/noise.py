"""Gaussian noise on top of any oracle."""

from __future__ import annotations

import hashlib
import math
import threading
from typing import SupportsFloat

import numpy as np

from sparsight.arrays import Array, Floats, Words
from sparsight.checks import whole_number
from sparsight.errors import InputError
from sparsight.kernels.bits import scramble
from sparsight.oracles.oracle import Oracle
from sparsight.space.patterns import Pattern


class NoisyOracle(Oracle):
    """Adds noise of standard deviation `level` to each answer.

    With `fixed`, a point always gets the same noise; otherwise each query draws its own. Complex
    answers get circular noise of the same total variance.
    """

    def __init__(self, oracle: Oracle, level: float, *, fixed: bool = False, seed: int = 0) -> None:
        if not isinstance(oracle, Oracle):
            raise InputError(f"NoisyOracle takes an oracle, such as a FunctionOracle; got {oracle!r:.60}.")
        if not (isinstance(level, SupportsFloat) and math.isfinite(level) and level >= 0):
            raise InputError(f"The noise level must be a finite number of at least 0; got {level!r}.")
        self.domain = oracle.domain
        self.batch_size = oracle.batch_size
        self.notes = oracle.notes
        self._oracle = oracle
        self._level = level
        self._fixed = fixed
        self._salt = np.uint64(int.from_bytes(_digest(str(whole_number("seed", seed, 0))), "little"))
        self._draws = 0
        self._lock = threading.Lock()

    def answer(self, pattern: Pattern, key: str | None = None) -> Array:
        values = self._oracle.answer(pattern, key)
        if self._fixed:
            counters = pattern.keys()
        else:
            with self._lock:
                start, self._draws = self._draws, self._draws + pattern.size
            counters = np.arange(start, start + pattern.size, dtype=np.uint64)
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

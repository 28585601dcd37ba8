"""Clocks that keep the solver's time apart from the oracle's."""

from __future__ import annotations

import time
from collections.abc import Callable

import sparsight
from sparsight.oracles import Oracle


class TimedOracle(Oracle):
    """Adds up the time spent in another oracle."""

    def __init__(self, oracle: Oracle) -> None:
        self.domain = oracle.domain
        self.seconds = 0.0
        self._oracle = oracle

    def answer(self, pattern, key=None):
        start = time.perf_counter()
        values = self._oracle.answer(pattern, key)
        self.seconds += time.perf_counter() - start
        return values


def timed_learn(oracle: Oracle, seed: int, method: object = "auto") -> tuple[sparsight.Result, float, float]:
    """The result, the solver's seconds and the oracle's."""
    timed = TimedOracle(oracle)
    start = time.perf_counter()
    result = sparsight.learn(timed, seed=seed, method=method)
    return result, time.perf_counter() - start - timed.seconds, timed.seconds


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start

"""What failing points cost, and what sizing batches by the clock costs a fast function."""

from __future__ import annotations

import time

import numpy as np

import sparsight
from benchmarks import workloads
from benchmarks.record import arguments, publish, table
from sparsight.arrays import Array, Flags
from sparsight.oracles import FunctionOracle
from sparsight.run.buyer import Buyer
from sparsight.space.patterns import Points

METHOD = """## Failing and slow functions

`python -m benchmarks.failures`. The points that fail are fixed, and chosen by a hash. What skipping them
costs is with the [exact functions](#exact-functions).
"""
NARROWING = """
A function that loops over its batch and raises at the first failing point, asked for {points:,} uniform
points. It counts its own evaluations.
"""
PACING = """
A function of 64 variables and 100 terms that takes microseconds a point, with whole batches and with
batches sized by the clock. The time is the least CPU time of a whole run in {repeats} repeats.
"""


def fails(keys: Array, every: int) -> Flags:
    mixed = (keys ^ (keys >> np.uint64(29)) ^ np.uint64(0x5DEECE66D)) * np.uint64(0x9E3779B97F4A7C15)
    failing: Flags = (mixed >> np.uint64(32)) % np.uint64(every) == 0
    return failing


def narrowing(every: int, count: int) -> list[object]:
    evaluated = []

    def function(points: Array) -> Array:
        failing = fails(oracle.domain.keys(oracle.domain.to_rows(points)), every)
        evaluated.append(int(np.argmax(failing)) + 1 if failing.any() else len(points))
        if failing.any():
            raise ArithmeticError
        return np.zeros(len(points))

    oracle = FunctionOracle(function, 64)
    points = Points(oracle.domain, oracle.domain.random_rows(np.random.default_rng(0), count))
    failed = Buyer(oracle).settle(points).failed
    assert (failed == fails(points.keys(), every)).all()
    return [f"1 in {every:,}", int(failed.sum()), f"{sum(evaluated) / count - 1:.1%}", len(evaluated)]


def pacing(paced: bool, repeats: int) -> list[object]:
    oracle, calls, seconds = workloads.generic(0, terms=100).oracle, [], []

    def function(points: Array) -> Array:
        calls.append(len(points))
        return oracle(points)

    for _ in range(repeats):
        calls.clear()
        started = time.process_time()
        sparsight.learn(function, 64, progress=(lambda _: None) if paced else None)
        seconds.append(time.process_time() - started)
    return [
        "sized by the clock" if paced else "whole",
        sum(calls),
        len(calls),
        f"{1000 * min(seconds):.0f} ms",
    ]


def main() -> None:
    options = arguments(__doc__).parse_args()
    points, repeats = 30_000, 5 if options.quick else 15
    parts = [
        METHOD,
        NARROWING.format(points=points),
        table(
            ["points that raise", "failed points", "repeated evaluations", "calls"],
            [narrowing(every, points) for every in (5, 30, 1000)],
        ),
        PACING.format(repeats=repeats),
        table(["batches", "queries", "calls", "time"], [pacing(paced, repeats) for paced in (False, True)]),
    ]
    publish("failures", "\n\n".join(part.strip() for part in parts), write=options.write)


if __name__ == "__main__":
    main()

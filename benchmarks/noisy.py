"""Method `auto` under noise: queries, support, and whether its error bars can be trusted."""

from __future__ import annotations

import time
from collections.abc import Callable

import numpy as np

import sparsight
from benchmarks import workloads
from benchmarks.record import arguments, publish, table
from benchmarks.workloads import Workload, with_noise
from sparsight.oracles import NoisyOracle, Oracle

Maker = Callable[[int], Workload]


def pure_noise(seed: int) -> Workload:
    return Workload(NoisyOracle(workloads.polynomial({}, 64).oracle, 1.0, seed=seed), {})


EQUAL_SIZES: dict[str, tuple[Maker, int | str]] = {
    "`noisy-10`": (lambda seed: workloads.noisy(seed, 10), 24_000),
    "`noisy-0`": (lambda seed: workloads.noisy(seed, 0), 100_000),
    "`sketch`, 20 dB": (lambda seed: with_noise(workloads.sketch(seed), 20, seed), ""),
    "`noisy-10`, noise fixed per point": (
        lambda seed: with_noise(workloads.signs(seed, terms=100), 10, seed, fixed=True),
        "",
    ),
    "`signs`, 10 dB": (lambda seed: with_noise(workloads.signs(seed), 10, seed), ""),
    "pure noise, n = 64": (pure_noise, ""),
}
MIXED_SIZES: dict[str, Maker] = {
    "100 normal terms, n = 64, 10 dB": lambda seed: with_noise(workloads.generic(seed, terms=100), 10, seed),
    "the same, 100 dB": lambda seed: with_noise(workloads.generic(seed, terms=100), 100, seed),
    "`low-degree`, 30 dB": lambda seed: with_noise(workloads.low_degree(seed), 30, seed),
}
CLAIMS = {1.0: "68.3%", 1.96: "95.0%", 2.576: "99.0%"}


class Timed(Oracle):
    """Keeps the oracle's own time apart."""

    def __init__(self, oracle):
        self.domain, self.seconds, self._oracle = oracle.domain, 0.0, oracle

    def answer(self, pattern, key=None):
        start = time.process_time()
        values = self._oracle.answer(pattern, key)
        self.seconds += time.process_time() - start
        return values


def timed_run(workload: Workload, seed: int, method: str | dict = "auto") -> tuple[sparsight.Result, float]:
    """The result, and the solver's CPU seconds."""
    oracle, start = Timed(workload.oracle), time.process_time()
    result = sparsight.learn(oracle, method=method, seed=seed)
    return result, time.process_time() - start - oracle.seconds


def runs_of(make: Maker, seeds: int) -> list[tuple[Workload, sparsight.Result, float]]:
    return [(workload, *timed_run(workload, seed)) for seed, workload in enumerate(map(make, range(seeds)))]


def support_row(name: str, target: int | str, runs: list) -> list[object]:
    queries = [result.queries for _, result, _ in runs]
    right = sum(result.spectrum.to_dict().keys() == workload.truth.keys() for workload, result, _ in runs)
    rounds = int(np.median([result.rounds for _, result, _ in runs]))
    seconds = np.median([seconds for *_, seconds in runs])
    return [
        name,
        target,
        int(np.median(queries)),
        max(queries),
        f"{right} of {len(runs)}",
        rounds,
        f"{seconds:.2f}",
    ]


def missed_row(name: str, runs: list) -> list[object]:
    found = false = broken = total = 0
    for workload, result, _ in runs:
        terms, visible = result.spectrum.to_dict(), result.noise.smallest_visible_term
        total += len(workload.truth)
        found += len(terms.keys() & workload.truth.keys())
        false += len(terms.keys() - workload.truth.keys())
        broken += sum(abs(value) > visible for place, value in workload.truth.items() if place not in terms)
    queries = int(np.median([result.queries for _, result, _ in runs]))
    return [name, queries, f"{found:,} of {total:,}", false, broken]


def coverage_row(name: str, runs: list) -> list[object]:
    scores = []
    for workload, result, _ in runs:
        truth = np.array([workload.truth.get(place, 0.0) for place in result.spectrum.to_dict()])
        scores.append(np.abs(result.spectrum.values - truth) / result.spectrum.standard_errors)
    errors = np.concatenate(scores)
    return [name, len(errors), *(f"{np.mean(errors <= width):.1%}" for width in CLAIMS)]


def main() -> None:
    options = arguments(__doc__).parse_args()
    seeds = 2 if options.quick else 20
    runs_of(EQUAL_SIZES["`sketch`, 20 dB"][0], 1)
    equal = {name: runs_of(make, seeds) for name, (make, _) in EQUAL_SIZES.items()}
    mixed = {name: runs_of(make, seeds) for name, make in MIXED_SIZES.items()}
    support = table(
        ["workload", "target", "median queries", "most queries", "right support", "rounds", "seconds"],
        [support_row(name, EQUAL_SIZES[name][1], runs) for name, runs in equal.items()],
    )
    missed = table(
        ["workload", "median queries", "terms found", "false terms", "missed above the stated size"],
        [missed_row(name, runs) for name, runs in mixed.items()],
    )
    coverage = table(
        ["workload", "terms", *(f"within {width:g} (claims {claim})" for width, claim in CLAIMS.items())],
        [coverage_row(name, runs) for name, runs in (equal | mixed).items() if runs[0][0].truth],
    )
    text = f"""## `auto` under noise

`python -m benchmarks.noisy`. Plain `learn(f)` with no hints, over {seeds} seeds. Noise is Gaussian, and
fresh unless stated. The signal's power leaves out the constant term. Times are solver time, without the
oracle or compilation.

{support}

Where values are of all sizes, the smallest drown. The result states a size above which none should be
missing:

{missed}

How often the true value lies within so many standard errors:

{coverage}"""
    publish("noisy", text, write=options.write)


if __name__ == "__main__":
    main()

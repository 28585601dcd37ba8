"""Method `auto` under noise: queries, support, and whether its error bars can be trusted."""

from __future__ import annotations

import math
import time
from collections import Counter
from collections.abc import Callable

import numpy as np

import sparsight
from benchmarks import workloads
from benchmarks.record import DATA, arguments, publish, table
from benchmarks.workloads import Workload, with_failures, with_noise
from sparsight.oracles import NoisyOracle, Oracle

Maker = Callable[[int], Workload]


def pure_noise(seed: int) -> Workload:
    return Workload(NoisyOracle(workloads.polynomial({}, 64).oracle, 1.0, seed=seed), {})


def noisy_file(name: str, decibels: float) -> Maker:
    return lambda seed: with_noise(workloads.from_file(name), decibels, seed)


# Each with its number of seeds, which keeps the whole run to about two minutes.
EQUAL_SIZES: dict[str, tuple[Maker, int]] = {
    "`noisy-10`": (lambda seed: workloads.noisy(seed, 10), 10),
    "`noisy-0`": (lambda seed: workloads.noisy(seed, 0), 10),
    "`noisy-10`, noise fixed per point": (
        lambda seed: with_noise(workloads.signs(seed, terms=100), 10, seed, fixed=True),
        10,
    ),
    "`noisy-10`, 1 point in 30 failing": (
        lambda seed: with_failures(workloads.noisy(seed, 10), 1 / 30, seed),
        10,
    ),
    "`signs`, 10 dB": (lambda seed: with_noise(workloads.signs(seed), 10, seed), 1),
    "pure noise, n = 64": (pure_noise, 5),
    "`sketch`, 20 dB": (lambda seed: with_noise(workloads.sketch(seed), 20, seed), 10),
}
FILES: dict[str, tuple[Maker, int]] = {
    "`karate.graph`, 10 dB": (noisy_file("graphs/karate.graph", 10), 50),
    "`lesmis.graph`, 20 dB": (noisy_file("graphs/lesmis.graph", 20), 3),
    "`QPLIB_3852.opb`, 10 dB": (noisy_file("pseudo_boolean/QPLIB_3852.opb", 10), 5),
    "`uf250-01.cnf`, 20 dB": (noisy_file("pseudo_boolean/uf250-01.cnf", 20), 2),
}
MIXED_SIZES: dict[str, tuple[Maker, int]] = {
    "100 normal terms, n = 64, 10 dB": (
        lambda seed: with_noise(workloads.generic(seed, terms=100), 10, seed),
        10,
    ),
    "the same, 100 dB": (lambda seed: with_noise(workloads.generic(seed, terms=100), 100, seed), 10),
    "`low-degree`, 30 dB": (lambda seed: with_noise(workloads.low_degree(seed), 30, seed), 5),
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
    result = sparsight.learn(
        oracle, method=method, seed=seed, on_failure="skip" if method == "auto" else "raise"
    )
    return result, time.process_time() - start - oracle.seconds


def runs_of(make: Maker, seeds: int) -> list[tuple[Workload, sparsight.Result, float]]:
    return [(workload, *timed_run(workload, seed)) for seed, workload in enumerate(map(make, range(seeds)))]


def least_queries(workload: Workload, level: float) -> int:
    """The bits that name the support among all with as many terms of each degree, over one answer's."""
    values = np.array([value for place, value in workload.truth.items() if place])
    if not len(values):
        return 0
    n, degrees = workload.oracle.domain.n, Counter(len(place) for place in workload.truth if place)
    bits = sum(math.log2(math.comb(math.comb(n, degree), count)) for degree, count in degrees.items())
    return round(bits / (0.5 * math.log2(1 + values @ values / level**2)))


def support_row(name: str, runs: list) -> list[object]:
    least = int(np.median([least_queries(workload, result.noise.level) for workload, result, _ in runs]))
    queries = [result.queries for _, result, _ in runs]
    right = sum(result.spectrum.to_dict().keys() == workload.truth.keys() for workload, result, _ in runs)
    rounds = int(np.median([result.rounds for _, result, _ in runs]))
    seconds = np.median([seconds for *_, seconds in runs])
    return [
        name,
        least,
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
    for name in ("`sketch`, 20 dB", "`noisy-10`"):
        runs_of(EQUAL_SIZES[name][0], 1)
    equal, mixed = (
        {
            name: runs_of(make, seeds // 5 if options.quick else seeds)
            for name, (make, seeds) in cases.items()
            if seeds >= 5 or not options.quick
        }
        for cases in (EQUAL_SIZES | (FILES if DATA.is_dir() else {}), MIXED_SIZES)
    )
    support = table(
        [
            "workload",
            "least possible",
            "median queries",
            "most queries",
            "right support",
            "rounds",
            "seconds",
        ],
        [support_row(name, runs) for name, runs in equal.items()],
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

`python -m benchmarks.noisy`. Plain `learn(f)` with no hints, over 1 to 50 seeds. Noise is Gaussian, and
fresh unless stated. The signal's power leaves out the constant term. Times are the solver's CPU time, without
the oracle or compilation.

"Least possible" is the bits that name the support, given how many terms it has of each degree, over the
`log2(1 + signal / noise) / 2` bits that one answer can carry. It leaves out the values, and knows nothing of
edges or clauses: `sketch` is named in fewer bits by its nine edges than by its terms.

{support}

Where values are of all sizes, the smallest drown. The result states a size above which none should be
missing:

{missed}

How often the true value lies within so many standard errors:

{coverage}"""
    publish("noisy", text, write=options.write)


if __name__ == "__main__":
    main()

"""Queries, rounds, time and memory of `auto` on exactly sparse functions, with no hints."""

from __future__ import annotations

import math
import time
import tracemalloc
from collections import Counter
from collections.abc import Callable
from functools import partial
from statistics import median

import sparsight
from benchmarks import workloads
from benchmarks.record import DATA, arguments, publish, table
from benchmarks.workloads import Workload
from sparsight.oracles import Oracle

Maker = Callable[[int], Workload]

# name: (maker or file, the most queries that the tests allow)
WORKLOADS: dict[str, tuple[Maker | str, int]] = {
    "generic": (workloads.generic, 10_000),
    "signs": (workloads.signs, 40_000),
    "low-degree": (workloads.low_degree, 10_000),
    "sketch": (workloads.sketch, 3_000),
    "baskets": (workloads.baskets, 45_000),
    "lesmis": ("hypergraphs/lesmis.hif.json", 9_000),
    "diseasome": ("hypergraphs/diseasome.json", 45_000),
    "uf250": ("pseudo_boolean/uf250-01.cnf", 80_000),
}
OTHER_FILES = (
    "graphs/karate.graph",
    "graphs/lesmis.graph",
    "pseudo_boolean/QPLIB_3852.opb",
    "pseudo_boolean/bqp100_1.qubo",
    "pseudo_boolean/auctions_wt-cat_sched_60_70_0003.txt.wcnf",
    "pseudo_boolean/ram_k3_n10.ra1.wcnf",
)
FAILING = 1 / 30
METHOD = """## Exact functions

`python -m benchmarks.exact`. Each call is `learn(f)` with no hint, and every query counts, validation
included. Queries and times are medians over {seeds} seeds; rounds are the most of any seed. Times are
processor time. A run is right if it is `exact` with the true support and values. Memory is the peak that
Python and NumPy allocate in one run, on top of about 0.2 GiB for the interpreter and its libraries.

| workload | function |
| --- | --- |
| `generic` | n = 64, 1,000 terms, uniform support, normal values |
| `signs` | the same, with values of plus or minus 1 |
| `low-degree` | n = 1,000, 1,000 terms of degree 1 to 5, normal values |
| `sketch` | cuts of 9 random edges of 2 to 6 nodes, n = 400 |
| `baskets` | the same with 200 edges, n = 1,000 |
| `lesmis` | cuts of the scenes of Les Misérables (Knuth, Stanford GraphBase), n = 80 |
| `diseasome` | cuts of the human disease network (Goh et al. 2007), n = 516 |
| `uf250` | unsatisfied clauses of SATLIB's `uf250-01` (Hoos and Stützle), n = 250 |

"Least" is what information theory allows a method that knows how many terms there are of each degree. Real
values take one query each. Where values are multiples of one step, it is the bits that name the terms and
their signs, over the bits that one answer can hold. A method that knows the function to be a cut or a
formula has fewer to choose from, and may take less. The next section has the peer's queries.
"""


class _Clocked(Oracle):
    """Adds up the processor time spent in another oracle."""

    def __init__(self, oracle: Oracle) -> None:
        self.domain, self.seconds, self._oracle = oracle.domain, 0.0, oracle

    def answer(self, pattern, key=None):
        start = time.process_time()
        values = self._oracle.answer(pattern, key)
        self.seconds += time.process_time() - start
        return values


def least_queries(work: Workload) -> int:
    """A lower bound. With values in steps of `g`, answers lie `2 g` apart within the sum of their sizes."""
    steps = [abs(value) * 2**20 for place, value in work.truth.items() if place]
    if any(step % 1 for step in steps):
        return len(work.truth)
    answers = sum(steps) / math.gcd(*map(int, steps)) + 1
    degrees = Counter(len(place) for place in work.truth if place)
    supports = math.prod(math.comb(math.comb(work.oracle.n, d), count) for d, count in degrees.items())
    return math.ceil((math.log2(supports) + len(steps)) / math.log2(answers))


def maker(source: Maker | str) -> Maker | None:
    if not isinstance(source, str):
        return source
    if not (DATA / source).exists():
        return None
    workload = workloads.from_file(source)
    return lambda _: workload


def measure(make: Maker, seeds: int, **options: object) -> dict[str, float]:
    runs = []
    for seed in range(seeds):
        case = make(seed)
        oracle, start = _Clocked(case.oracle), time.process_time()
        result = sparsight.learn(oracle, seed=seed, **options)
        solver = time.process_time() - start - oracle.seconds
        right = result.status == "exact" and case.matches(result)
        runs.append(
            (
                len(case.truth),
                least_queries(case),
                result.queries,
                result.rounds,
                right,
                solver,
                oracle.seconds,
            )
        )
    terms, least, queries, rounds, right, solver, oracle = zip(*runs, strict=True)
    return {
        "terms": round(median(terms)),
        "least": round(median(least)),
        "queries": round(median(queries)),
        "most": max(queries),
        "rounds": max(rounds),
        "right": sum(right),
        "solver": median(solver),
        "oracle": median(oracle),
    }


def with_memory(make: Maker, seeds: int) -> dict[str, float]:
    figures, oracle = measure(make, seeds), make(0).oracle
    tracemalloc.start()
    sparsight.learn(oracle)
    figures["memory"] = tracemalloc.get_traced_memory()[1] / 2**20
    tracemalloc.stop()
    return figures


def cells(figures: dict[str, float], seeds: int) -> list[object]:
    return [
        figures["terms"],
        figures["least"],
        figures["queries"],
        f"{figures['queries'] / figures['terms']:.1f}",
        figures["rounds"],
        f"{figures['solver']:.2f}",
        f"{figures['oracle']:.2f}",
        round(figures["memory"]),
        f"{figures['right']}/{seeds}",
    ]


def hindered(make: Maker, plain: dict[str, float], seeds: int) -> list[object]:
    """The same workload where points fail."""
    failing = measure(
        lambda seed: workloads.with_failures(make(seed), FAILING, seed), seeds, on_failure="skip"
    )
    return [
        failing["queries"],
        f"{failing['queries'] / plain['queries']:.2f}",
        failing["most"],
        failing["rounds"],
        f"{failing['solver']:.2f}",
        f"{failing['right']}/{seeds}",
    ]


def scaling(seeds: int) -> str:
    rows = []
    for name, make, knob, size in (
        ("generic", workloads.generic, "terms", 1000),
        ("signs", workloads.signs, "terms", 1000),
        ("low-degree", workloads.low_degree, "terms", 1000),
        ("baskets", partial(workloads.sketch, n=1000), "edges", 200),
    ):
        small, large = (with_memory(partial(make, **{knob: size * times}), seeds) for times in (1, 10))
        ratios = [f"{large[key] / small[key]:.1f}" for key in ("terms", "queries", "solver", "memory")]
        rows.append([f"`{name}`", *ratios, f"{large['right']}/{seeds}"])
    return table(["ten times", "terms", "queries", "time", "memory", "right"], rows)


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--seeds", type=int, default=10, help="the runs of each workload")
    options = parser.parse_args()
    seeds = 2 if options.quick else options.seeds
    header = ["terms", "least", "queries", "per term", "rounds", "solver s", "oracle s", "MiB", "right"]
    rows, failing, others = [], [], []
    for name, (source, _) in WORKLOADS.items():
        if make := maker(source):
            figures = with_memory(make, seeds)
            rows.append([f"`{name}`", *cells(figures, seeds)])
            failing.append([f"`{name}`", *hindered(make, figures, seeds)])
    for name in OTHER_FILES:
        if make := maker(name):
            others.append([f"`{name.split('/')[1]}`", *cells(with_memory(make, seeds), seeds)])
    parts = [
        METHOD.format(seeds=seeds),
        table(["workload", *header], rows),
        'With one point in 30 failing, at random but the same ones each time, and `on_failure="skip"`. '
        "Failed points count as queries, and the ratio is to the table above:",
        table(["workload", "queries", "ratio", "most queries", "rounds", "solver s", "right"], failing),
        "Other public files:",
        table(["file", *header], others),
        "What ten times the terms cost, as ratios:",
        scaling(max(1, seeds // 3)),
    ]
    publish("exact", "\n\n".join(part.strip() for part in parts), write=options.write)


if __name__ == "__main__":
    main()

"""Queries, rounds, time and memory of `auto` on exactly sparse functions, with no hints."""

from __future__ import annotations

import tracemalloc
from collections.abc import Callable
from functools import partial
from statistics import median

import sparsight
from benchmarks import families, workloads
from benchmarks.record import DATA, arguments, publish, table
from benchmarks.timing import timed_learn
from benchmarks.workloads import Workload

Maker = Callable[[int], Workload]

# name: (maker or file, the target)
TARGETS: dict[str, tuple[Maker | str, int]] = {
    "generic": (workloads.generic, 33_000),
    "signs": (workloads.signs, 90_000),
    "low-degree": (workloads.low_degree, 45_000),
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
METHOD = """## Exact functions

`python -m benchmarks.exact`. Each call is `learn(f)` with no hint, and every query counts, validation
included. Queries and times are medians over {seeds} seeds; rounds are the most of any seed. A run is right
if it is `exact` with the true support and values. Memory is the peak that Python and NumPy allocate in one
run, on top of about 0.2 GiB for the interpreter and its libraries. The limits are 40 rounds, 10 s and 1 GiB.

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

The next section has the peer's queries.
"""


def maker(source: Maker | str) -> Maker | None:
    if not isinstance(source, str):
        return source
    if not (DATA / source).exists():
        return None
    workload = workloads.from_file(source)
    return lambda _: workload


def measure(make: Maker, seeds: int) -> dict[str, float]:
    sparsight.learn(make(0).oracle)  # Compiles what this workload needs.
    tracemalloc.start()
    sparsight.learn(make(0).oracle)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    cases = [make(seed) for seed in range(seeds)]
    results, solver, oracle = zip(*(timed_learn(c.oracle, seed) for seed, c in enumerate(cases)), strict=True)
    return {
        "terms": round(median(len(case.truth) for case in cases)),
        "queries": round(median(result.queries for result in results)),
        "rounds": max(result.rounds for result in results),
        "right": sum(r.status == "exact" and c.matches(r) for c, r in zip(cases, results, strict=True)),
        "solver": median(solver),
        "oracle": median(oracle),
        "memory": peak / 2**20,
    }


def cells(figures: dict[str, float], seeds: int) -> list[object]:
    return [
        figures["terms"],
        figures["queries"],
        f"{figures['queries'] / figures['terms']:.1f}",
        figures["rounds"],
        f"{figures['solver']:.2f}",
        f"{figures['oracle']:.2f}",
        round(figures["memory"]),
        f"{figures['right']}/{seeds}",
    ]


def scaling(seeds: int) -> str:
    rows = []
    for name, make, knob, size in (
        ("generic", workloads.generic, "terms", 1000),
        ("signs", workloads.signs, "terms", 1000),
        ("low-degree", workloads.low_degree, "terms", 1000),
        ("baskets", partial(workloads.sketch, n=1000), "edges", 200),
    ):
        small, large = (measure(partial(make, **{knob: size * times}), seeds) for times in (1, 10))
        ratios = [f"{large[key] / small[key]:.1f}" for key in ("terms", "queries", "solver", "memory")]
        rows.append([f"`{name}`", *ratios, f"{large['right']}/{seeds}"])
    return table(["ten times", "terms", "queries (at most 12)", "time (15)", "memory (12)", "right"], rows)


def honesty(runs: int) -> str:
    exact = wrong = 0
    for seed in range(runs):
        case = families.draw(seed)
        result = sparsight.learn(case.oracle, seed=seed)
        exact += result.status == "exact"
        wrong += result.status == "exact" and not case.is_right(result)
    return (
        f"Of {runs:,} runs over mixed families (n from 1 to 300, eight kinds of support, repeated values, "
        f"scales from 1e-12 to 1e12, float32 and six-digit answers), {exact:,} were `exact`, "
        f"and {wrong} of those wrongly."
    )


def main() -> None:
    options = arguments(__doc__).parse_args()
    seeds = 2 if options.quick else 10
    header = ["terms", "queries", "per term", "rounds", "solver s", "oracle s", "MiB", "right"]
    rows, others = [], []
    for name, (source, target) in TARGETS.items():
        make = maker(source)
        measured = cells(measure(make, seeds), seeds) if make else ["no data"] * len(header)
        rows.append([f"`{name}`", target, *measured])
    for name in OTHER_FILES:
        if make := maker(name):
            others.append([f"`{name.split('/')[1]}`", *cells(measure(make, seeds), seeds)])
    parts = [
        METHOD.format(seeds=seeds),
        table(["workload", "target", *header], rows),
        "Other public files, against a target of 20 queries per term:",
        table(["file", *header], others),
        "What ten times the terms cost, as ratios:",
        scaling(1 if options.quick else 3),
        honesty(50 if options.quick else 1000),
    ]
    publish("exact", "\n\n".join(part.strip() for part in parts), write=options.write)


if __name__ == "__main__":
    main()

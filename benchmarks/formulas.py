"""Queries, rounds, time and memory of `auto` on large formulas, and how often it finds a long clause."""

from __future__ import annotations

import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import median

import numpy as np

import sparsight
from benchmarks.record import DATA, arguments, publish, table
from sparsight.formats.reading import read_file
from sparsight.oracles import ClauseOracle

FILES = ("pseudo_boolean/Hidoku_enu_6.cnf", "pseudo_boolean/unif-k3-v5000.cnf")
DENSITIES = (0, 0.001, 0.01, 0.03, 0.1, 0.3, 0.5, 0.7, 0.9, 0.97, 0.99, 0.999, 1)
METHOD = """## Formulas

`python -m benchmarks.formulas [FILE ...]`. Each call is `learn(f, n=n)` with no hint, on a plain function
that counts a file's unsatisfied clauses. Every query counts, validation included. A run is right if it is
`exact`, and equals the file's function at points of every density and at points that switch each clause on
and off. Figures are medians over {seeds}. Time is the solver's CPU time, without the function's, and memory
is the peak of the whole process. A pin is one literal of one clause.
"""


def agrees(spectrum, oracle, clauses, rng) -> bool:
    """Whether the spectrum is the function at every density, and where each clause is switched."""
    n = oracle.domain.n

    def same(points):
        return np.allclose(spectrum(points), oracle(points), rtol=1e-11, atol=1e-9)

    if not all(same(rng.random((64, n)) < density) for density in DENSITIES):
        return False
    for start in range(0, len(clauses), 512):
        part = [np.array(clause) for clause in clauses[start : start + 512] if clause]
        on = rng.integers(0, 2, (len(part), n), dtype=np.uint8)
        for point, clause in zip(on, part, strict=True):
            point[np.abs(clause) - 1] = clause < 0
        off = on.copy()
        off[np.arange(len(part)), [abs(rng.choice(clause)) - 1 for clause in part]] ^= 1
        if not (same(on) and same(off)):
            return False
    return True


def run(path: Path, seed: int) -> dict[str, float]:
    spec, outside = read_file(path), 0.0
    oracle = spec.build()

    def function(points):
        nonlocal outside
        start = time.process_time()
        values = oracle(points)
        outside += time.process_time() - start
        return values

    start = time.process_time()
    result = sparsight.learn(function, n=spec.n, seed=seed)
    seconds = time.process_time() - start - outside
    return {
        "n": spec.n,
        "pins": sum(map(len, spec.clauses)),
        "longest": max(map(len, spec.clauses)),
        "queries": result.queries,
        "rounds": result.rounds,
        "solver s": seconds,
        "MiB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
        "right": result.status == "exact"
        and agrees(result.spectrum, oracle, spec.clauses, np.random.default_rng(seed)),
    }


def measure(path: Path, seeds: int) -> dict[str, object]:
    """Each run has a process of its own, so that the peak of memory is its own."""
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        runs = list(pool.map(run, [path] * seeds, range(seeds)))
    sys.stderr.write(f"{path.name}: {runs}\n")
    cells = {key: round(median(each[key] for each in runs)) for key in runs[0]}
    return {"file": f"`{path.name}`", **cells, "right": f"{sum(each['right'] for each in runs)}/{seeds}"}


def hidden_clause(seed: int, n: int = 100) -> list[list[int]]:
    """40 short clauses, and one of 12 to 30 literals of which one has the other sign."""
    rng = np.random.default_rng([6, seed])
    sizes = [*rng.integers(2, 5, 40), rng.integers(12, 31)]
    clauses = [(rng.choice(n, size, replace=False) + 1) * rng.choice([-1, 1], size) for size in sizes]
    clauses[-1] = np.abs(clauses[-1]) * rng.choice([-1, 1])
    clauses[-1][0] *= -1
    return [clause.tolist() for clause in clauses]


def long_clauses(runs: int) -> str:
    found, wrong, queries = 0, 0, []
    for seed in range(runs):
        clauses = hidden_clause(seed)
        oracle = ClauseOracle(clauses, 100)
        result = sparsight.learn(oracle.__call__, n=100, seed=seed)
        right = agrees(result.spectrum, oracle, clauses, np.random.default_rng(seed))
        found += result.status == "exact" and right
        wrong += result.status == "exact" and not right
        queries.append(result.queries)
    return (
        "Among 40 clauses of 2 to 4 literals on 100 variables, one of 12 to 30 literals, all but one of the "
        f"same sign, was found in {found} of {runs} runs, and {wrong} were wrongly `exact`. The median run "
        f"took {round(median(queries)):,} queries."
    )


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("files", nargs="*", type=Path, help="formulas to learn instead of the usual ones")
    parser.add_argument("--seeds", type=int, default=3)
    options = parser.parse_args()
    seeds = 1 if options.quick else options.seeds
    paths = options.files or [DATA / name for name in FILES if (DATA / name).exists()]
    rows = [measure(path, seeds) for path in paths]
    parts = [METHOD.format(seeds="1 seed" if seeds == 1 else f"{seeds} seeds").strip()]
    parts += [table(list(rows[0]), [list(row.values()) for row in rows])] if rows else []
    parts += [] if options.files else [long_clauses(10 if options.quick else 100)]
    publish("formulas", "\n\n".join(parts), write=options.write)


if __name__ == "__main__":
    main()

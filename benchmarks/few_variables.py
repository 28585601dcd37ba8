"""Functions that depend on a few of their variables."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

import sparsight
from benchmarks.record import arguments, publish, table
from sparsight.arrays import Array

Function = Callable[[Array], Array]


def random_table(k: int, n: int, seed: int) -> Function:
    rng = np.random.default_rng(seed)
    chosen, values = rng.choice(n, k, replace=False), rng.normal(size=1 << k)
    return lambda x: values[x[:, chosen] @ (1 << np.arange(k))]


def saturating_sum(k: int, n: int, seed: int) -> Function:
    rng = np.random.default_rng(seed)
    chosen, weights = rng.choice(n, k, replace=False), rng.normal(size=k)
    return lambda x: np.tanh((x[:, chosen] * weights).sum(axis=1))


CASES = [
    ("a table of normal values", random_table, 8, 1000),
    ("a table of normal values", random_table, 12, 100),
    ("tanh of a weighted sum", saturating_sum, 8, 10_000),
]


def main() -> None:
    options = arguments(__doc__).parse_args()
    seeds, rows = range(2 if options.quick else 10), []
    for name, make, k, n in CASES:
        results, right = [], 0
        for seed in seeds:
            f = make(k, n, seed)
            results.append(result := sparsight.learn(f, n=n, seed=seed))
            points = np.random.default_rng([seed, 1]).integers(0, 2, (2000, n), dtype=np.uint8)
            right += result.status == "exact" and np.allclose(result.spectrum(points), f(points))
        queries, rounds = [r.queries for r in results], max(r.rounds for r in results)
        rows.append([name, k, n, int(np.median(queries)), max(queries), rounds, f"{right} of {len(seeds)}"])
    header = ["function", "variables that matter", "n", "median queries", "most", "most rounds", "right"]
    method = (
        "Plain `learn(f, n=...)`, with the variables that matter drawn anew for each seed. Right means "
        "`exact`, and equal to the function at 2,000 other points."
    )
    publish(
        "few_variables",
        f"## Few relevant variables\n\n{method}\n\n{table(header, rows)}",
        write=options.write,
    )


if __name__ == "__main__":
    main()

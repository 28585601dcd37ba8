"""Hypergraph sketching from end to end, and the time of each analysis on a large spectrum."""

from __future__ import annotations

import time
from collections import Counter
from functools import partial
from statistics import median

import numpy as np

import sparsight
from benchmarks import workloads
from benchmarks.record import DATA, arguments, publish, table
from sparsight import analysis
from sparsight.oracles import ClauseOracle, HypergraphOracle
from sparsight.spectrum.gated import with_gates

FILES = {"lesmis": "hypergraphs/lesmis.hif.json", "diseasome": "hypergraphs/diseasome.json"}
LARGE = ["hyperedges-senate-committees.txt", "hyperedges-email-Enron-full.txt", "ibm01.hgr"]
FORMULAS = ["uf250-01.cnf", "ram_k3_n10.ra1.wcnf", "Hidoku_enu_6.cnf", "unif-k3-v5000.cnf"]
GRAPH = partial(workloads.sketch, n=800, edges=4700, largest=2)


def timed(function, *args):
    start = time.process_time()
    return function(*args), time.process_time() - start


def sketch_once(workload, seed, max_size):
    hidden = Counter(tuple(sorted(set(edge))) for edge in workload.edges if len(set(edge)) > 1)
    result = sparsight.learn(workload.oracle, seed=seed)
    found, seconds = timed(partial(analysis.hyperedges, max_size=max_size), result.spectrum)
    weights = found.to_dict()
    right = {edge for edge, weight in weights.items() if abs(weight - hidden[edge]) < 1e-6}
    points = np.random.default_rng(seed).integers(0, 2, (2000, found.n))
    rebuilt = HypergraphOracle(weights, found.n, weights=list(weights.values()))
    certain = {edge.nodes for edge in found.edges if edge.certain}
    return {
        "counts": (result.queries, len(hidden), len(found), len(right), len(certain)),
        "all hidden": right == hidden.keys() == weights.keys(),
        "cuts": np.allclose(rebuilt(points), workload.oracle(points), rtol=0, atol=1e-6),
        "wrongly certain": len(certain - right),
        "seconds": seconds,
    }


def sketch_row(name, make, runs, max_size=None):
    found = [sketch_once(make(seed), seed, max_size) for seed in range(runs)]
    return [
        name,
        runs,
        sum(int(run["all hidden"]) for run in found),
        sum(int(run["cuts"]) for run in found),
        *(int(median(column)) for column in zip(*(run["counts"] for run in found), strict=True)),
        sum(run["wrongly certain"] for run in found),
        f"{median(run['seconds'] for run in found):.2f}",
    ]


def sketching(quick):
    few = 1 if quick else 3
    rows = [sketch_row("`sketch`", workloads.sketch, 5 if quick else 100)]
    if not quick:
        rows.append(sketch_row("`baskets`", workloads.baskets, 10))
        rows.append(sketch_row("random graph, `max_size=2`", GRAPH, few, 2))
        rows.append(sketch_row("random graph", GRAPH, few))
    for name, path in FILES.items() if DATA.is_dir() else ():
        rows.append(sketch_row(f"`{name}`", lambda _, path=path: workloads.from_file(path), few))
    header = ["workload", "runs", "runs with just the hidden edges", "runs with the right cuts"]
    header += ["queries", "hidden edges", "returned", "of them hidden", "certain", "wrongly certain", "CPU s"]
    return table(header, rows) + ("" if DATA.is_dir() else "\n\nThe public data sets are absent.")


def indices(quick):
    n, terms = (1000, 3000) if quick else (10_000, 100_000)
    calls = {
        "`shapley_values`": analysis.shapley_values,
        "`sobol_indices`": analysis.sobol_indices,
        "`interactions`, Shapley": analysis.interactions,
        "`interactions`, Faith-Shap": partial(analysis.interactions, index="faith-shap"),
        "`interactions`, Banzhaf": partial(analysis.interactions, index="banzhaf"),
        "`extremes`": analysis.extremes,
        "`to_csv`": analysis.to_csv,
    }
    small, large = (
        sparsight.Spectrum.from_dict(workloads.low_degree(0, n, count, degree=32).truth, n=n)
        for count in (1500, terms)
    )
    for call in calls.values():
        call(small)
    rows = [[name, f"{timed(call, large)[1]:.2f}"] for name, call in calls.items()]
    return (
        f"The other analyses, on {terms:,} terms of degree 1 to 32 with n = {n:,}, once compiled. "
        f"Interactions go to order 2.\n\n{table(['call', 'CPU s'], rows)}"
    )


def file_spectrum(path):
    """A file's own gates, so that the analyses are measured apart from the learning."""
    oracle = sparsight.load_oracle(DATA / path)
    return with_gates(sparsight.Spectrum.from_dict({}, n=oracle.n), oracle._gates)


def large_edges(quick):
    calls = [analysis.sobol_indices, analysis.interactions, analysis.extremes, len]
    for call in calls:
        call(file_spectrum("hypergraphs/e-coli.json"))
    rows = []
    for name in LARGE[: 1 if quick else None]:
        spectrum = file_spectrum(f"hypergraphs/{name}")
        hidden = {gate.variables: gate.weight for gate in spectrum.gates}
        found, seconds = timed(analysis.hyperedges, spectrum)
        certain = [edge for edge in found.edges if edge.certain]
        wrong = sum(hidden.get(edge.nodes) != edge.weight for edge in certain)
        large = f"{sum(len(edge.nodes) > 10 for edge in certain)} of {sum(len(edge) > 10 for edge in hidden)}"
        times = [seconds, *(timed(call, spectrum)[1] for call in calls)]
        rows.append(
            [f"`{name}`", len(hidden), len(found), len(certain), large, wrong, *(f"{t:.2f}" for t in times)]
        )
    header = [
        "file",
        "edges",
        "returned",
        "certain",
        "certain among those of over 10 nodes",
        "wrongly certain",
    ]
    header += ["`hyperedges`", "`sobol_indices`", "`interactions`", "`extremes`", "largest terms"]
    return (
        "Spectra that hold a file's own edges as gates. The last five columns are CPU seconds, once compiled."
        f"\n\n{table(header, rows)}"
    )


def formulas(quick):
    rows = []
    for name in FORMULAS[: 1 if quick else None]:
        gated = file_spectrum(f"pseudo_boolean/{name}")
        spectrum = gated.largest(len(gated)) if gated.complete else gated
        hidden = {
            tuple(v + 1 if v in g.negated else -v - 1 for v in g.variables): g.weight for g in gated.gates
        }
        found, seconds = timed(analysis.clauses, spectrum)
        weights = found.to_dict()
        points = np.random.default_rng(0).integers(0, 2, (200, found.n))
        values = ClauseOracle(weights, found.n, weights=list(weights.values()))(points) + found.offset
        same, right = len(weights.items() & hidden.items()), np.allclose(values, gated(points))
        given = "terms" if gated.complete else "gates"
        rows.append(
            [f"`{name}`", given, len(hidden), len(found), same, "yes" if right else "no", f"{seconds:.2f}"]
        )
    header = [
        "file",
        "given as",
        "clauses",
        "returned",
        "of them in the file",
        "right at 200 points",
        "CPU s",
    ]
    text = "`analysis.clauses` on a file's function, as plain terms where they can be listed."
    return f"{text}\n\n{table(header, rows)}"


def main():
    options = arguments(__doc__).parse_args()
    text = f"""## Hyperedges and analysis

`python -m benchmarks.hyperedges`. Each run learns the cuts with no hint and passes the spectrum to
`analysis.hyperedges`, which alone is timed. An edge counts as hidden if its weight is right too; repeated
edges are merged and one-node edges, which are never cut, left out. Cuts are compared at 2,000 new points.
Counts of queries and edges are medians; wrongly certain edges are summed over the runs. Where edges overlap
much, the cuts allow other explanations, often with fewer edges than the hidden one.

{sketching(options.quick)}

{indices(options.quick)}"""
    if DATA.is_dir():
        text += f"\n\n{large_edges(options.quick)}\n\n{formulas(options.quick)}"
    publish("hyperedges", text, write=options.write)


if __name__ == "__main__":
    main()

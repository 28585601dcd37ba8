"""Queries, rounds, time and memory of `auto` on hypergraphs with edges of any size, with no hints."""

from __future__ import annotations

import multiprocessing
import resource
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from statistics import median

import numpy as np
from scipy import sparse

import sparsight
from benchmarks.record import DATA, arguments, publish, table
from sparsight import analysis
from sparsight.formats.reading import read_file
from sparsight.oracles import HypergraphOracle, ObjectiveOracle

SLOW_SECONDS = 20
LARGE_EDGE = 10
METHOD = """## Hypergraphs with edges of any size

`python -m benchmarks.hypergraphs`. Each call is `learn(f, n=n)` on a plain function that hides its file, and
every query counts, validation included. A pin is one node of one distinct edge. Queries and times are medians
over the seeds, and rounds are the most of any seed. A run is right if it is `exact`, and equals the file's
function at 700 points of seven densities and at four points that switch each edge. Time is the CPU time of
the solver alone, on one thread, with its kernels compiled. Memory is the peak of the whole process, of which
the interpreter and its libraries take about 200 MiB.
"""
HEADER = ["n", "pins", "largest", "queries", "per pin", "rounds", "solver s", "MiB", "right"]


@dataclass(frozen=True)
class Case:
    path: Path
    variant: str = ""
    """Empty for the file's cuts. Otherwise one of those in `CASES`."""

    @property
    def name(self) -> str:
        return ", ".join(filter(None, [f"`{self.path.name}`", self.variant]))


FOLDER = DATA / "hypergraphs"
SENATE = FOLDER / "hyperedges-senate-committees.txt"
CASES = [
    Case(FOLDER / "e-coli.json"),
    Case(FOLDER / "lesmis.hif.json"),
    Case(FOLDER / "diseasome.json"),
    Case(FOLDER / "hyperedges-email-Enron-full.txt"),
    Case(SENATE),
    Case(SENATE, "products"),
    Case(SENATE, "real weights"),
    Case(SENATE, "real weights, float32"),
    Case(SENATE, "1 point in 30 fails"),
    Case(FOLDER / "contracted_ibm01.hgr"),
    Case(FOLDER / "ibm01.hgr"),
]


class Hidden:
    """A file's function. The product's oracle answers the queries, and SciPy gives the truth."""

    def __init__(self, case: Case) -> None:
        spec, self._variant = read_file(case.path), case.variant
        self.edges: Counter[tuple[int, ...]] = Counter()
        for edge, weight in zip(spec.edges, spec.weights or [1.0] * len(spec.edges), strict=True):
            if len(set(edge)) > 1:
                self.edges[tuple(sorted(set(edge)))] += weight
        self.n, self.seconds = spec.build().domain.n, 0.0
        self.sizes, self._weights = np.array([*map(len, self.edges)]), np.array([*self.edges.values()])
        if "real" in case.variant:
            self._weights = self._weights * np.random.default_rng(0).lognormal(size=len(self._weights))
        if case.variant == "products":
            literals = [[node + 1 for node in edge] for edge in self.edges]
            self._oracle = ObjectiveOracle(literals, self.n, weights=self._weights)
        else:
            self._oracle = HypergraphOracle(self.edges, self.n, weights=self._weights)
        pins, starts = np.concatenate([*self.edges]), np.append(0, self.sizes.cumsum())
        self._incidence = sparse.csr_array(
            (np.ones(len(pins), np.int16), pins, starts), (len(self.sizes), self.n)
        )

    def answer(self, points: np.ndarray) -> np.ndarray:
        start = time.process_time()
        values = self._oracle(points)
        if "fails" in self._variant:
            values[points @ np.random.default_rng(0).integers(1 << 40, size=self.n) % 30 == 7] = np.nan
        self.seconds += time.process_time() - start
        return values.astype(np.float32) if "float32" in self._variant else values

    def is_learned_by(self, result: sparsight.Result) -> bool:
        limit = (1e-6 if "float32" in self._variant else 1e-12) * self._weights.sum()
        return result.status == "exact" and all(
            np.abs(result.spectrum(points) - self._truth(points)).max() <= limit for points in self._telling()
        )

    def _truth(self, points: np.ndarray) -> np.ndarray:
        on, sizes = self._incidence @ np.ascontiguousarray(points.T, dtype=np.int16), self.sizes[:, None]
        fired = on == sizes if self._variant == "products" else (on > 0) & (on < sizes)
        return np.einsum("e,ep->p", self._weights, fired)

    def _telling(self) -> Iterator[np.ndarray]:
        rng = np.random.default_rng(0)
        for density in (0.005, 0.02, 0.1, 0.5, 0.9, 0.98, 0.995):
            yield (rng.random((100, self.n)) < density).astype(np.uint8)
        for start in range(0, len(self.sizes), 256):
            own = self._incidence[start : start + 256].toarray().astype(np.uint8)
            around = rng.integers(2, size=self.n, dtype=np.uint8)
            yield from (own, 1 - own, around | own, around & (1 - own))


def measure(case: Case, most_seeds: int) -> tuple[list[object], str]:
    """One row of the table, and what the analysis makes of the Senate's large edges."""
    warm_up = HypergraphOracle([range(20), [0, 1], [1, 25, 26, 27]], 30, weights=[1.1**0.5, 2.3**0.5, 0.7])
    sparsight.learn(lambda points: warm_up(points).astype(np.float32), n=30)
    hidden, runs, right, memory, remark = Hidden(case), [], 0, 0, ""
    while len(runs) < most_seeds and not (len(runs) >= 3 and runs[0][2] > SLOW_SECONDS):
        start, hidden.seconds = time.process_time(), 0.0
        result = sparsight.learn(hidden.answer, n=hidden.n, seed=len(runs), on_failure="skip")
        runs.append((result.queries, result.rounds, time.process_time() - start - hidden.seconds))
        memory = memory or resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10
        right += hidden.is_learned_by(result)
    if case == Case(SENATE):
        remark = large_edges(hidden, result)
    queries, rounds, seconds = zip(*runs, strict=True)
    pins, middle = int(hidden.sizes.sum()), round(median(queries))
    row = [hidden.n, pins, int(hidden.sizes.max()), middle, f"{middle / pins:.1f}", max(rounds)]
    return [case.name, *row, f"{median(seconds):.1f}", memory, f"{right}/{len(runs)}"], remark


def large_edges(hidden: Hidden, result: sparsight.Result) -> str:
    edges = analysis.hyperedges(result.spectrum).edges
    found = {(edge.nodes, edge.weight) for edge in edges if len(edge.nodes) > LARGE_EDGE}
    truth = {(edge, weight) for edge, weight in hidden.edges.items() if len(edge) > LARGE_EDGE}
    return (
        f"Of the Senate's {len(truth)} edges of more than {LARGE_EDGE} nodes, `analysis.hyperedges` gives "
        f"{len(found & truth)} with the right nodes and weight, and {len(found - truth)} others of that size."
    )


def section(cases: list[Case], seeds: int) -> str:
    """Each case runs in a process of its own, so that its peak memory is its own."""
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        measured = [pool.apply(measure, (case, seeds)) for case in cases if case.path.exists()]
    rows = [row for row, _ in measured] or [["no data", *[""] * len(HEADER)]]
    return "\n\n".join([table(["file", *HEADER], rows), *(remark for _, remark in measured if remark)])


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--seeds", type=int, default=10, help="at most 3 are run where one takes over 20 s")
    parser.add_argument("--only", help="the cases whose name holds this text")
    parser.add_argument("--files", type=Path, nargs="+", help="other hypergraphs, in place of the usual ones")
    options = parser.parse_args()
    cases = [Case(path) for path in options.files or ()] or CASES[: 3 if options.quick else None]
    cases = [case for case in cases if (options.only or "") in case.name]
    text = section(cases, 1 if options.quick else options.seeds)
    publish("hypergraphs", f"{METHOD}\n{text}", write=options.write)


if __name__ == "__main__":
    main()

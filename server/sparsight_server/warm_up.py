"""`python -m sparsight_server.warm_up` fills Numba's cache, so that no job waits for the compiler."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from sparsight.analysis import extremes
from sparsight.methods import METHODS, MethodLike
from sparsight.oracles import (
    ClauseOracle,
    HypergraphOracle,
    NoisyOracle,
    Oracle,
    PointwiseOracle,
    SpectrumOracle,
    TableOracle,
)
from sparsight.public.learning import learn
from sparsight.report.view import page
from sparsight.spectrum.spectra import Spectrum
from sparsight_server.demonstration import NODES, random_edges


def _runs() -> Iterator[tuple[Oracle, MethodLike, int]]:
    """Small runs that between them take every method down its main paths."""
    rng = np.random.default_rng(0)
    cube = SpectrumOracle(Spectrum.from_dict({(0, 1): 1.0, (2, 5, 9): -2.0}, n=12))
    grid = SpectrumOracle(Spectrum.from_dict({(3,): 1.0, (200,): 2j}, shape=(15 * 16 * 17,)))
    for name, model in METHODS.items():
        options = {"name": name} | ({"sparsity": 2} if "sparsity" in model.model_fields else {})
        for oracle in ({"n": cube, "shape": grid}[kind] for kind in model.domains):
            yield oracle, options, 100_000
    edges = [rng.choice(200, 5, replace=False).tolist() for _ in range(20)]
    terms = {tuple(np.flatnonzero(rng.random(40) < 0.5).tolist()): rng.choice([-1.0, 1.0]) for _ in range(30)}
    for sparse in (HypergraphOracle(edges, 200), SpectrumOracle(Spectrum.from_dict(terms, n=40)), grid):
        yield sparse, "auto", 100_000
        yield NoisyOracle(sparse, 0.2), "auto", 20_000
    yield HypergraphOracle(random_edges(0), NODES), "auto", 100_000
    clauses = (1 + rng.permuted(np.tile(np.arange(60), (40, 1)), axis=1)[:, :3]) * rng.choice(
        [-1, 1], (40, 3)
    )
    yield ClauseOracle([*clauses.tolist(), [-1, *range(2, 25)]], 60), "auto", 100_000
    yield PointwiseOracle(lambda x: float(np.tanh(x @ np.arange(20) - 90)), 20), {"goal": "shapley"}, 200
    yield TableOracle(np.tanh(np.bitwise_count(np.arange(1 << 12)) - 5.0)), "auto", 400


def main() -> None:
    for oracle, method, budget in _runs():
        result = learn(oracle, method=method, budget=budget)
        page(result, title="")
        if oracle.n is not None:
            extremes(result.spectrum)


if __name__ == "__main__":
    main()

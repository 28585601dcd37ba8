"""Attempts to break what the manual says "never" or "always" of, where no test of one module does."""

import ast
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest

import sparsight
from sparsight import Learner, Spectrum, analysis, fit, learn
from sparsight.oracles import SpectrumOracle, TableOracle
from tests.core.analysis.truths import cut_spectrum, random_edges
from tests.core.solvers.regression.running import rugged

FEW_TERMS = Spectrum.from_dict({(): 1.0, (2, 30): -2.5, (5, 6, 7): 0.7}, n=40)
FEW_TONES = Spectrum.from_dict({(17,): 1.0, (40_000,): 2j}, shape=(63 * 64 * 65,))


@pytest.mark.parametrize(
    ("spectrum", "method", "lowest", "highest"),
    [
        (FEW_TERMS, "auto", 1.5, 4.6),
        (FEW_TERMS, {"name": "sparsefht", "sparsity": 3}, 4.5, 4.6),
        (FEW_TONES, "auto", 3.1, 3.1),
        (FEW_TONES, {"name": "ffast", "sparsity": 2}, 3.1, 3.1),
        (Spectrum.from_dict({(1,): 1.0}, n=4), "dense", 0, 0),
    ],
)
def test_the_mismatch_bounds_are_those_of_the_table(spectrum, method, lowest, highest):
    bound = learn(SpectrumOracle(spectrum), method=method).validation.mismatch_bound
    assert lowest <= round(100 * bound, 1) <= highest


@pytest.mark.parametrize("n", [5, 9, 11, 13, 17])
@pytest.mark.parametrize("kind", ["normal", "coin", "spike", "cubed", "tone over a floor"])
def test_a_function_without_noise_never_costs_much_more_than_its_table(n, kind):
    rng = np.random.default_rng(n)
    normal, index = rng.normal(size=1 << n), np.arange(1 << n)
    table = {
        "normal": normal,
        "coin": normal > 0,
        "spike": (index % 2) + 5.0 * (index == rng.integers(1 << n)),
        "cubed": normal**3,
        "tone over a floor": normal + 3.0 * (index % 2),
    }[kind]
    result = learn(TableOracle(table))
    looked_for_noise = n > 16 or result.status != "exact"
    assert result.queries <= (1 << n) + 48 * looked_for_noise


def test_the_fit_never_sees_the_points_of_its_validation():
    f, spectra = rugged(40), []
    rounds = learn(f, n=40, budget=400).rounds
    for lie in (0.0, 100.0):
        with Learner(n=40, budget=400) as learner:
            for _ in range(rounds - 1):
                learner.tell(f(learner.ask()))
            points = learner.ask()
            learner.tell(f(points) + lie * (points.std(axis=1) > 0))  # The spectrum does meet the corners.
        spectra.append(learner.result.spectrum)
    assert spectra[0] == spectra[1] and learner.result.validation.r2 < 0


def test_the_wild_type_is_never_held_out():
    points = np.vstack([np.zeros(9, int), np.eye(9, dtype=int)])
    values = np.append(777.0, np.random.default_rng(0).normal(size=9))
    for seed in range(30):  # A fifth of the rows is held out each time.
        result = fit(points, values, labels=range(1, 10), alphabets=["AV"] * 9, seed=seed)
        assert len(result.validation.sample.actual) == 2 and 777.0 not in result.validation.sample.actual


@pytest.mark.parametrize("seed", range(20))
def test_which_edges_are_never_certain_and_which_always(seed):
    rng = np.random.default_rng(seed)
    apart = (0, *range(7, 10 + seed % 4))  # It shares one node with the others, and so no pair.
    hidden = random_edges(rng, 7, rng.integers(3, 16), [2, 2, 3, 3, 4], [1, 2]) | {apart: 1.0}
    found = analysis.hyperedges(cut_spectrum(hidden, 13))
    edges, certain = found.to_dict(), {edge.nodes for edge in found.edges if edge.certain}
    triples = [
        triple
        for triple in combinations(range(7), 3)
        if triple in edges or set(combinations(triple, 2)) <= edges.keys()
    ]
    assert apart in certain
    assert not certain & {part for triple in triples for part in (triple, *combinations(triple, 2))}


@pytest.mark.parametrize("tail", [0.0, 0.01, 0.3])
def test_the_proven_condenser_keeps_within_35_times_the_tail(tail):
    rng = np.random.default_rng(0)
    small = {tuple(np.flatnonzero(rng.random(20) < 0.2).tolist()): tail / 50 for _ in range(50)}
    truth = small | {(1, 4, 19): 100.0}
    method = {"name": "condenser", "sparsity": 1, "variant": "proven"}
    result = learn(SpectrumOracle(Spectrum.from_dict(truth, n=20)), method=method)
    found = result.spectrum.to_dict()
    assert result.details["design"] == "proven" and (result.status == "exact") == (tail == 0)
    assert sum(abs(truth.get(at, 0) - found.get(at, 0)) for at in truth | found) <= 35 * tail + 1e-9


def test_a_solver_never_has_an_oracle_to_call():
    package = Path(sparsight.__file__).parent
    for path in [*(package / "solvers").rglob("*.py"), package / "run" / "session.py"]:
        nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        assert not [at for at in nodes if isinstance(at, ast.ImportFrom) and "oracles" in at.module], path

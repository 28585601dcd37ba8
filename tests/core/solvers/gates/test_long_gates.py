"""Long clauses, products and edges are read off the points that a spectrum misses."""

from typing import Literal

import numpy as np
import pytest

import sparsight
from benchmarks.formulas import agrees, hidden_clause
from sparsight.methods import Auto
from sparsight.oracles import ClauseOracle
from sparsight.run.session import Outcome
from sparsight.run.validation import validate
from sparsight.solvers.gates.long_gates import hunt_gates
from sparsight.spectrum.gate_set import Gates
from sparsight.spectrum.gated import with_gates


class Hunting(Auto):
    """Starts from 0, and finds what verification shows."""

    name: Literal["hunting"] = "hunting"

    def solve(self, session):
        spectrum = sparsight.Spectrum.from_dict({}, n=session.domain.n)
        while not (check := (yield from validate(session, spectrum))).exact:
            gates = yield from hunt_gates(session, spectrum)
            if not len(gates):
                return Outcome(spectrum, "budget", check=check)
            spectrum = with_gates(spectrum, gates)
        return Outcome(spectrum, "verified", check=check)


def function_of(products, weights):
    def function(x):
        fired = [(x[:, np.abs(p) - 1] == (np.array(p) > 0)).all(axis=1) for p in products]
        return np.array(weights, dtype=float) @ np.array(fired)

    return function


def draw(rng, n, count, sizes=(12, 31)):
    products = []
    for _ in range(count):
        literals = (rng.choice(n, rng.integers(*sizes), replace=False) + 1) * rng.choice([-1, 1])
        literals[0] *= rng.choice([-1, 1])
        products.append(literals.tolist())
    return products


@pytest.mark.parametrize(("n", "count"), [(40, 1), (64, 3), (65, 8), (128, 20)])
@pytest.mark.parametrize("law", ["signs", "normal"])
def test_products_of_either_sign_come_back_whole(n, count, law):
    rng = np.random.default_rng([n, count])
    products = draw(rng, n, count)
    weights = rng.choice([-1.0, 1.0], count) if law == "signs" else rng.normal(size=count)
    result = sparsight.learn(function_of(products, weights), n=n, method=Hunting(), seed=0)
    assert result.status == "exact"
    found = {gate[1:3]: gate.weight for gate in result.spectrum.gates}
    assert found == pytest.approx({gate[1:3]: gate.weight for gate in Gates.of_products(products, weights)})
    assert result.queries < 600 + 16 * sum(map(len, products))


@pytest.mark.parametrize("weight", [2.0, -0.5])
def test_two_opposite_products_are_an_edge(weight):
    nodes = np.arange(5, 100, 3)
    function = function_of([nodes + 1, -nodes - 1], [-weight, -weight])
    result = sparsight.learn(function, n=100, method=Hunting(), seed=0)
    assert result.spectrum.gates == Gates.of_edges([nodes], weight) + Gates.of_products([()], -weight)


@pytest.mark.parametrize("max_rounds", [2, 3, 4, 6, 12])
def test_the_hunt_fits_the_rounds(max_rounds):
    function = function_of(draw(np.random.default_rng(1), 100, 1), [1.0])
    result = sparsight.learn(function, n=100, method=Hunting(max_rounds=max_rounds), seed=0)
    assert result.rounds <= max_rounds
    assert (result.status == "exact") == (max_rounds >= 4)


@pytest.mark.parametrize("seed", range(3))
def test_auto_finds_a_clause_with_one_exception_among_short_ones(seed):
    clauses = hidden_clause(seed)
    oracle = ClauseOracle(clauses, 100)
    result = sparsight.learn(oracle.__call__, n=100, seed=seed)
    assert result.status == "exact"
    assert agrees(result.spectrum, oracle, clauses, np.random.default_rng(seed))


def test_parities_that_must_all_hold_are_not_patched_until_the_budget_ends():
    first, second = {8, 10, 11, 15, 17, 18, 19, 20}, {1, 5, 7, 10, 11, 12, 13, 14, 18, 20}
    terms = {tuple(sorted(each)): 1.0 for each in (set(), first, second, first ^ second)}
    truth = sparsight.Spectrum.from_dict(terms, n=24)
    for seed in range(70, 80):
        result = sparsight.learn(lambda x: truth(x).astype(np.float32), 24, seed=seed, budget=30_000)
        assert result.status == "exact" and result.queries < 10_000
        assert result.spectrum.to_dict() == pytest.approx(terms)

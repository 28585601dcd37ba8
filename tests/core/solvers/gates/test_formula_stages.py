"""Formulas learned by derivatives, against the oracles that define them."""

from typing import Literal

import numpy as np
import pytest

import sparsight
from benchmarks.formulas import agrees
from sparsight.kernels.conjunctions import COUNT_BITS, best_extensions, describe
from sparsight.methods import Auto
from sparsight.oracles import ClauseOracle, NoisyOracle
from sparsight.solvers.auto import loop
from sparsight.solvers.auto.strategies import by_derivatives, first_look
from sparsight.solvers.gates.product_sum import ProductSum, with_least_constant
from tests.core.truth import all_points


class Forced:
    """The strategy at a size where the sieve would be chosen."""

    run = staticmethod(by_derivatives.run)

    @staticmethod
    def cost(evidence):
        return np.inf if evidence.noisy else 1.0


class Derivatives(Auto):
    name: Literal["derivatives"] = "derivatives"

    def solve(self, session):
        return loop.solve(session, self, [first_look, Forced])


def random_clauses(rng, n, sizes):
    return [((rng.choice(n, size, replace=False) + 1) * rng.choice([-1, 1], size)).tolist() for size in sizes]


def circuit(rng, n):
    """Tseitin clauses of ands, exclusive ors of two and three, and two wide ors."""
    clauses = []
    for y in range(8, n - 1):
        inputs = (rng.choice(y - 1, 2 + (y % 12 == 0), replace=False) + 1).tolist()
        if y % 3:
            clauses += [[-y, a] for a in inputs] + [[y, *(-a for a in inputs)]]
        else:
            signs = [row for row in 1 - 2 * all_points(len(inputs) + 1).astype(int) if row.prod() < 0]
            clauses += [(row * [y, *inputs]).tolist() for row in signs]
    return [*clauses, [-n, *range(1, n - 1, 3)], list(range(2, n - 1, 2))]


N = 70
RNG = np.random.default_rng(3)
THREE_SAT = random_clauses(RNG, N, [3] * 140)
MIXED = random_clauses(RNG, N, RNG.integers(1, 7, 60))


@pytest.mark.parametrize(
    ("clauses", "weights"),
    [(THREE_SAT, None), (circuit(RNG, N), None), (MIXED, RNG.normal(size=60))],
    ids=["3-SAT", "circuit", "real weights"],
)
def test_a_formula_comes_back_exactly(clauses, weights):
    oracle = ClauseOracle(clauses, N, weights=weights)
    result = sparsight.learn(oracle, method=Derivatives(), seed=0)
    assert result.status == "exact"
    assert agrees(result.spectrum, oracle, clauses, np.random.default_rng(0))
    assert result.queries < 40 * N + 20 * sum(map(len, clauses))
    assert len(result.spectrum.gates) < len(clauses) + N


def test_failed_points_and_single_precision_are_worked_round():
    oracle = ClauseOracle(THREE_SAT, N, weights=np.random.default_rng(0).uniform(1, 2, 140))
    mix = np.random.default_rng(1).integers(0, 1000, N)

    def function(points):
        return np.where(points @ mix % 30 == 0, np.nan, oracle(points)).astype(np.float32)

    result = sparsight.learn(function, n=N, method=Derivatives(), on_failure="skip", seed=0)
    assert result.status == "exact"
    assert result.failures > 0
    points = np.random.default_rng(2).integers(0, 2, (500, N))
    assert np.abs(result.spectrum(points) - oracle(points)).max() < 1e-4


def test_a_short_budget_keeps_true_clauses_and_says_what_is_needed():
    clauses = random_clauses(np.random.default_rng(4), 200, [3] * 500)
    result = sparsight.learn(ClauseOracle(clauses, 200), method=Derivatives(), budget=7000, seed=0)
    assert (result.status, result.stop_reason) == ("approximate", "budget")
    assert "likely takes about" in result.message
    found = [gate.variables for gate in result.spectrum.gates if len(gate.variables) == 3]
    assert len(found) > 50
    true = [{abs(literal) - 1 for literal in clause} for clause in clauses]
    others = [set(variables) for variables in found if set(variables) not in true]
    assert len(others) < len(found) / 20
    # Two clauses that share two variables can be written in other ways, on their four variables.
    assert all(any(each <= a | b for a in true for b in true if len(a & b) == 2) for each in others)


@pytest.mark.parametrize(("max_rounds", "enough"), [(3, False), (12, False), (30, True), (60, True)])
def test_a_limit_on_rounds_is_kept_and_nothing_false_is_claimed(max_rounds, enough):
    oracle = ClauseOracle(THREE_SAT, N)
    result = sparsight.learn(oracle, method=Derivatives(max_rounds=max_rounds), seed=0)
    assert result.rounds <= max_rounds
    assert agrees(result.spectrum, oracle, THREE_SAT, np.random.default_rng(0)) == enough
    assert result.status == ("exact" if enough else "approximate")
    assert enough or f"max_rounds = {max_rounds}" in result.message


def test_noise_that_is_fixed_per_point_gives_no_gate():
    noisy = NoisyOracle(ClauseOracle(THREE_SAT, N), 0.05, fixed=True, seed=0)
    result = sparsight.learn(noisy, method=Derivatives(), budget=1500, seed=0)
    assert result.status == "approximate"
    assert not len(result.spectrum.gates)


def evaluate(terms, points):
    return sum(w * np.all([points[:, u >> 1] == u & 1 for u in p], axis=0) for p, w in terms.items())


@pytest.mark.parametrize("seed", range(20))
def test_rewriting_products_keeps_the_function(seed):
    rng, points = np.random.default_rng(seed), all_points(4)
    terms = {}
    for size in rng.integers(0, 4, 14):
        product = np.sort(rng.choice(4, size, replace=False)) * 2 + rng.integers(0, 2, size)
        terms[tuple(product.tolist())] = float(rng.choice([-2, -1, 1, 2]))
    total = ProductSum()
    for product, weight in terms.items():
        total.add(product, weight, 1e-9)
    assert len(total.weights) <= len(terms)
    for other in (total.weights, with_least_constant(list(terms), list(terms.values()), 1e-9)):
        assert np.allclose(evaluate(other, points), evaluate(terms, points))


def test_the_best_extensions_are_those_of_plain_arithmetic():
    rng = np.random.default_rng(0)
    bits, samples = rng.integers(0, 2, (90, 65), dtype=np.uint8), np.arange(5, 85)
    levels, costs = rng.integers(-60, 61, 80).astype(np.int32), rng.random(65).astype(np.float32)
    fires, _ = describe(bits, samples, np.array([1]), np.array([2 * 7 + 0]), costs, np.zeros(3))
    assert (fires[0] == (bits[samples, 7] == 0)).all()
    scores, literals = best_extensions(bits, samples, levels << COUNT_BITS | 1, fires, costs, 0.01, 4)
    children = np.array([fires[0] * (bits[samples, u >> 1] == u & 1) for u in range(130)])
    counts = children.sum(axis=1).clip(1)
    expected = 0.01 * (children @ levels) ** 2 * 80 / (counts * (80 - counts)) - costs.repeat(2)
    expected[14:16] = -np.inf
    assert literals[0].tolist() == np.argsort(-expected)[:4].tolist()
    assert scores[0] == pytest.approx(expected[literals[0]], rel=1e-4)

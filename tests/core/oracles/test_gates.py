"""Cuts, clauses and objectives against their definitions."""

import numpy as np
import pytest

from sparsight import InputError
from sparsight.oracles import ClauseOracle, HypergraphOracle, ObjectiveOracle


def cut(point, edge):
    return len({point[node] for node in edge}) > 1


def unsatisfied(point, clause):
    return not any(point[abs(i) - 1] == (i > 0) for i in clause)


def product(point, literals):
    return all(point[abs(i) - 1] == (i > 0) for i in literals)


@pytest.mark.parametrize("n", [1, 63, 64, 65, 129])
@pytest.mark.parametrize(
    ("kind", "fires"), [(HypergraphOracle, cut), (ClauseOracle, unsatisfied), (ObjectiveOracle, product)]
)
def test_values_with_empty_gates_and_repeated_variables(kind, fires, n):
    rng = np.random.default_rng(n)
    gates = [rng.integers(0, n, size % 5) for size in range(20)]
    if kind is not HypergraphOracle:
        gates = [(gate + 1) * rng.choice([-1, 1], len(gate)) for gate in gates]
    gates, weights = [gate.tolist() for gate in gates], rng.normal(size=20)
    points = rng.integers(0, 2, (600, n))
    fired = np.array([[fires(point, gate) for gate in gates] for point in points.tolist()])
    np.testing.assert_allclose(kind(gates, n, weights=weights)(points), fired @ weights, atol=1e-12)
    np.testing.assert_array_equal(kind(gates, n)(points), fired.sum(axis=1))


def test_no_gates_and_no_points():
    assert HypergraphOracle([], 2)(["01"]).tolist() == [0]
    assert HypergraphOracle([[0, 1]], 2)([]).shape == (0,)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: HypergraphOracle([[0], [1, 3]], 3), "Edge 1 holds 3, but nodes run from 0 to 2"),
        (lambda: ClauseOracle([[1, 0]], 3), "Clause 0 holds 0, but literals are ±1 to ±3"),
        (lambda: ObjectiveOracle([[1.5]], 3), "whole numbers"),
        (lambda: HypergraphOracle([[0, 1]], 2, weights=[1, 2]), "weights must be 1 finite"),
        (lambda: HypergraphOracle([[0, 1]], 2, weights=[np.nan]), "weights must be 1 finite"),
        (lambda: HypergraphOracle([[0, 1]], 2, weights=["heavy"]), "weights must be 1 finite"),
        (lambda: HypergraphOracle([0, 1], 2), "Each edge must be a list"),
        (lambda: HypergraphOracle([[[0, 1]]], 2), "Each edge must be a list"),
        (lambda: HypergraphOracle([[0, 1]], 2)(["011"]), "needs n = 2"),
        (lambda: HypergraphOracle([[0, 1]], 2)([[0, 2]]), "use only 0 and 1"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(InputError, match=message):
        make()

"""Cuts, coverage and products through plain `learn`, against functions written out in NumPy."""

from functools import partial
from itertools import combinations

import numpy as np
import pytest

import sparsight
from sparsight import analysis
from sparsight.methods import Auto
from sparsight.solvers.auto import loop
from sparsight.solvers.auto.strategies import cuts, first_look
from sparsight.solvers.gates.by_node import pacing, team_solver
from sparsight.solvers.gates.by_node.prefixes import EMPTY
from tests.core.solvers.gates.by_node.hidden import Hidden, hypergraph, per_point

learn = partial(sparsight.learn, budget=8000)


@pytest.fixture
def alone(monkeypatch):
    """No strategy follows this one, as the others take long on what it hands over."""
    monkeypatch.setattr(loop, "CUBE", [first_look, cuts])


def spent_on_nodes(result):
    return sum(stage.queries for stage in result.stages if stage.name == "nodes")


def large_gates(spectrum, size):
    return {gate.variables: gate.weight for gate in spectrum.gates if len(gate.variables) >= size}


def large_edges(hidden, size):
    return {
        edge: weight for edge, weight in zip(hidden.edges, hidden.weights, strict=True) if len(edge) >= size
    }


@pytest.mark.parametrize(
    ("kind", "n", "real"),
    [("cut", 63, False), ("cut", 65, True), ("coverage", 64, False), ("products", 40, True)],
)
def test_edges_of_any_size_cost_a_few_queries_a_pin(kind, n, real):
    hidden = hypergraph(n, n=n, largest=n - 4, kind=kind, real=real)
    result = learn(hidden, n=n, seed=1)
    assert hidden.is_learned_by(result)
    assert result.queries <= 500 + n + 6 * hidden.pins
    sign = -1 if kind == "coverage" else 1
    expected = {edge: sign * weight for edge, weight in large_edges(hidden, 4).items()}
    assert large_gates(result.spectrum, 4) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("real", "change", "tolerance"),
    [
        (False, lambda y: y * 1e-12, 1e-9),
        (True, lambda y: 3e15 - y * 1e12, 1e-9),
        (False, lambda y: y * 0.1 + 1e6, 1e-8),
        (True, lambda y: (y + 20).astype(np.float32), 1e-5),
        (False, lambda y: (y / 3).astype(np.float32), 1e-5),
        (True, lambda y: np.array([float(f"{each:.6g}") for each in y]), 1e-4),
    ],
    ids=["tiny", "huge and negative", "large constant", "float32", "thirds in float32", "six digits"],
)
def test_any_scale_constant_and_number_format(real, change, tolerance):
    hidden = hypergraph(2, n=32, edges=16, real=real)
    result = learn(lambda x: change(hidden(x)), n=32)
    assert hidden.is_learned_by(result, lambda x: change(hidden(x)), tolerance)
    assert large_gates(result.spectrum, 4).keys() == large_edges(hidden, 4).keys()


def test_a_start_whose_rounding_errors_get_out_of_hand_is_followed_by_another(monkeypatch):
    solvers, guess = [], team_solver.TeamSolver.guess

    def drifting(solver, work):
        solvers.append(solver)
        if solver is solvers[0] and solver.settled.sum() > 8:
            solver.slack = 64
            return None
        return guess(solver, work)

    monkeypatch.setattr(team_solver.TeamSolver, "guess", drifting)
    hidden = hypergraph(2, n=32, edges=16, real=True)
    result = learn(lambda x: hidden(x).astype(np.float32), n=32)
    assert solvers[0].slack > 1 and solvers[-1] is not solvers[0]
    assert hidden.is_learned_by(result, hidden, 1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_readings_with_the_same_cuts_keep_their_prefixes(seed):
    """Five edges of four nodes have the cuts of their union and its pairs. Here each goes on differently."""
    fours = [(*four, 5 + at, 10 + at) for at, four in enumerate(combinations(range(4), 3))]
    edges = [
        *fours,
        (0, 1, 2, 3),
        (0, 1, 2, 3, 4, 20),
        *combinations(range(4), 2),
        (0, 1, 21),
        tuple(range(5, 22)),
    ]
    hidden = Hidden(22, edges, np.ones(len(edges)))
    result = learn(hidden, n=22, seed=seed)
    assert hidden.is_learned_by(result) and result.queries < 1000


@pytest.mark.slow
def test_nodes_of_one_edge_share_their_queries(monkeypatch):
    order = np.random.default_rng(0).permutation(320).reshape(80, 4)
    hidden = Hidden(320, [*map(tuple, order), tuple(order[:20, 0])], np.ones(81))
    shared = learn(hidden, n=320)
    monkeypatch.setattr(pacing.TeamPace, "team_size", lambda *_: 1)
    alone = learn(hidden, n=320)
    assert hidden.is_learned_by(shared) and hidden.is_learned_by(alone)
    assert shared.queries < 0.95 * alone.queries
    assert shared.rounds < 320 / 2


def test_nodes_in_no_edge_cost_less_than_a_query_each():
    hidden = hypergraph(3, n=1500, edges=5, largest=30)
    result = learn(hidden, n=1500)
    assert hidden.is_learned_by(result) and spent_on_nodes(result) < 1200


@pytest.mark.parametrize("at", [3, 12, 25])
def test_a_wrong_step_is_repaired(monkeypatch, at):
    hidden, settle, calls = hypergraph(4, n=30, edges=30, kind="coverage"), team_solver.TeamSolver.settle, []

    def slip_once(self, work, guess, proof):
        calls.append(work)
        if len(calls) == at:
            work.moves.prefixes[work.moves.prefixes.argmax()] = EMPTY
        settle(self, work, guess, proof)

    clean = learn(hidden, n=30)
    monkeypatch.setattr(team_solver.TeamSolver, "settle", slip_once)
    result = learn(hidden, n=30)
    assert calls.count(calls[at - 1]) == 2
    assert hidden.is_learned_by(result) and result.queries < 1.6 * clean.queries


@pytest.mark.parametrize("kind", ["cut", "products"])
def test_failed_points_are_worked_round(alone, kind):
    hidden = hypergraph(5, n=36, kind=kind)
    hub = hidden.incidence().sum(axis=0).argmax()

    def failing(x):
        seen = x if kind == "cut" else 1 - x
        at_the_corner = seen.sum(axis=1) == seen[:, hub]
        return np.where((per_point(x) < 1 / 30) | at_the_corner, np.nan, hidden(x))

    result = learn(failing, n=36, on_failure="skip")
    points = hidden.telling_points()
    assert result.status == "exact" and np.allclose(result.spectrum(points), hidden(points))
    assert result.queries < 1.5 * learn(hidden, n=36).queries


def test_a_run_resumes_from_its_ledger(tmp_path):
    hidden, asked = hypergraph(6, n=30), []

    def counted(x, limit):
        if sum(asked) + len(x) > limit:
            raise KeyboardInterrupt
        asked.append(len(x))
        return hidden(x)

    whole, ledger = learn(hidden, n=30), tmp_path / "answers.ledger"
    with pytest.raises(KeyboardInterrupt):
        learn(lambda x: counted(x, 0.6 * whole.queries), n=30, ledger=ledger)
    resumed = learn(lambda x: counted(x, np.inf), n=30, ledger=ledger)
    assert resumed.spectrum.gates == whole.spectrum.gates
    assert sum(asked) == resumed.queries == whole.queries


@pytest.mark.parametrize("kind", ["cut", "products"])
def test_a_small_budget_gives_the_settled_gates_and_an_estimate(kind):
    hidden = hypergraph(7, n=60, edges=70, largest=12, kind=kind)
    needed = learn(hidden, n=60).queries
    result = learn(hidden, n=60, budget=int(0.7 * needed))
    assert (result.status, result.stop_reason) == ("approximate", "budget")
    found = large_gates(result.spectrum, 4)
    assert found and found.items() <= large_edges(hidden, 4).items()
    estimate = int(result.message.split("likely takes about ")[1].split()[0].replace(",", ""))
    assert 0.7 * needed < estimate < 1.6 * needed


CUTS = hypergraph(8, n=40, edges=30)
SLOPES = np.random.default_rng(0).uniform(0.5, 1.5, 400)


@pytest.mark.parametrize(
    ("function", "n", "most"),
    [
        (lambda x: CUTS(x) + 0.01 * per_point(x), 40, 0),
        (lambda x: CUTS(x) + 0.01 * per_point(x ^ x[:, :1]), 40, 150),
        (lambda x: np.sqrt(CUTS(x)), 40, 800),
        (lambda x: np.sqrt(x @ SLOPES), 400, 400),
        (lambda x: np.tanh(x @ SLOPES / 200), 400, 400),
    ],
    ids=["noise", "even noise", "root of cuts", "root of a sum", "tanh of a sum"],
)
def test_a_function_that_only_resembles_cuts_is_given_up_early(alone, function, n, most):
    result = learn(function, n=n)
    assert result.status != "exact" and not len(result.spectrum.gates)
    assert spent_on_nodes(result) <= most


@pytest.mark.parametrize("seed", range(3))
def test_an_edge_of_negative_weight_is_never_passed_over(alone, seed):
    hidden = hypergraph(seed, n=24, edges=12, largest=12)
    hidden.weights[seed] = -0.5
    result = learn(hidden, n=24)
    assert result.status != "exact" or hidden.is_learned_by(result)


def test_graphs_and_few_rounds_are_left_to_the_sieve():
    graph, small_edges = hypergraph(9, n=40, edges=90, largest=2), hypergraph(9, n=40, largest=5)
    for hidden, options in ((graph, {}), (small_edges, {"max_rounds": 40})):
        result = learn(hidden, n=40, method=Auto(**options))
        assert hidden.is_learned_by(result) and result.rounds <= 40 and not spent_on_nodes(result)


def test_the_reactions_of_e_coli_come_back_as_edges(shared_data):
    oracle = sparsight.load_oracle(shared_data / "hypergraphs" / "e-coli.json")
    result = learn(lambda x: oracle(x), n=oracle.domain.n)
    assert result.status == "exact" and result.queries <= 2500
    assert max(len(edge.nodes) for edge in analysis.hyperedges(result.spectrum).edges) == 23

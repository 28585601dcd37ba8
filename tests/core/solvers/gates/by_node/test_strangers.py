"""Large and sparse hypergraphs, whose nodes are released without a queue."""

from functools import partial

import numpy as np
import pytest

import sparsight
from sparsight.methods import Auto
from sparsight.solvers.gates.by_node import strangers, team_solver
from sparsight.solvers.gates.by_node.prefixes import EMPTY
from tests.core.solvers.gates.by_node.hidden import hypergraph, per_point

learn = partial(sparsight.learn, budget=20_000)


@pytest.fixture
def rounds(monkeypatch):
    """For each round of the strangers, the nodes of each team that settled. Small hypergraphs qualify."""
    seen, advance = [], strangers.Strangers.advance

    def watched(self):
        leavers = advance(self)
        seen.append([set(work.team.nodes.tolist()) for work in leavers.settled])
        return leavers

    monkeypatch.setattr(strangers.Strangers, "advance", watched)
    monkeypatch.setattr(strangers, "_FEWEST_NODES", 64)
    return seen


def sparse(seed, **options):
    return hypergraph(seed, n=160, edges=70, largest=7, **options)


def released(rounds):
    return sum(len(team) for teams in rounds for team in teams)


@pytest.mark.parametrize(("kind", "real"), [("cut", False), ("cut", True), ("products", False)])
def test_nodes_that_settle_together_share_no_edge(rounds, kind, real):
    hidden = sparse(1, kind=kind, real=real)
    result = learn(hidden, n=hidden.n)
    assert hidden.is_learned_by(result) and result.queries <= 1000 + hidden.n + 8 * hidden.pins
    assert released(rounds) > 80 and max(map(len, rounds)) > 1
    for teams in rounds:
        assert all(len(set().union(*teams) & set(edge)) <= 1 for edge in hidden.edges)


def test_a_dense_hypergraph_and_a_short_allowance_of_rounds_are_left_to_the_queue(rounds):
    dense = hypergraph(2, n=80, edges=12, largest=60)
    assert dense.is_learned_by(learn(dense, n=80))
    hidden = sparse(2, kind="products")
    result = learn(hidden, n=hidden.n, method=Auto(max_rounds=120))
    assert hidden.is_learned_by(result) and "nodes" in {stage.name for stage in result.stages}
    assert not rounds


def test_failed_points_are_worked_round(rounds):
    hidden = sparse(3, kind="products")
    result = learn(lambda x: np.where(per_point(x) < 1 / 30, np.nan, hidden(x)), n=160, on_failure="skip")
    assert hidden.is_learned_by(result) and released(rounds) > 60


@pytest.mark.parametrize("at", [20, 45])
def test_a_wrong_step_is_repaired(rounds, monkeypatch, at):
    hidden, settle, slipped = sparse(4, kind="coverage"), team_solver.TeamSolver.settle, []

    def slip_once(self, work, guess, proof):
        if not slipped and self.settled.sum() >= at and work.moves.prefixes.any():
            slipped.append(released(rounds))
            work.moves.prefixes[work.moves.prefixes.argmax()] = EMPTY
        settle(self, work, guess, proof)

    clean = learn(hidden, n=hidden.n)
    rounds.clear()
    monkeypatch.setattr(team_solver.TeamSolver, "settle", slip_once)
    result = learn(hidden, n=hidden.n)
    assert 0 < slipped[0] < released(rounds) - 20
    assert hidden.is_learned_by(result) and result.queries < 1.6 * clean.queries


def test_a_small_budget_gives_only_true_edges_and_a_ledger_keeps_its_answers(rounds, tmp_path):
    hidden, ledger, asked = sparse(5), tmp_path / "answers.ledger", []

    def counted(x):
        asked.append(len(x))
        return hidden(x)

    needed = learn(hidden, n=160).queries
    short = learn(counted, n=160, budget=int(0.75 * needed), ledger=ledger)
    assert (short.status, short.stop_reason) == ("approximate", "budget")
    found = {gate.variables for gate in short.spectrum.gates if len(gate.variables) > 3}
    assert found and found <= set(hidden.edges)
    assert hidden.is_learned_by(learn(counted, n=160, ledger=ledger))
    assert sum(asked) < needed + short.queries / 2


@pytest.mark.slow
def test_strangers_cost_less_than_the_queue(monkeypatch):
    hidden = hypergraph(6, n=700, edges=500, largest=8)
    as_strangers = learn(hidden, n=700)
    monkeypatch.setattr(strangers, "_FEWEST_NODES", np.inf)
    queued = learn(hidden, n=700)
    assert hidden.is_learned_by(as_strangers) and hidden.is_learned_by(queued)
    assert as_strangers.queries < 0.95 * queued.queries and as_strangers.rounds <= 12 * 700**0.5

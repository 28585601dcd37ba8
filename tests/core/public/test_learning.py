import threading

import numpy as np
import pytest

import sparsight
from benchmarks import workloads
from sparsight import BudgetError, CancelledError, InputError, Learner, OracleError, learn
from sparsight.methods import SparseFHT
from sparsight.oracles import FunctionOracle, TableOracle
from tests.core.truth import Recorder, dense_terms

WORK = workloads.generic(0, n=40, terms=60)


@pytest.mark.parametrize("method", ["auto", {"name": "sparsefht", "sparsity": 60, "hashes": "deterministic"}])
def test_every_point_is_counted_and_only_repeats_for_noise_come_twice(method):
    f = Recorder(WORK.oracle)
    result = learn(f, n=40, method=method)
    assert WORK.matches(result)
    assert result.queries == len(f.points) == sum(stage.queries for stage in result.stages)
    assert result.rounds == sum(stage.rounds for stage in result.stages)
    assert len(f.points) - len(set(f.points)) == (4 if method == "auto" else 0)


@pytest.mark.parametrize("budget", [1, 2, 30, 100, 500])
def test_the_budget_is_hard(budget):
    f = Recorder(WORK.oracle)
    result = learn(f, n=40, budget=budget)
    assert len(f.points) == result.queries <= budget
    assert (result.status, result.stop_reason) == ("approximate", "budget")


def test_a_run_is_a_function_of_its_seed():
    first, again, other = (Recorder(WORK.oracle) for _ in range(3))
    assert learn(first, n=40, seed=5) == learn(again, n=40, seed=5)
    learn(other, n=40, seed=6)
    assert first.points == again.points != other.points


def test_an_exact_result_states_its_bound():
    validation = learn(WORK.oracle).validation
    assert validation.points > 200
    assert validation.r2 == pytest.approx(1)
    assert validation.max_error <= validation.tolerance < 1e-11
    assert 0.01 < validation.mismatch_bound < 0.02
    assert validation.corners == pytest.approx(WORK.oracle(["0" * 40, "1" * 40]))


def test_ask_and_tell_gives_the_result_of_learn():
    learner, rounds = Learner(n=40, seed=3), 0
    with pytest.raises(InputError, match="no result yet"):
        _ = learner.result
    while not learner.done:
        points = learner.ask()
        with pytest.raises(OracleError, match="as many values"):
            learner.tell([1.0])
        assert (learner.ask() == points).all()
        learner.tell(WORK.oracle(points))
        rounds += 1
    assert learner.result == learn(WORK.oracle.__call__, n=40, seed=3)
    assert learner.result.rounds == rounds
    with pytest.raises(InputError, match="done"):
        learner.ask()


def test_progress_rises_to_the_result_and_cancel_stops_between_batches():
    seen, cancel = [], threading.Event()
    result = learn(WORK.oracle, progress=seen.append)
    assert [step.queries for step in seen] == sorted(step.queries for step in seen)
    assert (seen[-1].queries, seen[-1].terms) == (result.queries, 60)

    f = Recorder(WORK.oracle)
    with pytest.raises(CancelledError, match="after"):
        oracle = FunctionOracle(f, 40, batch_size=16)
        learn(oracle, cancel=cancel, progress=lambda step: step.queries >= 300 and cancel.set())
    assert 300 <= len(f.points) < 316


def explode(points):
    raise RuntimeError("the lab is closed")


@pytest.mark.parametrize(
    ("f", "cause"),
    [
        (lambda x: np.where(x[:, 0] == 1, np.nan, 0.0), "NaN at point 1"),
        (lambda x: np.full(len(x), np.inf), "inf at point"),
        (lambda x: np.zeros(len(x) + 1), "as many values"),
        (lambda x: 1.0, "as many values"),
        (lambda x: None, "got None"),
        (lambda x: ["high"] * len(x), "one number per point"),
        (lambda x: 1j * np.ones(len(x)), "complex"),
        (explode, "RuntimeError .* the lab is closed"),
    ],
)
def test_a_misbehaving_oracle_is_named(f, cause):
    with pytest.raises(OracleError, match=cause):
        learn(f, n=30)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"method": "magic"}, "no method 'magic'"),
        ({"method": "sparsefht"}, "sparsity: Field required"),
        ({"method": {"sparsty": 3}}, "sparsty"),
        ({"method": {"name": "ffast", "sparsity": 3}}, "shape="),
        ({"budget": 0}, "budget"),
        ({"seed": -1}, "seed"),
        ({"n": 41}, "n = 40"),
    ],
)
def test_bad_arguments_are_named(arguments, cause):
    with pytest.raises(InputError, match=cause):
        learn(WORK.oracle, **arguments)


def test_typed_options_raise_the_same_errors():
    with pytest.raises(InputError, match="sparsity"):
        SparseFHT(sparsity=0)


@pytest.mark.parametrize("method", ["dense", SparseFHT(sparsity=60), SparseFHT(sparsity=10**15)])
def test_a_design_beyond_the_budget_is_refused_before_any_query(method):
    f = Recorder(WORK.oracle)
    with pytest.raises(BudgetError, match="Raise the budget to"):
        learn(f, n=40, method=method, budget=500)
    assert not f.points


@pytest.mark.parametrize("method", ["auto", "dense"])
@pytest.mark.parametrize("n", [1, 2, 7, 9, 12])
def test_a_small_dense_function_costs_no_more_than_its_table(n, method):
    table = np.random.default_rng(n).normal(size=1 << n)
    result = learn(TableOracle(table), method=method)
    assert (result.status, result.queries) == ("exact", 1 << n)
    assert result.spectrum.to_dict() == pytest.approx(dense_terms(table))
    assert (result.validation.exhaustive, result.validation.mismatch_bound) == (True, 0)


def test_dense_on_a_grid_agrees_with_the_fft():
    table = np.random.default_rng(0).normal(size=(4, 1, 5))
    found = sparsight.learn(TableOracle(table), method="dense").spectrum.to_dict()
    assert found == pytest.approx(dict(np.ndenumerate(np.fft.fftn(table, norm="forward"))))


def test_dense_drops_the_terms_that_unreduced_phases_leave():
    result = learn(lambda t: np.exp(2j * np.pi * t[:, 0] * 4001 / 4099), shape=(4099,), method="dense")
    assert (result.status, result.spectrum.to_dict()) == ("exact", {(4001,): pytest.approx(1)})

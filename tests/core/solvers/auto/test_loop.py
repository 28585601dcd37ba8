"""The loop, each of the older strategies alone, and each hand-over."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from benchmarks import workloads
from sparsight import Spectrum, learn
from sparsight.methods import Auto
from sparsight.oracles import TableOracle
from sparsight.run.facts import Facts
from sparsight.run.session import Outcome
from sparsight.solvers.auto import loop
from sparsight.solvers.auto.strategies import (
    count_terms,
    exact_terms,
    first_look,
    grid_terms,
    head_start,
    noisy_terms,
    regress,
    whole_table,
)
from sparsight.solvers.auto.strategy import HandOver
from tests.core.solvers.fourier.signals import random_terms, tones
from tests.core.solvers.regression.running import rugged

GENERIC = workloads.generic(0, terms=100)


def run(f, strategies, *, budget=100_000, n=None, shape=None, **options):
    """The result of the loop over these strategies, and each one's name and last word in order."""
    path = []

    def traced(strategy):
        def step(evidence):
            word = yield from strategy.run(evidence)
            path.append(f"{strategy.__name__.rpartition('.')[2]}:{getattr(word, 'reason', 'finished')}")
            return word

        return SimpleNamespace(cost=strategy.cost, run=step)

    class Listed(Auto):
        def solve(self, session):
            return loop.solve(session, self, [traced(strategy) for strategy in strategies])

    return learn(f, n, shape=shape, method=Listed(**options), budget=budget), path


def made_up(name, cost, word):
    def step(evidence):
        yield from evidence.session.ask(evidence.session.fresh_points(1))
        return word(evidence)

    return SimpleNamespace(__name__=name, cost=lambda _: cost, run=step)


def noisy(fixed):
    return workloads.with_noise(workloads.signs(0, 40, 20), 10, 0, fixed=fixed)


def landscape(t):
    return 3 + np.tanh(np.sin(t + np.arange(12)) @ 0.8 ** np.arange(12))


def test_the_cheapest_runs_first_and_the_next_starts_from_its_evidence():
    seven = Spectrum.from_dict({(): 7.0}, n=30)
    strategies = [
        made_up("never", math.inf, None),
        made_up("dear", 50, lambda evidence: Outcome(evidence.best, "verified")),
        made_up("cheap", 5, lambda evidence: HandOver("unsuited", seven if evidence.rival == 50 else None)),
    ]
    result, path = run(lambda x: 0 * x[:, 0] + 7, strategies, n=30)
    assert path == ["cheap:unsuited", "dear:finished"] and result.status == "exact"


def test_when_all_have_handed_over_the_best_spectrum_and_the_facts_remain():
    word = HandOver("out_of_reach", Spectrum.from_dict(GENERIC.truth, n=64).largest(5), Facts(needed=234_567))
    result, _ = run(GENERIC.oracle, [made_up("only", 1, lambda _: word)])
    assert (result.stop_reason, len(result.spectrum)) == ("budget", 5)
    assert result.message.startswith("Found 5 terms") and "about 230,000 queries" in result.message


def test_no_strategy_can_write_to_the_allowance():
    def overspend(evidence):
        evidence.session.budget = 10**9

    with pytest.raises(AttributeError):
        run(GENERIC.oracle, [made_up("greedy", 1, overspend)])


def test_whole_table_alone():
    work = workloads.generic(0, 9, 200)
    result, path = run(work.oracle, [whole_table])
    assert (path, result.queries, result.rounds) == (["whole_table:finished"], 512, 1) and work.matches(
        result
    )


def test_first_look_alone_sees_fresh_noise_in_one_round():
    assert run(GENERIC.oracle, [first_look])[1] == ["first_look:looked"]
    result, path = run(noisy(False).oracle, [first_look])
    assert path == ["first_look:noisy"] and result.stages[0].rounds == 1


def test_count_terms_says_what_an_exact_answer_would_take():
    work = workloads.generic(0, terms=1000)
    needed = learn(work.oracle).queries
    result, path = run(work.oracle, [first_look, count_terms], budget=1200)
    assert path[-1] == "count_terms:crowded"
    assert "larger budget" in result.message and result.queries < needed / 10


def test_exact_terms_alone():
    result, path = run(GENERIC.oracle, [exact_terms], sparsity=100)
    assert path == ["exact_terms:finished"] and GENERIC.matches(result)


def test_noisy_terms_alone():
    work = noisy(False)
    result, path = run(work.oracle, [noisy_terms], noisy=True)
    assert path == ["noisy_terms:finished"] and result.spectrum.to_dict().keys() == work.truth.keys()


def test_regress_alone():
    result, path = run(rugged(30), [regress], n=30, budget=250)
    assert path == ["regress:finished"] and result.validation.r2 > 0.6


def test_head_start_finds_true_terms_of_a_formula_too_large_for_the_budget():
    work = workloads.low_degree(0, n=150, terms=2500, degree=2)
    result, path = run(work.oracle, [first_look, count_terms, head_start], budget=4500)
    assert path[-1] == "head_start:out_of_reach"
    assert len(result.spectrum.largest(100).to_dict().keys() & work.truth.keys()) > 80


def test_grid_terms_alone():
    terms = random_terms((1024, 1024), 30)
    result, path = run(tones(terms, (1024, 1024)), [grid_terms])
    assert path == ["grid_terms:finished"] and result.spectrum.to_dict().keys() == terms.keys()


HAND_OVERS = {
    "count to exact": (lambda: GENERIC.oracle, {}, "count_terms:looked exact_terms:finished"),
    "fresh noise": (lambda: noisy(False).oracle, {}, "first_look:noisy noisy_terms:finished"),
    "fixed noise": (
        lambda: noisy(True).oracle,
        {"budget": 100_000, "max_terms": 30},
        "count_terms:noisy noisy_terms:finished",
    ),
    "noise to a fit": (
        lambda: workloads.noisy(0, 0).oracle,
        {"budget": 3200, "max_terms": 5},
        "noisy_terms:out_of_reach regress:finished",
    ),
    "noise to the table": (
        lambda: workloads.with_noise(workloads.signs(0, 9, 12), 10, 0).oracle,
        {"noisy": True},
        "noisy_terms:ask_all whole_table:finished",
    ),
    "a crowd to a fit": (
        lambda: rugged(30),
        {"n": 30, "budget": 250},
        "count_terms:crowded regress:finished",
    ),
    "a crowd to the table": (lambda: workloads.generic(0, 11, 2000).oracle, {}, "whole_table:finished"),
    "exact to a fit": (lambda: GENERIC.oracle, {"budget": 600, "max_terms": 5}, "regress:finished"),
    "a grid to the table": (
        lambda: TableOracle(np.random.default_rng(0).normal(size=(20, 30)), shape=(20, 30)),
        {},
        "grid_terms:ask_all whole_table:finished",
    ),
    "a grid to a fit": (
        lambda: landscape,
        {"shape": (4,) * 12, "budget": 300},
        "grid_terms:crowded regress:finished",
    ),
}


def by_auto(name, **more):
    make, options, _ = HAND_OVERS[name]
    return run(make(), loop.GRID if "grid" in name else loop.CUBE, **options, **more)


@pytest.mark.parametrize("name", HAND_OVERS)
def test_each_hand_over(name):
    assert " ".join(by_auto(name)[1]).endswith(HAND_OVERS[name][2])


@pytest.mark.parametrize("rounds", [2, 5])
@pytest.mark.parametrize("name", HAND_OVERS)
def test_each_hand_over_keeps_max_rounds(name, rounds):
    result, path = by_auto(name, max_rounds=rounds)
    assert result.rounds <= rounds and result.queries <= result.budget and path[-1].endswith("finished")
    assert result.validation.r2 is not None


def test_a_table_never_costs_more_than_its_points_and_the_budget_shown_stays():
    seen, table = [], TableOracle(np.random.default_rng(0).normal(size=4096))
    result = learn(table, method={"target_r2": 0.9}, progress=seen.append)
    assert (result.status, result.queries) == ("exact", 4096)
    assert {progress.budget for progress in seen} == {1_000_000}


def test_noise_fixed_per_point_is_surveyed_once():
    result, _ = by_auto("fixed noise")
    spent = {
        name: sum(s.queries for s in result.stages if s.name == name) for name in ("count", "noise survey")
    }
    assert spent["noise survey"] < spent["count"] / 4


def test_a_resumed_run_takes_the_same_path_with_any_number_of_blas_threads(tmp_path):
    f, asked, during = rugged(40), [], set()

    def look(_):
        during.add(max(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"))

    class Watching(Auto):
        def solve(self, session):
            look(None)
            return loop.solve(session, self)

    options = {"n": 40, "budget": 200, "method": Watching(), "ledger": tmp_path / "ledger"}
    with threadpool_limits(1):
        first = learn(f, **options)
    with threadpool_limits(4):
        second = learn(lambda x: asked.append(x) or f(x), **options)
        assert during == {1}
        look(None)
    assert first == second and not asked and max(during) > 1

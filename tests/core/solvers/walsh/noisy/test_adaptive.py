from typing import Literal

import numpy as np
import pytest

import sparsight
from benchmarks.workloads import generic, low_degree, noisy, polynomial, signs, sketch, with_noise
from sparsight.methods import Auto
from sparsight.oracles import NoisyOracle
from sparsight.solvers.auto import loop
from sparsight.solvers.auto.strategies import noisy_terms, whole_table


class Direct(Auto):
    """The noisy search alone, without the stages of `auto` before and after it."""

    name: Literal["direct"] = "direct"

    def solve(self, session):
        return loop.solve(session, self, [whole_table, noisy_terms])


def direct(workload, budget=1_000_000, **hints):
    return sparsight.learn(workload.oracle, method=Direct(noisy=True, **hints), budget=budget)


def assert_found(workload, result):
    assert (result.status, result.stop_reason) == ("approximate", "noise_floor")
    assert result.spectrum.to_dict().keys() == workload.truth.keys()


@pytest.mark.parametrize(("decibels", "target"), [(10, 12_000), (0, 50_000)])
def test_auto_meets_the_query_targets_with_honest_errors(decibels, target):
    queries, scores = [], []
    for seed in range(4):
        workload = noisy(seed, decibels)
        result = sparsight.learn(workload.oracle, seed=seed)
        assert_found(workload, result)
        assert result.noise.level == pytest.approx(10 ** (1 - decibels / 20), rel=0.03)
        truth = [workload.truth[place] for place in result.spectrum.to_dict()]
        scores += list((result.spectrum.values - truth) / result.spectrum.standard_errors)
        queries.append(result.queries)
    assert np.median(queries) <= target
    assert 0.9 < np.std(scores) < 1.1 and 0.92 < np.mean(np.abs(scores) < 1.96) < 0.98


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("fixed", [False, True])
def test_auto_sketches_a_noisy_hypergraph_without_n_shifts(seed, fixed):
    workload = with_noise(sketch(seed), 20, seed, fixed=fixed)
    result = sparsight.learn(workload.oracle, seed=seed)
    assert_found(workload, result)
    assert result.queries < (13_000 if fixed else 4000)


def test_fresh_and_fixed_noise_together():
    workload = with_noise(with_noise(signs(0, 40, 30), 10, 0, fixed=True), 10, 1)
    result = direct(workload)
    assert_found(workload, result)
    assert result.noise.level == pytest.approx(6**0.5, rel=0.05)


@pytest.mark.parametrize("n", [3, 8, 12, 14, 20, 63, 65, 129, 400])
def test_any_number_of_variables(n):
    workload = with_noise(signs(n, n, 8), 25 if n == 3 else 5, n)
    assert_found(workload, direct(workload))


@pytest.mark.parametrize("n", [6, 50])
@pytest.mark.parametrize("fixed", [False, True])
def test_pure_noise_yields_no_terms_and_stops(n, fixed):
    result = sparsight.learn(
        NoisyOracle(polynomial({}, n).oracle, 2.0, fixed=fixed), method=Direct(noisy=True)
    )
    assert (result.stop_reason, len(result.spectrum)) == ("noise_floor", 0)
    assert result.queries < 20_000 and result.noise.level == pytest.approx(2, rel=0.3)


@pytest.mark.parametrize("fixed", [False, True])
def test_tiny_noise_is_cheap(fixed):
    workload = with_noise(generic(0, 64, 100), 100, 0, fixed=fixed)
    result = direct(workload)
    assert_found(workload, result)
    assert result.queries < 15_000 and workload.matches(result, tolerance=1e-5)


def test_values_of_all_sizes_are_found_down_to_the_stated_size():
    places = signs(0, 64, 60).truth
    workload = with_noise(polynomial({place: 0.8**i for i, place in enumerate(places)}, 64), 70, 0)
    result = direct(workload)
    found, visible = result.spectrum.to_dict(), result.noise.smallest_visible_term
    assert result.stop_reason == "noise_floor" and visible < 1e-3
    assert (
        {place for place, value in workload.truth.items() if value > visible} <= found.keys() <= places.keys()
    )


def test_a_crowd_of_small_terms_is_not_taken_for_noise():
    crowd = {place: np.copysign(0.1, value) for place, value in low_degree(0, 200, 1500, 3).truth.items()}
    workload = with_noise(polynomial(crowd | {(1,): 3.0, (2,): -3.0}, 200), 30, 0, fixed=True)
    result = direct(workload)
    assert_found(workload, result)
    assert result.rounds <= 15


def test_degree_rises_for_the_few_terms_that_need_it():
    terms = {place: np.sign(value) for place, value in low_degree(0, 300, 50, 3).truth.items()}
    workload = with_noise(polynomial(terms | signs(0, 300, 2).truth, 300), 20, 0)
    result = direct(workload)
    assert_found(workload, result)
    assert result.queries < 20_000


@pytest.mark.parametrize(
    "hints", [{"sparsity": 1}, {"sparsity": 10**9}, {"max_degree": 1}, {"max_degree": 999}]
)
def test_wrong_hints_cost_only_queries(hints):
    terms = {place: np.sign(value) for place, value in low_degree(1, 200, 30, 5).truth.items()}
    workload = with_noise(polynomial(terms, 200), 15, 0)
    assert_found(workload, direct(workload, **hints))


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_scale_and_a_huge_constant(scale):
    terms = {place: scale * value for place, value in signs(0, 40, 20).truth.items()}
    workload = with_noise(polynomial(terms | {(): 1e9 * scale}, 40), 10, 0)
    assert_found(workload, direct(workload))


def test_few_rounds_cost_more_queries():
    workload = noisy(0, 10)
    results = {rounds: direct(workload, max_rounds=rounds) for rounds in (2, 3, 4, 6)}
    for rounds, result in results.items():
        assert_found(workload, result)
        assert result.rounds <= rounds
    assert results[2].queries > results[4].queries > direct(workload).queries


def test_a_target_stops_the_run_early():
    workload = with_noise(generic(0, 64, 100), 20, 0)
    result = direct(workload, target_r2=0.7)
    assert result.stop_reason == "target_reached" and result.validation.r2_interval[0] >= 0.7
    assert result.queries < direct(workload).queries / 2


@pytest.mark.parametrize(("budget", "fewest"), [(1, 0), (50, 0), (300, 0), (5000, 0), (30_000, 10)])
def test_a_short_budget_is_kept_and_owned_up_to(budget, fewest):
    workload = noisy(0, 0)
    result = direct(workload, budget)
    assert result.stop_reason == "budget" and result.queries <= budget
    assert result.spectrum.to_dict().keys() <= workload.truth.keys() and len(result.spectrum) >= fewest
    assert "larger budget" in result.message


def test_too_many_terms_are_noticed_early():
    result = direct(with_noise(signs(0, 64, 5000), 20, 0), budget=200_000)
    assert result.stop_reason == "budget" and result.queries < 40_000
    assert result.noise.level == pytest.approx(50**0.5, rel=0.25)


def test_a_long_tail_in_a_whole_table_is_not_taken_for_fixed_noise():
    terms = {place: value**3 for place, value in generic(0, 10, 1024).truth.items()}
    result = direct(with_noise(polynomial(terms, 10), 80, 0))
    assert len(result.spectrum) > 850 and result.validation.r2 > 0.9999

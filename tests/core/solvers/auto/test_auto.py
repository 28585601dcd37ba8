import numpy as np
import pytest

from benchmarks import families, workloads
from benchmarks.exact import OTHER_FILES, WORKLOADS
from sparsight import learn, load_oracle
from sparsight.methods import Auto
from sparsight.oracles import FunctionOracle, HypergraphOracle, NoisyOracle, TableOracle
from sparsight.solvers.auto import loop
from sparsight.solvers.auto.strategies import count_terms, exact_terms, first_look, regress, whole_table
from tests.core.truth import all_points

SKETCH = workloads.sketch(0)
GENERIC = workloads.generic(0, terms=200)


class ByTerms(Auto):
    """The exact learner and regression, with no other strategy to take the function from them."""

    def solve(self, session):
        return loop.solve(session, self, [whole_table, first_look, count_terms, exact_terms, regress])


def stage_names(result):
    return {stage.name for stage in result.stages}


@pytest.mark.parametrize("name", WORKLOADS)
def test_the_workloads_meet_their_targets(name, request):
    source, target = WORKLOADS[name]
    if isinstance(source, str):
        work = workloads.from_file(source, request.getfixturevalue("shared_data"))
    else:
        work = source(11)
    result = learn(work.oracle, seed=11, method=ByTerms())
    assert result.status == "exact"
    assert work.matches(result)
    assert result.queries <= target
    assert result.rounds <= 40
    assert result.stages[-1].terms == len(work.truth)


@pytest.mark.parametrize("name", OTHER_FILES)
@pytest.mark.slow
def test_other_files_cost_at_most_twenty_queries_a_term(name, shared_data):
    work = workloads.from_file(name, shared_data)
    result = learn(work.oracle)
    assert work.matches(result)
    assert result.queries <= 20 * len(work.truth)


@pytest.mark.parametrize("block", range(4))
@pytest.mark.slow
def test_mixed_families_are_never_wrongly_exact(block):
    exact = 0
    for seed in range(2000 + 40 * block, 2040 + 40 * block):
        case = families.draw(seed, most_terms=80)
        result = learn(case.oracle, seed=seed, budget=60_000)
        assert result.queries <= 2**case.oracle.n, case.name
        assert result.status != "exact" or case.is_right(result), case.name
        exact += result.status == "exact"
    assert exact >= 39


@pytest.mark.parametrize("seed", [0, 3])
def test_the_degree_is_raised_as_needed(seed):
    terms = workloads.low_degree(0, n=2000, terms=150, degree=2).truth
    terms |= {tuple(range(7, 37)): 0.7, tuple(range(0, 2000, 2)): -0.3}
    work = workloads.polynomial(terms, 2000)
    result = learn(work.oracle, seed=seed)
    assert work.matches(result)
    # Each bin that is read at full degree costs 2,000 queries, and 4,000 to 43,000 are spent, by the seed.
    assert result.queries < 50_000


def test_what_the_sieve_leaves_goes_on_to_the_peel():
    terms = SKETCH.truth | {tuple(range(start, 400, 9)): 0.05 for start in range(3)}
    work = workloads.polynomial(terms, 400)
    result = learn(work.oracle)
    assert work.matches(result)
    assert {"sieve", "peel"} <= stage_names(result)


@pytest.mark.parametrize("work", [SKETCH, GENERIC], ids=["sketch", "generic"])
@pytest.mark.parametrize(
    "hint", [{"sparsity": 1}, {"sparsity": 10**7}, {"max_degree": 1}, {"max_degree": 900}]
)
def test_a_wrong_hint_costs_only_queries(work, hint):
    result = learn(work.oracle, method=hint, budget=200_000)
    assert result.status == "exact"
    assert work.matches(result)


@pytest.mark.parametrize("work", [SKETCH, GENERIC], ids=["sketch", "generic"])
@pytest.mark.parametrize("rounds", [2, 3, 5, 8])
def test_max_rounds_is_kept(work, rounds):
    result = learn(work.oracle, method={"max_rounds": rounds})
    assert result.rounds <= rounds
    assert work.matches(result)


def test_max_terms_keeps_the_largest():
    result = learn(GENERIC.oracle, method={"max_terms": 10})
    assert result.status == "approximate"
    assert list(result.spectrum.to_dict()) == sorted(GENERIC.truth, key=lambda s: -abs(GENERIC.truth[s]))[:10]
    assert result.validation.r2 < 0.6


def test_target_r2_stops_early():
    work = workloads.sketch(0, n=300, edges=60)
    result, full = learn(work.oracle, method=ByTerms(target_r2=0.5)), learn(work.oracle, method=ByTerms())
    assert result.stop_reason == "target_reached"
    assert result.validation.r2 > 0.5
    assert result.queries < full.queries


def test_a_short_budget_returns_true_terms_as_approximate():
    work = workloads.generic(0)
    result = learn(work.oracle, budget=10_000, method={"max_rounds": 9})
    assert (result.status, result.stop_reason) == ("approximate", "budget")
    assert "larger budget" in result.message
    assert len(result.spectrum.to_dict().keys() & work.truth.keys()) > 100


@pytest.mark.parametrize("failing", [0, 1 / 30])
def test_long_edges_beside_other_terms_are_taken_as_gates(failing):
    edges = HypergraphOracle([range(12), range(5, 29)], 64)

    def whole(x):
        return GENERIC.oracle(x) + edges(x)

    work = workloads.with_failures(workloads.Workload(FunctionOracle(whole, 64), {}), failing, 0)
    result = learn(work.oracle, on_failure="skip")
    assert result.status == "exact"
    assert result.queries < 8000
    points = np.random.default_rng(0).random((900, 64)) < np.tile([[0.03], [0.5], [0.97]], (300, 1))
    np.testing.assert_allclose(result.spectrum(points), whole(points), atol=1e-9)


def test_parities_that_must_all_hold_are_not_patched_with_gates():
    rows = np.random.default_rng(0).integers(2, size=(6, 24))
    work = workloads.polynomial({tuple(np.flatnonzero(row)): 1.0 for row in all_points(6) @ rows % 2}, 24)
    result = learn(work.oracle, method=ByTerms(), budget=40_000)
    assert work.matches(result)
    assert not len(result.spectrum.gates)


def test_a_dense_function_stops_and_says_why():
    dense = NoisyOracle(workloads.polynomial({}, 64).oracle, 1.0, fixed=True)
    result = learn(dense, budget=50_000)
    assert (result.status, len(result.spectrum)) == ("approximate", 0)
    assert "consistent with noise" in result.message


def test_terms_near_float32_rounding_are_found_when_they_add_up(shared_data):
    result = learn(load_oracle(shared_data / "games" / "adult_census.npz"), method=ByTerms())
    assert (result.status, len(result.spectrum)) == ("exact", 512)


def test_an_oracle_that_rounds_more_than_its_format_is_still_exact():
    result = learn(lambda x: (GENERIC.oracle(x) + 1e5 * np.pi) * 1.1 / 1.1 - 1e5 * np.pi, n=64)
    assert result.status == "exact"
    assert GENERIC.matches(result)


@pytest.mark.parametrize("n", [9, 11, 14, 40])
@pytest.mark.parametrize("fixed", [False, True])
def test_noise_is_noticed_at_any_size(n, fixed):
    work = workloads.with_noise(workloads.signs(0, n=n, terms=12), 10, 0, fixed=fixed)
    result = learn(work.oracle)
    assert (result.status, result.stop_reason) == ("approximate", "noise_floor")
    assert result.spectrum.to_dict().keys() == work.truth.keys()


def test_noise_in_a_tiny_domain_needs_the_hint():
    oracle = NoisyOracle(TableOracle(1.0 - 2 * all_points(4)[:, 1]), 0.3)
    assert "set the option noisy" in learn(oracle).message
    assert list(learn(oracle, method={"noisy": True}).spectrum.to_dict()) == [(1,)]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_false_singletons_among_equal_clustered_terms_are_undone(seed):
    for run in range(5 * seed, 5 * seed + 5):
        rng = np.random.default_rng(run)
        common = tuple(6 + np.flatnonzero(rng.random(58) < 0.5))
        terms = {tuple(np.flatnonzero(row)) + common: 1.0 for row in rng.permutation(all_points(6))[:30]}
        work = workloads.polynomial(terms, 64)
        assert work.matches(learn(work.oracle, seed=run, budget=40_000))

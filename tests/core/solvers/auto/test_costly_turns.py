"""Functions on which one wrong turn of `auto` costs many times the queries, or the right answer."""

import numpy as np
import pytest
from scipy.linalg import hadamard

from benchmarks.families import judge
from benchmarks.workloads import from_file, with_failures
from sparsight import Spectrum, learn
from sparsight.methods import Auto
from sparsight.run.session import Outcome
from sparsight.space.patterns import Points


@pytest.mark.parametrize("seed", [0, 3])
def test_a_dense_graph_whose_answers_look_rounded_takes_one_sieve(shared_data, seed):
    workload = from_file("pseudo_boolean/auctions_wt-cat_sched_60_70_0003.txt.wcnf", shared_data)
    result = learn(workload.oracle, seed=seed)
    assert workload.matches(result) and result.queries < 4.5 * len(workload.truth)
    assert "nodes" not in [stage.name for stage in result.stages]


@pytest.mark.slow
@pytest.mark.parametrize("seed", [5, 7])
def test_the_sieve_outlasts_a_count_that_failed_points_made_far_too_low(shared_data, seed):
    workload = from_file("pseudo_boolean/uf250-01.cnf", shared_data)
    oracle = with_failures(workload, 1 / 30, seed).oracle
    assert workload.matches(learn(oracle, seed=seed, on_failure="skip", budget=36_000))


@pytest.mark.parametrize("seed", [1, 21, 31, 67])
def test_what_the_sieve_lacks_of_an_edge_is_not_patched_with_gates(shared_data, seed):
    workload = from_file("hypergraphs/lesmis.hif.json", shared_data)
    result = learn(workload.oracle, seed=seed, method={"max_rounds": 40})
    assert result.status == "exact" and workload.matches(result)


@pytest.mark.parametrize("seed", [641, 1126, 3897, 9335, 19377])
def test_an_edge_and_a_clause_that_look_like_one_edge_near_the_corners(seed):
    assert judge(seed) == ("nearly a cut", "right")


def test_two_equal_terms_that_are_stuck_in_a_bin_are_not_taken_for_gates():
    assert judge(10560) == ("sparse spectra", "right")


def test_a_table_of_few_variables_is_checked_at_the_settings_that_were_never_asked():
    table = np.random.default_rng(0).normal(size=64)
    table[37] = 0.0

    class AllButOne(Auto):
        def solve(self, session):
            points = np.random.default_rng(1).integers(2, size=(400, 200), dtype=np.uint8)
            points = points[points[:, :6] @ (1 << np.arange(6)) != 37]
            yield from session.ask(Points(session.domain, session.domain.to_rows(points)))
            terms = enumerate(hadamard(64) @ table / 64)
            fitted = {tuple(bit for bit in range(6) if at >> bit & 1): value for at, value in terms}
            return Outcome(Spectrum.from_dict(fitted, n=200), "verified")

    def f(x):
        setting = x[:, :6] @ (1 << np.arange(6))
        return table[setting] + (setting == 37)

    # Uniform points alone miss that setting in one run of three.
    assert {learn(f, n=200, method=AllButOne(), seed=seed).status for seed in range(20)} == {"approximate"}

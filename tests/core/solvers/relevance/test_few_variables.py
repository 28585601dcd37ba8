import numpy as np
import pytest

from benchmarks.few_variables import random_table, saturating_sum
from sparsight import learn
from sparsight.oracles import FunctionOracle, NoisyOracle


def agrees(result, f, sizes):
    points = np.random.default_rng(5).integers(0, sizes, (500, len(sizes))).astype(np.uint8)
    return result.spectrum(points) == pytest.approx(f(points), abs=1e-9)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("make", "k", "n"),
    [(random_table, 6, 65), (random_table, 8, 1000), (random_table, 12, 100), (saturating_sum, 8, 10_000)],
)
def test_the_cost_follows_the_variables_that_matter(make, k, n, seed):
    f = make(k, n, seed)
    result = learn(f, n=n, seed=seed)
    assert result.status == "exact" and agrees(result, f, [2] * n)
    assert result.queries <= 2**k + 40 * k + 900


def test_a_table_of_two_values_takes_several_waves():
    table = random_table(8, 1000, 0)
    result = learn(f := lambda x: 1.0 * (table(x) > 0), n=1000)
    assert result.status == "exact" and agrees(result, f, [2] * 1000)
    assert result.queries < 2000


def test_a_large_random_table_is_not_taken_for_noise():
    result = learn(random_table(13, 64, 0), n=64)
    assert (result.status, len(result.spectrum)) == ("exact", 2**13)


def test_variables_that_seldom_matter_are_added_after_a_failed_check():
    table = random_table(4, 3000, 0)
    result = learn(f := lambda x: table(x) + x[:, 100:107].all(axis=1), n=3000)
    ones = np.ones((1, 3000), dtype=np.uint8)
    assert result.status == "exact" and agrees(result, f, [2] * 3000)
    assert result.spectrum(ones) == pytest.approx(f(ones)) and result.queries < 6000


def test_axes_of_a_grid():
    table = np.random.default_rng(1).normal(size=(5, 3, 7))
    shape = (5, 3, 1, 7) * 25
    result = learn(f := lambda t: table[t[:, 4], t[:, 41], t[:, 99]], shape=shape)
    assert result.status == "exact" and agrees(result, f, shape)
    assert result.queries < table.size + 600


@pytest.mark.parametrize("rounds", [12, 14, 20])
def test_max_rounds_is_kept(rounds):
    result = learn(random_table(8, 10_000, 0), n=10_000, method={"max_rounds": rounds})
    assert result.status == "exact" and result.rounds <= rounds


def test_failed_points_are_worked_round():
    table, weights = random_table(8, 200, 0), np.random.default_rng(2).integers(0, 30, 200)
    result = learn(lambda x: np.where(x @ weights % 30 == 7, np.nan, table(x)), n=200, on_failure="skip")
    points = np.random.default_rng(5).integers(0, 2, (500, 200))
    assert result.failures > 0 and result.queries < 2500
    assert result.status == "exact" and result.spectrum(points) == pytest.approx(table(points))


def test_noise_is_never_taken_for_variables():
    result = learn(NoisyOracle(FunctionOracle(random_table(3, 100, 0), 100), 0.05, fixed=True))
    assert (result.status, result.stop_reason) == ("approximate", "noise_floor")
    assert len(result.spectrum) <= 8 and result.noise.level == pytest.approx(0.05, rel=0.1)


def test_a_run_resumes_from_its_ledger(tmp_path):
    table, asked = random_table(8, 500, 0), []
    first = learn(table, n=500, ledger=tmp_path / "ledger")
    second = learn(lambda x: asked.append(x) or table(x), n=500, ledger=tmp_path / "ledger")
    assert first == second and not asked

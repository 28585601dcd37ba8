import numpy as np
import pytest

from benchmarks import workloads
from sparsight import Spectrum, learn
from sparsight.oracles import NoisyOracle, SpectrumOracle, TableOracle
from sparsight.solvers.every_point import filled
from tests.core.truth import all_points


def failing(f, share, key):
    return lambda x: np.where(key(x) * 2654435761 % 2**32 < share * 2**32, np.nan, f(x))


@pytest.mark.parametrize(("n", "terms"), [(6, 5), (8, 20), (8, 70)])
@pytest.mark.parametrize("seed", range(3))
def test_failed_points_leave_the_true_terms_of_a_table(n, terms, seed):
    work = workloads.generic(seed, n, terms)
    f = failing(work.oracle, 1 / 30, lambda x: x @ (1 << np.arange(n)) + 100 * seed)
    result = learn(f, n=n, on_failure="skip")
    assert result.failures > 0 and result.status == "exact"
    assert work.matches(result)


def test_a_table_with_no_sparse_filling_still_meets_every_answer():
    table = np.random.default_rng(0).normal(size=256)
    f = failing(lambda x: table[x @ (1 << np.arange(8))], 1 / 30, lambda x: x @ (1 << np.arange(8)))
    result, truth = learn(f, n=8, on_failure="skip"), f(all_points(8))
    answered = ~np.isnan(truth)
    assert result.spectrum(all_points(8))[answered] == pytest.approx(truth[answered])
    assert "failed" in result.message and "not determined" in result.message


def test_the_gaps_of_a_grid_are_filled_too():
    spectrum = Spectrum.from_dict({(1, 2): 1j, (5, 0): 2.0, (3, 3): -0.5}, shape=(9, 7))
    truth = spectrum(np.indices((9, 7)).reshape(2, -1).T)
    assert filled(spectrum.domain, np.where(np.arange(63) % 17 == 3, np.nan, truth)) == pytest.approx(truth)


@pytest.mark.parametrize("shape", [(7,), (100,), (6, 10), (4, 4, 4)])
@pytest.mark.parametrize("rounds", [None, 2])
def test_a_small_grid_that_is_said_to_be_noisy_is_not_exact(shape, rounds):
    truth = {(0,) * len(shape): 2.0, (1,) * len(shape): 1j}
    oracle = NoisyOracle(SpectrumOracle(Spectrum.from_dict(truth, shape=shape)), 0.1)
    result = learn(oracle, method={"noisy": True, "max_rounds": rounds})
    assert (result.status, result.stop_reason) == ("approximate", "noise_floor")
    assert result.rounds <= (rounds or np.inf) and result.noise.level == pytest.approx(0.1, rel=0.3)
    assert result.spectrum.to_dict() == pytest.approx(truth, abs=4 * result.spectrum.standard_errors.max())


def test_a_grid_that_is_wrongly_said_to_be_noisy_is_still_exact():
    table = np.random.default_rng(0).normal(size=(6, 10))
    result = learn(TableOracle(table), method={"noisy": True})
    assert result.status == "exact" and len(result.spectrum) == table.size
    assert "option noisy" not in result.message and "option noisy" in learn(TableOracle(table)).message


def test_a_noisy_table_that_regression_ends_by_asking_in_full_is_not_exact():
    rng = np.random.default_rng(0)
    result = learn(
        lambda t: np.tanh(t.sum(axis=1) / 3 - 2) + 0.1 * rng.normal(size=len(t)),
        shape=(4,) * 6,
        method={"noisy": True, "target_r2": 0.999},
    )
    assert "regression" in [stage.name for stage in result.stages] and result.validation.exhaustive
    assert (result.status, result.stop_reason) == ("approximate", "noise_floor")
    assert result.noise.level == pytest.approx(0.1, rel=0.3) and 10 < len(result.spectrum) < 400

"""The distribution of the noise, and what makes it repeat."""

import numpy as np
import pytest
from scipy import stats

from sparsight import InputError
from sparsight.oracles import FunctionOracle, NoisyOracle, TableOracle
from sparsight.space.patterns import Cosets

ONE = FunctionOracle(lambda x: np.ones(len(x)), 130)
POINTS = np.random.default_rng(0).integers(0, 2, (20_000, 130), dtype=np.uint8)


@pytest.mark.parametrize("fixed", [False, True])
def test_noise_is_gaussian_and_white(fixed):
    noise = NoisyOracle(ONE, 0.3, fixed=fixed)(POINTS) - 1
    assert stats.kstest(noise / 0.3, "norm").pvalue > 1e-3
    assert abs(np.corrcoef(noise[1:], noise[:-1])[0, 1]) < 0.03


def test_fresh_noise_differs_each_time_and_follows_the_seed():
    oracle = NoisyOracle(ONE, 1, seed=4)
    first, second = oracle(POINTS[:50]), oracle(POINTS[:50])
    assert (first != second).all()
    assert (NoisyOracle(ONE, 1, seed=4)(POINTS[:50]) == first).all()
    assert (NoisyOracle(ONE, 1, seed=5)(POINTS[:50]) != first).all()


def test_fixed_noise_belongs_to_the_point_however_it_is_asked():
    rng = np.random.default_rng(1)
    oracle = NoisyOracle(ONE, 1, fixed=True)
    pattern = Cosets(ONE.domain, ONE.domain.random_rows(rng, 5), ONE.domain.random_rows(rng, 2))
    points = ONE.domain.to_points(pattern.rows())
    np.testing.assert_array_equal(oracle.answer(pattern), oracle(points[::-1])[::-1])


def test_complex_noise_is_circular_with_the_same_variance():
    noise = NoisyOracle(TableOracle(np.zeros(3, complex), shape=(3,)), 2)(np.zeros((20_000, 1), int))
    np.testing.assert_allclose(np.cov(noise.real, noise.imag), 2 * np.eye(2), atol=0.08)


@pytest.mark.parametrize("level", [-1, np.nan, np.inf, "loud"])
def test_bad_levels(level):
    with pytest.raises(InputError, match="noise level"):
        NoisyOracle(ONE, level)

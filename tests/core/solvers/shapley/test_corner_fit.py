"""For the default goal, an approximate spectrum gives the answers at the two corners."""

import numpy as np
import pytest

import sparsight
from sparsight import analysis
from sparsight.oracles import FunctionOracle, NoisyOracle


def network(n):
    rng = np.random.default_rng(n)
    first, second = rng.normal(0, 2 / np.sqrt(n), (n, 8)), rng.normal(size=8)
    return lambda x: np.tanh((x - 0.4) @ first) @ second


def ends(n):
    return np.repeat(np.array([[0], [1]], dtype=np.uint8), n, axis=1)


@pytest.mark.parametrize(("n", "options"), [(14, {}), (30, {"max_rounds": 2}), (14, {"target_r2": 0.8})])
def test_the_shapley_values_have_the_oracles_sum(n, options):
    function = network(n)
    result = sparsight.learn(function, n, budget=500, seed=0, method=options)
    assert result.status == "approximate" and result.rounds <= options.get("max_rounds", 99)
    np.testing.assert_allclose(result.spectrum(ends(n)), function(ends(n)), atol=1e-9)
    assert analysis.shapley_values(result.spectrum).sum() == pytest.approx(np.diff(function(ends(n)))[0])
    points = np.random.default_rng(1).integers(2, size=(4000, n), dtype=np.uint8)
    r2 = 1 - np.mean((result.spectrum(points) - function(points)) ** 2) / np.var(function(points))
    assert r2 > 0.65 and result.validation.r2 == pytest.approx(r2, abs=0.07)


@pytest.mark.parametrize("seed", range(4))
def test_a_confident_classifier_keeps_its_fit_and_gets_its_sum(seed):
    result = sparsight.learn(lambda x: 1.0 * (x.sum(axis=1) > 5), 40, budget=400, seed=seed)
    assert result.status == "approximate" and result.validation.r2 == 1
    assert analysis.shapley_values(result.spectrum).sum() == pytest.approx(1)


def test_noise_at_the_corners_is_not_put_into_the_terms():
    truth = sparsight.Spectrum.from_dict({(0, 3): 1.0, (5,): -1.0}, n=20)
    result = sparsight.learn(NoisyOracle(FunctionOracle(truth, 20), 0.3, seed=0), budget=800, seed=0)
    assert len(result.spectrum) <= 4
    assert result.spectrum.largest(2).to_dict() == pytest.approx(truth.to_dict(), abs=0.05)

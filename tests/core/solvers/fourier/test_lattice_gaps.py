import numpy as np
import pytest

from sparsight import learn
from sparsight.oracles.noise import NoisyOracle
from sparsight.solvers.fourier.lattice_gaps import gap_correction
from tests.core.solvers.fourier.signals import assert_recovered, failing, random_terms, tones


@pytest.mark.parametrize(
    ("bins", "runs", "length", "terms"), [(16, 1, 16, 100), (1, 1, 64, 22), (64, 9, 1, 90)]
)
def test_the_true_values_come_back(bins, runs, length, terms):
    rng, truth = np.random.default_rng(0), np.zeros((bins, runs, length), dtype=complex)
    for _ in range(terms):
        wave = np.exp(2j * np.pi * (rng.random((runs, 1)) + rng.random() * np.arange(length)))
        truth[rng.integers(bins)] += rng.normal() * wave
    gaps = rng.permutation(truth.size).reshape(truth.shape) < truth.size / 30
    spoiled = np.fft.fft(np.where(gaps, 0, np.fft.ifft(truth, axis=0)), axis=0)
    assert np.abs(spoiled - truth).max() > 0.1
    np.testing.assert_allclose(spoiled + gap_correction(spoiled, gaps, 1e-15), truth, atol=1e-9)


@pytest.mark.parametrize(
    ("shape", "count"),
    [((2**26,), 100), ((4,) * 30, 200), ((1080, 1920), 150), ((1_000_003,), 30), ((6, 7), 3)],
)
def test_one_failure_in_thirty_costs_little(shape, count):
    terms = random_terms(shape, count)
    oracle = tones(terms, shape)
    result = learn(failing(oracle, 1 / 30), shape=shape, on_failure="skip")
    assert_recovered(result, terms)
    assert result.failures > 0
    assert result.queries <= 1.5 * learn(oracle).queries


@pytest.mark.parametrize("shape", [(2**26,), (4,) * 10])
def test_noise_and_failures(shape):
    terms = random_terms(shape, 8, values="signs")
    oracle = failing(NoisyOracle(tones(terms, shape), 3.0), 1 / 30)
    result = learn(oracle, shape=shape, on_failure="skip", budget=20_000)
    assert_recovered(result, terms, "approximate", error=0.1)
    assert result.noise.level == pytest.approx(3, rel=0.15)


@pytest.mark.parametrize("shape", [(2**20,), (512, 512)])
@pytest.mark.parametrize("fails", [lambda t: t[:, 0] % 3 == 1, lambda t: t[:, 0] % 512 > 200])
def test_wide_failures_give_no_false_result(shape, fails):
    oracle = tones(random_terms(shape, 6), shape)
    result = learn(
        lambda t: np.where(fails(t), np.nan, oracle(t)), shape=shape, on_failure="skip", budget=1000
    )
    points = np.random.default_rng(0).integers(shape, size=(2000, len(shape)))
    points = points[~fails(points)]
    assert result.status != "exact" or np.allclose(result.spectrum(points), oracle(points))

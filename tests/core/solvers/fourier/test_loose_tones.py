import numpy as np
import pytest

from sparsight import Result, learn
from sparsight.oracles.noise import NoisyOracle
from sparsight.solvers.fourier import leakage
from sparsight.solvers.fourier.tone_fit import ToneFit, ToneSum
from sparsight.space.domain import Grid
from tests.core.solvers.fourier.signals import as_array, assert_recovered, failing, random_terms, tones


def sines(shape, frequencies, noise=0.0, seed=0):
    """An array of cosines of amplitude 1, 1.1, ... and phase 1, 2, ... over a constant."""
    turns = np.moveaxis(np.indices(shape), 0, -1) / shape @ np.transpose(frequencies)
    steps = np.arange(len(frequencies))
    clean = 3 + np.cos(2 * np.pi * turns + 1 + steps) @ (1 + steps / 10)
    return clean + noise * np.random.default_rng(seed).normal(size=shape)


def reader(array):
    return lambda points: array[tuple(points.T)]


def frequencies_of(result):
    return np.array(sorted(tone["frequency"] for tone in result.details["tones"]))


def test_one_clean_sine():
    size = 2**20
    signal = 100 * np.sin(2 * np.pi * 440.25 * np.arange(size) / size)
    result = learn(reader(signal), shape=(size,))
    largest, truth = result.spectrum.largest(2).to_dict(), np.fft.rfft(signal, norm="forward")[440]
    assert largest == pytest.approx({(440,): truth, (size - 440,): truth.conjugate()}, rel=1e-8)
    assert result.queries <= 500
    assert result.status == "approximate" and result.validation.r2 > 0.99
    (tone,) = Result.from_document(result.to_document()).details["tones"]
    assert [*tone["frequency"], tone["amplitude"], tone["phase"]] == pytest.approx([440.25, 100, -np.pi / 2])


@pytest.mark.parametrize(
    ("shape", "frequencies"),
    [
        ((50_021,), [[7.4], [300], [301.5], [25_000.3]]),
        ((200, 300), [[3.5, -20.2], [40, 7.7], [99.7, 149.8]]),
    ],
)
def test_noisy_tones_and_their_terms(shape, frequencies):
    array = sines(shape, frequencies, noise=0.1)
    result = learn(failing(reader(array), 1 / 30), shape=shape, budget=10_000, on_failure="skip")
    np.testing.assert_allclose(frequencies_of(result), frequencies, atol=0.03)
    assert result.noise.level == pytest.approx(0.1, rel=0.15)
    assert result.queries < 4000
    truth = np.fft.fftn(sines(shape, frequencies), norm="forward")[tuple(result.spectrum.locations.T)]
    assert 0.5 < np.max(np.abs(result.spectrum.values - truth) / result.spectrum.standard_errors) < 4


def test_a_budget_that_covers_the_grid_still_gives_every_term():
    array = sines((5000,), [[12.3], [700.5]])
    result = learn(reader(array), shape=array.shape)
    assert result.status == "exact" and result.queries < 1000
    np.testing.assert_allclose(as_array(result.spectrum.to_dict(), array.shape), array, atol=1e-9)


def test_a_long_axis_with_tones_that_the_first_window_takes_for_one():
    size, frequencies = 2**27, np.array([1_000_000.25, 1_000_020.5])
    result = learn(lambda t: np.exp(2j * np.pi * (t / size) * frequencies) @ [1, 0.5j], shape=(size,))
    np.testing.assert_allclose(frequencies_of(result)[:, 0], frequencies, atol=1e-5, rtol=0)
    assert result.queries < 3000


def test_terms_on_bins_are_left_to_peeling():
    terms = random_terms((2**17,), 3, values="signs")
    result = learn(NoisyOracle(tones(terms, (2**17,)), 5.0), budget=20_000)
    assert_recovered(result, terms, "approximate", error=0.1)
    assert "tones" not in result.details


@pytest.mark.parametrize(("budget", "rounds"), [(200, None), (5000, 4)])
def test_a_short_allowance_still_gives_the_largest_terms(budget, rounds):
    array = sines((2**16,), [[99.3]], noise=0.05)
    result = learn(reader(array), shape=array.shape, budget=budget, method={"max_rounds": rounds})
    assert result.spectrum.largest(3).to_dict().keys() == {(0,), (99,), (2**16 - 99,)}


@pytest.mark.parametrize("real", [False, True])
def test_leakage_agrees_with_a_dense_transform(real):
    grid = Grid((12, 1, 15))
    found = ToneSum.zero(np.array(grid.shape), real=real)
    found += found.at(np.array([[0.3, 0, 14.6], [6, 0, 2.5], [4, 0, 1]]))
    found.amplitudes[:] = [2, 1j, 0.5, -1]
    rows = grid.rows_at(np.arange(grid.size))
    table = found.waves(rows) @ found.amplitudes
    table = table.real if real else table
    spectrum = leakage.largest_terms(ToneFit(found, rows, table), grid, 1000, noisy=False)
    np.testing.assert_allclose(as_array(spectrum.to_dict(), grid.shape).ravel(), table, atol=1e-10)
    np.testing.assert_allclose(leakage.whole_table(found), table, atol=1e-12)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["ramp", "square wave"])
def test_a_few_large_terms_over_a_slow_tail_are_returned(kind, seed):
    size = 63 * 64 * 65
    steps = np.arange(size)
    signal = steps / size - 0.5 if kind == "ramp" else 1.0 - 2.0 * (443 * steps % size > size / 2)
    result = learn(reader(signal), shape=(size,), budget=1500, seed=seed)
    truth = np.fft.fft(signal, norm="forward")
    first = int(np.abs(truth[: size // 2]).argmax())
    assert result.status == "approximate" and result.validation.r2 > 0.5
    assert result.spectrum.to_dict()[first,] == pytest.approx(truth[first], rel=0.3)

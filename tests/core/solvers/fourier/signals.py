"""Sparse signals with known spectra, and oracles for them that share no code with the product."""

import math

import numpy as np

from sparsight import Spectrum
from sparsight.oracles.spectral import SpectrumOracle


def with_values(frequencies, seed=0, values="normal"):
    """A dict of terms at these frequencies."""
    rng = np.random.default_rng([seed, 1])
    keys = [tuple(np.atleast_1d(row).tolist()) for row in frequencies]
    numbers = {
        "normal": rng.normal(size=len(keys)) + 1j * rng.normal(size=len(keys)),
        "signs": rng.choice([-10.0, 10.0], len(keys)),
        "equal": np.ones(len(keys)),
    }[values]
    return dict(zip(keys, numbers.astype(complex).tolist(), strict=True))


def random_terms(shape, count, seed=0, values="normal"):
    rng, size = np.random.default_rng([seed, 2]), math.prod(shape)
    if size < 1 << 62:
        rows = np.stack(np.unravel_index(rng.choice(size, count, replace=False), shape), axis=1)
    else:
        rows = rng.integers(0, shape, size=(count, len(shape)))
    return with_values(rows, seed, values)


def tones(terms, shape):
    """The product's own fast oracle, which `test_synthesis.py` checks against `naive`."""
    return SpectrumOracle(Spectrum.from_dict(terms, shape=shape))


def naive(terms, shape):
    """A function as a user would write it: its phases are rounded in float64."""
    frequencies, values = np.array(list(terms)) / np.array(shape), np.array(list(terms.values()))
    return lambda points: np.exp(2j * np.pi * (points @ frequencies.T)) @ values


def failing(function, share, seed=0):
    """The function with NaN at a share of the points, the same ones each time."""

    def wrapped(points):
        mixed = np.full(len(points), seed + 1, dtype=np.uint64)
        for column in (*points.T.astype(np.uint64), mixed, mixed):
            mixed = (mixed ^ mixed >> np.uint64(31) ^ column) * np.uint64(0x9E3779B97F4A7C15)
        return np.where(mixed / 2**64 < share, np.nan, function(points))

    return wrapped


def as_array(terms, shape):
    spectrum = np.zeros(shape, dtype=complex)
    spectrum[tuple(np.array(list(terms)).T)] = list(terms.values())
    return np.fft.ifftn(spectrum, norm="forward")


def assert_recovered(result, terms, status="exact", error=1e-9):
    found = result.spectrum.to_dict()
    assert result.status == status, result.message
    assert found.keys() == terms.keys()
    largest = max(map(abs, terms.values()), default=0)
    assert all(abs(found[key] - value) <= error * largest for key, value in terms.items())

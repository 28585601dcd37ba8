from fractions import Fraction

import numpy as np
import pytest

from sparsight.kernels import locate, tones

SHAPES = [(7,), (12, 1, 5), (2**31 + 11, 3), (2**62, 2**61 - 1)]


def exact_tones(frequencies, points, shape):
    def turns(k, t):
        return float(sum(Fraction(a * b, n) for a, b, n in zip(k, t, shape, strict=True)) % 1)

    return np.exp(
        2j * np.pi * np.array([[turns(k, t) for t in points.tolist()] for k in frequencies.tolist()])
    )


@pytest.mark.parametrize("shape", SHAPES)
def test_tones_match_exact_fractions(shape):
    rng = np.random.default_rng(0)
    frequencies, points = rng.integers(0, shape, (2, 150, len(shape)))
    points, values = points[:20], rng.normal(size=150) + 0j
    expected, parts = exact_tones(frequencies, points, shape), tones.fractions(points, np.array(shape))
    assert np.abs(tones.tone_table(frequencies, parts) - expected).max() < 2e-15
    sums = np.empty(20, dtype=complex)
    tones.sum_tones(frequencies, values, parts, sums)
    np.testing.assert_allclose(sums, values @ expected, atol=1e-13)


def test_hashing_gives_residues_and_marks_terms_between_bins():
    frequencies, shape = np.arange(240).reshape(-1, 1), np.array([240])
    closed = tones.fractions(np.array([[20]]), shape)
    assert (tones.hash_terms(frequencies, closed, np.array([12]), 0) == np.arange(240) % 12).all()
    comb = tones.hash_terms(frequencies, closed, np.array([4]), (2 << 63) // 12)
    assert (comb == np.where(np.arange(240) % 3 == 2, np.arange(240) // 3 % 4, -1)).all()


def test_tables_match_numpy():
    rng = np.random.default_rng(1)
    frequencies, bins = rng.integers(0, 101, (30, 1)), rng.integers(-1, 5, 30)
    values, shifts = rng.normal(size=30) + 1j, tones.fractions(np.array([[0], [3], [50]]), np.array([101]))
    each = np.exp(2j * np.pi * (frequencies * [0, 3, 50] % 101) / 101)
    members = bins == np.arange(5)[:, None]
    added, spread = np.zeros((2, 5, 3), dtype=complex)
    tones.add_terms(added, bins, frequencies, values, shifts)
    tones.spread(spread, bins, each, values)
    np.testing.assert_allclose([added, spread], [members @ (each * values[:, None])] * 2, atol=1e-13)
    np.testing.assert_allclose(tones.gather(added, bins, each), (members.T @ added * each.conj()).sum(axis=1))


@pytest.mark.parametrize("shape", SHAPES)
def test_combine_is_a_modular_matrix_product(shape):
    rng = np.random.default_rng(2)
    weights, rows = rng.integers(0, 2**62, (5, 3)), rng.integers(0, shape, (3, len(shape)))
    expected = weights.astype(object) @ rows.astype(object) % shape
    assert locate.combine(weights, rows, np.array(shape)).tolist() == expected.tolist()

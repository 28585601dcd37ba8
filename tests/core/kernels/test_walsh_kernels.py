import numba
import numpy as np
import pytest
from scipy.linalg import hadamard as matrix

from sparsight.algebra import gf2
from sparsight.kernels import compile as compiling
from sparsight.kernels import hadamard
from sparsight.kernels.candidate_scores import list_steps, scan
from sparsight.kernels.readout import read_bins
from sparsight.space.merging import KeyTable
from tests.core.truth import dense_transform


@pytest.mark.parametrize(("bits", "width"), [(0, 3), (1, 1), (5, 7), (9, 33), (3, 5000)])
def test_butterflies_match_the_matrix(bits, width):
    table = np.random.default_rng(bits).normal(size=(1 << bits, width))
    expected = matrix(1 << bits) @ table
    hadamard.transform(table)
    np.testing.assert_allclose(table, expected, atol=1e-10)


def test_butterflies_across_several_cache_blocks():
    table = np.random.default_rng(0).normal(size=(1 << 17, 1))
    expected = dense_transform(table.ravel())
    hadamard.transform(table)
    np.testing.assert_allclose(table.ravel(), expected, atol=1e-9)


def test_key_table_numbers_keys_like_a_dict():
    rng, table, expected = np.random.default_rng(0), KeyTable(), {}
    for size in (0, 1, 50, 3000):
        keys = rng.integers(1000, size=size, dtype=np.uint64) << np.uint64(40)
        assert table.find(keys).tolist() == [expected.get(key, -1) for key in keys.tolist()]
        slots, new = table.add(keys)
        for key, slot, first in zip(keys.tolist(), slots, new, strict=True):
            assert first == (key not in expected)
            assert slot == expected.setdefault(key, len(expected))


@pytest.mark.parametrize("terms", [1, 2, 3, 4, 5, 6])
def test_a_bin_gives_up_its_terms(terms):
    rng = np.random.default_rng(terms)
    values, flips = rng.normal(size=(40, terms)), rng.integers(0, 2, (40, terms, 60))
    flips[:, :, 0] = 0
    table = np.einsum("bt,btp->bp", values, 1.0 - 2 * flips)
    homes, found, read = read_bins(table, np.arange(40), 1e-13, 6)
    assert len(set(homes)) >= 36
    for home, value, row in zip(homes, found, read, strict=True):
        which = np.argmin(np.abs(values[home] - value))
        assert value == pytest.approx(values[home, which])
        assert (row == flips[home, which]).all()


def test_two_equal_terms_and_overfull_bins_are_not_read():
    rng = np.random.default_rng(0)
    signs = rng.choice([-1.0, 1.0], (12, 60))
    table = np.stack([signs[0] + signs[1], rng.normal(size=12) @ signs, np.zeros(60)])
    assert len(read_bins(table, np.arange(3), 1e-13, 6)[0]) == 0


def test_scan_keeps_the_best_scores():
    rng = np.random.default_rng(0)
    signed, starts = rng.normal(size=3 * 4096).astype(np.float32), np.arange(3) * 4096
    codes = rng.integers(4096, size=(90, 3), dtype=np.int32)
    pairs, scores = scan(signed, starts, codes, np.arange(1, 91), codes.T.copy(), 100)
    expected = np.triu(signed[starts + (codes[:, None] ^ codes)].sum(axis=2), 1)
    np.testing.assert_allclose(scores, expected[tuple(pairs.T)], atol=1e-5)
    np.testing.assert_allclose(
        np.sort(np.abs(scores))[-20:], np.sort(np.abs(expected), None)[-20:], atol=1e-5
    )


@pytest.mark.parametrize(("even", "wanted"), [(True, (0, 1, 64, 70)), (False, (0, 1, 70))])
def test_steps_reach_the_cliques_of_known_pairs(even, wanted):
    pairs = [(0, 1), (0, 64), (0, 70), (1, 64), (1, 70), (64, 70), (5, 6)]
    steps, every = np.empty((500, 4), dtype=np.int32), np.arange(7)
    count = list_steps(gf2.from_sets(pairs, 80), every, every, 80, even, steps)
    reached = [tuple(sorted(set(pairs[k]) ^ {a, b} - {80})) for k, a, b, _ in steps[:count].tolist()]
    assert [len(term) for term in reached] == steps[:count, 3].tolist()
    assert reached.count(wanted) == (6 if even else 3)
    assert all(len(term) < 2 for term in reached if {5, 6} & set(term))


def test_a_kernel_works_where_no_cache_can_be_written():
    namespace = {}
    exec("def double(x):\n    return 2 * x", namespace)  # No file, so Numba has nowhere to cache it.
    assert compiling.kernel(namespace["double"])(21) == 42


def test_threads_cover_the_range_once(monkeypatch):
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 3)
    parts = []
    compiling.in_threads(lambda start, stop: parts.append((start, stop)), 10, 1e12)
    assert sorted(parts) == [(0, 3), (3, 6), (6, 10)]

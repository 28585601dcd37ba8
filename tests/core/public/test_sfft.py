import numpy as np
import pytest
import scipy.fft

from sparsight import InputError, RecoveryError, sfft
from sparsight.solvers.fourier.array_runs import by_runs
from tests.core.solvers.fourier.signals import as_array, naive, random_terms, with_values


def assert_agrees(array, count, *arguments, norm="backward", error=1e-10):
    indices, values = sfft(array, *arguments, norm=norm)
    expected = scipy.fft.fftn(np.asarray(array, dtype=complex), norm=norm)
    assert len(values) == count
    flat = np.ravel_multi_index(indices if expected.ndim > 1 else (indices,), expected.shape)
    assert (np.diff(flat) > 0).all()
    scale = np.abs(expected).max()
    expected[indices] -= values
    assert np.abs(expected).max() <= error * scale


@pytest.mark.parametrize("norm", ["backward", "ortho", "forward", None])
@pytest.mark.parametrize("shape", [(31 * 32 * 33,), (2**15,), (195, 308), (10_007,), (8, 1, 8, 8)])
def test_it_agrees_with_scipy(shape, norm):
    assert_agrees(as_array(random_terms(shape, 40), shape), 40, 40, norm=norm)


@pytest.mark.parametrize("sparsity", [None, 1, 3000, 10**9])
def test_a_wrong_sparsity_costs_no_correctness(sparsity):
    assert_agrees(as_array(random_terms((63 * 64 * 65,), 500), (63 * 64 * 65,)), 500, sparsity)


def test_kinds_of_array():
    shape = (31 * 32 * 33,)
    terms = random_terms(shape, 20)
    array = as_array(terms, shape)
    assert_agrees(array.real, 40)
    assert_agrees(array.astype(np.complex64), 20, error=1e-6)
    assert_agrees(array.real.astype(np.float32)[::-1], 40, 40, error=1e-6)
    assert_agrees(naive(terms, shape)(np.arange(shape[0])[:, None]), 20, 20)
    assert_agrees(np.asfortranarray(as_array(random_terms((63, 65), 9), (63, 65))), 9)
    assert_agrees([1, 0, 0, 0] * 2000, 4)
    assert_agrees([3.0], 1)
    assert_agrees(np.zeros(shape), 0)


def test_a_memmap_is_read_only_where_it_is_sampled(tmp_path):
    size = 511 * 512 * 513
    # The file is one hole, so it takes no disk, and reading it whole would take a gigabyte.
    array = np.memmap(tmp_path / "zeros", dtype=np.float64, mode="w+", shape=(size,))
    indices, values = sfft(array, 10)
    assert (indices.dtype, values.dtype, len(indices)) == (np.int64, np.complex128, 0)
    assert sfft(np.broadcast_to(2.0, (2**50,)), norm="forward")[1].tolist() == [2]


def test_what_cannot_be_verified_is_refused():
    noise = np.random.default_rng(0).normal(size=2**17)
    with pytest.raises(RecoveryError, match="No sparse spectrum"):
        sfft(noise, 10)
    with pytest.raises(RecoveryError, match=r"noise of level 0\.01"):
        sfft(as_array(random_terms((2**17,), 5), (2**17,)) + 0.0105 * noise)


@pytest.mark.parametrize(
    ("array", "options", "words"),
    [
        ([], {}, "at least one axis"),
        (3.0, {}, "at least one axis"),
        (["a", "b"], {}, "numbers"),
        ([[1, 2], [3]], {}, "rectangular"),
        (np.full(31 * 32 * 33, np.nan), {}, "finite"),
        ([1, 2], {"sparsity": 0}, "sparsity"),
        ([1, 2], {"norm": "unit"}, "norm"),
        ([1, 2], {"seed": -1}, "seed"),
    ],
)
def test_bad_arguments_are_named(array, options, words):
    with pytest.raises(InputError, match=words):
        sfft(array, **options)


@pytest.mark.parametrize(
    "frequencies",
    [np.arange(100, 400), np.r_[5 + 256 * np.arange(9), 1000:1200], 7 * np.arange(150) ** 2 % 2**16],
    ids=["burst", "nine in one bin", "squares"],
)
def test_runs_alone_read_a_power_of_two(frequencies):
    terms = with_values(frequencies)
    found, values = by_runs(as_array(terms, (2**16,)), len(terms), np.random.default_rng(0))
    assert dict(zip(map(tuple, found.tolist()), values, strict=True)) == pytest.approx(terms, abs=1e-10)


def test_runs_bear_rounded_phases_and_single_precision():
    array = np.cos(2 * np.pi * 400_001 * np.arange(2**20) / 2**20)
    for entries in (array, array.astype(np.float32)):
        found, values = by_runs(entries, 256, np.random.default_rng(0))
        assert sorted(found.ravel()) == [400_001, 2**20 - 400_001]
        np.testing.assert_allclose(values, 0.5, atol=1e-6)


def test_runs_refuse_what_they_do_not_explain():
    array = as_array(random_terms((2**16,), 50), (2**16,))
    spikes = np.arange(2**16) % 4 == 3
    for spoiled in (
        array + 1e-6 * spikes * np.arange(2**16),
        np.r_[array[:-1], 0],
        np.r_[array[:-1], np.nan],
    ):
        assert by_runs(spoiled, 50, np.random.default_rng(0)) is None

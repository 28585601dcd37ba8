import numpy as np
import pytest
import scipy.fft

from sparsight import InputError, RecoveryError, sfft
from tests.core.solvers.fourier.signals import as_array, naive, random_terms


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

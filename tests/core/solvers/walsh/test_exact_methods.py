"""SparseFHT, `auto` and `swht` against the dense transform."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sparsight
from benchmarks import workloads
from benchmarks.sparsefht import successes
from sparsight import InputError, RecoveryError, learn, swht
from sparsight.methods import SparseFHT
from sparsight.oracles import NoisyOracle, TableOracle
from tests.core.truth import dense_terms, dense_transform


@st.composite
def coefficients(draw):
    n, count = draw(st.integers(12, 16)), draw(st.integers(1, 60))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    support = {
        "uniform": rng.integers(1 << n, size=count),
        "low degree": np.bitwise_or.reduce(1 << rng.integers(n, size=(count, 3)), axis=1),
        "clustered": rng.integers(1 << n) ^ rng.integers(64, size=count),
    }[draw(st.sampled_from(["uniform", "low degree", "clustered"]))]
    values = {"normal": rng.normal(size=count), "equal": 1.0, "cancelling": rng.choice([-1.0, 1.0], count)}
    array = np.zeros(1 << n)
    array[support] = values[draw(st.sampled_from(sorted(values)))]
    return array * draw(st.sampled_from([1.0, 1e-12, 1e12]))


@given(coefficients())
def test_auto_and_sparsefht_agree_with_the_dense_transform(array):
    table = dense_transform(array)
    for method in ("auto", SparseFHT(sparsity=2 * np.count_nonzero(array) + 8)):
        result = learn(TableOracle(table), method=method)
        assert result.status == "exact"
        assert result.queries <= len(table)
        assert result.spectrum.to_dict() == pytest.approx(dense_terms(table), rel=1e-9, abs=0)


@given(coefficients(), st.sampled_from([None, 0.2, 1, 3]))
def test_swht_agrees_with_it_whatever_sparsity_it_is_told(array, factor):
    sparsity = factor and max(1, int(factor * np.count_nonzero(array)))
    indices, values = swht(dense_transform(array), sparsity, norm="forward")
    assert indices.tolist() == np.flatnonzero(array).tolist()
    np.testing.assert_allclose(values, array[indices], rtol=1e-9)


@pytest.mark.parametrize("n", [1, 3, 63, 64, 65, 129, 10_000])
def test_sparsefht_at_every_word_width(n):
    work = workloads.signs(n, n=n, terms=min(6, 1 << n - 1))
    result = learn(work.oracle, method=SparseFHT(sparsity=8))
    assert result.status == "exact"
    assert work.matches(result)


@pytest.mark.parametrize("hashes", ["deterministic", "random"])
@pytest.mark.parametrize("bits", [6, 8, 12])
def test_four_groups_succeed_in_both_sparsity_regimes(bits, hashes):
    assert successes(1 << bits, bits, hashes, runs=5, n=18) >= 4


def test_success_collapses_past_three_terms_per_bin():
    assert successes(int(2.7 * 1024), 10, "random", runs=3) == 3
    assert successes(int(3.4 * 1024), 10, "random", runs=3) == 0


def test_a_stall_is_incomplete_and_keeps_what_it_found():
    work = workloads.generic(0, terms=300)
    result = learn(work.oracle, method=SparseFHT(sparsity=64))
    assert (result.status, result.stop_reason) == ("incomplete", "stalled")
    assert f"{result.details['unresolved_bins']} of 256 bins are unresolved" in result.message
    assert 0 < len(result.spectrum) < 300
    assert all(
        value == pytest.approx(work.truth[place]) for place, value in result.spectrum.to_dict().items()
    )


def test_noise_and_low_degree_under_the_papers_hashes_are_incomplete():
    work = workloads.low_degree(0, n=40, terms=60, degree=3)
    fixed = SparseFHT(sparsity=64, hashes="deterministic")
    assert "low degree" in learn(work.oracle, method=fixed).message
    assert learn(NoisyOracle(work.oracle, 0.01), method=SparseFHT(sparsity=64)).status == "incomplete"
    assert work.matches(learn(work.oracle, method=SparseFHT(sparsity=64)))


@pytest.fixture(scope="module")
def signal():
    rng, array = np.random.default_rng(0), np.zeros(1 << 18)
    array[rng.choice(len(array), 100, replace=False)] = rng.choice([-3, -1, 1, 2], 100)
    return array, dense_transform(array)


@pytest.mark.parametrize(("norm", "factor"), [("backward", 1 << 18), ("ortho", 1 << 9), ("forward", 1)])
@pytest.mark.parametrize("dtype", ["f8", "f4", ">f8", "i2"])
def test_swht_takes_scipys_norms_and_any_real_type(signal, norm, factor, dtype):
    array, table = signal
    indices, values = swht(table.astype(dtype), 100, norm=norm)
    assert indices.tolist() == np.flatnonzero(array).tolist()
    np.testing.assert_allclose(values, factor * array[indices])


@pytest.mark.parametrize("sparsity", [None, 100])
def test_swht_takes_memmaps_and_reads_only_what_it_needs(signal, tmp_path, sparsity):
    signal[1].tofile(tmp_path / "table")
    indices, _ = swht(np.memmap(tmp_path / "table", np.float64, "r"), sparsity)
    assert indices.tolist() == np.flatnonzero(signal[0]).tolist()
    too_long_to_read = np.broadcast_to(3.0, 1 << 44)
    assert [part.tolist() for part in swht(too_long_to_read, sparsity, norm="forward")] == [[0], [3.0]]


@pytest.mark.parametrize("sparsity", [None, 50])
def test_swht_raises_if_it_cannot_verify(signal, sparsity):
    with pytest.raises(RecoveryError, match="No sparse spectrum"):
        swht(np.random.default_rng(0).normal(size=1 << 18), sparsity)
    with pytest.raises(InputError, match="NaN"):
        swht(np.where(signal[1] > 0, np.nan, signal[1]), sparsity)


def test_swht_edge_cases():
    assert [part.tolist() for part in sparsight.swht([7.0])] == [[0], [7.0]]
    for array in ([], [1, 2, 3], [[1, 2], [3, 4]], [1j, 2]):
        with pytest.raises(InputError, match="length 2"):
            swht(array)
    with pytest.raises(InputError, match="norm"):
        swht([1, 2], norm="unit")

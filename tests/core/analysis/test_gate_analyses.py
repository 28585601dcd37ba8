"""Analyses of gates: against a table of all values for small n, and against closed forms beyond."""

import math

import numpy as np
import pytest
from scipy.stats import binom

from sparsight import InputError, Spectrum, analysis, learn
from sparsight.analysis import optimiser
from sparsight.space.domain import Cube
from sparsight.spectrum import expansion
from sparsight.spectrum.gate_set import Gates
from sparsight.spectrum.gated import with_gates
from sparsight.spectrum.spectra import WalshSpectrum
from tests.core.analysis.truths import all_points
from tests.core.spectrum.mixtures import mixture


def of(gates, n, plain=None):
    return with_gates(Spectrum.from_dict(plain or {}, n=n), gates)


def transformed(table, n):
    """The plain spectrum of a table, by butterflies. Other tests hold its analyses to their definitions."""
    values = table.copy()
    for bit in range(n):
        halves = values.reshape(-1, 2, 1 << bit)
        halves[:] = np.stack([halves[:, 0] + halves[:, 1], halves[:, 0] - halves[:, 1]], axis=1) / 2
    return WalshSpectrum(Cube(n), np.arange(1 << n), np.where(np.abs(values) > 1e-13, values, 0))


def assert_same_sets(found, truth):
    assert found.baseline == pytest.approx(truth.baseline)
    assert found.to_dict() == pytest.approx({at: v for at, v in truth.to_dict().items() if abs(v) > 1e-11})


@pytest.mark.parametrize("n", [1, 2, 3, 4, 5, 7, 9, 12])
@pytest.mark.parametrize("whole", [False, True])
def test_every_analysis_matches_the_table_of_all_values(n, whole, monkeypatch):
    monkeypatch.setattr(expansion, "_walk", None)
    spectrum, function = mixture(np.random.default_rng(n), n, whole=whole)
    points = all_points(n)
    table = function(points)
    truth = transformed(table, n)
    orders = np.array([1 / (n * math.comb(n - 1, size)) if size < n else 0 for size in points.sum(axis=1)])
    gains = np.array([(table[np.arange(1 << n) | 1 << i] - table) for i in range(n)])
    assert analysis.shapley_values(spectrum) == pytest.approx(gains @ orders)
    assert analysis.banzhaf_values(spectrum) == pytest.approx(2 * gains.mean(axis=1))
    first_order, total = analysis.sobol_indices(spectrum)
    assert first_order == pytest.approx(gains.mean(axis=1) ** 2 / table.var())
    assert total == pytest.approx((gains**2).mean(axis=1) / 2 / table.var())
    assert analysis.energy_by_degree(spectrum) == pytest.approx(analysis.energy_by_degree(truth))
    for index in ("shapley", "faith-shap", "banzhaf", "sobol"):
        for order in (1, 3):
            assert_same_sets(*(analysis.interactions(s, index=index, order=order) for s in (spectrum, truth)))
    assert_same_sets(analysis.moebius(spectrum), analysis.moebius(truth))
    for bits in (22, 0):
        monkeypatch.setattr(optimiser, "TABLE_BITS", bits)
        monkeypatch.setattr(optimiser, "STEPS", 100_000)
        found = analysis.extremes(spectrum)
        assert (found.maximum.value, found.minimum.value) == pytest.approx((table.max(), table.min()))
        assert found.method == "exact" or not bits


@pytest.mark.parametrize("size", [40, 900, 3000])
def test_one_large_product(size):
    spectrum = of(Gates.of_products([[-1, *range(2, size + 1)]], 3.0), size + 1)
    shapley = [-3 / size, *[3 / (size * (size - 1))] * (size - 1), 0]
    assert analysis.shapley_values(spectrum) == pytest.approx(shapley)
    assert analysis.sobol_indices(spectrum).total == pytest.approx([0.5] * size + [0])
    rest = tuple(range(1, size))
    assert analysis.moebius(spectrum).to_dict() == {rest: 3.0, (0, *rest): -3.0}
    found = analysis.extremes(spectrum)
    assert (found.method, found.maximum.value, found.minimum.value) == ("exact", 3, 0)
    if size < 1000:
        energies = 9 * 0.5**size * binom.pmf(np.arange(size + 1), size, 0.5)
        found = analysis.energy_by_degree(spectrum)
        assert found == pytest.approx(energies[: len(found)], rel=1e-9, abs=1e-300)
        assert found.sum() == pytest.approx(9 * 0.5**size, rel=1e-9, abs=0)


def test_large_edges_that_overlap():
    spectrum = of(Gates.of_edges([range(40), range(30, 60)], [2.0, 1.0]), 70)
    assert not analysis.shapley_values(spectrum).any() and not analysis.banzhaf_values(spectrum).any()
    assert not analysis.energy_by_degree(spectrum)[1::2].any()
    whole_a, whole_b, whole_both = 2.0**-39, 2.0**-29, 2.0**-59
    variance = 4 * whole_a * (1 - whole_a) + whole_b * (1 - whole_b) + 4 * (whole_both - whole_a * whole_b)
    assert analysis.energy_by_degree(spectrum)[1:].sum() == pytest.approx(variance, rel=1e-9, abs=0)
    pairs = analysis.interactions(spectrum)
    assert (pairs[0, 1], pairs[30, 31], pairs[0, 59]) == pytest.approx((-4 / 39, -4 / 39 - 2 / 29, 0))
    assert len(pairs) == math.comb(40, 2) + math.comb(30, 2) - math.comb(10, 2)
    with pytest.raises(InputError, match="degree up to 40"):
        analysis.moebius(spectrum)
    with pytest.raises(InputError, match="gate of 40 variables"):
        analysis.to_qubo(spectrum)
    header, first = analysis.to_csv(spectrum).splitlines()[:2]
    assert header.endswith('"complete"') and first.endswith('"no"')


def test_extremes_switch_a_large_gate_against_the_pull_of_small_terms():
    signs = np.random.default_rng(0).choice([-1, 1], 60)
    plain = {(i, i + 1): 0.1 for i in range(59)} | {(61, 62): 1.0}
    found = analysis.extremes(of(Gates.of_products([signs * np.arange(1, 61)], 100.0), 70, plain))
    assert found.maximum.point[:60] == (signs > 0).tolist()
    assert (found.minimum.value, found.method) == (pytest.approx(-6.9), "local_search")


def test_gates_that_cancel_leave_no_variance():
    spectrum = of(Gates.of_products([[1, 2], [1, -2], [-1]], 0.1), 2)
    assert not np.any(analysis.sobol_indices(spectrum))
    assert analysis.energy_by_degree(spectrum) == pytest.approx([0.01])


def test_a_qubo_of_gates():
    qubo = analysis.to_qubo(of(Gates.of_edges([[0, 1, 2]]), 3))
    assert qubo.coefficients == {(0, 0): 1, (1, 1): 1, (2, 2): 1, (0, 1): -1, (0, 2): -1, (1, 2): -1}


@pytest.mark.parametrize("seed", range(4))
def test_the_moebius_form_of_a_float32_model_has_only_its_monomials(seed):
    rng = np.random.default_rng(seed)
    sets = [tuple(sorted(rng.choice(30, rng.integers(1, 8), replace=False).tolist())) for _ in range(10)]
    hidden = dict(zip(sets, [1e-3, *rng.normal(size=9)], strict=True)) | {(0,): 1e-3}

    def model(x):
        return sum(np.float32(value) * x[:, list(place)].all(axis=1) for place, value in hidden.items())

    result = learn(model, n=30, seed=seed)
    assert result.status == "exact"
    assert analysis.moebius(result.spectrum).to_dict() == pytest.approx(hidden, abs=1e-4)

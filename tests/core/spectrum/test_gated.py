"""Gates against their definitions, and their terms against a dense transform."""

import numpy as np
import pytest
from scipy.linalg import hadamard

from sparsight import Spectrum
from sparsight.algebra import gf2
from sparsight.oracles import SpectrumOracle
from sparsight.space.domain import Cube, Grid
from sparsight.space.patterns import Cosets
from sparsight.spectrum import expansion
from sparsight.spectrum.embedding import embed
from sparsight.spectrum.gate_set import Gate, Gates
from sparsight.spectrum.gated import with_gates
from sparsight.spectrum.spectra import at_most
from tests.core.analysis.truths import all_points
from tests.core.spectrum.mixtures import mixture


def true_terms(function, n):
    coefficients = hadamard(1 << n) @ function(all_points(n)) / (1 << n)
    sets = gf2.to_sets(np.arange(1 << n, dtype=np.uint64)[:, None])
    return {place: value for place, value in zip(sets, coefficients, strict=True) if abs(value) > 1e-12}


@pytest.mark.parametrize("n", [1, 63, 64, 65, 129])
def test_points_and_patterns_get_the_values_of_the_definition(n):
    rng = np.random.default_rng(n)
    spectrum, function = mixture(rng, n, largest=30)
    points = (rng.random((333, n)) < rng.random((333, 1)) * 1.4 - 0.2).astype(np.uint8)
    assert spectrum(points) == pytest.approx(function(points))
    assert SpectrumOracle(spectrum)(points) == pytest.approx(function(points))
    pattern = Cosets(spectrum.domain, gf2.random_rows(rng, 5, n), gf2.random_rows(rng, 3, n))
    assert spectrum.on_pattern(pattern) == pytest.approx(function(gf2.unpack(pattern.rows(), n)))
    assert spectrum.gates.as_products().at_rows(gf2.pack(points)) == pytest.approx(
        spectrum.gates.at_rows(gf2.pack(points))
    )


def test_equal_gates_add_up_and_those_that_never_fire_are_left_out():
    edges = Gates.of_edges([[1, 0, 1], [2], [], [0, 1], [3, 4], [4, 3]], [1, 5, 5, 2, 1, -1])
    products = Gates.of_products([[2, 1], [1, -1], [], [-2, 1, 1]], [1, 5, 2, 3])
    assert list(edges + products) == [
        Gate("cut", (0, 1), (), 3.0),
        Gate("product", (0, 1), (), 1.0),
        Gate("product", (), (), 2.0),
        Gate("product", (0, 1), (1,), 3.0),
    ]
    assert len(edges + -edges) == 0 == len(Gates.of_edges([]))


@pytest.mark.parametrize("seed", range(8))
def test_a_complete_spectrum_lists_the_terms_of_a_dense_transform(seed):
    spectrum, function = mixture(np.random.default_rng(seed), n := 3 + seed, whole=seed % 2)
    assert spectrum.complete
    assert spectrum.to_dict() == pytest.approx(true_terms(function, n))
    assert (np.diff(np.abs(spectrum.values)) <= 0).all()
    assert spectrum == Spectrum.from_dict(spectrum.to_dict(), n=n) == spectrum.largest(len(spectrum) + 1)
    assert gf2.to_sets(spectrum.locations) == list(spectrum.to_dict())


@pytest.mark.parametrize("steps", [30, 1 << 20])
@pytest.mark.parametrize("seed", range(10))
def test_no_term_that_is_left_out_is_larger_than_a_listed_one(seed, steps, monkeypatch):
    monkeypatch.setattr(expansion, "_STEPS_PER_SIZE", steps)
    spectrum, function = mixture(np.random.default_rng(seed), 10, whole=seed % 2)
    truth, plain = true_terms(function, 10), spectrum.plain
    found = expansion.largest_terms(spectrum.gates, plain.locations, plain.values, 5 + 9 * seed)
    assert found.values == pytest.approx([truth.pop(place) for place in found.sets()])
    assert max(map(abs, truth.values())) <= np.abs(found.values).min(initial=np.inf) + 1e-12
    assert steps == 30 or len(found.values) == 5 + 9 * seed


def test_an_incomplete_spectrum_lists_true_coefficients_and_warns():
    gates = Gates.of_edges([range(24), range(2, 27), [2, 3], range(30, 2030)], [1, 2, 3, 1])
    spectrum = with_gates(Spectrum.from_dict({(2, 3): 0.25}, n=2030), gates)
    assert not spectrum.complete
    with pytest.warns(UserWarning, match="largest terms"):
        terms = spectrum.to_dict()
    assert len(terms) == len(spectrum) == len(spectrum.values) > 1000
    assert terms[2, 3] == 0.25 - 1.5 - 2**-23 - 2 * 2**-24
    assert terms[4, 5] == -(2**-22)
    assert list(spectrum.largest(2).to_dict()) == [(), (2, 3)]
    assert spectrum != spectrum.largest(len(spectrum)) != spectrum
    assert spectrum == with_gates(spectrum.plain, gates.take(np.arange(4)[::-1]))
    assert spectrum != with_gates(spectrum, Gates.of_edges([range(30, 2030)]))
    assert at_most(spectrum, 10**9, paired=False).complete
    assert repr(spectrum) == "<WalshSpectrum: 4 edges and 1 term, n = 2030>"


def test_gates_that_overlap_are_complete_if_their_shared_terms_are_few(monkeypatch):
    monkeypatch.setattr(expansion, "MOST_TERMS", 600)
    empty = Spectrum.from_dict({}, n=90)
    assert with_gates(empty, Gates.of_edges([set(range(10)) - {k} for k in range(10)])).complete
    assert not with_gates(empty, Gates.of_edges([range(9 * k, 9 * k + 9) for k in range(10)])).complete


def test_an_embedded_spectrum_reads_only_the_chosen_variables():
    rng = np.random.default_rng(0)
    spectrum, function = mixture(rng, 9)
    chosen, points = rng.permutation(200)[:9], rng.integers(2, size=(300, 200))
    assert embed(spectrum, Cube(200), chosen)(points) == pytest.approx(function(points[:, chosen]))
    tones = Spectrum.from_dict({(1, 2): 1j}, shape=(3, 5))
    assert embed(tones, Grid((5, 7, 3)), [2, 0]).to_dict() == {(2, 0, 1): 1j}

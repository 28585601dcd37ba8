import numpy as np
import pytest

from sparsight import InputError, Spectrum, analysis
from sparsight.analysis import optimiser
from sparsight.oracles import SpectrumOracle
from sparsight.space.domain import make_domain
from tests.core.analysis.truths import all_points, grid_spectrum, random_spectrum


@pytest.fixture
def no_tables(monkeypatch):
    monkeypatch.setattr(optimiser, "TABLE_BITS", 2)
    monkeypatch.setattr(optimiser, "STEPS", 1_000_000)


def assert_extreme(found, spectrum, table):
    assert (found.maximum.value, found.minimum.value) == pytest.approx((table.max(), table.min()))
    assert spectrum([found.maximum.point, found.minimum.point]) == pytest.approx([table.max(), table.min()])


@pytest.mark.parametrize(("n", "terms"), [(1, 0), (1, 4), (6, 2), (9, 7), (12, 11), (12, 200)])
@pytest.mark.parametrize("degrees", [None, [0, 1]])
def test_small_functions_are_exact(n, terms, degrees):
    spectrum = random_spectrum(terms, n, terms, degrees)
    found = analysis.extremes(spectrum)
    assert found.method == "exact"
    assert_extreme(found, spectrum, spectrum(all_points(n)))


def test_independent_parts_are_exact_at_any_n():
    parts = [random_spectrum(seed, 8, 30) for seed in range(40)]
    terms = {}
    for at, part in enumerate(parts):
        for place, value in part.to_dict().items():
            spread = tuple(40 * variable + at for variable in place)
            terms[spread] = terms.get(spread, 0.0) + value
    found = analysis.extremes(Spectrum.from_dict(terms, n=400))
    assert found.method == "exact"
    assert found.maximum.value == pytest.approx(sum(part(all_points(8)).max() for part in parts))


def test_independent_terms_of_high_degree_are_exact():
    spectrum = random_spectrum(0, 300, 200, [40])
    found = analysis.extremes(spectrum)
    assert found.method == "exact"
    assert found.maximum.value == pytest.approx(np.abs(spectrum.values).sum())
    assert found.minimum.value == pytest.approx(-found.maximum.value)


def test_a_function_of_few_parities_is_exact():
    inner = random_spectrum(1, 8, 60)
    parities = np.random.default_rng(0).integers(0, 2, (8, 100))
    terms = {
        tuple(np.flatnonzero(parities[list(place)].sum(axis=0) % 2).tolist()): value
        for place, value in inner.to_dict().items()
    }
    spectrum = Spectrum.from_dict(terms, n=100)
    found = analysis.extremes(spectrum)
    assert found.method == "exact"
    assert_extreme(found, spectrum, inner(all_points(8)))


@pytest.mark.parametrize("seed", range(3))
def test_local_search_finds_what_the_table_holds(no_tables, seed):
    spectrum = random_spectrum(seed, 16, 80, [1, 2, 3])
    found = analysis.extremes(spectrum)
    assert found.method == "local_search"
    assert_extreme(found, spectrum, spectrum(all_points(16)))
    assert analysis.extremes(spectrum) == found


def test_local_search_finds_a_planted_optimum(no_tables):
    signs = np.random.default_rng(0).choice([-1, 1], 200)
    places = random_spectrum(0, 200, 1200, [1, 2]).to_dict()
    spectrum = Spectrum.from_dict({place: signs[list(place)].prod() for place in places}, n=200)
    assert analysis.extremes(spectrum).maximum.point == (signs < 0).tolist()


@pytest.mark.parametrize("method", ["exact", "local_search"])
def test_alphabets(request, method):
    if method == "local_search":
        request.getfixturevalue("no_tables")
    alphabets = ["ACGT", "xyz", "-", "01", "abcde"]
    domain = make_domain(shape=list(map(len, alphabets)), alphabets=alphabets)
    table = np.random.default_rng(0).normal(size=domain.shape)
    spectrum = grid_spectrum(table, domain)
    found = analysis.extremes(spectrum)
    assert found.method == method
    assert_extreme(found, spectrum, table)
    best = np.unravel_index(table.argmax(), table.shape)
    assert found.maximum.symbols == [symbols[at] for symbols, at in zip(alphabets, best, strict=True)]


def test_the_oracle_is_asked_twice_on_request():
    spectrum, asked = random_spectrum(0, 6, 10), []

    def oracle(points):
        asked.extend(points.tolist())
        return spectrum(points) + 1

    assert analysis.extremes(spectrum).maximum.oracle_value is None
    found = analysis.extremes(spectrum, oracle=oracle)
    assert asked == [found.maximum.point, found.minimum.point]
    assert found.minimum.oracle_value == pytest.approx(found.minimum.value + 1)


def test_refusals():
    with pytest.raises(InputError, match="Only a real function"):
        analysis.extremes(Spectrum.from_dict({(1,): 1.0}, shape=(5,)))
    with pytest.raises(InputError, match="axes of at most 256 symbols"):
        analysis.extremes(Spectrum.from_dict({(1,): 1.0, (10**9 - 1,): 1.0}, shape=(10**9,)))
    with pytest.raises(InputError, match="The oracle has n = 3"):
        analysis.extremes(random_spectrum(0, 4, 3), oracle=SpectrumOracle(random_spectrum(0, 3, 3)))
    with pytest.raises(InputError, match="effort must"):
        analysis.extremes(random_spectrum(0, 4, 3), effort=0)

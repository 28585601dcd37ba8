"""Every index against its definition, on the whole table."""

import sys
from math import comb, factorial

import numpy as np
import pytest

from sparsight import InputError, SparsightError, Spectrum, analysis
from sparsight.algebra import gf2
from sparsight.kernels import subsets as kernels
from sparsight.space.domain import make_domain
from tests.core.analysis.truths import all_points, grid_spectrum, random_spectrum, subsets

SIZES = [(1, 3), (2, 6), (5, 12), (7, 400), (10, 60)]


@pytest.fixture(params=SIZES, ids=str)
def game(request):
    n, terms = request.param
    spectrum = random_spectrum(n, n, terms)
    return spectrum, spectrum(all_points(n))


def derivative(table, players):
    """The discrete derivative at each coalition without these players, and that coalition's size."""
    mask = sum(1 << player for player in players)
    others = np.flatnonzero(np.arange(len(table)) & mask == 0)
    signed = (
        (-1) ** (len(players) - len(part)) * table[others | sum(1 << player for player in part)]
        for part in subsets(players, range(len(players) + 1))
    )
    return sum(signed), np.bitwise_count(others).tolist()


def shapley_interaction(table, n, players):
    changes, sizes = derivative(table, players)
    rest = n - len(players)
    return changes @ [factorial(size) * factorial(rest - size) / factorial(rest + 1) for size in sizes]


def faith_shap(table, n, order):
    """The polynomial of this order that fits best under the Shapley kernel, and meets both corners."""
    points, places = all_points(n), subsets(range(n), range(1, order + 1))
    design = np.array([points[:, list(place)].all(axis=1) for place in places], dtype=float).T[1:-1]
    kernel = np.array([1 / (comb(n, size) * size * (n - size)) for size in points.sum(axis=1)[1:-1]])
    ones = np.ones((1, len(places)))
    system = np.block([[design.T * kernel @ design, ones.T], [ones, np.zeros((1, 1))]])
    target = np.append(design.T * kernel @ (table[1:-1] - table[0]), table[-1] - table[0])
    return dict(zip(places, np.linalg.solve(system, target), strict=False))


def assert_matches(found, expected):
    values = found.to_dict()
    assert values.keys() <= expected.keys()
    assert [values.get(place, 0.0) for place in expected] == pytest.approx(list(expected.values()), abs=1e-7)


def test_shapley_and_banzhaf_values(game):
    spectrum, table = game
    n, shapley = spectrum.n, analysis.shapley_values(spectrum)
    assert shapley == pytest.approx([shapley_interaction(table, n, (i,)) for i in range(n)])
    assert shapley.sum() == pytest.approx(table[-1] - table[0])
    banzhaf = [derivative(table, (i,))[0].mean() for i in range(n)]
    assert analysis.banzhaf_values(spectrum) == pytest.approx(banzhaf)


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_interactions(game, order):
    spectrum, table = game
    n = spectrum.n
    places = subsets(range(n), range(1, order + 1))
    expected = {
        "shapley": {place: shapley_interaction(table, n, place) for place in places},
        "banzhaf": {place: derivative(table, place)[0].mean() for place in places},
        "faith-shap": faith_shap(table, n, order),
    }
    for index, values in expected.items():
        found = analysis.interactions(spectrum, index=index, order=order)
        assert_matches(found, values)
        assert found.baseline == pytest.approx(table[0])


@pytest.mark.parametrize("max_values", [1023, 10_000], ids=["by subsets at n = 10", "by butterflies"])
def test_moebius_is_the_derivative_at_zero(game, max_values):
    spectrum, table = game
    places = subsets(range(spectrum.n), range(spectrum.n + 1))
    expected = {place: derivative(table, place)[0][0] for place in places}
    assert_matches(analysis.moebius(spectrum, max_values=max_values), expected)


def test_moebius_drops_what_cancels():
    product = {place: 0.1 * (-1) ** len(place) / 8 for place in subsets((3, 70, 128), range(4))}
    assert analysis.moebius(Spectrum.from_dict(product, n=129)).to_dict() == pytest.approx(
        {(3, 70, 128): 0.1}
    )


def closed_variance(table, axes):
    return np.var(table.mean(axis=tuple(set(range(table.ndim)) - set(axes))))


def check_variances(spectrum, table):
    axes, variance = range(table.ndim), np.var(table)
    first_order, total = analysis.sobol_indices(spectrum)
    assert first_order == pytest.approx([closed_variance(table, [i]) / variance for i in axes])
    assert total == pytest.approx([np.var(table, axis=i).mean() / variance for i in axes])
    closed = {place: closed_variance(table, place) for place in subsets(axes, range(4))}
    pure = {
        place: sum((-1) ** (len(place) - len(part)) * closed[part] for part in subsets(place, range(4)))
        for place in closed
    }
    shares = {place: value / variance for place, value in pure.items()}
    assert_matches(analysis.interactions(spectrum, index="sobol", order=3), shares)
    energy = analysis.energy_by_degree(spectrum)
    assert (energy[0], energy[1:].sum()) == pytest.approx((abs(table.mean()) ** 2, variance))
    for degree in range(1, min(4, len(energy))):
        assert energy[degree] == pytest.approx(sum(v for place, v in pure.items() if len(place) == degree))


def test_sobol_and_energy(game):
    spectrum, table = game
    check_variances(spectrum, table.reshape((2,) * spectrum.n).T)


@pytest.mark.parametrize("imaginary", [0, 1j])
def test_sobol_and_energy_on_a_grid(imaginary):
    rng, shape = np.random.default_rng(0), (4, 3, 1, 5)
    table = rng.normal(size=shape) + imaginary * rng.normal(size=shape)
    check_variances(grid_spectrum(table, make_domain(shape=shape)), table)


@pytest.mark.parametrize("degree", [31, 64, 301])
def test_terms_of_high_degree_keep_efficiency(degree):
    spectrum = random_spectrum(0, 1000, 4, [degree])
    none, everyone = spectrum(["0" * 1000, "1" * 1000])
    shapley = analysis.shapley_values(spectrum)
    assert shapley.sum() == pytest.approx(everyone - none)
    faithful = analysis.interactions(spectrum, index="faith-shap", order=2).to_dict()
    assert sum(faithful.values()) == pytest.approx(everyone - none, abs=1e-9)
    singles = analysis.interactions(spectrum, order=1)
    assert [singles[i] for i in range(0, 1000, 7)] == pytest.approx(shapley[::7])


@pytest.mark.parametrize("terms", [{}, {(): 2.0}])
def test_constant_functions(terms):
    spectrum = Spectrum.from_dict(terms, n=3)
    for values in (analysis.shapley_values(spectrum), *analysis.sobol_indices(spectrum)):
        assert values.tolist() == [0, 0, 0]
    assert analysis.energy_by_degree(spectrum).tolist() == [4.0 * len(terms)]
    assert analysis.moebius(spectrum).to_dict() == terms
    for index in ("shapley", "faith-shap", "banzhaf", "sobol"):
        assert analysis.interactions(spectrum, index=index).largest(3).to_dict() == {}


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_sobol_indices_at_any_scale(scale):
    spectrum = Spectrum.from_dict({(0,): 3 * scale, (1,): 4 * scale}, n=2)
    assert analysis.sobol_indices(spectrum).total == pytest.approx([0.36, 0.64])


def test_what_would_explode_is_refused_with_its_size():
    parity = Spectrum.from_dict({tuple(range(40)): 1.0}, n=64)
    with pytest.raises(InputError, match="at least 1,099,511,627,776 values"):
        analysis.moebius(parity)
    with pytest.raises(InputError, match=f"at least {comb(40, 10):,} values"):
        analysis.interactions(parity, order=10)
    with pytest.raises(InputError, match=r"10\^3010 values"):
        analysis.moebius(Spectrum.from_dict({tuple(range(10_000)): 1.0}, n=10_000))
    apart = Spectrum.from_dict({tuple(range(at, at + 4)): 1.0 for at in range(0, 40, 4)}, n=40)
    with pytest.raises(InputError, match=r"up to 60 values.*max_values is 59"):
        analysis.interactions(apart, max_values=59)
    assert len(analysis.interactions(apart, max_values=60)) == 60
    with pytest.raises(InputError, match="additions"):
        analysis.interactions(random_spectrum(0, 64, 3000, [40]), index="faith-shap", order=6)
    assert analysis.interactions(parity, index="banzhaf", order=40).to_dict() == {tuple(range(40)): 2.0**40}


def test_looking_values_up():
    found = analysis.interactions(Spectrum.from_dict({(0, 2): 1.0, (1,): 3.0, (3,): 0.5}, n=4))
    assert (found[2, 0], found[1], found[[0, 1]], found[()]) == (4, -6, 0, 4.5)
    assert list(found.largest(2).to_dict().items()) == [((1,), -6), ((0, 2), 4)]
    for wrong in (4, (0, 0), (0, 1, 2), "a"):
        with pytest.raises(InputError):
            found[wrong]


def test_bad_arguments():
    grid, spectrum = Spectrum.from_dict({(1, 2): 1j}, shape=(3, 4)), random_spectrum(0, 4, 3)
    cube_only = ["shapley_values", "banzhaf_values", "interactions", "moebius", "to_qubo", "hyperedges"]
    for name in cube_only:
        with pytest.raises(InputError, match=r"0/1 variables.*shape = \(3, 4\)"):
            getattr(analysis, name)(grid)
    for name in [*cube_only, "sobol_indices", "energy_by_degree", "extremes"]:
        with pytest.raises(InputError, match=r"result\.spectrum.*got dict"):
            getattr(analysis, name)({(0,): 1.0})
    for options in ({"order": 0}, {"order": 1.5}, {"index": "SII"}, {"max_values": 0}):
        with pytest.raises(InputError, match=f"^{next(iter(options))} must"):
            analysis.interactions(spectrum, **options)


def test_shapiq_computes_the_same():
    shapiq = pytest.importorskip("shapiq")
    spectrum = random_spectrum(3, 6, 25)
    exact = shapiq.ExactComputer(n_players=6, game=spectrum)
    tables = {
        "SII": analysis.interactions(spectrum, order=3),
        "FSII": analysis.interactions(spectrum, index="faith-shap", order=3),
        "BII": analysis.interactions(spectrum, index="banzhaf", order=3),
        "SV": analysis.interactions(spectrum, order=1),
        "Moebius": analysis.moebius(spectrum),
    }
    for name, table in tables.items():
        ours, theirs = table.to_shapiq(), exact(name, table.order)
        assert (ours.index, ours.n_players, ours.max_order) == (name, 6, table.order)
        assert ours.baseline_value == pytest.approx(spectrum(["000000"])[0])
        places = subsets(range(6), range(1, table.order + 1))
        assert [ours[p] for p in places] == pytest.approx([theirs[p] for p in places], abs=1e-4)


def test_without_shapiq(monkeypatch):
    monkeypatch.setitem(sys.modules, "shapiq", None)
    with pytest.raises(SparsightError, match="pip install shapiq"):
        analysis.interactions(random_spectrum(0, 4, 3)).to_shapiq()


@pytest.mark.parametrize("n", [1, 63, 64, 65, 129])
def test_member_kernels(n):
    rng = np.random.default_rng(n)
    bits, weights = rng.integers(0, 2, (20, n), dtype=np.uint8), rng.normal(size=20)
    items, sums = np.empty(bits.sum(), dtype=np.int32), np.zeros(n)
    kernels.list_members(gf2.pack(bits), items)
    kernels.add_to_members(gf2.pack(bits), weights, sums)
    assert items.tolist() == np.nonzero(bits)[1].tolist()
    assert sums == pytest.approx(weights @ bits)

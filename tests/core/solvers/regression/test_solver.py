import itertools
from dataclasses import replace

import numpy as np
import pytest

import sparsight
from sparsight.algebra import gf2
from sparsight.solvers.regression.uniform_sampling import supports
from sparsight.space.domain import Cube, Grid
from sparsight.space.patterns import Cosets, whole_domain
from sparsight.spectrum.spectra import make_spectrum
from tests.core.solvers.regression.running import regress, rugged, sparse, true_r2


def spending_all(*patterns):
    """A probe that leaves only the queries for validation."""

    def probe(session):
        queries = sum(pattern.size for pattern in patterns) + session.reserve
        session._allowance = replace(session.allowance, queries=queries)
        return patterns

    return probe


def landscape(shape):
    rng = np.random.default_rng(0)
    sites, pair = (
        [rng.normal(size=size) * 0.6**at for at, size in enumerate(shape)],
        rng.normal(size=shape[:2]),
    )
    return lambda t: np.abs(sum(site[t[:, at]] for at, site in enumerate(sites)) + pair[t[:, 0], t[:, 1]])


def test_supports():
    assert supports(Cube(5000))
    assert supports(Grid((20,) * 100))
    assert not supports(Grid((511, 512)))


def test_hundreds_of_variables_on_a_small_budget():
    f = rugged(300)
    result = regress(f, n=300, budget=600)
    assert (result.status, result.stop_reason, result.queries) == ("approximate", "budget", 600)
    low, high = result.validation.r2_interval
    assert 0.9 < low < true_r2(result.spectrum, f) < high
    assert len(result.spectrum) < 2000
    assert "more queries should help" in result.message
    assert [point.queries for point in result.curve] == sorted({point.queries for point in result.curve})
    assert result.curve[0].r2 < result.curve[-1].r2 == result.validation.r2


@pytest.mark.parametrize("budget", [1, 2, 5, 20, 100])
def test_any_budget_gives_a_result(budget):
    result = regress(rugged(20), n=20, budget=budget)
    assert (result.status, result.queries) == ("approximate", budget)


def test_the_validation_points_do_not_touch_the_spectrum():
    f, calls = rugged(30), []
    plain = regress(f, n=30, budget=300)

    def spoilt(x):
        calls.append(len(x))
        return f(x) + 100 * (len(calls) == plain.rounds)

    other = regress(spoilt, n=30, budget=300)
    assert other.spectrum.to_dict() == plain.spectrum.to_dict()
    assert other.validation.r2 < 0 < plain.validation.r2


def test_a_target_stops_the_run_early():
    f = rugged(100)
    result = regress(f, n=100, target_r2=0.9)
    assert result.stop_reason == "target_reached"
    assert result.queries < 800
    assert true_r2(result.spectrum, f) >= 0.9


def test_a_missed_target_is_named():
    result = regress(rugged(40), n=40, budget=150, target_r2=0.9999)
    assert result.stop_reason == "budget"
    assert "before validation supported an R² of 0.9999" in result.message


def test_max_terms_keeps_about_the_best_terms():
    f, points = rugged(14), Cube(14).to_points(whole_domain(Cube(14)).rows())
    best = sparsight.learn(f, n=14, method="dense").spectrum.largest(12)
    result = regress(f, n=14, budget=500, max_terms=12)
    assert len(result.spectrum) == 12
    assert "max_terms = 12" in result.message
    assert np.mean((result.spectrum(points) - f(points)) ** 2) < 1.1 * np.mean(
        (best(points) - f(points)) ** 2
    )


@pytest.mark.parametrize("max_rounds", [2, 3])
def test_max_rounds_counts_the_whole_run(max_rounds):
    def probe(session):
        return [session.fresh_points(80)]

    result = regress(rugged(30), n=30, budget=400, max_rounds=max_rounds, probe=probe)
    assert result.rounds == max_rounds
    assert result.validation.r2 > 0.7
    assert ("max_rounds = 2" in result.message) == (max_rounds == 2)


def test_a_large_budget_is_not_burnt_on_noise():
    truth, rng = sparse(30, 10, 2), np.random.default_rng(0)
    result = regress(lambda x: truth(x) + rng.normal(size=len(x)), n=30)
    assert result.stop_reason == "noise_floor"
    assert result.queries < 20_000
    assert result.noise.level == pytest.approx(1, abs=0.3)
    assert true_r2(result.spectrum, truth) > 0.998


def test_a_function_out_of_reach_stalls_with_a_small_answer():
    result = regress(lambda x: x.sum(axis=1) % 2.0, n=40)
    assert (result.stop_reason, result.status) == ("stalled", "approximate")
    assert result.queries < 10_000
    assert len(result.spectrum) < 10
    assert "gained little" in result.message


@pytest.mark.parametrize(
    "change",
    [lambda y: y, lambda y: y + 1e9, lambda y: y * 1e-200, lambda y: y * 1e200, np.float32],
    ids=["plain", "offset", "tiny", "huge", "float32"],
)
def test_a_sparse_function_comes_out_exact(change):
    truth = sparse(80, 25, 2)
    result = regress(lambda x: change(truth(x)), n=80)
    assert result.status == "exact"
    assert result.queries < 1000
    assert result.spectrum.to_dict().keys() - {()} == truth.to_dict().keys()


def test_a_small_domain_is_searched_for_terms_of_any_degree():
    truth = sparse(15, 40, 15)
    assert regress(truth, n=15, budget=700).spectrum.to_dict() == pytest.approx(truth.to_dict())


def test_a_constant():
    assert regress(lambda x: np.full(len(x), 3.0), n=50).spectrum.to_dict() == {(): 3.0}


def test_the_rest_of_a_small_domain_is_asked():
    result = regress(rugged(9), n=9)
    assert (result.status, result.queries) == ("exact", 512)
    assert len(regress(rugged(9), n=9, max_terms=5).spectrum) == 5


def test_a_probability_is_fitted_behind_a_link():
    weights = np.random.default_rng(0).normal(size=14)

    def f(x):
        return 1 / (1 + np.exp((1.0 - 2.0 * x) @ weights))

    result = regress(f, n=14, budget=400)
    assert result.details == {"fit": "linked"}
    assert true_r2(result.spectrum, f) > 0.995


def test_a_link_is_expanded_without_listing_the_domain():
    weights = np.random.default_rng(0).normal(size=40) * 2 * 0.85 ** np.arange(40)

    def f(x):
        return 1 / (1 + np.exp((1.0 - 2.0 * x) @ weights))

    result = regress(f, n=40, budget=300)
    assert result.details == {"fit": "linked"}
    assert true_r2(result.spectrum, f) > 0.98


@pytest.mark.parametrize("shape", [(4,) * 7, (3, 5, 1, 2, 4, 4, 20, 20, 20)])
@pytest.mark.parametrize("max_terms", [None, 20])
def test_a_real_function_of_small_alphabets_stays_real(shape, max_terms):
    f = landscape(shape)
    result = regress(f, shape=shape, budget=250, max_terms=max_terms)
    assert true_r2(result.spectrum, f) > 0.6
    points = Grid(shape).random_rows(np.random.default_rng(0), 50)
    assert np.abs(result.spectrum(points).imag).max() < 1e-12


def test_complex_tones_on_a_grid_come_out_exact():
    terms = {(0, 1, 0, 2) + (0,) * 16: 1 + 2j, (1,) + (0,) * 19: 3.0}
    result = regress(sparsight.Spectrum.from_dict(terms, shape=(3,) * 20), shape=(3,) * 20)
    assert result.status == "exact"
    assert result.spectrum.to_dict() == pytest.approx(terms)


def test_points_already_paid_for_are_used():
    rng, cube, f = np.random.default_rng(0), Cube(60), rugged(60)
    cosets = [Cosets(cube, gf2.random_subspace(rng, 7, 60)[0], cube.random_rows(rng, 2)) for _ in range(2)]
    result = regress(f, n=60, probe=spending_all(*cosets))
    assert result.rounds == 2
    assert true_r2(result.spectrum, f) > 0.95


def test_a_start_of_high_degree_is_refitted_and_extended():
    rng, cube = np.random.default_rng(0), Cube(100)
    high, low = make_spectrum(cube, cube.random_rows(rng, 200), rng.normal(size=200)), sparse(100, 20, 2)
    start = make_spectrum(cube, high.locations, high.values + 0.2 * rng.normal(size=200))
    cosets = [Cosets(cube, gf2.random_subspace(rng, 7, 100)[0], cube.random_rows(rng, 9)) for _ in range(3)]
    result = regress(lambda x: high(x) + low(x), n=100, probe=spending_all(*cosets), start=start)
    assert result.status == "exact"
    assert result.spectrum.to_dict() == pytest.approx(high.to_dict() | low.to_dict())


def test_the_result_is_no_worse_than_the_start():
    """At unit shifts, many wrong terms explain the answers as well as the right ones."""
    rng, cube, truth = np.random.default_rng(0), Cube(64), sparse(64, 300, 5)
    shifts = gf2.units(np.arange(64), 64)
    cosets = [
        Cosets(cube, gf2.random_subspace(rng, 6, 64)[0], shifts ^ cube.random_rows(rng, 1)) for _ in range(2)
    ]
    start = truth.largest(100)
    result = regress(truth, n=64, probe=spending_all(*cosets), start=start)
    assert true_r2(result.spectrum, truth) >= true_r2(start, truth) - 0.005


def test_a_resumed_run_asks_the_same_points(tmp_path):
    f, asked, rounds = rugged(30), [], itertools.count()

    def failing_once(x):
        if next(rounds) == 2:
            raise RuntimeError("power cut")
        asked.append(len(x))
        return f(x)

    with pytest.raises(sparsight.OracleError):
        regress(failing_once, n=30, target_r2=0.9, ledger=tmp_path / "ledger")
    resumed = regress(failing_once, n=30, target_r2=0.9, ledger=tmp_path / "ledger")
    assert sum(asked) == resumed.queries
    assert resumed.to_document() == regress(f, n=30, target_r2=0.9).to_document()


@pytest.mark.parametrize(
    ("file", "missing", "target"),
    [
        ("landscapes/Poelwijk2019.csv", None, 0.95),
        ("landscapes/Moulana2022_ACE2.csv", "median", 0.93),
        ("games/adult_census.npz", None, 0.995),
        ("games/sentiment.npz", None, 0.74),
    ],
)
def test_real_tables_at_a_thousand_queries(shared_data, file, missing, target):
    oracle = sparsight.load_oracle(shared_data / file, missing=missing)
    everywhere = whole_domain(oracle.domain)
    truth = oracle.answer(everywhere)
    errors = truth - sparsight.learn(oracle, budget=1000).spectrum.on_pattern(everywhere)
    assert 1 - np.mean(errors**2) / np.var(truth) >= target


@pytest.mark.parametrize("seed", range(2))
def test_the_probe_does_not_mislead_a_fit_with_no_linear_terms(seed):
    def f(x):
        return np.abs((1.0 - 2.0 * x) @ 0.8 ** np.arange(100) + 0.5)

    result = sparsight.learn(f, n=100, seed=seed, method={"name": "auto", "target_r2": 0.8, "max_terms": 50})
    assert result.stop_reason == "target_reached"
    assert true_r2(result.spectrum, f) > 0.8

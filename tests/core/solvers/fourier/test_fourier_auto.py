import math

import numpy as np
import pytest

from sparsight import learn, load_oracle
from sparsight.oracles.noise import NoisyOracle
from sparsight.oracles.table import TableOracle
from sparsight.solvers.fourier import group_sizes
from tests.core.solvers.fourier.signals import (
    as_array,
    assert_recovered,
    naive,
    random_terms,
    tones,
    with_values,
)

COPRIME, POWER, DNA = (511 * 512 * 513,), (2**26,), (4,) * 30


def check(terms, shape, queries_per_term, **options):
    result = learn(tones(terms, shape), **options)
    assert_recovered(result, terms)
    assert result.queries <= min(queries_per_term * len(terms), math.prod(shape))
    return result


@pytest.mark.parametrize(("seed", "values"), [(0, "normal"), (1, "signs"), (2, "equal")])
@pytest.mark.parametrize(
    ("shape", "count", "target"), [(COPRIME, 1000, 5), (POWER, 1000, 8), (DNA, 200, 100)]
)
def test_queries_per_term_with_no_hint(shape, count, target, seed, values):
    assert check(random_terms(shape, count, seed, values), shape, target, seed=seed).rounds <= 20


@pytest.mark.parametrize(
    ("shape", "count", "queries_per_term"),
    [
        ((2**40,), 100, 10),
        ((2**62, 2**40), 30, 30),
        ((1_000_003,), 100, 5),
        ((2**61 - 1,), 20, 15),
        ((10_007, 10_007), 50, 12),
        ((1080, 1920), 500, 10),
        ((1024, 1024), 300, 10),
        ((1, 4096, 1), 20, 10),
        ((3, 4, 5, 6, 7, 8), 100, 30),
        ((20,) * 10, 100, 40),
        ((2,) * 70, 30, 250),
        ((997,), 600, 2),
        ((6, 5), 30, 1),
        ((1,), 1, 1),
    ],
)
def test_any_grid(shape, count, queries_per_term):
    check(random_terms(shape, count), shape, queries_per_term)


@pytest.mark.parametrize("values", ["normal", "equal"])
@pytest.mark.parametrize(
    ("shape", "frequencies", "queries_per_term"),
    [
        (POWER, 1000 + np.arange(300), 5),
        (POWER, 3 + 2**18 * np.arange(256), 10),
        (COPRIME, 512 * 19 * np.arange(1, 400, 2), 6),
        ((1024, 1024), [(16 * i, 16 * j) for i in range(14) for j in range(0, 42, 3)], 30),
        ((1024, 1024), [(5, j) for j in range(200)], 20),
        (DNA, np.kron(np.eye(30, dtype=int), [[1], [2], [3]]), 150),
    ],
    ids=["burst", "spike train", "odd harmonics", "tiled image", "one row", "main effects"],
)
def test_structured_supports(shape, frequencies, queries_per_term, values):
    check(with_values(frequencies, values=values), shape, queries_per_term)


def test_a_train_of_spikes_that_misses_the_origin():
    terms = {(k << 20,): complex(np.exp(2j * np.pi * 5 * k / 64)) for k in range(64)}
    assert_recovered(learn(tones(terms, POWER), seed=1), terms)


def test_a_real_signal_has_conjugate_terms():
    terms = with_values(5 + 1024 * np.arange(1, 40))
    terms |= {(POWER[0] - key[0],): value.conjugate() for key, value in terms.items()}
    oracle = tones(terms, POWER)
    assert_recovered(learn(lambda t: oracle(t).real, shape=POWER), terms)


@pytest.mark.parametrize("shape", [POWER, (4,) * 12])
def test_scales(shape):
    terms = random_terms(shape, 60)
    for scale in (1e-12, 1e12):
        check({key: value * scale for key, value in terms.items()}, shape, 50)
    check(terms | {(0,) * len(shape): 1e9}, shape, 80)
    check({key: value * 10 ** (-at / 7) for at, (key, value) in enumerate(terms.items())}, shape, 120)


@pytest.mark.parametrize("shape", [(128,), (44_100,), POWER, (64, 64, 64)])
def test_imprecise_oracles_still_verify(shape):
    terms = random_terms(shape, 50)
    oracle = tones(terms, shape)
    assert_recovered(learn(naive(terms, shape), shape=shape), terms, error=1e-5)
    assert_recovered(learn(lambda t: oracle(t).astype(np.complex64), shape=shape), terms, error=1e-5)
    assert_recovered(learn(lambda t: oracle(t).round(6), shape=shape), terms, error=1e-5)


def test_phases_rounded_too_coarsely_are_called_noise():
    terms = random_terms((2**40,), 20)
    result = learn(naive(terms, (2**40,)), shape=(2**40,), budget=100_000)
    assert_recovered(result, terms, "approximate", error=1e-3)
    assert "reduce k*t" in result.message


@pytest.mark.parametrize("shape", [POWER, DNA, (7,)])
def test_the_zero_function(shape):
    assert_recovered(learn(tones({}, shape)), {})


@pytest.mark.parametrize("fixed", [False, True])
@pytest.mark.parametrize("shape", [POWER, (26_970,), (1024, 1024), (4,) * 16, (1_000_003,), (2000,)])
def test_noise(shape, fixed):
    terms = random_terms(shape, 16, values="signs")
    result = learn(NoisyOracle(tones(terms, shape), 8.0, fixed=fixed), budget=200_000)
    assert_recovered(result, terms, "approximate", error=0.1)
    assert result.stop_reason == "noise_floor"
    assert result.noise.level == pytest.approx(8, rel=0.1)
    assert result.noise.smallest_visible_term < 10
    errors = np.array([value - terms[key] for key, value in result.spectrum.to_dict().items()])
    assert np.abs(errors / result.spectrum.standard_errors).max() < 5
    assert result.queries <= min(40_000, math.prod(shape))


@pytest.mark.parametrize("budget", [1, 5, 40, 300, 900])
@pytest.mark.parametrize("shape", [POWER, (1024, 1024)])
def test_a_short_budget_is_kept_and_owned_up_to(shape, budget):
    terms = random_terms(shape, 400)
    result = learn(tones(terms, shape), budget=budget)
    assert (result.status, result.stop_reason) == ("approximate", "budget")
    assert result.queries <= budget and "larger budget" in result.message


def test_a_short_budget_gives_the_best_so_far():
    terms = random_terms((1024, 1024), 400)
    found = learn(tones(terms, (1024, 1024)), budget=1300).spectrum.to_dict()
    assert len(found) >= 20 and found == pytest.approx({place: terms[place] for place in found})


def test_a_dense_spectrum_costs_no_more_than_the_grid():
    array = np.random.default_rng(0).normal(size=(24, 50))
    result = learn(TableOracle(array))
    assert (result.status, result.queries) == ("exact", array.size)
    np.testing.assert_allclose(as_array(result.spectrum.to_dict(), array.shape), array, atol=1e-12)


def test_a_prime_beyond_prony_names_the_cause_and_better_sizes(monkeypatch):
    monkeypatch.setattr(group_sizes, "LONGEST_RUN", 64)
    result = learn(tones(random_terms((1_000_003,), 500), (1_000_003,)))
    assert (result.status, result.stop_reason) == ("approximate", "stalled")
    assert "is prime" in result.message
    assert "999,635 and 1,001,000" in result.message


@pytest.mark.parametrize("shape", [POWER, DNA])
def test_options(shape):
    terms = random_terms(shape, 100)
    plain = check(terms, shape, 100)
    assert check(terms, shape, 100, method={"sparsity": 100}).rounds <= plain.rounds
    check(terms, shape, 150, method={"sparsity": 3})
    for rounds in (2, 3, 6):
        assert check(terms, shape, 500, method={"max_rounds": rounds}, budget=50_000).rounds <= rounds


def test_target_r2_stops_early():
    terms = {key: value * 1e-3 for key, value in random_terms(POWER, 20_000).items()} | random_terms(
        POWER, 5, 1
    )
    result = learn(tones(terms, POWER), method={"target_r2": 0.9})
    assert result.stop_reason == "target_reached"
    assert result.validation.r2 > 0.9
    assert result.queries < 5000


def test_a_ledger_replays_the_run(tmp_path):
    terms = random_terms(POWER, 200)
    first = learn(tones(terms, POWER), ledger=tmp_path / "ledger")
    again = learn(pytest.fail, shape=POWER, ledger=tmp_path / "ledger")
    assert (again.queries, again.spectrum.to_dict()) == (first.queries, first.spectrum.to_dict())


@pytest.mark.slow
def test_a_landscape_goes_to_regression_early(shared_data):
    result = learn(load_oracle(shared_data / "landscapes" / "Soo2021_30C.csv", missing="median"), budget=1000)
    spent = {stage.name: stage.queries for stage in result.stages}
    assert spent["hashes"] <= 250 < spent["regression"]
    assert result.validation.r2 > 0.1


def test_terms_in_busy_bins_are_not_called_noise():
    rng = np.random.default_rng([3, 100])
    rows = np.stack(np.unravel_index(rng.choice(2**20, 100, replace=False), (1024, 1024)), axis=1)
    terms = dict(zip(map(tuple, rows.tolist()), rng.choice([-10.0, 10.0], 100), strict=True))
    result = learn(NoisyOracle(tones(terms, (1024, 1024)), 10.0, fixed=True, seed=3), seed=3, budget=200_000)
    assert_recovered(result, terms, "approximate", error=0.1)

import numpy as np
import pytest

from sparsight import BudgetError, InputError, learn
from sparsight.analysis.bursts import stopping_set
from sparsight.methods import FFAST
from sparsight.oracles.noise import NoisyOracle
from sparsight.oracles.table import TableOracle
from tests.core.solvers.fourier.signals import (
    as_array,
    assert_recovered,
    naive,
    random_terms,
    tones,
    with_values,
)

VERY_SPARSE, LESS_SPARSE, PRODUCT = (511 * 512 * 513,), (16 * 17 * 19 * 21,), (250 * 251,)
OVERLAPPING = FFAST(stages=(5168, 6783, 6384, 5712))


@pytest.mark.parametrize("values", ["normal", "signs", "equal"])
def test_a_thousand_terms_from_3072_samples(values):
    terms = random_terms(VERY_SPARSE, 1000, values=values)
    result = learn(tones(terms, VERY_SPARSE), method=FFAST(sparsity=1000))
    assert_recovered(result, terms)
    assert result.details["stages"] == [511, 512, 513]
    assert result.queries - result.validation.points == result.details["samples"] <= 3072
    assert result.rounds == 2


def test_overlapping_stages_peel_17000_terms_and_ask_shared_points_once():
    terms, asked = random_terms(LESS_SPARSE, 17_000, values="signs"), []
    array = as_array(terms, LESS_SPARSE)
    result = learn(
        lambda t: asked.extend(t[:, 0]) or array[t[:, 0]], shape=LESS_SPARSE, method=FFAST(sparsity=17_000)
    )
    assert_recovered(result, terms)
    assert sorted(result.details["stages"]) == sorted(OVERLAPPING.stages)
    assert len(asked) == len(set(asked)) == result.queries < 48_094


def test_19000_terms_stall():
    result = learn(tones(random_terms(LESS_SPARSE, 19_000, values="signs"), LESS_SPARSE), method=OVERLAPPING)
    assert (result.status, result.stop_reason) == ("incomplete", "stalled")
    assert "more terms than these stages peel" in result.message


@pytest.mark.parametrize("seed", range(3))
def test_an_image_from_8910_samples(seed):
    terms = random_terms((195, 308), 3250, seed)
    result = learn(TableOracle(as_array(terms, (195, 308))), method=FFAST(sparsity=3250))
    assert_recovered(result, terms)
    assert result.queries <= 8910


def test_the_corners_of_a_box_stop_peeling_but_are_solved():
    corners = [k for k in range(504) if k % 7 in (1, 2) and k % 8 in (0, 5) and k % 9 in (3, 4)]
    assert len(stopping_set(corners, [56, 63, 72])) == 8
    terms = with_values(corners)
    assert_recovered(learn(tones(terms, (504,)), method=FFAST(stages=(56, 63, 72))), terms)


@pytest.mark.parametrize("fixed", [True, False])
def test_five_shifts_at_18_db(fixed):
    terms, level = random_terms((26_970,), 900, values="signs"), 300 * 10 ** (-18 / 20)
    result = learn(
        NoisyOracle(tones(terms, (26_970,)), level, fixed=fixed), method=FFAST(sparsity=900, shifts=5)
    )
    assert_recovered(result, terms, "approximate", error=0.2)
    assert (result.stop_reason, result.details["shifts"]) == ("noise_floor", [5, 5, 5])
    assert result.noise.level == pytest.approx(level, rel=0.05)
    errors = np.array([value - terms[key] for key, value in result.spectrum.to_dict().items()])
    assert np.std(errors / result.spectrum.standard_errors) == pytest.approx(1, abs=0.35)


def test_noise_without_spare_shifts_stalls():
    oracle = NoisyOracle(tones(random_terms((26_970,), 900), (26_970,)), 5.0)
    result = learn(oracle, method=FFAST(sparsity=900))
    assert result.status == "incomplete"
    assert "shifts" in result.message


@pytest.mark.parametrize("count", [2000, 4000, 12_000])
def test_crowded_bins_are_not_taken_for_noise(count):
    oracle = tones(random_terms(VERY_SPARSE, count), VERY_SPARSE)
    assert learn(oracle, method=FFAST(sparsity=1000, shifts=12)).status == "incomplete"


def test_a_burst_of_500_decodes_and_one_of_501_stalls():
    method, burst = FFAST(stages=(250, 251)), 777 + np.arange(501)
    assert_recovered(learn(tones(with_values(burst[:500]), PRODUCT), method=method), with_values(burst[:500]))
    assert learn(tones(with_values(burst), PRODUCT), method=method).status == "incomplete"


@pytest.mark.parametrize("seed", range(3))
def test_a_stall_reports_its_stopping_set_and_two_terms_per_bin_clear_it(seed):
    square = [k for k in range(PRODUCT[0]) if k % 250 in (3, 40) and k % 251 in (7, 99)]
    terms = with_values([*square, 1000, 2001])
    result = learn(tones(terms, PRODUCT), method=FFAST(stages=(250, 251)), seed=seed)
    assert result.details["stopping_set"] == [[3, 40], [7, 99]]
    assert result.spectrum.to_dict().keys() == {(1000,), (2001,)}
    assert "4 of 501 bins are unresolved" in result.message
    assert_recovered(learn(tones(terms, PRODUCT), method=FFAST(stages=(250, 251), terms_per_bin=2)), terms)


@pytest.mark.parametrize(("depth", "below", "above"), [(2, 750, 950), (3, 1150, 1420)])
def test_several_terms_per_bin_follow_the_product_code_thresholds(depth, below, above):
    method, terms = FFAST(stages=(250, 251), terms_per_bin=depth), random_terms(PRODUCT, below)
    assert_recovered(learn(tones(terms, PRODUCT), method=method), terms)
    assert learn(tones(random_terms(PRODUCT, above), PRODUCT), method=method).status == "incomplete"


@pytest.mark.parametrize(
    ("shape", "count"),
    [((2**26,), 300), ((280, 280), 900), ((4,) * 30, 50), ((1, 2**40, 1), 40), ((1_000_003,), 8), ((1,), 1)],
)
def test_the_planner_finds_stages_for_any_size(shape, count):
    terms = random_terms(shape, count)
    assert_recovered(learn(tones(terms, shape), method=FFAST(sparsity=count)), terms)


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_any_scale_and_single_precision(scale):
    terms = {key: value * scale for key, value in random_terms(LESS_SPARSE, 500).items()}
    oracle, method = tones(terms, LESS_SPARSE), FFAST(sparsity=500)
    assert_recovered(learn(oracle, method=method), terms)
    single = learn(lambda t: oracle(t).astype(np.complex64), shape=LESS_SPARSE, method=method)
    assert_recovered(single, terms, error=1e-4)


def test_phases_rounded_in_float64_still_verify():
    terms = random_terms((127 * 128 * 129,), 200)
    result = learn(naive(terms, (127 * 128 * 129,)), shape=(127 * 128 * 129,), method=FFAST(sparsity=200))
    assert_recovered(result, terms, error=1e-7)


def test_the_zero_function():
    assert_recovered(learn(tones({}, PRODUCT), method=FFAST(stages=(250, 251))), {})


@pytest.mark.parametrize(
    ("shape", "method", "error", "words"),
    [
        (VERY_SPARSE, {"sparsity": 5000}, BudgetError, "Raise the budget"),
        ((10_000_019,), {"sparsity": 100}, BudgetError, "is prime.*Nearby sizes"),
        (PRODUCT, {"stages": [250, 252]}, InputError, "must divide the size, 62,750; got 252"),
        ((4,) * 30, {"sparsity": 5, "shifts": 3}, InputError, "shifts must be at least"),
        ((2,) * 5000, {"sparsity": 5}, InputError, "at most 4,096 axes"),
        (PRODUCT, {}, InputError, "give sparsity"),
    ],
)
def test_refusals_spend_nothing(shape, method, error, words):
    with pytest.raises(error, match=words):
        learn(pytest.fail, shape=shape, method={"name": "ffast", **method}, budget=4000)

import numpy as np
import pytest

import sparsight
from benchmarks.workloads import generic, polynomial, signs, sketch, with_noise
from sparsight.errors import BudgetError, InputError
from sparsight.methods import Spright
from sparsight.oracles import NoisyOracle
from sparsight.space.domain import Cube

DETECTORS = [{}, {"decoder": "bit_flipping"}, {"variant": "nso"}, {"variant": "mle"}]


def run(workload, seed=0, **options):
    method = Spright(**{"sparsity": len(workload.truth), **options})
    return sparsight.learn(workload.oracle, method=method, seed=seed)


def right(workload, result):
    return result.spectrum.to_dict().keys() == workload.truth.keys()


def successes(n, terms, decibels, runs, **options):
    workloads = [with_noise(signs(seed, n, terms), decibels, seed, fixed=True) for seed in range(runs)]
    return sum(right(workload, run(workload, seed, **options)) for seed, workload in enumerate(workloads))


@pytest.mark.parametrize("options", DETECTORS)
@pytest.mark.parametrize("fixed", [False, True])
def test_every_detector_reads_through_either_noise(options, fixed):
    workload = with_noise(signs(0, 16, 20), 10, 0, fixed=fixed)
    result = run(workload, **options)
    assert (result.status, result.stop_reason, result.rounds) == ("approximate", "noise_floor", 2)
    assert workload.matches(result, tolerance=0.1)
    assert result.noise.level == pytest.approx(2**0.5, rel=0.05)
    assert result.noise.smallest_visible_term < 1
    assert result.queries <= Spright(sparsity=20, **options).design(Cube(16)).queries + 96


@pytest.mark.parametrize("options", DETECTORS)
def test_noiseless_answers_come_out_exact(options):
    workload = generic(1, 18, 25)
    result = run(workload, **options)
    assert result.status == "exact" and workload.matches(result)
    assert result.noise is None and result.spectrum.standard_errors is None


@pytest.mark.parametrize(
    "distort", [lambda y: y * 1e-12, lambda y: y * 1e12, lambda y: y + 1e9, lambda y: y.astype(np.float32)]
)
def test_exactness_follows_scale_and_precision(distort):
    workload = generic(2, 30, 20)
    result = sparsight.learn(lambda x: distort(workload.oracle(x)), n=30, method=Spright(sparsity=21))
    assert result.status == "exact"
    assert result.spectrum.to_dict().keys() - {()} == workload.truth.keys()


@pytest.mark.parametrize("n", [1, 3, 6, 7, 63, 64, 65, 129, 600])
def test_any_number_of_variables(n):
    workload = signs(n, n, min(2**n, 8))
    assert workload.matches(run(workload))
    if n > 3:
        noisy = with_noise(workload, 20, 0)
        assert right(noisy, run(noisy))


@pytest.mark.parametrize("options", [{"decoder": "bit_flipping"}, {"variant": "nso", "random_shifts": 9}])
def test_long_terms_without_ordered_statistics(options):
    workload = with_noise(signs(3, 150, 8), 15, 0)
    assert right(workload, run(workload, **options))


def test_equal_values_of_low_degree():
    workload = sketch(2, n=100)
    assert workload.matches(run(workload))


def test_values_of_any_size_are_found_or_below_the_stated_size():
    workload = with_noise(generic(4, 40, 50), 20, 0)
    result = run(workload)
    found = result.spectrum.to_dict()
    assert len(found) > 40 and found.keys() <= workload.truth.keys()
    missed = [abs(value) for place, value in workload.truth.items() if place not in found]
    assert max(missed, default=0) < result.noise.smallest_visible_term


@pytest.mark.parametrize("variant", ["so", "nso"])
@pytest.mark.parametrize(("n", "terms"), [(7, 10), (10, 10), (12, 40), (14, 20), (17, 40)])
def test_section_7_at_10_db(variant, n, terms):
    assert successes(n, terms, 10, 10, variant=variant, groups=3) >= 9


def test_soft_decoding_beats_bit_flipping():
    assert successes(14, 20, 0, 10, groups=3) >= 9
    assert successes(14, 20, 0, 10, groups=3, decoder="bit_flipping") <= 3


def test_a_small_table_is_averaged_only_if_noise_is_fresh():
    fresh, fixed = (with_noise(signs(0, 7, 40), 10, 0, fixed=fixed) for fixed in (False, True))
    result = run(fresh)
    assert right(fresh, result) and result.details["draws"] > 1
    assert result.noise.level == pytest.approx(2, rel=0.15)
    result = run(fixed)
    assert result.queries == 128 + 32 and result.spectrum.to_dict().keys() <= fixed.truth.keys()


@pytest.mark.parametrize("n", [8, 30])
def test_a_given_noise_level_is_used(n):
    workload = with_noise(signs(5, n, 10), 10, 0, fixed=True)
    result = run(workload, noise_level=1.0)
    assert right(workload, result) and result.noise.level == 1.0


@pytest.mark.parametrize(
    ("terms", "options", "advice"),
    [
        (150, {}, "unresolved"),
        (5000, {}, "many more than 16"),
        (10, {"noise_level": 0.1}, "noise_level = 0.1"),
    ],
)
def test_what_is_left_unexplained_is_incomplete(terms, options, advice):
    result = run(with_noise(signs(6, 40, terms), 10, 0), sparsity=16, **options)
    assert (result.status, result.stop_reason) == ("incomplete", "stalled")
    assert advice in result.message and "Raise sparsity" in result.message


@pytest.mark.parametrize("n", [8, 30])
def test_pure_noise_yields_no_terms(n):
    oracle = NoisyOracle(polynomial({}, n).oracle, 3.0)
    result = sparsight.learn(oracle, method=Spright(sparsity=10))
    assert (result.stop_reason, len(result.spectrum)) == ("noise_floor", 0)


@pytest.mark.parametrize(("terms", "groups"), [(2**10, 3), (2**11, 6), (2**21, 6), (2**22, 8)])
def test_group_counts_of_theorem_2(terms, groups):
    assert Spright(sparsity=terms).design(Cube(30)).bins == (terms,) * groups


@pytest.mark.parametrize(("n", "budget"), [(64, 50_000), (10, 500), (100_000, 1_000_000)])
def test_a_design_beyond_the_budget_asks_nothing(n, budget):
    with pytest.raises(BudgetError, match="Raise the budget to"):
        sparsight.learn(lambda x: pytest.fail("asked"), n=n, method=Spright(sparsity=100), budget=budget)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"variant": "mle"}, r"2\^47 operations for n = 40"),
        ({"variant": "fast"}, "variant"),
        ({"variant": "nso", "decoder": "bit_flipping"}, "is for variant 'so'"),
        ({"noise_level": -1}, "noise_level"),
        ({"bin_bits": 31}, "bin_bits"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        sparsight.learn(lambda x: x[:, 0], n=40, method={"name": "spright", "sparsity": 10, **options})

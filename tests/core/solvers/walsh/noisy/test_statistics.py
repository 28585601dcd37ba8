import numpy as np
import pytest

from sparsight.algebra import gf2
from sparsight.kernels.bits import products
from sparsight.solvers.walsh.noisy import lit_bins
from sparsight.solvers.walsh.noisy.final_fit import JointFit
from sparsight.solvers.walsh.noisy.relatives import relatives
from sparsight.solvers.walsh.noisy.survey import Survey
from sparsight.space.domain import Cube
from sparsight.space.patterns import Cosets, Points


@pytest.mark.parametrize("freedom", [1, 4, 100])
def test_floor_is_found_under_occupied_bins(freedom):
    rng = np.random.default_rng(freedom)
    occupied = rng.random(8192) < 0.5
    entries = 3 * rng.normal(size=(8192, freedom)) + 100 * occupied[:, None]
    powers = lit_bins.Powers((entries**2).mean(axis=1), freedom)
    variance = lit_bins.noise_variance([powers])
    assert variance == pytest.approx(9, rel=0.07)
    assert (powers.lit(variance) == occupied).all()
    assert powers.uneven() == (freedom > 1)
    assert not lit_bins.Powers(powers.values[~occupied], freedom).uneven()


def test_the_smallest_visible_term_lights_its_bin_99_times_in_100():
    size = lit_bins.Powers(np.ones(4096), 20).smallest_visible(2.0)
    entries = size * 4096**0.5 + 2**0.5 * np.random.default_rng(0).normal(size=(4096, 20))
    assert lit_bins.Powers((entries**2).mean(axis=1), 20).lit(2.0).mean() == pytest.approx(0.99, abs=0.005)


def test_prices_of_all_terms_add_up_to_the_false_alarm_rate():
    degrees = np.bitwise_count(np.arange(1 << 12)).astype(int)
    assert 0.9 * lit_bins.FALSE_ALARM < np.exp(-lit_bins.prices(degrees, 12)).sum() <= lit_bins.FALSE_ALARM


def test_joint_fit_is_least_squares_on_the_distinct_points():
    rng, domain = np.random.default_rng(0), Cube(12)
    masks = np.unique(gf2.random_rows(rng, 30, 12), axis=0)
    values = np.where(np.arange(len(masks)) < 25, 1.0, 0.0)
    everywhere = 1.0 - 2.0 * products(domain.rows_at(np.arange(4096)), masks)
    table = everywhere @ values + rng.normal(size=4096)
    patterns = [
        Cosets(domain, gf2.random_subspace(rng, 5, 12)[0], gf2.random_rows(rng, 30, 12)) for _ in "ab"
    ]
    patterns += [Points(domain, gf2.random_rows(rng, 200, 12)), patterns[0]]
    fit = JointFit(domain, [(pattern, table[pattern.keys()]) for pattern in patterns])
    spectrum, level = fit.solve(masks, values + 0.3, None, 0.0)

    distinct = np.unique(np.concatenate([pattern.keys() for pattern in patterns]))
    design = everywhere[distinct, :25]
    expected, squares = np.linalg.lstsq(design, table[distinct])[:2]
    order = np.argsort(spectrum.locations[:, 0])
    assert (spectrum.locations[order] == masks[:25]).all()
    np.testing.assert_allclose(spectrum.values[order], expected, atol=1e-5)
    assert level == pytest.approx(np.sqrt(squares[0] / (len(distinct) - 25)))
    errors = level * np.sqrt(np.diag(np.linalg.inv(design.T @ design)))
    np.testing.assert_allclose(spectrum.standard_errors[order], errors, rtol=0.03)


def test_a_growing_survey_asks_only_its_new_points():
    survey, asked = Survey(Cube(70), np.random.default_rng(0)), []
    for size in (64, 128, 1024):
        group, new = survey.grow(size)
        asked += new.keys().tolist()
        assert sorted(asked) == sorted(group.pattern(survey.shifts).keys().tolist()) and len(asked) == size


def test_relatives_are_subsets_products_and_unions():
    masks = gf2.from_sets([(0, 70), (70, 99), tuple(range(20, 40))], 100)
    assert set(gf2.to_sets(relatives(masks, np.ones(3), 100))) == {(0,), (70,), (99,), (0, 99), (0, 70, 99)}

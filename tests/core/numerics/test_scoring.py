import numpy as np
import pytest

from sparsight.numerics.scoring import r_squared, r_squared_interval

SIZE = 200_000
ERRORS = {
    "normal": lambda rng: rng.normal(size=SIZE),
    "student": lambda rng: rng.standard_t(3, SIZE),
    "lognormal": lambda rng: rng.lognormal(size=SIZE),
    "rare spikes": lambda rng: rng.normal(size=SIZE) * np.where(rng.random(SIZE) < 0.02, 8, 1),
    "mostly zero": lambda rng: rng.normal(size=SIZE) * (rng.random(SIZE) < 0.15),
    "complex": lambda rng: rng.normal(size=SIZE) + 1j * rng.normal(size=SIZE),
}


def test_r_squared_follows_its_definition_at_any_scale():
    truth, errors = np.array([1.0, 2.0, 3.0, 6.0]), np.array([1.0, 0.0, -1.0, 0.0])
    for scale in (1.0, 1e-200, 1e200):
        assert r_squared(scale * truth, scale * errors) == pytest.approx(1 - 2 / 14)


def test_constant_answers_are_met_or_not():
    assert r_squared(np.ones(5), np.zeros(5)) == 1
    assert r_squared(np.ones(5), np.full(5, 0.1)) == 0


@pytest.mark.parametrize("count", [25, 96, 500])
@pytest.mark.parametrize("law", ERRORS)
def test_the_interval_covers_about_95_times_in_100(law, count):
    rng = np.random.default_rng(0)
    errors = ERRORS[law](rng)
    errors *= 0.3 / np.sqrt(np.mean(np.abs(errors) ** 2))
    truth = rng.normal(size=SIZE) + errors
    actual = 1 - np.mean(np.abs(errors) ** 2) / np.var(truth)
    draws = rng.integers(0, SIZE, (400, count))
    low, high = np.array([r_squared_interval(truth[at], errors[at]) for at in draws]).T
    assert 0.91 <= np.mean((low <= actual) & (actual <= high)) < 1


def test_the_interval_holds_the_estimate_and_narrows():
    rng = np.random.default_rng(1)
    widths = []
    for count in (100, 10_000):
        truth, errors = rng.normal(size=count), 0.3 * rng.normal(size=count)
        low, high = r_squared_interval(truth, errors)
        assert low < r_squared(truth, errors) < high
        assert r_squared_interval(1e200 * truth, 1e200 * errors) == pytest.approx((low, high))
        widths.append(high - low)
    assert widths[1] < 0.01 < widths[0] < 0.25


def test_degenerate_samples():
    truth = np.arange(10.0)
    assert r_squared_interval(truth[:7], truth[:7]) is None
    assert r_squared_interval(np.full(10, 0.1), truth) is None
    assert r_squared_interval(1e-200 * truth, truth) is None
    assert r_squared_interval(truth, np.zeros(10)) == (1, 1)
    assert r_squared_interval(truth, truth - truth.mean()) == pytest.approx((0.1, 0.1), abs=1e-4)

import numpy as np
import pytest

from sparsight.numerics.precision import rounding_error

VALUES = np.random.default_rng(0).normal(size=3000)


@pytest.mark.parametrize("scale", [1e-12, 1.0, 1e12])
@pytest.mark.parametrize(
    "rounded",
    [lambda v: v.astype(np.float32).astype(float), lambda v: np.array([float(f"{x:.6g}") for x in v])],
)
def test_coarse_formats_are_recognised_at_any_scale(scale, rounded):
    values = rounded(VALUES * scale)
    actual = np.std(values - VALUES * scale)
    assert actual <= rounding_error(values) <= 30 * actual


@pytest.mark.parametrize(
    "values",
    [
        VALUES,
        np.round(VALUES * 1e5),
        np.round(VALUES * 64) / 64,
        np.round(VALUES * 30) * 1e12,
        np.round(VALUES * 30) * 1e6,
        1e9 + np.tile([-2.0, 0.0, 30.0, 30.0], 1024),
        1e9 + np.round(VALUES * 30) + 0.01 * np.sign(VALUES[::-1]),
        2.0**20 + np.round(VALUES * 8) / 8,
    ],
)
def test_short_exact_values_are_not_taken_for_rounded_ones(values):
    assert rounding_error(values) < 1e-14 * np.abs(values).max()


def test_no_answers_and_zeros_have_no_error():
    assert rounding_error(np.zeros(0)) == rounding_error(np.zeros(5)) == 0

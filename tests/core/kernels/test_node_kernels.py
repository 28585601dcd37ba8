"""The kernels of node-by-node learning, against NumPy and SciPy."""

import numpy as np
import pytest
from scipy.optimize import nnls

from sparsight.algebra import gf2
from sparsight.kernels.nonnegative_fit import fit_nonnegative
from sparsight.kernels.prefix_words import add_weights, count_columns, hit_and_held, sum_at_points


@pytest.mark.parametrize("count", [1, 63, 64, 65, 129])
def test_sets_against_points(count):
    rng = np.random.default_rng(count)
    points = rng.random((count, 12)) < 0.6
    sets = [rng.choice(12, size, replace=False) for size in (0, 1, 2, 3, 5, 12)]
    hits = np.array([points[:, each].any(axis=1) for each in sets])
    holds = hits & np.array([points[:, each].all(axis=1) for each in sets])
    hit, held = np.empty((2, len(sets), gf2.word_count(count)), dtype=np.uint64)
    starts = np.cumsum([0, *map(len, sets)])
    hit_and_held(starts, np.concatenate(sets), np.arange(len(sets)), gf2.pack(points.T), hit, held)
    assert (gf2.unpack(hit, count) == hits).all() and (gf2.unpack(held, count) == holds).all()

    weights, values = rng.normal(size=len(sets)), rng.normal(size=count)
    at_points, at_sets, columns = np.zeros(count), np.zeros(len(sets)), np.empty((count, len(sets)))
    add_weights(hit, weights, at_points)
    sum_at_points(hit, values, at_sets)
    count_columns(hit, held, np.arange(count), columns)
    assert np.allclose(at_points, weights @ hits) and np.allclose(at_sets, hits @ values)
    assert (hits.astype(int) + holds == columns.T).all()


@pytest.mark.parametrize("shape", [(1, 1), (30, 8), (12, 12), (15, 40), (40, 300)])
def test_the_least_misfit_does_not_depend_on_the_odds(shape):
    rng = np.random.default_rng(shape)
    for _ in range(20):
        matrix, target = rng.integers(3, size=shape).astype(float), rng.normal(1, 2, shape[0])
        amounts = np.zeros(shape[1])
        misfit = fit_nonnegative(matrix, target, rng.normal(0, 3, shape[1]), 1e-9, amounts)
        assert amounts.min() >= 0
        assert misfit == pytest.approx(np.linalg.norm(matrix @ amounts - target), abs=1e-7)
        assert misfit == pytest.approx(nnls(matrix, target)[1], abs=1e-7)


def test_the_odds_choose_among_equal_columns():
    amounts = np.zeros(3)
    fit_nonnegative(np.ones((2, 3)), np.full(2, 5.0), np.array([0.0, 1.0, 0.5]), 1e-9, amounts)
    assert amounts == pytest.approx([0, 5, 0])

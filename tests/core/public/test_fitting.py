import itertools

import numpy as np
import pytest

import sparsight
from sparsight import InputError, fit
from sparsight.solvers.regression.reference import idle_axes
from tests.core.solvers.regression.running import rugged, sparse, true_r2

POINTS = np.random.default_rng(0).integers(0, 2, (600, 25))
CUBE = np.array(list(itertools.product([0, 1], repeat=4)))


def r2(spectrum, points, truth):
    return 1 - np.mean(np.abs(spectrum(points) - truth) ** 2) / np.var(truth)


def test_a_result_like_any_other(tmp_path):
    f, labels = rugged(25), [f"site {at}" for at in range(25)]
    result = fit(POINTS, f(POINTS), labels=labels, alphabets=["AG"] * 25, max_terms=150, seed=3)
    assert (result.status, result.queries, result.rounds, result.seed) == ("approximate", 600, 0, 3)
    assert result.method == {"name": "fit", "max_terms": 150}
    assert (result.validation.points, len(result.spectrum), len(result.curve)) == (96, 150, 3)
    low, high = result.validation.r2_interval
    assert 0.9 < low < true_r2(result.spectrum, f) < high
    result.save(tmp_path / "fit.json")
    loaded = sparsight.load_result(tmp_path / "fit.json")
    assert loaded.to_document() == result.to_document()
    assert loaded.spectrum.labels == tuple(labels)


def test_sparse_data_is_exact_and_strings_are_points():
    truth = sparse(25, 20, 3)
    result = fit(["".join(map(str, point)) for point in POINTS], list(truth(POINTS)))
    assert result.status == "exact"
    assert "drawn like those given" in result.message
    assert result.spectrum.to_dict() == pytest.approx(truth.to_dict())


def test_the_repeats_of_a_point_are_held_out_together():
    values = np.random.default_rng(1).normal(size=200)
    result = fit(np.tile(POINTS[:200], (3, 1)), np.tile(values, 3))
    assert result.queries == 600
    assert result.validation.r2 < 0.1


def test_repeats_measure_the_noise():
    truth, points = sparse(25, 8, 2), np.tile(POINTS[:300], (2, 1))
    result = fit(points, truth(points) + 0.5 * np.random.default_rng(1).normal(size=600))
    assert result.noise.level == pytest.approx(0.5, rel=0.15)
    assert "mostly noise" in result.message
    assert true_r2(result.spectrum, truth) > 0.99


def test_a_full_table_is_transformed():
    truth = sparse(4, 6, 4)
    result = fit(CUBE, truth(CUBE))
    assert (result.status, result.validation.exhaustive) == ("exact", True)
    assert result.spectrum.to_dict() == pytest.approx(truth.to_dict())
    twice = fit(np.tile(CUBE, (2, 1)), np.concatenate([truth(CUBE) + 1, truth(CUBE) - 1]))
    assert (twice.status, twice.stop_reason) == ("approximate", "noise_floor")
    np.testing.assert_allclose(twice.spectrum(CUBE), truth(CUBE), atol=1e-12)


@pytest.mark.parametrize("count", [4, 9, 15])
def test_a_few_rows(count):
    result = fit(CUBE[:count], np.random.default_rng(0).normal(size=count))
    assert (result.status, result.queries) == ("approximate", count)


@pytest.mark.parametrize(("shape", "max_terms"), [(None, None), (None, 60), ((5,) * 12, 70)])
def test_the_mutants_of_one_wild_type(shape, max_terms):
    rng, sizes = np.random.default_rng(0), shape or (2,) * 60
    wild = rng.integers(0, sizes)
    changed = rng.random((3000, len(sizes))) < 2.5 / len(sizes)
    points = np.where(changed, (wild + rng.integers(1, sizes, changed.shape)) % sizes, wild)
    points = rng.permutation(np.unique(points, axis=0))
    effects = rng.normal(size=(len(sizes), sizes[0]))
    truth = effects[np.arange(len(sizes)), points].sum(axis=1)
    truth += 3 * (points[:, 0] != wild[0]) * (points[:, 1] != wild[1])
    values = truth[:700] + 0.1 * rng.normal(size=700)
    result = fit(points[:700], values, shape=shape, max_terms=max_terms)
    assert r2(result.spectrum, points[700:], truth[700:]) > 0.93
    assert len(result.spectrum) <= (max_terms or 2000)


def test_columns_that_are_constant_or_copies_get_no_terms():
    points = POINTS.copy()
    points[:, 5], points[:, 7:12] = 1 - points[:, 4], 0
    assert np.flatnonzero(idle_axes(points)).tolist() == [5, 7, 8, 9, 10, 11]
    result = fit(points, rugged(25)(points))
    assert result.validation.r2 > 0.95
    assert not {5, 7, 8, 9, 10, 11} & set(itertools.chain(*result.spectrum.to_dict()))


@pytest.mark.parametrize(
    ("points", "values", "options", "text"),
    [
        ([], [], {}, r"points must be an \(m, n\) array"),
        (7, [1], {}, r"points must be an \(m, n\) array"),
        ([0, 1, 1], [1, 2, 3], {}, r"points must be an \(m, n\) array"),
        ([[], []], [1, 2], {}, "n must be a whole number"),
        (2 * CUBE, np.ones(16), {}, "use only 0 and 1"),
        (["01", "011"], [1, 2], {}, "Point 1 has 3 symbols"),
        (CUBE, np.ones(15), {}, "one number for each of the 16 points"),
        (CUBE, [[1], [1, 2]], {}, "different lengths"),
        (CUBE, ["a"] * 16, {}, "must be numbers"),
        (CUBE, np.full(16, 1j), {}, "must be real"),
        (CUBE, [1.0] * 15 + [np.nan], {}, "value 15 is nan"),
        (CUBE, np.ma.masked_equal(np.arange(16), 2), {}, "value 2 is --"),
        (CUBE[[0, 0, 1, 1]], np.ones(4), {}, "at least 4 distinct points; got 2"),
        (CUBE, np.ones(16), {"shape": (500, 2, 2, 2)}, "small alphabets"),
        (CUBE, np.ones(16), {"shape": (2, 2)}, r"shape \(m, 2\)"),
        (CUBE, np.ones(16), {"labels": "ab"}, "labels must name each"),
        (CUBE, np.ones(16), {"max_terms": 0}, "max_terms must be"),
        (CUBE, np.ones(16), {"seed": -1}, "seed must be"),
    ],
)
def test_bad_input(points, values, options, text):
    with pytest.raises(InputError, match=text):
        fit(points, values, **options)

"""Functions of one point, masked models and shapiq games."""

import itertools
import math
import multiprocessing
import operator
import sys

import numpy as np
import pytest

from sparsight import InputError, OracleError, learn
from sparsight.oracles import MaskingOracle, PointwiseOracle

POINTS = np.array(list(itertools.product([0, 1], repeat=3)))


def test_one_point_at_a_time_on_a_cube_and_on_a_grid():
    assert (
        PointwiseOracle(lambda x: x[0] - 300 * x[2], 3)(POINTS).tolist() == (POINTS @ [1, 0, -300]).tolist()
    )
    assert PointwiseOracle(lambda t: 1j ** t[0] * t[1], shape=(4, 9))([[1, 7]]).tolist() == [7j]


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda x: 1 / int(x[0] - x[1] + 1), r"ZeroDivisionError at point \[0,1,0\]"),
        (lambda x: x, "must return one number"),
        (lambda x: None, "must return one number; got None"),
        (lambda x: math.nan, "NaN at point 000"),
    ],
)
def test_a_failure_names_its_point(function, message):
    with pytest.raises(OracleError, match=message):
        PointwiseOracle(function, 3)(POINTS)


def test_a_pool_gives_the_same_values_and_ends_its_workers():
    before = set(multiprocessing.active_children())
    with PointwiseOracle(np.array([1, 2, 4]).dot, 3, workers=2) as oracle:
        assert oracle(POINTS).tolist() == (POINTS @ [1, 2, 4]).tolist()
        assert set(multiprocessing.active_children()) > before
    assert set(multiprocessing.active_children()) == before


@pytest.mark.parametrize(
    ("function", "message"),
    [(operator.itemgetter(5), "raised IndexError at point"), (sys.exit, "raised SystemExit at point")],
)
def test_a_failure_in_a_worker_is_an_oracle_error(function, message):
    with PointwiseOracle(function, 3, workers=2) as oracle, pytest.raises(OracleError, match=message):
        oracle(["000"])


def test_a_worker_that_dies_is_reported_and_replaced():
    before = set(multiprocessing.active_children())
    with PointwiseOracle(sum, 3, workers=2) as oracle:
        oracle(["000"])
        for worker in set(multiprocessing.active_children()) - before:
            worker.kill()
            worker.join()
        with pytest.raises(OracleError, match="worker process died"):
            oracle(["000"])
        assert oracle(["011"]).tolist() == [2]


def test_a_pool_refuses_a_function_that_workers_cannot_import():
    with pytest.raises(InputError, match="top level of a module"):
        PointwiseOracle(lambda x: 0, 3, workers=2)


def test_masking_averages_over_a_set_of_baselines():
    rng = np.random.default_rng(0)
    case, background = rng.normal(size=3), rng.normal(size=(5, 3))

    def model(rows):
        return np.column_stack([rows.sum(axis=1), np.tanh(rows.prod(axis=1))])

    expected = [
        np.mean([math.tanh(np.where(point, case, row).prod()) for row in background]) for point in POINTS
    ]
    np.testing.assert_allclose(
        MaskingOracle(model, case, background, output=1, batch_size=3)(POINTS), expected
    )


def test_masking_by_groups_keeps_the_shape_and_type_of_an_image():
    image = np.arange(12, dtype=np.float32).reshape(2, 2, 3)

    def model(images):
        assert (images.shape[1:], images.dtype) == (image.shape, np.float32)
        return images.sum(axis=(1, 2, 3))

    oracle = MaskingOracle(model, image, 0.0, groups=[[[0], [0]], [[1], [-1]]], labels=["top", "corner"])
    assert oracle(["00", "10", "01"]).tolist() == [30, 45, 51]


def test_masking_tokens_does_not_cut_the_mask_short():
    oracle = MaskingOracle(lambda rows: [len("".join(row)) for row in rows], ["a", "bc"], "[MASK]")
    assert oracle(["00", "10", "11"]).tolist() == [12, 7, 3]


@pytest.mark.parametrize(
    ("arguments", "options", "error", "message"),
    [
        ((None, [1, 2], 0), {}, InputError, "model must be callable"),
        ((np.negative, [1, 2], [1, 2, 3]), {}, InputError, "baseline must fit"),
        ((np.negative, [1, 2], "zero"), {}, InputError, "baseline must be numbers"),
        ((np.negative, [1, 2], 0), {"groups": [0, 0.5]}, InputError, "groups must hold"),
        ((np.negative, [1, 2], 0), {}, OracleError, "gives 2 outputs .* from 0 to 1; got None"),
        ((np.negative, [1, 2], 0), {"output": 2}, OracleError, "from 0 to 1; got 2"),
        ((np.sum, [1, 2], 0), {}, OracleError, "for each of its 1 inputs"),
    ],
)
def test_bad_masking(arguments, options, error, message):
    with pytest.raises(error, match=message):
        MaskingOracle(*arguments, **options)(["01"])


def test_a_shapiq_game_is_learned_as_it_is():
    shapiq = pytest.importorskip("shapiq")

    class Veto(shapiq.Game):
        def value_function(self, coalitions):
            return 1.0 + 4.0 * (coalitions[:, 0] * ~coalitions[:, 2])

    game = Veto(3, normalization_value=1.0, player_names=["ann", "bo", "cy"])
    for result in (learn(game, method="dense"), learn(game, n=3, method="dense")):
        assert result.spectrum.to_dict() == {(): 1, (0,): -1, (2,): 1, (0, 2): -1}
        assert result.spectrum.labels == ("ann", "bo", "cy")
    with pytest.raises(InputError, match="has n = 3, but the call says n = 4"):
        learn(game, n=4)

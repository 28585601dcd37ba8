"""The fields that shap's plots read. With shap installed, the plots themselves."""

import sys
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import sparsight
from sparsight.analysis.shap_export import to_shap
from sparsight.oracles import MaskingOracle

ROWS = pd.DataFrame(np.arange(1.0, 21).reshape(2, 10), columns=list("abcdefghij"))


def explain(row, **options):
    oracle = MaskingOracle(lambda rows: np.sqrt(1 + rows @ np.arange(10.0)), row, 0.0)
    return sparsight.learn(oracle, seed=0, **options)


@pytest.fixture(scope="module")
def results():
    return [explain(ROWS.iloc[at], budget=40, method={"goal": "shapley"}) for at in range(2)]


@pytest.fixture
def plain_shap(monkeypatch):
    monkeypatch.setitem(sys.modules, "shap", SimpleNamespace(Explanation=SimpleNamespace))


def test_one_result_and_several(results, plain_shap):
    one, shapley = to_shap(results[0], ROWS.iloc[0, ::-1]), results[0].shapley
    assert (one.values.tolist(), one.base_values, one.feature_names) == (shapley.values, 1.0, list(ROWS))
    assert one.data.dtype == float and one.data.tolist() == ROWS.iloc[0].tolist()
    np.testing.assert_allclose(one.upper_bounds - one.lower_bounds, 3.92 * np.array(shapley.standard_errors))
    both = to_shap(results, ROWS)
    assert both.values.shape == both.data.shape == (2, 10) and both.base_values.tolist() == [1, 1]


def test_a_result_of_the_default_goal_warns_unless_it_is_exact(plain_shap):
    exact = to_shap(sparsight.learn(lambda x: 2.0 + x[:, 0] * x[:, 1], 3))
    assert (exact.values.tolist(), exact.base_values) == ([0.5, 0.5, 0], 2) and not hasattr(
        exact, "error_std"
    )
    with pytest.warns(UserWarning, match="does not vouch"):
        to_shap(explain(ROWS.iloc[0], budget=60))


def test_bad_input(results, plain_shap, monkeypatch):
    for arguments, message in [
        (([],), "takes a result"),
        ((results[0].spectrum,), "takes a result"),
        ((results, ROWS.iloc[0]), "10 entries for each of 2 results"),
        (([results[0], sparsight.learn(lambda x: x[:, 0], 2)],), "same variables"),
    ]:
        with pytest.raises(sparsight.InputError, match=message):
            to_shap(*arguments)
    monkeypatch.setitem(sys.modules, "shap", None)
    with pytest.raises(sparsight.SparsightError, match="pip install shap"):
        to_shap(results[0])


def test_shaps_own_plots(results):
    shap = pytest.importorskip("shap", reason="shap is not installed")
    pytest.importorskip("matplotlib").use("agg")
    one, both = to_shap(results[0], ROWS.iloc[0]), to_shap(results, ROWS)
    assert any("= j" in label.get_text() for label in shap.plots.waterfall(one, show=False).get_yticklabels())
    for plot, shown in [("bar", one), ("bar", both), ("beeswarm", both), ("scatter", both[:, "c"])]:
        assert getattr(shap.plots, plot)(shown, show=False) is not None
    assert shap.plots.waterfall(to_shap(results[0]), show=False) is not None
    assert shap.plots.waterfall(both[1], show=False) is not None
    assert shap.plots.force(one).data["baseValue"] == 1

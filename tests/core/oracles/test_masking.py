"""Masking named, mixed and sparse inputs."""

import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from sparsight import InputError, OracleError
from sparsight.oracles import MaskingOracle

BOTH = ["00", "10", "01", "11"]
CASE = pd.Series({"age": 50.0, "income": 4000.0})
TABLE = pd.DataFrame(
    {
        "age": [50, 20, 40],
        "city": ["north", "south", None],
        "size": pd.Categorical(["L", "S", "S"], categories=["S", "M", "L"], ordered=True),
        "score": np.float32([0.1, np.nan, 0.3]),
        "member": [True, False, False],
        "visits": pd.array([None, 2, 3], dtype="Int64"),
        "since": pd.to_datetime(["2020-01-01", "2021-01-01", None], utc=True),
        "note": pd.Series(["a", "b", "c"], dtype=object),
    }
)


def total(rows):
    assert type(rows) is np.ndarray
    return rows[:, 0] + rows[:, 1]


@pytest.mark.parametrize("case", [CASE, CASE.to_frame().T, CASE.to_dict()], ids=type)
@pytest.mark.parametrize(
    "baseline",
    [
        pd.Series({"income": 3000.0, "age": 40.0}),
        {"income": 3000.0, "other": 1.0, "age": 40.0},
        pd.DataFrame({"income": [2000, 4000], "age": [30, 50]}),
        pd.Series([40.0, 3000.0]),
        [40.0, 3000.0],
    ],
    ids=type,
)
def test_columns_are_matched_by_name_and_label_the_variables(case, baseline):
    oracle = MaskingOracle(total, case, baseline)
    assert oracle(BOTH).tolist() == [3040, 3050, 4040, 4050] and oracle.labels == ("age", "income")


def test_numbered_columns_are_matched_by_number():
    oracle = MaskingOracle(total, pd.Series([50, 4000]), pd.Series({1: 3000, 0: 40}))
    assert oracle(BOTH).tolist() == [3040, 3050, 4040, 4050] and oracle.labels is None
    assert MaskingOracle(total, [50, 4000], CASE).labels == ("age", "income")


def test_a_model_of_whole_frames_goes_on_getting_their_shape():
    oracle = MaskingOracle(lambda frames: frames.sum(axis=(1, 2)), CASE.to_frame().T, 0.0, groups=[[1, 0]])
    assert oracle(BOTH).tolist() == oracle(BOTH).tolist() == [0, 4000, 50, 4050]


@pytest.mark.parametrize("wrap", [list, tuple, pd.Series])
def test_a_number_beside_a_word_stays_a_number(wrap):
    oracle = MaskingOracle(
        lambda rows: 2 * rows[:, 0] + (rows[:, 1] == "north"), wrap([3, "north"]), wrap([1, "south"])
    )
    assert oracle(BOTH).tolist() == [2, 6, 3, 7]


@pytest.mark.parametrize("kind", [sparse.csr_matrix, sparse.coo_matrix, sparse.csr_array])
@pytest.mark.parametrize("groups", [None, "changed"])
@pytest.mark.parametrize(
    "background", [0.0, np.eye(6)[[1, 4]], sparse.csr_array(np.eye(6)[[1, 4]])], ids=type
)
def test_sparse_rows_stay_sparse_and_give_what_dense_ones_give(kind, groups, background):
    row = np.array([[0, 2.0, 0, 5.0, 0, 0]])

    def model(rows):
        assert rows.format == "csr" and isinstance(rows, sparse.spmatrix) == (kind is not sparse.csr_array)
        return np.sin(rows @ np.arange(6.0))

    oracle = MaskingOracle(model, kind(row), background, groups=groups)
    plain = background.toarray() if sparse.issparse(background) else background
    dense = MaskingOracle(lambda rows: np.sin(rows @ np.arange(6.0)), row[0], plain, groups=groups)
    points = np.random.default_rng(0).integers(2, size=(20, dense.n))
    np.testing.assert_allclose(oracle(points), dense(points))
    assert oracle.labels == dense.labels == (groups and ("1", "3", "4")[: 2 + np.ndim(plain) // 2])


def test_a_weighted_summary_of_the_background():
    summary = SimpleNamespace(data=np.array([[0.0, 0.0], [4.0, 8.0]]), weights=[3, 1])
    assert MaskingOracle(total, [10.0, 20.0], summary)(BOTH).tolist() == [3, 12, 21, 30]


@pytest.mark.parametrize("row", [TABLE.iloc[0], TABLE.iloc[[0]], TABLE.iloc[0].to_dict()], ids=type)
def test_frames_keep_their_names_types_and_categories(row):
    seen = []
    background = TABLE.iloc[1:, ::-1]
    oracle = MaskingOracle.from_frame(lambda frame: seen.append(frame) or frame["age"], row, background)
    assert oracle(["0" * 8, "1" * 8]).tolist() == [30, 50] and oracle.labels == tuple(TABLE.columns)
    pd.testing.assert_frame_equal(seen[0], TABLE.iloc[[1, 2, 0, 0]].reset_index(drop=True))


def test_a_value_that_the_backgrounds_type_cannot_hold_is_not_cut():
    row = {"age": 30.5, "size": "XL", "member": 2, "note": "b"}
    seen = []
    oracle = MaskingOracle.from_frame(
        lambda frame: seen.append(frame) or frame["age"], row, TABLE.iloc[[1]], groups="changed"
    )
    assert oracle(["111"]).tolist() == [30.5] and oracle.labels == ("age", "size", "member")
    assert seen[0].iloc[0].to_dict() == row and seen[0]["size"].dtype == "category"


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: MaskingOracle(total, CASE, pd.Series({"age": 1, "wage": 2})), "lacks 'income'"),
        (lambda: MaskingOracle(total, CASE, pd.Series([1, 2], ["age", "age"])), "repeats a name"),
        (lambda: MaskingOracle(total, sparse.eye(2).tocsr(), 0.0), "sparse input is one row"),
        (lambda: MaskingOracle(total, sparse.eye(1, 3), "word"), "Beside a sparse row"),
        (lambda: MaskingOracle(total, [1, 2], [1, 2], groups="changed"), "equals its baseline"),
        (lambda: MaskingOracle.from_frame(total, TABLE, TABLE), "row must be one row"),
        (lambda: MaskingOracle.from_frame(total, TABLE.iloc[0], TABLE.iloc[:0]), "one row or more"),
        (lambda: MaskingOracle.from_frame(total, [1, 2], TABLE), "row must be a pandas frame"),
        (lambda: MaskingOracle.from_frame(total, TABLE.iloc[0], TABLE[["age"]]), "lacks 'city'"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_a_model_that_needs_frames_is_told_of_from_frame():
    with pytest.raises(OracleError, match=r"IndexError.*MaskingOracle\.from_frame"):
        MaskingOracle(lambda rows: rows["age"], CASE, 0.0)(BOTH)


def test_pandas_is_optional():
    program = """
import sys
sys.modules["pandas"] = None
from sparsight import SparsightError
from sparsight.oracles import MaskingOracle
assert MaskingOracle(lambda rows: rows.sum(axis=1), {"a": 1, "b": 2}, 0)(["01"]) == 2
try:
    MaskingOracle.from_frame(len, {"a": 1}, {"a": 2})
except SparsightError as error:
    print(error)
"""
    assert "pip install pandas" in subprocess.check_output([sys.executable, "-c", program], text=True)

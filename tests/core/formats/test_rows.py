"""`read_rows`: a table's measurements, with nothing filled in or merged."""

import itertools

import numpy as np
import pytest

from sparsight import FormatError
from sparsight.formats import read_rows


def written(tmp_path, header, rows):
    path = tmp_path / "table.csv"
    path.write_text("\n".join(",".join(map(str, row)) for row in [header, *rows]))
    return path


def spelled(rows):
    return [[symbols[at] for symbols, at in zip(rows.alphabets, point, strict=True)] for point in rows.points]


def test_missing_rows_stay_missing_and_repeats_stay_apart(tmp_path):
    rows = read_rows(
        written(tmp_path, ["genotype", "fitness"], [["00", 1], ["10", 2], ["10", 3], ["11", "NA"]])
    )
    assert (rows.points.tolist(), rows.values.tolist()) == ([[0, 0], [1, 0], [1, 0]], [1, 2, 3])
    assert rows.shape is None and rows.notes == ["Left out 1 row without a value: line 5."]


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("as_strings", [False, True])
def test_a_small_sample_of_a_huge_table_keeps_every_variable(tmp_path, seed, as_strings):
    rng = np.random.default_rng(seed)
    alphabets = [rng.choice(list("ACDEFGHIK"), rng.integers(2, 5), replace=False) for _ in range(70)]
    points = np.column_stack([rng.choice(symbols, 120) for symbols in alphabets]).tolist()
    values = rng.normal(size=120).tolist()
    header = ["sequence"] if as_strings else [f"site{at}" for at in range(70)]
    cells = [["".join(point)] for point in points] if as_strings else points
    rows = read_rows(written(tmp_path, [*header, "y"], [[*c, y] for c, y in zip(cells, values, strict=True)]))
    assert (spelled(rows), rows.values.tolist(), rows.shape) == (points, values, list(map(len, alphabets)))


def test_a_column_that_follows_from_the_variables_is_left_out(tmp_path):
    points = list(itertools.product((0, 1), repeat=4))[1:]
    table = [[*point, "low" if sum(point) < 3 else "high", 1.5 * at] for at, point in enumerate(points)]
    rows = read_rows(written(tmp_path, [*"abcd", "class", "y"], table))
    assert rows.labels == list("abcd") and "left out: 'class'" in rows.notes[0]


def test_arrays_give_their_entries_that_are_not_nan(tmp_path):
    np.save(tmp_path / "cube.npy", [np.nan, 1, 2, np.nan, 4, np.nan, 6, np.nan])
    rows = read_rows(tmp_path / "cube.npy")
    assert (rows.points @ [1, 2, 4]).tolist() == rows.values.tolist() and len(rows.values) == 4
    np.savez(tmp_path / "grid.npz", other=[0], y=[[0, np.nan, 2], [3, 4, 5]])
    rows = read_rows(tmp_path / "grid.npz", value_column="y")
    assert rows.shape == [2, 3] and (rows.points @ [3, 1]).tolist() == rows.values.tolist() == [0, 2, 3, 4, 5]
    np.savez(tmp_path / "game.npz", coalitions=np.eye(40, dtype=bool), values=np.arange(40.0))
    assert read_rows(tmp_path / "game.npz").points.tolist() == np.eye(40).tolist()


def test_what_holds_no_measurements_is_refused(tmp_path):
    (tmp_path / "f.cnf").write_text("p cnf 3 1\n1 -3 0\n")
    np.save(tmp_path / "blank.npy", [np.nan] * 4)
    np.save(tmp_path / "inf.npy", [np.inf, 1])
    for name, cause in {
        "f.cnf": "no table",
        "blank.npy": "none of its points",
        "inf.npy": "infinite",
    }.items():
        with pytest.raises(FormatError, match=f"{name}: .*{cause}"):
            read_rows(tmp_path / name)

"""Reading flags, effects and `predict` on the command line."""

import json

import numpy as np
import pytest


def test_fit_shows_effects_and_predict_gives_variants(cli, tmp_path):
    table, result, wanted = tmp_path / "a.csv", tmp_path / "a.json", tmp_path / "wanted.txt"
    rows = [
        f"{a}{b},{10 + i + 4 * j + (i == j == 1)}" for i, a in enumerate("TAV") for j, b in enumerate("GC")
    ]
    table.write_text("\n".join(["genotype,fitness", *rows]))
    output = cli("fit", str(table), "--reference", "TG", "-o", str(result))
    assert "2 variables (1, 2) of 2 to 3 values. The value is 'fitness'." in output.err
    shown = [line.split() for line in output.out.splitlines()]
    assert ["G2C", "4"] in shown and ["T1A:G2C", "1"] in shown and "frequency" not in output.out
    wanted.write_text("WT\r\nVC\r\n", encoding="utf-16")
    predicted = json.loads(cli("predict", str(result), "T1A:G2C", "--file", str(wanted), "--json").out)
    assert {each["variant"]: each["value"] for each in predicted} == pytest.approx(
        {"T1A:G2C": 16, "WT": 10, "VC": 16}
    )
    assert cli("predict", str(result), "T1V", "--csv").out.startswith("variant,value\nT1V,1")
    assert "no 'W' at '1'" in cli("predict", str(result), "T1W", status=2).err


def test_learn_takes_a_shape_and_columns_for_a_file(cli, tmp_path):
    np.save(tmp_path / "a.npy", np.cos(2 * np.pi * 5 * np.arange(64) / 64))
    terms = json.loads(cli("learn", str(tmp_path / "a.npy"), "--shape", "64", "-m", "dense", "--json").out)
    assert sorted(term["frequency"] for term in terms["spectrum"]["terms"]) == [[5], [59]]
    (tmp_path / "a.csv").write_text("row,col,y\nA,1,1.5\nA,2,2.5\nB,1,4\nB,2,8\n")
    output = cli("learn", str(tmp_path / "a.csv"), "--variable-columns", "col,row", "-m", "dense")
    assert output.err.startswith("Read as csv: 2 variables (col, row)")

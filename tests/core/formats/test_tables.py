"""CSV layouts, alphabets, and missing and repeated rows."""

import pytest

from sparsight import FormatError
from tests.core.formats.samples import read

CLEAN = "genotype,fitness\n00,1.5\n10,-2\n01,1300.25\n11,4\n"
VALUES = [1.5, -2, 1300.25, 4]


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        "genotype;fitness\n00;1,5\n10;-2\n01;1.300,25\n11;4\n",
        "sep=;\ngenotype;fitness\n00;1,5\n10;\u22122\n01;1\u202f300,25\n11;4\n",
        'genotype,fitness\n"00","1.5"\n10,(2)\n01,"1,300.25"\n11,4e0\n',
        "genotype,fitness\n'00,1.5\n'10',-2\n=\"01\",1300.25\n11,4\n",
        "genotype,fitness\n0,1.5\n10,-2\n1,1300.25\n11,4\n",
        "Trial 2,,\nCreated,2024\n,,\ngenotype,fitness,\n-,-,\n00,1.5,\n10,-2,\n,,\n01,1300.25,\n11,4,\n",
        "genotype,fitness\n,mg/L\n00,1.5\n10,-2\ngenotype,fitness\n01,1300.25\n11,4\n",
        'fitness,remark,genotype\n1.5,,00\n-2,"odd,\nrerun",10\n1300.25,,01\n4,,11\n',
        "id,genotype,plate,fitness\n7,00,1,1.5\n3,10,1,-2\n9,01,1,1300.25\n4,11,1,4\n",
        'coalition,value\n"(0, 0)",1.5\n"(1, 0)",-2\n"(0, 1)",1300.25\n"(1, 1)",4\n',
        "row,column,y\n0,0,1.5\n1,0,-2\n0,1,1300.25\n1,1,4\n",
        "00 1.5\n10 -2\n01  1300.25\n11 4\n",
        "# a,b,y\n0.0e+00,0.0,1.5\n1.0e+00,0.0,-2\n0,1,1300.25\n1,1.0,4\n",
        "0,1,y\n0,0,1.5\n1,0,-2\n0,1,1300.25\n1,1,4\n",
        "y,a,b\n1.5,FALSE,no\n-2,TRUE,no\n1300.25,False,yes\n4,True,yes\n",
        "sample,a,b,y\nS01,0,0,1.5\nS02,1,0,-2\nS11,0,1,1300.25\nS12,1,1,4\n",
    ],
)
def test_layouts_of_one_table(content):
    spec = read(content, "a.csv")
    assert (spec.n, spec.values) == (2, VALUES)


@pytest.mark.parametrize(
    "symbols",
    [["-1", "1"], ["2", "10", "30"], ["low", "medium", "high"], ["WT", "mut"], ["-", "+"], ["A", "b", "C"]],
)
def test_the_reference_symbol_comes_first_whatever_the_order_of_the_rows(symbols):
    rows = [f"{symbol},{other},{at + other / 2}" for at, symbol in enumerate(symbols) for other in (0, 1)]
    oracle = read("\n".join(["x,z,y", *reversed(rows)]), "a.csv").build()
    assert oracle.labels == ("x", "z")
    assert oracle.domain.alphabets == (tuple(symbols), ("0", "1"))
    assert oracle.shape == (None if len(symbols) == 2 else (3, 2))
    assert oracle([[0, 1], [1, 0]]).tolist() == [0.5, 1]


def test_only_the_sites_that_vary_are_variables():
    spec = read("sequence,fitness\nMAKD,1\nMVKD,2\nMAKE,3\nMVKE,4\n", "a.csv")
    assert (spec.labels, spec.alphabets, spec.values) == (["2", "4"], [["A", "V"], ["D", "E"]], [1, 2, 3, 4])
    assert "'1', '3'" in spec.notes[0]


def test_one_column_of_keys_is_one_axis():
    spec = read("t,signal\n" + "".join(f"{t},{t * t}\n" for t in range(12)), "a.csv")
    assert (spec.shape, spec.values) == ([12], [t * t for t in range(12)])


def test_the_value_column_is_asked_for_and_then_used():
    content = "a,b,cost,passed\n0,0,1.5,1\n1,0,2.5,0\n0,1,3.5,0\n1,1,4.5,0\n"
    with pytest.raises(FormatError, match=r"'cost', 'passed'.*value_column=.*--value-column"):
        read(content, "a.csv")
    assert read(content, "a.csv", value_column="COST").values == [1.5, 2.5, 3.5, 4.5]
    assert read(content, "a.csv", value_column="4").values == [1, 0, 0, 0]
    with pytest.raises(FormatError, match="no column is called 'price'"):
        read(content, "a.csv", value_column="price")


@pytest.mark.parametrize(
    ("rule", "fill"),
    [("median", 2), ("mean", 3), ("min", 1), ("max", 6), ("zero", 0), ("-7.5", -7.5), (0, 0)],
)
@pytest.mark.parametrize("row", ["", "01,\n", "01,NA\n", "01\n"])
def test_missing_values_are_filled_only_on_request(row, rule, fill):
    content = f"genotype,fitness\n{row}00,1\n10,2\n11,6\n"
    with pytest.raises(FormatError, match=rf"1 of the 4 points.*: 01 \({'line 2' if row else 'no row'}\)"):
        read(content, "a.csv")
    spec = read(content, "a.csv", missing=rule)
    assert spec.values == [1, 2, fill, 6]
    assert "1 missing value filled with" in spec.notes[0]


@pytest.mark.parametrize(
    ("rule", "merged"),
    [("mean", 5), ("median", 4), ("first", 4), ("last", 2), ("sum", 15), ("min", 2), ("max", 9)],
)
def test_repeated_rows_are_merged_only_on_request(rule, merged):
    content = CLEAN + "11,9\n11,\n11,2\n"
    with pytest.raises(FormatError, match=r"11 \(lines 5, 6, 7, 8\).*--repeated mean"):
        read(content, "a.csv")
    spec = read(content, "a.csv", repeated=rule)
    assert spec.values == [*VALUES[:3], merged]
    assert rule in spec.notes[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("genotype,fitness\n00,1,5\n10,2,5\n01,3,5\n11,4,5\n", "line 2: expected the 2 cells of the header"),
        (CLEAN.replace("1.5", "abc"), "line 2: the value in 'fitness' must be a finite number; got 'abc'"),
        (CLEAN.replace("-2", "1e999"), "line 3: .* too large"),
        (CLEAN.replace("-2", '"2,5"'), "line 3: '2,5' and '1.5' on line 2 have different decimal marks"),
        (CLEAN.replace("-2", '"2'), "line 3: a quotation mark opens here"),
        (CLEAN + "Total,9\n", "line 6: the point 'Total' has 5 symbols"),
        ("genotype,fitness\n00,1%\n10,2%\n01,3%\n11,4%\n", "line 2: .* got '1%'"),
        ("a,b,y\n0,0,1 mg\n1,0,2 mg\n0,1,3 mg\n1,1,4 mg\n", "line 2: .* got '1 mg'"),
        ("genotype,fitness\n00,1\n01,2\n", "missing at 2 of the 4 points"),
        ("x1,x2,y\n0,0,1\n0,1,2\n", "missing at 2 of the 4 points"),
        ("genotype,fitness\n", "no column holds numbers"),
        ("1,2\n1,3\n2,3\n3,4\n4,5\n", "If it lists edges, .*--format edgelist"),
        ("genotype\n00\n01\n10\n11\n", "line 2: '00' looks like a point, but has no value"),
        ("genotype,fitness\n" + "0" * 99 + ",1\n" + "1" * 99 + ",2\n", r"about 2\^99 entries; the limit"),
    ],
)
def test_what_is_refused(content, message):
    with pytest.raises(FormatError, match=message):
        read(content, "a.csv")

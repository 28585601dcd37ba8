"""Tables as laboratories and design tools write them. Each is read rightly, or refused with a way on."""

import itertools
import re

import numpy as np
import pytest

from sparsight import FormatError, InputError, analysis, learn
from sparsight.formats import Limits
from sparsight.formats.reading import rows_from_bytes
from tests.core.formats.samples import read, text

CUBE = list(itertools.product((-1, 1), repeat=3))
YIELDS = [50 + 2 * a + 0.5 * b + 10 * c + 0.25 for a, b, c in CUBE]


def design(**columns):
    return text([list(columns), *zip(*columns.values(), strict=True)], ",")


def factors(names="ABC"):
    return dict(zip(names, zip(*CUBE, strict=True), strict=True))


def rows(content, name="a.csv", **options):
    return rows_from_bytes(content.encode(), name, **options)


def measured(found):
    """Each row as its symbols and its value."""
    alphabets = found.alphabets or ["01"] * found.points.shape[1]
    spelt = ("".join(a[at] for a, at in zip(alphabets, point, strict=True)) for point in found.points)
    return list(zip(spelt, found.values.tolist(), strict=True))


def advice(content, reader=read, at=0, **options):
    """The option that a refusal proposes."""
    with pytest.raises(FormatError) as refusal:
        reader(content, "a.csv", **options)
    return dict([re.findall(r'(\w+)="([^"]*)" \(--', str(refusal.value))[at]])


@pytest.mark.parametrize(
    "extra",
    [
        {"Block": [1 + (a * b * c > 0) for a, b, c in CUBE]},
        {"Batch": [1 + (a * b > 0) for a, b, _ in CUBE]},
        {
            "StdOrder": range(1, 9),
            "RunOrder": [5, 2, 8, 3, 1, 7, 4, 6],
            "CenterPt": [1] * 8,
            "Blocks": [1] * 8,
        },
        {"run.no": [5, 2, 8, 3, 1, 7, 4, 6]},
        {"row": "AAAABBBB", "col": [1, 2, 3, 4] * 2},
        {"well": [f"{row}0{col}" for row in "AB" for col in range(1, 5)]},
        {"barcode": ["".join(each) for each in itertools.product("AC", "GT", "AT")]},
        {"sample_id": [f"S{at}{at % 3}" for at in range(8)]},
        {"read_count": [10, 10, 20, 10, 20, 30, 10, 20]},
    ],
)
@pytest.mark.parametrize("options", [{}, {"value_column": "yield"}])
def test_bookkeeping_is_never_chosen_over_factors(extra, options):
    content = design(**extra, **factors(), **{"yield": YIELDS})
    oracle, found = read(content, "a.csv", **options).build(), rows(content, **options)
    assert oracle.labels == tuple(found.labels) == ("A", "B", "C")
    assert oracle(np.array(CUBE) > 0).tolist() == found.values.tolist() == YIELDS
    assert all(repr(name) in oracle.notes[0].partition("left out")[2] for name in extra)


@pytest.mark.parametrize("name", ["batch", "block", "thread_count", "ligand_id", "var_1", "day"])
@pytest.mark.parametrize("value_first", [False, True])
def test_a_factor_with_a_name_like_bookkeeping_is_kept(name, value_first):
    rng = np.random.default_rng(0)
    columns = {name: rng.choice([16, 32, 64], 20), "a": rng.choice(list("xyz"), 20), "b": rng.choice(4, 20)}
    score = {"score": rng.normal(size=20)}
    assert rows(design(**(score | columns if value_first else columns | score))).labels == [name, "a", "b"]


def test_strains_under_every_condition_and_sizes_of_graphs_are_factors():
    table = [[*point, 1.5 * at] for at, point in enumerate(itertools.product(["WT", "A2T", "G3C"], [25, 37]))]
    assert read(text([["strain", "heat", "y"], *table], ","), "a.csv").shape == [3, 2]
    assert read("nodes,edges,time\n10,20,1.5\n10,40,2.5\n30,20,3.5\n30,40,5\n", "a.csv").n == 2


def test_rows_and_columns_that_are_crossed_with_the_rest_are_variables():
    assert read(design(**factors(["row", "col", "gain"]), y=YIELDS), "a.csv").labels == ["row", "col", "gain"]


@pytest.mark.parametrize("levels", [{-1: -1, 1: 1}, {-1: 150, 1: 180}, {-1: "Ni", 1: "Pd"}])
@pytest.mark.parametrize("lost", [0, 1])
def test_a_fractional_design_keeps_all_its_factors(levels, lost):
    more = {"D": [levels[a * b] for a, b, _ in CUBE], "Heat": [levels[a * c] for a, _, c in CUBE]}
    content = "\n".join(design(**factors(), **more, y=YIELDS).split("\n")[: 9 - lost])
    assert rows(content).labels == ["A", "B", "C", "D", "Heat"]
    with pytest.raises(FormatError, match="sparsight fit"):
        read(content, "a.csv")


def test_coded_and_natural_units_are_one_factor():
    natural = {"Temp": [150 + 15 * a for a, _, _ in CUBE], "Time": [3 + b for _, b, _ in CUBE]}
    assert rows(design(**factors(), **natural, y=YIELDS), value_column="y").labels == ["A", "B", "C"]


@pytest.mark.parametrize("names", [["C", "A"], "C,A", "3, 1"])
def test_variable_columns_choose_and_order(names):
    found = rows(design(**factors(), y=YIELDS), variable_columns=names, value_column="y")
    assert found.labels == ["C", "A"] and found.points.tolist() == [[c > 0, a > 0] for a, _, c in CUBE]


def test_a_condition_is_not_dropped_without_asking():
    table = [
        [g, drug, 1.5 * at] for at, (drug, g) in enumerate(itertools.product("xy", ["00", "01", "10", "11"]))
    ]
    content = text([["genotype", "drug", "fitness"], *table], ",")
    assert measured(rows(content, **advice(content, rows))) == [(g + drug, y) for g, drug, y in table]
    assert rows(content, **advice(content, rows, at=1)).labels == ["1", "2"]
    assert read(content, "a.csv", repeated="mean").n == 2


def test_numbers_among_the_factors_are_not_dropped_without_asking():
    a, b, c = factors().values()
    content = design(A=a, B=b, dose=np.arange(8) ** 2 / 7, C=c, D=np.multiply(a, b), y=YIELDS)
    assert advice(content, rows, value_column="y") == {"variable_columns": "A,B"}


def test_a_design_without_results_is_refused():
    plan = [[*point, 300 + 5 * np.prod(point[:3])] for point in itertools.product((-1, 1), repeat=4)]
    content = text([[*"ABCDE", "t"], *([*row[:4], row[0] * row[3], row[4]] for row in plan)], ",")
    assert advice(content, rows) == {"value_column": "t"}


@pytest.mark.parametrize("beside", ["sigma", "fitness_sd", "SE", "p_value", "n_reads", "fitness_bin"])
def test_the_value_is_taken_over_its_uncertainty(beside):
    content = design(genotype=["00", "10", "01", "11"], fitness=[1.5, 2, 3, 5], **{beside: [4, 7, 9, 8]})
    assert read(content, "a.csv").values == [1.5, 2, 3, 5]


def test_between_measurements_the_likeliest_is_proposed():
    content = design(
        genotype=["00", "10", "01", "11"], od=[1.1, 2, 3, 4], DMS_score=[5.5, 6, 7, 8], lag=[2.2, 1, 4, 3]
    )
    assert read(content, "a.csv", **advice(content)).values == [5.5, 6, 7, 8]


@pytest.mark.parametrize(("names", "options"), [("rep1,rep2", {}), ("am,pm", {"value_column": "am,pm"})])
def test_replicate_columns_are_used_together(names, options):
    content = f"genotype,{names}\n00,1.5,2.5\n10,3.5,NA\n01,5,6\n11,7,9\n"
    assert read(content, "a.csv", **options).values == [2, 3.5, 5.5, 8]
    assert read(content, "a.csv", repeated="max", **options).values == [2.5, 3.5, 6, 9]
    assert measured(rows(content, **options))[:4] == [("00", 1.5), ("00", 2.5), ("10", 3.5), ("01", 5)]


def test_gaps_point_to_fit_before_filling():
    with pytest.raises(FormatError, match=r"sparsight fit.*invents interactions.*--missing"):
        read("genotype,fitness\n00,1\n01,2\n10,4\n", "a.csv")


def test_edges_without_a_header_are_proposed_as_edges():
    content = "1,2,3\n2,3,1\n3,4,2\n1,4,5\n2,4,1\n"
    assert read(content, "a.csv", **advice(content)).weights == [3, 1, 2, 5, 1]


def test_an_empty_first_cell_between_single_spaces():
    content = "nt_seq aa_seq fitness\n KR 0.5\n KV -0.25\nccgagg PR 1.0\n PV 0.125\n"
    assert measured(rows(content, "a.txt")) == [("KR", 0.5), ("KV", -0.25), ("PR", 1), ("PV", 0.125)]
    assert read("a b y\n0 0 1\n0 1 20\n1 0  3\n1 1 40\n", "a.csv").values == [1, 3, 20, 40]


def test_slips_and_trimmings_do_not_change_a_design():
    clean = design(**factors(), y=YIELDS)
    for content in (
        clean.replace("-1", "1-"),
        clean.replace("-1", "\uff0d\uff11", 1),
        clean.replace("\n", "\n-,-,-,-\n", 1),
    ):
        assert read(content, "a.csv").values == read(clean, "a.csv").values
    with pytest.raises(FormatError, match="line 5: 'Total' starts a row of totals"):
        rows("id,mutant,score\na,A2T,1.5\nb,G3C,2\nc,A2T:G3C,3\nTotal,,6.5\n")
    with pytest.raises(FormatError, match="differ in 'ligand'"):
        rows("base,ligand,y\na,P,1.5\na,Q,2.5\na,Ru,3.5\nb,P.,4.5\nb,Q,5.5\nb,Ru,6.5\n")


def test_centre_points_are_named():
    assert "centre points, on line 10," in rows(design(**factors(), y=YIELDS) + "0,0,0,51\n").notes[0]


def test_ids_alone_are_no_axis():
    with pytest.raises(FormatError, match="'accession' only names its rows"):
        read("accession,score\nurn:a#1,1.5\nurn:a#2,2\nurn:a#3,4\n", "a.csv")


@pytest.mark.parametrize(
    "cells",
    [
        ["WT", "A23T", "G145C", "A23T:G145C"],
        ["", "A23T", "G145C", '"G145C,A23T"'],
        ["wild-type", "a23t", "g145c", "A23T G145C"],
        ["_wt", "SA23T", "SG145C", "SA23T/SG145C"],
        ["A23A:G145G", "A23T:G145G", "A23A:G145C", "A23T_G145C"],
        ["p.=", "p.Ala23Thr", "NP_000001.1:p.(Gly145Cys)", "p.[Ala23Thr;Gly145Cys]"],
        ["p.Ala23=", "Ala23Thr", "p.G145C", '"p.Ala23Thr, p.Gly145Cys"'],
        ["c.=", "c.23A>T", "c.145G>C", "c.[23A>T;145G>C]"],
    ],
)
@pytest.mark.parametrize("header", ["mutant", "strain"])
def test_ways_to_write_mutations(cells, header):
    spec = read(design(**{header: cells}, score=[10, 11, 12, 16.5]), "a.csv")
    assert (spec.labels, spec.alphabets) == (["23", "145"], [["A", "T"], ["G", "C"]])
    assert spec.values == [10, 11, 12, 16.5]


def test_the_columns_of_proteingym_and_mavedb():
    gym = "mutant,mutated_sequence,DMS_score,DMS_score_bin\n"
    gym += "V2C,MCGK,0.8,1\nG3*,MV*K,0.6,1\nV2C:G3A,MCAK,0.1,0\n"
    assert measured(rows(gym)) == [("CG", 0.8), ("V*", 0.6), ("CA", 0.1)]
    assert rows(gym).alphabets == [["V", "C"], ["G", "*", "A"]]
    mave = design(
        accession=[f"urn:mavedb:1-a-1#{at}" for at in range(5)],
        hgvs_nt=["c.=", "c.4G>A", "c.7G>T", "c.7_8insA", "c.30+1G>A"],
        hgvs_pro=["p.=", "p.Ala2Thr", "p.Gly3Cys", "p.Gly3fs", "NA"],
        score=[1, 0.8, 0.6, 0.1, 0.2],
    )
    assert measured(rows(mave)) == [("AG", 1), ("TG", 0.8), ("AC", 0.6)]
    assert "Left out 2 rows" in rows(mave).notes[0]


def test_a_mutation_in_three_columns():
    content = "site,wildtype,mutant,effect\n5,K,A,0.5\n5,K,K,1.25\n9,D,A,0.25\n9,D,E,0.75\n"
    assert measured(rows(content)) == [("AD", 0.5), ("KD", 1.25), ("KA", 0.25), ("KE", 0.75)]


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("G23V", "line 5: the wild type has G at position 23, but A on line 2"),
        ("A23T:A23V", "line 5: it gives one position two letters"),
        ("blank", "line 5: 'blank' in 'mutant' is no list of mutations"),
    ],
)
def test_mutations_that_do_not_fit(cell, message):
    with pytest.raises(FormatError, match=message):
        rows(f"mutant,score\nA23T,1\nG45C,2\nL50P,3\n{cell},4\n")


def test_a_short_list_cannot_stand_for_a_huge_table():
    content = "mutant,score\n" + "".join(f"A{at}T,{at}.5\n" for at in range(1, 200))
    with pytest.raises(FormatError, match="199 rows of 199 variables; the limit"):
        rows(content, limits=Limits(max_entries=1000))
    with pytest.raises(FormatError, match="199 positions; the limit is 50"):
        rows(content, limits=Limits(max_variables=50))


@pytest.mark.parametrize(
    ("content", "reference"),
    [
        ("genotype,fitness\nTG,10\nAG,11\nTC,12\nAC,16\n", "TG"),
        ("genotype,fitness\nMTKG,10\nMAKG,11\nMTKC,12\nMAKC,16\n", "mtkg"),
        ("genotype,fitness\n10,10\n00,11\n11,12\n01,16\n", "10"),
        ("heat,metal,y\n180,Pd,10\n150,Pd,11\n180,Ni,12\n150,Ni,16\n", "180.0,Pd"),
        ("heat,metal,y\n180,Ni,10\n150,Ni,11\n180,Pd,12\n150,Pd,16\n", "heat=180"),
        ("mutant,score\nT2A,10\nWT,11\nT2A:G4C,12\nG4C,16\n", "T2A"),
        ("mutant,score\nWT,10\nT2A,11\nG4C,12\nT2A:G4C,16\n", "MTKG"),
    ],
)
def test_effects_count_from_the_reference(content, reference):
    form = analysis.moebius(
        learn(read(content, "a.csv", reference=reference).build(), method="dense").spectrum
    )
    assert [form.baseline, form[0], form[1], form[0, 1]] == pytest.approx([10, 1, 2, 3])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"reference": "TW"}, "no 'W' at '2', only C, G"),
        ({"reference": "T"}, "one symbol for each of '1', '2'"),
        ({"reference": 5}, "must be a string"),
        ({"variable_columns": "gene"}, "no column is called 'gene'.*--variable-columns"),
        ({"variable_columns": [1]}, "must list names"),
        ({"variable_columns": "fitness", "value_column": "fitness"}, "both a variable and the value"),
        ({"shape": "3"}, "4 points, which do not fill"),
        ({"shape": "two"}, "whole numbers such as"),
        ({"sheet": "one"}, "is for a workbook"),
    ],
)
def test_wrong_choices_are_named(options, message):
    with pytest.raises(InputError, match=message):
        read("genotype,fitness\nTG,10\nAG,11\nTC,12\nAC,16\n", "a.csv", **options)


ACIDS = "ACDEFGHIKLMNPQRSTVWY"
SITES = [("M", 7), ("K", 9), ("M", 12)]
SCAN = {(wild, at, new): at + ACIDS.index(new) / 32 for wild, at in SITES for new in ACIDS if new != wild}


def substitutions(found):
    """Each row's one change, with its value."""
    return {
        (found.alphabets[axis][0], int(found.labels[axis]), found.alphabets[axis][point[axis]]): value
        for point, value in zip(found.points, found.values, strict=True)
        for axis in np.flatnonzero(point)
    }


@pytest.mark.parametrize("header", ["WT amino acid,Position,Mutation", "native,resnum,aa", "a1,nr,a2"])
def test_a_scan_in_three_columns_is_known_by_its_letters(header):
    content = f"{header},score\n" + text([(*key, value) for key, value in SCAN.items()], ",")
    assert substitutions(rows(content)) == SCAN


def test_treatments_that_are_lettered_from_a_are_no_amino_acids():
    runs = [
        (side, at, new, at + 0.5) for side, at in (("N", 1), ("S", 2), ("N", 3)) for new in "ABCDEFGHIJKLMNOP"
    ]
    found = rows(text([("side", "strip", "treatment", "yield"), *runs], ","))
    assert found.labels == ["side", "strip", "treatment"]


@pytest.mark.parametrize("prefix", ["", "PI_"])
def test_a_matrix_of_substitutions_gives_every_cell(prefix):
    body = [(at, wild, *(SCAN.get((wild, at, new), "") for new in ACIDS)) for wild, at in SITES]
    assert (
        substitutions(rows(text([("position", "wt", *(prefix + new for new in ACIDS)), *body], ","))) == SCAN
    )


def test_a_matrix_without_a_wild_type_is_a_grid_unless_a_column_is_chosen():
    content = text(
        [("site", *ACIDS), *((f"{at}a", *(at + j / 32 for j in range(20))) for at in (1, 2, 3))], ","
    )
    spec = read(content, "a.csv")
    assert (spec.labels, spec.shape) == (["site", "mutant"], [3, 20])
    assert spec.values == [at + j / 32 for at in (1, 2, 3) for j in range(20)]
    assert read(content, "a.csv", value_column="C").values == [at + 1 / 32 for at in (1, 2, 3)]


def test_advice_on_a_condition_keeps_the_three_columns_of_a_mutation():
    body = [(*key, drug, value + (drug == "on")) for key, value in SCAN.items() for drug in ("off", "on")]
    content = text([("wildtype", "site", "mutant", "drug", "score"), *body], ",")
    found = rows(content, **advice(content, rows))
    assert found.labels == ["7", "9", "12", "drug"]
    assert measured(found)[:2] == [("AKMoff", 7), ("AKMon", 8)]


def test_advice_on_a_condition_gives_no_position_twice():
    body = [
        (a + b, a, b, drug, at + 0.5) for at, (a, b, drug) in enumerate(itertools.product("AC", "GT", "xy"))
    ]
    content = text([("genotype", "pos1", "pos2", "drug", "fitness"), *body], ",")
    assert rows(content, **advice(content, rows)).labels == ["pos1", "pos2", "drug"]
    assert rows(content, **advice(content, rows, at=1)).labels == ["pos1", "pos2"]


def test_a_factor_of_many_levels_beside_mutations_keeps_its_levels():
    body = [(mutant, dose, dose + 0.5) for mutant in ("WT", "A2C") for dose in range(300)]
    found = rows(text([("mutant", "dose", "score"), *body], ","), variable_columns="mutant,dose")
    assert found.points[:, 1].tolist() == [*range(300)] * 2


@pytest.mark.parametrize("header", ["", "rownames"])
def test_the_row_names_of_a_subset_are_not_the_value(header):
    counts = [3, 4, 3, 4, 4, 5, 3, 5]
    found = rows(design(**{header: [56, 57, 59, 62, 63, 70, 71, 74]}, **factors(), cracks=counts))
    assert (found.labels, found.values.tolist()) == (["A", "B", "C"], counts)


def test_row_numbers_beside_counts_are_no_pairs_of_nodes():
    assert rows(design(rownames=range(1, 7), count=[3, 1, 2, 6, 4, 5])).notes == []


def test_a_condition_is_not_lost_when_the_value_comes_first():
    runs = itertools.product(("M1", "M2"), ("a1", "a2", "b1", "b2"), range(2))
    body = [(at + 0.5, method, team) for at, (method, team, _) in enumerate(runs)]
    content = text([("rounds", "method", "team"), *body], ",")
    assert rows(content, **advice(content, rows)).labels == ["method", "team"]


def test_advice_on_merged_rows_offers_the_dates_as_an_axis():
    body = [(f"2024-01-{at + 1:02}", at * at + 0.25, at + 0.5, ("up", "down")[at % 2]) for at in range(12)]
    content = text([("Date", "open", "close", "trend"), *body], ",")
    chosen = advice(content, at=2, value_column="close")
    assert read(content, "a.csv", value_column="close", **chosen).values == [at + 0.5 for at in range(12)]


@pytest.mark.parametrize("header", ["wildtype,position,mutant", "native,resnum,aa"])
def test_rows_without_a_position_do_not_turn_a_scan_into_three_factors(header):
    body = [("WT", "NA", "WT", -1), ("K", "", "A", -2), *((*key, value) for key, value in SCAN.items())]
    found = rows(f"{header},score\n" + text(body, ","))
    assert substitutions(found) == SCAN
    assert found.values[~found.points.any(axis=1)].tolist() == [-1]
    assert "Left out 1 row" in found.notes[0]


@pytest.mark.parametrize(
    ("levels", "alphabet"),
    [
        (["1", "500", "1,000"], ["1", "500", "1000"]),
        (["10", "1.500", "2.125"], ["10", "1500", "2125"]),
        (["2", "1 125", "12 000"], ["2", "1125", "12000"]),
        (["2,000", "30,000", "1,000,000"], ["2000", "30000", "1000000"]),
        (["1", "1,125", "20"], ["1", "1.125", "20"]),
        (["1", "1.500", "2"], ["1", "1.5", "2"]),
    ],
)
def test_levels_with_thousands_separators_go_by_size(levels, alphabet):
    body = [(*run, at + 0.5) for at, run in enumerate(itertools.product(levels, (20, 40)))]
    spec = read(text([("rpm", "heat", "yield"), *body], "\t"), "a.tsv")
    assert (spec.alphabets[0], spec.values) == (alphabet, [at + 0.5 for at in range(6)])


@pytest.mark.parametrize("cell", ["#DIV/0!", "#NAME?", "-inf"])
def test_a_failed_formula_in_the_first_row_is_no_header(cell):
    content = f"Date,change\n31-Dec-23,{cell}\n" + text(
        [(f"{day}-Jan-24", day / 4) for day in range(1, 9)], ","
    )
    with pytest.raises(FormatError, match="line 2: the value in 'change' must be a finite number"):
        read(content, "a.csv")


@pytest.mark.parametrize("loads", [[1, 3, 5, 6, 9], [46, 50, 42, 48, 44]])
@pytest.mark.parametrize("value_column", [None, "length"])
def test_row_numbers_give_way_to_a_column_of_settings(loads, value_column):
    content = design(**{"": range(1, 6)}, load=loads, length=[load * 1.5 + 0.25 for load in loads])
    spec = read(content, "a.csv", value_column=value_column)
    assert (spec.labels, spec.values) == (["load"], [load * 1.5 + 0.25 for load in sorted(loads)])


def test_row_numbers_stay_the_axis_of_two_channels():
    left, right = [0.5, -1.25, 2.5, 0.25, 1.5], [0.75, 3.5, -0.5, 1.25, 0.25]
    assert read(design(index=range(5), left=left, right=right), "a.csv", value_column="right").values == right


def test_a_measurement_is_no_variable_beside_points_in_an_unknown_notation():
    ratios = np.random.default_rng(0).normal(size=1000).round(2)
    names = [f"{at}-{ACIDS[at % 20]}" for at in range(1000)]
    with pytest.raises(
        FormatError, match=r"'ratio' has .* like a measurement, and 'seqID' may be a variable"
    ):
        rows(design(seqID=names, ratio=ratios, corrected=np.arange(1000) / 8 + ratios / 1000))


PLOTS = [(*run, at + 0.5) for at, run in enumerate(itertools.product(("I", "II", "III"), "pq", (0, 5)))]


@pytest.mark.parametrize("name", ["Block", "plate"])
@pytest.mark.parametrize("options", [{}, {"value_column": "yield"}])
def test_blocks_that_hold_every_treatment_are_a_variable(name, options):
    content = text([(name, "seed", "dose", "yield"), *PLOTS], ",")
    oracle = read(content, "a.csv", **options).build()
    assert (oracle.labels, oracle.shape) == ((name, "seed", "dose"), (3, 2, 2))
    assert oracle(list(np.ndindex(3, 2, 2))).tolist() == [run[-1] for run in PLOTS]
    assert rows(content, variable_columns="seed,dose", value_column="yield").labels == ["seed", "dose"]


def test_a_lost_plot_leaves_the_blocks_a_variable():
    found = rows(text([("Block", "seed", "dose", "yield"), *PLOTS[1:]], ","))
    assert measured(found) == [(f"{block}{seed}{dose}", y) for block, seed, dose, y in PLOTS[1:]]


def test_a_subdivision_of_the_blocks_gives_way_to_them():
    runs = itertools.product((1, 2, 3, 4), "abcd")
    body = [(cure, block, f"bench {block}{cure < 'c'}", at + 0.5) for at, (block, cure) in enumerate(runs)]
    assert read(text([("cure", "Block", "bench", "y"), *body], ","), "a.csv").labels == ["cure", "Block"]


def test_blocks_do_not_stand_in_for_a_factor_that_is_set_once_in_each():
    runs = itertools.product((1, 2, 3, 4), "abc")
    body = [(block, seed, ("dry", "wet")[block % 2], at + 0.5) for at, (block, seed) in enumerate(runs)]
    assert rows(text([("Block", "seed", "water", "y"), *body], ",")).labels == ["seed", "water"]


MASSES, EGGS = [2.5, 1.25, 7.5, 3.75, 1.5, 6.25], [4.5, 2.25, 9.5, 5.25, 1.75, 8.5]


@pytest.mark.parametrize(("index", "scale"), [("", 1), ("rownames", 1), ("moth", 1), ("index", 100)])
@pytest.mark.parametrize("value_column", [None, "eggs"])
def test_unordered_pairs_read_the_same_under_row_numbers(index, scale, value_column):
    eggs = [scale * each for each in EGGS]
    content = design(**{index: range(1, 7)}, mass=MASSES, eggs=eggs)
    spec = read(content, "a.csv", value_column=value_column)
    assert (spec.labels, spec.values) == (["mass"], [y for _, y in sorted(zip(MASSES, eggs, strict=True))])
    found = rows(content, value_column=value_column)
    assert measured(found) == measured(rows(design(mass=MASSES, eggs=eggs), value_column="eggs"))
    along_rows = dict(re.findall(r'(\w+)="([^"]*)" \(--', found.notes[0]))
    assert read(content, "a.csv", **along_rows).values == eggs


@pytest.mark.parametrize("header", ["t,heat,wind", "rownames,ch1,ch2", "sample,near,far"])
def test_two_channels_are_no_function_of_each_other(header):
    content = header + "\n" + text(zip(range(6), MASSES, EGGS, strict=True), ",")
    with pytest.raises(FormatError, match="several columns could hold the value"):
        read(content, "a.csv")
    assert read(content, "a.csv", value_column="3").values == EGGS

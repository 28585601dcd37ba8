"""`explain`, `fit` and `plan`, and hyperedges in the commands that show a result."""

import csv
import itertools
import json

import numpy as np
import pytest

import sparsight
from sparsight.oracles import HypergraphOracle
from sparsight.spectrum.gate_set import Gates
from sparsight.spectrum.gated import with_gates
from tests.core.report.results import result_of
from tests.server.harness import TONES_TERMS

NAMES = ["age", "income", "rent", "debt"]
EDGES = [["Ada", "Bo", "Cy"], ["Cy", "Di", "Ed", "Flo"]]
CUBE = np.array(list(itertools.product((0, 1), repeat=4)))


def score(x):
    return 3.0 * x[:, 0] + 2.0 * x[:, 1] * x[:, 2] - x[:, 0] * x[:, 3]


def write_table(path, header, points, values):
    with path.open("w", newline="") as file:
        csv.writer(file).writerows(
            [header, *([*point, value] for point, value in zip(points, values, strict=True))]
        )
    return path


def lines(output):
    return [" ".join(line.split()) for line in output.out.splitlines()]


@pytest.fixture
def saved(tmp_path):
    def save(*arguments, **options):
        sparsight.learn(*arguments, **options).save(tmp_path / "result.json")
        return tmp_path / "result.json"

    return save


@pytest.fixture
def books(tmp_path):
    incidences = [{"edge": at, "node": node} for at, edge in enumerate(EDGES) for node in edge]
    (tmp_path / "books.hif.json").write_text(json.dumps({"incidences": incidences}))
    return tmp_path / "books.hif.json"


def edges_in(path):
    incidences = json.loads(path.read_text())["incidences"]
    return sorted(
        [each["node"] for each in edge] for _, edge in itertools.groupby(incidences, lambda i: i["edge"])
    )


def test_explain_prints_each_part_with_the_labels(cli, saved):
    shown = lines(
        cli("explain", saved(score, 4, labels=NAMES), "--index", "faith-shap", "--moebius", "--extremes")
    )
    for line in [
        "status exact (verified)",
        "age 2.5 2.5 0.641026 0.666667",
        "sum of the Shapley values 4",
        "Faith-Shap interactions to order 2: 3 not zero",
        "Möbius form: 3 not zero",
        "age, debt -1",
        "maximum 5 1110 (age, income, rent)",
    ]:
        assert line in shown


def test_explain_checks_the_extremes_and_the_shapley_sum_against_an_oracle(cli, saved, server, tmp_path):
    path = saved(score, 4)
    document = json.loads(path.read_text())
    document["validation"].pop("corners", None)
    path.write_text(json.dumps(document))
    assert "--oracle SOURCE asks it" in cli("explain", path).out
    table = write_table(tmp_path / "doubled.csv", [*NAMES, "y"], CUBE, 2 * score(CUBE))
    server.client.add_oracle("doubled", table)
    for source in (table, server.oracle_url("doubled")):
        found = json.loads(cli("explain", path, "--extremes", "--oracle", source, "--moebius", "--json").out)
        assert [found["extremes"]["maximum"][name] for name in ("value", "oracle_value")] == [5, 10]
        assert [found["efficiency"][name] for name in ("shapley_sum", "oracle_difference", "gap")] == [
            4,
            8,
            -4,
        ]
        assert found["moebius"]["largest"][0] == {"variables": [0], "labels": None, "value": 3}
    assert server.client.usage("doubled").queries == 4
    assert "has n = 5" in cli("explain", path, "--oracle", server.oracle_url("books"), status=2).err


def test_explain_exports_csv_and_qubo(cli, saved, tmp_path):
    path, table, qubo = saved(score, 4, labels=NAMES), tmp_path / "out.csv", tmp_path / "out.qubo"
    for flags, label, value in [([], "", 1.75), (["--order", 1], "age", 2.5), (["--moebius"], "age", 3)]:
        cli("explain", path, *flags, "--top", 0, "--csv", table, "--qubo", qubo)
        first = next(csv.DictReader(table.read_text("utf-8-sig").splitlines()))
        assert (first["labels"], float(first["value"])) == (label, value)
    assert sparsight.load_oracle(qubo)(CUBE).tolist() == score(CUBE).tolist()


def test_explain_gives_what_it_can_and_says_why_not_the_rest(cli, saved, tmp_path):
    path = saved(sparsight.Spectrum.from_dict(TONES_TERMS, shape=(7, 8)), shape=(7, 8))
    qubo, hif = tmp_path / "out.qubo", tmp_path / "out.hif.json"
    asked = ["--order", 2, "--moebius", "--extremes", "--qubo", qubo, "--hif", hif]
    output = cli("explain", path, *asked, status=2)
    assert "Sobol interactions" in output.out and "Only a real function" in output.err
    found = json.loads(cli("explain", path, *asked, "--json", status=2).out)
    assert set(found["refusals"]) == {"moebius", "extremes", "hypergraph", "qubo"}
    assert not qubo.exists() and not hif.exists()


def test_explain_refuses_bad_input(cli, saved, books, tmp_path):
    path, out = saved(score, 4), tmp_path / "out"
    for arguments, cause in [
        ([tmp_path / "none.json"], "Cannot read the result"),
        ([books], "not a Sparsight result"),
        ([path, "--index", "magic"], "faith-shap"),
        ([path, "--csv", path], "would overwrite"),
        ([path, "--csv", out, "--qubo", out], "which --csv writes"),
        ([path, "--csv", out, "--moebius", "--order", 2], "one table"),
        ([path, "--n", 4], "needs --oracle"),
    ]:
        assert cause in cli("explain", *arguments, status=2).err


def test_hyperedges_are_shown_with_labels_and_exported_by_learn_jobs_and_explain(cli, start, books, tmp_path):
    server, result, hif = start(run_jobs=True), tmp_path / "result.json", tmp_path / "edges.hif.json"
    job = ["--server", server.url]
    server.client.add_oracle("books", books)
    commands = [
        ["learn", books, "-o", result],
        ["jobs", "submit", "books", *job],
        ["jobs", "result", server.client.submit("books").id, *job],
        ["explain", result],
    ]
    for command in commands:
        shown = lines(cli(*command, "--hyperedges"))
        assert "Cy, Di, Ed, Flo 1 yes" in shown
        assert any(
            line.startswith("Ada, Bo, Cy 1 no: 1 {Ada, Bo, Cy} cuts like 0.5 {Ada, Bo}") for line in shown
        )
        printed = json.loads(cli(*command, "--hif", hif, "--json").out)
        assert edges_in(hif) == EDGES and (
            command[0] == "explain" or printed == json.loads(result.read_text())
        )
        hif.unlink()


def test_max_size_turns_a_triple_into_a_triangle(cli, saved):
    path = saved(HypergraphOracle([[0, 1, 2]], n=3, weights=[2]))
    edges = json.loads(cli("explain", path, "--max-size", 2, "--json").out)["hypergraph"]["edges"]
    assert sorted(edge["nodes"] for edge in edges) == [[0, 1], [0, 2], [1, 2]]


def test_a_result_that_has_no_edges_is_kept(cli, server, tmp_path):
    result, url = tmp_path / "result.json", server.oracle_url("wide")
    assert "--hif FILE" in cli("learn", url, "--hyperedges", "--json", status=2).err
    assert "0/1 variables" in cli("learn", server.oracle_url("tones"), "--hyperedges", status=2).err
    assert server.client.usage("wide").queries == server.client.usage("tones").queries == 0
    output = cli("learn", url, "--hyperedges", "-o", result, status=2)
    assert "not a cut function" in output.err and sparsight.load_result(result).status == "exact"
    stalled = ["-m", "sparsefht", "--sparsity", 1, "--bin-bits", 0, "--hyperedges"]
    assert "No edges" in cli("learn", url, *stalled, status=3).err


def test_fit_takes_missing_and_repeated_rows_as_they_are(cli, tmp_path):
    points = np.random.default_rng(0).integers(0, 2, (200, 30))[[*range(200), *range(20)]]
    values = [*(5.5 - 4.0 * (points[:, 3] ^ points[:, 17]))[:-1], ""]
    table = write_table(tmp_path / "t.csv", [f"g{at}" for at in range(30)] + ["y"], points, values)
    output = cli("fit", table, "-o", tmp_path / "result.json")
    assert {"rows 219", "g3, g17 2"} <= set(lines(output)) and "line 221" in output.err
    result = sparsight.load_result(tmp_path / "result.json")
    assert result.status == "exact" and result.spectrum.to_dict() == pytest.approx({(): 3.5, (3, 17): 2})
    assert len(json.loads(cli("fit", table, "--max-terms", 1, "--json").out)["spectrum"]["terms"]) == 1
    assert "would overwrite" in cli("fit", table, "-o", table, status=2).err


def test_fit_keeps_alphabets_through_to_the_best_input(cli, tmp_path):
    words = ["".join(word) for word in itertools.product("ACGT", repeat=3)]
    values = [0.5 * sum(a == b for a, b in zip(word, "GAT", strict=True)) for word in words]
    table = write_table(tmp_path / "t.csv", ["sequence", "y"], [[word] for word in words[3:]], values[3:])
    cli("fit", table, "-o", tmp_path / "result.json")
    assert "maximum 1.5 GAT" in lines(cli("explain", tmp_path / "result.json", "--extremes"))


def test_plan_takes_method_options_as_flags(cli):
    planned = sparsight.plan(64, sparsity=500, method={"groups": 4}, budget=9000)
    flags = ["--n", 64, "--sparsity", 500, "--groups", 4, "--budget", 9000]
    assert json.loads(cli("plan", *flags, "--json").out) == planned.model_dump(mode="json")
    assert len(planned.bins) == 4 and cli("plan", *flags).out == f"{planned}\n"
    assert "511 + 512 + 513" in cli("plan", "--shape", 511 * 512 * 513, "--sparsity", 1000).out
    for arguments, cause in [
        ([], "either n"),
        (["--n", 9], "sparsity"),
        (["--n", 9, "-m", "auto"], "no plan"),
    ]:
        assert cause in cli("plan", *arguments, status=2).err


def test_clauses_are_shown_and_saved(cli, saved, tmp_path):
    path = saved(lambda x: 2.0 * x[:, 0] * (1 - x[:, 1]) * x[:, 3], n=4, labels=NAMES)
    shown = cli("explain", path, "--clauses", "--wcnf", tmp_path / "f.wcnf", "--opb", tmp_path / "f.opb")
    assert "not age or income or not debt 2" in lines(shown)
    assert (tmp_path / "f.wcnf").read_text() == "p wcnf 4 1\n2 -1 2 -4 0\n"
    assert "min: +2 x1 ~x2 x4 ;" in (tmp_path / "f.opb").read_text()
    assert json.loads(cli("explain", path, "--clauses", "--json").out)["formula"]["offset"] == 0
    assert "not x1 or x2 or not x4 2" in lines(cli("learn", tmp_path / "f.opb", "--clauses"))


def test_gates_come_before_terms_and_a_fit_does_not_vouch_for_shapley_values(cli, tmp_path):
    spectrum = with_gates(sparsight.Spectrum.from_dict({}, n=50), Gates.of_edges([range(40), [48, 49]]))
    result_of(spectrum).save(tmp_path / "result.json")
    shown = cli("explain", tmp_path / "result.json")
    assert {"gates 2 edges", "terms too many to list", "48, 49 1 yes"} <= set(lines(shown))
    assert shown.out.index("cuts of 2 edges") < shown.out.index("(constant)") and "vouch" not in shown.out
    result_of(spectrum, status="approximate", stop_reason="budget").save(tmp_path / "result.json")
    assert 'goal="shapley"' in cli("explain", tmp_path / "result.json").out

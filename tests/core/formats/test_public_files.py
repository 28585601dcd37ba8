"""Every public data set against a direct evaluation, which shares no code with the readers."""

import csv
import json
import re

import numpy as np
import pytest

from sparsight import FormatError, load_oracle
from sparsight.formats.reading import read_file
from tests.core.formats.samples import assert_means, cut, unsatisfied

NOT_HIF = {
    "bad_edge_field": "edges.0.test: Extra",
    "bad_edge_without_id": "edges.0.edge: Field required",
    "bad_incidence_field": "incidences.0.test: Extra",
    "bad_network_type": "network-type: .*'badnt'",
    "bad_node_field": "nodes.0.test: Extra",
    "bad_node_float": "nodes.0.node: .*string or an integer",
    "bad_node_without_id": "nodes.0.node: Field required",
    "bad_top_level_field": "test: Extra",
    "empty": "incidences: Field required",
    "extra_fields_with_direction": "incidences.0.extra_field: Extra",
    "invalid_direction_value": "incidences.0.direction: .*'invalid_value'",
    "metadata_as_list": "metadata: .*dictionary",
    "missing_required_field_incidence": "incidences.0.node: Field required",
    "missing_required_fields_with_direction": "incidences.0.edge: Field required",
    "single_incidence_with_direction_not_in_enum": "incidences.0.direction: .*'side'",
    "single_incidence_with_weight_as_string": "incidences.0.weight: .*'hello'",
}


def rows(path):
    return [line.split() for line in path.read_text().splitlines() if line.strip() and line[0] != "c"]


def direct_hif(path):
    document = json.loads(path.read_text())
    edges = {edge["edge"]: [] for edge in document["edges"]}
    for incidence in document["incidences"]:
        edges[incidence["edge"]].append(incidence["node"])
    return cut(edges.values(), [edge["weight"] for edge in document["edges"]])


def direct_xgi(path):
    edges = json.loads(path.read_text())["edge-dict"].values()
    return cut(edges, [1] * len(edges))


def direct_hmetis(path):
    header, *body = rows(path)
    body = body[: int(header[0])]
    if len(header) == 2:
        return cut(body, [1] * len(body))
    return cut([row[1:] for row in body], [int(row[0]) for row in body])


def direct_metis(path):
    header, *body = rows(path)
    step = 1 + int(header[2])
    arcs = [(u, row[at : at + step]) for u, row in enumerate(body, 1) for at in range(0, len(row), step)]
    return cut([(u, arc[0]) for u, arc in arcs], [(int(arc[1]) if step == 2 else 1) / 2 for _, arc in arcs])


def direct_edges(path):
    return cut(rows(path), [1] * len(rows(path)))


def direct_cnf(path):
    clauses = [list(map(int, row[:-1])) for row in rows(path)[1:]]
    return unsatisfied(clauses, [1] * len(clauses))


def direct_wcnf(path):
    body = [row for row in rows(path) if row[0] != "p"]
    hard = 1 + sum(int(row[0]) for row in body if row[0] != "h")
    weights = [hard if row[0] == "h" else int(row[0]) for row in body]
    return unsatisfied([list(map(int, row[1:-1])) for row in body], weights)


def direct_opb(path):
    terms = re.findall(r"([+-]?\d+)((?: x\d+)+)", re.search("min:(.*);", path.read_text())[1])
    return lambda x: sum(int(w) for w, names in terms if all(x[name] == "1" for name in names.split()))


def direct_qubo(path):
    body = rows(path)[1:]
    return lambda x: sum(float(w) for i, j, w in body if x[int(i)] == x[int(j)] == "1")


@pytest.mark.parametrize(
    ("name", "n", "direct"),
    [
        ("hypergraphs/lesmis.hif.json", 80, direct_hif),
        ("hypergraphs/diseasome.json", 516, direct_xgi),
        ("hypergraphs/contracted_ibm01.hgr", 640, direct_hmetis),
        ("hypergraphs/karate_club.graph.hgr", 34, direct_hmetis),
        ("graphs/karate.graph", 34, direct_metis),
        ("graphs/lesmis.graph", 77, direct_metis),
        ("graphs/karate.edgelist", 34, direct_edges),
        ("pseudo_boolean/uf250-01.cnf", 250, direct_cnf),
        ("pseudo_boolean/ram_k3_n10.ra1.wcnf", 45, direct_wcnf),
        ("pseudo_boolean/new-format.wcnf", 7, direct_wcnf),
        ("pseudo_boolean/auctions_wt-cat_sched_60_70_0003.txt.wcnf", 86, direct_wcnf),
        ("pseudo_boolean/QPLIB_3852.opb", 231, direct_opb),
        ("pseudo_boolean/example-nlc-1.opb", 5, direct_opb),
        ("pseudo_boolean/bqp100_1.qubo", 100, direct_qubo),
    ],
)
def test_graphs_clauses_and_objectives(shared_data, tmp_path, name, n, direct):
    path = shared_data / name
    spec = read_file(path)
    assert spec.n == n
    assert_means(spec, direct(path))
    (tmp_path / "nameless").write_bytes(path.read_bytes())
    assert load_oracle(tmp_path / "nameless").source == load_oracle(path).source


@pytest.mark.parametrize(
    ("name", "letters", "options"),
    [
        ("Hall2010_haploid", "01", {}),
        ("Poelwijk2019", "01", {}),
        ("mtagbfp_raw_data", "01", {"value_column": "combined"}),
        ("Moulana2022_ACE2", "01", {"missing": "median"}),
        ("Soo2021_30C", "ACGT", {"missing": "median"}),
    ],
)
def test_landscapes(shared_data, name, letters, options):
    path = shared_data / "landscapes" / f"{name}.csv"
    body = list(csv.reader(path.read_text("utf-8-sig").splitlines()))[2 if "raw" in name else 1 :]
    points = [[letters.index(letter) for letter in row[0].strip("'")] for row in body]
    values = np.array([float(row[-1] or "nan") for row in body])
    oracle = load_oracle(path, **options)
    assert (oracle.n, oracle.shape) == ((len(points[0]), None) if letters == "01" else (None, (4,) * 8))
    assert oracle.labels[0] == ("1" if "raw" in name else "pos1")
    np.testing.assert_array_equal(oracle(points), np.nan_to_num(values, nan=np.nanmedian(values)))


def test_landscapes_that_need_a_choice_say_so(shared_data):
    with pytest.raises(FormatError, match=r"missing at 203 of the 32,768 points.*--missing median"):
        load_oracle(shared_data / "landscapes/Moulana2022_ACE2.csv")
    with pytest.raises(FormatError, match=r"'brightness red', 'brightness blue', 'combined'.*--value-column"):
        load_oracle(shared_data / "landscapes/mtagbfp_raw_data.csv")


@pytest.mark.parametrize("name", ["sentiment", "adult_census"])
def test_games(shared_data, name):
    path = shared_data / "games" / f"{name}.npz"
    with np.load(path) as game:
        np.testing.assert_array_equal(load_oracle(path)(game["coalitions"]), game["values"])


def test_the_compliant_hif_files_are_accepted(shared_data):
    paths = sorted((shared_data / "hypergraphs/hif/HIF-compliant").iterdir())
    assert len(paths) == 15
    for path in paths:
        document = json.loads(path.read_text())
        nodes = {str(item["node"]) for item in document.get("nodes", []) + document["incidences"]}
        if nodes:
            assert set(load_oracle(path).labels) == nodes
        else:
            with pytest.raises(FormatError, match="no variables"):
                load_oracle(path)


def test_the_other_hif_files_are_refused_with_their_reason(shared_data):
    paths = sorted((shared_data / "hypergraphs/hif/HIF-non-compliant").iterdir())
    assert {path.stem for path in paths} == set(NOT_HIF)
    for path in paths:
        with pytest.raises(FormatError, match=f"not valid HIF: {NOT_HIF[path.stem]}"):
            load_oracle(path)

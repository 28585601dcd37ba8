"""Objectives that look like graphs, hypergraphs with headers, and formats that are refused by name."""

import itertools
import json
import re

import numpy as np
import pytest

from sparsight import FormatError, load_oracle
from sparsight.formats.reading import rows_from_bytes
from tests.core.formats.samples import assert_means, cut, read, zipped

TRIPLETS = "1 1 4\n1 2 -3\n2 2 2\n2 3 5\n"
POINTS = np.array(list(itertools.product((0, 1), repeat=3)))
X, S = POINTS.T, 1 - 2 * POINTS.T
ONCE = 4 * X[0] - 3 * X[0] * X[1] + 2 * X[1] + 5 * X[1] * X[2]
TWICE = 4 * X[0] - 6 * X[0] * X[1] + 2 * X[1] + 10 * X[1] * X[2]
ISING = 4 * S[0] - 3 * S[0] * S[1] + 2 * S[1] + 5 * S[1] * S[2]
CUT = -3 * (X[0] != X[1]) + 5 * (X[1] != X[2])
BANNER = "%%MatrixMarket matrix coordinate "


def dimod(kind):
    lists = {"linear_biases": [4, 2, 0], "quadratic_biases": [-3, 5.0], "quadratic_head": [0, 1]}
    names = {"type": "BinaryQuadraticModel", "variable_labels": ["a", 7, [0, 1]], "variable_type": kind}
    return json.dumps(names | lists | {"quadratic_tail": [1, 2], "offset": 1.5})


def bqpjson(domain):
    linear = [{"id": 3, "coeff": 4}, {"id": 5, "coeff": 2}]
    pairs = [{"id_tail": 3, "id_head": 5, "coeff": -3}, {"id_tail": 5, "id_head": 9, "coeff": 5}]
    head = {"variable_ids": [3, 5, 9], "variable_domain": domain, "scale": 2, "offset": 10}
    return json.dumps(head | {"linear_terms": linear, "quadratic_terms": pairs})


@pytest.mark.parametrize(
    ("name", "content", "format", "truth"),
    [
        ("bqp3-1.sparse", "3 4\n" + TRIPLETS, None, TWICE),
        ("a.txt", "# A QUBO\n3 4\n" + TRIPLETS, None, TWICE),
        ("a.txt", "3 4\n" + TRIPLETS, "qubo", TWICE),
        ("a.qubo", "3 6\n" + TRIPLETS + "2 1 -3\n3 2 5\n", None, TWICE),
        ("a.txt", BANNER + "real symmetric\n3 3 4\n" + TRIPLETS, "qubo", TWICE),
        ("a.txt", "# vartype=BINARY\n" + TRIPLETS, None, ONCE),
        ("a.csv", "i,j,w\n" + TRIPLETS.replace(" ", ","), "qubo", ONCE),
        ("a.txt", "# vartype=SPIN\n" + TRIPLETS, None, ISING),
        ("ising_3.txt", "3 4\n" + TRIPLETS, None, ISING),
        ("a.qh", "3 4\n0 0 4\n0 1 -3\n1 1 2\n1 2 5\n", None, ISING),
        ("a.txt", "3 4\n" + TRIPLETS, "rudy", CUT),
        ("ising2.5-3_5555", "3 2\n1 2 -3\n2 3 5\n", None, CUT),
        ("advertising.txt", "3 2\n1 2 -3\n2 3 5\n", None, CUT),
        ("a.json", dimod("BINARY"), None, ONCE + 1.5),
        ("a.json", dimod("SPIN"), None, ISING + 1.5),
        ("a.json", bqpjson("boolean"), None, 2 * (ONCE + 10)),
        ("a.json", bqpjson("spin"), None, 2 * (ISING + 10)),
        ("a.qubo", "c scale : 2.0\nc offset : 10\np qubo 0 3 1 0\n0 0 4\n", None, 2 * (4 * X[0] + 10)),
    ],
)
def test_objectives_are_read_as_what_they_are(name, content, format, truth):
    assert read(content, name, format=format).build()(POINTS).tolist() == truth.tolist()


@pytest.mark.parametrize(
    ("name", "content"),
    [("a.txt", "3 4\n" + TRIPLETS), ("a.coo", TRIPLETS), ("qubo7.txt", "3 2\n1 2 -3\n2 3 5\n")],
)
def test_triplets_without_evidence_are_asked_about(name, content):
    with pytest.raises(FormatError, match=r"--format qubo.*--format ising.*--format (rudy|edgelist)"):
        read(content, name)


PATH = [[1, 2], [2, 3], [3, 4], [4, 5]]
EDGES = [[1, 2, 3], [3, 4], [4, 5, 6]]
PINS = [(edge, node) for edge, nodes in enumerate(EDGES, 1) for node in nodes]


def pins(form):
    return "".join(form.format(*pin) + "\n" for pin in PINS)


@pytest.mark.parametrize(
    ("name", "content", "format", "edges", "weights"),
    [
        ("a", BANNER + "pattern symmetric\n5 5 4\n2 1\n3 2\n4 3\n5 4\n", None, PATH, [1] * 4),
        ("a", BANNER + "real general\n3 3 4\n1 2 1,5\n2 1 1,5\n2 3 4\n3 2 4\n", None, PATH[:2], [1.5, 4]),
        ("a", BANNER + "integer general\n3 3 3\n1 2 1\n2 1 2\n2 3 4\n", "mtx", PATH[:2], [3, 4]),
        ("a", BANNER + "pattern general\n3 6 8\n" + pins("{} {}"), "mtx-rows", EDGES, [1] * 3),
        ("a", BANNER + "pattern general\n6 3 8\n" + pins("{1} {0}"), "mtx-columns", EDGES, [1] * 3),
        ("a.txt", "1 6 3 8\n1 2 3\n3 4\n4 5 6\n", None, EDGES, [1] * 3),
        ("a.u", "% c\n0 3 2 4 3\n7 0 1\n9 1 2\n5 5\n5\n", None, [[0, 1], [1, 2]], [7, 9]),
        ("a.u", "1 6 3 8\n1 2 3\n3 4\n4 5 6\n", "hyperedges", EDGES, [1] * 3),
        ("a.col", "c x\np edge 3 4\ne 1 2\ne 2 1\ne 2 3\ne 3 2\n", None, PATH[:2], [1, 1]),
        ("a.csv", "edges,nodes\n" + pins("{},{}"), None, EDGES, [1] * 3),
        ("a.tsv", "Node ID\tweight\thyperedge\n" + pins("{1}\t{0}\te{0}"), None, EDGES, [1, 2, 3]),
        ("a.txt", pins("{} {}"), "incidences", EDGES, [1] * 3),
        ("a.edges", "5 5 4\n1 2\n2 3\n3 4\n4 5\n", None, PATH, [1] * 4),
        (
            "a.txt",
            "4 6\n1 2\n1 3\n1 4\n2 3\n2 4\n3 4\n",
            None,
            list(itertools.combinations(range(1, 5), 2)),
            [1] * 6,
        ),
        ("a.edges", "parent child\nAnn Bo\nBo Cy\n", None, [["Ann", "Bo"], ["Bo", "Cy"]], [1, 1]),
        ("a.edges", "source_id,target_id\nAnn,Bo\nBo,Cy\n", None, [["Ann", "Bo"], ["Bo", "Cy"]], [1, 1]),
        ("a.hyperedges", "members\nAnn Bo Cy\nCy Di\n", None, [["Ann", "Bo", "Cy"], ["Cy", "Di"]], [1, 1]),
        ("a.edges", "u v\nv w\nw x\n", None, ["uv", "vw", "wx"], [1] * 3),
    ],
)
def test_a_header_is_never_an_edge(name, content, format, edges, weights):
    spec = read(content, name, format=format)
    assert set(spec.labels) == {str(node) for edge in edges for node in edge}
    assert_means(spec, cut(edges, weights))


def test_bensons_pair_of_files(tmp_path):
    files = {"mail-nverts.txt": "3\n2\n3\n", "mail-simplices.txt": pins("{1}")}
    for name, content in files.items():
        with pytest.raises(FormatError, match=r"needs mail-.* beside it"):
            read(content, name)
        (tmp_path / name).write_text(content)
    for name in files:
        assert load_oracle(tmp_path / name)(["100000", "001100"]).tolist() == [1, 2]
    assert_means(read(zipped(files | {"mail-times.txt": "1\n2\n3\n"}), "a.zip"), cut(EDGES, [1] * 3))
    with pytest.raises(FormatError, match="add up to 7"):
        read(zipped(files | {"mail-nverts.txt": "3\n2\n2\n"}), "a.zip")


def test_a_game_that_shapiq_saved(tmp_path):
    shapiq = pytest.importorskip("shapiq")

    class Game(shapiq.Game):
        def value_function(self, coalitions):
            return coalitions @ [1.0, 2, 4] + 0.5

    game = Game(3, normalize=False, player_names=["a", "b", "c"])
    game.precompute()
    game.to_json_file(tmp_path / "game.json")
    oracle = load_oracle(tmp_path / "game.json")
    assert oracle.labels == ("a", "b", "c") and oracle(POINTS).tolist() == game(POINTS == 1).tolist()


@pytest.mark.parametrize(
    ("name", "content", "note"),
    [
        ("a.csv", "source,target\nAnna,Bo\nBo,ANNA\n", "only by case are different nodes: 'Anna' and 'ANNA'"),
        (
            "a.json",
            '{"edges": [{"edge": "e"}], "incidences": [{"edge": "E", "node": 1}]}',
            "not among 'edges': 'E'",
        ),
        ("a.qubo", "c offset = 3\np qubo 0 1 1 0\n0 0 1\n", "'c offset = 3'.* was not applied"),
        ("a.opb", "* objective scaled by -1\nmin: +1 x1;", "was not applied"),
        ("a.edges", "1 1 2\n1 2 3\n", "1 edge from a node to itself"),
    ],
)
def test_what_is_noted(name, content, note):
    assert re.search(note, " ".join(read(content, name).notes))


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a", '<?xml version="1.0"?>\n<graphml xmlns="x">\n', "GraphML.*read_graphml"),
        ("a", "graph [\n node [ id 1 ]\n]\n", "GML.*read_gml"),
        ("a", "*Vertices 3\n*Edges\n1 2\n", "Pajek"),
        ("a", "digraph G {\n a -> b\n}\n", "Graphviz"),
        ("a", "\\ model\nMinimize\n obj: 2 x1\nEnd\n", "LP file.*OPB"),
        ("a", "NAME m\nROWS\n N obj\n", "MPS"),
        ("a", b"MATLAB 5.0 MAT-file, Platform\0\0", r"MATLAB.*loadmat"),
        ("a", b"\x89HDF\r\n\x1a\n", "HDF5"),
        ("a.xls", b"\xd0\xcf\x11\xe0\xa1", r"\.xls workbook.*\.xlsx or CSV"),
        ("a.json", '{"nodes": [], "links": []}', "node-link"),
        ("a.json", '{"wildtype": "AA"}', "JSON of an unknown kind, with the keys 'wildtype'"),
        ("a.json", "[1, 2]", "JSON of an unknown kind"),
        ("a.json", dimod("SPIN").replace("[1, 2]", "[1, 3]"), "must join two of the variables"),
        ("a.json", '{"data_type": "game", "metadata": {"n_players": 2}, "data": {"2": 1}}', "no coalition"),
        ("a", BANNER + "pattern general\n3 6 8\n" + pins("{} {}"), "--format mtx-rows.*--format mtx-columns"),
        ("a", BANNER + "real symmetric\n3 3 4\n" + TRIPLETS, "diagonal.*--format mtx.*--format qubo"),
        ("a", BANNER + "pattern general\n3 3 2\n1 2\n3 1\n", "not symmetric"),
        ("a", BANNER + "pattern symmetric\n3 3 9999999999\n2 1\n", "promises 9,999,999,999 entries"),
        ("a", BANNER + "pattern symmetric\n999999 999999 1\n2 1\n", "the limit is 100,000"),
        ("a.patoh", "1 999999 1 2\n1 2\n", "the limit is 100,000"),
        ("a.col", "p edge 999999 1\ne 1 2\n", "the limit is 100,000"),
        ("a.ising", "999999 1\n1 2 1\n", "the limit is 100,000"),
        ("a.hyperedges", "1\n2\n3\n", "each line has one node"),
        ("a.edges", "4 3\n1 2\n2 3\n1 4\n", "line 1: this may count the nodes and edges"),
        ("a.csv", "edge,node,weight\ne,a,1\ne,b,2\n", "line 3: the edge 'e' has a second weight"),
    ],
)
def test_what_is_refused(name, content, message):
    with pytest.raises(FormatError, match=message):
        read(content, name)


@pytest.mark.parametrize(
    ("content", "columns"),
    [
        ("paper,author\n" + pins("p{},a{}"), None),
        ("paper,author\n" + pins("p{},a{}"), "1,2"),
        ("year,Author,Paper\n" + pins("2024,a{1},p{0}"), "paper,author"),
        ("year,Author,Paper\n" + pins("2024,a{1},p{0}"), ["3", "2"]),
        (pins("a{1},p{0}"), "2,1"),
        (pins("p{},a{}"), None),
    ],
)
def test_the_edge_and_the_node_may_be_in_any_columns(content, columns):
    spec = read(content, "a.csv", format="incidences", variable_columns=columns)
    assert spec.labels == [f"a{node}" for node in range(1, 7)]
    assert spec.edges == [[node - 1 for node in edge] for edge in EDGES]


@pytest.mark.parametrize("columns", ["paper", "paper,paper", "paper,title", "0,1", "1,3"])
def test_incidences_need_two_of_their_columns(columns):
    with pytest.raises(
        FormatError, match=r"column of the edge and then|expected an edge and one of its nodes"
    ):
        read("paper,author\n" + pins("{},{}"), "a.csv", format="incidences", variable_columns=columns)


@pytest.mark.parametrize(
    ("content", "proposal"),
    [
        (pins("{},{}"), "incidences"),
        ("1,2,3\n3,4\n4,5,6,1\n2,6\n", "hyperedges"),
        ("Ann,Bo\nBo,Cy\n", "edgelist"),
    ],
)
def test_lists_of_nodes_in_csv_are_pointed_to_their_format_and_not_to_fit(content, proposal):
    with pytest.raises(FormatError) as refusal:
        read(content, "a.csv")
    assert f"--format {proposal}" in str(refusal.value).partition("As a table")[0]


def test_fit_says_when_its_rows_look_like_edges_and_their_nodes():
    assert "--format incidences" in rows_from_bytes(pins("{},{}").encode(), "a.csv").notes[0]


def test_triplets_of_both_signs_may_be_couplings():
    assert "--format ising" in read("1 2 -0.5\n2 3 1.5\n", "a.txt").notes[0]
    assert "ising" not in " ".join(read("1 2 0.5\n2 3 1.5\n", "a.txt").notes)


def test_pairs_of_two_kinds_of_names_may_be_incidences():
    assert "--format incidences" in read(pins("p{} a{}"), "a.txt").notes[0]
    assert "incidences" not in " ".join(read("a b\na c\nb c\n", "a.txt").notes)


ARCS = {(1, 2): 3, (2, 1): 1, (2, 3): 2, (4, 3): 5, (3, 3): 7}


def square_matrix(entries):
    lines = "".join(f"{u} {v} {weight}\n" for (u, v), weight in entries.items())
    return f"{BANNER}integer general\n4 4 {len(entries)}\n{lines}"


def test_a_weighted_directed_matrix_is_a_graph():
    spec = read(square_matrix(ARCS), "a.mtx")
    assert_means(spec, cut([[1, 2], [2, 3], [3, 4]], [4, 2, 5]))
    assert "--format mtx-rows" in spec.build().notes[0]


@pytest.mark.parametrize(
    "entries",
    [dict.fromkeys(ARCS, 1), ARCS | {(2, 1): -1}, ARCS | {(1, 1): 2, (2, 2): 4}, {(1, 2): 3, (3, 3): 7}],
)
def test_a_matrix_that_may_be_incidences_equations_or_an_objective_is_not_a_graph(entries):
    with pytest.raises(FormatError, match="--format mtx"):
        read(square_matrix(entries), "a.mtx")

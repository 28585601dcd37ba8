"""The corners of the graph, clause and objective formats, and how a format is told."""

import json

import pytest

from sparsight import FormatError
from tests.core.formats.samples import read


def hif(incidences, **rest):
    return json.dumps({"incidences": [{"edge": edge, "node": node} for edge, node in incidences], **rest})


@pytest.mark.parametrize(
    ("name", "content", "expected"),
    [
        ("a.cnf", "p cnf 3 2\n1 -2\n3 0 2 0\n%\n0\n\n", {"clauses": [[1, -2, 3], [2]]}),
        ("a.cnf", "p cnf 2 2\n1 0\n0\n", {"clauses": [[1], []]}),
        ("a.cnf", "p cnf 2 1\n1 2", {"clauses": [[1, 2]]}),
        ("a.cnf", "p wcnf 2 2 9\n9 1 0\n0 2 0\n", {"weights": [9, 0]}),
        ("a.wcnf", "h 1 0\n2 -3 0\n5 0\n", {"n": 3, "weights": [8, 2, 5], "clauses": [[1], [-3], []]}),
        ("a.opb", "min: 2x1 -1*x3 ~x2 + 4;", {"products": [[1], [3, -2], []], "weights": [2, -1, 4]}),
        ("a.opb", "max: +1 b -2 a b;", {"labels": ["b", "a"], "products": [[1], [2, 1]]}),
        ("a.opb", "min: 12345678901234567890 x1;", {"weights": [12345678901234567890.0]}),
        ("a.qubo", "p qubo 0 3 0 2\n0 1 1\n1 0 2\n", {"products": [[1, 2], [1, 2]], "weights": [1, 2]}),
        ("a.graph", "% c\n4 1\n\n4\n\n2\n", {"n": 4, "edges": [[1, 3]]}),
        ("a.hgr", "1 3\n1 3 % the only edge\n", {"edges": [[0, 2]], "labels": ["1", "2", "3"]}),
        ("a.edges", "10 9\n9 0\n", {"labels": ["0", "9", "10"], "edges": [[1, 2], [0, 1]]}),
        ("a.edges", "a b {'weight': 2.5, 'k': 1}\nb c {}\n", {"weights": [2.5, 1]}),
        ("a.edges", '"New York" Oslo\nOslo Rome\n', {"labels": ["New York", "Oslo", "Rome"]}),
        ("a.edges", "New York\tOslo\t2\n", {"labels": ["New York", "Oslo"], "weights": [2]}),
        ("a.edges", "Gene1 Gene2\nTP53 MDM2\n", {"labels": ["TP53", "MDM2"]}),
        ("a.edges", "gene1 gene2\ngene3 gene4\n", {"n": 4}),
        ("a.edges", "u v w\na b 2\n", {"labels": ["a", "b"], "weights": [2]}),
        ("a.edges", "1 2 3\n2 1 4\n", {"edges": [[0, 1]], "weights": [7]}),
        (
            "a.csv",
            "Id,Source,Target,Type,Weight\n0,a,b,Undirected,3\n",
            {"weights": [3], "labels": ["a", "b"]},
        ),
        ("a.csv", "Flights from A to B\nk,v\n0,5\n1,6\n", {"kind": "table", "values": [5, 6]}),
        ("a.hyperedges", "{a, b, c}\n{c, d}\n", {"edges": [[0, 1, 2], [2, 3]]}),
        ("a.json", hif([(0, 1), (0, "1"), (0, 1.0)]), {"labels": ["1", '"1"'], "edges": [[0, 1]]}),
        ("a.json", hif([(0, "a")], edges=[{"edge": 0, "attrs": {"weight": 3}}]), {"weights": [3]}),
        ("a.json", hif([(0, "[" * 99 + '\\"')]), {"n": 1}),
        ("a.txt", "1 2\n2 3\n3 1\n1 4\n", {"n": 4, "edges": [[0, 1], [1, 2], [0, 2], [0, 3]]}),
        ("a.txt", "1,2,3,4\n2,5\n", {"edges": [[0, 1, 2, 3], [1, 4]]}),
        ("a.txt", "3 3\n1 2 1\n2 3 1\n1 3 1\n", {"edges": [[0, 1], [1, 2], [0, 2]]}),
        ("a.txt", "00 1\n01 2\n10 3\n11 4\n", {"kind": "table", "values": [1, 3, 2, 4]}),
        ("a.txt", "a\tb\ty\n0\t0\t1\n0\t1\t2\n1\t0\t3\n1\t1\t4\n", {"values": [1, 3, 2, 4]}),
    ],
)
def test_what_is_read(name, content, expected):
    assert read(content, name).model_dump(include=set(expected)) == expected


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.cnf", "1 2 0\n", "no line 'p cnf"),
        (
            "a.cnf",
            "p cnf 2 2\n1 2 0\n",
            "line 1: the header promises 2 clauses, but there are 1; .* cut short",
        ),
        ("a.cnf", "p cnf 2 1\n\n1 3 0\n", "line 3: the literal 3 is outside"),
        ("a.cnf", "p cnf 2 1\n1 x 0\n", "line 2: a literal must be a whole number; got 'x'"),
        ("a.cnf", "p cnf 2 1\np cnf 2 1\n1 0\n", "line 2: a 'p' line must come once"),
        ("a.wcnf", "h 1 0\n3 1 2\n", "line 2: expected one clause"),
        ("a.wcnf", "-3 1 0\n", "line 1: .* cannot be negative"),
        ("a.opb", "+1 x1 >= 1;", "no objective"),
        ("a.opb", "min: +1 x1\n+1 x1 >= 1;", "line 1: .* ';' may be missing"),
        ("a.opb", "min: +1 x1 +2", "line 1: .* has no ';'"),
        ("a.opb", "min: 1 000 x1;", "'000' out of place"),
        ("a.opb", "* #variable= 1\nmin: +1 x2;", "uses x2"),
        ("a.qubo", "p qubo 0 2 2 0\n0 0 1\n0 0 2\n", "line 3: .* on line 2 already"),
        ("a.qubo", "p qubo 0 2 0 1\n1 2 1\n", "line 2: expected nodes from 0 to 1"),
        ("a.hgr", "1 2\n0 1\n", "line 2: node 0 is outside the nodes 1 to 2"),
        ("a.hgr", "1 2 7\n1 2\n", "weight flag must be 0, 1, 10 or 11; got 7"),
        ("a.hgr", "1 2 10\n1 2\n", "promises 3 lines of edges and node weights"),
        ("a.graph", "2 1 1\n2 5\n1 6\n", "line 2: node 1 lists node 2, which does not list it back"),
        ("a.graph", "2 2\n2\n1\n", "promises 2 edges, but there are 1"),
        ("a.rudy", "2 2\n1 2 1e308\n2 1 1e308\n", "more than a 64-bit float"),
        ("a.rudy", "2 1\n1 2 1,234\n", "line 2: '1,234' may have a decimal mark or a thousands separator"),
        ("a.edges", "1 2\n2 3 4\n", "line 2: expected two nodes"),
        ("a.edges", "Run 3\n1 2\n2 3\n", "line 1: this may be a title or an edge"),
        ("a.edges", "1 2 1 1600000000\n", "--value-column 3"),
        ("a.json", '{"incidences": [\n}', "line 2: this is not JSON"),
        ("a.json", '{"edge-dict": {"e": [1], "e": [2]}}', "the key 'e' twice"),
        ("a.json", hif([(0, "\ud800")]), "incidences.0.node"),
        ("a.json", hif([(0, 1)], edges=[{"edge": 0, "weight": w} for w in (1, 2)]), "two weights, 1 and 2"),
        ("G1", "9 3\n1 2 1\n2 3 1\n", "promises 3 edges, but there are 2"),
        ("a.txt", "78 34\n1 2\n1 3\n", "promises 78 edges"),
        ("a.txt", "1 2 3\n2 3 4\n", r'format="edgelist" \(--format edgelist\) or format="hyperedges"'),
        ("a.txt", "Dear reader,\nthis is no function at all.\n", "--format NAME"),
    ],
)
def test_what_is_refused(name, content, message):
    with pytest.raises(FormatError, match=message):
        read(content, name)


def test_format_overrides_the_name_and_the_content():
    assert read("1 2 3\n2 3 4\n", "a.csv", format="edgelist").weights == [3, 4]
    assert read("1 2 3\n2 3 4\n", "a.csv", format="hyperedges").edges == [[0, 1, 2], [1, 2, 3]]


def test_an_edge_list_takes_a_weight_column_and_a_rule_for_repeats():
    assert read("1 2 5 9\n2 1 6 7\n", "a.edges", value_column="4", repeated="first").weights == [9]


@pytest.mark.parametrize(
    ("name", "content", "note"),
    [
        ("a.opb", "min: +1 x1;\n+1 x1 >= 1;\n+1 x2 = 0;", "2 constraints were left out"),
        ("a.wcnf", "p wcnf 1 2 18446744073709551615\n18446744073709551615 1 0\n1 -1 0", "may lose the small"),
        ("a.json", hif([(0, 1)], **{"network-type": "directed"}), "no account of directions"),
        ("a.json", hif([(0, 1)], edges=[{"edge": 0, "attrs": {"weight": "heavy"}}]), "weight is no number"),
        ("a.edges", "1 2\n2 1\n", "--repeated first"),
        ("a.edges", "caf\xe9 b\n".encode("cp1252"), "read as Windows-1252"),
    ],
)
def test_what_is_noted(name, content, note):
    assert note in " ".join(read(content, name).build().notes)


def test_a_stray_byte_does_not_split_a_name():
    content = "Zoë José\nJosé Zoë\n".encode() + "Zoë Ann\n".encode("cp1252")
    assert read(content, "a.edges").labels == ["Zoë", "José", "Ann"]

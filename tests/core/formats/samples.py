"""A writer for each format. Each gives a random file, and the function that it means in plain Python."""

import bz2
import codecs
import gzip
import io
import itertools
import json
import lzma
import zipfile
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sparsight.formats.reading import read_bytes

SAVINGS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16-be": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-le"),
    "utf-32": lambda text: text.encode("utf-32"),
    "windows-1252": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "no last newline": lambda text: text.rstrip("\n"),
    "end-of-file mark": lambda text: text + "\x1a",
    "blank rows": lambda text: "\n" + text.replace("\n", "\n \n"),
    "trailing spaces": lambda text: text.replace("\n", "  \n"),
    "comments": lambda text: "# made on Monday, twice\n" + text.replace("\n", "\n# 1 2 3\n", 2),
    "decomposed accents": lambda text: text.replace("é", "e\u0301", 1),
    "code fence": lambda text: f"```text\n{text}\n```\n",
    "gzip": lambda text: gzip.compress(text.encode("utf-16")),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode(), preset=0),
}


@dataclass
class Sample:
    name: str
    content: str | bytes
    value: Callable
    """From a mapping of labels to symbols (or of variables, if there are no labels) to the value."""

    @property
    def data(self):
        return self.content.encode() if isinstance(self.content, str) else self.content


def read(content, name, **options):
    return read_bytes(content.encode() if isinstance(content, str) else content, name, **options)


def assert_means(spec, value, count=24):
    """The spec's oracle agrees with `value` on random points, matched through labels and alphabets."""
    oracle = spec.build()
    sizes = oracle.shape or (2,) * oracle.n
    points = np.random.default_rng(0).integers(0, sizes, (count, len(sizes)))
    labels = oracle.labels or range(len(sizes))
    alphabets = oracle.domain.alphabets or [range(size) for size in sizes]
    expected = [
        value(
            {label: str(symbols[code]) for label, symbols, code in zip(labels, alphabets, point, strict=True)}
        )
        for point in points
    ]
    np.testing.assert_allclose(oracle(points), expected, rtol=1e-12, atol=1e-9)


def cut(edges, weights):
    return lambda x: sum(w for e, w in zip(edges, weights, strict=True) if len({x[str(v)] for v in e}) > 1)


def unsatisfied(clauses, weights):
    def value(x):
        satisfied = [any(x[str(abs(i))] == "01"[i > 0] for i in clause) for clause in clauses]
        return sum(weight for weight, holds in zip(weights, satisfied, strict=True) if not holds)

    return value


def text(rows, delimiter=" "):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def _edges(rng, largest):
    n = int(rng.integers(6, 70))
    drawn = [
        rng.choice(n, rng.integers(2, largest + 1), replace=False) + 1 for _ in range(rng.integers(4, 20))
    ]
    edges = list({frozenset(edge): edge.tolist() for edge in drawn}.values())
    return n, edges, (rng.integers(1, 400, len(edges)) / 4).tolist()


def _clauses(rng):
    n, edges, _ = _edges(rng, 4)
    clauses = [[int(v * rng.choice([-1, 1])) for v in edge] for edge in edges]
    return n, clauses, rng.integers(1, 50, len(clauses)).tolist()


def _named(edges):
    return [[f"nœud{node}" for node in edge] for edge in edges]


def hif(rng):
    _, edges, weights = _edges(rng, 5)
    document = {
        "edges": [{"edge": at, "weight": weight} for at, weight in enumerate(weights)],
        "incidences": [{"edge": at, "node": node} for at, edge in enumerate(_named(edges)) for node in edge],
    }
    return Sample("a.json", json.dumps(document, indent=1, ensure_ascii=False), cut(_named(edges), weights))


def xgi(rng):
    n, edges, weights = _edges(rng, 5)
    document = {
        "node-data": {node: {} for node in range(1, n + 1)},
        "edge-data": {at: {"weight": weight} for at, weight in enumerate(weights)},
        "edge-dict": dict(enumerate(edges)),
    }
    return Sample("a.json", json.dumps(document, indent=1), cut(edges, weights))


def hmetis(rng):
    n, edges, weights = _edges(rng, 5)
    flag = str(rng.choice(["", "0", "1", "10", "11"]))
    weights = weights if flag.endswith("1") else [1] * len(edges)
    rows = [[w] * flag.endswith("1") + edge for edge, w in zip(edges, weights, strict=True)]
    rows += rng.integers(1, 9, (n * (len(flag) == 2), 1)).tolist()
    return Sample("a.hgr", text([[len(edges), n, flag], *rows]), cut(edges, weights))


def metis(rng):
    n, edges, weights = _edges(rng, 2)
    sizes, constraints, weighted = (int(each) for each in rng.integers(0, [2, 3, 2]))
    weights = weights if weighted else [1] * len(edges)
    rows = rng.integers(1, 9, (n, sizes + constraints)).tolist()
    for (u, v), weight in zip(edges, weights, strict=True):
        rows[u - 1] += [v, weight][: 1 + weighted]
        rows[v - 1] += [u, weight][: 1 + weighted]
    header = [n, len(edges), f"{sizes}{min(constraints, 1)}{weighted}", constraints or ""]
    return Sample("a.graph", text([header, *rows]), cut(edges, weights))


def rudy(rng):
    n, edges, weights = _edges(rng, 2)
    weights = [weight - 50 for weight in weights]
    rows = [[*edge, weight] for edge, weight in zip(edges, weights, strict=True)]
    return Sample("G1", text([[n, len(edges)], *rows]), cut(edges, weights))


def edgelist(rng):
    _, edges, weights = _edges(rng, 2)
    edges = _named(edges) if rng.integers(2) else edges
    rows = [[*edge, weight] for edge, weight in zip(edges, weights, strict=True)]
    header = [["source", "target", "weight"]] * rng.integers(2)
    return Sample("a.edgelist", text(header + rows, rng.choice(list(" \t,;"))), cut(edges, weights))


def hyperedges(rng):
    _, edges, _ = _edges(rng, 5)
    return Sample("hyperedges-a.txt", text(edges, rng.choice(list(" \t,"))), cut(edges, [1] * len(edges)))


def cnf(rng):
    n, clauses, _ = _clauses(rng)
    rows = [["c", "café"], ["p cnf", n, len(clauses)], *([*clause, 0] for clause in clauses)]
    return Sample("a.cnf", text(rows), unsatisfied(clauses, [1] * len(clauses)))


def wcnf(rng):
    n, clauses, weights = _clauses(rng)
    rows = [[weight, *clause, 0] for clause, weight in zip(clauses, weights, strict=True)]
    content = text([["p wcnf", n, len(clauses), 40], *rows])
    return Sample("a.wcnf", content, unsatisfied(clauses, [min(weight, 40) for weight in weights]))


def wcnf_2022(rng):
    _, clauses, weights = _clauses(rng)
    hard = 1 + sum(weight for weight in weights if weight < 40)
    rows = [[w if w < 40 else "h", *clause, 0] for clause, w in zip(clauses, weights, strict=True)]
    return Sample("a.wcnf", text(rows), unsatisfied(clauses, [w if w < 40 else hard for w in weights]))


def opb(rng):
    n, products, weights = _clauses(rng)
    terms = [(weight - 25, product) for weight, product in zip(weights, products, strict=True)]
    rows = [[f"{w:+}", *(f"{'~' * (i < 0)}x{abs(i)}" for i in product)] for w, product in terms]
    content = f"* #variable= {n} #constraint= 1\nmin: {text(rows)};\n+1 x1 +2 x2 >= 1;\n"
    return Sample(
        "a.opb", content, lambda x: sum(w * all(x[f"x{abs(i)}"] == "01"[i > 0] for i in p) for w, p in terms)
    )


def qubo(rng):
    n, edges, weights = _edges(rng, 2)
    rows = [[i, i, i - 2.5] for i in range(5)]
    rows += [[min(e) - 1, max(e) - 1, w] for e, w in zip(edges, weights, strict=True)]
    content = text([["p qubo 0", n, 5, len(edges)], *rows])
    return Sample("a.qubo", content, lambda x: sum(w * int(x[i]) * int(x[j]) for i, j, w in rows))


def ising(rng):
    n, edges, weights = _edges(rng, 2)
    rows = [[i, i, i - 2.5] for i in range(1, 5)] + [[*e, w] for e, w in zip(edges, weights, strict=True)]

    def energy(x):
        return sum(w * (-1) ** sum(int(x[str(k)]) for k in {i, j}) for i, j, w in rows)

    return Sample("a.ising", text([[n, len(rows)], *rows]), energy)


def matrix_market(rng):
    n, edges, weights = _edges(rng, 2)
    rows = [[max(edge), min(edge), weight] for edge, weight in zip(edges, weights, strict=True)]
    content = text([["%%MatrixMarket matrix coordinate real symmetric"], [n, n, len(rows)], *rows])
    return Sample("a.mtx", content, cut(edges, weights))


def patoh(rng):
    n, edges, weights = _edges(rng, 5)
    rows = [[weight, *edge] for edge, weight in zip(edges, weights, strict=True)]
    return Sample("a.u", text([[1, n, len(edges), sum(map(len, edges)), 2], *rows]), cut(edges, weights))


def incidences(rng):
    _, edges, weights = _edges(rng, 5)
    rows = [[at, node, weights[at]] for at, edge in enumerate(_named(edges)) for node in edge]
    return Sample("a.csv", text([["edge", "node", "weight"], *rows], ","), cut(_named(edges), weights))


def mutations(rng):
    sites = {at: rng.choice(list("ACDEFGHIK"), rng.integers(2, 4), replace=False) for at in (7, 23, 145)}
    table = _table(rng, sites.values())
    rows = [
        [
            ":".join(
                f"{s[0]}{at}{new}" for (at, s), new in zip(sites.items(), point, strict=True) if new != s[0]
            ),
            y,
        ]
        for point, y in table.items()
    ]
    return Sample("a.csv", text([["mutant", "score"], *rows], ","), lambda x: table[tuple(x.values())])


def _table(rng, alphabets):
    points = list(itertools.product(*alphabets))
    kinds = [rng.normal(size=len(points)).round(5), *(rng.integers(0, k, len(points)) for k in (2, 5, 100))]
    values = kinds[rng.integers(len(kinds))].tolist()
    return {points[at]: values[at] for at in rng.permutation(len(points))}


def genotypes(rng):
    letters = str(rng.choice(["01", "01", "ACGT", "Aa", "012"]))
    table = _table(rng, [letters] * rng.integers(2, 5))
    header = [[["genotype", "fitness"]], [["strain", "growth"]], []][rng.integers(3)]
    rows = [["".join(point), value] for point, value in table.items()]
    return Sample("a.csv", text(header + rows, rng.choice(list(",;\t"))), lambda x: table[tuple(x.values())])


def factors(rng):
    choices = [
        ["0", "1"],
        ["0", "1"],
        ["-1", "1"],
        ["low", "high"],
        ["A1", "A2", "B1", "B2"],
        ["20", "30", "40"],
        ["nickel", "étain"],
    ]
    table = _table(rng, [choices[at] for at in rng.integers(0, len(choices), rng.integers(2, 5))])
    names = ["dose", "heat", "metal", "time"][: len(next(iter(table)))]
    rows = [[*names, "yield"], *([*point, value] for point, value in table.items())]
    if rng.integers(2):
        rows = [[at - 1 if at else "", *row] for at, row in enumerate(rows)]
    return Sample("a.tsv", text(rows, rng.choice(list(",;\t"))), lambda x: table[tuple(map(x.get, names))])


def saved(save, *arrays, **named):
    file = io.BytesIO()
    save(file, *arrays, **named)
    return file.getvalue()


def zipped(files):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return file.getvalue()


def npy(rng):
    shape = rng.integers(2, 4, rng.integers(1, 5))
    array = np.asarray(
        rng.integers(0, 99, shape), rng.choice(["<f8", ">f4", "i2", "c8"]), rng.choice(["C", "F"])
    )
    return Sample("a.npy", saved(np.save, array), lambda x: array[tuple(map(int, x.values()))])


def npz(rng):
    table = _table(rng, ["01"] * rng.integers(1, 6))
    coalitions = np.array(list(table)) == "1"
    content = saved(
        np.savez_compressed, values=list(table.values()), coalitions=coalitions, n_players=coalitions.shape[1]
    )
    return Sample("a.npz", content, lambda x: table[tuple(x.values())])


TEXT_WRITERS = [
    hif,
    xgi,
    hmetis,
    metis,
    rudy,
    edgelist,
    hyperedges,
    cnf,
    wcnf,
    wcnf_2022,
    opb,
    qubo,
    ising,
    matrix_market,
    patoh,
    incidences,
    mutations,
    genotypes,
    factors,
]
WRITERS = [*TEXT_WRITERS, npy, npz]

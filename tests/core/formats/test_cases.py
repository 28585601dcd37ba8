"""The small cases beside the public data sets: each has its right reading, however it is saved."""

import itertools

import numpy as np
import pytest

from sparsight import FormatError, load_oracle
from sparsight.formats import read_rows
from tests.core.formats.samples import SAVINGS, cut

SITES = ["23", "45", "50"]
PAIR = [1, 2, 3, 5]
BENSON = cut([[1, 2, 3], [3, 4], [4, 5]], [1, 1, 1])
FUNCTIONS = {
    "qubo_biqmac.sparse": lambda a, b, c: 4 * a + 2 * b - c - 6 * a * b + 10 * b * c,
    "ising_fields.txt": lambda a, b, c: (
        0.5 * (-1) ** a - 1.5 * (-1) ** c - (-1) ** (a + b) + 2 * (-1) ** (b + c)
    ),
    "dimod_bqm.json": lambda a, b: (-1) ** a - 0.5 * (-1) ** b + 2 * (-1) ** (a + b),
    "qubo_offset.qubo": lambda a, b: 2 * (a - 2 * b + 3 * a * b + 10),
    "dms_mutant_multi.csv": lambda a, b, c: [1, 0.8, 0.6, 0.3, 0.1, 0.05, 0.02, 0.01][a + 2 * b + 4 * c],
    "dms_full_mut.csv": lambda a, b: 0.1 + 0.5 * a + 0.25 * b,
    "dms_value_hint.tsv": lambda a, b: PAIR[2 * a + b],
    "dms_replicate_columns.csv": lambda a, b: PAIR[2 * a + b],
    "doe_blocks.csv": lambda a, b, c: 37.5 + 4 * a + b + 20 * c,
    "doe_minitab.csv": lambda a, b, c: 37.5 + 4 * a + b + 20 * c,
    "signal_one_column.csv": lambda t: 0.5 + np.cos(np.pi * t / 2),
    "signal_time_value.csv": lambda t: np.cos(np.pi * t / 2),
}
CUTS = {
    "patoh.u": cut([[1, 2, 3], [3, 4], [4, 5, 6]], [1, 1, 1]),
    "mm_pattern.mtx": cut([[1, 2], [2, 3], [3, 4], [4, 5]], [1] * 4),
    "graph_dimacs.col": cut([[1, 2], [2, 3]], [1, 1]),
    "benson-nverts.txt": BENSON,
    "benson-simplices.txt": BENSON,
    "edges_case.csv": cut([["Anna", "Boris"], ["Boris", "Clara"], ["Clara", "ANNA"]], [2, 1, 3]),
    "hif_edge_case.json": cut([["b", "c"]], [2.5]),
}
TABLES = {
    "dms_mutant_single.csv": (SITES, "AGL", 10, 0.81),
    "dms_mavedb.csv": (SITES, "AGL", 7, 1.0),
    "dms_full_mut.csv": (["60", "63"], "DK", 4, 0.1),
    "dms_proteingym_singles.csv": (["2", "3", "4"], "AGL", 12, 0.1),
    "dms_proteingym_mixed.csv": (["2", "3"], "AG", 4, 0.8),
    "dimsum_spaces.txt": (["1", "2"], "KR", 4, 0.5),
    "doe_fraction.csv": (list("ABCDE"), "-1" * 5, 8, 58),
    "plate_layout.csv": (["base", "ligand"], "DBUdppf", 6, 10.5),
    "config_constrained.csv": (["cache", "compress", "fast"], "", 6, 10.5),
}
REFUSALS = {
    "config_constrained.csv": "sparsight fit.*--missing",
    "dms_mavedb.csv": "1 of the 8 points in 'hgvs_pro'",
    "edges_no_header.csv": "--format edgelist.*--missing",
    "objective.lp": "LP file.*OPB",
    "graph.graphml": "GraphML",
}


@pytest.fixture(scope="module")
def cases(shared_data):
    if not (folder := shared_data.parent / "cases" / "files").is_dir():
        pytest.skip("the cases are not in ../shared/cases")
    return folder


@pytest.fixture(scope="module", params=["as it is", "bom", "utf-16", "crlf", "cr", "semicolons", "tabs"])
def folder(request, cases, tmp_path_factory):
    copy = tmp_path_factory.mktemp("cases")
    for name in {*FUNCTIONS, *CUTS, *TABLES, *REFUSALS}:
        content = (cases / name).read_text()
        if name.endswith(".csv") and request.param == "tabs":
            content = content.replace(",", "\t")
        if name.endswith(".csv") and request.param == "semicolons":
            content = "\n".join(
                ";".join(f'"{cell}"' if ";" in cell else cell for cell in line.split(","))
                for line in content.split("\n")
            )
        data = SAVINGS.get(request.param, str)(content)
        (copy / name).write_bytes(data.encode() if isinstance(data, str) else data)
    return copy


def everywhere(oracle):
    points = list(itertools.product(*map(range, oracle.shape or (2,) * oracle.n)))
    return points, oracle(points)


def test_functions_and_cuts(folder):
    for name, truth in FUNCTIONS.items():
        points, values = everywhere(load_oracle(folder / name))
        assert values == pytest.approx([truth(*point) for point in points]), name
    for name, truth in CUTS.items():
        points, values = everywhere(oracle := load_oracle(folder / name))
        assert values.tolist() == [truth(dict(zip(oracle.labels, p, strict=True))) for p in points], name


def test_tables_and_refusals(folder):
    for name, expected in TABLES.items():
        rows = read_rows(folder / name)
        reference = "".join(alphabet[0] for alphabet in rows.alphabets or ())
        assert (rows.labels, reference, len(rows.values), rows.values[0]) == expected, name
    for name, message in REFUSALS.items():
        with pytest.raises(FormatError, match=message):
            load_oracle(folder / name)


def test_binary_files(cases):
    for oracle, tones in [
        (load_oracle(cases / "tone.wav"), [4, 12]),
        (load_oracle(cases / "tone_1024.npy", shape=1024), [37, 987]),
    ]:
        assert np.flatnonzero(np.abs(np.fft.fft(everywhere(oracle)[1])) > 0.01).tolist() == tones
    assert load_oracle(cases / "table.csv.zip").n == 2

"""Matrix Market files, as the adjacency matrix of a graph or the incidence matrix of a hypergraph."""

from __future__ import annotations

import io
import re

import numpy as np
import scipy.io
from scipy import sparse

from sparsight.errors import FormatError
from sparsight.formats.numerals import numbers
from sparsight.formats.read_options import how_to_pass
from sparsight.formats.records import check_count, counted_header, from_one
from sparsight.formats.source import Source, problem
from sparsight.oracles.specs import HypergraphSpec

BANNER = re.compile(r"^[ \t]*%+MatrixMarket\s+matrix\s+(\S+)\s+(\S+)\s+(\S+)", re.I | re.MULTILINE)
_AS_HYPERGRAPH = (
    f"{how_to_pass('format', 'mtx-rows')} if each row is an edge, "
    f"or {how_to_pass('format', 'mtx-columns')} if each column is"
)


def read_adjacency(source: Source) -> HypergraphSpec:
    """Entry (U, V) is the weight of an edge. A matrix that could well be something else needs `format`."""
    matrix, valued, symmetric = _matrix(source)
    n, told = matrix.shape[0], source.choices.format is not None
    if matrix.shape != (n, n):
        raise FormatError(
            f"its matrix is {n:,} by {matrix.shape[1]:,}, so it is no graph. Pass {_AS_HYPERGRAPH}."
        )
    source.limits.check_variables(n, "nodes")
    upper, lower = sparse.triu(matrix, 1, "csr"), sparse.tril(matrix, -1).T.tocsr()
    loops, mirrored = np.count_nonzero(matrix.diagonal()), not (upper != lower).nnz
    graph = how_to_pass("format", "mtx")
    if not told and not mirrored and upper.nnz and lower.nnz and _is_weighted_like_a_network(matrix):
        source.notes.append(f"It is read as a weighted graph. For a hypergraph, pass {_AS_HYPERGRAPH}.")
        told = True
    if loops and valued and not told:
        raise FormatError(
            f"its diagonal has values, which mean nothing in a cut. Pass {graph} to leave them out, "
            f"{how_to_pass('format', 'qubo')} for x'Qx, {_AS_HYPERGRAPH}."
        )
    if not (told or symmetric or mirrored) and (loops or (upper.nnz and lower.nnz)):
        raise FormatError(
            f"its matrix is not symmetric. Pass {graph} for a directed graph, {_AS_HYPERGRAPH}."
        )
    source.note_loops(int(loops))
    if not mirrored and upper.nnz and lower.nnz:
        source.notes.append("The graph is directed; the weights of an edge's two directions add up.")
    edges = (upper if mirrored else upper + lower).tocoo()
    ends = np.column_stack([edges.row, edges.col]).tolist()
    return HypergraphSpec(n=n, edges=ends, weights=_finite(edges.data), labels=from_one(n))


def _is_weighted_like_a_network(matrix: sparse.coo_array) -> bool:
    """An incidence matrix has only ones, and a linear system has negative entries or a full diagonal."""
    few_loops = 2 * np.count_nonzero(matrix.diagonal()) < matrix.shape[0]
    return bool(few_loops and (matrix.data > 0).all() and (matrix.data != 1).any())


def read_incidence_matrix(source: Source) -> HypergraphSpec:
    """Each row, or each column, is an edge of weight 1 on the places where it is not zero."""
    matrix, valued, _ = _matrix(source)
    edges, nodes = (
        (matrix.row, matrix.col) if source.choices.format == "mtx-rows" else (matrix.col, matrix.row)
    )
    n = source.limits.check_variables(matrix.shape[source.choices.format == "mtx-rows"], "nodes")
    if valued and (matrix.data != 1).any():
        source.notes.append("The values of the entries do not enter the cut and were left out.")
    members: dict[int, list[int]] = {}
    for edge, node in sorted(zip(edges.tolist(), nodes.tolist(), strict=True)):
        members.setdefault(edge, []).append(node)
    return HypergraphSpec(n=n, edges=list(members.values()), labels=from_one(n))


def _finite(weights: np.ndarray) -> list[float]:
    if not np.isfinite(weights).all():
        raise FormatError("its weights add up to more than a 64-bit float can hold.")
    return weights.tolist()


def _matrix(source: Source) -> tuple[sparse.coo_array, bool, bool]:
    """The entries that are not zero, whether the file gives their values, and whether it gives one half.

    SciPy takes memory by the size line and reads 1,5 as 1, so it is given lines that were checked.
    """
    banner = BANNER.search(source.text[:4096])
    if banner is None:
        raise FormatError("it has no line '%%MatrixMarket matrix coordinate FIELD SYMMETRY'.")
    layout, field, symmetry = (word.lower() for word in banner.groups())
    if layout != "coordinate":
        raise FormatError(
            "it is a dense Matrix Market array. For a table, convert it with "
            'numpy.save("array.npy", scipy.io.mmread(PATH)).'
        )
    if field not in ("pattern", "integer", "real", "double") or symmetry not in ("general", "symmetric"):
        raise FormatError(f"a {field[:20]} {symmetry[:20]} matrix has no cut; it must be real.")
    header, rows = counted_header(source, "ROWS COLUMNS ENTRIES", 3)
    if len(header.fields) != 3:
        raise header.refuse("the header 'ROWS COLUMNS ENTRIES'")
    height, width, count = header.wholes("a count")
    source.limits.check_entries(max(height, width))
    if symmetry == "symmetric" and height != width:
        raise problem(header.line, "a symmetric matrix must be square")
    body, valued = list(rows), field != "pattern"
    check_count(header, count, len(body), "entries")
    places = []
    for row in body:
        place = row._replace(fields=row.fields[:2]).wholes("a row or a column")
        if len(row.fields) != 2 + valued or not (1 <= place[0] <= height and 1 <= place[1] <= width):
            raise row.refuse(f"a row up to {height:,}, a column up to {width:,}{' and a value' * valued}")
        places.append(place)
    values = numbers(
        [row.fields[2] if valued else "1" for row in body], [row.line for row in body], "a value"
    )
    lines = "".join(f"{i} {j} {value!r}\n" for (i, j), value in zip(places, values, strict=True))
    text = f"%%MatrixMarket matrix coordinate real {symmetry}\n{height} {width} {count}\n{lines}"
    matrix = sparse.coo_array(scipy.io.mmread(io.BytesIO(text.encode())))
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    if not valued:
        matrix.data[:] = 1
    return matrix, valued, symmetry == "symmetric"

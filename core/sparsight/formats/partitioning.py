"""Graphs and hypergraphs with a counted header: hMETIS, PaToH, METIS, DIMACS, and rudy or Gset."""

from __future__ import annotations

from collections import Counter

from sparsight.errors import FormatError
from sparsight.formats.numerals import numbers, whole
from sparsight.formats.records import FieldLine, check_count, counted_header, from_one, records
from sparsight.formats.source import Source, problem
from sparsight.oracles.specs import HypergraphSpec

_NODE_WEIGHTS = "Node weights do not enter the cut and were left out."


def read_hmetis(source: Source) -> HypergraphSpec:
    """`EDGES NODES [FMT]`, a line per edge, then a line per node if nodes have weights."""
    header, rows = counted_header(source, "EDGES NODES [FMT]", 3)
    count, n, flags = [*header.wholes("a count"), 0][:3]
    if flags not in (0, 1, 10, 11):
        raise problem(header.line, f"the weight flag must be 0, 1, 10 or 11; got {flags}")
    source.limits.check_variables(n, "nodes")
    body = list(rows)
    lead, weighted_nodes = flags % 10, flags >= 10
    noun = "lines of edges and node weights" if weighted_nodes else "edges"
    check_count(header, count + n * weighted_nodes, len(body), noun)
    for row in body[count:]:
        if len(row.fields) != 1:
            raise row.refuse("one node weight")
    if weighted_nodes:
        _column(body[count:], 0)
        source.notes.append(_NODE_WEIGHTS)
    for row in body[:count]:
        if len(row.fields) == lead:
            raise row.refuse("a weight and then the edge's nodes")
    edges = [_nodes(row.fields[lead:], row.line, n) for row in body[:count]]
    weights = _column(body[:count], 0) if lead else None
    return HypergraphSpec(n=n, edges=edges, weights=weights, labels=from_one(n))


def read_rudy(source: Source) -> HypergraphSpec:
    """`NODES EDGES`, then `U V WEIGHT` for each edge."""
    header, rows = counted_header(source, "NODES EDGES", 2)
    n, count = header.wholes("a count")
    source.limits.check_variables(n, "nodes")
    body = list(rows)
    for row in body:
        if len(row.fields) != 3:
            raise row.refuse("an edge 'U V WEIGHT'")
    check_count(header, count, len(body), "edges")
    edges = [_nodes(row.fields[:2], row.line, n) for row in body]
    source.note_loops(sum(u == v for u, v in edges))
    return HypergraphSpec(n=n, edges=edges, weights=_column(body, 2), labels=from_one(n))


def read_patoh(source: Source) -> HypergraphSpec:
    """`BASE NODES EDGES PINS [SCHEME [NCON]]`, a line per edge, then the weights of the nodes."""
    form = "BASE NODES EDGES PINS [SCHEME [NCON]]"
    header, rows = counted_header(source, form, 6)
    counts = header.wholes("a count")
    base, n, count, pins, scheme, constraints = [*counts, *[0, 0, 0, 0, 0, 1][len(counts) :]]
    if len(counts) < 4 or base > 1 or scheme > 3:
        raise header.refuse(f"the header '{form}', with BASE 0 or 1 and SCHEME up to 3")
    source.limits.check_variables(n, "nodes")
    body, lead = list(rows), scheme // 2
    check_count(header, count, min(count, len(body)) if scheme % 2 else len(body), "edges")
    edges = [_nodes(row.fields[lead:], row.line, n, base) for row in body[:count]]
    check_count(header, pins, sum(map(len, edges)), "pins")
    if scheme % 2:
        check_count(header, n * constraints, sum(len(row.fields) for row in body[count:]), "node weights")
        source.notes.append(_NODE_WEIGHTS)
    labels = [str(node) for node in range(base, base + n)]
    return HypergraphSpec(n=n, edges=edges, weights=_column(body[:count], 0) if lead else None, labels=labels)


def read_dimacs_graph(source: Source) -> HypergraphSpec:
    """`p edge NODES EDGES`, then `e U V [WEIGHT]`. An edge that is listed both ways counts once."""
    rows = [row for row in records(source) if row.fields[0] != "c"]
    start = next((at for at, row in enumerate(rows) if row.fields[0].lower() == "p"), None)
    if start is None or len(rows[start].fields) != 4:
        raise FormatError("it has no line 'p edge NODES EDGES'.")
    for row in rows[:start]:
        source.note_title(row.line, " ".join(row.fields))
    n, count = rows[start].wholes("a count in the header", 2)
    source.limits.check_variables(n, "nodes")
    body = [row for row in rows[start + 1 :] if row.fields[0] != "n"]
    if len(body) < len(rows) - start - 1:
        source.notes.append(_NODE_WEIGHTS)
    for row in body:
        if row.fields[0].lower() != "e" or len(row.fields) not in (3, 4):
            raise row.refuse("an edge 'e U V [WEIGHT]'")
    stated = numbers([[*row.fields, "1"][3] for row in body], [row.line for row in body], "a weight")
    weights: dict[tuple[int, ...], float] = {}
    for row, weight in zip(body, stated, strict=True):
        if weights.setdefault(tuple(sorted(_nodes(row.fields[1:3], row.line, n))), weight) != weight:
            raise problem(row.line, "this edge was given with another weight already")
    if count != len(weights):
        check_count(rows[start], count, len(body), "edges")
    if len(weights) < len(body):
        source.notes.append("Edges that are listed again count once.")
    source.note_loops(sum(u == v for u, v in weights))
    return HypergraphSpec(
        n=n, edges=list(map(list, weights)), weights=list(weights.values()), labels=from_one(n)
    )


def read_metis(source: Source) -> HypergraphSpec:
    """`NODES EDGES [FMT [NCON]]`, then each node's size, weights and neighbours, as FMT's digits say."""
    header, rows = counted_header(source, "NODES EDGES [FMT [NCON]]", 4)
    n, count, flags, constraints = [*header.wholes("a count"), 0, 0][:4]
    if flags > 111 or set(str(flags)) - {"0", "1"} or (constraints and not flags // 10 % 10):
        raise header.refuse("FMT to be up to three digits 0 or 1, and NCON only with node weights")
    source.limits.check_variables(n, "nodes")
    body = list(rows)
    lead, step = flags // 100 + flags // 10 % 10 * max(constraints, 1), 1 + flags % 10
    for row in body:
        if len(row.fields) < lead or (len(row.fields) - lead) % step:
            pairs = "pairs of a neighbour and a weight" if step == 2 else "neighbours"
            raise row.refuse(f"{lead} numbers for the node itself and then {pairs}" if lead else pairs)
    neighbours = [_nodes(row.fields[lead::step], row.line, n) for row in body]
    owners = _owners(header, body, neighbours, n, lead)
    arcs = [(u, v, row.line) for u, row, near in zip(owners, body, neighbours, strict=True) for v in near]
    cells = [cell for row in body for cell in row.fields[lead + 1 :: 2]] if step == 2 else ["1"] * len(arcs)
    weights = numbers(cells, [line for _, _, line in arcs], "a weight")
    _check_symmetry(arcs, weights)
    kept = [at for at, (u, v, _) in enumerate(arcs) if u < v]
    check_count(header, count, len(kept), "edges")
    if lead:
        source.notes.append(_NODE_WEIGHTS)
    edges = [list(arcs[at][:2]) for at in kept]
    return HypergraphSpec(n=n, edges=edges, weights=[weights[at] for at in kept], labels=from_one(n))


def _owners(
    header: FieldLine, body: list[FieldLine], neighbours: list[list[int]], n: int, lead: int
) -> list[int]:
    """Whose line each one is.

    A blank line is a node without neighbours, but editors add and drop blank lines. The nodes that have
    a line of their own are just those that other lines name, so blank lines need not be counted.
    """
    if lead or len(body) >= n:
        check_count(header, n, len(body), "lines of nodes")
        return list(range(n))
    named = sorted({node for near in neighbours for node in near})
    if len(named) != len(body):
        raise problem(
            header.line,
            f"{len(named):,} of the {n:,} nodes are named as neighbours, but {len(body):,} lines list "
            "neighbours; the file may be cut short, or give an edge in one direction only",
        )
    return named


def _check_symmetry(arcs: list[tuple[int, int, int]], weights: list[float]) -> None:
    counts = Counter((u, v, weight) for (u, v, _), weight in zip(arcs, weights, strict=True))
    for (u, v, line), weight in zip(arcs, weights, strict=True):
        if counts[u, v, weight] > counts[v, u, weight]:
            raise problem(
                line, f"node {u + 1} lists node {v + 1}, which does not list it back with the same weight"
            )


def _nodes(fields: list[str], line: int, n: int, base: int = 1) -> list[int]:
    nodes = [whole(field, line, "a node") - base for field in fields]
    for node in nodes:
        if not 0 <= node < n:
            raise problem(line, f"node {node + base} is outside the nodes {base} to {n - 1 + base:,}")
    return nodes


def _column(rows: list[FieldLine], at: int) -> list[float]:
    return numbers([row.fields[at] for row in rows], [row.line for row in rows], "a weight")

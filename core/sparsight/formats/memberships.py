"""Hypergraphs with a line for each node of each edge: tables of (edge, node), and Benson's pair of files."""

from __future__ import annotations

import re
from itertools import accumulate, islice, pairwise

from sparsight.errors import FormatError
from sparsight.formats.lists import below_titles, hypergraph_of, list_rows, numbered_nodes, split_heads
from sparsight.formats.numerals import is_number, numbers
from sparsight.formats.read_options import how_to_pass
from sparsight.formats.records import FieldLine, records
from sparsight.formats.source import Source, listed, problem, quote
from sparsight.oracles.specs import HypergraphSpec

_EDGE = re.compile(r"(?:(?:hyper)?edge|net|simplex)s?(?:id|name|index|uid)?")
_NODE = re.compile(r"(?:nodes?|vertex|vertices|pins?)(?:id|name|index|uid)?")
_BESIDE = re.compile(r"|weights?|direction|role|index|id|misc_properties|attrs", re.IGNORECASE)
BENSON_NAME = re.compile(r"(.*)(nverts|simplices)(\.txt(?:\.gz|\.bz2|\.xz)?)", re.IGNORECASE)
AS_INCIDENCES = (
    f"an edge and then one of its nodes, pass {how_to_pass('format', 'incidences')}, "
    f"with {how_to_pass('variable_columns', '2,1')} if the node comes first"
)


def has_membership_header(source: Source) -> bool:
    """With other columns, such as `nodes,edges,seconds`, it is a table."""
    heads = islice(split_heads(source), 5)
    return any(
        _columns(fields) and sum(not _BESIDE.fullmatch(each.strip(' "')) for each in fields) == 2
        for fields in heads
    )


def read_memberships(source: Source) -> HypergraphSpec:
    """`EDGE NODE`; under a header such as `node,edge,weight`, or with `variable_columns`, in any order."""
    rows, delimiter = list_rows(source)
    header, edge, node = _layout(source, rows)
    rows = below_titles(source, rows, header)
    width = len(rows[0].fields) if source.choices.variable_columns else 2
    names = [field.casefold() for field in header.fields] if header else [""] * width
    wanted = (source.choices.value_column or "weight").casefold()
    column = names.index(wanted) if wanted in names else None
    if column is None and source.choices.value_column is not None:
        raise FormatError(
            f"value_column (--value-column) must name a column of weights; got {quote(wanted)}."
        )
    for row in rows:
        if not max(edge, node, column or 0) < len(row.fields) <= len(names) or not row.fields[edge]:
            raise row.refuse("an edge and one of its nodes" + ("" if column is None else ", with a weight"))
    cells = ["1" if column is None else row.fields[column] for row in rows]
    stated = numbers(cells, [row.line for row in rows], "a weight", semicolons=delimiter == ";")
    members: dict[str, FieldLine] = {}
    weights: dict[str, float] = {}
    for row, weight in zip(rows, stated, strict=True):
        members.setdefault(row.fields[edge], FieldLine(row.line, [])).fields.append(row.fields[node])
        if weights.setdefault(row.fields[edge], weight) != weight:
            raise problem(
                row.line,
                f"the edge {quote(row.fields[edge])} has a second weight. The weights of single nodes "
                "do not enter a cut: remove that column",
            )
    if unused := [quote(name) for at, name in enumerate(names) if name and at not in (edge, node, column)]:
        source.notes.append(f"Left out: {listed(unused)}.")
    source.note_case(members, "edges")
    edges, labels = numbered_nodes(source, list(members.values()))
    return hypergraph_of(source, edges, list(weights.values()), labels)


def read_benson(source: Source) -> HypergraphSpec:
    """`NAME-nverts.txt` has the size of each edge, and `NAME-simplices.txt` their nodes, one to a line."""
    name = BENSON_NAME.fullmatch(source.name)
    if name is None:
        raise FormatError("Benson's format is two files, whose names end in nverts.txt and simplices.txt.")
    has_sizes = name[2].lower() == "nverts"
    other_name = name[1] + ("simplices" if has_sizes else "nverts") + name[3]
    content = source.neighbour(other_name)
    if content is None:
        raise FormatError(
            f"it is half of a hypergraph in Benson's format, and needs {other_name} beside it. "
            "To upload the two, put them in one zip archive."
        )
    try:
        other = _column(Source(content, other_name, source.choices, source.limits))
    except FormatError as error:
        raise FormatError(f"{other_name} beside it: {error}") from error
    counts, nodes = (_column(source), other) if has_sizes else (other, _column(source))
    sizes = [row.wholes("the size of an edge")[0] for row in counts]
    if min(sizes, default=0) < 1 or sum(sizes) != len(nodes):
        raise FormatError(
            f"the sizes in the nverts file must be positive and add up to the {len(nodes):,} lines of the "
            f"simplices file; they add up to {sum(sizes):,}."
        )
    spans = (nodes[start:stop] for start, stop in pairwise(accumulate(sizes, initial=0)))
    rows = [FieldLine(span[0].line, [row.fields[0] for row in span]) for span in spans]
    edges, labels = numbered_nodes(source, rows)
    source.part = f"with {other_name}"
    return hypergraph_of(source, edges, [1.0] * len(edges), labels)


def _layout(source: Source, rows: list[FieldLine]) -> tuple[FieldLine | None, int, int]:
    """The header, if there is one, and the columns of the edge and of the node."""
    header = next((row for row in rows[:5] if _columns(row.fields)), None)
    if (chosen := source.choices.variable_columns) is None:
        edge, node = (header and _columns(header.fields)) or (0, 1)
        return header or _unknown_header(source, rows, edge, node), edge, node
    wanted = [name.strip().casefold() for name in (chosen.split(",") if isinstance(chosen, str) else chosen)]
    if len(set(wanted)) == len(wanted) == 2:
        if all(re.fullmatch("[1-9][0-9]{0,4}", name) for name in wanted):
            edge, node = (int(name) - 1 for name in wanted)
            return header or _unknown_header(source, rows, edge, node), edge, node
        for row in rows[:5]:
            if set(wanted) <= set(names := [field.casefold() for field in row.fields]):
                return row, names.index(wanted[0]), names.index(wanted[1])
    raise FormatError(
        "variable_columns (--variable-columns) must give the column of the edge and then that of the node, "
        f"both by name or both by number from 1; got {quote(','.join(wanted))}."
    )


def _unknown_header(source: Source, rows: list[FieldLine], edge: int, node: int) -> FieldLine | None:
    """A first line like `paper,author`. As a row it would give a lone node an edge that is never cut."""
    if len(rows) < 2 or any(len(row.fields) <= max(edge, node) for row in rows):
        return None
    first = rows[0].fields
    if any(map(is_number, first)) or any(
        row.fields[at] == first[at] for row in rows[1:] for at in (edge, node)
    ):
        return None
    source.note_header(rows[0].line, " ".join(first))
    return rows[0]


def _column(source: Source) -> list[FieldLine]:
    rows = list(records(source))
    for row in rows:
        if len(row.wholes("each line")) != 1:
            raise row.refuse("one number")
    return rows


def _columns(fields: list[str]) -> tuple[int, int] | None:
    """Where a header has the edge and the node."""
    names = [re.sub(r'[\s_".-]', "", field).lower() for field in fields]
    edges, nodes = ([at for at, name in enumerate(names) if kind.fullmatch(name)] for kind in (_EDGE, _NODE))
    return (edges[0], nodes[0]) if len(edges) == len(nodes) == 1 else None

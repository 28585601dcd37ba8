"""Edge lists and hyperedge lists: a line for each edge, with nodes by number or by name."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import islice

import numpy as np

from sparsight.checks import counted
from sparsight.errors import FormatError
from sparsight.formats.entries import merge_repeats
from sparsight.formats.numerals import is_number, is_whole, numbers, whole
from sparsight.formats.read_options import how_to_pass
from sparsight.formats.records import FieldLine, uncommented
from sparsight.formats.sheets import split_line
from sparsight.formats.source import Source, problem, quote
from sparsight.oracles.specs import HypergraphSpec

_ENDS = (
    ("source", "target"),
    ("from", "to"),
    ("src", "dst"),
    ("node1", "node2"),
    ("nodea", "nodeb"),
    ("fromnodeid", "tonodeid"),
)
_END_WORD = (
    r"(?:source|target|from|to|src|dst|dest|destination|origin|start|end|head|tail|parent|child|sender|receiver"
    r"|bait|prey|regulator|tf|gene|protein|node|vertex|vertices|edge|hyperedge|member|id|name|label)s?"
)
_HEADER_CELL = re.compile(rf"(?:{_END_WORD}[\s_.-]?){{1,3}}[12ab]?|[uvij]")
_WEIGHT_NAMES = ("weight", "weights", "w", "value")
_WEIGHT_ATTRIBUTE = re.compile(r"""["']weight["']\s*:\s*(?:np\.\w+\()?([^,})]*)""")
_SPACED_WITH_COMMA = re.compile(r"[^\s,]+\s+[^\s,]+\s+[+-]?[0-9.]*,[0-9.eE+-]+")


def list_rows(source: Source) -> tuple[list[FieldLine], str]:
    """The fields of each line, and their delimiter. NetworkX's attributes in braces give a weight."""
    lines = list(uncommented(source))
    delimiter = _delimiter([text.partition("{")[0].rstrip() for _, text in lines[-200:]])
    rows = []
    for line, text in lines:
        ends, brace, attributes = text.partition("{") if text.endswith("}") else (text, "", "")
        fields = split_line(ends, delimiter, line)
        if delimiter == "\t" and all(map(is_number, ends.split())):
            fields = ends.split()
        while fields and not fields[-1]:
            fields.pop()
        if brace and not fields:
            fields = split_line(attributes[:-1], ",", line)
        elif brace:
            fields.append(weight[1].strip() if (weight := _WEIGHT_ATTRIBUTE.search(attributes)) else "1")
        if fields:
            rows.append(FieldLine(line, fields))
    return rows, delimiter


def has_edge_header(source: Source) -> bool:
    """Whether one of the first lines names the two ends of an edge."""
    return any(_ends(fields) for fields in islice(split_heads(source), 5))


def split_heads(source: Source) -> Iterator[list[str]]:
    """Each line's fields as a header's would be, before the delimiter is known."""
    for _, text in uncommented(source):
        yield re.split(r"[,;\t|]" if re.search(r"[,;\t|]", text) else " ", text)


def read_edge_list(source: Source) -> HypergraphSpec:
    """`U V` or `U V WEIGHT`; under a header such as `source,target,weight`, the columns in any order."""
    rows, delimiter = list_rows(source)
    header = next((row for row in rows[:5] if _ends(row.fields)), None)
    header = header or _header_of_names(source, rows)
    rows = below_titles(source, rows, header)
    rows = rows if header else _below_counts(source, rows, 2)
    ends = (header and _ends(header.fields)) or (0, 1)
    column = _weight_column(source, header, rows[0])
    needed = max(*ends, column or 0) + 1
    for row in rows:
        if len(row.fields) < needed or (len(row.fields) > len((header or rows[0]).fields)):
            raise row.refuse(
                f"{'two nodes' if column is None else 'two nodes and a weight'}, like the first edge"
            )
    edges, labels = numbered_nodes(
        source, [FieldLine(row.line, [row.fields[at] for at in ends]) for row in rows]
    )
    source.note_loops(sum(len(edge) == 1 for edge in edges))
    cells = ["1" if column is None else row.fields[column] for row in rows]
    weights = numbers(cells, [row.line for row in rows], "a weight", semicolons=delimiter == ";")
    return hypergraph_of(source, edges, weights, labels)


def read_hyperedge_list(source: Source) -> HypergraphSpec:
    """Each line lists the nodes of one edge of weight 1."""
    rows = list_rows(source)[0]
    rows = _below_counts(source, below_titles(source, rows, _header_of_names(source, rows)), None)
    edges, labels = numbered_nodes(source, rows)
    if len(edges) > 1 and max(map(len, edges)) == 1:
        raise FormatError(
            "each line has one node, and no such edge can be cut. For Benson's pair of nverts and simplices "
            f"pass {how_to_pass('format', 'benson')}; for samples, {how_to_pass('format', 'signal')}."
        )
    return hypergraph_of(source, edges, [1.0] * len(edges), labels)


def _delimiter(texts: list[str]) -> str:
    texts = [text for text in texts if re.search(r"[\s,;|]", text)]
    texts = texts[len(texts) // 4 :]
    for delimiter in ";\t|,":
        with_it = [text for text in texts if delimiter in text and not _SPACED_WITH_COMMA.fullmatch(text)]
        if 2 * len(with_it) > len(texts) or (
            delimiter == "\t" and 2 * sum("\t" in t for t in texts) > len(texts)
        ):
            return delimiter
    return " "


def _ends(fields: list[str]) -> tuple[int, int] | None:
    names = [re.sub(r'[\s_"]', "", field).lower() for field in fields]
    for u, v in _ENDS:  # Side by side, unlike the words of a title such as "Flights from Oslo to Rome".
        if u in names and v in names and (abs(names.index(u) - names.index(v)) == 1 or "weight" in names):
            return names.index(u), names.index(v)
    return None


def _header_of_names(source: Source, rows: list[FieldLine]) -> FieldLine | None:
    """The first line, if it names columns and not nodes."""
    if not (_starts_with_pair_of_names(rows) or _starts_with_column_names(rows)):
        return None
    source.note_header(rows[0].line, " ".join(rows[0].fields))
    return rows[0]


def _starts_with_column_names(rows: list[FieldLine]) -> bool:
    """Whether the first line is like `parent child` or `source_id target_id`, and no node is called so."""
    if len(rows) < 2 or any(map(is_number, rows[0].fields)):
        return False
    names = [field.lower() for field in rows[0].fields[:2]]
    if not all(map(_HEADER_CELL.fullmatch, names)):
        return False
    others = {field.lower() for row in rows[1:] for field in row.fields[:2]}
    stems = {name.rstrip("12") for name in names}
    lettered = len(names[0]) == 1 and any(len(other) == 1 and other.isalpha() for other in others)
    return not lettered and not any(other.rstrip("0123456789") in stems for other in others)


def _below_counts(source: Source, rows: list[FieldLine], width: int | None) -> list[FieldLine]:
    """Without a first line that counts the nodes and edges below it. `width` fields of a line are nodes."""
    first, body = rows[0], rows[1:]
    if len(body) < 3 or not 2 <= len(first.fields) <= 4 or not all(map(is_whole, first.fields)):
        return rows
    counts, names = first.wholes("a count"), {field for row in body for field in row.fields[:width]}
    if len(body) not in counts:
        return rows
    counts.remove(len(body))
    nodes = {whole(name, first.line, "a node") for name in names if is_whole(name)}
    sizes = {len(names), max(nodes, default=-1), max(nodes, default=-1) + (0 in nodes)}
    if len(counts) == 3 and counts[0] in (0, 1):  # As in PaToH: the base, the nodes and the pins.
        counts = counts[1:2] if counts[2] == sum(len(row.fields) for row in body) else []
    if len(set(counts)) != 1 or counts[0] not in sizes:
        return rows
    if set(first.fields[:width]) <= names and (width is None or len(first.fields) == len(body[0].fields)):
        raise problem(
            first.line, "this may count the nodes and edges, or be an edge; start it with #, or move it down"
        )
    source.notes.append(f"Line {first.line} counts the nodes and the edges, and is not an edge.")
    return body


def _starts_with_pair_of_names(rows: list[FieldLine]) -> bool:
    """Whether the first line is like `gene1 gene2` or `protein_a protein_b`, and no node is called so."""
    if len(rows) < 2 or len(rows[0].fields) < 2 or any(map(is_number, rows[0].fields)):
        return False
    first, second = (field.lower() for field in rows[0].fields[:2])
    stem = first[:-1]
    if len(stem) < 3 or (first, second) not in ((stem + "1", stem + "2"), (stem + "a", stem + "b")):
        return False
    return not any(field.lower().startswith(stem) for row in rows[1:] for field in row.fields)


def title_count(rows: list[FieldLine]) -> int:
    """The leading lines of words, where every line below them has numbers in their place."""
    for at in (0, -1):
        count = next((count for count, row in enumerate(rows[:6]) if is_number(row.fields[at])), 0)
        if count and all(is_number(row.fields[at]) for row in rows[count:]):
            return count
    return 0


def below_titles(source: Source, rows: list[FieldLine], header: FieldLine | None) -> list[FieldLine]:
    start = rows.index(header) + 1 if header else title_count(rows)
    if start == len(rows):
        raise FormatError("it has no edges, so its function has no variables.")
    for row in rows[:start]:
        if not header and len(row.fields) == len(rows[start].fields) and any(map(is_number, row.fields)):
            raise problem(
                row.line, "this may be a title or an edge; start a title with #, or move an edge down"
            )
        if row is not header:
            source.note_title(row.line, " ".join(row.fields))
    return rows[start:]


def _weight_column(source: Source, header: FieldLine | None, first: FieldLine) -> int | None:
    names = [field.casefold() for field in header.fields] if header else []
    if (wanted := source.choices.value_column) is not None:
        if wanted.casefold() in names:
            return names.index(wanted.casefold())
        if is_whole(wanted) and 3 <= (number := whole(wanted, first.line, "value_column")) <= len(
            first.fields
        ):
            return number - 1
        raise FormatError(
            f"value_column (--value-column) must name a column of weights; got {quote(wanted)}."
        )
    if named := [name for name in _WEIGHT_NAMES if name in names]:
        return names.index(named[0])
    if len(first.fields) <= 2 or (header and not any(map(is_number, first.fields[2:]))):
        return None
    if len(first.fields) == 3 and (not header or 2 not in (_ends(header.fields) or ())):
        return 2
    raise problem(
        first.line,
        f"an edge has two nodes and perhaps a weight, but here are {len(first.fields)} fields. Pass "
        f"{how_to_pass('value_column', '3')} for the weight's column, "
        f"or {how_to_pass('format', 'hyperedges')}",
    )


def numbered_nodes(source: Source, rows: list[FieldLine]) -> tuple[list[list[int]], list[str]]:
    """The edges and the labels. Numbered nodes go by size, and named ones as they come."""
    lines = {field: row.line for row in reversed(rows) for field in row.fields}
    if "" in lines:
        raise problem(lines[""], "a node's name is empty")
    names = {field: field for row in rows for field in row.fields}
    words = [name for name in names if not is_whole(name)]
    if not words:
        names = {name: str(whole(name, lines[name], "a node")) for name in names}
    elif 10 * len(words) <= len(names):
        source.notes.append(f"Most nodes are numbers, but line {lines[words[0]]} has {quote(words[0])}.")
    labels = list(names) if words else sorted(set(names.values()), key=int)
    source.limits.check_variables(len(labels), "nodes")
    index = {label: at for at, label in enumerate(labels)}
    return [sorted({index[names[field]] for field in row.fields}) for row in rows], labels


def hypergraph_of(
    source: Source, edges: list[list[int]], weights: list[float], labels: list[str]
) -> HypergraphSpec:
    places: dict[tuple[int, ...], int] = {}
    indices = np.array([places.setdefault(tuple(edge), len(places)) for edge in edges])
    rule = source.choices.repeated
    if repeats := len(edges) - len(places):
        once = "" if rule else f" To count an edge once, pass {how_to_pass('repeated', 'first')}."
        source.notes.append(
            f"Edges are listed again on {counted(repeats, 'line')}; "
            f"each has the {rule or 'sum'} of its weights.{once}"
        )
    merged = merge_repeats(indices, np.array(weights), rule or "sum")[1]
    return HypergraphSpec(
        n=len(labels), edges=list(map(list, places)), weights=merged.tolist(), labels=labels
    )

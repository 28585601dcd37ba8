"""Which format a file has: first by what its content declares, then by its name, then by its shape."""

from __future__ import annotations

import copy
import re
from collections.abc import Callable
from contextlib import suppress
from itertools import islice

from sparsight.errors import FormatError
from sparsight.formats import archives, unread_formats, workbooks
from sparsight.formats.json_text import is_json, json_format
from sparsight.formats.lists import has_edge_header, list_rows, title_count
from sparsight.formats.matrix_market import BANNER
from sparsight.formats.memberships import AS_INCIDENCES, BENSON_NAME, has_membership_header
from sparsight.formats.mutations import parse_mutations
from sparsight.formats.ndarrays import NPY_MAGIC
from sparsight.formats.numerals import is_number, is_whole, plain_number
from sparsight.formats.partitioning import read_hmetis, read_metis, read_patoh, read_rudy
from sparsight.formats.read_options import how_to_pass
from sparsight.formats.records import FieldLine, uncommented
from sparsight.formats.sheets import Column
from sparsight.formats.source import Source
from sparsight.formats.triplets import declared_model, model_or_cut
from sparsight.formats.waveforms import WAV_MAGIC, is_signal
from sparsight.oracles.specs import HypergraphSpec

_SUFFIXES = {
    "hif": "hif",
    "xgi": "xgi",
    "hgr": "hmetis",
    "hmetis": "hmetis",
    "graph": "metis",
    "metis": "metis",
    "rudy": "rudy",
    "gset": "rudy",
    "edgelist": "edgelist",
    "edges": "edgelist",
    "el": "edgelist",
    "hyperedges": "hyperedges",
    "hyperedgelist": "hyperedges",
    "cnf": "cnf",
    "wcnf": "wcnf",
    "opb": "opb",
    "qubo": "qubo",
    "ising": "ising",
    "qh": "ising",
    "patoh": "patoh",
    "u": "patoh",
    "mtx": "mtx",
    "wav": "wav",
    "csv": "csv",
    "tsv": "tsv",
    "tab": "tsv",
    "npy": "npy",
    "npz": "npz",
}
_COUNTED: dict[str, Callable[[Source], HypergraphSpec]] = {
    "rudy": read_rudy,
    "metis": read_metis,
    "hmetis": read_hmetis,
    "patoh": read_patoh,
}
_PROBLEM_LINE = re.compile(r"^[ \t]*p[ \t]+(cnf|wcnf|qubo|edges?|col)\s", re.MULTILINE | re.IGNORECASE)
_OPB = re.compile(r"^[ \t]*(?:\*[ \t]*#variable=|(?:min|max)[ \t]*:.*x[0-9])", re.MULTILINE)
_CLAUSE = re.compile(r"(?:h|[0-9]+)(?:\s+-?[1-9][0-9]*)*+\s+0")


def unwrap(source: Source) -> None:
    """Let the source stand for the file in a zip archive, or for the sheet of a workbook."""
    for outermost in (True, False):
        if not source.data.startswith(archives.ZIP_MAGIC):
            break
        unread_formats.refuse_by_signature(source.data)
        names = archives.member_names(source)
        if "xl/workbook.xml" in names:
            workbooks.open_sheet(source)
        elif any(name.endswith(".npy") for name in names):
            break
        elif outermost:
            archives.open_member(source, names)
        else:
            raise FormatError("it is a zip archive within another. Unpack it first.")
    if source.sheet is not None:
        raise FormatError("sheet (--sheet) is for a workbook, or a zip archive of several files.")


def detect_format(source: Source) -> str | None:
    """A format's name, or None if nothing tells it."""
    if source.data.startswith(NPY_MAGIC):
        return "npy"
    if source.data.startswith(archives.ZIP_MAGIC):
        return "npz"
    if WAV_MAGIC.match(source.data):
        return "wav"
    unread_formats.refuse_by_signature(source.data)
    name = source.name.lower()
    suffix = re.sub(r"(\.(gz|bz2|xz|txt))+$", "", name).rpartition(".")[2]
    named = _SUFFIXES.get(suffix)
    if named in ("npy", "npz", "wav"):
        return named
    if declared := _declared(source, suffix):
        return declared
    if named in (None, "csv", "tsv"):
        if source.choices.variable_columns:
            return named or "csv"
        if has_edge_header(source):
            return "edgelist"
        if has_membership_header(source):
            return "incidences"
        if BENSON_NAME.fullmatch(name) and is_signal(source):
            return "benson"
        if is_signal(source) and "hyperedge" not in name:
            return "signal"
    if named:
        return named
    if _OPB.search(source.text):
        return "opb"
    unread_formats.refuse_by_suffix(suffix)
    found = "hyperedges" if "hyperedge" in name else _by_shape(source)
    if found:
        source.notes.append(f"From its content it was read as {found}; format (--format) chooses another.")
    return found


def _declared(source: Source, suffix: str) -> str | None:
    """The format that the text itself names."""
    if is_json(source):
        return json_format(source)
    if declared := _PROBLEM_LINE.search(source.text):
        return kind if (kind := declared[1].lower()) in ("cnf", "wcnf", "qubo") else "dimacs"
    if BANNER.search(source.text[:4096]):
        return "mtx"
    unread_formats.refuse_by_text(source.text)
    return json_format(source) if suffix == "json" else declared_model(source)


def _by_shape(source: Source) -> str | None:
    texts = [text for _, text in islice(uncommented(source), 5000) if not re.match(r"c(\s|\W|$)", text)]
    if texts and all(map(_CLAUSE.fullmatch, texts)) and any(text[0] == "h" or "-" in text for text in texts):
        return "wcnf"
    rows, _ = list_rows(source)
    titles = title_count(rows)
    body = rows[titles:]
    if not body:
        return None
    if _is_table(rows[:titles], body):
        return "csv"
    if (
        2 <= len(body[0].fields) <= 6
        and all(map(is_whole, body[0].fields))
        and (found := _counted(source, body))
    ):
        return model_or_cut(source, found, body[1:]) if found == "rudy" else found
    if _are_triplets(body) and (model := model_or_cut(source, "edgelist", body)) != "edgelist":
        return model
    if (kind := _list_kind(body)) == "edgelist":
        _note_other_meanings(source, body)
    return kind


def _note_other_meanings(source: Source, edges: list[FieldLine]) -> None:
    """Signed and bipartite graphs are written just like couplings and incidences."""
    firsts, seconds, *weights = zip(*(row.fields for row in edges), strict=True)
    if _are_triplets(edges) and any(plain_number(weight).startswith("-") for weight in weights[0]):
        source.notes.append(
            "It has negative weights. If they are couplings and not edges, pass "
            f"{how_to_pass('format', 'ising')} or {how_to_pass('format', 'qubo')}."
        )
    elif not weights and len(set(firsts)) < len(firsts) and set(firsts).isdisjoint(seconds):
        source.notes.append(f"No name is in both columns. If each line gives {AS_INCIDENCES}.")


def _are_triplets(rows: list[FieldLine]) -> bool:
    return all(
        len(row.fields) == 3
        and is_whole(row.fields[0])
        and is_whole(row.fields[1])
        and is_number(row.fields[2])
        for row in rows
    )


def _is_table(titles: list[FieldLine], body: list[FieldLine]) -> bool:
    """Mutations or strings of one length with a number beside them, or a header that only a table has."""
    keys = [row.fields[0] for row in body]
    names = [Column(name, frozenset(), ()) for name in titles[-1].fields] if titles else []
    if any(map(_names_a_measurement, names)) and len(names) > 1:
        return True
    if 2 * sum(bool(parse_mutations(key)) for key in keys[:200]) > len(keys[:200]):
        return not any(parse_mutations(field) for row in body[:200] for field in row.fields[-1:])
    if len(set(map(len, keys))) == 1 and len(keys[0]) > 1 and len(body[0].fields) > 1:
        seconds = {field for row in body for field in row.fields[1:2]}
        if not seconds & set(keys) and (not all(map(is_whole, keys)) or any(key[0] == "0" for key in keys)):
            return any(is_number(row.fields[-1]) for row in body)
    return bool(titles) and len(titles[-1].fields) == len(body[0].fields) > 2 and set(keys) == {"0", "1"}


def _names_a_measurement(column: Column) -> bool:
    """An edge list may have a `score` or a `value` too, as the weight."""
    return bool({"fitness", "yield", "amplitude", "response"} & set(column.words))


def _counted(source: Source, body: list[FieldLine]) -> str | None:
    """The format whose header the first line is, if the counts in it are right."""
    readings = {}
    for name, read in _COUNTED.items():
        trial = copy.copy(source)
        trial.notes = []
        with suppress(FormatError):
            readings[name] = read(trial)
    if "patoh" in readings:  # Three counts are right.
        return "patoh"
    if "metis" in readings:  # Each edge is listed at both its ends, which does not happen by chance.
        return "metis"
    if len(readings) > 1:
        simple = [name for name, spec in readings.items() if all(len(set(e)) == len(e) for e in spec.edges)]
        if len(simple) != 1:
            raise _ambiguous(simple or list(readings))
        return simple[0]
    if readings:
        return next(iter(readings))
    # These two look like a header over a damaged body, and the reader will say what is wrong.
    if len(body[0].fields) == 2 and {len(row.fields) for row in body[1:-1] or body[1:]} == {3}:
        return "rudy"
    if len(body[0].fields) <= 4 and all(
        field.isascii() and field.isdigit() and len(field) < 19 for row in body for field in row.fields
    ):
        first, second = map(int, body[0].fields[:2])
        largest = max((int(field) for row in body[1:] for field in row.fields), default=0)
        if first > largest + 1 and second >= largest:
            return "metis" if second > first else "hmetis"
    return None


def _list_kind(rows: list[FieldLine]) -> str | None:
    widths = {len(row.fields) for row in rows}
    numbered = all(is_whole(field) for row in rows for field in row.fields[:2])
    if widths == {2} and (numbered or (len(rows) > 1 and not any(is_number(row.fields[1]) for row in rows))):
        return "edgelist"
    natural = all(field.isdigit() for row in rows for field in row.fields)
    weighted = widths == {3} and all(is_number(row.fields[2]) for row in rows)
    if weighted and (not natural or any(row.fields[2] in row.fields[:2] for row in rows)):
        return "edgelist"
    if natural and widths in ({3}, {2, 3}):
        raise _ambiguous(["edgelist", "hyperedges"])
    return "hyperedges" if natural and max(widths) > 1 else None


def _ambiguous(names: list[str]) -> FormatError:
    choices = " or ".join(how_to_pass("format", name) for name in names)
    return FormatError(f"its content fits more than one format. Pass {choices}.")

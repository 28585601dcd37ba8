"""QUBO and Ising models as lines `I J WEIGHT`, and what tells them from the edges of a graph.

A QUBO is a sum of WEIGHT x[I] x[J] over 0/1 variables, and an Ising model one of WEIGHT s[I] s[J] over the
spins s = 1 - 2x. In both, a line `I I WEIGHT` is the linear term of variable I.
"""

from __future__ import annotations

import re
from collections.abc import Iterable
from itertools import islice
from typing import NamedTuple

from sparsight.errors import FormatError
from sparsight.formats.lists import list_rows, title_count
from sparsight.formats.numerals import is_number, numbers, whole
from sparsight.formats.read_options import how_to_pass
from sparsight.formats.records import COMMENT_MARKS, FieldLine, check_count, problem_line
from sparsight.formats.source import Source, problem, quote
from sparsight.oracles.specs import ObjectiveSpec

_VARTYPE = re.compile(r"^[ \t]*#.*?vartype[ \t]*[:=][ \t]*(binary|spin)", re.IGNORECASE | re.MULTILINE)
_WORDS = {
    "qubo": re.compile(r"(?<![a-z])(?:qubo|u?bqp(?![a-z]))"),
    "ising": re.compile(r"(?<![a-z])(?:ising|spin(?![a-z])|spinglass)"),
    # Biq Mac's max-cut instances include some called like ising2.5-100_5555.
    "cut": re.compile(r"max.?cut|(?<![a-z])(?:cut|mc|rudy|gset|graph|network)(?![a-z])|ising\d\.\d-\d+_"),
}
_STATED = re.compile(r"\b(scale|offset)[ \t]*[:=][ \t]*([+-]?[0-9][0-9.,]*(?:e[+-]?[0-9]+)?)$", re.IGNORECASE)
_MENTIONED = re.compile(r"\b(?:scal(?:ed?|ing)|offset|constant)\b.{0,40}[0-9]", re.IGNORECASE)
_LINES_SEARCHED = 200
"""For the comments that describe a file."""


class Entry(NamedTuple):
    """Variables count from 0. Where the two are one, the term is linear."""

    first: int
    second: int
    weight: float


def quadratic_spec(
    source: Source,
    entries: Iterable[Entry],
    labels: list[str],
    *,
    spins: bool,
    scale: float = 1.0,
    offset: float = 0.0,
) -> ObjectiveSpec:
    """`scale * (offset + the sum of the entries)`."""
    source.limits.check_variables(len(labels))
    terms: list[tuple[list[int], float]] = []
    constant = offset
    for first, second, weight in entries:
        i, j = first + 1, second + 1
        if not spins:
            terms.append((sorted({i, j}), weight))
            continue
        # A spin, or the product of two, is 1 less twice the indicator that it is -1.
        constant += weight
        terms += [([i], -2 * weight)] if i == j else [([i, -j], -2 * weight), ([-i, j], -2 * weight)]
    terms += [([], constant)] if constant else []
    if spins:
        source.value = "the energy"
        source.notes.append(
            "A variable's 0 is the spin +1 and its 1 is -1, so terms are fields and couplings."
        )
    if (scale, offset) != (1, 0):
        source.notes.append(f"As the file states, the value is {scale:g} * (its terms + {offset:g}).")
    products, weights = [product for product, _ in terms], [scale * weight for _, weight in terms]
    return ObjectiveSpec(n=len(labels), products=products, weights=weights, labels=labels)


def read_qubo(source: Source) -> ObjectiveSpec:
    """qbsolv's form if there is a `p` line, and otherwise triplets."""
    if re.search(r"^[ \t]*p[ \t]", source.text, re.IGNORECASE | re.MULTILINE):
        return _read_qbsolv(source)
    return _read_triplets(source, spins=False)


def read_ising(source: Source) -> ObjectiveSpec:
    return _read_triplets(source, spins=True)


def declared_model(source: Source) -> str | None:
    """The format that dimod's comment `# vartype=...` stands for."""
    declared = _VARTYPE.search(source.text[:4096])
    return {"binary": "qubo", "spin": "ising"}[declared[1].lower()] if declared else None


def model_or_cut(source: Source, cut: str, body: list[FieldLine]) -> str:
    """The format of triplets that would do for the graph format `cut`.

    A line `I I WEIGHT` means nothing in a cut. With such lines, and a name or a comment that says which
    model it is, it is that model. One of the two signs without the other is not enough.
    """
    words = " ".join([source.name, *(text for _, text in _comments(source))]).lower()
    said = {kind for kind, pattern in _WORDS.items() if pattern.search(words)}
    loop = next((row for row in body if len(row.fields) == 3 and row.fields[0] == row.fields[1]), None)
    if said == {"cut"} or (loop is None and (not said or "cut" in said)):
        return cut
    if loop and len(said) == 1:
        return said.pop()
    sign = f"line {loop.line} joins a node to itself" if loop else f"it mentions {' and '.join(sorted(said))}"
    raise FormatError(
        f"{sign}, so it may be an objective and not a graph. Pass {how_to_pass('format', 'qubo')} for 0/1 "
        f"variables, {how_to_pass('format', 'ising')} for spins, or {how_to_pass('format', cut)} for a cut."
    )


def stated_scaling(source: Source, *, honour: bool = True) -> dict[str, float]:
    """bqpjson's comments `scale : S` and `offset : C`. What any other such comment means is not known."""
    found = [(line, text) for line, text in _comments(source) if _MENTIONED.search(text)]
    stated = [(line, match) for line, text in found if (match := _STATED.search(text))]
    if honour and sorted(match[1].lower() for _, match in stated) == ["offset", "scale"]:
        return {match[1].lower(): numbers([match[2]], [line], match[1])[0] for line, match in stated}
    source.notes += [
        f"Line {line} ({quote(text)}) is a comment, and was not applied." for line, text in found[:3]
    ]
    return {}


def _comments(source: Source) -> list[tuple[int, str]]:
    marks = (*COMMENT_MARKS, "c ", "c\t", "*")
    return [(line, text) for line, text in islice(source.lines(), _LINES_SEARCHED) if text.startswith(marks)]


def _read_triplets(source: Source, *, spins: bool) -> ObjectiveSpec:
    """Under `VARIABLES ENTRIES`, a QUBO is half of a symmetric matrix, as in Biq Mac and MQLib."""
    if (declared := declared_model(source)) and spins != (declared == "ising"):
        raise FormatError(
            f"its vartype comment contradicts the format. Pass {how_to_pass('format', declared)}."
        )
    rows, delimiter = list_rows(source)
    rows = [row for row in rows if row.fields[0] != "c"]
    titles = title_count(rows)
    for row in rows[:titles]:
        source.note_title(row.line, " ".join(row.fields))
    rows = rows[titles:]
    if not rows:
        raise FormatError("it has no entries 'I J WEIGHT'.")
    banner = re.search(r"^%+MatrixMarket.*", source.text[:4096], re.IGNORECASE | re.MULTILINE)
    header = rows.pop(0) if len(rows[0].fields) == 2 or banner else None
    pairs = [_pair(row) for row in rows]
    named = sorted({node for pair in pairs for node in pair})
    if header:
        n, *_, count = header.wholes("a count in the header")
        check_count(header, count, len(rows), "entries")
        first = 0 if named[:1] == [0] or source.name.endswith(".qh") else 1
        named = list(range(first, first + source.limits.check_variables(n)))
        for row, pair in zip(rows, pairs, strict=True):
            if not first <= min(pair) <= max(pair) <= named[-1]:
                raise row.refuse(f"variables from {first} to {named[-1]:,}")
    cells, lines = [row.fields[2] for row in rows], [row.line for row in rows]
    weights = numbers(cells, lines, "a weight", semicolons=delimiter == ";")
    couplers = {(i, j) for i, j in pairs if i != j}
    if any((j, i) in couplers for i, j in couplers):
        source.notes.append("Couplers that are given on both sides of the diagonal add up.")
    elif header and couplers and not spins and named[0] == 0:
        source.notes.append("Its variables count from 0, unlike Biq Mac's, and each entry counts once.")
    elif header and couplers and not spins and not (banner and "general" in banner[0].lower()):
        weights = [weight * (1 + (i != j)) for (i, j), weight in zip(pairs, weights, strict=True)]
        source.notes.append(
            "The value is x'Qx for a symmetric Q, as in Biq Mac and MQLib, so an entry off the diagonal "
            f"counts twice. Without the header on line {header.line}, it would count once."
        )
    index = {node: at for at, node in enumerate(named)}
    entries = (Entry(index[i], index[j], weight) for (i, j), weight in zip(pairs, weights, strict=True))
    return quadratic_spec(source, entries, list(map(str, named)), spins=spins, **stated_scaling(source))


def _pair(row: FieldLine) -> tuple[int, int]:
    if len(row.fields) != 3 or not is_number(row.fields[0]):
        raise row.refuse("an entry 'I J WEIGHT'")
    return whole(row.fields[0], row.line, "a node"), whole(row.fields[1], row.line, "a node")


def _read_qbsolv(source: Source) -> ObjectiveSpec:
    """`p qubo TOPOLOGY NODES DIAGONALS COUPLERS`, then `I J WEIGHT` from 0, each counted once."""
    form = "'p qubo TOPOLOGY NODES DIAGONALS COUPLERS'"
    header, rows = problem_line(source)
    if header is None:
        raise FormatError(f"it has no line {form}.")
    if header.fields[1:2] != ["qubo"] or len(header.fields) != 6:
        raise header.refuse(form)
    n, diagonals, couplers = header.wholes("a count in the header", 3)
    source.limits.check_variables(n)
    body = list(rows)
    lines: dict[tuple[int, int], int] = {}
    for row in body:
        pair = _pair(row)
        if not all(0 <= node < n for node in pair):
            raise row.refuse(f"nodes from 0 to {n - 1:,}")
        if lines.setdefault(pair, row.line) != row.line:
            raise problem(row.line, f"the entry {pair} was given on line {lines[pair]} already")
    found = sum(i == j for i, j in lines)
    check_count(header, diagonals, found, "diagonal entries")
    check_count(header, couplers, len(lines) - found, "couplers")
    if any(i > j and (j, i) in lines for i, j in lines):
        source.notes.append("Couplers that are given on both sides of the diagonal add up.")
    weights = numbers([row.fields[2] for row in body], [row.line for row in body], "a weight")
    entries = (Entry(*pair, weight) for pair, weight in zip(lines, weights, strict=True))
    spec = quadratic_spec(source, entries, [""] * n, spins=False, **stated_scaling(source))
    return spec.model_copy(update={"labels": None})  # The file's own numbers count from 0 too.

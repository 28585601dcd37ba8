"""Pseudo-Boolean objectives: OPB with products and negations, and qbsolv's QUBO."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

from sparsight.checks import counted
from sparsight.errors import FormatError
from sparsight.formats.numerals import numbers, whole
from sparsight.formats.records import check_count, problem_line, uncommented
from sparsight.formats.source import Source, problem, quote
from sparsight.oracles.specs import ObjectiveSpec

_TOKEN = re.compile(
    r"(?P<goal>(?i:min|max)\s*:)|(?P<relation>[<>!]?=|[<>\u2264\u2265])|(?P<end>;)|(?P<sign>[+\u2212-])"
    r"|(?P<number>[0-9.][0-9.,]*(?:[eE][+-]?[0-9]+)?)|(?P<literal>~?[^\W\d][\w\[\]]*)|\*|(?P<other>\S)"
)
_DECLARED = re.compile(r"^[ \t]*\*[ \t]*#variable=\s*([0-9]{1,30})", re.MULTILINE)
_NUMBERED = re.compile(r"[xX]([0-9]{1,30})")


@dataclass
class _Statement:
    line: int
    tokens: list[tuple[str, str, int]] = field(default_factory=list)
    """The kind, text and line of each."""

    def has(self, kind: str) -> bool:
        return any(token[0] == kind for token in self.tokens)


@dataclass
class _Product:
    line: int
    sign: str = ""
    coefficient: str = ""
    literals: list[str] = field(default_factory=list)


def read_opb(source: Source) -> ObjectiveSpec:
    """The value of the objective, whether it is to be minimised or maximised. Constraints are left out."""
    statements = _statements(source)
    objectives = [statement for statement in statements if statement.tokens[0][0] == "goal"]
    for statement in statements:
        if statement.has("relation") == (statement.tokens[0][0] == "goal"):
            raise problem(statement.line, "expected 'min: TERMS;' or a constraint; a ';' may be missing")
    if not objectives:
        raise FormatError("it has no objective 'min: ...;', and constraints alone define no function.")
    if len(objectives) > 1:
        raise problem(objectives[1].line, "this is a second objective; keep one")
    names = [text.lstrip("~") for each in statements for kind, text, _ in each.tokens if kind == "literal"]
    index, labels = _variables(source, list(dict.fromkeys(names)))
    products = _products(objectives[0])
    if left_out := len(statements) - 1:
        verb = "was" if left_out == 1 else "were"
        source.notes.append(f"{counted(left_out, 'constraint')} {verb} left out; the value is the objective.")
    cells = [product.sign + (product.coefficient or "1") for product in products]
    return ObjectiveSpec(
        n=len(labels),
        products=[[-index[x[1:]] if x[0] == "~" else index[x] for x in each.literals] for each in products],
        weights=numbers(cells, [product.line for product in products], "a coefficient"),
        labels=labels,
    )


def _statements(source: Source) -> list[_Statement]:
    statements: list[_Statement] = []
    pending: _Statement | None = None
    for line, text in uncommented(source, ","):
        if text.startswith("*"):
            continue
        if not (pending or statements) and text[0].isalpha() and not re.search("[:;=]", text):
            source.note_title(line, text)
            continue
        for match in _TOKEN.finditer(text):
            if match.lastgroup == "other":
                raise problem(line, f"OPB has no {quote(match[0])}; got {quote(text[match.start() :])}")
            if match.lastgroup == "end":
                statements += [pending] if pending else []
                pending = None
            elif match.lastgroup:
                pending = pending or _Statement(line)
                pending.tokens.append((match.lastgroup, match[0], line))
    if pending:
        raise problem(pending.line, "the statement that starts here has no ';'; the file may be cut short")
    return statements


def _products(objective: _Statement) -> list[_Product]:
    products: list[_Product] = []
    for kind, text, line in objective.tokens[1:]:
        last = products[-1] if products else None
        bare_sign = last is not None and not (last.coefficient or last.literals)
        if kind == "literal" and last:
            last.literals.append(text)
        elif kind == "literal":
            products.append(_Product(line, literals=[text]))
        elif kind == "sign" and not bare_sign:
            products.append(_Product(line, sign=text))
        elif kind == "number" and last and bare_sign:
            last.coefficient = text
        elif kind == "number" and (last is None or last.literals):
            products.append(_Product(line, coefficient=text))
        else:
            raise problem(line, f"expected a coefficient and then literals; got {quote(text)} out of place")
    if products and not (products[-1].coefficient or products[-1].literals):
        raise problem(products[-1].line, "the objective ends with a sign")
    return products


def _variables(source: Source, names: list[str]) -> tuple[dict[str, int], list[str]]:
    """Each name's number from 1, and the labels. Names other than x1, x2, ... are numbered as they come."""
    index = {name: int(match[1]) for name in names if (match := _NUMBERED.fullmatch(name))}
    if len(index) < len(names) or 0 in index.values():
        source.limits.check_variables(len(names))
        return {name: at + 1 for at, name in enumerate(names)}, names
    largest = max(index.values(), default=0)
    declared = _DECLARED.search(source.text)
    n = source.limits.check_variables(int(declared[1]) if declared else largest)
    if largest > n:
        raise FormatError(f"it uses x{largest}, but its header says '#variable= {n}'.")
    return index, [f"x{number}" for number in range(1, n + 1)]


def read_qubo(source: Source) -> ObjectiveSpec:
    """`p qubo TOPOLOGY NODES DIAGONALS COUPLERS`, then `I J WEIGHT` from 0, each adding WEIGHT x[I] x[J]."""
    form = "'p qubo TOPOLOGY NODES DIAGONALS COUPLERS'"
    header, rows = problem_line(source)
    if header is None:
        raise FormatError(f"it has no line {form}.")
    if header.fields[1:2] != ["qubo"] or len(header.fields) != 6:
        raise header.refuse(form)
    n, diagonals, couplers = header.wholes("a count in the header", 3)
    source.limits.check_variables(n)
    body = list(rows)
    lines: dict[tuple[int, ...], int] = {}
    for row in body:
        if len(row.fields) != 3:
            raise row.refuse("an entry 'I J WEIGHT'")
        pair = tuple(whole(cell, row.line, "a node") for cell in row.fields[:2])
        if not all(0 <= node < n for node in pair):
            raise row.refuse(f"nodes from 0 to {n - 1:,}")
        if lines.setdefault(pair, row.line) != row.line:
            raise problem(row.line, f"the entry {pair} was given on line {lines[pair]} already")
    products = [sorted({node + 1 for node in pair}) for pair in lines]
    found = sum(len(product) == 1 for product in products)
    check_count(header, diagonals, found, "diagonal entries")
    check_count(header, couplers, len(products) - found, "couplers")
    if any(i > j and (j, i) in lines for i, j in lines):
        source.notes.append("Couplers that are given on both sides of the diagonal add up.")
    weights = numbers([row.fields[2] for row in body], [row.line for row in body], "a weight")
    return ObjectiveSpec(n=n, products=products, weights=weights)

"""Pseudo-Boolean objectives in OPB, with products and negations."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

from sparsight.checks import counted
from sparsight.errors import FormatError
from sparsight.formats.numerals import numbers
from sparsight.formats.records import uncommented
from sparsight.formats.source import Source, problem, quote
from sparsight.formats.triplets import stated_scaling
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
    stated_scaling(source, honour=False)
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

"""DIMACS CNF, and WCNF in its old and its 2022 form. The value is the weight of the unsatisfied clauses."""

from __future__ import annotations

import re
from collections.abc import Iterator

from sparsight.checks import counted
from sparsight.errors import FormatError
from sparsight.formats.numerals import numbers, whole
from sparsight.formats.records import FieldLine, check_count, from_one, problem_line
from sparsight.formats.source import Source, problem
from sparsight.oracles.specs import ClauseSpec

_SATLIB_TRAILER = re.compile(r"%\s+0\s*")


def read_cnf(source: Source) -> ClauseSpec:
    header, body = problem_line(source)
    if header is None:
        raise FormatError("it has no line 'p cnf VARIABLES CLAUSES'.")
    return _with_header(source, header, body)


def read_wcnf(source: Source) -> ClauseSpec:
    header, body = problem_line(source)
    if header is not None:
        return _with_header(source, header, body)
    rows = []
    for row in body:
        if len(row.fields) < 2 or row.fields[-1] != "0" or "0" in row.fields[1:-1]:
            raise row.refuse("one clause: a weight or 'h', its literals, and 0")
        rows.append(FieldLine(row.line, row.fields[:-1]))
    weights = _weights(source, rows, None)
    n = max((abs(literal) for row in rows for literal in row.wholes("a literal", 1)), default=0)
    source.limits.check_variables(n)
    return ClauseSpec(
        n=n, clauses=[_literals(row, 1, n) for row in rows], weights=weights, labels=from_one(n)
    )


def _with_header(source: Source, header: FieldLine, data: Iterator[FieldLine]) -> ClauseSpec:
    form = header.fields[1:2], len(header.fields)
    if form not in ((["cnf"], 4), (["wcnf"], 4), (["wcnf"], 5)):
        raise header.refuse("'p cnf VARIABLES CLAUSES' or 'p wcnf VARIABLES CLAUSES [TOP]'")
    n, count, *top = header.wholes("a count in the header", 2)
    source.limits.check_variables(n)
    lead = int(header.fields[1] == "wcnf")
    body = list(data)
    if body and body[-1].fields == ["0"] and _SATLIB_TRAILER.fullmatch(source.text, source.text.rfind("%")):
        body = body[:-1]
    rows = _split(source, body, lead)
    clauses = [_literals(row, lead, n) for row in rows]
    check_count(header, count, len(rows), "clauses")
    weights = _weights(source, rows, top[0] if top else None) if lead else None
    return ClauseSpec(n=n, clauses=clauses, weights=weights, labels=from_one(n))


def _split(source: Source, body: list[FieldLine], lead: int) -> list[FieldLine]:
    """Clauses end at 0, wherever the lines end. The first `lead` fields of each are not literals."""
    clauses = []
    pending: FieldLine | None = None
    for row in body:
        for field in row.fields:
            pending = pending or FieldLine(row.line, [])
            if len(pending.fields) >= lead and whole(field, row.line, "a literal") == 0:
                clauses.append(pending)
                pending = None
            else:
                pending.fields.append(field)
    if pending:
        if len(pending.fields) == lead:
            raise problem(pending.line, "the last clause has only a weight; the file may be cut short")
        source.notes.append(
            f"The last clause (line {pending.line}) has no closing 0; check that it is whole."
        )
        clauses.append(pending)
    return clauses


def _literals(row: FieldLine, lead: int, n: int) -> list[int]:
    literals = row.wholes("a literal", lead)
    for literal in literals:
        if not 1 <= abs(literal) <= n:
            raise problem(row.line, f"the literal {literal} is outside the variables 1 to {n:,}")
    return literals


def _weights(source: Source, rows: list[FieldLine], top: int | None) -> list[float]:
    """A hard clause weighs `top`, or without one, 1 more than all soft clauses together."""
    stated = [row for row in rows if row.fields[0].lower() != "h"]
    values = numbers([row.fields[0] for row in stated], [row.line for row in stated], "a weight")
    for row, value in zip(stated, values, strict=True):
        if value < 0:
            raise problem(row.line, f"a clause's weight cannot be negative; got {row.fields[0]}")
    hard = sum(values) + 1 if top is None else float(top)
    soft = iter(values)
    weights = [hard if row.fields[0].lower() == "h" else min(next(soft), hard) for row in rows]
    if count := len(rows) - len(stated) + (0 if top is None else sum(value >= hard for value in values)):
        source.notes.append(f"It has {counted(count, 'hard clause')}, each counted as {hard:,.0f}.")
    return weights

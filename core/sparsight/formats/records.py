"""Lines of fields between spaces, which the formats of solvers and partitioners are made of."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

from sparsight.errors import FormatError
from sparsight.formats.numerals import is_number, whole
from sparsight.formats.source import Source, problem, quote

COMMENT_MARKS = ("#", "%", "//")
_TRAILING_COMMENT = re.compile(r"\s(?:#|%|//)(?:\s|$)")


class FieldLine(NamedTuple):
    line: int
    fields: list[str]

    def wholes(self, what: str, start: int = 0) -> list[int]:
        return [whole(field, self.line, what) for field in self.fields[start:]]

    def refuse(self, expected: str) -> FormatError:
        return problem(self.line, f"expected {expected}; got {quote(' '.join(self.fields))}")


def uncommented(source: Source, delimiters: str = ",;") -> Iterator[tuple[int, str]]:
    """The lines without their comments, and without the rows of bare `delimiters` from a spreadsheet."""
    for line, text in source.lines():
        if not text.startswith(COMMENT_MARKS) and text.strip(delimiters + " \t"):
            yield line, _TRAILING_COMMENT.split(text, 1)[0].rstrip()


def records(source: Source) -> Iterator[FieldLine]:
    return (FieldLine(line, text.split()) for line, text in uncommented(source))


def counted_header(source: Source, form: str, most: int) -> tuple[FieldLine, Iterator[FieldLine]]:
    """The first line of numbers, which has 2 to `most` of them, and the lines below it, still unread."""
    rows = records(source)
    for row in rows:
        if all(map(is_number, row.fields)):
            if not 2 <= len(row.fields) <= most or min(row.wholes("a count in the header")) < 0:
                raise row.refuse(f"the header '{form}'")
            return row, rows
        if is_number(row.fields[0]) and not any(map(str.isalpha, row.fields)):
            raise row.refuse(f"the header '{form}'")
        source.note_title(row.line, " ".join(row.fields))
    raise FormatError(f"it has no header '{form}'.")


def problem_line(source: Source) -> tuple[FieldLine | None, Iterator[FieldLine]]:
    """The `p` line of a file in DIMACS style, if it has one, and the data, still unread."""
    rows = (row for row in records(source) if row.fields[0][0] not in "cC")
    for row in rows:
        if row.fields[0].lower() == "p":
            return FieldLine(row.line, [field.lower() for field in row.fields]), _data(rows)
        if _is_data(row):
            return None, _data(chain([row], rows))
        source.note_title(row.line, " ".join(row.fields))
    return None, rows


def _data(rows: Iterator[FieldLine]) -> Iterator[FieldLine]:
    for row in rows:
        if row.fields[0].lower() == "p":
            raise problem(row.line, "a 'p' line must come once, above the data")
        yield row


def check_count(header: FieldLine, promised: int, found: int, noun: str) -> None:
    if promised != found:
        cut = "; the file may be cut short" if found < promised else ""
        raise problem(header.line, f"the header promises {promised:,} {noun}, but there are {found:,}{cut}")


def from_one(count: int) -> list[str]:
    """The labels of variables that the file numbers from 1."""
    return [str(number) for number in range(1, count + 1)]


def _is_data(row: FieldLine) -> bool:
    return row.fields[0].lower() == "h" or is_number(row.fields[0]) or row.fields[-1] == "0"

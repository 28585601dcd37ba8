"""From delimited text to named columns: the delimiter, titles, comments and header rows."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

from sparsight.errors import FormatError
from sparsight.formats.numerals import is_number
from sparsight.formats.read_options import Names, how_to_pass
from sparsight.formats.records import COMMENT_MARKS, FieldLine
from sparsight.formats.source import Source, listed, problem, quote

_ABSENT = frozenset(
    {"", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "-nan", "null", "none", "nd", "n.d.", "missing"}
    | {"-", "--", "\u2013", "\u2014", "?", "."}
)
_DECLARED = re.compile(r'\s*"?sep=(.)"?\n', re.IGNORECASE)
_UNNAMED = re.compile(r"column [0-9]+")
_FAILED = re.compile(r"#[A-Z/0]{3,6}[!?]|[+-]?inf(?:inity)?", re.IGNORECASE)
"""What a failed formula leaves. It is a bad value, and no word of a header."""
_SAMPLE = 200
_MOST_COLUMNS = 16_384


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    """Its header, or "column 3" if it has none."""
    aliases: frozenset[str]
    """What else may choose it, case-folded: its number from 1, and the header's other rows."""
    cells: Sequence[str]

    @cached_property
    def words(self) -> list[str]:
        """Each of its names as lower-case words, without a unit in brackets."""
        spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", self.name[:200]).lower()
        names = {
            spaced,
            *(alias[:200] for alias in self.aliases if not re.fullmatch(r"(column )?\d+", alias)),
        }
        bare = (re.sub(r"(?<=.)[(\[].*", "", name) for name in names)
        return sorted(
            {" ".join(re.findall(r"[^\W_]+", name)) for name in bare if not _UNNAMED.fullmatch(name)}
        )

    @cached_property
    def symbols(self) -> list[str]:
        return list(dict.fromkeys(self.cells))

    @cached_property
    def numeric(self) -> bool:
        return _mostly_numbers(self.cells[:: 1 + len(self.cells) // _SAMPLE], self.symbols[:_SAMPLE])


@dataclass(frozen=True)
class Sheet:
    columns: list[Column]
    lines: list[int]
    semicolons: bool

    def choose(self, names: Names | None, option: str) -> list[Column]:
        """The columns that the user means. Commas part a string that is no column's own name."""
        if isinstance(names, str):
            names = [names] if self._called(names) else [name.strip() for name in names.split(",")]
        chosen = []
        for name in names or ():
            if len(found := self._called(name)) != 1:
                cause = f"{'several columns are' if found else 'no column is'} called {quote(name)}"
                raise ask_for_column(cause, found or self.columns, None, option)
            chosen += found
        return list(dict.fromkeys(chosen))

    def _called(self, name: str) -> list[Column]:
        found = [column for column in self.columns if column.name == name]
        return found or [column for column in self.columns if name.strip().casefold() in column.aliases]


def ask_for_column(
    cause: str, columns: list[Column], likeliest: Column | None, option: str = "value_column"
) -> FormatError:
    several = " Name replicates together, with commas between them." if likeliest else ""
    return FormatError(
        f"{cause}. Choose among {listed([quote(column.name) for column in columns], most=20)}, by name or by "
        f"number from 1, as in {how_to_pass(option, likeliest.name[:100] if likeliest else 'NAME')}.{several}"
    )


def is_absent(cell: str) -> bool:
    return len(cell) < 8 and cell.lower() in _ABSENT


def read_sheet(source: Source) -> Sheet:
    """The columns that hold anything, below the header if there is one."""
    delimiter = _delimiter(source)
    rows = list(_rows(source, delimiter))
    if not rows:
        raise FormatError("it has no rows.")
    width = max(len(row.fields) for row in rows)
    if width * len(rows) > 4 * len(source.text) + 4096:
        widest = next(row for row in rows if len(row.fields) == width)
        raise problem(widest.line, f"it has {width:,} cells, far more than the other rows")
    top, body = _split_header(source, rows, width)
    top = top or _commented_header(source, delimiter, body[0])
    if top:
        headers = [row.fields for row in top]
        body = [row for row in body if row.fields not in headers]
        for row in body:
            if any(row.fields[len(top[-1].fields) :]):
                raise row.refuse(f"the {len(top[-1].fields)} cells of the header on line {top[-1].line}")
    cells = zip(*(_padded(row, width) for row in body), strict=True)
    columns = [Column(*names, each) for names, each in zip(_names(top, width), cells, strict=False)]
    return Sheet([each for each in columns if any(each.cells)], [row.line for row in body], delimiter == ";")


def split_line(text: str, delimiter: str, line: int) -> list[str]:
    """The trimmed cells of one line. A space as the delimiter stands for any run of blanks."""
    if '"' not in text:
        return text.split() if delimiter == " " else [cell.strip() for cell in text.split(delimiter)]
    try:
        text = text.replace("\t", " ") if delimiter == " " else text
        return [cell.strip() for cell in next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))]
    except csv.Error as error:
        raise problem(line, f"its cells cannot be told apart ({error})") from error


def _is_comment(text: str) -> bool:
    return text.startswith(COMMENT_MARKS) and not text.upper().startswith("#N/A")


def _delimiter(source: Source) -> str:
    """Commas come late, since they may be decimal marks."""
    if (declared := _DECLARED.match(source.text)) and declared[1] in "\t;|,:":
        return declared[1]
    sample = list(islice(((line, text) for line, text in source.lines() if not _is_comment(text)), _SAMPLE))
    sample = [(line, text[:4096]) for line, text in sample[len(sample) // 4 :]]
    found = []
    for delimiter in "\t;|, ":
        rows = [cells for line, text in sample if len(cells := split_line(text, delimiter, line)) > 1]
        if 3 * len(rows) >= len(sample):
            if any(is_number(cell) for cells in rows for cell in cells):
                return delimiter
            found.append(delimiter)
    return found[0] if found else "\t" if "\t" in source.text else ","


def _rows(source: Source, delimiter: str) -> Iterator[FieldLine]:
    lines = source.text.split("\n")
    if declared := _DECLARED.match(source.text):
        lines[declared[0].count("\n") - 1] = ""
    if delimiter == " ":
        lines = _spaced(lines)
    texts = ("" if _is_comment(text.lstrip()) else text + "\n" for text in lines)
    reader = csv.reader(texts, delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if lines[line - 1].count('"') % 2 and reader.line_num == len(lines) > line:
                raise problem(line, "a quotation mark opens here and is never closed")
            if len(cells) > _MOST_COLUMNS:
                raise problem(line, f"it has {len(cells):,} cells; the limit is {_MOST_COLUMNS:,}")
            if any(cells := [_bare(cell) for cell in cells]) and not _is_comment(cells[0]):
                yield FieldLine(line, cells)
            line = reader.line_num + 1
    except csv.Error as error:
        raise problem(line, f"a quotation mark may be left open ({error})") from error


def _spaced(lines: list[str]) -> list[str]:
    """Runs of blanks part the cells. But where full rows have single spaces, a spare one is an empty cell."""
    rows = [text.rstrip() for text in lines if text.strip() and not _is_comment(text.lstrip())]
    widths = {(len(text.split()), text.count(" ") + 1) for text in rows}
    gapped = {strict for loose, strict in widths if loose < strict}
    full = max(gapped, default=0)
    usual = 2 * sum(text.count(" ") + 1 == full for text in rows) > len(rows)
    if len(gapped) != 1 or (full, full) not in widths or not usual:
        return [text.strip().replace("\t", " ") for text in lines]
    return [
        text if _is_comment(text.lstrip()) else " ".join(cell or '""' for cell in text.rstrip().split(" "))
        for text in lines
    ]


def _bare(cell: str) -> str:
    """A cell without the marks that keep a spreadsheet from taking 0010 for a number."""
    cell = cell.strip()
    if cell[:1] in "'=\u2018\u2019\u201c":
        return cell.removeprefix("=").strip("'\"\u2018\u2019\u201c\u201d") or cell
    return cell


def _padded(row: FieldLine, width: int) -> list[str]:
    return row.fields + [""] * (width - len(row.fields))


def _mostly_numbers(*samples: Sequence[str]) -> bool:
    """Judged on the first sample that holds anything."""
    for sample in samples:
        if present := [cell for cell in sample if not is_absent(cell)]:
            return 2 * sum(map(is_number, present)) >= len(present)
    return False


def _split_header(
    source: Source, rows: list[FieldLine], width: int
) -> tuple[list[FieldLine], list[FieldLine]]:
    """Header rows have words where the rows below have numbers. What stands above them is a title."""
    lower = rows[min(len(rows) // 2, 50) :]
    below = list(zip(*(_padded(row, width) for row in lower[:: 1 + len(lower) // _SAMPLE]), strict=True))
    numeric = [at for at in range(width) if _mostly_numbers(below[at])]
    if not numeric:
        lists = " or ".join(how_to_pass("format", name) for name in ("edgelist", "hyperedges", "incidences"))
        refusal = rows[-1].refuse("a point and a number, but no column holds numbers")
        raise FormatError(f"{refusal} If it lists nodes by name, pass {lists}.")
    top: list[FieldLine] = []
    start = 0
    for at, row in enumerate(rows[:50]):
        cells = _padded(row, width)
        words = [j for j in numeric if not (is_absent(cells[j]) or _is_value(cells[j]))]
        keyed = _resembles(cells, below, words or numeric[-1:])
        if words and not (top and keyed) and (words[-1] == numeric[-1] or sum(map(bool, cells)) > 1):
            top, start = [*top[-1:], row], at + 1
        elif top and not keyed and all(map(is_absent, cells)):
            start = at + 1
        elif keyed or (not words and (top or len(row.fields) == len(lower[0].fields)) and _goes_on(rows, at)):
            break
        elif not top:
            start = at + 1
    if start == len(rows):
        raise FormatError("it has no rows below its header.")
    if len(top) == 2 and sum(map(bool, top[0].fields)) < min(3, sum(map(bool, top[1].fields))):
        top = top[1:]
    for row in rows[:start]:
        if not top or row.line < top[0].line:
            source.note_title(row.line, " ".join(row.fields).strip())
    return top, rows[start:]


def _is_value(cell: str) -> bool:
    return is_number(cell) or _FAILED.fullmatch(cell) is not None


def _goes_on(rows: list[FieldLine], at: int) -> bool:
    """Whether this row and the next have a number, unlike `Created,2024` above a header."""
    return all(any(map(_is_value, row.fields)) for row in rows[at : at + 2])


def _resembles(cells: list[str], below: list[tuple[str, ...]], skipped: list[int]) -> bool:
    """Whether the row's first cell is spelt like those below it, as a point's is and a header's is not."""
    first = next((at for at, column in enumerate(below) if any(column) and at not in skipped), None)
    if first is None or (cells[first] and is_absent(cells[first]) and cells[first] not in below[first]):
        return False
    return len(cells[first]) in set(map(len, below[first])) and set(cells[first]) <= set(
        "".join(below[first])
    )


def _commented_header(source: Source, delimiter: str, first: FieldLine) -> list[FieldLine]:
    """NumPy's `savetxt` writes the header as a comment."""
    for line, text in islice(source.lines(), 50):
        if line == first.line - 1 and text.startswith("#") and delimiter in text.lstrip("# "):
            cells = split_line(text.lstrip("# "), delimiter, line)
            if len(cells) == len(first.fields) and not any(map(is_number, cells)):
                return [FieldLine(line, cells)]
    return []


def _names(top: list[FieldLine], width: int) -> Iterator[tuple[str, frozenset[str]]]:
    """With two header rows the lower names a column, and both do where that is not enough."""
    upper, lower = (_padded(row, width) for row in [FieldLine(0, []), FieldLine(0, []), *top][-2:])
    for at in range(width):
        both = " ".join(f"{upper[at]} {lower[at]}".split())
        name = " ".join(lower[at].split()) if lower.count(lower[at]) == 1 else both
        aliases = {str(at + 1), f"column {at + 1}", upper[at], lower[at], both} - {""}
        yield name or both or f"column {at + 1}", frozenset(alias.casefold() for alias in aliases)

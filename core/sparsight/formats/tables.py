"""CSV and TSV tables: which columns hold the points, and which the value."""

from __future__ import annotations

import math
import re

import numpy as np

from sparsight.arrays import Floats, Ints
from sparsight.errors import FormatError
from sparsight.formats.alphabets import encode
from sparsight.formats.entries import Listing, RowPoints, table_from_rows
from sparsight.formats.genotypes import find_genotypes, genotype_keys, named_as_points
from sparsight.formats.numerals import numbers
from sparsight.formats.read_options import how_to_pass
from sparsight.formats.sheets import Column, Sheet, ask_for_column, is_absent, read_sheet
from sparsight.formats.source import Source, listed, problem, quote
from sparsight.oracles.specs import TableSpec

_ROW_NAMES = frozenset({"id", "index", "idx", "row", "#", "no.", "unnamed: 0"})
_REPLICATE_NAMES = frozenset({"replicate", "rep"})
_WITH_UNIT = re.compile(r"\W{0,3}[0-9][0-9.,]*\s?\D{0,8}|\W*")
_VALUE_NAMES = frozenset({"value", "values", "fitness", "score", "response", "output", "result", "target"})


def read_table(source: Source) -> TableSpec:
    sheet = read_sheet(source)
    try:
        return table_from_rows(source, list_rows(source, sheet))
    except FormatError as error:
        ends = [set(column.symbols) for column in sheet.columns[:2]]
        if len(sheet.columns) in (2, 3) and len(ends[0] & ends[1]) > 2:
            raise FormatError(
                f"{error} If it lists edges, pass {how_to_pass('format', 'edgelist')}."
            ) from error
        raise


def list_rows(source: Source, sheet: Sheet, *, sample: bool = False) -> Listing:
    """With `sample`, the rows may be a small part of the full table."""
    chosen = None if source.choices.value_column is None else sheet.choose(source.choices.value_column)
    columns = [column for column in sheet.columns if column is not chosen]
    if len(columns) > 2 - bool(chosen):
        columns = [each for at, each in enumerate(columns) if not _names_rows(each, at == 0)]
    value = chosen or _likeliest_value(columns)
    keys, used = _keys(source, sheet, columns, value, sample)
    if chosen is None:
        value = _only_value([each for each in columns if each not in used and each.numeric]) or value
    if left_out := [quote(each.name) for each in sheet.columns if each not in used and each is not value]:
        source.notes.append(
            f"The points are{keys.origin} and the value in {quote(value.name)}; left out: {listed(left_out)}."
        )
    return Listing(_varying(source, keys), _values(sheet, value), sheet.lines, "line")


def _names_rows(column: Column, first: bool) -> bool:
    """Whether the column only counts or names the rows."""
    if column.aliases & _REPLICATE_NAMES:
        return True
    if len(column.symbols) < max(3, len(column.cells)):
        return False
    return bool(column.aliases & _ROW_NAMES) or (
        first and any(all(cell == str(at) for at, cell in enumerate(column.cells, start)) for start in (0, 1))
    )


def _likeliest_value(columns: list[Column]) -> Column:
    """A column that is surely no variable, though it may not be the only such one."""
    others = [column for column in columns if not named_as_points(column)]
    if not others:
        raise FormatError("it has no column of values beside its points.")
    numeric = [column for column in others if column.numeric]
    named = [column for column in numeric if column.aliases & _VALUE_NAMES]
    varied = [column for column in numeric if not _is_factor(column) and not find_genotypes([column])]
    if not (named or varied) and not (others[-1].numeric or _is_factor(others[-1])):
        with_units = [each for each in others[-1:] if all(map(_WITH_UNIT.fullmatch, each.symbols[:20]))]
        numeric = with_units or numeric
    return (named or varied or numeric or others)[-1]


def _keys(
    source: Source, sheet: Sheet, columns: list[Column], value: Column, sample: bool
) -> tuple[RowPoints, list[Column]]:
    """The points, and the columns that they were read from.

    First choice are strings named like "genotype", then columns that tell all rows apart, then any strings.
    """
    columns = [column for column in columns if column is not value]
    if not columns:
        raise FormatError("it has no column for the points: a string for each, or a column per variable.")
    genotypes = find_genotypes(columns)
    if genotypes is None or not genotypes.named:
        factors, points = _factors(columns, sample)
        if genotypes is None or (len(factors) > 1 and points == len(sheet.lines)):
            factors = factors or columns[:1]
            return _factor_keys(sheet, factors), factors
    keys, copies = genotype_keys(source, sheet, genotypes)
    return keys, [genotypes.column, *copies]


def _is_factor(column: Column) -> bool:
    """A variable's symbols come again and again."""
    rows = len(column.cells)
    count = len(column.symbols) if len(column.symbols) > 16 else len(encode(column.symbols)[0])
    return count <= max(2, (rows + 1) // 2) and 2 * column.cells.count("") < rows


def _factors(columns: list[Column], sample: bool) -> tuple[list[Column], int]:
    """The columns that are variables, and how many points they tell apart.

    They are taken from the left. Once they give most of a full table, a column that would leave most of it
    empty is a further measurement, unless it looks just like the variable before it. In a `sample`,
    any table is mostly empty, so such a column must also follow from those before it.
    """
    taken: list[Column] = []
    groups: Ints = np.zeros(len(columns[0].cells) if columns else 0, dtype=np.int64)
    points, size = 1, 1
    candidates = [column for column in columns if _is_factor(column)]
    stems = {_stem(column) for column in candidates if len(column.symbols) > 1}
    for column in candidates:
        alphabet, codes = encode(column.cells)
        distinct, finer = np.unique(groups * len(alphabet) + codes, return_inverse=True)
        if len(alphabet) == 1 and _stem(column) not in stems:
            continue
        if taken and 2 * points > max(size, len(groups)) and 2 * len(distinct) <= size * len(alphabet):
            alike = set(column.symbols) == set(taken[-1].symbols)
            further = not alike or (points == size == len(groups) and _stem(column) != _stem(taken[-1]))
            if further and not (sample and len(distinct) > points):
                continue
        taken.append(column)
        groups, points, size = finer, len(distinct), size * len(alphabet)
    return taken, points


def _stem(column: Column) -> str:
    return re.sub(r"[0-9]+", "", column.name)


def _factor_keys(sheet: Sheet, columns: list[Column]) -> RowPoints:
    for column in columns:
        if "" in column.symbols:
            raise problem(sheet.lines[column.cells.index("")], f"the variable {quote(column.name)} is empty")
    alphabets, codes = zip(*(encode(column.cells) for column in columns), strict=True)
    names = [column.name for column in columns]
    return RowPoints(codes, list(alphabets), names, f" in {listed([quote(name) for name in names])}")


def _only_value(numeric: list[Column]) -> Column | None:
    """The one column of numbers that is left, not counting those that never change."""
    varied = [each for each in numeric if len(each.symbols) > 1 or each.aliases & _VALUE_NAMES] or numeric
    if len(varied) > 1:
        raise ask_for_column("several columns could hold the value", varied)
    return varied[0] if varied else None


def _varying(source: Source, keys: RowPoints) -> RowPoints:
    """Without the positions that never change. Among 0 and 1, such a one shows missing rows and is kept."""
    if all(set(alphabet) <= {"0", "1"} for alphabet in keys.alphabets):
        codes = [
            each + (alphabet == ["1"]) for each, alphabet in zip(keys.codes, keys.alphabets, strict=True)
        ]
        return RowPoints(codes, [["0", "1"]] * len(codes), keys.labels, keys.origin)
    labels = keys.labels or []
    kept = [at for at, size in enumerate(keys.shape) if size > 1]
    if fixed := [quote(labels[at]) for at, size in enumerate(keys.shape) if size == 1]:
        source.notes.append(f"Positions with a single symbol are not variables: {listed(fixed)}.")
    alphabets = [keys.alphabets[at] for at in kept]
    return RowPoints([keys.codes[at] for at in kept], alphabets, [labels[at] for at in kept], keys.origin)


def _values(sheet: Sheet, column: Column) -> Floats:
    rows = [at for at, cell in enumerate(column.cells) if not is_absent(cell)]
    values = np.full(len(column.cells), math.nan)
    values[rows] = numbers(
        [column.cells[at] for at in rows],
        [sheet.lines[at] for at in rows],
        f"the value in {quote(column.name)}",
        semicolons=sheet.semicolons,
    )
    return values

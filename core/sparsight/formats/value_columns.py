"""Which columns of a table hold the value."""

from __future__ import annotations

import math
import re

import numpy as np

from sparsight.arrays import Floats
from sparsight.errors import FormatError
from sparsight.formats.column_roles import (
    are_replicates,
    is_about_value,
    is_circumstance,
    is_count,
    is_row_index,
    value_rank,
)
from sparsight.formats.factor_columns import is_factor
from sparsight.formats.genotypes import find_genotypes, named_as_points
from sparsight.formats.numerals import numbers
from sparsight.formats.sheets import Column, Sheet, ask_for_column, is_absent
from sparsight.formats.source import quote

_WITH_UNIT = re.compile(r"\W{0,3}[0-9][0-9.,]*\s?\D{0,8}|\W*")


def surely_no_variable(columns: list[Column]) -> Column:
    """The likeliest value, while the variables are not yet known. It may not be the only such column."""
    others = [column for column in _without_index(columns) if not named_as_points(column)]
    if not others:
        raise FormatError("it has no column of values beside its points.")
    numeric = [column for column in others if column.numeric]
    varied = [column for column in numeric if not is_factor(column) and not find_genotypes([column])]
    # A `y` or a `target_temperature` with few levels, ahead of another column, may well be a factor.
    named = [
        column
        for column in numeric
        if value_rank(column)
        and (
            column in varied or column is numeric[-1] or (value_rank(column) == 2 and "y" not in column.words)
        )
    ]
    if not (named or varied) and not (others[-1].numeric or is_factor(others[-1])):
        with_units = [each for each in others[-1:] if all(map(_WITH_UNIT.fullmatch, each.symbols[:20]))]
        numeric = with_units or numeric
    return (named or varied or numeric or others)[-1]


def only_values(columns: list[Column]) -> list[Column]:
    """The one measurement among the columns that are no variables, in one column or in replicates.

    Counts and uncertainties give way to anything else. Between other columns of numbers, the user chooses.
    """
    numeric = [column for column in _without_index(columns) if column.numeric]
    numeric = [
        column for column in numeric if not (is_circumstance(column) or named_as_points(column))
    ] or numeric
    varied = [column for column in numeric if len(column.symbols) > 1 or value_rank(column) == 2] or numeric
    found = [column for column in varied if not is_count(column) and not is_about_value(column)]
    # An `error` or a `count` is a measurement of its own, unless it stands beside a well-known one.
    if not found or not (any(map(value_rank, found)) or are_replicates(found)):
        found, likely = varied, found or varied
    else:
        likely = found
    if len(found) > 1 and not are_replicates(found):
        best = max(likely, key=lambda column: (value_rank(column), not is_factor(column)))
        raise ask_for_column("several columns could hold the value", found, best)
    return found


def _without_index(columns: list[Column]) -> list[Column]:
    return columns[1:] if len(columns) > 1 and is_row_index(columns[0]) and columns[1].words else columns


def column_values(sheet: Sheet, column: Column) -> Floats:
    """NaN where a row has none."""
    rows = [at for at, cell in enumerate(column.cells) if not is_absent(cell)]
    values = np.full(len(column.cells), math.nan)
    values[rows] = numbers(
        [column.cells[at] for at in rows],
        [sheet.lines[at] for at in rows],
        f"the value in {quote(column.name)}",
        semicolons=sheet.semicolons,
    )
    return values

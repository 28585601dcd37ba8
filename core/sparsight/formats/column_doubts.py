"""Guesses at a table's variables that could lose data, and are refused with the flag that settles them."""

from __future__ import annotations

from collections import Counter

import numpy as np

from sparsight.errors import FormatError
from sparsight.formats import column_roles as roles
from sparsight.formats.entries import RowPoints
from sparsight.formats.factor_columns import is_factor, looks_planned
from sparsight.formats.genotypes import named_as_points
from sparsight.formats.numerals import is_number
from sparsight.formats.read_options import how_to_pass
from sparsight.formats.sheets import Column, Sheet
from sparsight.formats.source import Source, listed, problem, quote

_CONDITION_GAIN = 1.25
"""A condition multiplies the distinct rows, mostly by 2 or more. A flag on a few rows adds little."""
_MOST_PLANNED_LEVELS = 16
_MOST_LEVELS = 64
"""With more, even a column that only names the rows is as likely a variable."""
_UNEVEN_LEVELS = 3
"""The commonest level of a measurement is on at least this many times the rows of the rarest."""


def check_nothing_merges(
    sheet: Sheet, keys: RowPoints, used: list[Column], values: list[Column], left_out: list[Column]
) -> None:
    """Refuse to leave out what looks like a variable: a condition, or numbers among the factors."""
    place = {column: at for at, column in enumerate(sheet.columns)}
    last = max(map(place.__getitem__, used))
    end = place[values[0]] if place[values[0]] > last else len(place)  # The value may come first.
    doubtful = [
        column
        for column in left_out
        if place[column] < end
        and len(column.symbols) > 1
        and not (roles.is_circumstance(column) or roles.is_count(column) or roles.is_about_value(column))
        and not roles.value_rank(column)
        and (_has_levels(column) or (column.numeric and place[column] < last))
    ]
    points = list(zip(*(column.cells for column in used), strict=True)) if doubtful else []
    count = len(set(points))
    apart = [
        each for each in doubtful if len(set(zip(points, each.cells, strict=True))) > _CONDITION_GAIN * count
    ]
    if apart:
        spelt_again = not keys.has_reference and len(used) > len(keys.codes)  # As by `pos1`, `pos2`.
        needed = used[:1] if spelt_again else used
        with_them = sorted([*needed, *apart], key=place.__getitem__)
        dates = [each for each in _dates(left_out) if len(each.symbols) == len(each.cells)][:1]
        signal = f"; for a signal, {how_to_pass('variable_columns', _joined(dates))}" * len(dates)
        raise FormatError(
            f"rows are repeated for the points{keys.origin}, and differ in "
            f"{listed([quote(column.name) for column in apart])}. To make that a variable, pass "
            f"{how_to_pass('variable_columns', _joined(with_them))}; to leave it out, "
            f"{how_to_pass('variable_columns', _joined(needed))}{signal}."
        )


def _has_levels(column: Column) -> bool:
    """Words that recur at all may be a factor's, unless they are another spelling of the points."""
    if column.numeric or named_as_points(column) or any("hgvs" in name for name in column.words):
        return column.numeric and is_factor(column)
    return is_factor(column) or (len(column.symbols) < len(column.cells) and "" not in column.symbols)


def check_keys_stay(sheet: Sheet, used: list[Column], left_out: list[Column]) -> None:
    """Refuse to leave out dates or names in favour of measurements whose values recur as a factor's do."""
    measured = [column for column in used if _looks_measured(column)]
    keys = _dates(left_out) if measured else []
    if measured == used and all(len(column.symbols) > _MOST_LEVELS for column in used):
        keys += [column for column in left_out if not column.numeric and not is_factor(column)]
    if keys and len(set(zip(*(column.cells for column in used), strict=True))) < len(sheet.lines):
        proposed = [
            each for each in sheet.columns if each is keys[0] or (each in used and each not in measured)
        ]
        raise FormatError(
            f"{quote(measured[0].name)} has {len(measured[0].symbols):,} values like a measurement, and "
            f"{quote(keys[0].name)} may be a variable. Name the variables, as in "
            f"{how_to_pass('variable_columns', _joined(proposed))}."
        )


def _dates(columns: list[Column]) -> list[Column]:
    return [
        each for each in columns if not each.numeric and len(each.symbols) > 1 and roles.holds_times(each)
    ]


def _looks_measured(column: Column) -> bool:
    counts = Counter(column.cells).values()
    return (
        column.numeric and len(counts) > _MOST_PLANNED_LEVELS and max(counts) >= _UNEVEN_LEVELS * min(counts)
    )


def _joined(columns: list[Column]) -> str:
    return ",".join(column.name[:40] for column in columns[:40])


def check_no_totals(sheet: Sheet) -> None:
    first = sheet.columns[0].cells
    if (
        first[-1].casefold().rstrip(":") in ("total", "totals", "grand total", "sum")
        and first.count(first[-1]) == 1
    ):
        raise problem(
            sheet.lines[-1], f"{quote(first[-1])} starts a row of totals, which is no point; remove it"
        )


def check_factors_end(
    source: Source, sheet: Sheet, used: list[Column], values: list[Column], left_out: list[Column]
) -> None:
    """A full table proves its variables. In a part of one, it must be plain where they end."""
    place = {column: at for at, column in enumerate(sheet.columns)}
    first, last = min(map(place.__getitem__, used)), max(map(place.__getitem__, used))
    for column in left_out:
        named = roles.is_circumstance(column) or roles.is_count(column) or roles.is_about_value(column)
        if first < place[column] < last and column.numeric and not is_factor(column) and not named:
            before = _joined([each for each in used if place[each] < place[column]])
            raise FormatError(
                f"{quote(column.name)} stands among the variables but has as many values as a measurement. "
                f"Name the variables, as in {how_to_pass('variable_columns', before)}."
            )
    if (
        source.choices.value_column is None
        and not roles.value_rank(values[0])
        and looks_planned(values[0], used)
    ):
        raise FormatError(
            f"{quote(values[0].name)} has two levels like a factor, so the design may have no results. "
            f"If it holds them, pass {how_to_pass('value_column', values[0].name[:100])}."
        )


def note_centre_points(source: Source, sheet: Sheet, keys: RowPoints) -> None:
    """Runs at the middle of every range turn a design of two levels into a grid that is mostly empty."""
    middles = [
        codes == 1
        for codes, alphabet in zip(keys.codes, keys.alphabets, strict=True)
        if len(alphabet) == 3 and all(map(is_number, alphabet))
    ]
    if len(middles) > 1 and not keys.has_reference and all((each == middles[0]).all() for each in middles):
        lines = [str(sheet.lines[row]) for row in np.flatnonzero(middles[0])]
        source.notes.append(
            f"The centre points, on line{'s' * (len(lines) > 1)} {listed(lines)}, give the factors a third "
            "level. For the effects of a design of two levels, start those lines with #."
        )

"""A column of times beside a column of samples."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from sparsight.arrays import Floats
from sparsight.errors import FormatError
from sparsight.formats.column_roles import (
    counts_time,
    holds_times,
    is_circumstance,
    may_count_samples,
    value_rank,
)
from sparsight.formats.dates import date_readings
from sparsight.formats.entries import RowPoints
from sparsight.formats.factor_columns import factor_keys, is_factor
from sparsight.formats.genotypes import named_as_points
from sparsight.formats.numerals import plain_number
from sparsight.formats.read_options import how_to_pass
from sparsight.formats.sheets import Column, Sheet, is_absent
from sparsight.formats.source import Source, quote

_STEP_SLACK = 0.25
"""Times that were rounded for printing differ from even steps by less; a lost sample differs by 1."""
_FEWEST_SAMPLES = 4
_DIGITS = re.compile(r"[0-9]+")
_YEAR_FIRST = re.compile(r"[0-9]{4}")


def steps_evenly(column: Column) -> bool:
    """Whether it has a new number in each row, at even steps, and is no genotype."""
    if len(column.symbols) < len(column.cells) or named_as_points(column):
        return False
    if any(len(cell) > 1 and cell[0] == "0" and cell.isdigit() for cell in column.cells):
        return False
    return _unevenness(_numbers(column.symbols)) < _STEP_SLACK


def is_scale(column: Column) -> bool:
    """Whether it has a new number in each row, in order or evenly spaced, as settings are."""
    numbers = _numbers(column.symbols)
    return len(numbers) == len(column.cells) >= _FEWEST_SAMPLES and (
        _in_order(numbers) or _unevenness(np.sort(numbers)) < _STEP_SLACK
    )


def is_numbered_pair(index: Column, x: Column, y: Column) -> bool:
    """Whether `y` is a function of `x` in rows that `index` only numbers, and no channel along it."""
    if not (x.numeric and y.numeric) or is_factor(x) or value_rank(x) > value_rank(y):
        return False
    if counts_time(index) or counts_time(y) or is_circumstance(x) or is_circumstance(y):
        return False
    if x.words and y.words and _DIGITS.sub("", x.name) == _DIGITS.sub("", y.name):
        return False
    sampled = may_count_samples(index) or not x.words
    return not (sampled and not value_rank(y) and _share_a_scale(x, y))


def _share_a_scale(*columns: Column) -> bool:
    """Whether the middle value of each is within the range of all."""
    numbers = [_numbers([cell for cell in column.symbols if not is_absent(cell)]) for column in columns]
    return all(map(len, numbers)) and all(
        other.min() <= np.median(each) <= other.max() for each in numbers for other in numbers
    )


def note_numbered_pair(source: Source, index: Column, x: Column, y: Column) -> None:
    name = index.name[:40] if index.words else "1"
    source.notes.append(
        f"{quote(y.name)} is read as a function of {quote(x.name)}. If both are measurements, pass "
        f"{how_to_pass('variable_columns', name)} and {how_to_pass('value_column', y.name[:100])} "
        "to take one along the rows."
    )


def axis_keys(source: Source, sheet: Sheet, column: Column) -> RowPoints:
    """One column as the only variable. Dates go by the calendar, and uneven steps get a note."""
    keys = factor_keys(sheet, [column])
    [alphabet], [codes] = keys.alphabets, keys.codes
    times = _numbers(alphabet)
    if holds_times(column) and not column.numeric and not is_factor(column):
        if (seconds := _seconds(column)) is not None:
            times, order = np.sort(seconds), np.argsort(seconds, kind="stable")
            places = {column.symbols[at]: place for place, at in enumerate(order)}
            codes = np.array([places[cell] for cell in column.cells])
            keys = replace(keys, codes=[codes], alphabets=[list(places)])
        elif alphabet != column.symbols:
            source.notes.append(
                f"The cells of {quote(column.name)} are not all dates such as 2024-01-31, so they are taken "
                "in alphabetical order, and frequencies are not those of a signal."
            )
    if _unevenness(times) >= _STEP_SLACK:
        source.notes.append(
            f"The steps of {quote(column.name)} are uneven. Its values are taken in order as if they were "
            "even, so frequencies are not those of a signal."
        )
    return keys


def _seconds(column: Column) -> Floats | None:
    """Unless the year comes first, only the order of the rows can confirm the day, month and century."""
    readings = list(date_readings(column.symbols))
    if ordered := list(filter(_in_order, readings)):
        return min(ordered, key=_unevenness)
    if readings and not _YEAR_FIRST.match(column.symbols[0]):
        raise FormatError(
            f"the times in {quote(column.name)}, such as {quote(column.symbols[0])}, are not in order and "
            "may have more than one meaning. Write them with the year first, as in 2024-01-31 13:45."
        )
    return readings[0] if readings else None


def _in_order(times: Floats) -> bool:
    steps = np.diff(times)
    return bool((steps >= 0).all() or (steps <= 0).all())


def _numbers(symbols: list[str]) -> Floats:
    """None at all, if any is a word."""
    try:
        return np.array([float(plain_number(symbol).replace(",", ".")) for symbol in symbols])
    except ValueError:
        return np.zeros(0)


def _unevenness(times: Floats) -> float:
    """The largest share by which a step differs from the usual one. NaN for few times."""
    steps = np.diff(times)
    return float(np.abs(steps / np.median(steps) - 1).max()) if len(times) >= _FEWEST_SAMPLES else np.nan

"""Tables with a column for each variable: which columns those are."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from sparsight.arrays import Floats, Ints
from sparsight.formats.alphabets import encode
from sparsight.formats.column_roles import is_circumstance
from sparsight.formats.entries import RowPoints
from sparsight.formats.read_options import how_to_pass
from sparsight.formats.sheets import Column, Sheet
from sparsight.formats.source import listed, problem, quote

_LOST_RUNS = 2.1
"""A design that has lost k of its m runs has correlations of about k / m. Two lost runs are allowed for."""
_MOST_CORRELATION = 0.35
"""In a few rows that allowance would pass any column. A threshold on a sum of four factors has 0.38."""
_FEWEST_PLANNED = 16
_FULL_BLOCKS = 0.75
"""Complete blocks hold more than this share of the treatments, lost runs aside. Confounded ones hold half."""


class Factors(NamedTuple):
    columns: list[Column]
    points: int
    """How many they tell apart."""
    size: int
    """The points of their full table."""


def is_factor(column: Column) -> bool:
    """A variable's symbols come again and again."""
    rows = len(column.cells)
    count = len(column.symbols) if len(column.symbols) > 16 else len(encode(column.symbols)[0])
    return count <= max(2, (rows + 1) // 2) and 2 * column.cells.count("") < rows


def find_factors(columns: list[Column], sample: bool) -> Factors:
    """The columns that are variables. With `sample`, the rows may be a small part of the full table.

    A column such as `row` or `batch` is one only if the table is a full crossing of it with the others.
    """
    every = _from_the_left(columns, sample)
    proper = [column for column in columns if not is_circumstance(column)]
    if len(proper) == len(columns):
        return every
    found = _from_the_left(proper, sample)
    crossed = set(found.columns) <= set(every.columns) and found.points < every.points == every.size
    return every if crossed or not found.columns else found


def with_complete_blocks(
    found: Factors, columns: list[Column], blocks: list[Column], sample: bool
) -> Factors:
    """The factors with the `blocks` among `columns`, if each holds every treatment and no factor is lost."""
    every = find_factors(columns, sample)
    taken = [column for column in every.columns if column in blocks]
    treatments = [column for column in every.columns if column not in blocks]
    if not (taken and treatments):
        return found
    lost = [column for column in found.columns if column not in treatments]
    if not all(_count(taken) < _count([column]) == _count([column, *taken]) for column in lost):
        return found  # Only a subdivision of the blocks, such as their plots, may give way to them.
    return every if every.points > _FULL_BLOCKS * _count(taken) * _count(treatments) else found


def _count(columns: list[Column]) -> int:
    """The points that they tell apart."""
    return len(np.unique(np.column_stack([encode(column.cells)[1] for column in columns]), axis=0))


def _from_the_left(columns: list[Column], sample: bool) -> Factors:
    """Once the columns taken give most of a full table, one that would leave most of it empty is a further
    measurement, unless it is spelt like the variable before it or is balanced against all of them, as the
    factors of a fractional design are. In a `sample`, it must also follow from those before it.
    """
    taken: list[Column] = []
    contrasts: list[Floats] = []
    groups: Ints = np.zeros(len(columns[0].cells) if columns else 0, dtype=np.int64)
    points, size = 1, 1
    candidates = [column for column in columns if is_factor(column)]
    stems = {_stem(column) for column in candidates if len(column.symbols) > 1}
    for column in candidates:
        alphabet, codes = encode(column.cells)
        distinct, finer = np.unique(groups * len(alphabet) + codes, return_inverse=True)
        if len(alphabet) == 1 and _stem(column) not in stems:
            continue
        if len(alphabet) > 2 and any(_renames(column, other) for other in taken):
            continue
        if taken and 2 * points > max(size, len(groups)) and 2 * len(distinct) <= size * len(alphabet):
            alike = set(column.symbols) == set(taken[-1].symbols)
            further = not alike or (points == size == len(groups) and _stem(column) != _stem(taken[-1]))
            free = sample and len(distinct) > points
            if further and not free and not _is_balanced(codes, contrasts):
                continue
        taken.append(column)
        contrasts.append(_contrast(codes))
        groups, points, size = finer, len(distinct), size * len(alphabet)
    return Factors(taken, points, size)


def _stem(column: Column) -> str:
    return re.sub(r"[0-9]+", "", column.name)


def _renames(column: Column, other: Column) -> bool:
    """Whether it gives the other's levels under new names, as a formula does beside a compound."""
    if _stem(column) == _stem(other) or len(column.symbols) != len(other.symbols):
        return False
    pairs = set(zip(column.cells, other.cells, strict=True))
    return len(pairs) == len(column.symbols) <= len(column.cells) // 4


def looks_planned(value: Column, factors: list[Column]) -> bool:
    """Whether a column has two levels, evenly spread over a design, as a factor has and no measurement."""
    alphabet, codes = encode(value.cells)
    if len(alphabet) != 2 or set(alphabet) <= {"-1", "0", "1"} or len(codes) < _FEWEST_PLANNED:
        return False
    return _is_balanced(codes, [_contrast(encode(column.cells)[1]) for column in factors], 2 * _LOST_RUNS)


def _contrast(codes: Ints) -> Floats:
    centred = codes - codes.mean()
    return centred / (np.linalg.norm(centred) or 1.0)


def _is_balanced(codes: Ints, contrasts: list[Floats], lost: float = _LOST_RUNS) -> bool:
    """Whether low and high levels are equally common, and uncorrelated with each factor."""
    counts, own = np.bincount(codes), _contrast(codes)
    slack = min(lost / len(codes), _MOST_CORRELATION)
    even = len(counts) > 1 and np.abs(counts - counts[::-1]).max() <= slack * len(codes)
    return bool(even) and all(abs(own @ other) <= slack for other in contrasts)


def factor_keys(sheet: Sheet, columns: list[Column]) -> RowPoints:
    for column in columns:
        if "" in column.symbols:
            raise problem(
                sheet.lines[column.cells.index("")],
                f"the variable {quote(column.name)} is empty. Fill it in, or name the variables with "
                f"{how_to_pass('variable_columns', 'A,B,C')}",
            )
    alphabets, codes = zip(*(encode(column.cells) for column in columns), strict=True)
    names = [column.name for column in columns]
    return RowPoints(codes, list(alphabets), names, f" in {listed([quote(name) for name in names])}")

"""From the rows of a table to one value per point. Missing and repeated rows need the user's choice."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from sparsight.arrays import Array, Floats, Ints
from sparsight.checks import counted
from sparsight.errors import FormatError
from sparsight.formats.read_options import FILLS, MERGES, how_to_pass
from sparsight.formats.source import Source, listed, quote
from sparsight.oracles.specs import TableSpec

_USE_FIT = "To learn from the rows as they are, use 'sparsight fit' (in Python, read_rows and fit)"
_STATISTICS: dict[str, Callable[[Floats], float]] = {
    "median": np.median,
    "mean": np.mean,
    "min": np.min,
    "max": np.max,
    "zero": lambda _: 0.0,
}


@dataclass(frozen=True)
class RowPoints:
    """The point of each row."""

    codes: Sequence[Array]
    """For each variable, each row's place in that variable's alphabet."""
    alphabets: list[list[str]]
    labels: list[str] | None = None
    origin: str = ""
    """Where in the file the points were found, for messages."""
    has_reference: bool = False
    """Whether the point 0 is a wild type that the file or the user named."""
    unusable: list[int] = field(default_factory=list)
    """The rows that name no point, and are to be left out."""

    @property
    def shape(self) -> list[int]:
        return [len(alphabet) for alphabet in self.alphabets]

    @property
    def binary(self) -> bool:
        return set(self.shape) == {2}

    @property
    def plain(self) -> bool:
        return all(alphabet == ["0", "1"] for alphabet in self.alphabets)

    def indices(self) -> Ints:
        return np.ravel_multi_index(tuple(self.codes), self.shape, order="F" if self.binary else "C")

    def spell(self, index: int) -> str:
        codes = np.unravel_index(index, self.shape, order="F" if self.binary else "C")
        symbols = [alphabet[code][:20] for alphabet, code in zip(self.alphabets, codes, strict=True)]
        return "".join(symbols) if set(map(len, symbols)) == {1} else f"({', '.join(symbols)})"


class Listing(NamedTuple):
    """A table's rows as the file has them."""

    keys: RowPoints
    values: Floats
    """NaN where a row has none."""
    lines: Sequence[int]
    noun: str
    """A message calls a row by this and its entry of `lines`."""
    replicates: int = 1
    """How many of these each row of the file gave, one after another."""


def table_from_rows(source: Source, listing: Listing) -> TableSpec:
    keys, values, lines, noun, replicates = listing
    source.limits.check_variables(len(keys.shape))
    try:
        size = source.limits.check_entries(math.prod(keys.shape))
    except FormatError as error:
        raise FormatError(
            f"{error} It has {counted(len(values), 'row')}{keys.origin}. {_USE_FIT}."
        ) from error
    indices = keys.indices()
    _check_repeats(source, keys, indices[::replicates], lines[::replicates], noun)
    rule = source.choices.repeated or "mean"
    if replicates > 1:
        source.notes.append(f"Each point has the {rule} of its replicates. To keep them apart, use fit.")
    table = np.full(size, np.nan)
    known = ~np.isnan(values)
    places, merged = merge_repeats(indices[known], values[known], rule)
    table[places] = merged

    def spell(index: int) -> str:
        rows = np.flatnonzero(indices == index)
        return f"{keys.spell(index)} ({f'{noun} {lines[rows[0]]}' if len(rows) else 'no row'})"

    stray = _stray_symbol(keys, lines, noun) if len(places) < size else ""
    fill_gaps(source, table, spell, len(keys.shape), keys.origin + stray)
    return TableSpec(
        values=table.tolist(),
        n=len(keys.shape) if keys.binary else None,
        shape=None if keys.binary else keys.shape,
        labels=keys.labels,
        alphabets=None if keys.plain else keys.alphabets,
    )


def merge_repeats(indices: Ints, values: Floats, rule: str) -> tuple[Ints, Floats]:
    """The distinct indices in order, and for each the value that `rule` makes of its rows."""
    by_value = rule in ("median", "min", "max")
    order = np.lexsort((values, indices)) if by_value else np.argsort(indices, kind="stable")
    places, starts, counts = np.unique(indices[order], return_index=True, return_counts=True)
    values = values[order]
    if rule in ("first", "min") or not len(values):
        return places, values[starts]
    if rule in ("last", "max"):
        return places, values[starts + counts - 1]
    if rule == "median":
        return places, values[starts + (counts - 1) // 2] / 2 + values[starts + counts // 2] / 2
    return places, np.add.reduceat(values, starts) / (counts if rule == "mean" else 1)


def fill_gaps(
    source: Source, table: Floats, spell: Callable[[int], str], variables: int, origin: str = ""
) -> None:
    """Replace each NaN as the user chose, or say which they are."""
    gaps = np.flatnonzero(np.isnan(table))
    if len(gaps) == len(table):
        raise FormatError("none of its points has a value.")
    if not len(gaps):
        return
    choice = source.choices.missing
    if choice is None:
        # Of one variable, such as time, a fit can say nothing where there is no value.
        filling = f"{_USE_FIT}. Filling the gaps invents interactions; to do so anyway"
        raise FormatError(
            f"the value is missing at {len(gaps):,} of the {len(table):,} points{origin}: "
            f"{listed([spell(int(gap)) for gap in gaps[:5]], len(gaps))}. "
            f"{filling if variables > 1 else 'To fill the gaps, which adds to every frequency'}, pass "
            f"{how_to_pass('missing', 'median')}, where the choices are {', '.join(FILLS)} or a number."
        )
    fill = _STATISTICS[choice](np.delete(table, gaps)) if choice in _STATISTICS else float(choice)
    table[gaps] = fill
    name = f"the {choice}, " if choice in FILLS and choice != "zero" else ""
    source.notes.append(f"{counted(len(gaps), 'missing value')} filled with {name}{fill:.6g}.")


def _stray_symbol(keys: RowPoints, lines: Sequence[int], noun: str) -> str:
    """A symbol that only one row has is the likeliest cause of missing rows: a slip of the hand."""
    for codes, alphabet in zip(keys.codes, keys.alphabets, strict=True):
        counts = np.bincount(codes)
        if len(counts) > 2 and counts.min() == 1 and np.median(counts) > 2:
            code = int(counts.argmin())
            return f" (only {noun} {lines[int(np.argmax(codes == code))]} has {quote(alphabet[code])})"
    return ""


def _check_repeats(source: Source, keys: RowPoints, indices: Ints, lines: Sequence[int], noun: str) -> None:
    places, counts = np.unique(indices, return_counts=True)
    repeats = places[counts > 1]
    if not len(repeats):
        return
    if source.choices.repeated:
        source.notes.append(
            f"{counted(len(repeats), 'point')} with repeated rows took the {source.choices.repeated} of them."
        )
        return
    shown = []
    for index in repeats[:5]:
        rows = np.flatnonzero(indices == index)
        shown.append(
            f"{keys.spell(index)} ({noun}s {listed([str(lines[at]) for at in rows[:5]], len(rows))})"
        )
    raise FormatError(
        f"rows are repeated for {counted(len(repeats), 'point')}{keys.origin}: "
        f"{listed(shown, len(repeats))}. "
        f"{_USE_FIT}. To merge them, pass {how_to_pass('repeated', 'mean')}; the choices are "
        f"{', '.join(MERGES)}."
        + f" If another column tells them apart, list it in {how_to_pass('variable_columns', 'A,B,C')}."
        * (noun == "line")
    )

"""Tables whose points are mutations of one wild type. The variables are the positions that change."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sparsight.checks import counted
from sparsight.errors import FormatError
from sparsight.formats.entries import RowPoints
from sparsight.formats.mutations import (
    FEWEST_IN_SCAN,
    Mutation,
    amino_acids,
    is_other_change,
    parse_mutations,
)
from sparsight.formats.numerals import is_whole, whole
from sparsight.formats.read_options import how_to_pass
from sparsight.formats.sheets import Column, Sheet, is_absent
from sparsight.formats.source import Source, listed, problem, quote

_NAMED = re.compile(r"mut|variant|subs|hgvs|change")
_NUCLEOTIDES = re.compile(r"(?<![a-z])(?:nt|dna|nuc|codon|splice)")
_POSITION = re.compile(r"(?:aa |residue )?(?:pos|position|site)|resi")
_SPREAD = (
    re.compile(r"(?:wt|wild ?type|ref|reference|from)(?: (?:aa|res|residue))?|aa (?:wt|ref)"),
    _POSITION,
    re.compile(
        r"(?:mt|mut|mutant|mutation|alt|variant|substitution|to)(?: (?:aa|res|residue))?|aa (?:mut|alt)"
    ),
)
"""The names of three columns that together give one mutation."""
_SAMPLE = 500


@dataclass(frozen=True)
class MutationColumns:
    columns: list[Column]
    cells: Sequence[str]


def find_mutations(columns: list[Column], *, spread: bool) -> MutationColumns | None:
    """The column that lists mutations, of the protein if there is a choice. With `spread`, or three."""
    found = [column for column in columns if _lists_mutations(column)]
    if found:
        column = min(found, key=lambda each: any(map(_NUCLEOTIDES.search, each.words)))
        return MutationColumns([column], column.cells)
    if not spread or not (parts := _spread_by_name(columns) or _spread_by_content(columns)):
        return None
    cells = list(map(_joined, *(column.cells for column in parts)))
    joined = Column("mutation", frozenset({"mutation"}), cells)
    return MutationColumns(parts, cells) if _lists_mutations(joined) else None


def named_as_position(column: Column) -> bool:
    return any(map(_POSITION.fullmatch, column.words))


def _spread_by_name(columns: list[Column]) -> list[Column] | None:
    parts = [[column for column in columns if any(map(name.fullmatch, column.words))] for name in _SPREAD]
    return [each[0] for each in parts] if all(parts) and _has_positions(parts[1][0]) else None


def _spread_by_content(columns: list[Column]) -> list[Column] | None:
    """Two columns of amino acids, of which a column of whole numbers settles one and not the other."""
    letters = [each for each in columns if 2 * len(amino_acids(each.symbols)) > len(each.symbols) > 1]
    if len(letters) != 2:
        return None
    numbered = [column for column in columns if _has_positions(column)]
    for position in sorted(numbered, key=lambda column: not named_as_position(column)):
        wild, new = sorted(letters, key=lambda column: not _settles(position, column))
        if _settles(position, wild) and not _settles(position, new) and len(new.symbols) >= FEWEST_IN_SCAN:
            return [wild, position, new]
    return None


def _settles(column: Column, other: Column) -> bool:
    pairs = {pair for pair in zip(column.cells, other.cells, strict=True) if not is_absent(pair[0])}
    return len(pairs) == len(dict(pairs))


def _has_positions(column: Column) -> bool:
    return column.numeric and all(is_whole(symbol) or is_absent(symbol) for symbol in column.symbols)


def _joined(wild: str, position: str, new: str) -> str:
    """A row without a position is the wild type if it says so, and otherwise unknown."""
    if is_absent(position):
        return "WT" if any(cell and parse_mutations(cell) == [] for cell in (wild, new)) else "NA"
    return f"{wild}{whole(position, 0, 'a position')}{new}"


def _lists_mutations(column: Column) -> bool:
    """Most cells parse. Without a telling name, they must also agree on the wild type, as ids would not."""
    symbols = [symbol for symbol in column.symbols if not is_absent(symbol)]
    sample = [parse_mutations(symbol) for symbol in symbols[:: 1 + len(symbols) // _SAMPLE]]
    lists = [each for each in sample if each is not None]
    if not any(lists) or 2 * len(lists) <= len(sample):
        return False
    wild = {(mutation.position, mutation.wild) for each in lists for mutation in each}
    return any(map(_NAMED.search, column.words)) or len(wild) == len(dict(wild))


def mutation_keys(source: Source, sheet: Sheet, found: MutationColumns) -> RowPoints:
    """Each alphabet starts with the wild type's letter."""
    origin = f" in {listed([quote(column.name) for column in found.columns])}"
    parsed = {cell: parse_mutations(cell) for cell in dict.fromkeys(found.cells)}
    letters: dict[int, dict[str, int]] = {}
    """At each position, the line that first has each letter."""
    unusable = []
    for row, (cell, line) in enumerate(zip(found.cells, sheet.lines, strict=True)):
        if (mutations := parsed[cell]) is not None:
            _add_letters(letters, mutations, line)
        elif is_absent(cell) or is_other_change(cell):
            unusable.append(row)
        else:
            raise problem(
                line,
                f"{quote(cell)}{origin} is no list of mutations such as A23T:G45C. Correct or remove the "
                f"row, or choose another column with {how_to_pass('variable_columns', 'NAME')}",
            )
    if unusable:
        rows = [f"line {sheet.lines[row]} ({quote(found.cells[row])})" for row in unusable[:3]]
        source.notes.append(
            f"Left out {counted(len(unusable), 'row')} with a change that is unknown or no substitution: "
            f"{listed(rows, len(unusable), most=3)}."
        )
    positions = sorted(position for position, seen in letters.items() if len(seen) > 1)
    if not positions:
        raise FormatError(f"no mutation{origin} changes a letter, so its function has no variables.")
    source.limits.check_cells(len(found.cells), source.limits.check_variables(len(positions), "positions"))
    alphabets = [[wild, *sorted(others)] for wild, *others in map(letters.__getitem__, positions)]
    axes = {position: axis for axis, position in enumerate(positions)}
    codes = np.zeros((len(positions), len(found.cells)), dtype=np.uint8)
    for row, cell in enumerate(found.cells):
        for position, wild, new in parsed[cell] or ():
            if new != wild:
                codes[axes[position], row] = alphabets[axes[position]].index(new)
    labels = list(map(str, positions))
    return RowPoints(list(codes), alphabets, labels, origin, has_reference=True, unusable=unusable)


def _add_letters(letters: dict[int, dict[str, int]], mutations: list[Mutation], line: int) -> None:
    if len({mutation.position for mutation in mutations}) < len(set(mutations)):
        raise problem(line, "it gives one position two letters")
    for position, wild, new in mutations:
        seen = letters.setdefault(position, {wild: line})
        if (first := next(iter(seen))) != wild:
            raise problem(
                line,
                f"the wild type has {wild} at position {position}, but {first} on line {seen[first]}. "
                "Keep the mutants of one wild type in a file",
            )
        seen.setdefault(new, line)

"""Mutational scans with a row for each position and a column for each amino acid."""

from __future__ import annotations

import re

from sparsight.formats.mutation_columns import named_as_position
from sparsight.formats.mutations import FEWEST_IN_SCAN, amino_acids
from sparsight.formats.sheets import Column, Sheet
from sparsight.formats.source import Source


def one_row_per_cell(source: Source, sheet: Sheet) -> Sheet | None:
    """Such a matrix as a table that ends in the columns `mutant` and `score`. None for any other table."""
    endings = {column: re.split(r"[ _.]", column.name)[-1] for column in sheet.columns if column.numeric}
    acids = amino_acids(endings.values())
    letters = {column: ending for column, ending in endings.items() if ending in acids}
    if len({column.name.removesuffix(ending) for column, ending in letters.items()}) > 1:
        return None  # One prefix, as in `PI_A` and `PI_C`, names the score. Several are several scores.
    others = [column for column in sheet.columns if column not in letters]
    by_position = any(named_as_position(each) and len(each.symbols) == len(each.cells) for each in others)
    if len(letters) < FEWEST_IN_SCAN or not by_position:
        return None
    source.limits.check_entries(len(sheet.lines) * len(letters) * (len(others) + 2))
    source.notes.append(
        f"Its {len(letters)} columns of amino acids are read as the column 'mutant', with a 'score' each."
    )
    columns = [Column(each.name, each.aliases, list(each.cells) * len(letters)) for each in others]
    mutants = [letter for letter in letters.values() for _ in sheet.lines]
    scores = [cell for column in letters for cell in column.cells]
    columns += [
        Column(name, frozenset({name}), cells) for name, cells in (("mutant", mutants), ("score", scores))
    ]
    return Sheet(columns, sheet.lines * len(letters), sheet.semicolons)

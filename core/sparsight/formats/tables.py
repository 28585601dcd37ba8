"""CSV and TSV tables: which columns hold the points, and what is left out.

A column is left out only on evidence: its name, or that it follows from the variables. Where leaving one
out would make different rows into one point, the user is asked.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from sparsight.errors import FormatError
from sparsight.formats import column_roles as roles
from sparsight.formats.alphabets import encode
from sparsight.formats.column_doubts import (
    check_factors_end,
    check_keys_stay,
    check_no_totals,
    check_nothing_merges,
    note_centre_points,
)
from sparsight.formats.entries import Listing, RowPoints, table_from_rows
from sparsight.formats.factor_columns import factor_keys, find_factors, is_factor, with_complete_blocks
from sparsight.formats.genotypes import find_genotypes, genotype_keys, named_as_points
from sparsight.formats.memberships import AS_INCIDENCES
from sparsight.formats.mutation_columns import find_mutations, mutation_keys
from sparsight.formats.numerals import is_whole
from sparsight.formats.read_options import how_to_pass
from sparsight.formats.references import from_reference
from sparsight.formats.sheets import Column, Sheet, read_sheet
from sparsight.formats.source import Source, listed, quote
from sparsight.formats.substitution_matrices import one_row_per_cell
from sparsight.formats.time_columns import (
    axis_keys,
    is_numbered_pair,
    is_scale,
    note_numbered_pair,
    steps_evenly,
)
from sparsight.formats.value_columns import column_values, only_values, surely_no_variable
from sparsight.oracles.specs import TableSpec


def read_table(source: Source) -> TableSpec:
    sheet = read_sheet(source)
    with _naming_other_readings(source, sheet):
        return table_from_rows(source, _listing(source, sheet, sample=False))


def read_measurements(source: Source) -> Listing:
    sheet = read_sheet(source)
    likely, advice = _other_readings(source, sheet)
    if likely:
        source.notes.append(f"{likely.capitalize()}, which are for learn and not for fit. {advice}.")
    with _naming_other_readings(source, sheet):
        return _listing(source, sheet, sample=True)


@contextmanager
def _naming_other_readings(source: Source, sheet: Sheet) -> Iterator[None]:
    try:
        yield
    except FormatError as error:
        likely, advice = _other_readings(source, sheet)
        if not advice:
            raise
        raise FormatError(
            f"{likely}. {advice}. As a table, {error}" if likely else f"{error} {advice}."
        ) from error


def _other_readings(source: Source, sheet: Sheet) -> tuple[str, str]:
    """Why the rows are more likely a graph's than a table's, if they are, and how to read them so."""
    if source.choices.value_column or source.choices.variable_columns:
        return "", ""
    columns = sheet.columns
    numbered = all(not each.words and all(map(is_whole, filter(None, each.symbols))) for each in columns)
    if numbered and (sum("" in each.symbols for each in columns) > 1 or "hyperedge" in source.name.lower()):
        return (
            "its rows look like lists of nodes",
            f"If each is an edge, pass {how_to_pass('format', 'hyperedges')}",
        )
    if not (pairs := _node_pairs(sheet)):
        return "", ""
    advice = f"If it lists edges, pass {how_to_pass('format', 'edgelist')}"
    loopless = all(u != v for u, v in pairs)
    if len(columns) == 2:
        advice += f"; if each row gives {AS_INCIDENCES}"
    elif not loopless:
        advice += f"; if terms, {how_to_pass('format', 'qubo')} or {how_to_pass('format', 'ising')}"
    likely = loopless or (numbered and len(columns) == 2 and len(columns[0].symbols) < len(pairs))
    return "its rows look like pairs of nodes" * likely, advice


def _node_pairs(sheet: Sheet) -> list[tuple[str, str]]:
    """The first two columns, if they name the same things and only a weight can follow."""
    if len(sheet.columns) not in (2, 3):
        return []
    first, second = sheet.columns[:2]
    if second.words and roles.is_bookkeeping(first, True):
        return []
    shared = set(first.symbols) & set(second.symbols)
    several = len(shared) > 1 and len({*first.symbols, *second.symbols}) > 2
    return list(zip(first.cells, second.cells, strict=True)) if several else []


def _listing(source: Source, sheet: Sheet, *, sample: bool) -> Listing:
    """With `sample`, the rows may be a small part of the full table."""
    choices = source.choices
    values = sheet.choose(choices.value_column, "value_column")
    if not values and (cells := one_row_per_cell(source, sheet)):
        sheet, values = cells, cells.columns[-1:]
    variables = sheet.choose(choices.variable_columns, "variable_columns")
    if both := [column for column in variables if column in values]:
        raise FormatError(f"{quote(both[0].name)} cannot be both a variable and the value.")
    free = [column for column in sheet.columns if column not in values and column not in variables]
    plain = [each for each in free if not roles.is_bookkeeping(each, each is sheet.columns[0])]
    if variables:
        keys, used = _chosen_keys(source, sheet, variables)
    else:
        keys, used = _guessed_keys(source, sheet, free, plain, values, sample)
    if not variables:
        check_no_totals(sheet)
    if not values:
        rest = [column for column in plain if column not in used] or [c for c in free if c not in used]
        values = only_values(rest) or [surely_no_variable(rest)]
    left_out = [column for column in free if column not in used and column not in values]
    if not variables and choices.repeated is None:
        check_nothing_merges(sheet, keys, used, values, [each for each in left_out if each in plain])
        check_keys_stay(sheet, used, left_out)
    if not variables and sample and len(used) > 1 and math.prod(keys.shape) > len(sheet.lines):
        check_factors_end(source, sheet, used, values, [each for each in left_out if each in plain])
    source.value = listed([quote(column.name) for column in values]) + " as replicates" * (len(values) > 1)
    if left_out or len(values) > 1:
        names = f"; left out: {listed([quote(each.name) for each in left_out], most=12)}" * bool(left_out)
        source.notes.append(f"The points are{keys.origin} and the value in {source.value}{names}.")
    keys = _varying(source, from_reference(source, _with_both_bits(keys), sample))
    note_centre_points(source, sheet, keys)
    rows = np.repeat(np.delete(np.arange(len(sheet.lines)), keys.unusable), len(values))
    measured = np.column_stack([column_values(sheet, column) for column in values])
    if keys.unusable or len(values) > 1:
        source.limits.check_cells(len(rows), len(keys.codes))
        keys = replace(keys, codes=[codes[rows] for codes in keys.codes], unusable=[])
        measured = measured[rows[:: len(values)]]
    return Listing(keys, measured.ravel(), np.array(sheet.lines)[rows].tolist(), "line", len(values))


def _guessed_keys(
    source: Source, sheet: Sheet, free: list[Column], plain: list[Column], values: list[Column], sample: bool
) -> tuple[RowPoints, list[Column]]:
    """The points, and the columns that they were read from.

    First choice are mutations and strings named like "genotype", then columns that tell all rows apart,
    then any strings, then one axis.
    """
    spare = len(plain) - 2 + bool(values)
    if (
        free[1:] == plain
        and spare >= 0
        and (roles.holds_times(plain[0]) or (not spare and is_scale(plain[0])))
    ):
        free = plain  # The row numbers that R and pandas write give way to the table's own axis.
    if pair := _numbered_pair(sheet, plain, values):
        free = plain
    axis = next((column for column in free[:1] if steps_evenly(column)), None)
    if (
        axis
        and len(free) == 2 - bool(values)
        and (values or (free[1].numeric and not roles.value_rank(axis)))
    ):
        return axis_keys(source, sheet, axis), [axis]
    value = None if values else surely_no_variable(plain or free)
    others = [column for column in free if column is not value]
    if not others:
        raise FormatError("it has no column for the points: a string for each, or a column per variable.")
    columns = [column for column in others if column in plain]
    columns = [each for each in columns if not _describes_value(each, sheet, values or [value])] or columns
    genotypes, mutations = find_genotypes(columns), find_mutations(columns, spread=sample)
    if mutations and genotypes and genotypes.named and genotypes.column not in mutations.columns:
        letters = not genotypes.column.numeric
        mutations = (
            mutations if letters and len(genotypes.column.symbols) <= len(set(mutations.cells)) else None
        )
    if mutations and is_factor(mutations.columns[0]) and len(mutations.columns) == 1:
        crossed = find_factors(columns, sample)  # Such as a few strains, each under every condition.
        if len(crossed.columns) > 1 and crossed.points == crossed.size:
            return factor_keys(sheet, crossed.columns), crossed.columns
    if mutations:
        return mutation_keys(source, sheet, mutations), mutations.columns
    if genotypes is None or not genotypes.named:
        factors = find_factors(columns, sample)
        if blocks := [each for each in others if each not in plain and roles.is_block(each)]:
            with_blocks = [each for each in others if each in columns or each in blocks]
            factors = with_complete_blocks(factors, with_blocks, blocks, sample)
        if genotypes is None or (len(factors.columns) > 1 and factors.points == len(sheet.lines)):
            used = factors.columns or [axis or _lone_axis(columns or others)]
            if used == pair[:1]:
                note_numbered_pair(source, sheet.columns[0], *pair)
            return axis_keys(source, sheet, used[0]) if len(used) == 1 else factor_keys(sheet, used), used
    keys, copies = genotype_keys(source, sheet, genotypes)
    return keys, [genotypes.column, *copies]


def _numbered_pair(sheet: Sheet, plain: list[Column], values: list[Column]) -> list[Column]:
    """The variable and the value, if the table has only these two after its row numbers."""
    index, *rest = sheet.columns
    pair = [*plain, *values]
    numbered = bool(plain) and len(rest) == 2 and set(pair) == set(rest)
    return pair if numbered and is_numbered_pair(index, *pair) else []


def _describes_value(column: Column, sheet: Sheet, values: Sequence[Column | None]) -> bool:
    """A count, or what stands after the value and is named as its uncertainty or its class."""
    if roles.is_count(column):
        return not _is_crossed(column)
    after = any(value and sheet.columns.index(value) < sheet.columns.index(column) for value in values)
    classes = any(name.endswith(" bin") for name in column.words)
    return after and roles.is_about_value(column) and (classes or not is_factor(column))


def _is_crossed(column: Column) -> bool:
    """Whether each level is on as many rows, as for a factor such as `thread_count` and no tally."""
    return len(set(np.bincount(encode(column.cells)[1]).tolist())) == 1 and is_factor(column)


def _lone_axis(columns: list[Column]) -> Column:
    column = next((each for each in columns if len(each.symbols) > 1), columns[0])
    if not column.numeric and roles.is_bookkeeping(column, True):
        raise FormatError(
            f"{quote(column.name)} only names its rows, and no other column looks like their points. "
            f"Name those with {how_to_pass('variable_columns', 'A,B,C')}."
        )
    return column


def _chosen_keys(source: Source, sheet: Sheet, columns: list[Column]) -> tuple[RowPoints, list[Column]]:
    """Mutations, or a string that is alone or named like "genotype", give several variables each."""
    spread = find_mutations(columns, spread=True)
    together = spread.columns if spread else []
    leading = [column for column in columns if column not in together[1:]]
    parts, copies = [], list[Column]()
    for column in leading:
        if mutations := spread if column in together else find_mutations([column], spread=False):
            parts.append(mutation_keys(source, sheet, mutations))
        elif (len(columns) == 1 or named_as_points(column)) and (genotypes := find_genotypes([column])):
            keys, copies = genotype_keys(source, sheet, genotypes)
            parts.append(keys)
        else:
            parts.append(
                axis_keys(source, sheet, column) if len(columns) == 1 else factor_keys(sheet, [column])
            )
    labels = [label for part in parts for label in part.labels or ()]
    if len(set(labels)) < len(labels):
        labels = [
            f"{each.name} {at}" for each, part in zip(leading, parts, strict=True) for at in part.labels or ()
        ]
    keys = RowPoints(
        [codes for part in parts for codes in part.codes],
        [alphabet for part in parts for alphabet in part.alphabets],
        labels,
        f" in {listed([quote(column.name) for column in columns])}",
        has_reference=len(parts) == 1 and parts[0].has_reference,
        unusable=sorted({row for part in parts for row in part.unusable}),
    )
    return keys, [*columns, *copies]


def _with_both_bits(keys: RowPoints) -> RowPoints:
    """Among 0 and 1, a position that never changes shows missing rows, and stays a variable."""
    if not all(set(alphabet) <= {"0", "1"} for alphabet in keys.alphabets):
        return keys
    codes = [each + (alphabet == ["1"]) for each, alphabet in zip(keys.codes, keys.alphabets, strict=True)]
    return replace(keys, codes=codes, alphabets=[["0", "1"]] * len(codes))


def _varying(source: Source, keys: RowPoints) -> RowPoints:
    """Without the positions that never change."""
    labels = keys.labels or []
    kept = [at for at, size in enumerate(keys.shape) if size > 1]
    if fixed := [quote(labels[at]) for at, size in enumerate(keys.shape) if size == 1]:
        source.notes.append(f"Positions with a single symbol are not variables: {listed(fixed)}.")
    codes, alphabets = [keys.codes[at] for at in kept], [keys.alphabets[at] for at in kept]
    return replace(keys, codes=codes, alphabets=alphabets, labels=[labels[at] for at in kept])

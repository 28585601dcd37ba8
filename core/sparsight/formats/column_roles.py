"""What a column's name says that it is. Names are matched as lower-case words: `StdOrder` is `std order`."""

from __future__ import annotations

import re

from sparsight.formats.dates import date_readings
from sparsight.formats.numerals import is_whole, whole
from sparsight.formats.sheets import Column

_NUMBER = r"(?: ?(?:no|nr|num|number|id|index|order))?"
_BOOKKEEPING = re.compile(
    r"(?:std|standard|run|random|actual) ?order|run no std(?: rp)?|cent(?:er|re) ?(?:pt|point)|pt ?type"
    rf"|(?:rep|replicates?|replication|plate|well|barcodes?){_NUMBER}|well position"
    r"|plate (?:row|col|column|position)|.* barcodes?|accession|uuid|urn"
)
_BLOCK = re.compile(rf"blocks?{_NUMBER}")
_PLATE = re.compile(rf"plate{_NUMBER}")
_ANY_COUNT = re.compile(r"(?:.* )?counts?(?: .*)?")
_COUNT = re.compile(
    r"(?:(?:read|input|output|total|mean|barcode|umi|mutation) )?counts?(?: [0-9a-z]*[0-9])?"
    r"|(?:.* )?reads(?: .*)?|(?:n|num|number of) (?:.* )?(?:mut|sub|barcode|read|cell|rep|obs)\w*"
    r"|nham\w*(?: .*)?|nmut\w*(?: .*)?|hamming(?: .*)?|unique ?barcodes"
)
_CIRCUMSTANCE = re.compile(
    rf"(?:row|col|column|batch|day|date|run|trial|order|experiment|exp|expt|library|lab|sample){_NUMBER}"
    r"|id"
)
_NUMBERED = re.compile(r"(?:.* )?(?:no|nr|num|number|id|index|date)")
_ROW_NAME = re.compile(
    rf"(?:.* )?id|index|idx|no|nr|unnamed 0|obs|entry|std"
    rf"|(?:row|run|trial|order|experiment|exp|expt){_NUMBER}"
)
_ABOUT_VALUE = re.compile(
    r"(?:.* )?(?:sigma|sd|se|sem|std|stdev|stddev|stderr|err|error|var$|variance|uncertainty|ci|epsilon"
    r"|p ?val(?:ue)?|q ?val(?:ue)?|fdr|bin)(?: .*)?"
)
_VALUE = "values?|fitness|score|response|output|result|target|yield|y|amplitude|activity|phenotypes?|combined"
_VALUE_NAME, _WITH_VALUE_NAME = re.compile(_VALUE), re.compile(rf"(?:.* )?(?:{_VALUE})(?: .*)?")
_TIME = re.compile(r"(?:.* )?(?:date|time|date ?time|time ?stamp|week|month|quarter|year)")
_STEP = re.compile(rf"(?:t|day|hour|minute|second|step|frame|epoch|iteration){_NUMBER}")
_SAMPLE = re.compile(rf"index|idx|[ikn]|sample{_NUMBER}")
_DATES_JUDGED = 20
_REPLICATE = re.compile(r"(.*?) ?\b(?:rep|replicate|trial|run) ?[0-9]+\b(.*)")


def _is(column: Column, name: re.Pattern[str]) -> bool:
    return any(map(name.fullmatch, column.words))


def is_bookkeeping(column: Column, first: bool) -> bool:
    """Whether it orders, groups or names the rows: run order, blocks, wells, barcodes and ids."""
    if _is(column, _BOOKKEEPING) or (_is(column, _BLOCK) and not _has_sizes(column)):
        return True
    if len(column.symbols) < max(3, len(column.cells)):
        return False
    named = _is(column, _ROW_NAME) or "#" in column.aliases
    if named and not (column.numeric and any("." in cell.rstrip("0").rstrip(".") for cell in column.symbols)):
        return True
    return first and any(
        all(cell == str(at) for at, cell in enumerate(column.cells, start)) for start in (0, 1)
    )


def is_block(column: Column) -> bool:
    """Whether it groups the rows into blocks or plates, each of which may hold every treatment."""
    return _is(column, _BLOCK) or _is(column, _PLATE)


def is_row_index(column: Column) -> bool:
    """Above the names of the rows, R and pandas leave the header blank or write `rownames`."""
    return "column 1" in column.aliases and column.words in ([], ["rownames"])


def counts_time(column: Column) -> bool:
    """Whether it is named like a signal's axis, such as `t`, `frame` or `year`."""
    return _is(column, _STEP) or _is(column, _TIME)


def may_count_samples(column: Column) -> bool:
    """Whether it is named like `index`, which may number a signal's samples or just the rows."""
    return _is(column, _SAMPLE)


def is_count(column: Column) -> bool:
    """Whether it tallies reads or mutations. A `thread_count` with a few levels is a factor."""
    varied = 2 * len(column.symbols) > len(column.cells) + 1
    return column.numeric and (_is(column, _COUNT) or (varied and _is(column, _ANY_COUNT)))


def is_circumstance(column: Column) -> bool:
    """Whether it may say where or when a row was measured. A `row` or a `day` can be a factor too."""
    return _is(column, _CIRCUMSTANCE) and not _has_sizes(column)


def _has_sizes(column: Column) -> bool:
    """Whether its levels are like 16, 32, 64, which is a setting, and not like 1, 2, 3 or -1, 1."""
    if not column.numeric or 2 * len(column.symbols) > len(column.cells) or _is(column, _NUMBERED):
        return False
    if not all(map(is_whole, column.symbols)):
        return True
    levels = {whole(symbol, 0, "a level") for symbol in column.symbols}
    return max(levels) - min(levels) >= len(levels) and levels != {-1, 1}


def holds_times(column: Column) -> bool:
    """Whether it is named like `date`, or its cells are written like dates."""
    sample = column.symbols[:: 1 + len(column.symbols) // _DATES_JUDGED]
    return _is(column, _TIME) or (not column.numeric and next(date_readings(sample), None) is not None)


def is_about_value(column: Column) -> bool:
    """Whether it is the uncertainty of a measurement, or its class."""
    return column.numeric and _is(column, _ABOUT_VALUE)


def value_rank(column: Column) -> int:
    """2 for a name such as `fitness`, 1 for one such as `DMS_score`, and otherwise 0."""
    return 0 if is_about_value(column) else _is(column, _VALUE_NAME) + _is(column, _WITH_VALUE_NAME)


def are_replicates(columns: list[Column]) -> bool:
    """Whether the names differ only in the number of a replicate, as `score_rep1` and `score_rep2` do."""
    matches = [next(filter(None, map(_REPLICATE.fullmatch, column.words)), None) for column in columns]
    return all(matches) and len({match.groups() for match in matches if match}) == 1

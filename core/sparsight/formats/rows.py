"""A table as the measurements that it holds, however few, for `fit`."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sparsight.arrays import Array
from sparsight.checks import counted
from sparsight.errors import FormatError
from sparsight.formats import ndarrays, tables
from sparsight.formats.entries import Listing
from sparsight.formats.sheets import read_sheet
from sparsight.formats.source import Source, listed


@dataclass(frozen=True, eq=False)
class Rows:
    """The arguments of `fit`, and what the user should know about how they were read."""

    points: Array
    values: Array
    shape: list[int] | None
    """None if every variable has two symbols."""
    labels: list[str] | None
    alphabets: list[list[str]] | None
    notes: list[str]


def measured_rows(source: Source, format: str) -> Rows:
    content: Listing | Array
    if format in ("csv", "tsv"):
        content = tables.list_rows(source, read_sheet(source), sample=True)
    elif format == "npz":
        content = ndarrays.npz_content(source)
    elif format == "npy":
        content = ndarrays.parse_array(source.data)
    else:
        raise FormatError(
            f"it is read as {format}, which is no table of measurements (csv, tsv, npz or npy). "
            "It defines its function everywhere, so it can be learned."
        )
    rows = _from_listing(source, content) if isinstance(content, Listing) else _from_array(source, content)
    if not len(rows.values):
        raise FormatError("none of its points has a value.")
    return rows


def _from_listing(source: Source, listing: Listing) -> Rows:
    keys, values, lines, noun = listing
    source.limits.check_variables(len(keys.shape))
    known = ~np.isnan(values)
    if len(blank := np.flatnonzero(~known)):
        places = listed([f"{noun} {lines[at]}" for at in blank[:5]], len(blank))
        source.notes.append(f"Left out {counted(len(blank), 'row')} without a value: {places}.")
    return Rows(
        points=np.column_stack(keys.codes)[known],
        values=values[known],
        shape=None if keys.binary else keys.shape,
        labels=keys.labels,
        alphabets=None if keys.plain else keys.alphabets,
        notes=source.notes,
    )


def _from_array(source: Source, array: Array) -> Rows:
    source.limits.check_entries(array.size)
    array, n = ndarrays.arranged(array)
    if n is not None:
        array = array.reshape((2,) * n, order="F")
    if np.isinf(array).any():
        raise FormatError("it holds an infinite value; values must be finite, or NaN where there is none.")
    known = ~np.isnan(array)
    if gaps := int(array.size - known.sum()):
        source.notes.append(f"Left out {counted(gaps, 'point')} whose value is NaN.")
    return Rows(np.argwhere(known), array[known], None if n else list(array.shape), None, None, source.notes)

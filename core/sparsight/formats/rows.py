"""A table as the measurements that it holds, however few, for `fit`."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from sparsight.arrays import Array
from sparsight.checks import counted
from sparsight.errors import FormatError
from sparsight.formats import ndarrays
from sparsight.formats.entries import Listing
from sparsight.formats.reshaping import check_size
from sparsight.formats.source import Source, listed


@dataclass(frozen=True, eq=False)
class Rows:
    """The arguments of `fit`, and what the user should know about how they were read."""

    points: Array
    """One row for each measurement, with the number of each variable's symbol."""
    values: Array
    """What was measured at each."""
    shape: list[int] | None
    """The number of symbols of each variable. None if every variable has two."""
    labels: list[str] | None
    """The name of each variable."""
    alphabets: list[list[str]] | None
    """For each variable, the symbols that its values 0, 1, ... stand for."""
    notes: list[str]
    """What was left out or guessed."""
    summary: str = ""
    """One sentence on the format, the variables and the value."""


def measured_rows(source: Source, content: Listing | Array, shape: tuple[int, ...] | None) -> Rows:
    if not isinstance(content, Listing):
        rows = _from_array(source, content, shape)
    elif shape is None:
        rows = _from_listing(source, content)
    else:
        rows = _on_grid(_from_listing(source, content), content, shape)
    if not len(rows.values):
        raise FormatError("none of its points has a value.")
    return rows


def _on_grid(rows: Rows, listing: Listing, shape: tuple[int, ...]) -> Rows:
    """Variables stay as axes if they have that shape. Otherwise the points go by their array index."""
    if listing.keys.shape == list(shape):
        return replace(rows, shape=list(shape))
    check_size(shape, math.prod(listing.keys.shape))
    if math.prod(shape) >= 1 << 62:
        raise FormatError("it has too many points to be laid out in another shape (--shape).")
    places = np.unravel_index(listing.keys.indices()[~np.isnan(listing.values)], shape)
    return replace(rows, points=np.column_stack(places), shape=list(shape), labels=None, alphabets=None)


def _from_listing(source: Source, listing: Listing) -> Rows:
    keys, values, lines, noun, replicates = listing
    source.limits.check_variables(len(keys.shape))
    known = ~np.isnan(values)
    if len(blank := np.flatnonzero(~known)):
        places = listed([f"{noun} {lines[at]}" for at in blank[:5]], len(blank))
        source.notes.append(
            f"Left out {counted(len(blank), 'row' if replicates == 1 else 'cell')} without a value: {places}."
        )
    points = np.column_stack(keys.codes)[known]
    return Rows(
        points=points.astype(np.int64) if keys.has_reference else points,
        values=values[known],
        shape=None if keys.binary else keys.shape,
        labels=keys.labels,
        alphabets=None if keys.plain else keys.alphabets,
        notes=source.notes,
    )


def _from_array(source: Source, array: Array, shape: tuple[int, ...] | None) -> Rows:
    source.limits.check_entries(array.size)
    array, n = ndarrays.arranged(array, shape)
    source.notes += ndarrays.flat_notes(array, n)
    if n is not None:
        array = array.reshape((2,) * n, order="F")
    if np.isinf(array).any():
        raise FormatError("it holds an infinite value; values must be finite, or NaN where there is none.")
    known = ~np.isnan(array)
    if gaps := int(array.size - known.sum()):
        source.notes.append(f"Left out {counted(gaps, 'point')} whose value is NaN.")
    return Rows(np.argwhere(known), array[known], None if n else list(array.shape), None, None, source.notes)

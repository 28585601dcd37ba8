"""The batches that a model to explain is given: an input with some entries taken from each baseline."""

from __future__ import annotations

import sys
from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
from scipy import sparse

from sparsight.arrays import Array, Flags, Floats, Ints
from sparsight.errors import InputError

_USE_FRAMES = " It was given a NumPy array. If it needs data frames, use MaskingOracle.from_frame."


class MaskedInputs(ABC):
    shape: tuple[int, ...]
    """Of one input."""
    baselines: int
    point_bytes: int
    """About what the inputs for one point take."""
    names: list[str] | None = None
    nested = False
    """The input is a frame of one row, which can also be read as an array of shape (1, n)."""
    hint = ""
    """What to add to an error of the model's."""

    @abstractmethod
    def batch(self, present: Flags, groups: Ints) -> Any:
        """For each row of `present`, one input per baseline. Entry `e` is kept where `present[groups[e]]`."""

    @abstractmethod
    def changed(self) -> Flags:
        """The entries in which the input differs from a baseline."""


class ArrayInputs(MaskedInputs):
    hint = _USE_FRAMES

    def __init__(self, input: Any, baseline: Any) -> None:
        try:
            kept, masked = _array(input), _array(baseline)
            plain = isinstance(baseline, int | float)  # A bare 0.0 must not make float32 input float64.
            kind = np.result_type(kept, baseline if plain else masked)
            count = len(masked) if masked.ndim == kept.ndim + 1 else 1
            self._baselines = np.broadcast_to(
                np.array(baseline if plain else masked, kind), (count, *kept.shape)
            )
        except (TypeError, ValueError, OverflowError) as error:
            raise InputError(
                f"baseline must fit the input's shape and type, or be a set of such: {error}"
            ) from error
        if kept.ndim == 0 or self._baselines.size == 0:
            raise InputError(f"input and baseline must be arrays with entries; got the shape {kept.shape}.")
        if kind.kind in "US" and kept.dtype.kind not in "US":
            raise InputError(f"baseline must be numbers, as the input is; got {baseline!r:.60}.")
        self._input = kept.astype(kind)
        self.shape, self.baselines, self.point_bytes = kept.shape, count, self._baselines.nbytes

    def batch(self, present: Flags, groups: Ints) -> Array:
        return np.where(present[:, groups][:, None], self._input, self._baselines).reshape(-1, *self.shape)

    def changed(self) -> Flags:
        try:
            both_missing = (self._input != self._input) & (self._baselines != self._baselines)
            return ((self._input != self._baselines) & ~both_missing).any(axis=0)
        except TypeError as error:
            raise InputError(
                f'groups="changed" cannot compare these entries: {error}.{_USE_FRAMES}'
            ) from error


class SparseInputs(MaskedInputs):
    """Only the columns where the input or a baseline is not zero are ever held densely."""

    def __init__(self, input: Any, baseline: Any) -> None:
        given = input if sparse.issparse(input) else baseline
        self._kind = sparse.csr_matrix if isinstance(given, sparse.spmatrix) else sparse.csr_array
        row = _sparse_rows("input", input)
        plain = isinstance(baseline, int | float)
        if plain:
            baseline = np.full(row.shape[1], baseline, dtype=np.result_type(row.dtype, baseline))
        others = _sparse_rows("baseline", baseline)
        if row.shape[0] != 1 or others.shape[1] != row.shape[1] or not min(others.shape):
            raise InputError(
                "A sparse input is one row, and its baseline is a number, or rows with as many columns; "
                f"got the shapes {row.shape} and {others.shape}."
            )
        self._columns = np.union1d(row.indices, others.indices)
        self._input, self._baselines = row[:, self._columns].toarray(), others[:, self._columns].toarray()
        self.shape, self.baselines = row.shape[1:], others.shape[0]
        self.point_bytes = 2 * self._baselines.nbytes

    def batch(self, present: Flags, groups: Ints) -> Any:
        dense = np.where(present[:, groups[self._columns]][:, None], self._input, self._baselines)
        rows = sparse.csr_array(dense.reshape(len(present) * self.baselines, len(self._columns)))
        return self._kind(
            (rows.data, self._columns[rows.indices], rows.indptr), shape=(rows.shape[0], *self.shape)
        )

    def changed(self) -> Flags:
        return np.isin(np.arange(self.shape[0]), self._columns[(self._input != self._baselines).any(axis=0)])


def inputs_for(input: Any, baseline: Any) -> MaskedInputs:
    """Arrays or sparse rows, with named columns matched by name."""
    names, offered = column_names(input), column_names(baseline)
    one_row = names is not None and np.shape(input)[:-1] == (1,)
    input, baseline = (
        list(each.values()) if isinstance(each, Mapping) else each for each in (input, baseline)
    )
    if one_row:
        input = np.array(input)[0]
    if names is not None and offered is not None:
        baseline = _array(baseline)[..., places_by_name(names, offered)]
    dense = not (sparse.issparse(input) or sparse.issparse(baseline))
    inputs = ArrayInputs(input, baseline) if dense else SparseInputs(input, baseline)
    labels = as_labels(header(names, offered))
    inputs.names = labels if labels and inputs.shape == (len(labels),) else None
    inputs.nested = one_row and dense and inputs.baselines == 1
    return inputs


def unweighted(baseline: Any) -> tuple[Any, Floats | None]:
    """The rows of a summary such as `shap.kmeans` gives, and their weights. Any other baseline has none."""
    if not {"data", "weights"} <= getattr(baseline, "__dict__", {}).keys():
        return baseline, None
    weights = np.asarray(baseline.weights, dtype=np.float64)
    if weights.shape != np.shape(baseline.data)[:1] or not (weights >= 0).all() or not weights.any():
        raise InputError("A weighted baseline must have one weight of 0 or more for each of its rows.")
    return baseline.data, weights / weights.sum()


def column_names(table: Any) -> list[Hashable] | None:
    """Of a pandas row or frame, or of a dict."""
    pandas = sys.modules.get("pandas")
    if not isinstance(table, (Mapping, pandas.Series, pandas.DataFrame) if pandas else Mapping):
        return None
    return list(table.keys())


def places_by_name(wanted: list[Hashable], offered: list[Hashable]) -> list[int]:
    """Where each input column stands among the baseline's. Names beside mere numbers go by place."""
    by_place = len(wanted) == len(offered) and (_numbered(wanted) or _numbered(offered))
    if wanted == offered or (by_place and set(wanted) != set(offered)):
        return list(range(len(wanted)))
    places = {name: at for at, name in enumerate(offered)}
    if len(places) < len(offered) or len(set(wanted)) < len(wanted):
        raise InputError("Columns are matched by name, and the input or the baseline repeats a name.")
    if missing := [name for name in wanted if name not in places]:
        raise InputError(f"Columns are matched by name, and the baseline lacks {str(missing)[1:-1]:.200}.")
    return [places[name] for name in wanted]


def header(names: list[Hashable] | None, offered: list[Hashable] | None) -> list[Hashable] | None:
    """The input's names, or the baseline's where only that has any."""
    unnamed = names is None or (_numbered(names) and not set(names) <= set(offered or names))
    return offered if unnamed else names


def as_labels(names: list[Hashable] | None) -> list[str] | None:
    labels = [str(name) for name in names or ()]
    return labels if len(set(labels)) == len(labels) and not _numbered(names or []) else None


def _numbered(names: list[Hashable]) -> bool:
    return names == list(range(len(names)))


def _array(given: Any) -> Array:
    """Numbers beside words stay numbers, where NumPy would write them out."""
    array = np.array(given)
    if array.dtype.kind in "US" and not isinstance(given, np.ndarray):
        objects = np.array(given, dtype=object)
        if not all(isinstance(entry, str | bytes) for entry in objects.flat):
            return objects
    return array


def _sparse_rows(name: str, rows: Any) -> Any:
    try:
        rows = rows if sparse.issparse(rows) else np.asarray(rows)
        return sparse.csr_array(rows.reshape(1, -1) if rows.ndim == 1 else rows)
    except (TypeError, ValueError) as error:
        raise InputError(f"Beside a sparse row, {name} must be rows of numbers: {error}") from error

"""Masked inputs as pandas data frames. pandas is imported only when they are asked for."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from sparsight.arrays import Flags, Ints
from sparsight.errors import InputError, SparsightError
from sparsight.oracles.masked_inputs import MaskedInputs, as_labels, header, places_by_name


class FrameInputs(MaskedInputs):
    """Each column holds the baselines and then the row, in one type. A batch takes from it by place."""

    def __init__(self, row: Any, background: Any) -> None:
        try:
            import pandas
        except ImportError as error:
            raise SparsightError(f"from_frame needs pandas: pip install pandas ({error}).") from error
        self._pandas = pandas
        kept, others = self._frame("row", row), self._frame("background", background)
        if len(kept) != 1 or not kept.shape[1] or not len(others):
            raise InputError(
                "row must be one row with columns, and background one row or more; "
                f"got the shapes {kept.shape} and {others.shape}."
            )
        places = places_by_name(list(kept.columns), list(others.columns))
        # A series has lost its columns' types, so a frame's come first.
        row_leads = isinstance(row, pandas.DataFrame) and not isinstance(background, pandas.DataFrame)
        self._columns = [
            self._joined(others.iloc[:, place], kept.iloc[:, at], row_leads)
            for at, place in enumerate(places)
        ]
        own = list(kept.columns)
        self._header = kept.columns if header(own, list(others.columns)) is own else others.columns
        self.names = as_labels(list(self._header))
        self.shape, self.baselines, self.point_bytes = (
            (len(places),),
            len(others),
            16 * len(places) * len(others),
        )

    def _frame(self, name: str, given: Any) -> Any:
        pandas = self._pandas
        if isinstance(given, pandas.DataFrame):
            return given
        if not isinstance(given, pandas.Series | Mapping):
            raise InputError(
                f"{name} must be a pandas frame or series, or a dict; got {type(given).__name__}. "
                "For arrays and sparse rows, call MaskingOracle itself."
            )
        entries = list(given.items())
        frame = pandas.DataFrame({at: pandas.Series([value]) for at, (_, value) in enumerate(entries)})
        return frame.set_axis([key for key, _ in entries], axis=1)

    def _joined(self, baselines: Any, entry: Any, row_leads: bool) -> Any:
        """In the leading side's type if that loses nothing, and else in one that holds both."""
        pandas = self._pandas
        kind, other = (entry.dtype, baselines) if row_leads else (baselines.dtype, entry)
        if isinstance(kind, pandas.CategoricalDtype):
            new = [value for value in other.dropna().unique() if value not in kind.categories]
            if new:
                kind = pandas.CategoricalDtype([*kind.categories, *new], ordered=kind.ordered)
            return pandas.concat([each.astype(object) for each in (baselines, entry)]).astype(kind)
        try:
            if _same(other.astype(kind), other).all():
                baselines, entry = baselines.astype(kind), entry.astype(kind)
        except (TypeError, ValueError, OverflowError):
            pass
        return pandas.concat([baselines, entry])

    def batch(self, present: Flags, groups: Ints) -> Any:
        own, columns = np.arange(self.baselines), {}
        for at, (column, group) in enumerate(zip(self._columns, groups.tolist(), strict=True)):
            places = np.where(present[:, group, None], self.baselines, own).ravel()
            columns[at] = column.take(places).reset_index(drop=True)
        return self._pandas.DataFrame(columns).set_axis(self._header, axis=1)

    def changed(self) -> Flags:
        last = np.full(self.baselines + 1, self.baselines)
        return np.array([not _same(column, column.take(last)).all() for column in self._columns])


def _same(first: Any, second: Any) -> Flags:
    """Whether two series are equal at each place, or both missing."""
    missing = first.isna().to_numpy(), second.isna().to_numpy()
    same, known = missing[0] & missing[1], ~(missing[0] | missing[1])
    same[known] = first.to_numpy(dtype=object)[known] == second.to_numpy(dtype=object)[known]
    return same

"""Shapley values as a `shap.Explanation`, for the plots of the package shap."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np

from sparsight.analysis.explanation import shapley_caution
from sparsight.analysis.importance import shapley_values
from sparsight.analysis.term_variables import walsh_spectrum
from sparsight.arrays import Floats
from sparsight.errors import InputError, SparsightError
from sparsight.run.result import Result

Z_95 = 1.96
"""A 95% interval reaches this many standard errors to each side."""


def attribution(result: Result) -> tuple[Floats, Floats | None, float]:
    """A result's Shapley values, their standard errors where it has any, and the baseline."""
    spectrum = walsh_spectrum(result.spectrum, "Shapley values")
    if result.shapley is not None:
        errors = np.array(result.shapley.standard_errors)
        return np.array(result.shapley.values), errors if errors.any() else None, result.shapley.baseline
    return shapley_values(spectrum), None, float(spectrum(np.zeros((1, spectrum.n), dtype=np.uint8))[0])


def to_shap(results: Result | Sequence[Result], data: Any = None) -> Any:
    """The Shapley values as a `shap.Explanation`. It needs shap installed.

    Args:
        results: One result, for shap's `waterfall`, `bar` and `force`, or one for each of several inputs,
            for `beeswarm` and `scatter`. Standard errors go along, and the 95% intervals as bounds.
        data: The input, or one row for each result, for the plots to show. Named columns are matched with
            the results' labels.
    """
    several = isinstance(results, Sequence)
    listed = list(results) if isinstance(results, Sequence) else [results]
    if not listed or not all(isinstance(each, Result) for each in listed):
        raise InputError(f"to_shap takes a result, or a list of one or more; got {results!r:.60}.")
    parts, labels = [attribution(each) for each in listed], listed[0].spectrum.labels
    if len({(len(part[0]), each.spectrum.labels) for part, each in zip(parts, listed, strict=True)}) > 1:
        raise InputError("The results must all have the same variables, with the same labels.")
    try:
        from shap import Explanation
    except ImportError as error:
        raise SparsightError(f"to_shap needs shap: pip install shap ({error}).") from error
    for caution in {shapley_caution(each) for each in listed} - {None}:
        warnings.warn(str(caution), stacklevel=2)
    values = np.array([part[0] for part in parts])
    fields = {"values": values, "base_values": np.array([part[2] for part in parts])}
    if data is not None:
        fields["data"] = _rows(data, labels, values.shape)
    if any(part[1] is not None for part in parts):
        errors = np.array([np.zeros(values.shape[1]) if part[1] is None else part[1] for part in parts])
        fields |= {
            "error_std": errors,
            "lower_bounds": values - Z_95 * errors,
            "upper_bounds": values + Z_95 * errors,
        }
    names = list(labels or (f"variable {at}" for at in range(values.shape[1])))
    return Explanation(
        **{name: field if several else field[0] for name, field in fields.items()}, feature_names=names
    )


def _rows(data: Any, labels: tuple[str, ...] | None, shape: tuple[int, ...]) -> Any:
    names = {str(name): name for name in data.keys()} if hasattr(data, "keys") else {}  # noqa: SIM118
    if names and labels and set(labels) <= names.keys():
        data = np.stack([np.asarray(data[names[label]], dtype=object) for label in labels], axis=-1)
    rows = np.atleast_2d(data.toarray() if hasattr(data, "toarray") else np.asarray(data, dtype=object))
    if rows.shape != shape:
        raise InputError(
            f"data must have {shape[1]:,} entries for each of {shape[0]:,} results; got {rows.shape}."
        )
    return rows.astype(np.float64) if all(isinstance(entry, Real) for entry in rows.flat) else rows

"""`shape`: the values of any file, laid out on a grid."""

from __future__ import annotations

import math

import numpy as np

from sparsight.arrays import Array
from sparsight.errors import FormatError
from sparsight.formats.source import Source
from sparsight.oracles.specs import OracleSpec, TableSpec
from sparsight.space.patterns import whole_domain

_WORK_PER_ENTRY = 1024
"""A formula's table may take this many steps for each entry that the limits allow: seconds, in an upload."""


def check_size(shape: tuple[int, ...], size: int) -> None:
    if math.prod(shape) != size:
        has = f"{size:,}" if size < 1 << 60 else f"about 2^{size.bit_length() - 1}"
        raise FormatError(f"it has {has} points, which do not fill the shape (--shape) {str(shape)[:100]}.")


def on_grid(array: Array, shape: tuple[int, ...]) -> Array:
    """The entries in C order, as `numpy.reshape` takes them."""
    check_size(shape, array.size)
    return array.reshape(shape)


def reshaped(source: Source, spec: OracleSpec) -> OracleSpec:
    """Variables stay as axes if they have that shape. Otherwise the entries go by their array index."""
    shape = source.choices.axes
    if shape is None or (isinstance(spec, TableSpec) and spec.shape == list(shape)):
        return spec
    oracle = spec.build()
    check_size(shape, oracle.domain.size)
    source.limits.check_entries(oracle.domain.size)
    if isinstance(spec, TableSpec):
        values = np.array(spec.values)
    elif spec.work() * oracle.domain.size > _WORK_PER_ENTRY * source.limits.max_entries:
        raise FormatError("it is too large a function to be tabulated for shape (--shape).")
    else:
        values = oracle.answer(whole_domain(oracle.domain))
    if shape != (2,) * (oracle.n or 0):
        return TableSpec(values=values.tolist(), shape=list(shape))
    ordered = values.reshape(shape, order="F").ravel().tolist()
    alphabets = spec.alphabets if isinstance(spec, TableSpec) else None
    return TableSpec(values=ordered, shape=list(shape), labels=spec.labels, alphabets=alphabets)

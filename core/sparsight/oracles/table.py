"""An oracle that looks its values up in an array."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from sparsight.arrays import Array
from sparsight.errors import InputError
from sparsight.oracles.oracle import Oracle
from sparsight.space.domain import make_domain
from sparsight.space.patterns import Pattern


class TableOracle(Oracle):
    """An array or memmap with one entry per point. Only the entries asked for are read.

    A flat array of length 2^n is a function of `n` variables, variable `i` being bit `i` of the index.
    With `shape`, or with several axes, it is a function on that grid. With `n`, an array of `n` axes of
    length 2 is a function of `n` variables, one for each axis.

    >>> TableOracle([5, 6, 7, 8])(["10"]).tolist()
    [6.0]
    """

    def __init__(
        self,
        values: ArrayLike,
        *,
        n: int | None = None,
        shape: Sequence[int] | None = None,
        labels: Iterable[object] | None = None,
        alphabets: Iterable[Iterable[object]] | None = None,
    ) -> None:
        try:
            array = np.asarray(values)
        except ValueError as error:
            raise InputError("A table must be an array of numbers; got rows of different lengths.") from error
        if array.dtype.kind not in "biufc" or array.ndim == 0:
            raise InputError(
                f"A table must be an array of numbers; got {array.dtype} of shape {array.shape}."
            )
        if n is not None:
            self.domain = make_domain(n, shape, labels, alphabets)
            if array.shape not in ((self.domain.size,), (2,) * n):
                raise InputError(f"A table for {self.domain} cannot be an array of shape {array.shape}.")
        elif shape is None and array.ndim == 1:
            if array.size < 2 or array.size & (array.size - 1):
                raise InputError(
                    f"A table of n variables has 2^n entries; got {array.size:,}. For a grid, give its shape."
                )
            self.domain = make_domain(array.size.bit_length() - 1, None, labels, alphabets)
        else:
            self.domain = make_domain(None, array.shape if shape is None else shape, labels, alphabets)
            if array.size != self.domain.size or (array.ndim > 1 and array.shape != self.shape):
                raise InputError(f"A table for {self.domain} cannot be an array of shape {array.shape}.")
        self._array = array

    def answer(self, pattern: Pattern, key: str | None = None) -> Array:
        if self._array.ndim == 1:
            return self._array[pattern.keys().view(np.int64)]
        return self._array[tuple(self.domain.to_points(pattern.rows()).T)]

"""Where a function lives: the Boolean cube (`n=`) or a grid (`shape=`).

A domain converts between the points that users see and the compact *rows* that the core works on:
packed words on the cube, int64 coordinates on a grid.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from sparsight.algebra import gf2
from sparsight.arrays import Array, Bits, Ints, Words
from sparsight.checks import whole_number
from sparsight.errors import InputError
from sparsight.kernels.bits import fold_rows, scramble

MAX_VARIABLES = 100_000
MAX_AXIS = 1 << 62


@dataclass(frozen=True, kw_only=True)
class _Named:
    labels: tuple[str, ...] | None = field(default=None, compare=False, repr=False)
    """A name for each variable or axis."""
    alphabets: tuple[tuple[str, ...], ...] | None = field(default=None, compare=False, repr=False)
    """For each variable or axis, the symbols that its values 0, 1, ... stand for."""

    def _names(self) -> dict[str, Any]:
        names: dict[str, Any] = {}
        if self.labels is not None:
            names["labels"] = list(self.labels)
        if self.alphabets is not None:
            names["alphabets"] = [list(symbols) for symbols in self.alphabets]
        return names


@dataclass(frozen=True)
class Cube(_Named):
    """The domain of a function of `n` variables that are 0 or 1. Its values are real."""

    n: int
    row_type: ClassVar[type[np.generic]] = np.uint64
    value_type: ClassVar[type[np.generic]] = np.float64

    @property
    def size(self) -> int:
        """The number of points, 2^n."""
        return 1 << self.n

    @property
    def row_width(self) -> int:
        return gf2.word_count(self.n)

    def to_rows(self, points: ArrayLike) -> Words:
        """Check and pack an (m, n) array of 0 and 1, or a list of strings such as "0110"."""
        if isinstance(points, list | tuple | np.ndarray) and len(points) and isinstance(points[0], str):
            return gf2.pack(self._parse(points))
        array = _point_array(points, self.n)
        wrong = array > 1 if array.dtype.kind in "bu" else (array != 0) & (array != 1)
        if wrong.any():
            row, column = np.argwhere(wrong)[0]
            raise InputError(f"Point {row} has {array[row, column]} at variable {column}; use only 0 and 1.")
        return gf2.pack(array.astype(np.uint8, copy=False))

    def _parse(self, texts: Any) -> Bits:
        for index, text in enumerate(texts):
            if not isinstance(text, str):
                raise InputError(f"Point {index} is not a string like the first; got {text!r:.60}.")
            if len(text) != self.n:
                raise InputError(f"Point {index} has {len(text)} symbols; it needs n = {self.n}.")
        codes = np.frombuffer("".join(texts).encode("ascii", "replace"), dtype=np.uint8)
        bits = (codes - np.uint8(ord("0"))).reshape(len(texts), self.n)
        if bits.max() > 1:
            row, column = np.argwhere(bits > 1)[0]
            raise InputError(
                f"Point {row} has {texts[row][column]!r} at variable {column}; use only 0 and 1."
            )
        return bits

    def to_points(self, rows: Array) -> Bits:
        return gf2.unpack(rows, self.n)

    def check_rows(self, rows: Array) -> None:
        """Refuse rows from outside that hold no point of this domain."""
        if self.n % 64 and (rows[:, -1] >> np.uint64(self.n % 64)).any():
            raise InputError(f"A packed point has a bit set beyond its n = {self.n} variables.")

    def random_rows(self, rng: np.random.Generator, count: int) -> Words:
        return gf2.random_rows(rng, count, self.n)

    def rows_at(self, indices: Array) -> Words:
        """The points at these array indices: variable `i` is bit `i`. For `n` up to 64."""
        return indices.astype(np.uint64)[:, None]

    def keys(self, rows: Array) -> Words:
        """A 64-bit key per point: its array index where that fits, and a fingerprint otherwise."""
        return fold_rows(np.ascontiguousarray(rows))

    def to_document(self) -> dict[str, Any]:
        """The arguments of `make_domain`, as JSON."""
        return {"n": self.n, **self._names()}

    def __str__(self) -> str:
        return f"n = {self.n}"


@dataclass(frozen=True)
class Grid(_Named):
    """The domain of a function of whole numbers `0 <= t[j] < shape[j]`. Its values may be complex."""

    shape: tuple[int, ...]
    row_type: ClassVar[type[np.generic]] = np.int64
    value_type: ClassVar[type[np.generic]] = np.complex128

    @property
    def size(self) -> int:
        """The number of points."""
        return math.prod(self.shape)

    @property
    def row_width(self) -> int:
        return len(self.shape)

    def to_rows(self, points: ArrayLike) -> Ints:
        """Check an (m, len(shape)) array of coordinates."""
        array = _point_array(points, len(self.shape))
        if array.dtype.kind == "f" and (array != np.floor(array)).any():
            row, axis = np.argwhere(array != np.floor(array))[0]
            raise InputError(f"Point {row} has {array[row, axis]} on axis {axis}; use whole numbers.")
        self.check_rows(array)
        return np.ascontiguousarray(array, dtype=np.int64)

    def to_points(self, rows: Array) -> Ints:
        return rows.copy()

    def check_rows(self, rows: Array) -> None:
        """Refuse rows from outside that hold no point of this domain."""
        outside = (rows < 0) | (rows >= np.array(self.shape))
        if outside.any():
            row, axis = np.argwhere(outside)[0]
            raise InputError(
                f"Point {row} has {rows[row, axis]} on axis {axis}, "
                f"which runs from 0 to {self.shape[axis] - 1}."
            )

    def random_rows(self, rng: np.random.Generator, count: int) -> Ints:
        return rng.integers(0, self.shape, size=(count, len(self.shape)), dtype=np.int64)

    def rows_at(self, indices: Array) -> Ints:
        """The points at these indices of a C-ordered array. For sizes below 2^63."""
        return indices.astype(np.int64)[:, None] // self._strides() % np.array(self.shape)

    def _strides(self) -> Ints:
        return np.array([math.prod(self.shape[axis + 1 :]) for axis in range(len(self.shape))], np.int64)

    def keys(self, rows: Array) -> Words:
        """A 64-bit key per point: its array index where that fits, and a fingerprint otherwise."""
        if self.size < 1 << 63:
            return (rows @ self._strides()).astype(np.uint64)
        keys = np.zeros(len(rows), dtype=np.uint64)
        for column in rows.T:
            keys = scramble(keys ^ column.astype(np.uint64))
        return keys

    def to_document(self) -> dict[str, Any]:
        """The arguments of `make_domain`, as JSON."""
        return {"shape": list(self.shape), **self._names()}

    def __str__(self) -> str:
        if len(self.shape) <= 8:
            return f"shape = {self.shape}"
        if len(set(self.shape)) == 1:
            return f"shape = ({self.shape[0]},) * {len(self.shape)}"
        return f"shape = ({', '.join(map(str, self.shape[:4]))}, ...) of {len(self.shape)} axes"


Domain = Cube | Grid


def make_domain(
    n: int | None = None,
    shape: int | Iterable[int] | None = None,
    labels: Iterable[object] | None = None,
    alphabets: Iterable[Iterable[object]] | None = None,
) -> Domain:
    """The domain that exactly one of `n` and `shape` names, with its arguments checked."""
    if (n is None) == (shape is None):
        got = "neither" if n is None else "both"
        raise InputError(f"Give either n (the number of 0/1 variables) or shape (a grid's axes); got {got}.")
    sizes: Sequence[int]
    if shape is None:
        sizes = (2,) * whole_number("n", n, 1, MAX_VARIABLES)
    else:
        axes = shape if isinstance(shape, Iterable) else (shape,)
        sizes = [whole_number("Each axis of shape", axis, 1, MAX_AXIS) for axis in axes]
        whole_number("The number of axes", len(sizes), 1, MAX_VARIABLES)
    names = None if labels is None else tuple(map(str, labels))
    if names is not None and len(names) != len(sizes):
        raise InputError(f"labels must name each of the {len(sizes)} variables; got {len(names)}.")
    symbols = None if alphabets is None else tuple(tuple(map(str, each)) for each in alphabets)
    if symbols is not None and [len(each) for each in symbols] != list(sizes):
        raise InputError("alphabets must give each variable one symbol for each of its values.")
    if shape is None:
        return Cube(len(sizes), labels=names, alphabets=symbols)
    return Grid(tuple(sizes), labels=names, alphabets=symbols)


def _point_array(points: ArrayLike, width: int) -> Array:
    try:
        array = np.asarray(points)
    except ValueError as error:
        raise InputError(f"Each point needs {width} entries; got points of different lengths.") from error
    if array.shape == (0,):
        return np.zeros((0, width), dtype=np.int64)
    if array.ndim != 2 or array.shape[1] != width:
        raise InputError(f"Points must have shape (m, {width}), one row per point; got {array.shape}.")
    if array.dtype.kind not in "biuf":
        raise InputError(f"Points must hold whole numbers; got an array of {array.dtype}.")
    return array

"""Tables in NumPy's files: one array in `.npy` or `.npz`, and shapiq's games. Nothing is unpickled."""

from __future__ import annotations

import io
import math
import tokenize
import warnings
from dataclasses import dataclass
from typing import IO, Any, Literal

import numpy as np

from sparsight.arrays import Array, Flags
from sparsight.errors import FormatError
from sparsight.formats import archives
from sparsight.formats.entries import Listing, RowPoints, fill_gaps
from sparsight.formats.read_options import how_to_pass
from sparsight.formats.references import from_reference
from sparsight.formats.reshaping import on_grid
from sparsight.formats.source import Source, listed, quote
from sparsight.oracles.specs import TableSpec

NPY_MAGIC = b"\x93NUMPY"
_FEWEST_SIGNAL_BITS = 4
_BAD_HEADER = (
    ValueError,
    TypeError,
    SyntaxError,
    LookupError,
    RecursionError,
    MemoryError,
    tokenize.TokenError,
)


@dataclass(frozen=True)
class Header:
    """Where the array of an `.npy` file lies, and how."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    order: Literal["C", "F"]
    offset: int


def read_header(file: IO[bytes], size: int) -> Header:
    """The header of an `.npy` file of `size` bytes, checked against that size."""
    try:
        with warnings.catch_warnings(action="ignore"):
            old = np.lib.format.read_magic(file) == (1, 0)
            read = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
            shape, by_column, dtype = read(file)
    except _BAD_HEADER as error:
        raise FormatError(f"it has no valid .npy header ({str(error)[:100]}).") from error
    if dtype.kind not in "biufc":
        raise FormatError(f"a table must be an array of numbers; got one of {str(dtype)[:60]}.")
    if min(shape, default=1) < 1 or len(shape) > 64:
        raise FormatError(f"a table cannot have the shape {str(shape)[:100]}.")
    if math.prod(shape) > (size - file.tell()) // dtype.itemsize:
        raise FormatError(
            f"its header promises {dtype} of shape {str(shape)[:100]}, but only {size - file.tell():,} bytes "
            "follow; the file may be cut short."
        )
    return Header(tuple(map(int, shape)), dtype, "F" if by_column else "C", file.tell())


def arranged(array: Array, shape: tuple[int, ...] | None) -> tuple[Array, int | None]:
    """The array in `shape`, or without its axes of length 1; and `n` if it is a function of 0/1 variables."""
    if shape is not None:
        return on_grid(array, shape), None
    array = array.squeeze()
    if array.ndim == 0:
        raise FormatError("it holds a single number, so its function has no variables.")
    n = array.size.bit_length() - 1
    binary = array.dtype.kind != "c" and array.shape in ((1 << n,), (2,) * n)
    return array, n if binary else None


def flat_notes(array: Array, n: int | None) -> list[str]:
    """A flat array of 2^n numbers may be a signal as well."""
    if n is None or array.ndim > 1 or n < _FEWEST_SIGNAL_BITS:
        return []
    return [
        f"Its {array.size:,} entries are read as a function of {n} variables. "
        f"For the Fourier spectrum of a signal, pass {how_to_pass('shape', str(array.size))}."
    ]


def npz_content(source: Source) -> Listing | Array:
    """A game's rows, or the chosen array."""
    members = _arrays(source)
    name = source.choices.value_column
    if name is None and "coalitions" in members and "values" in members:
        name = "values"
    elif name is None and len(members) == 1:
        [name] = members
    if name is None or name not in members:
        cause = "it holds several arrays" if name is None else f"it has no array {quote(name)}"
        raise FormatError(
            f"{cause}. Choose among {listed([quote(each) for each in members])} "
            f"with {how_to_pass('value_column', 'NAME')}."
        )
    if "coalitions" in members:
        return _game(source, members, name)
    if source.choices.reference is not None:
        raise FormatError("it holds a plain array; reference (--reference) is for tables and games.")
    return parse_array(members[name])


def _arrays(source: Source) -> dict[str, bytes]:
    found = archives.members(source, lambda name: name.endswith(".npy"))
    if not found:
        raise FormatError("it is a zip archive without arrays.")
    return {name[:-4]: content for name, content in found.items()}


def parse_array(data: bytes) -> Array:
    header = read_header(io.BytesIO(data), len(data))
    flat = np.frombuffer(data, header.dtype, math.prod(header.shape), header.offset)
    return flat.reshape(header.shape, order=header.order)


def table_from_array(source: Source, array: Array, shape: tuple[int, ...] | None) -> TableSpec:
    source.limits.check_entries(array.size)
    array, n = arranged(array, shape)
    order: Literal["C", "F"] = "C" if n is None else "F"
    flat = array.ravel(order)

    def spell(index: int) -> str:
        return f"entry {[int(at) for at in np.unravel_index(index, array.shape, order)]}"

    parts = [
        part.astype(np.float64) for part in ((flat.real, flat.imag) if flat.dtype.kind == "c" else (flat,))
    ]
    for part in parts:
        if len(wrong := np.flatnonzero(np.isinf(part) if len(parts) == 1 else ~np.isfinite(part))):
            raise FormatError(f"{spell(int(wrong[0]))} is {flat[wrong[0]]}; values must be finite.")
    fill_gaps(source, parts[0], spell, n or array.ndim)
    source.notes += flat_notes(array, n)
    return TableSpec(
        values=parts[0].tolist(),
        imaginary=parts[1].tolist() if len(parts) == 2 else None,
        n=n,
        shape=list(array.shape) if n is None else None,
    )


def _game(source: Source, members: dict[str, bytes], name: str) -> Listing:
    """shapiq saves a row of `coalitions` for each of `values`, in any order, and before normalisation."""
    coalitions, values = parse_array(members["coalitions"]), parse_array(members[name])
    if coalitions.ndim != 2 or values.shape != coalitions.shape[:1]:
        raise FormatError(
            f"'coalitions' needs one row for each of {quote(name)}; "
            f"got the shapes {coalitions.shape} and {values.shape}."
        )
    n = source.limits.check_variables(coalitions.shape[1], "players")
    if "n_players" in members and parse_array(members["n_players"]).ravel()[:2].tolist() != [n]:
        raise FormatError(f"'n_players' does not agree with the {n} columns of 'coalitions'.")
    if not ((coalitions == 0) | (coalitions == 1)).all():
        raise FormatError("'coalitions' must hold only 0 and 1.")
    if values.dtype.kind == "c" or np.isinf(values).any():
        raise FormatError(f"{quote(name)} must hold real, finite numbers.")
    offset = parse_array(members["normalization_value"]).flat[0] if "normalization_value" in members else 0
    return game_listing(source, coalitions == 1, values, offset, None)


def game_listing(
    source: Source, coalitions: Flags, values: Array, offset: float, labels: list[str] | None
) -> Listing:
    if offset:
        source.notes.append(
            f"The values are as stored: the normalization_value, {offset:.6g}, is not taken off."
        )
    source.value = "the coalition's worth"
    keys = RowPoints(list(coalitions.T.view(np.uint8)), [["0", "1"]] * coalitions.shape[1], labels)
    return Listing(from_reference(source, keys, False), values.astype(np.float64), range(len(values)), "row")

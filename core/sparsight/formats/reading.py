"""From a file, or its bytes, to an oracle."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sparsight.arrays import Array
from sparsight.checks import counted
from sparsight.errors import FormatError, InputError
from sparsight.formats import ndarrays
from sparsight.formats.detection import detect_format, unwrap
from sparsight.formats.digests import mapped_digest, spec_digest
from sparsight.formats.entries import Listing, table_from_rows
from sparsight.formats.read_options import (
    FILE_LIMITS,
    UPLOAD_LIMITS,
    Choices,
    Limits,
    Names,
    Shape,
    how_to_pass,
)
from sparsight.formats.readers import OPTIONAL, READERS
from sparsight.formats.records import uncommented
from sparsight.formats.reshaping import reshaped
from sparsight.formats.rows import Rows, measured_rows
from sparsight.formats.source import Source, listed
from sparsight.oracles.oracle import Oracle
from sparsight.oracles.specs import ClauseSpec, HypergraphSpec, ObjectiveSpec, OracleSpec
from sparsight.oracles.table import TableOracle

FORMATS = tuple(READERS)
"""The values of `format`."""

_MAPPED_BYTES = 1 << 20


class _File(NamedTuple):
    data: bytes
    name: str
    neighbour: Callable[[str], bytes | None] = lambda _: None


def load_oracle(
    path: str | os.PathLike[str],
    *,
    format: str | None = None,
    value_column: str | None = None,
    variable_columns: Names | None = None,
    reference: str | None = None,
    shape: Shape | None = None,
    sheet: str | None = None,
    missing: str | float | None = None,
    repeated: str | None = None,
    limits: Limits = FILE_LIMITS,
) -> Oracle:
    """The function that a file defines: a cut, unsatisfied clauses, an objective or a table's entry.

    The oracle has the file's `labels`, and its `notes` say what was left out or filled in. An `.npy` file of
    more than 1 MiB is mapped into memory, so it may be of any size.

    Args:
        path: The file, which may be compressed with gzip, bzip2, xz or zip.
        format: Such as "hif", "cnf" or "csv". By default, it is told from the name and the content.
        value_column: The column that holds the value, by name or by number from 1, or several replicates
            with commas between them. In `.npz` it is the array, and in WAV the channel.
        variable_columns: The columns that hold the point, as a list or with commas between them.
        reference: The wild type or base point of a table. It becomes the point 0, from which effects count.
        shape: A grid for the values, which gives them a Fourier spectrum.
        sheet: The sheet of a workbook, or the file in a zip archive, if there are several.
        missing: What a table's points without a value get: "median", "mean", "min", "max", "zero" or a
            number. By default they are an error.
        repeated: How the rows of one point merge: "mean", "median", "first", "last", "sum", "min" or "max".
            By default they are an error in a table, and add up in a list of edges.
        limits: How large the file may be.

    Raises:
        FormatError: With the file's name, the line where there is one, and the cause.
    """
    choices = Choices(format, value_column, variable_columns, reference, shape, sheet, missing, repeated)
    return open_file(path, choices, limits)[0]


def open_file(
    path: str | os.PathLike[str], choices: Choices, limits: Limits = FILE_LIMITS
) -> tuple[Oracle, str]:
    """What `load_oracle` gives, and one sentence on the format, the variables and the value."""
    as_stored = choices.format in (None, "npy") and replace(choices, format=None, shape=None) == Choices()
    if as_stored and (mapped := _mapped(path, choices.axes)):
        return mapped, _summary("npy", mapped.shape or [2] * (mapped.n or 0), None, "the entry")
    spec, summary = file_spec(path, choices, limits)
    oracle = spec.build()
    oracle.source = spec_digest(spec)
    return oracle, summary


def read_file(
    path: str | os.PathLike[str],
    *,
    format: str | None = None,
    value_column: str | None = None,
    variable_columns: Names | None = None,
    reference: str | None = None,
    shape: Shape | None = None,
    sheet: str | None = None,
    missing: str | float | None = None,
    repeated: str | None = None,
    limits: Limits = FILE_LIMITS,
) -> OracleSpec:
    """What `load_oracle` reads, as plain data that a server can take."""
    choices = Choices(format, value_column, variable_columns, reference, shape, sheet, missing, repeated)
    return file_spec(path, choices, limits)[0]


def file_spec(
    path: str | os.PathLike[str], choices: Choices, limits: Limits = FILE_LIMITS
) -> tuple[OracleSpec, str]:
    """What `read_file` gives, and the sentence of `open_file`."""
    return _read_spec(_content(path, limits), choices, limits)


def read_bytes(
    data: bytes,
    name: str,
    *,
    format: str | None = None,
    value_column: str | None = None,
    variable_columns: Names | None = None,
    reference: str | None = None,
    shape: Shape | None = None,
    sheet: str | None = None,
    missing: str | float | None = None,
    repeated: str | None = None,
    limits: Limits = UPLOAD_LIMITS,
) -> OracleSpec:
    """`read_file` for untrusted content. `name` only hints at the format, and stands in messages.

    >>> read_bytes(b"p cnf 2 1\\n1 -2 0\\n", "upload").clauses
    [[1, -2]]
    """
    choices = Choices(format, value_column, variable_columns, reference, shape, sheet, missing, repeated)
    return _read_spec(_File(data, name), choices, limits)[0]


def read_rows(
    path: str | os.PathLike[str],
    *,
    format: str | None = None,
    value_column: str | None = None,
    variable_columns: Names | None = None,
    reference: str | None = None,
    shape: Shape | None = None,
    sheet: str | None = None,
    limits: Limits = FILE_LIMITS,
) -> Rows:
    """The measurements in a table, for `sparsight.fit`. Nothing is filled in or merged.

    It takes the arguments of `load_oracle`. The answer has `points` and `values` for each row that has a
    value, `shape`, `labels` and `alphabets` as `fit` takes them, and `notes`.
    """
    choices = Choices(format, value_column, variable_columns, reference, shape, sheet)
    return _read_rows(_content(path, limits), choices, limits)


def rows_from_bytes(
    data: bytes,
    name: str,
    *,
    format: str | None = None,
    value_column: str | None = None,
    variable_columns: Names | None = None,
    reference: str | None = None,
    shape: Shape | None = None,
    sheet: str | None = None,
    limits: Limits = UPLOAD_LIMITS,
) -> Rows:
    """`read_rows` for untrusted content."""
    choices = Choices(format, value_column, variable_columns, reference, shape, sheet)
    return _read_rows(_File(data, name), choices, limits)


def read_lines(path: str | os.PathLike[str]) -> list[str]:
    """The lines of a text in any encoding, without blank ones and comments."""
    file = _content(path, FILE_LIMITS)
    with _naming(file.name):
        return [
            text.strip('"') for _, text in uncommented(Source(file.data, file.name, Choices(), FILE_LIMITS))
        ]


def _read_spec(file: _File, choices: Choices, limits: Limits) -> tuple[OracleSpec, str]:
    with _reading(file, choices, limits) as (source, found):
        if function := READERS[found].function:
            spec = function(source)
        elif isinstance(content := _measurements(source, found), Listing):
            spec = table_from_rows(source, content)
        else:
            spec = ndarrays.table_from_array(source, content, _grid(source, found, content))
        if isinstance(spec, HypergraphSpec | ClauseSpec | ObjectiveSpec) and spec.weights:
            _check_weights(source, spec.weights)
        if isinstance(spec, HypergraphSpec):
            source.note_case(spec.labels or (), "nodes")
        spec = reshaped(source, spec)
        sizes = getattr(spec, "shape", None) or [2] * getattr(spec, "n", 0)
        return spec.model_copy(update={"notes": source.notes}), _described(source, found, sizes, spec.labels)


def _read_rows(file: _File, choices: Choices, limits: Limits) -> Rows:
    with _reading(file, choices, limits) as (source, found):
        content = _measurements(source, found)
        rows = measured_rows(source, content, _grid(source, found, content))
        sizes = rows.shape or [2] * rows.points.shape[1]
        return replace(rows, summary=_described(source, found, sizes, rows.labels))


def _measurements(source: Source, format: str) -> Listing | Array:
    if (read := READERS[format].measurements) is None:
        raise FormatError(
            f"it is read as {format}, which is no table of measurements. It defines its function everywhere, "
            f"so it can be learned. If it is a table, pass {how_to_pass('format', 'csv')}."
        )
    return read(source)


def _grid(source: Source, format: str, content: Listing | Array) -> tuple[int, ...] | None:
    return source.choices.axes or ((len(content),) if READERS[format].is_signal else None)


def _described(source: Source, format: str, sizes: Sequence[int], labels: Sequence[str] | None) -> str:
    how = f"{format} ({source.part})" if source.part else format
    return _summary(how, sizes, labels, source.value or READERS[format].value)


def _summary(how: str, sizes: Sequence[int], labels: Sequence[str] | None, value: str) -> str:
    levels = f"{min(sizes):,}" + f" to {max(sizes):,}" * (min(sizes) < max(sizes))
    names = f" ({listed([label[:40] for label in labels], most=12)})" if labels else ""
    return (
        f"Read as {how}: {counted(len(sizes), 'variable')}{names} of {levels} values. The value is {value}."
    )


def _content(path: str | os.PathLike[str], limits: Limits) -> _File:
    with _opening(path) as file, file.open("rb") as stream:
        data = stream.read(limits.max_bytes + 1)

    def neighbour(name: str) -> bytes | None:
        return _content(file.with_name(name), limits).data if file.with_name(name).is_file() else None

    return _File(data, str(file), neighbour)


@contextmanager
def _reading(file: _File, choices: Choices, limits: Limits) -> Iterator[tuple[Source, str]]:
    """The content and its format. Errors within get the file's name."""
    format = None if choices.format is None else str(choices.format).lower()
    if format is not None and format not in READERS:
        raise InputError(f"format (--format) must be one of {', '.join(FORMATS)}; got {choices.format!r}.")
    with _naming(file.name), np.errstate(all="ignore"):
        source = Source(file.data, file.name, replace(choices, format=format), limits)
        source.neighbour = file.neighbour
        unwrap(source)
        found = format or detect_format(source)
        if found is None:
            raise FormatError(
                f"neither its name nor its content tells its format. Pass {how_to_pass('format', 'NAME')} "
                f"with one of {', '.join(FORMATS)}."
            )
        for option in OPTIONAL:
            if getattr(choices, option) is not None and option not in READERS[found].takes:
                formats = ", ".join(name for name, reader in READERS.items() if option in reader.takes)
                raise FormatError(
                    f"it is read as {found}; {option} (--{option.replace('_', '-')}) is for {formats}."
                )
        yield source, found


def _check_weights(source: Source, weights: list[float]) -> None:
    sizes = np.abs(weights)
    if not np.isfinite(total := sizes.sum()):
        raise FormatError("its weights add up to more than a 64-bit float can hold.")
    if total > 2.0**53 * (smallest := sizes.min(initial=np.inf, where=sizes > 0)):
        source.notes.append(
            f"Its weights run from {smallest:g} to {sizes.max():g}, so 64-bit floats may lose the small ones."
        )


def _mapped(path: str | os.PathLike[str], shape: tuple[int, ...] | None) -> Oracle | None:
    with _opening(path) as file:
        status = file.stat()
        if status.st_size <= _MAPPED_BYTES:
            return None
        with file.open("rb") as stream, _naming(str(file)):
            if stream.read(len(ndarrays.NPY_MAGIC)) != ndarrays.NPY_MAGIC:
                return None
            stream.seek(0)
            header = ndarrays.read_header(stream, status.st_size)
            if header.order == "F" and shape not in (None, header.shape):
                return None  # Another shape needs a copy, and so the limits.
            stored = np.memmap(stream, header.dtype, "r", header.offset, header.shape, header.order)
            array, n = ndarrays.arranged(stored, shape)
    oracle = TableOracle(array, n=n, shape=None if n else array.shape)
    oracle.notes = tuple(ndarrays.flat_notes(array, n))
    oracle.source = mapped_digest(array, n, status.st_mtime_ns)
    return oracle


@contextmanager
def _opening(path: str | os.PathLike[str]) -> Iterator[Path]:
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise InputError(f"path must be the path of a file; got {path!r:.60}.")
    try:
        yield Path(os.path.expanduser(path))  # noqa: PTH111 (Path's own raises on an unknown user)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from error


@contextmanager
def _naming(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise FormatError(f"{name}: {error}") from error

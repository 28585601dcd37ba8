"""From a file, or its bytes, to an oracle."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from sparsight.errors import FormatError, InputError
from sparsight.formats import clauses, hif, lists, ndarrays, objectives, partitioning, tables
from sparsight.formats.detection import detect_format
from sparsight.formats.digests import mapped_digest, spec_digest
from sparsight.formats.read_options import FILE_LIMITS, UPLOAD_LIMITS, Choices, Limits, how_to_pass
from sparsight.formats.rows import Rows, measured_rows
from sparsight.formats.source import Source
from sparsight.oracles.oracle import Oracle
from sparsight.oracles.specs import ClauseSpec, HypergraphSpec, ObjectiveSpec, OracleSpec
from sparsight.oracles.table import TableOracle

_READERS: dict[str, Callable[[Source], OracleSpec]] = {
    "hif": hif.read_hif,
    "xgi": hif.read_xgi,
    "hmetis": partitioning.read_hmetis,
    "metis": partitioning.read_metis,
    "rudy": partitioning.read_rudy,
    "gset": partitioning.read_rudy,
    "edgelist": lists.read_edge_list,
    "hyperedges": lists.read_hyperedge_list,
    "cnf": clauses.read_cnf,
    "wcnf": clauses.read_wcnf,
    "opb": objectives.read_opb,
    "qubo": objectives.read_qubo,
    "csv": tables.read_table,
    "tsv": tables.read_table,
    "npy": ndarrays.read_npy,
    "npz": ndarrays.read_npz,
}
FORMATS = tuple(_READERS)
"""The values of `format`."""

_TAKEN_BY = {
    "value_column": ("csv", "tsv", "npz", "edgelist"),
    "missing": ("csv", "tsv", "npz", "npy"),
    "repeated": ("csv", "tsv", "npz", "edgelist", "hyperedges"),
}
_MAPPED_BYTES = 1 << 20


def load_oracle(
    path: str | os.PathLike[str],
    *,
    format: str | None = None,
    value_column: str | None = None,
    missing: str | float | None = None,
    repeated: str | None = None,
    limits: Limits = FILE_LIMITS,
) -> Oracle:
    """The function that a file defines: a cut, unsatisfied clauses, an objective or a table's entry.

    The oracle has the file's `labels`, and its `notes` say what was left out or filled in. An `.npy` file of
    more than 1 MiB is mapped into memory, so it may be of any size.

    Args:
        path: The file, which may be compressed with gzip, bzip2 or xz.
        format: Such as "hif", "cnf" or "csv". By default, it is told from the name and the content.
        value_column: The column that holds the value, by name or by number from 1; in `.npz`, the array.
        missing: What a table's points without a value get: "median", "mean", "min", "max", "zero" or a
            number. By default they are an error.
        repeated: How the rows of one point merge: "mean", "median", "first", "last", "sum", "min" or "max".
            By default they are an error in a table, and add up in a list of edges.
        limits: How large the file may be.

    Raises:
        FormatError: With the file's name, the line where there is one, and the cause.
    """
    as_stored = format in (None, "npy") and (value_column, missing, repeated) == (None, None, None)
    if as_stored and (mapped := _mapped(path)):
        return mapped
    spec = read_file(
        path, format=format, value_column=value_column, missing=missing, repeated=repeated, limits=limits
    )
    oracle = spec.build()
    oracle.source = spec_digest(spec)
    return oracle


def read_file(
    path: str | os.PathLike[str],
    *,
    format: str | None = None,
    value_column: str | None = None,
    missing: str | float | None = None,
    repeated: str | None = None,
    limits: Limits = FILE_LIMITS,
) -> OracleSpec:
    """What `load_oracle` reads, as plain data that a server can take."""
    return read_bytes(
        *_content(path, limits),
        format=format,
        value_column=value_column,
        missing=missing,
        repeated=repeated,
        limits=limits,
    )


def read_bytes(
    data: bytes,
    name: str,
    *,
    format: str | None = None,
    value_column: str | None = None,
    missing: str | float | None = None,
    repeated: str | None = None,
    limits: Limits = UPLOAD_LIMITS,
) -> OracleSpec:
    """`read_file` for untrusted content. `name` only hints at the format, and stands in messages.

    >>> read_bytes(b"p cnf 2 1\\n1 -2 0\\n", "upload").clauses
    [[1, -2]]
    """
    choices = Choices(value_column, missing, repeated)
    with _reading(data, name, format, choices, limits) as (source, found):
        spec = _READERS[found](source)
        if isinstance(spec, HypergraphSpec | ClauseSpec | ObjectiveSpec) and spec.weights:
            _check_weights(source, spec.weights)
        return spec.model_copy(update={"notes": source.notes})


def read_rows(
    path: str | os.PathLike[str],
    *,
    format: str | None = None,
    value_column: str | None = None,
    limits: Limits = FILE_LIMITS,
) -> Rows:
    """The measurements in a table, for `sparsight.fit`. Nothing is filled in or merged.

    It takes the arguments of `load_oracle`. The answer has `points` and `values` for each row that has a
    value, `shape`, `labels` and `alphabets` as `fit` takes them, and `notes`.
    """
    with _reading(*_content(path, limits), format, Choices(value_column), limits) as (source, found):
        return measured_rows(source, found)


def _content(path: str | os.PathLike[str], limits: Limits) -> tuple[bytes, str]:
    with _opening(path) as file, file.open("rb") as stream:
        return stream.read(limits.max_bytes + 1), str(file)


@contextmanager
def _reading(
    data: bytes, name: str, format: str | None, choices: Choices, limits: Limits
) -> Iterator[tuple[Source, str]]:
    """The content and its format. Errors within get the file's name."""
    if format is not None and str(format).lower() not in _READERS:
        raise InputError(f"format (--format) must be one of {', '.join(FORMATS)}; got {format!r}.")
    with _naming(name), np.errstate(all="ignore"):
        source = Source(data, choices, limits)
        found = format.lower() if format else detect_format(source, name)
        if found is None:
            raise FormatError(
                f"neither its name nor its content tells its format. Pass {how_to_pass('format', 'NAME')} "
                f"with one of {', '.join(FORMATS)}."
            )
        for option, formats in _TAKEN_BY.items():
            if getattr(choices, option) is not None and found not in formats:
                flag = option.replace("_", "-")
                raise FormatError(f"it is read as {found}; {option} (--{flag}) is for {', '.join(formats)}.")
        yield source, found


def _check_weights(source: Source, weights: list[float]) -> None:
    sizes = np.abs(weights)
    if not np.isfinite(total := sizes.sum()):
        raise FormatError("its weights add up to more than a 64-bit float can hold.")
    if total > 2.0**53 * (smallest := sizes.min(initial=np.inf, where=sizes > 0)):
        source.notes.append(
            f"Its weights run from {smallest:g} to {sizes.max():g}, so 64-bit floats may lose the small ones."
        )


def _mapped(path: str | os.PathLike[str]) -> Oracle | None:
    with _opening(path) as file:
        status = file.stat()
        if status.st_size <= _MAPPED_BYTES:
            return None
        with file.open("rb") as stream, _naming(str(file)):
            if stream.read(len(ndarrays.NPY_MAGIC)) != ndarrays.NPY_MAGIC:
                return None
            stream.seek(0)
            header = ndarrays.read_header(stream, status.st_size)
            array, n = ndarrays.arranged(
                np.memmap(stream, header.dtype, "r", header.offset, header.shape, header.order)
            )
    oracle = TableOracle(array, n=n, shape=None if n else array.shape)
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

"""From a file, or its bytes, to an oracle."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Callable
from pathlib import Path

from sparsight.errors import FormatError, InputError
from sparsight.formats import clauses, hif, objectives, partitioning
from sparsight.formats.options import UPLOAD_LIMITS, Choices, Limits
from sparsight.formats.source import Source
from sparsight.oracles.base import Oracle
from sparsight.oracles.specs import OracleSpec

_READERS: dict[str, Callable[[Source], OracleSpec]] = {
    "hif": hif.read_hif,
    "xgi": hif.read_xgi,
    "hmetis": partitioning.read_hmetis,
    "metis": partitioning.read_metis,
    "rudy": partitioning.read_rudy,
    "cnf": clauses.read_cnf,
    "wcnf": clauses.read_wcnf,
    "opb": objectives.read_opb,
    "qubo": objectives.read_qubo,
}
FORMATS = tuple(_READERS)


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
    """The function that a file's content defines."""
    try:
        source = Source(data, Choices(value_column, missing, repeated), limits)
        suffix = name.removesuffix(".gz").rpartition(".")[2]
        if format is None and source.text.lstrip().startswith("{"):
            format = "xgi" if '"edge-dict"' in source.text else "hif"
        format = format or {"hgr": "hmetis", "graph": "metis"}.get(suffix, suffix)
        if format not in _READERS:
            raise FormatError(f"pass format (--format), one of {', '.join(FORMATS)}.")
        return _READERS[format](source).model_copy(update={"notes": source.notes})
    except InputError as error:
        raise FormatError(f"{name}: {error}") from error


def read_file(
    path: str | os.PathLike[str],
    *,
    format: str | None = None,
    value_column: str | None = None,
    missing: str | float | None = None,
    repeated: str | None = None,
) -> OracleSpec:
    """The function that a file defines."""
    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    return read_bytes(
        data,
        str(path),
        format=format,
        value_column=value_column,
        missing=missing,
        repeated=repeated,
        limits=Limits(),
    )


def load_oracle(
    path: str | os.PathLike[str],
    *,
    format: str | None = None,
    value_column: str | None = None,
    missing: str | float | None = None,
    repeated: str | None = None,
) -> Oracle:
    """The oracle that a file defines."""
    spec = read_file(path, format=format, value_column=value_column, missing=missing, repeated=repeated)
    oracle = spec.build()
    oracle.source = (
        "sha256:" + hashlib.sha256(spec.model_dump_json(exclude={"notes", "labels"}).encode()).hexdigest()
    )
    return oracle

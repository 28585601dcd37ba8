"""`Oracle.source` for a file: a digest of its function, so that a ledger knows it under any name."""

from __future__ import annotations

import hashlib

import numpy as np

from sparsight.arrays import Array
from sparsight.oracles.specs import OracleSpec, TableSpec

_WHOLE_BYTES = 1 << 28
_BLOCK = 1 << 20
_SAMPLES, _SAMPLE_LENGTH = 256, 512


def spec_digest(spec: OracleSpec) -> str:
    """Labels and notes do not enter it."""
    if isinstance(spec, TableSpec):
        values = np.array(spec.values)
        return _table_digest(
            spec.n or spec.shape, values + 1j * np.array(spec.imaginary) if spec.imaginary else values
        )
    text = spec.model_dump_json(exclude={"labels", "notes"}, exclude_none=True)
    return "sha256:" + hashlib.sha256(text.encode()).hexdigest()


def mapped_digest(array: Array, n: int | None, modified: int) -> str:
    """The same for a mapped table. One too large to read through is known by a sample and its date."""
    domain = n or list(array.shape)
    ordered = array if n is None else array.T
    if array.nbytes <= _WHOLE_BYTES:
        return _table_digest(domain, ordered)
    starts = np.arange(_SAMPLES) * (array.size // _SAMPLES)
    stored = array.reshape(-1, order="A")
    return _table_digest([domain, modified], stored[starts[:, None] + np.arange(_SAMPLE_LENGTH)])


def _table_digest(domain: object, values: Array) -> str:
    digest = hashlib.sha256(f"table {domain}".encode())
    kind = "<c16" if values.dtype.kind == "c" else "<f8"
    flat = values.reshape(-1) if values.flags.c_contiguous else values.flat
    for start in range(0, values.size, _BLOCK):
        digest.update(np.ascontiguousarray(flat[start : start + _BLOCK], dtype=kind).data)
    return "sha256:" + digest.hexdigest()

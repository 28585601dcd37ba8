"""Ledgers: the answers that have been paid for, kept so that a run can be replayed.

The file format is in `docs/compatibility.md`.
"""

from __future__ import annotations

import json
import os
import re
import secrets
import struct
import sys
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, BinaryIO, Protocol, runtime_checkable

import numpy as np

from sparsight.errors import LedgerError


@dataclass(frozen=True)
class LedgerEntry:
    """One answered batch. With neither pattern nor values, it withdraws the failures since the last value."""

    key: str
    """A digest of the batch's content. A ledger holds each key once."""
    run: str
    """A digest of the seed, method and budget of the run that bought it."""
    draw: int
    """0, or which deliberate repeat of these points this is."""
    pattern: bytes
    """The points, as `sparsight.space.patterns.encode` gives them."""
    values: bytes
    """Little-endian float64 on the cube, complex128 on a grid. NaN is a point that failed."""


class Ledger(Protocol):
    """Where a run keeps its answers."""

    def open(self, function: dict[str, Any]) -> str:
        """Tie the ledger to a function (its domain, and `source` if known), and return the ledger's id.

        The id stays the same for the ledger's life. It is part of each request's idempotency key.
        """

    def entries(self) -> Iterable[LedgerEntry]:
        """All entries, oldest first."""

    def append(self, entry: LedgerEntry) -> None:
        """Keep an entry durably before returning."""

    def close(self) -> None: ...


@runtime_checkable
class AnnouncingLedger(Protocol):
    """A ledger that also keeps the batch in flight, so that its answer can be collected after a crash."""

    def announce(self, entry: LedgerEntry) -> None:
        """Keep an entry without values, until the next `announce` or `append`."""

    def announced(self) -> LedgerEntry | None:
        """What was announced and never answered. It is asked for after `entries`."""


_FORMAT = "sparsight-ledger"
_VERSIONS = (1, 2)
_FRAME = struct.Struct("<QI")
_FIELDS = struct.Struct("<32s16sQQ")


class FileLedger:
    """An append-only file. A crash can tear only the last record, which is dropped on opening.

    A file stays of version 1 until it takes a record that a reader of version 1 would misread.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._path = Path(path)
        self._file: BinaryIO
        self._version = 1
        self._announced: LedgerEntry | None = None

    def open(self, function: dict[str, Any]) -> str:
        try:
            self._file = self._path.open("a+b", buffering=0)
        except OSError as error:
            raise LedgerError(f"Cannot open the ledger {self._path}: {error.strerror}.") from error
        try:
            self._lock()
            return self._read_header(function)
        except LedgerError:
            self.close()
            raise

    def _lock(self) -> None:
        if sys.platform != "win32":
            import fcntl

            try:
                fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError as error:
                raise LedgerError(f"Another run is using the ledger {self._path}.") from error

    def _read_header(self, function: dict[str, Any]) -> str:
        self._file.seek(0)
        line = self._file.readline(1 << 20)
        if not line:
            header = {"format": _FORMAT, "version": 1, "id": secrets.token_hex(16), **function}
            self._write(json.dumps(header).encode() + b"\n")
            return str(header["id"])
        try:
            header = json.loads(line)
        except ValueError:
            header = {}
        if not isinstance(header, dict) or header.get("format") != _FORMAT or "id" not in header:
            raise LedgerError(f"{self._path} is not a Sparsight ledger. It was left as it is.")
        if header.get("version") not in _VERSIONS:
            raise LedgerError(f"{self._path} has ledger version {header.get('version')}. Upgrade Sparsight.")
        self._version = header["version"]
        stored: dict[str, Any] = {name: header[name] for name in ("n", "shape", "source") if name in header}
        compared = {"n", "shape"} | ({"source"} & stored.keys() & function.keys())
        if any(stored.get(name) != function.get(name) for name in compared):
            raise LedgerError(
                f"The ledger {self._path} holds answers of another function: {stored}, not {function}. "
                "Use a new file."
            )
        return str(header["id"])

    def entries(self) -> Iterator[LedgerEntry]:
        start, size = self._file.tell(), os.fstat(self._file.fileno()).st_size
        while start < size:
            frame = self._file.read(_FRAME.size)
            length, checksum = _FRAME.unpack(frame) if len(frame) == _FRAME.size else (size, 0)
            end = start + _FRAME.size + length
            body = self._file.read(length) if end <= size else b""
            if len(body) < _FIELDS.size or zlib.crc32(body) != checksum:
                self._drop_tail(start, intact_after=end < size and length > 0)
                return
            key, run, draw, split = _FIELDS.unpack_from(body)
            data = body[_FIELDS.size :]
            entry = LedgerEntry(key.hex(), run.hex(), draw, data[:split], data[split:])
            if entry.values and not entry.pattern and self._announced is not None:
                entry = replace(entry, pattern=self._announced.pattern)
            self._announced = entry if entry.pattern and not entry.values else None
            if self._announced is None:
                yield entry
            start = end

    def announced(self) -> LedgerEntry | None:
        return self._announced

    def _drop_tail(self, start: int, *, intact_after: bool) -> None:
        if intact_after:
            raise LedgerError(
                f"The ledger {self._path} is damaged at byte {start:,}. It was left as it is; "
                "a copy cut off at that byte holds the answers before the damage."
            )
        # A damaged length looks like a torn record, so the bytes are set aside, not destroyed.
        self._file.seek(start)
        try:
            with self._path.with_name(self._path.name + ".torn").open("ab") as aside:
                aside.write(self._file.read())
            self._file.truncate(start)
        except OSError as error:
            raise LedgerError(f"Cannot repair the ledger {self._path}: {error.strerror}.") from error

    def announce(self, entry: LedgerEntry) -> None:
        if entry != self._announced:
            self._write_record(entry)
            self._announced = entry

    def append(self, entry: LedgerEntry) -> None:
        listed = self._announced is not None and self._announced.pattern == entry.pattern
        self._write_record(replace(entry, pattern=b"") if listed else entry)
        self._announced = None

    def _write_record(self, entry: LedgerEntry) -> None:
        if self._version == 1 and (not entry.values or np.isnan(np.frombuffer(entry.values, "<f8")).any()):
            self._upgrade()
        fields = _FIELDS.pack(
            bytes.fromhex(entry.key), bytes.fromhex(entry.run), entry.draw, len(entry.pattern)
        )
        body = fields + entry.pattern + entry.values
        self._write(_FRAME.pack(len(body), zlib.crc32(body)) + body)

    def _upgrade(self) -> None:
        """Version 2 only adds kinds of record, so one byte of the header changes: no crash can tear it."""
        try:
            with self._path.open("r+b", buffering=0) as file:
                found = re.search(rb'"version":\s*1', file.readline(1 << 20))
                if found is None:
                    raise LedgerError(f"The header of the ledger {self._path} has been changed.")
                file.seek(found.end() - 1)
                file.write(b"2")
                os.fsync(file.fileno())
        except OSError as error:
            raise LedgerError(f"Cannot write to the ledger {self._path}: {error.strerror}.") from error
        self._version = 2

    def _write(self, data: bytes) -> None:
        start = self._file.seek(0, os.SEEK_END)
        try:
            rest = memoryview(data)
            while rest:
                rest = rest[self._file.write(rest) :]
            os.fsync(self._file.fileno())
        except OSError as error:
            self._file.truncate(start)
            raise LedgerError(
                f"Cannot write to the ledger {self._path}: {error.strerror}. Its earlier answers are safe."
            ) from error

    def close(self) -> None:
        self._file.close()

"""SQLite's file: making it, connecting to it, and deleting from it when its disk is full."""

from __future__ import annotations

import os
import shutil
import sqlite3
import tempfile
import time
from contextlib import closing, suppress
from pathlib import Path

import sqlalchemy as sa

from sparsight.errors import InputError
from sparsight_client.http_errors import ServerError

LOCK_SECONDS = 30
_OLDEST = (3, 35)
"""The first version with RETURNING."""
_RESERVE_BYTES = 8 << 20
_ROWS_PER_STEP = 400
"""A row or a page that is freed rewrites about two pages, so a step fits in half the reserve."""


def sqlite_engine(url: sa.URL) -> sa.Engine:
    if sqlite3.sqlite_version_info < _OLDEST:
        raise ServerError(
            f"This Python has SQLite {sqlite3.sqlite_version}, and the service needs 3.35 or later, for "
            "RETURNING. Use a newer Python or SQLite, or set SPARSIGHT_DATABASE_URL to a PostgreSQL database."
        )
    connecting = {"timeout": LOCK_SECONDS, "isolation_level": None}
    engine = sa.create_engine(url, connect_args=connecting, max_overflow=16, hide_parameters=True)
    sa.event.listen(engine, "connect", _prepare)
    return engine


def _prepare(connection: sqlite3.Connection, _: object) -> None:
    for pragma in ("foreign_keys = ON", "synchronous = FULL", "journal_size_limit = 16777216"):
        connection.execute(f"PRAGMA {pragma}")


def create_sqlite_file(path: Path) -> None:
    """Make a database that only its owner reads, that readers never block, and that shrinks on deletion."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch(mode=0o600)
    except OSError as error:
        raise InputError(f"Cannot keep the database in {path.parent}: {error.strerror}.") from error
    deadline = time.monotonic() + LOCK_SECONDS
    with closing(sqlite3.connect(path, timeout=LOCK_SECONDS, isolation_level=None)) as connection:
        while True:
            try:
                if connection.execute("PRAGMA journal_mode").fetchone()[0] != "wal":
                    connection.execute("PRAGMA auto_vacuum = FULL")
                    connection.execute("PRAGMA journal_mode = WAL")
                return
            except sqlite3.OperationalError as error:
                # A change of mode does not wait for another process that is making the same change.
                if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                    raise
                time.sleep(0.05)


class Reserve:
    """Room beside the database, held in a file without a name. A deletion is a write too, and needs it."""

    def __init__(self, database: Path) -> None:
        self._database = database
        self._file = tempfile.TemporaryFile(dir=database.parent, buffering=0)  # noqa: SIM115
        self.refill()

    def free_bytes(self) -> int:
        return shutil.disk_usage(self._database.parent).free

    def refill(self) -> None:
        """Take what is missing, and never more than is left to the database."""
        with suppress(OSError):
            held = self._file.seek(0, os.SEEK_END)
            wanted = min(_RESERVE_BYTES, (held + self.free_bytes()) // 2)
            if wanted > held and hasattr(os, "posix_fallocate"):
                os.posix_fallocate(self._file.fileno(), 0, wanted)
            elif wanted > held:
                self._file.write(bytes(wanted - held))

    def close(self) -> None:
        self._file.close()

    def delete(self, key: sa.Column[str], value: str, dependent: sa.Column[str]) -> None:
        """Spend the reserve to delete a row, and before it the many rows whose `dependent` names it.

        One transaction would write about as much to the write-ahead log as it frees. So rows go a few at a
        time, the file shrinks a few pages at a time, and the log is emptied after each step.
        """
        self._file.truncate(0)
        few = f"SELECT rowid FROM {dependent.table.name} WHERE {dependent.name} = ? LIMIT {_ROWS_PER_STEP}"
        with closing(sqlite3.connect(self._database, timeout=LOCK_SECONDS, isolation_level=None)) as direct:

            def step(statement: str, *parameters: str) -> int:
                self._empty_log(direct)
                cursor = direct.execute(statement, parameters)
                cursor.fetchall()
                return cursor.rowcount

            _prepare(direct, None)
            direct.executescript("PRAGMA secure_delete = OFF; PRAGMA wal_autocheckpoint = 0")
            try:
                step("PRAGMA auto_vacuum = INCREMENTAL")
                while step(f"DELETE FROM {dependent.table.name} WHERE rowid IN ({few})", value):
                    pass
                step(f"DELETE FROM {key.table.name} WHERE {key.name} = ?", value)
                for _ in range(0, _pragma(direct, "freelist_count"), _ROWS_PER_STEP):
                    self._empty_log(direct)
                    direct.executescript(f"PRAGMA incremental_vacuum({_ROWS_PER_STEP})")
            finally:
                step("PRAGMA auto_vacuum = FULL")
                self._empty_log(direct)
                self.refill()

    def _empty_log(self, direct: sqlite3.Connection) -> None:
        """Not if the file must grow by more than there is room for: trying would use the room up."""
        growth = _pragma(direct, "page_count") * _pragma(direct, "page_size") - self._database.stat().st_size
        if growth < self.free_bytes():
            direct.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchall()


def _pragma(connection: sqlite3.Connection, name: str) -> int:
    return int(connection.execute(f"PRAGMA {name}").fetchone()[0])

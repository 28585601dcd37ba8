"""Connections and transactions. The one place that tells SQLite from PostgreSQL and translates errors."""

from __future__ import annotations

import os
import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from sparsight.errors import InputError, SparsightError
from sparsight_client.http_errors import DiskFullError, ServerError, UnavailableError
from sparsight_server.settings import Settings
from sparsight_server.store.schema import write_probes
from sparsight_server.store.sqlite_file import LOCK_SECONDS, Reserve, create_sqlite_file, sqlite_engine

_SERIAL_LOCK = 0x5350415253494748
_POSTGRES_DISK_FULL = "53100"
_SQLITE_IOERR_SHMSIZE = 4874
_LENGTHY_SECONDS = 600.0
_ROOM_BYTES = 1 << 20
"""A disk with less than this free counts as full."""


class Database:
    def __init__(self, settings: Settings) -> None:
        self.url = database_url(settings)
        self.is_sqlite = self.url.get_backend_name() == "sqlite"
        self._seconds = settings.database_timeout
        # SQLite has one writer. Threads that queue here need not poll its file lock.
        self._writer = threading.Lock()
        self._reserve: Reserve | None = None
        self._was_full = False
        self.engine = sqlite_engine(self.url) if self.is_sqlite else self.postgres_engine(5, 3)

    def postgres_engine(self, pool_size: int, max_overflow: int) -> sa.Engine:
        from sparsight_server.store.postgres_engine import postgres_engine

        return postgres_engine(
            self.url, seconds=self._seconds, pool_size=pool_size, max_overflow=max_overflow
        )

    @classmethod
    def open(cls, settings: Settings) -> Database:
        """The database that the settings name, created or brought up to this version's schema."""
        database = cls(settings)
        try:
            if database.is_sqlite:
                with database._translating():
                    create_sqlite_file(Path(database.url.database or ""))
            database._migrate()
        except BaseException:
            database.close()
            raise
        return database

    def keep_reserve(self) -> None:
        """Set room aside, so that `delete` works on a full disk. PostgreSQL deletes in place."""
        if self.is_sqlite:
            with suppress(OSError):
                self._reserve = Reserve(Path(self.url.database or ""))

    @contextmanager
    def read(self, *, lengthy: bool = False) -> Iterator[sa.Connection]:
        """A connection whose statements each see what has been committed."""
        with self._connected(lengthy) as connection:
            yield connection if self.is_sqlite else connection.execution_options(isolation_level="AUTOCOMMIT")

    @contextmanager
    def write(self, *, serial: bool = False, lengthy: bool = False) -> Iterator[sa.Connection]:
        """A transaction. Those that are `serial` run one at a time, as all do on SQLite.

        One that is `lengthy` grows with what is stored, so PostgreSQL may be silent on it for ten minutes.
        """
        with self._turn_to_write(), self._connected(lengthy) as connection:
            if self.is_sqlite:
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            elif serial:
                connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_SERIAL_LOCK)))
            yield connection
            connection.commit()

    @contextmanager
    def alone(self) -> Iterator[None]:
        """Keep out the other processes that are in such a block, on PostgreSQL. Transactions go on.

        Those that wait do so outside any transaction. `CREATE INDEX CONCURRENTLY` inside the block would
        otherwise wait for them, as they do for it.
        """
        if self.is_sqlite:
            yield
            return
        while True:
            with self._connected(lengthy=False) as connection:
                if connection.exec_driver_sql(
                    f"SELECT pg_try_advisory_xact_lock({_SERIAL_LOCK + 1})"
                ).scalar():
                    connection.exec_driver_sql("SET LOCAL idle_in_transaction_session_timeout = '120s'")
                    yield
                    return
            time.sleep(0.1)

    def delete(
        self, key: sa.Column[str], value: str, dependent: sa.Column[str], *provided: sa.ColumnElement[bool]
    ) -> bool:
        """Delete a row and all that belongs to it, of which `dependent`'s table holds the most.

        False if there is no such row that meets the conditions.
        """
        try:
            with self.write(lengthy=True) as connection:
                return bool(connection.execute(sa.delete(key.table).where(key == value, *provided)).rowcount)
        except DiskFullError:
            if self._reserve is None:
                raise
            with self._turn_to_write(), self._translating():
                self._reserve.delete(key, value, dependent)
            return True

    def lists(self, column: sa.Column[Any], item: str) -> sa.ColumnElement[bool]:
        """Whether a JSON array of strings holds this one."""
        each = sa.func.json_each if self.is_sqlite else sa.func.json_array_elements_text
        items = each(column).table_valued("value")
        return sa.exists().where(items.c.value == item)

    def check_writable(self) -> None:
        """Commit a write. A small one may fit a full disk, so once it was full a large one has to pass."""
        if self._reserve is not None:
            self._reserve.refill()
            if self._reserve.free_bytes() < _ROOM_BYTES:
                raise _disk_full("less than 1 MiB is free")
        with self.write() as connection:
            filler = os.urandom(_ROOM_BYTES // 4 if self._was_full else 1)
            connection.execute(sa.delete(write_probes))
            connection.execute(sa.insert(write_probes), {"filler": filler})
        self._was_full = False

    def clock(self) -> sa.ColumnElement[int]:
        """Milliseconds since 1970 by a clock that all processes share."""
        if self.is_sqlite:
            return sa.literal(now(), sa.BigInteger)
        return sa.cast(sa.extract("epoch", sa.func.clock_timestamp()) * 1000, sa.BigInteger)

    def close(self) -> None:
        self.engine.dispose()
        if self._reserve is not None:
            self._reserve.close()

    def __str__(self) -> str:
        return f"{self.url.database}" if self.is_sqlite else f"{self.url.database} on PostgreSQL"

    def _migrate(self) -> None:
        from alembic import command, config, util

        alembic = config.Config()
        alembic.set_main_option("script_location", "sparsight_server.store:migrations")
        with self.write(serial=True, lengthy=True) as connection:
            alembic.attributes["connection"] = connection
            try:
                command.upgrade(alembic, "head")
            except util.CommandError as error:
                raise ServerError(
                    f"A later version of Sparsight wrote this database ({error}). Upgrade Sparsight."
                ) from error

    @contextmanager
    def _turn_to_write(self) -> Iterator[None]:
        with ExitStack() as stack:
            if self.is_sqlite:
                if not self._writer.acquire(timeout=LOCK_SECONDS):
                    raise UnavailableError(f"The database is unavailable: it was busy for {LOCK_SECONDS} s.")
                stack.callback(self._writer.release)
            yield

    @contextmanager
    def _connected(self, lengthy: bool) -> Iterator[sa.Connection]:
        with self._translating(), self.engine.connect() as connection:
            if lengthy and not self.is_sqlite:
                driver: Any = connection.connection.driver_connection
                driver.patience = max(self._seconds, _LENGTHY_SECONDS)
            yield connection

    @contextmanager
    def _translating(self) -> Iterator[None]:
        try:
            yield
        except (sa.exc.IntegrityError, sa.exc.DataError):
            raise
        except (sa.exc.DBAPIError, sqlite3.Error, sa.exc.TimeoutError) as error:
            failure = _failure(getattr(error, "orig", None) or error)
            self._was_full |= isinstance(failure, DiskFullError)
            raise failure from error


def _failure(cause: BaseException) -> SparsightError:
    reason = (str(cause).splitlines() or [type(cause).__name__])[0]
    no_room = (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR_WRITE, _SQLITE_IOERR_SHMSIZE, _POSTGRES_DISK_FULL)
    if getattr(cause, "sqlite_errorcode", getattr(cause, "sqlstate", None)) in no_room:
        return _disk_full(reason)
    return UnavailableError(f"The database is unavailable: {reason}")


def _disk_full(reason: str) -> DiskFullError:
    return DiskFullError(
        f"The database's disk is full or cannot be written ({reason}). What was stored is safe. "
        "Free some space, or delete a job or an oracle, and try again."
    )


def database_url(settings: Settings) -> sa.URL:
    if settings.database_url is None:
        return sa.URL.create(
            "sqlite", database=str(settings.data_dir.expanduser().resolve() / "sparsight.db")
        )
    rule = "SPARSIGHT_DATABASE_URL must look like postgresql://USER:PASSWORD@HOST/NAME or sqlite:///FILE."
    try:
        url = sa.make_url(settings.database_url)
    except (sa.exc.ArgumentError, ValueError):
        raise InputError(rule) from None
    if url.get_backend_name() in ("postgres", "postgresql"):
        if "@" in (url.host or ""):
            # The rest of the password would be taken for the host, and shown in the error.
            raise InputError(
                "SPARSIGHT_DATABASE_URL has more than one '@'. In a password, write '@' as %40 and '%' as "
                "%25, or leave the password out and set PGPASSWORD."
            )
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() != "sqlite" or not url.database or url.database == ":memory:":
        raise InputError(rule)
    return sa.URL.create("sqlite", database=str(Path(url.database).resolve()))


def now() -> int:
    """Times are stored as milliseconds since 1970."""
    return time.time_ns() // 1_000_000


def moment(stored: int) -> datetime:
    return datetime.fromtimestamp(stored / 1000, UTC)

"""Connections and transactions. The one place that tells SQLite from PostgreSQL and translates errors."""

from __future__ import annotations

import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from sparsight.errors import InputError, SparsightError
from sparsight_client.http_errors import DiskFullError, ServerError, UnavailableError
from sparsight_server.settings import Settings

_LOCK_SECONDS = 30
_SERIAL_LOCK = 0x5350415253494748
_POSTGRES_DISK_FULL = "53100"
_SQLITE_IOERR_SHMSIZE = 4874


class Database:
    def __init__(self, url: sa.URL) -> None:
        self.url = url
        self.is_sqlite = url.get_backend_name() == "sqlite"
        # SQLite has one writer. Threads that queue here need not poll its file lock.
        self._writer: AbstractContextManager[object] = threading.Lock() if self.is_sqlite else nullcontext()
        if self.is_sqlite:
            connecting: dict[str, Any] = {"timeout": _LOCK_SECONDS, "isolation_level": None}
            self.engine = sa.create_engine(
                url, connect_args=connecting, max_overflow=16, hide_parameters=True
            )
        else:
            self.engine = sa.create_engine(
                url,
                connect_args={"connect_timeout": 10},
                max_overflow=3,
                pool_pre_ping=True,
                hide_parameters=True,
            )
        sa.event.listen(self.engine, "connect", _prepare_sqlite if self.is_sqlite else _prepare_postgres)

    @classmethod
    def open(cls, settings: Settings) -> Database:
        """The database that the settings name, created or brought up to this version's schema."""
        database = cls(database_url(settings))
        try:
            if database.is_sqlite:
                with database._translating():
                    create_sqlite_file(Path(database.url.database or ""))
            database._migrate()
        except BaseException:
            database.close()
            raise
        return database

    @contextmanager
    def read(self) -> Iterator[sa.Connection]:
        """A connection whose statements each see what has been committed."""
        with self._translating(), self.engine.connect() as connection:
            yield connection

    @contextmanager
    def write(self, *, serial: bool = False) -> Iterator[sa.Connection]:
        """A transaction. Those that are `serial` run one at a time, as all do on SQLite."""
        with self._writer, self.read() as connection:
            if self.is_sqlite:
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            elif serial:
                connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_SERIAL_LOCK)))
            yield connection
            connection.commit()

    def clock(self) -> sa.ColumnElement[int]:
        """Milliseconds since 1970 by a clock that all processes share."""
        if self.is_sqlite:
            return sa.literal(now(), sa.BigInteger)
        return sa.cast(sa.extract("epoch", sa.func.clock_timestamp()) * 1000, sa.BigInteger)

    def close(self) -> None:
        self.engine.dispose()

    def __str__(self) -> str:
        return f"{self.url.database}" if self.is_sqlite else f"{self.url.database} on PostgreSQL"

    def _migrate(self) -> None:
        from alembic import command, config, util

        alembic = config.Config()
        alembic.set_main_option("script_location", "sparsight_server.store:migrations")
        with self.write(serial=True) as connection:
            alembic.attributes["connection"] = connection
            try:
                command.upgrade(alembic, "head")
            except util.CommandError as error:
                raise ServerError(
                    f"A later version of Sparsight wrote this database ({error}). Upgrade Sparsight."
                ) from error

    @contextmanager
    def _translating(self) -> Iterator[None]:
        try:
            yield
        except (sa.exc.IntegrityError, sa.exc.DataError):
            raise
        except sa.exc.DBAPIError as error:
            raise _failure(error.orig or error) from error
        except (sqlite3.Error, sa.exc.TimeoutError) as error:
            raise _failure(error) from error


def _failure(cause: BaseException) -> SparsightError:
    reason = (str(cause).splitlines() or [type(cause).__name__])[0]
    no_room = (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR_WRITE, _SQLITE_IOERR_SHMSIZE, _POSTGRES_DISK_FULL)
    if getattr(cause, "sqlite_errorcode", getattr(cause, "sqlstate", None)) in no_room:
        return DiskFullError(
            f"The database's disk is full or cannot be written ({reason}). What was stored is safe. "
            "Free some space, and try again."
        )
    return UnavailableError(f"The database is unavailable: {reason}")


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
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() != "sqlite" or not url.database or url.database == ":memory:":
        raise InputError(rule)
    return sa.URL.create("sqlite", database=str(Path(url.database).resolve()))


def create_sqlite_file(path: Path) -> None:
    """Make a database that only its owner reads, that readers never block, and that shrinks on deletion."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch(mode=0o600)
    except OSError as error:
        raise InputError(f"Cannot keep the database in {path.parent}: {error.strerror}.") from error
    deadline = time.monotonic() + _LOCK_SECONDS
    with closing(sqlite3.connect(path, timeout=_LOCK_SECONDS, isolation_level=None)) as connection:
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


def _prepare_sqlite(connection: sqlite3.Connection, _: object) -> None:
    for pragma in ("foreign_keys = ON", "synchronous = FULL", "journal_size_limit = 16777216"):
        connection.execute(f"PRAGMA {pragma}")


def _prepare_postgres(connection: Any, _: object) -> None:
    # A frozen process must not keep its row locks.
    connection.execute(f"SET idle_in_transaction_session_timeout = '{_LOCK_SECONDS}s'")
    connection.commit()


def now() -> int:
    """Times are stored as milliseconds since 1970."""
    return time.time_ns() // 1_000_000


def moment(stored: int) -> datetime:
    return datetime.fromtimestamp(stored / 1000, UTC)

"""Connections to PostgreSQL that never wait without end, and that keep no state between transactions.

A failover can leave a connection open and silent. No setting of the server or of TCP covers that case,
since a proxy in between goes on acknowledging packets, so the client keeps the time. PgBouncer in transaction
mode gives each transaction another session, so nothing is prepared and every setting is local.
"""

from __future__ import annotations

import math
import time
from collections.abc import Generator
from typing import Any

import psycopg
import sqlalchemy as sa

_IDLE_SECONDS = 30
"""After this, the server ends a transaction whose process is frozen, and frees its locks."""


class _BoundedConnection(psycopg.Connection[Any]):
    patience = math.inf
    """The seconds of silence after which the connection is closed."""

    def wait(self, gen: Any, *args: Any, **kwargs: Any) -> Any:
        """Every exchange with the server passes through here."""
        return super().wait(self._bounded(gen), *args, **kwargs)

    def _bounded(self, exchange: Generator[Any, Any, Any]) -> Generator[Any, Any, Any]:
        heard = time.monotonic()
        try:
            wanted = next(exchange)
            while True:
                # Psycopg reports ten times a second, with 0 if the socket is not ready.
                if ready := (yield wanted):
                    heard = time.monotonic()
                elif time.monotonic() - heard > self.patience:
                    self.pgconn.finish()
                    raise psycopg.OperationalError(f"it gave no answer within {self.patience:g} s")
                wanted = exchange.send(ready)
        except StopIteration as stop:
            return stop.value


def postgres_engine(url: sa.URL, *, seconds: float, pool_size: int, max_overflow: int) -> sa.Engine:
    """Waiting for the pool, connecting and each exchange take at most `seconds` each."""
    engine = sa.create_engine(
        url,
        connect_args={"connect_timeout": math.ceil(seconds), "prepare_threshold": None},
        pool_size=pool_size,
        max_overflow=max_overflow,
        pool_timeout=seconds,
        pool_pre_ping=True,
        hide_parameters=True,
    )

    @sa.event.listens_for(engine, "do_connect")
    def connect(_dialect: object, _record: object, args: list[Any], kwargs: dict[str, Any]) -> Any:
        connection = _BoundedConnection.connect(*args, **kwargs)
        connection.patience = seconds
        return connection

    @sa.event.listens_for(engine, "begin")
    def begin(connection: sa.Connection) -> None:
        driver: Any = connection.connection.driver_connection
        if not driver.autocommit:
            connection.exec_driver_sql(f"SET LOCAL idle_in_transaction_session_timeout = '{_IDLE_SECONDS}s'")

    @sa.event.listens_for(engine, "checkin")
    def restore_patience(connection: _BoundedConnection | None, _record: object) -> None:
        if connection is not None:
            connection.patience = seconds

    return engine

"""The hosted oracles: what anyone may know of each, and its hidden definition."""

from __future__ import annotations

import secrets
import zlib
from dataclasses import dataclass, field
from typing import Any

import sqlalchemy as sa

from sparsight_client.http_errors import ConflictError, NotFoundError, blaming
from sparsight_client.models import is_name
from sparsight_server.store.database import Database, now
from sparsight_server.store.schema import definitions, oracles, query_log

FUNCTION_KIND = "function"


@dataclass(frozen=True)
class OracleRecord:
    id: str
    name: str
    kind: str
    work: int
    """The steps that one point takes."""
    queries: int
    quota: int | None
    created_at: int


@dataclass(frozen=True)
class Definition:
    description: dict[str, Any]
    """The domain and the notes."""
    hidden: bytes
    """The spec as JSON. For a Python function, its MODULE:NAME, which is compared and never imported."""
    salt: str = field(default_factory=lambda: secrets.token_hex(16))
    """Keeps callers from working out the noise in their answers."""


def unknown_oracle(name: str) -> NotFoundError:
    return NotFoundError(f"There is no oracle named {name!r:.110}.")


class Oracles:
    def __init__(self, database: Database) -> None:
        self._database = database

    def add(
        self, name: str, kind: str, definition: Definition, *, work: int, quota: int | None
    ) -> OracleRecord:
        record = OracleRecord(secrets.token_hex(16), name, kind, work, 0, quota, now())
        row = _packed(definition)
        with self._database.write(serial=True) as connection:
            if connection.scalar(sa.select(oracles.c.id).where(oracles.c.name == name)):
                with blaming("name"):
                    raise ConflictError(
                        f"There is already an oracle named {name!r}. Remove it, or use another name."
                    )
            _insert(connection, record, row)
        return record

    def add_function(self, name: str, target: str, description: dict[str, Any]) -> None:
        """A restart finds its oracle again. Another function of that name is renamed, and keeps its log."""
        with self._database.write(serial=True) as connection:
            old = connection.execute(
                sa.select(oracles, definitions).join(definitions).where(oracles.c.name == name)
            ).first()
            if old is not None:
                if old.kind != FUNCTION_KIND:
                    raise ConflictError(
                        f"--function {target} would take the name of the hosted oracle {name!r}. "
                        "Remove that oracle, or rename the function."
                    )
                if (zlib.decompress(old.hidden), old.description) == (target.encode(), description):
                    return
                retired = f"{name[:90]}.{old.id[:8]}"
                connection.execute(sa.update(oracles).where(oracles.c.id == old.id).values(name=retired))
            record = OracleRecord(secrets.token_hex(16), name, FUNCTION_KIND, 1, 0, None, now())
            _insert(connection, record, _packed(Definition(description, target.encode())))

    def get(self, name: str) -> OracleRecord:
        with self._database.read() as connection:
            row = connection.execute(_BY_NAME, {"name": name}).first() if is_name(name) else None
        if row is None:
            raise unknown_oracle(name)
        return OracleRecord(*row)

    def page(
        self, *, after: str | None, limit: int, among: frozenset[str] | None = None
    ) -> list[tuple[OracleRecord, dict[str, Any]]]:
        """Oracles with their descriptions, by name."""
        query = sa.select(oracles, definitions.c.description).join(definitions).order_by(oracles.c.name)
        if after is not None:
            query = query.where(oracles.c.name > after)
        if among is not None:
            query = query.where(oracles.c.name.in_(among))
        with self._database.read() as connection:
            return [(OracleRecord(*row[:-1]), row[-1]) for row in connection.execute(query.limit(limit))]

    def description(self, record: OracleRecord) -> dict[str, Any]:
        return self._defining(record, definitions.c.description)[0]

    def definition(self, record: OracleRecord) -> Definition:
        row = self._defining(record, definitions)
        return Definition(row.description, zlib.decompress(row.hidden), row.salt)

    def _defining(self, record: OracleRecord, columns: Any) -> Any:
        with self._database.read() as connection:
            row = connection.execute(sa.select(columns).where(definitions.c.oracle_id == record.id)).first()
        if row is None:
            raise unknown_oracle(record.name)
        return row

    def set_quota(self, record: OracleRecord, quota: int | None) -> None:
        with self._database.write() as connection:
            connection.execute(sa.update(oracles).where(oracles.c.id == record.id).values(quota=quota))

    def remove(self, record: OracleRecord) -> None:
        self._database.delete(oracles.c.id, record.id, query_log.c.oracle_id)

    def query_counts(self) -> dict[str, int]:
        with self._database.read() as connection:
            rows = connection.execute(sa.select(oracles.c.name, oracles.c.queries))
            return {row.name: row.queries for row in rows}


_BY_NAME = sa.select(oracles).where(oracles.c.name == sa.bindparam("name"))


def _packed(definition: Definition) -> dict[str, Any]:
    return vars(definition) | {"hidden": zlib.compress(definition.hidden, 1)}


def _insert(connection: sa.Connection, record: OracleRecord, definition: dict[str, Any]) -> None:
    connection.execute(sa.insert(oracles), vars(record))
    connection.execute(sa.insert(definitions), {"oracle_id": record.id, **definition})

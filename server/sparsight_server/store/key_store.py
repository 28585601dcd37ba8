"""API keys. A key is 256 random bits, so its SHA-256 digest can be stored without a slow hash."""

from __future__ import annotations

import hashlib
import secrets
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from sparsight.checks import whole_number
from sparsight.errors import InputError
from sparsight_client.http_errors import ConflictError, NotFoundError
from sparsight_client.models import LARGEST_COUNT, Role, check_name
from sparsight_server.store.database import Database, now
from sparsight_server.store.schema import api_keys

ANONYMOUS = "anonymous"
"""The caller on a server without keys."""
BOOTSTRAP = "admin-key"
"""The caller who has `SPARSIGHT_ADMIN_KEY`."""


@dataclass(frozen=True)
class KeyRecord:
    name: str
    role: Role
    oracles: list[str]
    queries: int
    quota: int | None
    revoked: bool
    created_at: int


_RECORDS = sa.select(*(column for column in api_keys.c if column.name != "digest"))
_BY_DIGEST = _RECORDS.where(api_keys.c.digest == sa.bindparam("digest"), ~api_keys.c.revoked)
_ANY = sa.select(api_keys.c.name).limit(1)


def digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()


class Keys:
    def __init__(self, database: Database) -> None:
        self._database = database

    def add(self, name: str, role: Role, *, oracles: Sequence[str] = (), quota: int | None = None) -> str:
        """Make a key and return it. It cannot be read back."""
        if check_name("A key's name", name) in (ANONYMOUS, BOOTSTRAP):
            raise InputError(f"The name {name!r} is reserved. Choose another.")
        if (role == "admin") == bool(oracles):
            raise InputError("A query or runner key needs at least one --oracle; an admin key takes none.")
        allowed = [check_name("An oracle's name", oracle) for oracle in oracles]
        record = KeyRecord(name, role, allowed, 0, _checked(quota), False, now())
        key = "sparsight_" + secrets.token_urlsafe(32)
        with self._database.write(serial=True) as connection:
            if connection.scalar(_ANY.where(api_keys.c.name == name)):
                raise ConflictError(
                    f"The name {name!r} is taken. A revoked key keeps its name, for the logs."
                )
            connection.execute(sa.insert(api_keys), {**vars(record), "digest": digest(key)})
        return key

    def find(self, key: str) -> KeyRecord | None:
        """The record of a key that has not been revoked."""
        with self._database.read() as connection:
            row = connection.execute(_BY_DIGEST, {"digest": digest(key)}).first()
        return None if row is None else KeyRecord(*row)

    def exist(self) -> bool:
        """Revoked keys count, so that revoking the last one does not open the server."""
        with self._database.read() as connection:
            return connection.scalar(_ANY) is not None

    def all(self) -> list[KeyRecord]:
        with self._database.read() as connection:
            return [KeyRecord(*row) for row in connection.execute(_RECORDS.order_by(api_keys.c.name))]

    def revoke(self, name: str) -> None:
        self._update(name, {"revoked": True})

    def set_quota(self, name: str, quota: int | None) -> None:
        self._update(name, {"quota": _checked(quota)})

    def _update(self, name: str, values: dict[str, Any]) -> None:
        with self._database.write() as connection:
            if not connection.execute(
                sa.update(api_keys).where(api_keys.c.name == name).values(values)
            ).rowcount:
                raise NotFoundError(f"There is no key named {name!r}.")


def _checked(quota: int | None) -> int | None:
    return None if quota is None else whole_number("quota", quota, 0, LARGEST_COUNT)

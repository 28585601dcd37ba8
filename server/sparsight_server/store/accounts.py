"""The counts and quotas of oracles and keys, within one transaction."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from sparsight.errors import InputError
from sparsight_client.http_errors import QuotaError
from sparsight_server.store.database import now
from sparsight_server.store.key_store import ANONYMOUS, BOOTSTRAP
from sparsight_server.store.oracle_store import OracleRecord, unknown_oracle
from sparsight_server.store.schema import api_keys, oracles, query_log

THE_ENTRY = (query_log.c.oracle_id == sa.bindparam("oracle")) & (
    query_log.c.request_key == sa.bindparam("request")
)


@dataclass(frozen=True)
class Charge:
    """One batch to be counted."""

    oracle: OracleRecord
    caller: str
    job: str | None
    queries: int
    request_key: str
    """The same for a retry by the same caller, and for nothing else."""
    digest: str
    """Of the points."""
    repeatable: bool = True
    """False if the caller gave no key, so that no retry can name this batch."""

    def entry(self) -> dict[str, str]:
        """The parameters of `THE_ENTRY`."""
        return {"oracle": self.oracle.id, "request": self.request_key}

    def new_entry(self) -> dict[str, Any]:
        copied = {name: getattr(self, name) for name in ("caller", "job", "queries", "request_key", "digest")}
        return {"oracle_id": self.oracle.id, "time": now(), **copied}

    def check_points(self, logged_digest: str) -> None:
        if logged_digest != self.digest:
            raise InputError("This Idempotency-Key was used for other points. Send a new one.")


@dataclass
class _Account:
    queries: int
    quota: int | None

    def check(self, owner: str, added: int) -> None:
        if self.quota is not None and self.queries + added > self.quota:
            raise QuotaError(
                f"{owner} has a quota of {self.quota:,} queries, of which "
                f"{max(0, self.quota - self.queries):,} are left; this batch has {added:,}. "
                "None of it was counted."
            )


class _Counted:
    """The statements for a table that counts queries."""

    def __init__(self, key: sa.Column[str]) -> None:
        table = key.table
        chosen = sa.select(key, table.c.queries, table.c.quota).order_by(key).with_for_update(key_share=True)
        self._locking = chosen.where(key.in_(sa.bindparam("owners", expanding=True)))
        self._saving = sa.update(table).where(key == sa.bindparam("owner"))

    def lock(self, connection: sa.Connection, owners: set[str]) -> dict[str, _Account]:
        rows = connection.execute(self._locking, {"owners": list(owners)}).all() if owners else []
        return {owner: _Account(queries, quota) for owner, queries, quota in rows}

    def save(self, connection: sa.Connection, accounts: dict[str, _Account]) -> None:
        if accounts:
            counts = [{"owner": owner, "queries": each.queries} for owner, each in accounts.items()]
            connection.execute(self._saving, counts)


_ORACLES, _KEYS = _Counted(oracles.c.id), _Counted(api_keys.c.name)


class Accounts:
    """Locks the rows that these charges count in, so that charges to one oracle follow one another.

    Oracles come before keys, and each in order, so no two transactions wait for each other.
    """

    def __init__(self, connection: sa.Connection, charges: Sequence[Charge]) -> None:
        self._connection = connection
        self._oracles = _ORACLES.lock(connection, {charge.oracle.id for charge in charges})
        self._keys = _KEYS.lock(connection, {charge.caller for charge in charges} - {ANONYMOUS, BOOTSTRAP})

    def spend(self, charge: Charge, queries: int) -> None:
        """Count queries, or refuse them all if they do not fit a quota."""
        self._oracle(charge).check(f"The oracle {charge.oracle.name!r}", queries)
        if charge.caller in self._keys:
            self._keys[charge.caller].check(f"The API key {charge.caller!r}", queries)
        self.add(charge, queries)

    def add(self, charge: Charge, queries: int) -> None:
        """Change the counts, whatever the quotas."""
        self._oracle(charge).queries += queries
        if charge.caller in self._keys:
            self._keys[charge.caller].queries += queries

    def save(self) -> None:
        _ORACLES.save(self._connection, self._oracles)
        _KEYS.save(self._connection, self._keys)

    def _oracle(self, charge: Charge) -> _Account:
        if charge.oracle.id not in self._oracles:
            raise unknown_oracle(charge.oracle.name)
        return self._oracles[charge.oracle.id]

"""A Python function's entries in the query log, which hold its answers as they come.

A function may be slow, random and dear, so a request is answered a part at a time, and its retry goes on
from the parts that are stored. Among the stored values, infinity marks a point that is still open, and NaN
one at which the function failed. An entry's `queries` are the points that the function was given, plus
those `pending`: counted in advance so that they fit the quotas, and given back if they stay open.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import sqlalchemy as sa

from sparsight.arrays import Array, Flags
from sparsight_server.store.accounts import THE_ENTRY, Accounts, Charge
from sparsight_server.store.database import Database
from sparsight_server.store.schema import query_log

OPEN = np.inf

_READ = sa.select(*query_log.c["digest", "queries", "pending", "failures", "answer", "cause"]).where(
    THE_ENTRY
)


@dataclass(frozen=True, eq=False)
class Answered:
    """What is known of a request's points."""

    values: Array
    cause: str = ""
    """Why the first of the failed points failed."""

    @property
    def open(self) -> Flags:
        return np.isinf(self.values)


class EvaluationLog:
    def __init__(self, database: Database) -> None:
        self._database = database

    def begin(self, charge: Charge, value_type: Any) -> Answered:
        """Count the open points that are not counted yet, or refuse them all. Return what is stored."""
        with self._database.write() as connection:
            accounts = Accounts(connection, [charge])
            row, known = _stored(connection, charge, value_type)
            pending = int(known.open.sum())
            if added := pending - (row.pending if row else 0):
                accounts.spend(charge, added)
                accounts.save()
                _write(connection, charge, row, known, added=added, pending=pending, failed=0)
        return known

    def keep(self, charge: Charge, found: Answered, *, last: bool, wasted: int = 0) -> Answered:
        """Store new values, and with the `last` give back the open points. Return all that is stored.

        Of those, `wasted` were given to the function all the same, so they stay counted, as failures.
        Where the same request was answered in another process meanwhile, the earlier value stands. So
        calling this again, after a commit whose reply was lost, changes nothing.
        """
        with self._database.write() as connection:
            accounts = Accounts(connection, [charge])
            row, known = _stored(connection, charge, found.values.dtype)
            new = known.open & ~found.open
            known = Answered(np.where(new, found.values, known.values), known.cause or found.cause)
            unspent = (row.pending if row else 0) - int(new.sum())
            wasted = max(0, min(wasted, unspent))
            unspent, failed = unspent - wasted, wasted + int(np.isnan(found.values[new]).sum())
            pending = 0 if last else max(0, unspent)
            accounts.add(charge, pending - unspent)
            accounts.save()
            kept = known if charge.repeatable or not last else None
            _write(connection, charge, row, kept, added=pending - unspent, pending=pending, failed=failed)
        return known


def _stored(connection: sa.Connection, charge: Charge, value_type: Any) -> tuple[Any, Answered]:
    row = connection.execute(_READ, charge.entry()).first()
    if row is not None:
        charge.check_points(row.digest)
        if row.answer is not None:
            return row, Answered(np.frombuffer(row.answer, dtype=value_type), row.cause or "")
    return row, Answered(np.full(charge.queries, OPEN, dtype=value_type))


def _write(
    connection: sa.Connection,
    charge: Charge,
    row: Any,
    known: Answered | None,
    *,
    added: int,
    pending: int,
    failed: int,
) -> None:
    columns = {
        "queries": added + (row.queries if row else 0),
        "failures": failed + (row.failures if row else 0),
        "pending": pending,
        "answer": None if known is None or known.open.all() else known.values.tobytes(),
        "cause": (known and known.cause) or None,
    }
    if not columns["queries"]:
        connection.execute(sa.delete(query_log).where(THE_ENTRY), charge.entry())
    elif row is None:
        connection.execute(sa.insert(query_log), charge.new_entry() | columns)
    else:
        connection.execute(sa.update(query_log).where(THE_ENTRY), charge.entry() | columns)

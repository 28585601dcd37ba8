"""The query log. One transaction checks the quotas, counts a batch and logs it, so all three agree."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import Any

import sqlalchemy as sa

from sparsight.errors import SparsightError
from sparsight_client.models import LogEntry, Usage, UsagePeriod
from sparsight_server.store.accounts import THE_ENTRY, Accounts, Charge
from sparsight_server.store.database import Database, moment
from sparsight_server.store.oracle_store import OracleRecord
from sparsight_server.store.schema import api_keys, oracles, query_log

_INTERVALS = (1, 10, 60, 600, 3600, 21_600, 86_400, 604_800)
_MOST_PERIODS = 240

_EARLIER = sa.select(*query_log.c["oracle_id", "request_key", "digest"]).where(
    query_log.c.oracle_id.in_(sa.bindparam("oracles", expanding=True)),
    query_log.c.request_key.in_(sa.bindparam("requests", expanding=True)),
)
_INSERT = sa.insert(query_log)


class QueryLog:
    def __init__(self, database: Database) -> None:
        self._database = database

    def charge_all(self, charges: Sequence[Charge]) -> list[bool | SparsightError]:
        """Count batches in order, with one commit for all of them.

        Each gets True if this call counted it, False if it had been counted, or the error that refuses it.
        """
        outcomes: list[bool | SparsightError] = []
        entries: list[dict[str, Any]] = []
        with self._database.write() as connection:
            accounts = Accounts(connection, charges)
            digests = _earlier(connection, [charge for charge in charges if charge.repeatable])
            for charge in charges:
                identity = charge.oracle.id, charge.request_key
                try:
                    if first := identity not in digests:
                        accounts.spend(charge, charge.queries)
                        digests[identity] = charge.digest
                        entries.append(charge.new_entry())
                    charge.check_points(digests[identity])
                    outcomes.append(first)
                except SparsightError as error:
                    outcomes.append(error)
            if entries:
                accounts.save()
                connection.execute(_INSERT, entries)
        return outcomes

    def charge(self, charge: Charge) -> bool:
        """Count one batch unless it has been counted, and tell whether this call did."""
        (outcome,) = self.charge_all([charge])
        if isinstance(outcome, SparsightError):
            raise outcome
        return outcome

    def refund(self, charge: Charge) -> None:
        """Take back a charge whose batch got no answer."""
        with self._database.write() as connection:
            accounts = Accounts(connection, [charge])
            if connection.execute(sa.delete(query_log).where(THE_ENTRY), charge.entry()).rowcount:
                accounts.add(charge, -charge.queries)
                accounts.save()

    def queries_left(self, oracle: OracleRecord, caller: str) -> int | None:
        """What the quotas of the oracle and of the caller's key allow. None if neither has one."""
        both = sa.union_all(
            sa.select(oracles.c.quota - oracles.c.queries).where(oracles.c.id == oracle.id),
            sa.select(api_keys.c.quota - api_keys.c.queries).where(api_keys.c.name == caller),
        )
        with self._database.read() as connection:
            return min((max(0, left) for left in connection.scalars(both) if left is not None), default=None)

    def usage(
        self, oracle: OracleRecord, *, caller: str | None, job: str | None, interval: int | None
    ) -> Usage:
        chosen, time = _filter(oracle, caller, job), query_log.c.time
        with self._database.read(lengthy=True) as connection:
            if interval is None:
                span = connection.scalar(sa.select(sa.func.max(time) - sa.func.min(time)).where(chosen)) or 0
                interval = next((s for s in _INTERVALS if span <= 1000 * s * _MOST_PERIODS), _INTERVALS[-1])
            start = time - time % sa.literal_column(str(1000 * interval))
            groups = query_log.c.caller, query_log.c.job, start
            sums = sa.select(*groups, *map(sa.func.sum, query_log.c["queries", "failures"]), sa.func.count())
            rows = connection.execute(sums.where(chosen).group_by(*groups)).all()
        callers, jobs, periods = Counter[str](), Counter[str](), Counter[int]()
        for row_caller, row_job, row_start, queries, *_ in rows:
            callers[row_caller] += int(queries)
            periods[row_start] += int(queries)
            if row_job is not None:
                jobs[row_job] += int(queries)
        return Usage(
            oracle=oracle.name,
            queries=callers.total(),
            failures=sum(int(row[-2]) for row in rows),
            requests=sum(row[-1] for row in rows),
            quota=oracle.quota,
            by_caller=dict(callers.most_common()),
            by_job=dict(jobs.most_common()),
            interval=interval,
            by_time=[UsagePeriod(start=moment(at), queries=periods[at]) for at in sorted(periods)],
        )

    def page(
        self, oracle: OracleRecord, *, caller: str | None, job: str | None, after: int, limit: int
    ) -> list[LogEntry]:
        query = sa.select(*query_log.c["id", "time", "caller", "job", "queries", "failures"]).order_by(
            query_log.c.id
        )
        with self._database.read() as connection:
            rows = connection.execute(
                query.where(_filter(oracle, caller, job), query_log.c.id > after).limit(limit)
            )
            return [LogEntry(**{**row._asdict(), "time": moment(row.time)}) for row in rows]


def _earlier(connection: sa.Connection, charges: Sequence[Charge]) -> dict[tuple[str, str], str]:
    """The digest of the points of each charge that is in the log."""
    wanted = {
        "oracles": list({charge.oracle.id for charge in charges}),
        "requests": [charge.request_key for charge in charges],
    }
    return {(row[0], row[1]): row[2] for row in connection.execute(_EARLIER, wanted)} if charges else {}


def _filter(oracle: OracleRecord, caller: str | None, job: str | None) -> sa.ColumnElement[bool]:
    wanted = {"oracle_id": oracle.id, "caller": caller, "job": job}
    return sa.and_(*(query_log.c[name] == value for name, value in wanted.items() if value is not None))

"""The query log. One transaction checks the quotas, counts a batch and logs it, so all three agree."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from sparsight.errors import InputError
from sparsight_client.http_errors import QuotaError
from sparsight_client.models import LogEntry, Usage, UsagePeriod
from sparsight_server.store.database import Database, moment, now
from sparsight_server.store.oracle_store import OracleRecord, unknown_oracle
from sparsight_server.store.schema import api_keys, oracles, query_log

_INTERVALS = (1, 10, 60, 600, 3600, 21_600, 86_400, 604_800)
_MOST_PERIODS = 240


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


@dataclass(frozen=True)
class Receipt:
    first: bool
    """Whether this call counted the batch, and not an earlier one."""
    answer: bytes | None = None
    """What `keep_answer` stored."""


def _counting(table: sa.Table, key: sa.Column[Any]) -> Any:
    update = sa.update(table).where(key == sa.bindparam("owner"))
    return update.values(queries=table.c.queries + sa.bindparam("added")).returning(
        table.c.queries, table.c.quota
    )


_COUNT_FOR_ORACLE = _counting(oracles, oracles.c.id)
_COUNT_FOR_KEY = _counting(api_keys, api_keys.c.name)
_THE_ENTRY = (query_log.c.oracle_id == sa.bindparam("oracle")) & (
    query_log.c.request_key == sa.bindparam("request")
)
_EARLIER = sa.select(query_log.c.digest, query_log.c.answer).where(_THE_ENTRY)
_INSERT = sa.insert(query_log)


class QueryLog:
    def __init__(self, database: Database) -> None:
        self._database = database

    def charge(self, charge: Charge) -> Receipt:
        """Count a batch unless it has been counted. A batch that does not fit a quota is refused whole."""
        with self._database.write() as connection:
            # This locks the oracle's row, so charges to one oracle follow one another.
            total = connection.execute(
                _COUNT_FOR_ORACLE, {"owner": charge.oracle.id, "added": charge.queries}
            ).first()
            if total is None:
                raise unknown_oracle(charge.oracle.name)
            earlier = connection.execute(_EARLIER, _entry(charge)).first()
            if earlier is not None:
                connection.rollback()
                if earlier.digest != charge.digest:
                    raise InputError("This Idempotency-Key was used for other points. Send a new one.")
                return Receipt(first=False, answer=earlier.answer)
            _check_quota(f"The oracle {charge.oracle.name!r}", total, charge.queries)
            own = connection.execute(
                _COUNT_FOR_KEY, {"owner": charge.caller, "added": charge.queries}
            ).first()
            if own is not None:
                _check_quota(f"The API key {charge.caller!r}", own, charge.queries)
            entry = {name: value for name, value in vars(charge).items() if name != "oracle"}
            connection.execute(_INSERT, {"oracle_id": charge.oracle.id, "time": now(), **entry})
        return Receipt(first=True)

    def refund(self, charge: Charge) -> None:
        """Take back a charge whose batch got no answer."""
        with self._database.write() as connection:
            connection.execute(_COUNT_FOR_ORACLE, {"owner": charge.oracle.id, "added": -charge.queries})
            unanswered = sa.delete(query_log).where(_THE_ENTRY, query_log.c.answer.is_(None))
            if connection.execute(unanswered, _entry(charge)).rowcount:
                connection.execute(_COUNT_FOR_KEY, {"owner": charge.caller, "added": -charge.queries})
            else:
                connection.rollback()

    def keep_answer(self, charge: Charge, answer: bytes) -> bytes | None:
        """Store the answer for retries, and return the one stored first. None if the charge was refunded."""
        first = sa.func.coalesce(query_log.c.answer, sa.literal(answer, sa.LargeBinary))
        update = sa.update(query_log).where(_THE_ENTRY).values(answer=first).returning(query_log.c.answer)
        with self._database.write() as connection:
            return connection.scalar(update, _entry(charge))

    def usage(
        self, oracle: OracleRecord, *, caller: str | None, job: str | None, interval: int | None
    ) -> Usage:
        chosen, time = _filter(oracle, caller, job), query_log.c.time
        with self._database.read() as connection:
            if interval is None:
                span = connection.scalar(sa.select(sa.func.max(time) - sa.func.min(time)).where(chosen)) or 0
                interval = next((s for s in _INTERVALS if span <= 1000 * s * _MOST_PERIODS), _INTERVALS[-1])
            start = time - time % sa.literal_column(str(1000 * interval))
            groups = query_log.c.caller, query_log.c.job, start
            sums = sa.select(*groups, sa.func.sum(query_log.c.queries), sa.func.count())
            rows = connection.execute(sums.where(chosen).group_by(*groups)).all()
        callers, jobs, periods = Counter[str](), Counter[str](), Counter[int]()
        for row_caller, row_job, row_start, queries, _ in rows:
            callers[row_caller] += int(queries)
            periods[row_start] += int(queries)
            if row_job is not None:
                jobs[row_job] += int(queries)
        return Usage(
            oracle=oracle.name,
            queries=callers.total(),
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


def _entry(charge: Charge) -> dict[str, str]:
    return {"oracle": charge.oracle.id, "request": charge.request_key}


def _filter(oracle: OracleRecord, caller: str | None, job: str | None) -> sa.ColumnElement[bool]:
    wanted = {"oracle_id": oracle.id, "caller": caller, "job": job}
    return sa.and_(*(query_log.c[name] == value for name, value in wanted.items() if value is not None))


def _check_quota(owner: str, after: Any, added: int) -> None:
    if after.quota is not None and after.queries > after.quota:
        left = max(0, after.quota - (after.queries - added))
        raise QuotaError(
            f"{owner} has a quota of {after.quota:,} queries, of which {left:,} are left; this batch has "
            f"{added:,}. None of it was counted."
        )

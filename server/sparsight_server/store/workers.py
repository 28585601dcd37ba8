"""Which workers are alive: each renews a lease, by the database's clock."""

from __future__ import annotations

import functools
import os
from pathlib import Path

import sqlalchemy as sa

from sparsight_server.store.database import Database
from sparsight_server.store.schema import workers


class Workers:
    def __init__(self, database: Database) -> None:
        self._database = database

    def renew(self, worker: str, seconds: float) -> None:
        """Say that this process runs `worker`, and is dead unless it says so again in time."""
        with self._database.write() as connection:
            expires_at = self._database.clock() + round(1000 * seconds)
            renewal = sa.update(workers).where(workers.c.id == worker).values(expires_at=expires_at)
            if not connection.execute(renewal).rowcount:
                connection.execute(sa.delete(workers).where(workers.c.expires_at < self._database.clock()))
                row = {"id": worker, "machine": _machine(), "pid": os.getpid(), "expires_at": expires_at}
                connection.execute(sa.insert(workers).values(row))

    def leave(self, worker: str) -> None:
        with self._database.write() as connection:
            connection.execute(sa.delete(workers).where(workers.c.id == worker))

    def alive(self) -> set[str]:
        """A worker on this machine whose process is gone is dead at once, whatever its lease says."""
        with self._database.read() as connection:
            rows = connection.execute(sa.select(workers).where(workers.c.expires_at > self._database.clock()))
            return {row.id for row in rows if not _has_exited(row.machine, row.pid)}


@functools.cache
def _machine() -> str | None:
    """The same for processes that share one table of process ids. None where Linux does not say."""
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return f"{boot} {Path('/proc/self/ns/pid').readlink()}"
    except OSError:
        return None


def _has_exited(machine: str | None, pid: int) -> bool:
    if machine is None or machine != _machine():
        return False
    try:
        os.kill(pid, 0)
    except OSError as error:
        return isinstance(error, ProcessLookupError)
    return False

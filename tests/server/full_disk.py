"""Run by `test_database_faults` in a folder on a small disk, which it fills to the last byte."""

import itertools
import os
import shutil
import sys
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace

import pytest

from sparsight_client.http_errors import DiskFullError
from sparsight_client.models import JobRequest
from sparsight_server.settings import Settings
from sparsight_server.store import Store
from sparsight_server.store.accounts import Charge
from sparsight_server.store.claims import Claim, JobLedger
from sparsight_server.store.database import Database
from sparsight_server.store.job_store import Target
from sparsight_server.store.oracle_store import Definition


def main(folder):
    database = Database.open(Settings(data_dir=folder))
    database.keep_reserve()
    store, keys = Store(database), map(str, itertools.count())
    old, kept = (store.oracles.add(name, "table", Definition({}, b""), work=1, quota=None) for name in "ab")
    job = store.jobs.submit(JobRequest(oracle="a"), Target(), caller="ann", key=None, most_queued=1)
    ledger = JobLedger(Claim.take(database, job.id, 0, worker="w", attempts=1))

    def log(oracle):
        store.log.charge_all([Charge(oracle, "ann", None, 1, next(keys), "p" * 1800) for _ in range(100)])

    # The job and the oracle each hold more than the reserve, in pages that lie among the others'.
    for _ in range(24):
        ledger.append(SimpleNamespace(key=next(keys), run="", draw=0, pattern=b"", values=bytes(1 << 19)))
        log(old), log(old), log(kept)
    for remove in (lambda: store.jobs.remove(job.id), lambda: store.oracles.remove(old)):
        with suppress(OSError), (folder / "other").open("ab", buffering=0) as other:
            while True:
                other.write(os.urandom(1 << 16))
        with pytest.raises(DiskFullError):
            for _ in range(1000):
                log(kept)
        with pytest.raises(DiskFullError):
            database.check_writable()
        count = store.oracles.get("b").queries
        remove()
        database.check_writable()
        assert shutil.disk_usage(folder).free > 4 << 20
        assert store.log.usage(kept, caller=None, job=None, interval=None).queries == count
    with database.read() as connection:
        checks = [
            connection.exec_driver_sql(f"PRAGMA {name}").scalar() for name in ("quick_check", "auto_vacuum")
        ]
    assert checks == ["ok", 1] and store.oracles.query_counts().keys() == {"b"} and not store.jobs.turns()


if __name__ == "__main__":
    main(Path(sys.argv[1]))

"""One contract for the store, on both databases."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress

import numpy as np
import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from sparsight import BudgetError, InputError, LedgerError, OracleError
from sparsight.run.ledger import LedgerEntry
from sparsight_client import ConflictError, LimitError, NotFoundError, QuotaError, ServerError
from sparsight_client.models import JobProgress, JobRequest, ResumeRequest
from sparsight_server.settings import Settings
from sparsight_server.store import Store, schema
from sparsight_server.store.accounts import Charge
from sparsight_server.store.claims import Claim, ClaimLostError, JobLedger
from sparsight_server.store.database import Database
from sparsight_server.store.evaluation_log import OPEN, Answered
from sparsight_server.store.job_store import Target
from sparsight_server.store.oracle_store import Definition


@pytest.fixture
def store(database_url):
    with closing(Database.open(Settings(database_url=database_url))) as database:
        yield Store(database)


def add_oracle(store, name="f", quota=None):
    return store.oracles.add(name, "table", Definition({"n": 3}, b"hidden"), work=1, quota=quota)


def submit(store, key=None, most_queued=100, **fields):
    request = JobRequest(oracle="f", **fields)
    return store.jobs.submit(request, Target(), caller="ann", key=key, most_queued=most_queued)


def take(store, worker="w", attempts=3):
    (turn,) = store.jobs.turns()
    return Claim.take(store.database, turn.job_id, turn.number, worker=worker, attempts=attempts)


def entry(key, count=4):
    return LedgerEntry(key, "run", 0, b"pattern", bytes(8 * count))


def rows(store, table):
    with store.database.read() as connection:
        return connection.scalar(sa.select(sa.func.count()).select_from(table))


def at_once(task, count):
    with ThreadPoolExecutor(8) as pool:
        return list(pool.map(task, range(count)))


def test_the_migrations_give_the_schema_and_a_later_one_is_refused(store, database_url):
    with store.database.write() as connection:
        context = MigrationContext.configure(connection, opts={"version_table": "sparsight_version"})
        assert compare_metadata(context, schema.metadata) == []
        connection.exec_driver_sql("UPDATE sparsight_version SET version_num = '9999'")
    with pytest.raises(ServerError, match="later version"):
        Database.open(Settings(database_url=database_url))


def test_oracles_are_added_once_paged_and_removed_with_their_log(store):
    record = add_oracle(store, "b")
    add_oracle(store, "a")
    with pytest.raises(ConflictError, match="already"):
        add_oracle(store, "a")
    assert store.oracles.definition(record).hidden == b"hidden"
    assert [each.name for each, _ in store.oracles.page(after="a", limit=5)] == ["b"]
    store.log.charge(Charge(record, "ann", None, 5, "key", "points"))
    store.oracles.remove(record)
    assert (rows(store, schema.query_log), rows(store, schema.definitions)) == (0, 1)
    for name in ("b", "nul\0"):
        with pytest.raises(NotFoundError):
            store.oracles.get(name)
    with pytest.raises(NotFoundError):
        store.log.charge(Charge(record, "ann", None, 5, "other", "points"))


def test_a_function_is_found_again_and_a_changed_one_keeps_its_log(store):
    store.oracles.add_function("f", "m:f", {"n": 3})
    first = store.oracles.get("f")
    store.log.charge(Charge(first, "ann", None, 5, "key", "points"))
    store.oracles.add_function("f", "m:f", {"n": 3})
    assert store.oracles.get("f").id == first.id
    store.oracles.add_function("f", "m:f", {"n": 4})
    assert store.oracles.query_counts() == {"f": 0, f"f.{first.id[:8]}": 5}


def test_concurrent_charges_count_once_and_never_overrun_a_quota(store):
    record = add_oracle(store, quota=100)
    store.keys.add("bob", "query", oracles=["f"], quota=30)

    def charge(number):
        batch = number // 2
        with suppress(QuotaError):
            caller = ("ann", "bob")[batch % 2]
            return store.log.charge(Charge(record, caller, f"job{batch % 3}", 7, f"key{batch}", "points"))

    assert at_once(charge, 80).count(True) == 14
    usage = store.log.usage(store.oracles.get("f"), caller=None, job=None, interval=None)
    assert (usage.queries, usage.requests, store.oracles.get("f").queries) == (98, 14, 98)
    assert usage.by_caller == {"ann": 70, "bob": 28}
    assert sum(usage.by_job.values()) == sum(period.queries for period in usage.by_time) == 98
    assert store.keys.all()[0].queries == 28


def test_one_commit_counts_a_group_and_refuses_only_those_at_fault(store):
    record, gone = add_oracle(store, quota=10), add_oracle(store, "gone")
    store.oracles.remove(gone)
    batches = [(record, 6, "a", "p"), (record, 6, "a", "p"), (record, 1, "a", "q"), (record, 5, "b", "p")]
    batches += [(gone, 1, "c", "p"), (record, 4, "d", "p")]
    charges, commits = [Charge(oracle, "ann", None, *rest) for oracle, *rest in batches], []
    sa.event.listen(store.database.engine, "commit", commits.append)
    outcomes = [each if isinstance(each, bool) else type(each) for each in store.log.charge_all(charges)]
    assert outcomes == [True, False, InputError, QuotaError, NotFoundError, True] and len(commits) == 1
    for _ in range(2):
        store.log.refund(charges[0])
    assert (store.oracles.get("f").queries, store.log.queries_left(record, "ann")) == (4, 6)


def test_a_functions_request_counts_what_was_evaluated_and_its_first_values_stand(store):
    record = add_oracle(store, quota=5)
    charge = Charge(record, "ann", None, 4, "a", "points")

    def counts():
        usage = store.log.usage(record, caller=None, job=None, interval=None)
        assert usage.queries == store.oracles.get("f").queries
        return usage.queries, usage.failures

    def keep(*values, **options):
        return store.evaluations.keep(charge, Answered(np.array(values)), **options).values

    for _ in range(2):
        assert store.evaluations.begin(charge, float).open.all() and counts() == (4, 0)
    keep(OPEN, OPEN, OPEN, OPEN, last=True)
    assert rows(store, schema.query_log) == 0
    store.evaluations.begin(charge, float)
    keep(1.0, OPEN, OPEN, OPEN, last=False)
    for _ in range(2):
        assert keep(7.0, np.nan, OPEN, OPEN, last=True, wasted=1)[0] == 1 and counts() == (3, 2)
    assert store.evaluations.begin(charge, float).open.sum() == 2 and counts() == (5, 2)
    keep(OPEN, OPEN, OPEN, OPEN, last=True, wasted=1)
    with pytest.raises(QuotaError):
        store.evaluations.begin(charge, float)
    with pytest.raises(InputError, match="other points"):
        store.evaluations.begin(Charge(record, "ann", None, 4, "a", "different"), float)


def test_keys_are_stored_hashed_and_stay_in_force_when_revoked(store):
    assert not store.keys.exist()
    key = store.keys.add("ann", "admin")
    with store.database.read() as connection:
        assert key[10:] not in repr(connection.execute(sa.select(schema.api_keys)).all())
    assert store.keys.find(key).name == "ann" and store.keys.find(key + "x") is None
    store.keys.revoke("ann")
    assert store.keys.find(key) is None and store.keys.exist()
    with pytest.raises(ConflictError):
        store.keys.add("ann", "admin")


def test_concurrent_submissions_are_idempotent_and_keep_to_the_queue_limit(store):
    assert len(set(at_once(lambda _: submit(store, key="k").id, 8))) == 1
    with pytest.raises(InputError, match="another job"):
        submit(store, key="k", seed=1)

    def crowd(_):
        with suppress(LimitError):
            return submit(store, most_queued=5)

    assert sum(job is not None for job in at_once(crowd, 16)) == 4


def test_a_claim_that_was_taken_over_can_write_nothing(store):
    job = submit(store)
    old = take(store, "dead")
    JobLedger(old).append(entry("a"))
    new = take(store, "live")
    for write in (lambda: JobLedger(old).append(entry("b")), lambda: old.report(JobProgress()), old.stop):
        with pytest.raises(ClaimLostError):
            write()
    JobLedger(new).append(entry("c"))
    assert JobLedger(new).entries() == [entry("a"), entry("c")]
    assert store.jobs.get(job.id).queries == 8
    store.jobs.remove(job.id)
    assert rows(store, schema.ledger) == 0
    with pytest.raises(ClaimLostError):
        JobLedger(new).append(entry("d"))


def test_only_crashes_without_progress_fail_a_job(store):
    job = submit(store)
    for key in "abcde":
        JobLedger(take(store)).append(entry(key))
    take(store).crash("it died", attempts=3)
    assert take(store) is not None
    assert take(store) is None
    assert "crashed 3 times" in store.jobs.get(job.id).error.detail
    store.jobs.resume(job.id, ResumeRequest(), key=None, most_queued=1)
    assert len(JobLedger(take(store)).entries()) == 5


def test_cancel_and_resume(store):
    job = submit(store)
    claim = take(store)
    ledger = JobLedger(claim)
    identity = ledger.open({"n": 3})
    ledger.append(entry("a"))
    with pytest.raises(ConflictError, match="running"):
        store.jobs.resume(job.id, ResumeRequest(), key=None, most_queued=1)
    assert store.jobs.cancel(job.id, alive={"w"}).cancel_requested
    claim.stop()
    assert store.jobs.get(job.id).state == "cancelled"
    with pytest.raises(BudgetError, match="4 queries"):
        store.jobs.resume(job.id, ResumeRequest(budget=3), key=None, most_queued=1)
    for _ in range(2):
        assert store.jobs.resume(job.id, ResumeRequest(budget=9), key="k", most_queued=1).state == "queued"
    claim = take(store)
    assert JobLedger(claim).open({"n": 3}) == identity
    with pytest.raises(LedgerError, match="not the function"):
        JobLedger(claim).open({"n": 4})
    claim.fail(OracleError("down"))
    store.jobs.resume(job.id, ResumeRequest(), key=None, most_queued=1)
    take(store, "dead")
    assert store.jobs.cancel(job.id, alive={"w"}).state == "cancelled"


def test_a_worker_is_alive_while_its_lease_lasts(store):
    store.workers.renew("expired", -1)
    store.workers.renew("here", 60)
    assert store.workers.alive() == {"here"}
    store.workers.leave("here")
    assert store.workers.alive() == set()

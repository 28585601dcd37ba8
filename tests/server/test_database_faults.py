"""A database that goes silent, stands behind PgBouncer, is too old, or has a full disk."""

import sqlite3
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
import sqlalchemy as sa

from benchmarks.cluster import Cluster, pgbouncer, pgbouncer_path, relayed
from sparsight import InputError
from sparsight_client import ServerError
from sparsight_server.settings import Settings
from sparsight_server.store.database import Database
from tests.server.harness import BOOKS, BOOKS_TERMS, refusal, until

POINT = {"points": ["01100"]}


def test_a_silent_connection_is_given_up_and_replaced(start, new_postgres_database):
    with relayed(new_postgres_database()) as (url, relay):
        server = start(database_url=url, database_timeout=2)
        server.client.add_oracle("books", BOOKS)
        with pytest.raises(ServerError, match="no answer within 2 s"), server.store.database.write() as held:
            relay.mute()
            held.exec_driver_sql("SELECT 1")
        relay.down = True
        refusal(server.http.get("/readyz"), 503, "unavailable")
        refusal(server.http.post("/v1/oracles/books/query", json=POINT), 503, "unavailable")
        assert server.http.get("/healthz").status_code == 200
        relay.down = False
        until(lambda: server.http.get("/readyz").status_code == 200)
        assert server.http.post("/v1/oracles/books/query", json=POINT).json()["values"] == [1]
        assert server.client.usage("books").queries == 1


def test_a_worker_that_waits_its_turn_does_not_hold_up_the_migrations(start, new_postgres_database):
    database = start(database_url=new_postgres_database(), database_timeout=2).store.database
    entered = threading.Event()

    def wait_in_line():
        with database.alone():
            entered.set()

    with database.alone():
        threading.Thread(target=wait_in_line).start()
        assert not entered.wait(0.5)
        with database.read() as connection:
            connection.exec_driver_sql("CREATE INDEX CONCURRENTLY by_state ON jobs (state)")
    assert entered.wait(10)


@pytest.mark.skipif(not pgbouncer_path(), reason="PgBouncer is not installed")
@pytest.mark.slow
def test_a_worker_runs_behind_pgbouncer_and_obeys_sigterm_while_the_database_is_down(
    start, new_postgres_database, tmp_path
):
    with (
        relayed(new_postgres_database()) as (direct, relay),
        pgbouncer(direct) as url,
        Cluster(tmp_path, url) as cluster,
    ):
        worker, server = cluster.start("worker"), start(database_url=url)
        server.client.add_oracle("books", BOOKS)
        for _ in range(8):  # Psycopg would prepare a statement at its sixth use.
            server.http.post("/v1/oracles/books/query", json=POINT).raise_for_status()
        job = server.client.wait(server.client.submit("books", method="dense").id, timeout=120)
        assert server.client.result(job.id).spectrum.to_dict() == pytest.approx(BOOKS_TERMS)
        with server.store.database.read() as connection:
            for _ in range(10):  # Nothing is left in a session for its next user to find.
                assert connection.exec_driver_sql("SHOW idle_in_transaction_session_timeout").scalar() == "0"
                assert not connection.exec_driver_sql("SELECT * FROM pg_prepared_statements").all()
        relay.down = True
        relay.mute()
        time.sleep(1)
        started = time.monotonic()
        worker.stop()
        assert worker.process.returncode == 0 and time.monotonic() - started < 15


def test_an_old_sqlite_is_refused_at_the_start_with_the_reason(monkeypatch, tmp_path):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 34, 1))
    with pytest.raises(ServerError, match=r"needs 3\.35 or later, for RETURNING"):
        Database.open(Settings(data_dir=tmp_path))
    assert not (tmp_path / "sparsight.db").exists()


def test_a_password_that_breaks_the_url_is_explained_and_not_shown():
    with pytest.raises(InputError, match="PGPASSWORD") as caught:
        Database(Settings(database_url="postgresql://a:hun@ter2@127.0.0.1/b"))
    assert "ter2" not in str(caught.value)


def test_a_database_that_cannot_grow_is_a_clear_error_is_not_ready_and_loses_nothing(server):
    server.http.post("/v1/oracles/books/query", json=POINT).raise_for_status()
    engine = server.store.database.engine

    def fill(connection, *_):
        connection.execute("PRAGMA max_page_count = 1")

    sa.event.listen(engine, "checkout", fill)
    table = {"name": "t", "kind": "table", "values": np.random.default_rng(0).random(4096).tolist()}
    assert "disk is full" in refusal(server.http.post("/v1/oracles", json=table), 507, "disk-full")
    refusal(server.http.get("/readyz"), 507, "disk-full")
    sa.event.remove(engine, "checkout", fill)
    engine.dispose()
    assert server.client.usage("books").queries == 1 and server.http.get("/readyz").status_code == 200
    assert server.http.post("/v1/oracles", json=table).status_code == 201


def test_on_a_disk_that_is_really_full_deleting_makes_room(tmp_path):
    """The disk is a small tmpfs, which only the child process sees."""
    on_small_disk = ["unshare", "--map-root-user", "--mount", "sh", "-c"]
    on_small_disk += ['mount -t tmpfs -o size=48m none "$0" && exec "$@"', tmp_path]
    if sys.platform != "linux" or subprocess.run([*on_small_disk, "true"], capture_output=True).returncode:
        pytest.skip("this machine does not let a process mount a tmpfs of its own")
    script = Path(__file__).with_name("full_disk.py")
    run = subprocess.run([*on_small_disk, sys.executable, "-P", script, tmp_path], capture_output=True)
    assert run.returncode == 0, run.stderr.decode()

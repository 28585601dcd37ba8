"""Real servers, workers and job processes: killed, frozen, stopped and cancelled."""

import json
import os
import signal

import pytest

from benchmarks import faults
from benchmarks.cluster import Cluster
from sparsight_server.demonstration import random_edges
from tests.server import functions
from tests.server.harness import until


def hosted(*names):
    return [f"{functions.__file__}:{name}" for name in names]


def assert_parity(client, job, oracle):
    assert client.wait(job.id, timeout=120).state == "succeeded"
    assert client.result(job.id).spectrum.to_dict() == {(0, 2): 1.0}
    assert client.usage(oracle, job=job.id).queries == client.job(job.id).queries == 256


@pytest.mark.slow
def test_jobs_end_right_after_each_kind_of_interruption(database_url):
    # Restarts are dear, so each database gets some of them.
    on_sqlite = database_url.startswith("sqlite")
    lossless = ["cancel", "cut connection", "SIGTERM, server" if on_sqlite else "cut database"]
    lossy = ["crash of the function", "kill -9, worker" if on_sqlite else "kill -9, server"]
    tally = faults.survive(database_url, lossless + lossy, seed=0, seconds_per_point=0.004)
    assert tally.jobs == tally.right == tally.agreeing >= 2 and tally.failures > 0
    assert {kind: tally.repeats[kind] for kind in lossless} == {kind: [0] for kind in lossless}


@pytest.mark.slow
def test_a_frozen_workers_job_moves_to_a_live_one_and_survives_its_waking(
    start, new_postgres_database, tmp_path
):
    url, options = new_postgres_database(), {"n": 8, "function_batch_size": 4}
    client = start(database_url=url, function=hosted("slow"), **options).client
    with Cluster(tmp_path, url, function=hosted("slow")[0], worker_timeout=2, **options) as cluster:
        first = cluster.start("worker")
        job = client.submit("slow", method="dense")
        until(lambda: client.job(job.id).queries)
        # Its process is frozen too, or it would finish the job alone.
        process = until(lambda: [line["pid"] for line in log_lines(first) if "pid" in line])[0]
        for pid in (first.process.pid, process):
            os.kill(pid, signal.SIGSTOP)
        try:
            frozen_at = client.job(job.id).queries
            second = cluster.start("worker")
            until(lambda: client.job(job.id).queries > frozen_at + 4)
        finally:
            for pid in (process, first.process.pid):
                os.kill(pid, signal.SIGCONT)
        assert_parity(client, job, "slow")
    assert any(line.get("job_id") == job.id for line in log_lines(second))


def log_lines(member):
    return [json.loads(line) for line in member.log.read_text().split("\n")[:-1] if line.startswith("{")]


@pytest.mark.slow
def test_one_worker_outlives_a_fatal_job_cancels_a_stuck_one_and_hands_back_its_work(
    start, tmp_path, evaluations
):
    url, names = f"sqlite:///{tmp_path}/shared.db", hosted("fatal", "stuck", "slow")
    options = {"n": 8, "function_batch_size": 4}
    client = start(database_url=url, function=names, **options).client
    with Cluster(tmp_path, url, function=json.dumps(names), job_attempts=2, **options) as cluster:
        worker = cluster.start("worker")
        (obstacle := worker.log.with_name("stuck")).touch()
        fatal, stuck = (client.submit(name, method="dense") for name in ("fatal", "stuck"))
        failed = client.wait(fatal.id, timeout=120)
        assert "crashed 2 times" in failed.error.detail and "signal 9" in failed.error.detail

        assert until(lambda: client.job(stuck.id).in_flight) == len(until(evaluations)) == 1
        client.cancel(stuck.id)
        assert client.wait(stuck.id, timeout=30).state == "cancelled"
        obstacle.unlink()
        assert_parity(client, client.resume(stuck.id, budget=300), "stuck")

        assert len(evaluations()) == 257  # The point that hung was asked again.

        slow = client.submit("slow", method="dense")
        until(lambda: client.job(slow.id).queries)
        worker.stop()
        handed_back = client.job(slow.id)
    assert (worker.process.returncode, handed_back.state, handed_back.in_flight) == (0, "queued", 0)
    assert handed_back.queries == client.usage("slow").queries == len(evaluations()) - 257


def test_the_demo_runs_on_a_server_of_its_own(cli):
    output = cli("demo").out
    assert output.count("exact") == output.count("yes") == 2 and "400 nodes" in output
    rows = [line.replace(",", "").split() for line in output.splitlines()]
    edges = random_edges(0)
    assert sum(len(edge) >= 30 for edge in edges) == 3
    for edge in edges:
        assert [*map(str, edge[:6]), *["..."] * (len(edge) > 6), str(len(edge)), "1", "1", "1"] in rows

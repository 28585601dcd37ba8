"""The supervisor's own decisions, with processes that are stood in for."""

import errno
import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

from sparsight_server.jobs import supervisor
from sparsight_server.store.claims import Claim
from tests.server.harness import until


def test_a_process_that_cannot_start_fails_the_job_in_the_end(server, monkeypatch):
    def refuse(module):
        raise OSError(errno.ENOMEM, "Cannot allocate memory")

    monkeypatch.setattr(supervisor, "Child", refuse)
    watcher, job = (
        supervisor.Supervisor(server.store.database, server.settings, "w"),
        server.client.submit("books"),
    )
    for turn in range(server.settings.job_attempts):
        watcher.run(job.id, turn)
    assert "Cannot allocate memory" in server.client.job(job.id).error.detail


def test_jobs_that_lost_their_workers_together_are_tried_one_at_a_time(server, monkeypatch):
    database, started, second, go_on = server.store.database, [], threading.Event(), threading.Event()
    jobs = [server.client.submit("books") for _ in range(2)]
    for job in jobs * 2:
        Claim.take(database, job.id, 0, worker="dead", attempts=5)

    def supervise(claim, probation):
        started.append(claim.job_id)
        go_on.wait(60) if len(started) == 1 else second.set()

    watcher = supervisor.Supervisor(database, server.settings, "w")
    monkeypatch.setattr(watcher, "_supervise", supervise)
    with ThreadPoolExecutor(2) as pool:
        for job in jobs:
            pool.submit(watcher.run, job.id, 0)
        until(lambda: started)
        overlapped = second.wait(0.5)
        go_on.set()
    assert not overlapped and sorted(started) == sorted(job.id for job in jobs)


def test_a_cancel_waits_longer_for_a_slow_point_but_not_for_a_solver(monkeypatch):
    monkeypatch.setattr(supervisor, "time", SimpleNamespace(monotonic=iter([0.0, 20.0]).__next__))
    clock, graces = supervisor._BatchClock(), []
    for queries, pending in [(0, 9), (1, 8), (1, 0)]:
        clock.see(SimpleNamespace(queries=queries, in_flight=None, progress={"pending": pending}))
        graces.append(clock.grace() - supervisor.GRACE_SECONDS)
    assert graces == [0, 40, 0]

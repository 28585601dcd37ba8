"""Faults on the stack's own networks, each while two jobs query a slow function."""

from __future__ import annotations

import itertools
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import numpy as np

from benchmarks.stack import slow_function
from benchmarks.stack.engine import Compose, docker, inspect
from sparsight import SparsightError, Spectrum
from sparsight_client import Client, Job

_PATIENCE = 600
_ORACLE_AWAY = 10
_TRUTH = Spectrum.from_dict(slow_function.TERMS, n=slow_function.N)
_FINGERPRINT = """
    SELECT md5(string_agg(line, '' ORDER BY line)) FROM (
        SELECT j::text AS line FROM jobs j WHERE id IN {0} UNION ALL
        SELECT l::text FROM ledger l WHERE job_id IN {0} UNION ALL
        SELECT r::text FROM results r WHERE job_id IN {0}) AS lines
"""


def until(condition: Callable[[], object], what: str) -> None:
    """A server that is away counts as a condition that does not hold yet."""
    deadline = time.monotonic() + _PATIENCE
    while True:
        with suppress(SparsightError):
            if condition():
                return
        if time.monotonic() > deadline:
            raise AssertionError(f"Waited {_PATIENCE} s in vain for {what}.")
        time.sleep(0.25)


class Cluster:
    """The stack, with a client for each of its servers. Each fault gives the seconds to recover from it."""

    def __init__(self, compose: Compose, solver: Client, oracle: Client) -> None:
        self.compose, self.solver, self.oracle = compose, solver, oracle
        self._seeds = itertools.count()
        self.ended: list[str] = []
        self.lost = 0
        """The queries that the oracle has logged and no job holds."""
        self._may_lose = 0

    def up(self, workers: int = 2) -> None:
        self.compose(
            "up", "--detach", "--no-build", "--scale", f"worker={workers}", "oracle", "solver", "worker"
        )
        for service in ("oracle", "solver"):
            (container,) = self.compose.containers(service)
            until(lambda at=container: inspect(at)["State"]["Health"]["Status"] == "healthy", service)

    @contextmanager
    def running(self, count: int = 2, started: int = 2) -> Iterator[list[str]]:
        """Jobs of which `started` have answers. Afterwards all must be right, and all counts must agree."""
        jobs, tries = self._start(count, started), 5
        while any(job.done for job in self._states(jobs)) and (tries := tries - 1):
            # A worker was slow to start, and another has finished its job meanwhile.
            self._finish(jobs)
            jobs = self._start(count, started)
        if not tries:
            raise AssertionError(f"The workers never ran at the same time: {self._states(jobs)}")
        yield jobs
        self._finish(jobs)

    def upgrade(self, image: str) -> float:
        with self.running():
            pass
        with self.running() as jobs:
            self.compose.variables["STACK_IMAGE"], start = image, time.monotonic()
            self.compose("stop", "worker")
            # Release 0.1.0 drops the batch in flight and does not store its points, so none can collect it.
            self._may_lose = sum(job.in_flight for job in self._states(jobs))
            self.up()
            return self._recovery(jobs, start)

    def kill_a_worker(self) -> float:
        with self.running() as jobs:
            docker("kill", self.compose.containers("worker")[0])
            seconds = self._recovery(jobs, time.monotonic())
        self.up()
        return seconds

    def cut_a_worker_off(self) -> float:
        network, worker = self.compose.network("database"), self.compose.containers("worker")[0]
        with self.running() as jobs:
            docker("network", "disconnect", network, worker)
            seconds = self._recovery(jobs, time.monotonic())
        fingerprint = _FINGERPRINT.format(tuple(jobs))
        stored = self._sql(fingerprint)
        docker("network", "connect", network, worker)
        # Two jobs run at once only when that worker is back, and has let go of its old one.
        with self.running():
            pass
        if self._sql(fingerprint) != stored:
            raise AssertionError("The worker that returned wrote to a job that had moved.")
        return seconds

    def cut_the_oracle_off(self) -> float:
        network, (oracle,) = self.compose.network("default"), self.compose.containers("oracle")
        with self.running() as jobs:
            docker("network", "disconnect", network, oracle)
            time.sleep(_ORACLE_AWAY)
            docker("network", "connect", "--alias", "oracle", network, oracle)
            return self._recovery(jobs, time.monotonic())

    def restart_postgres(self) -> float:
        with self.running() as jobs:
            start = time.monotonic()
            self.compose("restart", "postgres")
            return self._recovery(jobs, start)

    def scale_up_and_down(self) -> float:
        with self.running(count=4) as jobs:
            self.up(workers=4)
            until(lambda: all(job.queries for job in self._states(jobs)), "four workers")
            start = time.monotonic()
            self.up(workers=2)
            return self._recovery(jobs, start)

    def _start(self, count: int, started: int) -> list[str]:
        url = "http://oracle:8000/v1/oracles/slow"
        jobs = [self.solver.submit(url, seed=next(self._seeds)).id for _ in range(count)]
        until(lambda: sum(job.queries > 0 or job.done for job in self._states(jobs)) >= started, "answers")
        return jobs

    def _finish(self, jobs: list[str]) -> None:
        until(lambda: all(job.done for job in self._states(jobs)), "the jobs' end")
        self.ended += jobs
        self._check()

    def _states(self, jobs: list[str]) -> list[Job]:
        return [self.solver.job(job) for job in jobs]

    def _recovery(self, jobs: list[str], start: float) -> float:
        """The seconds from `start` until every job has ended, or has stored an answer since the fault."""
        before: list[int] = []
        until(lambda: before.extend(job.queries for job in self._states(jobs)) or True, "the solver")

        def moved() -> bool:
            return all(
                job.done or job.queries > was for job, was in zip(self._states(jobs), before, strict=True)
            )

        until(moved, "the jobs to go on")
        return time.monotonic() - start

    def _check(self) -> None:
        jobs, points = (
            self._states(self.ended),
            np.random.default_rng(0).integers(0, 2, (200, slow_function.N)),
        )
        for job in jobs:
            if job.status != "exact":
                raise AssertionError(f"A job did not end exact: {job}")
            result = self.solver.result(job.id)
            if not np.allclose(result.spectrum(points), _TRUTH(points)) or result.queries != job.queries:
                raise AssertionError(f"A job of {job.queries:,} queries has the wrong result: {result}")
        counted, reported = self.oracle.usage("slow").queries, sum(job.queries for job in jobs)
        if not 0 <= counted - reported - self.lost <= self._may_lose:
            raise AssertionError(f"The oracle logged {counted:,} queries, and the jobs count {reported:,}.")
        self.lost, self._may_lose = counted - reported, 0

    def _sql(self, statement: str) -> str:
        (postgres,) = self.compose.containers("postgres")
        return docker(
            "exec", postgres, "psql", "--username=sparsight", "--tuples-only", "--command", statement
        )

"""Interrupt jobs in every way at random moments, and count what the function had to evaluate twice."""

from __future__ import annotations

import bisect
import random
import runpy
import sys
import tempfile
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

import sparsight
from benchmarks.cluster import Cluster, Relay, databases, relayed, reserved_port
from benchmarks.record import arguments, publish, table
from sparsight_client import Client, ConflictError, Job

N = 24
PATIENCE = 300.0
SECONDS_PER_POINT = 0.02
INTERRUPTIONS = {
    "cancel": 44,
    "SIGTERM, server": 8,
    "SIGTERM, worker": 8,
    "kill -9, server": 8,
    "kill -9, worker": 8,
    "crash of the function": 34,
    "cut connection": 20,
    "cut database": 20,
}
"""On each database. Those that restart a process take most of the time, so they are fewer."""
LOSSLESS = ("cancel", "SIGTERM, server", "SIGTERM, worker", "cut connection", "cut database")

FUNCTION = """
import os
import signal
import time
import zlib
from pathlib import Path

import numpy as np

TERMS = {terms}


def values(x):
    signs = (value * (1.0 - 2.0 * (x[:, list(place)].sum(axis=1) % 2)) for place, value in TERMS.items())
    return np.where([zlib.crc32(point.tobytes()) % 30 == 0 for point in x], np.nan, sum(signs))


def slowly(x, name):
    home = Path(__file__).parent
    with (home / name).open("ab", buffering=0) as evaluations:
        for point in x:
            time.sleep({seconds})
            evaluations.write(f"{{time.time()}} {{point.tobytes().hex()}}\\n".encode())
            if (home / f"crash-{{name}}").exists():
                (home / f"crash-{{name}}").unlink()
                os.kill(os.getpid(), signal.SIGKILL)
    return values(x)


def hosted(x):
    return slowly(x, "hosted")


def remote(x):
    return slowly(x, "remote")
"""


@dataclass
class Tally:
    jobs: int = 0
    right: int = 0
    """Jobs that are exact, with the true spectrum and the queries of an undisturbed run."""
    agreeing: int = 0
    """Jobs whose record, result and entries in the query log give the same queries and failures."""
    queries: int = 0
    failures: int = 0
    evaluations: int = 0
    repeats: dict[str, list[int]] = field(default_factory=dict)
    """For each interruption of a kind, the evaluations after it that an undisturbed run does not make."""
    slowest_stop: float = 0.0
    """Seconds from a SIGTERM to the end of the process."""


def random_terms(rng: random.Random) -> dict[tuple[int, ...], float]:
    return {tuple(sorted(rng.sample(range(N), rng.randint(1, 4)))): rng.uniform(1, 2) for _ in range(10)}


class _Trial:
    """A server and a worker. One job at a time runs on a hosted function, and one on another's URL."""

    def __init__(self, stack: ExitStack, database_url: str, seed: int, seconds_per_point: float) -> None:
        self.tally = Tally()
        self._rng = random.Random(seed)
        self._terms = random_terms(self._rng)
        self._home = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        module = self._home / "hidden.py"
        module.write_text(FUNCTION.format(terms=self._terms, seconds=seconds_per_point), encoding="utf-8")
        self._values = runpy.run_path(str(module))["values"]
        port = stack.enter_context(reserved_port())
        self._network = self._database_network = stack.enter_context(Relay(port))
        if database_url.startswith("postgres"):
            database_url, self._database_network = stack.enter_context(relayed(database_url))
        url = f"http://127.0.0.1:{self._network.port}"
        self._oracles = {"hosted": "hosted", "remote": f"{url}/v1/oracles/remote"}
        settings = {"function": f"{module}:hosted,{module}:remote", "n": N, "oracle_retries": 40}
        self._cluster = stack.enter_context(Cluster(self._home, database_url, **settings))
        self._commands = {
            "server": ("serve", "--port", port, "--job-slots", 0, "--allow-oracle", url),
            "worker": ("worker",),
        }
        self._running = {name: self._cluster.start(*command) for name, command in self._commands.items()}
        self._running["server"].ready()
        self._client = stack.enter_context(Client(f"http://127.0.0.1:{port}", retries=40))
        self._jobs: dict[str, list[tuple[float, Job]]] = {name: [] for name in self._oracles}
        self._history: list[tuple[float, str, int]] = []

    def interrupt(self, kind: str) -> None:
        self._wait_for_answers()
        time.sleep(self._rng.uniform(0, 0.5))
        counts = self.tally.repeats.setdefault(kind, [])
        self._history.append((time.time(), kind, len(counts)))
        counts.append(0)
        name = self._rng.choice(list(self._oracles))
        if kind == "cancel":
            self._cancel(name)
        elif kind.startswith("cut"):
            (self._network if kind == "cut connection" else self._database_network).cut()
        elif kind.startswith("crash"):
            (order := self._home / f"crash-{name}").touch()
            self._until(lambda: self._current(name) and not order.exists())
        else:
            self._restart(*kind.split(", "))

    def _cancel(self, name: str) -> None:
        for _ in range(10):
            with suppress(ConflictError):  # The job has just ended, so the next one is cancelled.
                job = self._client.wait(self._client.cancel(self._current(name).id).id, timeout=PATIENCE)
                if job.state == "cancelled":
                    self._client.resume(job.id)
                    return
        raise SystemExit("No job could be cancelled.")

    def _restart(self, how: str, name: str) -> None:
        started = time.monotonic()
        if how == "SIGTERM":
            self._running[name].stop()
            self.tally.slowest_stop = max(self.tally.slowest_stop, time.monotonic() - started)
        else:
            self._running[name].kill()
        self._running[name] = self._cluster.start(*self._commands[name])
        self._running[name].ready()

    def _current(self, name: str) -> Job:
        jobs = self._jobs[name]
        if jobs and not (job := self._client.job(jobs[-1][1].id)).done:
            return job
        seed = sum(map(len, self._jobs.values()))
        jobs.append((time.time(), self._client.submit(self._oracles[name], seed=seed, on_failure="skip")))
        return jobs[-1][1]

    def _wait_for_answers(self) -> None:
        """Return once both jobs have a new answer: the last interruption is over, and the next meets work."""
        before = {job.id: job.queries for job in map(self._current, self._oracles)}
        self._until(
            lambda: all(job.queries > before.get(job.id, 0) for job in [*map(self._current, self._oracles)])
        )

    def _until(self, condition: Callable[[], object]) -> None:
        deadline = time.monotonic() + PATIENCE
        while not condition():
            if time.monotonic() > deadline:
                logs = [member.log.read_text()[-3000:] for member in self._running.values()]
                raise TimeoutError("\n".join([f"No progress after {self._history[-1:]}.", *logs]))
            time.sleep(0.25)

    def judge(self) -> Tally:
        for name, jobs in self._jobs.items():
            ended = [self._client.wait(job.id, timeout=PATIENCE) for _, job in jobs]
            lines = [line.split() for line in (self._home / name).read_text().splitlines()]
            starts = [at for at, _ in jobs] + [np.inf]
            for job, start, end in zip(ended, starts, starts[1:], strict=False):
                self._judge(
                    name, job, [(float(at), point) for at, point in lines if start <= float(at) < end]
                )
        return self.tally

    def _judge(self, name: str, job: Job, evaluations: list[tuple[float, str]]) -> None:
        tally, needed = self.tally, deque[str]()

        def undisturbed(points: np.ndarray) -> np.ndarray:
            needed.extend(point.tobytes().hex() for point in points)
            return self._values(points)

        tally.jobs += 1
        if job.state != "succeeded":
            print(f"Job {job.id} is {job.state}: {job.error}")
            return
        calm = sparsight.learn(undisturbed, n=N, seed=job.seed, on_failure="skip")
        result, usage = self._client.result(job.id), self._client.usage(name, job=job.id)
        found, terms = result.spectrum.to_dict(), self._terms
        true = found.keys() == terms.keys() and all(abs(found[at] - terms[at]) < 1e-9 for at in terms)
        tally.right += true and result.status == "exact" and result.queries == calm.queries
        tally.agreeing += len({(each.queries, each.failures) for each in (job, result, usage)}) == 1
        tally.queries += job.queries
        tally.failures += job.failures
        tally.evaluations += len(evaluations)
        # A run asks some points twice on purpose, so a repeat is told by the order and not by a count.
        for at, point in evaluations:
            if needed and point == needed[0]:
                needed.popleft()
            else:
                last = max(0, bisect.bisect(self._history, (at,)) - 1)
                when, kind, number = self._history[last]
                tally.repeats[kind][number] += 1
                if kind in LOSSLESS:
                    earlier = self._history[max(0, last - 1)][1]
                    print(f"{name}: {at - when:.1f} s after {kind} (before: {earlier})", file=sys.stderr)


def survive(
    database_url: str,
    kinds: list[str],
    seed: int,
    seconds_per_point: float = SECONDS_PER_POINT,
) -> Tally:
    """Keep two jobs running, and make one interruption of each listed kind."""
    with ExitStack() as stack:
        trial = _Trial(stack, database_url, seed, seconds_per_point)
        for kind in kinds:
            trial.interrupt(kind)
        return trial.judge()


def _schedule(database: str, *, quick: bool) -> list[str]:
    kinds = [kind for kind, count in INTERRUPTIONS.items() for _ in range(1 if quick else count)]
    random.Random(database).shuffle(kinds)
    # SQLite has no connection to cut.
    return [kind.replace("database", "connection") if database == "SQLite" else kind for kind in kinds]


def main() -> None:
    options = arguments(__doc__).parse_args()
    with databases() as urls, ThreadPoolExecutor() as pool:
        running = {
            name: pool.submit(survive, url, _schedule(name, quick=options.quick), seed)
            for seed, (name, url) in enumerate(urls.items())
        }
        tallies = {name: trial.result() for name, trial in running.items()}
    totals = [
        [name, t.jobs, t.right, t.agreeing, t.queries, t.failures, t.evaluations, f"{t.slowest_stop:.1f}"]
        for name, t in tallies.items()
    ]
    repeats = {kind: [n for t in tallies.values() for n in t.repeats.get(kind, ())] for kind in INTERRUPTIONS}
    by_kind = [
        [kind, len(counts), sum(counts), max(counts), f"{max(counts) * SECONDS_PER_POINT:.1f}"]
        for kind, counts in repeats.items()
    ]
    header = ["database", "jobs", "right", "counts agree", "queries", "failed points", "evaluations"]
    publish(
        "faults",
        "## Interrupted jobs\n\n"
        "`python -m benchmarks.faults` keeps two jobs running, one on a hosted function and one through a\n"
        f"URL, and interrupts them at random moments. The function sleeps {1000 * SECONDS_PER_POINT:.0f} ms "
        "a point, gives NaN at one\npoint in 30, and writes down each point that it evaluates. A job is "
        "right if it is exact, with the true\nspectrum and the queries of an undisturbed run. Its counts "
        "agree if its record, its result and the query\nlog give the same queries and failures.\n\n"
        + table([*header, "slowest SIGTERM, s"], totals)
        + "\n\nAn evaluation is repeated if an undisturbed run does not make it. Both databases together:\n\n"
        + table(["interruption", "times", "repeated in all", "most at one time", "that in seconds"], by_kind),
        write=options.write,
    )
    if any(not t.jobs == t.right == t.agreeing for t in tallies.values()):
        raise SystemExit("Some jobs ended wrong.")
    if lossy := [kind for kind in LOSSLESS if any(repeats[kind])]:
        raise SystemExit(f"Evaluations were repeated after: {'; '.join(lossy)}.")


if __name__ == "__main__":
    main()

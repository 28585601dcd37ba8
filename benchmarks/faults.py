"""Kill servers and workers at random moments, and check that every job still ends right."""

from __future__ import annotations

import random
import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path

import sparsight
from benchmarks.cluster import Cluster, databases, reserved_port
from benchmarks.record import arguments, publish, table
from sparsight_client import Client, Job

N = 24
JOBS_AT_ONCE = 2
PATIENCE = 120.0

FUNCTION = """
import time

import numpy as np

TERMS = {terms}


def slow(x):
    time.sleep(0.04)
    return sum(value * (1.0 - 2.0 * (x[:, list(place)].sum(axis=1) % 2)) for place, value in TERMS.items())
"""


@dataclass
class Tally:
    kills: dict[str, int] = field(default_factory=lambda: {"serve": 0, "worker": 0})
    jobs: int = 0
    right: int = 0
    """Jobs with the true spectrum, and the queries of an undisturbed run with the same seed."""
    agreeing: int = 0
    """Jobs whose record, result and entries in the query log give the same count."""
    reported: int = 0
    logged: int = 0


def random_terms(rng: random.Random) -> dict[tuple[int, ...], float]:
    return {tuple(sorted(rng.sample(range(N), rng.randint(1, 4)))): rng.uniform(1, 2) for _ in range(10)}


def survive(database_url: str, victims: list[str], seed: int) -> Tally:
    """Keep jobs running, on a hosted oracle and on its URL, and kill one process for each victim."""
    rng, tally = random.Random(seed), Tally()
    terms = random_terms(rng)
    with tempfile.TemporaryDirectory() as folder, reserved_port() as port:
        module, url = Path(folder) / "hidden.py", f"http://127.0.0.1:{port}"
        module.write_text(FUNCTION.format(terms=terms), encoding="utf-8")
        settings = {"function": f"{module}:slow", "n": N, "function_batch_size": 12, "oracle_retries": 20}
        commands = {"serve": ("--port", port, "--job-slots", 0, "--allow-oracle", url), "worker": ()}
        with Cluster(Path(folder), database_url, **settings) as cluster, Client(url, retries=20) as client:
            running = {kind: cluster.start(kind, *flags) for kind, flags in commands.items()}
            running["serve"].ready()
            oracles = ["slow", f"{url}/v1/oracles/slow"]
            for kind in victims:
                _wait_for_answers(client, oracles)
                time.sleep(rng.uniform(0, 0.4))
                running[kind].kill()
                tally.kills[kind] += 1
                running[kind] = cluster.start(kind, *commands[kind])
                running[kind].ready()
            for job in list(client.jobs()):
                _judge(client, client.wait(job.id, timeout=PATIENCE), terms, tally)
            tally.logged = client.usage("slow").queries
    return tally


def _wait_for_answers(client: Client, oracles: list[str]) -> None:
    """Top up the jobs, and return once each has had a new answer, so that a kill meets work in progress."""
    deadline = time.monotonic() + PATIENCE
    before = {job.id: job.queries for job in client.jobs()}
    while time.monotonic() < deadline:
        jobs = list(client.jobs())
        active = [job for job in jobs if not job.done]
        if len(active) < JOBS_AT_ONCE:
            client.submit(oracles[len(jobs) % 2], seed=len(jobs))
        elif all(job.queries > before.get(job.id, 0) for job in active):
            return
        time.sleep(0.15)
    raise TimeoutError(f"The jobs made no progress: {active}")


def _judge(client: Client, job: Job, terms: dict[tuple[int, ...], float], tally: Tally) -> None:
    tally.jobs += 1
    tally.reported += job.queries
    if job.state != "succeeded":
        print(f"Job {job.id} is {job.state}: {job.error}")
        return
    result, truth = client.result(job.id), sparsight.Spectrum.from_dict(terms, n=N)
    found = result.spectrum.to_dict()
    true = found.keys() == terms.keys() and all(abs(found[at] - terms[at]) < 1e-9 for at in terms)
    undisturbed = sparsight.learn(truth, n=N, seed=job.seed)
    tally.right += true and result.status == "exact" and result.queries == undisturbed.queries
    tally.agreeing += job.queries == result.queries == client.usage("slow", job=job.id).queries


def main() -> None:
    options = arguments(__doc__).parse_args()
    kills, rng, rows = 2 if options.quick else 25, random.Random(0), []
    with databases() as urls:
        for seed, (name, url) in enumerate(urls.items()):
            victims = [("worker", "serve")[at % 2] for at in range(kills)]
            rng.shuffle(victims)
            t = survive(url, victims, seed)
            rows.append([name, *t.kills.values(), t.jobs, t.right, t.agreeing, t.reported, t.logged])
    header = ["database", "servers killed", "workers killed", "jobs", "right", "counts agree"]
    publish(
        "faults",
        "## Jobs under kill -9\n\n"
        "`python -m benchmarks.faults` keeps two jobs running, on a slow hosted function and on its URL,\n"
        "and kills the server or the worker at random moments. A job is right if it has the true spectrum\n"
        "and the queries of an undisturbed run. The target is every job right and every count agreeing.\n\n"
        + table([*header, "queries by the jobs", "queries in the log"], rows),
        write=options.write,
    )
    if not all(row[3] == row[4] == row[5] and row[6] == row[7] for row in rows):
        raise SystemExit("Some jobs ended wrong.")


if __name__ == "__main__":
    main()

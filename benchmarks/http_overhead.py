"""What it costs to have the oracle behind HTTP."""

from __future__ import annotations

import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median

import sparsight
from benchmarks import workloads
from benchmarks.cluster import Cluster, databases
from benchmarks.record import arguments, publish, table
from sparsight.oracles import Oracle
from sparsight_client import Client


def timed(connect: Callable[[], Oracle], workload: workloads.Workload, seed: int) -> tuple[float, int]:
    start = time.perf_counter()
    result = sparsight.learn(connect(), seed=seed)
    seconds = time.perf_counter() - start
    if not workload.matches(result):
        raise SystemExit(f"Seed {seed} gave the wrong spectrum.")
    return seconds, result.queries


def one_seed(client: Client, seed: int) -> tuple[float, float, int, int]:
    """Seconds in this process, seconds through HTTP, queries and requests."""
    workload, name = workloads.generic(seed), f"generic-{seed}"
    terms = [{"variables": place, "value": value} for place, value in workload.truth.items()]
    client.add_oracle(name, {"kind": "polynomial", "n": workload.oracle.n, "terms": terms})
    local, queries = timed(lambda: workload.oracle, workload, seed)
    remote, _ = timed(lambda: client.oracle(name), workload, seed)
    return local, remote, queries, client.usage(name).requests


def measure(database_url: str, seeds: int) -> list[object]:
    with tempfile.TemporaryDirectory() as folder, Cluster(Path(folder), database_url) as cluster:
        client = Client(cluster.start("serve").ready())
        _warm_up, *runs = [one_seed(client, seed) for seed in range(seeds + 1)]
    local, remote, queries, requests = (median(column) for column in zip(*runs, strict=True))
    times = [f"{local:.3f}", f"{remote:.3f}", f"{remote / local:.2f}", f"{remote - local:.3f}"]
    return [round(queries), round(requests), *times]


def main() -> None:
    options = arguments(__doc__).parse_args()
    with databases() as urls:
        rows = [[name, *measure(url, 3 if options.quick else 10)] for name, url in urls.items()]
    header = ["database", "queries", "requests", "in process, s", "through HTTP, s", "ratio", "more, s"]
    publish(
        "http_overhead",
        "## The cost of HTTP\n\n"
        "`python -m benchmarks.http_overhead` learns `generic` (n = 64, 1,000 terms) in one process, and\n"
        "through a server on loopback that logs each request durably. Wall times are medians of 10 seeds,\n"
        "connecting included.\n\n" + table(header, rows),
        write=options.write,
    )


if __name__ == "__main__":
    main()

"""Many clients at once: queries per second, the count, and liveness while jobs decode."""

from __future__ import annotations

import json
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import httpx
import numpy as np

from benchmarks.cluster import Cluster, databases
from benchmarks.record import arguments, publish, table
from sparsight.space import patterns
from sparsight.space.domain import Cube
from sparsight_client import Client
from sparsight_client.models import BINARY

CLIENTS = 32
N = 64


@dataclass(frozen=True)
class Load:
    """One request, which every client sends again and again."""

    name: str
    queries: int
    content: bytes
    media_type: str


@dataclass(frozen=True)
class Outcome:
    seconds: float
    statuses: list[int]
    health_seconds: list[float]


def loads() -> list[Load]:
    rng, cube = np.random.default_rng(0), Cube(N)
    rows = cube.random_rows(rng, 1000)
    texts = ["".join(map(str, point)) for point in cube.to_points(rows)]
    cosets = patterns.Cosets(cube, rows[:10], rows[10:26])
    return [
        Load("1 point, JSON", 1, json.dumps({"points": texts[:1]}).encode(), "application/json"),
        Load("1,000 points, JSON", 1000, json.dumps({"points": texts}).encode(), "application/json"),
        Load("1,000 points, binary", 1000, patterns.encode(patterns.Points(cube, rows)), BINARY),
        Load("16 cosets of 1,024, binary", cosets.size, patterns.encode(cosets), BINARY),
    ]


def hypergraph(n: int, edges: int) -> dict[str, object]:
    rng = np.random.default_rng(n)
    listed = [rng.choice(n, rng.integers(2, 7), replace=False).tolist() for _ in range(edges)]
    return {"kind": "hypergraph", "n": n, "edges": listed}


def crowd(url: str, oracle: str, load: Load, requests: int) -> Outcome:
    """Each client sends `requests` requests, without retries, while another asks /healthz."""
    headers = {"Content-Type": load.media_type, "Accept": load.media_type}
    limits = httpx.Limits(max_connections=1)
    clients = [
        httpx.Client(verify=False, trust_env=False, timeout=120, limits=limits) for _ in range(CLIENTS + 1)
    ]

    def send(http: httpx.Client) -> list[int]:
        with http:
            path = f"{url}/v1/oracles/{oracle}/query"
            return [
                http.post(path, content=load.content, headers=headers).status_code for _ in range(requests)
            ]

    def timed(http: httpx.Client) -> tuple[list[int], float]:
        return send(http), time.perf_counter()

    health = []
    with ThreadPoolExecutor(CLIENTS) as pool, clients.pop() as watcher:
        start = time.perf_counter()
        futures = [pool.submit(timed, http) for http in clients]
        while not health or not all(future.done() for future in futures):
            health.append(watcher.get(f"{url}/healthz").raise_for_status().elapsed.total_seconds())
            time.sleep(0.05)
    statuses, ends = zip(*(future.result() for future in futures), strict=True)
    return Outcome(max(ends) - start, [status for each in statuses for status in each], health)


def _row(client: Client, name: str, load: Load, requests: int) -> list[object]:
    before = client.usage("crowd").queries
    outcome = crowd(client.url, "crowd", load, requests)
    sent = len(outcome.statuses)
    return [
        name,
        round(sent / outcome.seconds),
        round(sent * load.queries / outcome.seconds),
        sum(status != 200 for status in outcome.statuses),
        client.usage("crowd").queries - before - sent * load.queries,
        f"{1000 * np.median(outcome.health_seconds):.0f} / {1000 * max(outcome.health_seconds):.0f}",
    ]


def measure(database_url: str, requests: int) -> list[list[object]]:
    with tempfile.TemporaryDirectory() as folder, Cluster(Path(folder), database_url) as cluster:
        client = Client(cluster.start("serve").ready())
        client.add_oracle("crowd", hypergraph(N, 50))
        client.add_oracle("large", hypergraph(1000, 400))
        crowd(client.url, "crowd", loads()[-1], 1)
        rows = [_row(client, load.name, load, requests) for load in loads()]
        jobs = [client.submit("large", seed=seed) for seed in range(40)]
        while client.job(jobs[0].id).queries == 0 and not client.job(jobs[0].id).done:
            time.sleep(0.1)
        rows.append(_row(client, "the same, while two jobs decode", loads()[-1], requests))
        if client.job(jobs[-1].id).done:
            raise SystemExit("The jobs ended before the clients did, so the last row is not what it says.")
        return rows


def main() -> None:
    options = arguments(__doc__).parse_args()
    with databases() as urls:
        rows = [
            [name, *row] for name, url in urls.items() for row in measure(url, 3 if options.quick else 40)
        ]
    header = [
        "database",
        "request",
        "requests/s",
        "queries/s",
        "errors",
        "miscount",
        "/healthz median / worst, ms",
    ]
    publish(
        "service",
        "## The server under 32 clients\n\n"
        f"`python -m benchmarks.service` has {CLIENTS} clients query the cuts of 50 edges on {N}\n"
        "nodes through one server process. The clients and the database share its cores.\n"
        "The targets are no error and no miscount.\n\n" + table(header, rows),
        write=options.write,
    )


if __name__ == "__main__":
    main()

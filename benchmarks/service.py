"""Many clients at once: queries per second, the count, and liveness while jobs decode."""

from __future__ import annotations

import asyncio
import json
import re
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import httpx
import numpy as np
import psutil

from benchmarks.cluster import Cluster, databases, reserved_port
from benchmarks.record import arguments, publish, table
from sparsight.space import patterns
from sparsight.space.domain import Cube
from sparsight_client import Client
from sparsight_client.models import BINARY
from sparsight_server.settings import Settings
from sparsight_server.store.database import Database
from sparsight_server.store.key_store import Keys

CLIENTS = 32
N = 64

BARE_SERVER = """
import sys

import uvicorn
from fastapi import FastAPI

app = FastAPI()


@app.post("/v1/oracles/crowd/query")
async def nothing():
    return {}


uvicorn.run(app, port=int(sys.argv[1]), access_log=False, log_level="warning", server_header=False)
"""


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


async def _send_in_turn(port: int, request: bytes, count: int) -> None:
    """A client that costs far less than a server does, which httpx does not."""
    reader, writer = await asyncio.open_connection("127.0.0.1", port)
    for _ in range(count):
        writer.write(request)
        head = await reader.readuntil(b"\r\n\r\n")
        body = await reader.readexactly(int(re.search(rb"content-length: (\d+)", head)[1]))
        if not head.startswith(b"HTTP/1.1 200"):
            raise SystemExit(f"A request failed: {body}")
    writer.close()


def _rates(pid: int, port: int, key: str, requests: int) -> tuple[float, float]:
    """Requests per second, and per second of the server's CPU time."""
    body = loads()[0].content
    head = f"POST /v1/oracles/crowd/query HTTP/1.1\r\nHost: 127.0.0.1\r\nAuthorization: Bearer {key}\r\n"
    request = f"{head}Content-Length: {len(body)}\r\n\r\n".encode() + body

    async def everyone() -> None:
        await asyncio.gather(*(_send_in_turn(port, request, requests) for _ in range(CLIENTS)))

    process = psutil.Process(pid)
    start, busy = time.perf_counter(), sum(process.cpu_times()[:2])
    asyncio.run(everyone())
    sent = CLIENTS * requests
    return sent / (time.perf_counter() - start), sent / (sum(process.cpu_times()[:2]) - busy)


def against_bare_route(database_url: str, requests: int) -> list[object]:
    """One-point requests under a query key. The two servers take five turns each."""
    with (
        tempfile.TemporaryDirectory() as folder,
        reserved_port() as bare_port,
        subprocess.Popen([sys.executable, "-c", BARE_SERVER, str(bare_port)]) as bare,
        Cluster(Path(folder), database_url) as cluster,
        closing(Database.open(Settings(database_url=database_url))) as database,
    ):
        try:
            keys = Keys(database)
            admin, key = keys.add("admin", "admin"), keys.add("crowd", "query", oracles=["crowd"])
            server = cluster.start("serve", "--job-slots", 0)
            client = Client(server.ready(), api_key=admin)
            client.add_oracle("crowd", hypergraph(N, 50))
            client.oracle("crowd")(["0" * N])
            both = [(server.process.pid, int(client.url.rpartition(":")[2])), (bare.pid, bare_port)]
            turns = np.array([[_rates(*each, key, requests) for each in both] for _ in range(5)])
        finally:
            bare.kill()
        miscount = client.usage("crowd", caller="crowd").queries - 5 * CLIENTS * requests
    rates, ratios = np.median(turns[:, :, 0], axis=0), np.median(turns[:, 0] / turns[:, 1], axis=0)
    return [*map(round, rates), *(f"{ratio:.2f}" for ratio in ratios), miscount]


def main() -> None:
    options = arguments(__doc__).parse_args()
    with databases() as urls:
        rows = [
            [name, *row] for name, url in urls.items() for row in measure(url, 3 if options.quick else 40)
        ]
    with databases() as urls:
        small = [[name, *against_bare_route(url, 10 if options.quick else 100)] for name, url in urls.items()]
    small_header = ["database", "requests/s", "bare route", "ratio", "ratio by server CPU time", "miscount"]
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
        "A miscount is a difference between the queries sent and those in the log.\n\n"
        + table(header, rows)
        + "\n\nThose clients use httpx, which costs more than the server. Below, light clients send one\n"
        "point a request under a query key, and each reply follows its commit. They take five turns with a\n"
        "FastAPI route that does nothing, and the figures are medians.\n\n" + table(small_header, small),
        write=options.write,
    )


if __name__ == "__main__":
    main()

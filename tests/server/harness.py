"""Servers for tests: the real API on a loopback port, in a thread, and a proxy that misbehaves on cue."""

import json
import threading
import time
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx

from sparsight_client import Client
from sparsight_server.children import Spares
from sparsight_server.jobs.attempt import attempt
from sparsight_server.running import WebServer
from sparsight_server.settings import Settings
from sparsight_server.store import Store
from sparsight_server.store.claims import Claim, ClaimLostError
from sparsight_server.store.database import Database

BOOKS = {"kind": "hypergraph", "n": 5, "edges": [[0, 1, 2], [3, 4]]}
BOOKS_TERMS = {(): 1.25, (0, 1): -0.25, (0, 2): -0.25, (1, 2): -0.25, (3, 4): -0.5}
WIDE_TERMS = {(): 2.0, (1,): -1.5, (3, 29): 0.75, (0, 7, 8): 1.25, (5, 11, 12, 20): -0.6}
TONES_TERMS = {(0, 0): 1.0, (3, 5): 2 - 1j, (6, 1): -0.5j}


def polynomial(terms, n):
    return {"kind": "polynomial", "n": n, "terms": [{"variables": at, "value": v} for at, v in terms.items()]}


def tones(terms, shape):
    listed = [{"frequency": at, "value": [complex(v).real, complex(v).imag]} for at, v in terms.items()]
    return {"kind": "tones", "shape": shape, "terms": listed}


WIDE = polynomial(WIDE_TERMS, 30)
TONES = tones(TONES_TERMS, [7, 8])

_ANALYSTS = Spares()
"""An analysis's process keeps nothing of a server and starts slowly, so all the tests share these."""


def until(condition, seconds=90):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return value


class LocalServer:
    """Its jobs run when a test says so, in this process. The real workers have tests of their own."""

    def __init__(self, settings, store, url):
        self.settings, self.store, self.url = settings, store, url
        key = settings.admin_key
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        self.http = httpx.Client(base_url=url, headers=headers, timeout=120, verify=False, trust_env=False)
        self.client = Client(url, api_key=key, retries=0, timeout=120)
        self.service = None

    def oracle_url(self, name):
        return f"{self.url}/v1/oracles/{name}"

    def run_jobs(self, stop=None):
        for turn in self.store.jobs.turns():
            claim = Claim.take(self.store.database, turn.job_id, turn.number, worker="test", attempts=5)
            attempt(claim, self.service.host, self.settings, stop or threading.Event())
            with suppress(ClaimLostError):
                claim.stop()

    def finish(self, job):
        self.run_jobs()
        return self.client.job(job.id)


@contextmanager
def local_server(folder, *, run_jobs=False, own_analysts=False, **options):
    settings = Settings(**{"data_dir": folder, "port": 0, **options})
    with closing(Database.open(settings)) as database, closing(WebServer(settings, Store(database))) as web:
        server = LocalServer(settings, web.service.store, web.url)
        server.service = web.service
        unshared = web.service.analysts.children
        web.service.analysts.children = unshared if own_analysts else _ANALYSTS
        if run_jobs:
            web.service.on_queued = server.run_jobs
        thread = threading.Thread(target=web.run, daemon=True)
        thread.start()
        try:
            with server.http, server.client:
                yield server
        finally:
            web.stop()
            thread.join()
            web.service.analysts.children = unshared


def refusal(response, status, slug=None):
    """The detail of a problem document, which must have this status and type."""
    assert response.status_code == status, response.text
    assert response.headers["Content-Type"] == "application/problem+json"
    problem = response.json()
    assert problem["status"] == status and problem["title"]
    assert slug is None or problem["type"] == f"urn:sparsight:{slug}"
    return problem["detail"]


@dataclass
class Answer:
    status: int = 200
    content: bytes = b""
    headers: dict = field(default_factory=dict)

    @classmethod
    def of_json(cls, data, status=200):
        return cls(status, json.dumps(data).encode(), {"Content-Type": "application/json"})


@contextmanager
def mock_server(respond):
    """`respond(request)` gives an `Answer`, or None to hang up. Yields the URL."""

    class Handler(BaseHTTPRequestHandler):
        disable_nagle_algorithm = True

        def do_GET(self):
            self.content = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            if (answer := respond(self)) is not None:
                with suppress(OSError):
                    self.send_response(answer.status)
                    for name, value in {**answer.headers, "Content-Length": len(answer.content)}.items():
                        self.send_header(name, str(value))
                    self.end_headers()
                    self.wfile.write(answer.content)

        do_POST = do_GET

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


class Proxy:
    """Passes requests to a server. `fault(number, forward)` may answer a query in its place."""

    def __init__(self, server):
        self.queries = 0
        self.fault = lambda number, forward: forward()
        self._server = server

    def __call__(self, request):
        def forward():
            headers = {name: value for name, value in request.headers.items() if name != "Host"}
            reply = self._server.http.request(
                request.command, request.path, content=request.content, headers=headers
            )
            return Answer(reply.status_code, reply.content, {"Content-Type": reply.headers["Content-Type"]})

        if request.command == "GET":
            return forward()
        self.queries += 1
        return self.fault(self.queries, forward)

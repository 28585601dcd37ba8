"""The fixtures of the server's and the client's tests."""

import os
import sys
from contextlib import ExitStack
from types import SimpleNamespace

import pytest

from benchmarks.cluster import postgres, reserved_port
from sparsight_client import transport
from sparsight_server.cli import main
from tests.server.harness import BOOKS, TONES, WIDE, Proxy, local_server, mock_server

__all__ = [
    "cli",
    "database_url",
    "dead_url",
    "evaluations",
    "new_postgres_database",
    "own_settings",
    "pauses",
    "proxy",
    "server",
    "start",
]


@pytest.fixture(autouse=True)
def own_settings(monkeypatch, tmp_path, dead_url):
    """No test reaches the developer's own database or server."""
    for name in [name for name in os.environ if name.startswith("SPARSIGHT_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("SPARSIGHT_DATA_DIR", str(tmp_path / "default"))
    monkeypatch.setenv("SPARSIGHT_SERVER", dead_url)
    monkeypatch.setattr(sys, "path", list(sys.path))


@pytest.fixture
def evaluations(monkeypatch, tmp_path):
    """The points that `tests.server.functions` have evaluated, in any process."""
    (path := tmp_path / "evaluations").touch()
    monkeypatch.setenv("EVALUATIONS", str(path))
    return lambda: path.read_text().split()


@pytest.fixture
def dead_url():
    with reserved_port() as port:
        yield f"http://127.0.0.1:{port}"


@pytest.fixture(scope="session")
def new_postgres_database():
    with postgres() as new_database:
        yield new_database


@pytest.fixture(params=["sqlite", "postgres"])
def database_url(request, tmp_path):
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path}/sparsight.db"
    return request.getfixturevalue("new_postgres_database")()


@pytest.fixture
def start(tmp_path_factory):
    """Start a server with these settings."""
    with ExitStack() as stack:
        yield lambda **options: stack.enter_context(local_server(tmp_path_factory.mktemp("data"), **options))


@pytest.fixture
def server(start):
    """A server with the oracles `books`, `wide` and `tones`."""
    started = start()
    for name, spec in {"books": BOOKS, "wide": WIDE, "tones": TONES}.items():
        started.client.add_oracle(name, spec)
    return started


@pytest.fixture
def proxy(server):
    in_front = Proxy(server)
    with mock_server(in_front) as url:
        in_front.url = url
        yield in_front


@pytest.fixture
def pauses(monkeypatch):
    """The pauses between retries, which are noted and not waited for."""
    noted, clock = [], transport.time
    monkeypatch.setattr(
        transport, "time", SimpleNamespace(sleep=noted.append, monotonic=clock.monotonic, time=clock.time)
    )
    return noted


@pytest.fixture
def cli(monkeypatch, capsys):
    """Run `sparsight` in this process, and check its exit status."""

    def run(*arguments, status=0):
        monkeypatch.setattr(sys, "argv", ["sparsight", *map(str, arguments)])
        with pytest.raises(SystemExit) as leaving:
            main()
        output = capsys.readouterr()
        assert (leaving.value.code or 0) == status, output.err
        return output

    return run

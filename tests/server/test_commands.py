"""`serve`, `worker`, `keys` and the settings, and what every command shares."""

import json
import subprocess
import sys

import pytest

from sparsight_client import AccessError, Client
from sparsight_server import running
from sparsight_server.settings import load_settings


@pytest.fixture(autouse=True)
def keep_the_test_runs_logging(monkeypatch):
    monkeypatch.setattr(running, "configure_logs", lambda settings: None)


@pytest.mark.parametrize(
    "arguments", [["--help"], *([name, "--help"] for name in ("learn", "explain", "plan"))]
)
def test_help_loads_no_heavy_library(arguments):
    command = [sys.executable, "-X", "importtime", "-m", "sparsight_server", *arguments]
    run = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.split("|")[-1].strip() for line in run.stderr.splitlines()}
    assert "Usage: sparsight" in run.stdout and "typer" in loaded
    assert not loaded & {"numpy", "numba", "fastapi", "sqlalchemy", "httpx", "dbos", "rich"}


def test_flags_override_variables_and_lists_take_commas_or_json(monkeypatch):
    for name, value in {
        "PORT": "1",
        "SHAPE": "5, 6",
        "ALLOW_ORACLE": '["a", "b"]',
        "MAX_POINTS": "9",
    }.items():
        monkeypatch.setenv(f"SPARSIGHT_{name}", value)
    settings = load_settings({"port": 2, "allow_oracle": ()})
    assert (settings.port, settings.shape, settings.allow_oracle, settings.max_points) == (
        2,
        [5, 6],
        ["a", "b"],
        9,
    )


def test_serve_refuses_bad_settings_before_it_listens(cli, monkeypatch, tmp_path):
    monkeypatch.setattr(running, "_listen", lambda *_: pytest.fail("it went on to listen"))
    (tmp_path / "file").touch()
    for arguments, cause in [
        (["--host", "0.0.0.0"], "needs an API key"),
        (["--port", 70_000], "--port"),
        (["--n", 3], "give --function"),
        (["--function", "parity", "--n", 3], "MODULE:NAME"),
        (["--function", "no_such_module:f", "--n", 3], "No module named"),
        (["--function", "tests.server.functions:NOT_A_FUNCTION", "--n", 3], "must be callable"),
        (["--function", "tests.server.functions:parity"], "either --n"),
        (["--function", "tests.server.functions:wave", "--shape", "5,x"], "--shape"),
        (["--allow-oracle", "nowhere"], "A URL must look like"),
        (["--data-dir", tmp_path / "file"], "Cannot keep the database"),
    ]:
        assert cause in cli("serve", *arguments, status=2).err
    assert "--job-slots" in cli("worker", "--job-slots", 0, status=2).err
    for name, value in {
        "ADMIN_KEY": "hunter2",
        "DATABASE_URL": "mysql://a:hunter2@/b",
        "ORACLE_KEYS": "hunter2",
    }.items():
        with monkeypatch.context() as patch:
            patch.setenv(f"SPARSIGHT_{name}", value)
            message = cli("serve", status=2).err
        assert f"SPARSIGHT_{name}" in message and "hunter2" not in message


def test_serve_names_a_port_or_a_database_that_it_cannot_have(cli, start, dead_url, monkeypatch, tmp_path):
    assert "already in use" in cli("serve", "--port", start().url.rpartition(":")[2], status=1).err
    (tmp_path / "sparsight.db").write_text("These are not the pages of a database. " * 9)
    assert "not a database" in cli("serve", "--port", 0, "--data-dir", tmp_path, status=1).err
    monkeypatch.setenv(
        "SPARSIGHT_DATABASE_URL", dead_url.replace("http://", "postgresql://a:hunter2@") + "/b"
    )
    message = cli("serve", "--port", 0, status=1).err
    assert "database is unavailable" in message and "hunter2" not in message


def test_keys_are_added_limited_listed_and_revoked(cli, server):
    where = ["--data-dir", server.settings.data_dir]
    assert "--oracle" in cli("keys", "add", "bob", *where, status=2).err
    bob = Client(server.url, api_key=cli("keys", "add", "bob", "--oracle", "books", "--quota", 1, *where).out)
    cli("keys", "quota", "bob", 5, *where)
    bob.oracle("books")(["00000"] * 2)
    (listed,) = json.loads(cli("keys", "list", "--json", *where).out)
    assert (listed["name"], listed["queries"], listed["quota"]) == ("bob", 2, 5)
    cli("keys", "revoke", "bob", *where)
    assert "revoked" in cli("keys", "list", *where).out
    with pytest.raises(AccessError):
        bob.oracle_info("books")
    assert "no key named" in cli("keys", "revoke", "eve", *where, status=2).err

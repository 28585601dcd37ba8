"""Keys, roles, origins, and where a job may send its queries."""

import json
import logging

import pytest

from sparsight import InputError
from sparsight_client import AccessError, Client, QuotaError
from sparsight_server.access import AllowedOracles, check_exposure
from sparsight_server.logs import _Formatter
from sparsight_server.settings import Settings
from tests.server.harness import BOOKS, Answer, mock_server, refusal

ADMIN_KEY = "an-admin-key-for-tests"


def test_listening_beyond_loopback_needs_a_key_that_works(server):
    keys, exposed = server.store.keys, Settings(host="0.0.0.0")
    with pytest.raises(InputError, match="needs an API key"):
        check_exposure(exposed, keys)
    check_exposure(Settings(host="0.0.0.0", admin_key=ADMIN_KEY), keys)
    keys.add("ann", "admin")
    check_exposure(exposed, keys)
    keys.revoke("ann")
    with pytest.raises(InputError, match="needs an API key"):
        check_exposure(exposed, keys)


def test_without_keys_a_web_page_cannot_drive_the_server(server):
    for headers in (
        {"Origin": "https://pages.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1"},
        {"Host": "rebound.example"},
        {"Host": "127.0.0.1.example:80"},
    ):
        refusal(server.http.post("/v1/jobs", json={"oracle": "books"}, headers=headers), 403, "forbidden")
        refusal(server.http.get("/healthz", headers=headers), 403)
    for headers in ({"Origin": server.url}, {"Host": "localhost:1"}, {"Host": "[::1]:1"}):
        assert server.http.get("/v1/jobs", headers=headers).json()["items"] == []


def test_the_first_key_locks_a_running_server_for_good(server):
    key = server.store.keys.add("ann", "admin")
    for path in ("/v1/oracles", "/v1/jobs", "/v1/nothing", "/metrics"):
        response = server.http.get(path)
        refusal(response, 401, "key-required")
        assert response.headers["WWW-Authenticate"] == "Bearer"
    assert server.http.get("/healthz", headers={"Host": "solver.example"}).status_code == 200
    assert server.http.get("/v1/oracles", headers={"X-API-Key": key}).status_code == 200
    assert Client(server.url, api_key=key).submit("books").caller == "ann"
    server.store.keys.revoke("ann")
    for given in (key, None):
        with pytest.raises(AccessError):
            Client(server.url, api_key=given).oracle_info("books")


def test_a_query_key_only_queries_its_oracles_within_its_quota(start):
    server = start(admin_key=ADMIN_KEY)
    for name in ("mine", "other"):
        server.client.add_oracle(name, {**BOOKS, "notes": ["One edge was listed twice."]})
    server.client.oracle("mine")(["00000"] * 9)
    key = server.store.keys.add("bob", "query", oracles=["mine"], quota=3)
    bob = Client(server.url, api_key=key)
    assert [(oracle.name, oracle.notes) for oracle in bob.oracles()] == [("mine", [])]
    assert server.client.oracle("mine").notes and not bob.oracle("mine").notes
    bob.oracle("mine")(["00000"] * 2)
    with pytest.raises(QuotaError, match="key 'bob'"):
        bob.oracle("mine")(["00000"] * 2)
    assert bob.usage("mine").by_caller == {"bob": 2}
    assert server.client.usage("mine").by_caller == {"admin-key": 9, "bob": 2}

    headers, job = {"Authorization": f"Bearer {key}"}, server.client.submit("mine").id
    refusal(server.http.get("/v1/oracles/mine/log?caller=admin-key", headers=headers), 403)
    allowed = set()
    for path, operations in server.http.get("/openapi.json").json()["paths"].items():
        for method in operations:
            if "{name}" in path:
                refusal(server.http.request(method, path.format(name="other"), headers=headers), 403)
            if (
                server.http.request(method, path.format(name="mine", job_id=job), headers=headers).status_code
                != 403
            ):
                allowed.add(f"{method} {path.removeprefix('/v1/oracles')}")
    own = {f"get /{{name}}{end}" for end in ("", "/usage", "/log", "/log.csv")}
    assert allowed == own | {"get ", "post /{name}/query", "get /v1/caller", "get /healthz", "get /readyz"}


def test_one_callers_idempotency_key_does_not_answer_another(start):
    server = start(admin_key=ADMIN_KEY)
    server.client.add_oracle("books", BOOKS)
    for key in (ADMIN_KEY, server.store.keys.add("bob", "query", oracles=["books"])):
        headers = {"Authorization": f"Bearer {key}", "Idempotency-Key": "k"}
        server.http.post("/v1/oracles/books/query", json={"points": ["00000"]}, headers=headers)
    assert server.client.usage("books").by_caller == {"admin-key": 1, "bob": 1}


def test_only_urls_under_an_allowed_one_pass(dead_url):
    allowed = AllowedOracles(Settings(allow_oracle=[f"{dead_url}/v1/oracles/"]))
    assert allowed.check(f"{dead_url}/v1/oracles/f/") == f"{dead_url}/v1/oracles/f"
    for url in (
        dead_url,
        f"{dead_url}/v1/oracles-private/f",
        f"{dead_url}/v1/oracles/../jobs",
        f"{dead_url}/v1/oracles/%2e%2e/jobs",
        f"{dead_url}/v1/oracles/..;/jobs",
        f"{dead_url}/v1/oracles/f?next=1",
        f"{dead_url[:-1]}/v1/oracles/f",
        f"{dead_url}@localhost/v1/oracles/f",
        dead_url.replace("http", "https") + "/v1/oracles/f",
        dead_url.replace("http", "file") + "/v1/oracles/f",
    ):
        with pytest.raises((AccessError, InputError)):
            allowed.check(url)


def test_a_job_reaches_neither_a_url_that_is_not_allowed_nor_the_target_of_a_redirect(start):
    reached = []
    with (
        mock_server(reached.append) as inner,
        mock_server(lambda _: Answer(307, headers={"Location": inner})) as outer,
    ):
        solver = start(allow_oracle=[outer])
        assert "--allow-oracle" in refusal(solver.http.post("/v1/jobs", json={"oracle": inner}), 403)
        job = solver.finish(solver.client.submit(f"{outer}/v1/oracles/f"))
    assert "Redirects are not followed" in job.error.detail and reached == []


def test_a_worker_with_a_list_of_its_own_keeps_to_it(start, dead_url):
    solver = start(allow_oracle=[dead_url])
    job = solver.client.submit(f"{dead_url}/f")
    solver.settings = solver.settings.model_copy(update={"allow_oracle": [f"{dead_url}/other"]})
    assert "may not query" in solver.finish(job).error.detail


def test_credentials_for_a_remote_oracle_are_used_and_never_shown(start, caplog, pauses):
    caplog.set_level(logging.DEBUG, "sparsight")
    remote = start(admin_key=ADMIN_KEY)
    remote.client.add_oracle("books", BOOKS)
    with mock_server(
        lambda request: Answer.of_json({"detail": request.headers["Authorization"]}, 500)
    ) as echo:
        with_password = echo.replace("//", "//user:hunter2@")
        solver = start(allow_oracle=[remote.url, with_password], oracle_keys={remote.url: ADMIN_KEY})
        assert solver.finish(solver.client.submit(remote.oracle_url("books"))).state == "succeeded"
        assert "Basic ***" in solver.finish(solver.client.submit(echo)).error.detail
    refused = [
        solver.http.post("/v1/jobs", json=body)
        for body in (
            {"oracle": with_password},
            {"oracle": f"{echo}/f?token=hunter2"},
            {"oracle": echo, "api_key": "hunter2"},
            {"oracle": with_password + "/x" * 2000},
        )
    ]
    shown = "".join(refusal(each, 422) for each in refused) + solver.http.get("/v1/jobs").text + caplog.text
    stored = b"".join(path.read_bytes() for path in solver.settings.data_dir.iterdir())
    for secret in ("hunter2", ADMIN_KEY):
        assert secret not in shown and secret.encode() not in stored


def test_a_bug_is_logged_with_the_request_id_and_not_shown(server, monkeypatch, caplog):
    def broken(name):
        raise RuntimeError("an inner secret")

    monkeypatch.setattr(server.store.oracles, "get", broken)
    caplog.handler.setFormatter(_Formatter(as_json=True))
    response = server.http.get("/v1/oracles/books", headers={"X-Request-Id": "trace-1"})
    assert "inner secret" not in refusal(response, 500) and response.headers["X-Request-Id"] == "trace-1"
    line = json.loads(caplog.text.splitlines()[0])
    assert line["request_id"] == "trace-1" and "inner secret" in line["exception"]

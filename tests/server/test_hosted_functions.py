"""Python functions that are slow, fail, crash or hang, judged by the points that they were really given."""

import logging
import os
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from urllib.parse import unquote

import numpy as np
import psutil
import pytest

from benchmarks.cluster import Cluster
from sparsight import OracleError
from sparsight.run.buyer import OUTAGE_FAILURES, Buyer
from sparsight_client import Client
from sparsight_server import functions as pools
from sparsight_server import hosting, logs
from tests.server import functions
from tests.server.harness import BOOKS, local_server, refusal, until

REPORT = {"Sparsight-Failures": "report"}
ADMIN = "an-admin-key-for-tests"
ALL_POINTS = [f"{number:08b}" for number in range(256)]


def hosted(*names):
    return [f"{functions.__file__}:{name}" for name in names]


def query(server, name, points, key=None, **headers):
    headers |= {"Idempotency-Key": key} if key else {}
    return server.http.post(f"/v1/oracles/{name}/query", json={"points": points}, headers=headers)


def add_key(server, name, oracles, quota=None):
    return {"Authorization": "Bearer " + server.store.keys.add(name, "query", oracles=oracles, quota=quota)}


@contextmanager
def abandoned(url, name, points, key):
    """A request whose sender hangs up when the block ends."""
    body = str({"points": points}).replace("'", '"')
    head = f"POST /v1/oracles/{name}/query HTTP/1.1\r\nHost: 127.0.0.1\r\nIdempotency-Key: {key}\r\n"
    with socket.create_connection(("127.0.0.1", int(url.rpartition(":")[2]))) as connection:
        connection.sendall(f"{head}Content-Length: {len(body)}\r\n\r\n{body}".encode())
        yield


def waiting(server):
    return sum(flight.waiters for flight in list(server.service.evaluations._flights.values()))


def test_a_function_is_not_called_again_for_a_retry(start, evaluations):
    server = start(function=hosted("random"), n=3)
    first, again = (query(server, "random", ["010"], "k").json()["values"] for _ in "12")
    assert first == again and evaluations() == ["010"] and server.client.usage("random").queries == 1


def test_each_failure_is_named_and_counted_and_the_server_goes_on(start, evaluations):
    server = start(function=hosted("fails"), n=4, function_timeout=2, function_memory_bytes=1 << 30)
    causes = {
        "0001": "NaN at point 0001",
        "0011": "KeyError: 'no such sample'",
        "0101": "sys.exit(4)",
        "0111": "killed by signal 9",
        "1001": "SPARSIGHT_FUNCTION_MEMORY_BYTES",
        "1011": "took over 2 s",
        "1101": "as many values",
    }
    for point, cause in causes.items():
        assert cause in refusal(query(server, "fails", [point]), 424, "oracle-failed")
        assert query(server, "fails", ["1000"]).json()["values"] == [-1]
    usage = server.client.usage("fails")
    assert (usage.queries, usage.failures) == (14, 7) and server.client.oracle_info("fails").queries == 14
    assert len(evaluations()) == 15 and evaluations().count("0111") == 2


def test_failed_batches_use_up_a_quota_and_a_query_key_is_told_only_the_requests_id(
    start, evaluations, caplog
):
    server = start(function=hosted("fails"), n=4, admin_key=ADMIN)
    query(server, "fails", ["0000"] * 100).raise_for_status()
    bob = add_key(server, "bob", ["fails"], quota=10)
    caplog.handler.setFormatter(logs._Formatter(as_json=True))
    with caplog.at_level(logging.WARNING, "sparsight"):
        replies = [query(server, "fails", ["0000"] * 4 + ["0011"], "same", **bob) for _ in range(30)]
    assert len(evaluations()) - 100 <= server.client.usage("fails", caller="bob").queries <= 10
    refusal(replies[-1], 429, "quota-exceeded")
    detail, request = refusal(replies[0], 424), replies[0].headers["X-Request-Id"]
    assert request in detail and "sample" not in detail and "KeyError" not in detail
    lines = [line for line in caplog.text.splitlines() if request in line]
    assert any("Traceback" in line and "no such sample" in line for line in lines)
    reported = query(server, "fails", ["0011"], **REPORT, **add_key(server, "eve", ["fails"]))
    assert "sample" not in unquote(reported.headers["Sparsight-Failure"])


def test_on_request_a_failure_costs_only_its_own_point(start, evaluations):
    server = start(function=hosted("fails"), n=8)
    points = ALL_POINTS[::2][:60]
    points[5], points[20], points[40] = "00100001", "00000001", "01100001"
    first, count = query(server, "fails", points, "k", **REPORT), len(evaluations())
    expected = [None if point[-1] == "1" else 1 - 2 * (point[0] != point[2]) for point in points]
    assert first.json()["values"] == expected and "00100001" in unquote(first.headers["Sparsight-Failure"])
    again = query(server, "fails", points, "k", Accept="application/octet-stream", **REPORT)
    assert np.flatnonzero(np.isnan(np.frombuffer(again.content))).tolist() == [5, 20, 40]
    assert again.headers["Sparsight-Failure"] and len(evaluations()) == count
    assert [(entry.queries, entry.failures) for entry in server.client.query_log("fails")] == [(60, 3)]
    assert "must be 'report'" in refusal(query(server, "fails", points, **{"Sparsight-Failures": "1"}), 422)


def test_workers_share_a_request_and_none_outlives_the_server(tmp_path, evaluations):
    with local_server(tmp_path, function=hosted("meets"), n=3, function_workers=2) as server:
        assert server.client.oracle_info("meets").limits.concurrency == 2
        pids = {int(pid) for pid in query(server, "meets", ["000", "001"]).json()["values"]}
    assert len(pids - {os.getpid()}) == 2 and not any(map(psutil.pid_exists, pids))


def test_an_oracle_object_brings_its_domain_and_is_checked_again_after_a_crash(start, tmp_path):
    source = "from sparsight.oracles import FunctionOracle\nimport os\n"
    source += "f = FunctionOracle(lambda x: os._exit(3) if x.all() else x[:, 0], labels={}, n=2)"
    (module := tmp_path / "named.py").write_text(source.format(["a", "b"]))
    server = start(function=[f"{module}:f"])
    assert server.client.oracle_info("f").labels == ["a", "b"]
    assert query(server, "f", ["10"]).json()["values"] == [1]
    module.write_text("def f(x): ...")
    assert "has changed" in refusal(query(server, "f", ["11"]), 409)


def test_duplicates_share_one_evaluation_and_abandoned_work_is_dropped(
    start, evaluations, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    server = start(function=hosted("stuck"), n=8)
    server.client.add_oracle("books", BOOKS)
    (obstacle := tmp_path / "stuck").touch()
    with abandoned(server.url, "stuck", ALL_POINTS, "long"):
        until(evaluations)
        with abandoned(server.url, "stuck", ALL_POINTS[:9], "queued"):
            until(lambda: waiting(server) == 2)
    until(lambda: waiting(server) == 0)
    assert query(server, "books", ["01100"]).json()["values"] == [1]
    obstacle.unlink()
    until(lambda: server.client.usage("stuck").queries == 1)
    assert len(evaluations()) == 1

    obstacle.touch()
    with ThreadPoolExecutor(8) as pool:
        replies = [pool.submit(query, server, "stuck", ALL_POINTS, "long") for _ in range(8)]
        until(lambda: waiting(server) == 8)
        obstacle.unlink()
    assert len({reply.result().raise_for_status().text for reply in replies}) == 1
    assert evaluations() == ALL_POINTS and server.client.usage("stuck").queries == 256


def test_a_stopping_server_keeps_a_requests_values_for_the_next_one(
    start, evaluations, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    settings = {"function": hosted("stuck"), "n": 8, "database_url": f"sqlite:///{tmp_path}/shared.db"}
    first, second = start(**settings), start(**settings)
    (obstacle := tmp_path / "stuck").touch()
    with ThreadPoolExecutor(1) as pool:
        reply = pool.submit(query, first, "stuck", ALL_POINTS, "k")
        until(evaluations)
        first.service.is_stopping = lambda: True
        obstacle.unlink()
    assert "goes on" in refusal(reply.result(), 503, "stopping") and reply.result().headers["Retry-After"]
    assert second.client.usage("stuck").queries == 1
    query(second, "stuck", ALL_POINTS, "k").raise_for_status()
    assert evaluations() == ALL_POINTS and second.client.usage("stuck").queries == 256


def test_one_keys_heavy_queries_leave_threads_for_another(start, monkeypatch, tmp_path):
    server, evaluate, started = start(admin_key=ADMIN), hosting._evaluate, []
    server.client.add_oracle("books", BOOKS)
    (obstacle := tmp_path / "stuck").touch()

    def held_up(built, charge, *rest):
        if charge.caller == "bob":
            started.append(charge.request_key)
            until(lambda: not obstacle.exists())
        return evaluate(built, charge, *rest)

    monkeypatch.setattr(hosting, "_evaluate", held_up)
    monkeypatch.setattr(hosting, "_QUICK_WORK", 0)
    bob = add_key(server, "bob", ["books"])
    with ThreadPoolExecutor(16) as pool:
        replies = [pool.submit(query, server, "books", ["01100"], str(at // 2), **bob) for at in range(16)]
        until(lambda: waiting(server) == 16)
        assert query(server, "books", ["01100"]).json()["values"] == [1]
        obstacle.unlink()
    assert all(reply.result().status_code == 200 for reply in replies) and len(started) == 8


def test_a_key_past_its_concurrency_or_rate_is_told_when_to_come_back(
    start, evaluations, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    server = start(function=hosted("stuck"), n=3, admin_key=ADMIN, key_concurrency=1)
    server.client.add_oracle("books", BOOKS)
    bob = add_key(server, "bob", ["stuck", "books"])
    (obstacle := tmp_path / "stuck").touch()
    with ThreadPoolExecutor(1) as pool:
        pool.submit(query, server, "stuck", ["000"], **bob)
        until(evaluations)
        crowded, other = query(server, "books", ["00000"], **bob), query(server, "books", ["00000"])
        obstacle.unlink()
    assert "SPARSIGHT_KEY_CONCURRENCY" in refusal(crowded, 429, "too-many-requests")
    assert crowded.headers["Retry-After"] == "1" and other.status_code == 200
    assert query(server, "books", ["00000"], **bob).status_code == 200

    server = start(admin_key=ADMIN, key_rate=0.001)
    server.client.add_oracle("books", BOOKS)
    first, hasty = (query(server, "books", ["00000"]) for _ in "12")
    assert first.status_code == 200 and "SPARSIGHT_KEY_RATE" in refusal(hasty, 429, "too-many-requests")
    assert 900 < int(hasty.headers["Retry-After"]) <= 1000
    assert query(server, "books", ["00000"], **add_key(server, "bob", ["books"])).status_code == 200
    assert server.client.usage("books").queries == 2


def test_a_job_keeps_its_failures_and_asks_them_again_only_without_skip(start, evaluations):
    server = start(function=hosted("patchy"), n=8, run_jobs=True)
    job = server.client.submit("patchy", method="dense", on_failure="skip")
    with pytest.raises(OracleError, match=r"needs a value at every point.*NaN at point"):
        server.client.result(job.id)
    before = len(evaluations())
    server.client.resume(job.id, on_failure="raise")
    with pytest.raises(OracleError, match=r"NaN at point.*works round"):
        server.client.result(job.id)
    job, usage = server.client.job(job.id), server.client.usage("patchy")
    assert job.on_failure == "raise" and job.queries == usage.queries == len(evaluations()) > before
    failed = [point for point in evaluations() if point.endswith("11111")]
    assert job.failures == usage.failures == len(failed) > len(set(failed))
    assert len(set(evaluations()) - set(failed)) == len(evaluations()) - len(failed)


def test_a_function_that_is_down_is_not_searched_point_by_point(start, evaluations, monkeypatch):
    server = start(function=hosted("fails"), n=8)
    calls, call = [], pools.FunctionPool._call
    monkeypatch.setattr(Buyer, "size", property(lambda buyer: 1 if calls else 1000))
    monkeypatch.setattr(pools.FunctionPool, "_call", lambda *given: calls.append(1) or call(*given))
    assert query(server, "fails", ["00100001"] * 1000, **REPORT).json()["values"] == [None] * 1000
    assert server.client.usage("fails").failures == 1000 and len(calls) == 1 + OUTAGE_FAILURES


def test_sigterm_ends_a_server_whose_function_hangs(tmp_path, evaluations):
    settings = {"function": hosted("fails")[0], "n": 4, "job_slots": 0}
    with Cluster(tmp_path, f"sqlite:///{tmp_path}/sparsight.db", **settings) as cluster:
        server = cluster.start("serve")
        with Client(server.ready()) as client, abandoned(client.url, "fails", ["1011"], "k"):
            until(evaluations)
            (child,), started = psutil.Process(server.process.pid).children(), time.monotonic()
            server.process.terminate()
            assert server.process.wait(30) == 0 and time.monotonic() - started < 15
        until(lambda: not child.is_running() or child.status() == psutil.STATUS_ZOMBIE)

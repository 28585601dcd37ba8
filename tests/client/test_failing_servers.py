"""Servers that are slow, fail at some points or have a quota. Every count is the model's own."""

import json
import threading
import time

import numpy as np
import pytest

from sparsight import CancelledError, OracleError, learn
from sparsight.run import pace
from sparsight_client import RemoteOracle
from tests.core.run.dear_oracles import Mean, Simulator
from tests.server.harness import Answer, mock_server

N = 40
SKIP = {"method": Mean(points=100), "on_failure": "skip"}


def healthy():
    return Simulator(lambda x: np.zeros(len(x), dtype=bool))


def serving(f, status):
    """MLflow answers 400 where its model raises, and KServe 500."""

    def respond(request):
        (points,) = json.loads(request.content).values()
        try:
            values = f(np.array(points, dtype=np.uint8))
        except ArithmeticError as error:
            return Answer.of_json({"error": str(error)}, status)
        return Answer.of_json({"predictions": [None if np.isnan(each) else each for each in values]})

    return respond


@pytest.mark.parametrize("concurrency", [1, 3])
@pytest.mark.parametrize(("path", "status"), [("/invocations", 400), ("/v1/models/m:predict", 500)])
def test_a_point_at_which_a_model_raises_is_found(path, status, concurrency, pauses):
    f = Simulator(raises=True)
    with (
        mock_server(serving(f, status)) as url,
        RemoteOracle(url + path, n=N, concurrency=concurrency) as oracle,
    ):
        result = learn(oracle, **SKIP)
        assert f.repeats < 0.4 * result.queries
        with pytest.raises(OracleError, match=rf"At point [01]{{40}}: .*{status}.*no convergence"):
            learn(oracle, method=Mean())
    assert result == learn(Simulator(), N, **SKIP) and result.failures > 5


def test_a_null_is_a_failed_point_and_is_not_asked_again(pauses):
    f = Simulator()
    with mock_server(serving(f, 400)) as url:
        result = learn(RemoteOracle(f"{url}/invocations", n=N), **SKIP)
    assert result.failures > 5 and (len(f.evaluated), pauses) == (result.queries, [])


@pytest.mark.parametrize("call", [1, 2, 6])
def test_one_passing_exception_does_not_end_a_run(call, pauses):
    f, seen = Simulator(lambda x: np.full(len(x), f.calls == call), raises=True), []
    with mock_server(serving(f, 400)) as url:
        result = learn(RemoteOracle(f"{url}/invocations", n=N), method=Mean(points=100), progress=seen.append)
    assert (result.status, result.failures, len(f.evaluated)) == ("exact", 0, result.queries + 1)
    assert sum("400 Bad Request: no convergence" in (now.retry or "") for now in seen) == 1


def test_a_size_that_was_blamed_by_mistake_is_tried_again():
    f = Simulator(lambda x: np.full(len(x), f.calls == 1), raises=True)
    with mock_server(serving(f, 400)) as url, RemoteOracle(f"{url}/invocations", n=N) as oracle:
        for _ in range(30):
            before = f.calls
            oracle(np.zeros((10, N), dtype=int))
    assert f.calls == before + 1


def test_a_server_that_goes_down_leaves_no_failed_points(tmp_path, pauses):
    for status, cause in ((400, "seems to be down"), (503, "Gave up after 8 tries")):
        f = Simulator(lambda x: np.full(len(x), f.calls > 6), raises=True)  # noqa: B023
        with mock_server(serving(f, status)) as url, RemoteOracle(f"{url}/invocations", n=N) as oracle:
            with pytest.raises(OracleError, match=cause):
                learn(oracle, ledger=tmp_path / str(status), method=Mean(points=1000), on_failure="skip")
            f.bad = healthy().bad
            result = learn(oracle, ledger=tmp_path / str(status), method=Mean(points=1000), on_failure="skip")
        assert (result.status, result.failures) == ("exact", 0)


def test_a_slow_server_is_sent_few_points_at_first(monkeypatch):
    monkeypatch.setattr(pace, "BATCH_SECONDS", 0.01)
    f, sizes = healthy(), []
    f.bad = lambda x: sizes.append(len(x)) or time.sleep(0.01) or np.zeros(len(x), dtype=bool)
    with mock_server(serving(f, 400)) as url:
        result = learn(RemoteOracle(f"{url}/invocations", n=N, timeout=20), method=Mean(points=10))
    assert sizes[:2] == [1, 2] and len(f.evaluated) == result.queries


def test_a_batch_that_times_out_is_sent_again_in_parts(monkeypatch):
    monkeypatch.setattr(pace.Pace, "observe", lambda self, *_: setattr(self, "size", 16))
    over, sizes = threading.Event(), []

    def respond(request):
        sizes.append(len(json.loads(request.content)["inputs"]))
        if len(sizes) == 2:
            over.wait(60)
        return serving(healthy(), 400)(request)

    with mock_server(respond) as url:
        learn(RemoteOracle(f"{url}/invocations", n=N, timeout=1.5), method=Mean(points=17))
        over.set()
    assert sizes[:3] == [1, 16, 2]


def test_a_pause_is_shown_and_can_be_cancelled(pauses):
    cancel, seen = threading.Event(), []

    def watch(now):
        if now.retry:
            seen.append(now.retry)
            cancel.set()

    with (
        mock_server(lambda _: Answer(429, headers={"Retry-After": "300"})) as url,
        pytest.raises(CancelledError),
    ):
        learn(RemoteOracle(f"{url}/invocations", n=N), progress=watch, cancel=cancel)
    assert len(seen) == 1 and "Retry 1 of 7 in 300.0 s" in seen[0] and sum(pauses) < 1


def test_a_server_of_the_first_release_fails_a_whole_batch_for_one_point():
    f = Simulator()

    def respond(request):
        if request.command == "GET":
            return Answer.of_json({"id": "a", "n": N, "kind": "function", "queries": 0, "quota": None})
        assert "Sparsight-Failures" not in request.headers
        values = f(np.array([list(point) for point in json.loads(request.content)["points"]], dtype=np.uint8))
        if np.isnan(values).any():
            return Answer.of_json({"type": "urn:sparsight:oracle-failed", "detail": "NaN"}, 424)
        return Answer.of_json({"values": values.tolist()})

    with mock_server(respond) as url:
        assert learn(RemoteOracle(f"{url}/v1/oracles/f"), **SKIP) == learn(Simulator(), N, **SKIP)


def test_a_run_ends_with_a_result_within_the_quota_and_resumes(server, cli, tmp_path):
    arguments = ["learn", server.oracle_url("wide"), "--ledger", tmp_path / "answers", "--json"]
    server.client.set_quota("wide", 40)
    first = json.loads(cli(*arguments).out)
    assert first["status"] == "approximate" and "a quota of 40" in first["message"]
    server.client.set_quota("wide", None)
    second = json.loads(cli(*arguments).out)
    assert (second["status"], second["queries"]) == ("exact", server.client.usage("wide").queries)


def test_the_command_shows_retries_and_skips(cli, pauses):
    f, answers = Simulator(lambda x: x.sum(axis=1) == 3), [Answer(503)]

    with mock_server(lambda request: answers.pop() if answers else serving(f, 400)(request)) as url:
        run = cli("learn", f"{url}/invocations", "--n", 3, "-m", "dense", "--on-failure", "skip", status=1)
    assert "503 Service Unavailable. Retry 1 of 7" in run.err and "needs a value at every point" in run.err

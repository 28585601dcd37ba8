"""`RemoteOracle`, against the real server and against servers that misbehave."""

import json
import os
import threading
import time
from email.utils import formatdate
from unittest import mock

import numpy as np
import pytest

import sparsight
from sparsight import InputError, LedgerError, OracleError
from sparsight_client import ConflictError, NotFoundError, RemoteOracle
from sparsight_client.models import BINARY
from tests.server.harness import BOOKS, TONES_TERMS, WIDE, WIDE_TERMS, Answer, mock_server


@pytest.mark.parametrize("n", [1, 63, 64, 65, 129])
def test_points_arrive_whole_at_every_word_width(start, n):
    server = start()
    server.client.add_oracle("sum", {"kind": "objective", "n": n, "products": [[i + 1] for i in range(n)]})
    points = np.random.default_rng(n).integers(0, 2, (20, n))
    assert RemoteOracle(server.oracle_url("sum"))(points).tolist() == points.sum(axis=1).tolist()


def test_labels_and_alphabets_reach_the_result(server):
    names = {"labels": ["first", "second"], "alphabets": [["A", "C", "G"], ["x", "y"]]}
    server.client.add_oracle("t", {"kind": "table", "shape": [3, 2], "values": np.arange(6), **names})
    here = sparsight.learn(server.client.oracle("t"), method="dense")
    job = server.finish(server.client.submit("t", method="dense"))
    for result in (here, server.client.result(job.id)):
        assert names.items() <= result.to_document()["spectrum"].items()


def test_batches_keep_to_the_servers_limits_and_their_order(start):
    server = start(max_points=100, max_body_bytes=2048)
    server.client.add_oracle("wide", WIDE)
    points = np.random.default_rng(0).integers(0, 2, (1050, 30))
    truth = sparsight.Spectrum.from_dict(WIDE_TERMS, n=30)(points)
    assert RemoteOracle(server.oracle_url("wide"), batch_size=10**6)(points) == pytest.approx(truth)
    assert (server.client.usage("wide").queries, server.client.usage("wide").requests) == (1050, 11)


def test_concurrency_is_used_and_bounded(server, proxy):
    together, inside, peaks = threading.Barrier(3, timeout=60), [], []

    def meet(number, forward):
        inside.append(number)
        peaks.append(len(inside))
        together.wait()
        answer = forward()
        inside.remove(number)
        return answer

    proxy.fault = meet
    RemoteOracle(f"{proxy.url}/v1/oracles/books", batch_size=2, concurrency=3)(["00000"] * 18)
    assert max(peaks) == 3 and server.client.usage("books").queries == 18


def test_a_batch_whose_answer_was_lost_is_counted_once(server, proxy, pauses):
    nan = np.full(148, np.nan).tobytes()
    lost = [
        None,
        Answer(502),
        Answer(200, b"\0" * 7, {"Content-Type": BINARY}),
        Answer(200, nan, {"Content-Type": BINARY}),
    ]
    proxy.fault = lambda number, forward: forward() and lost[number // 2 % 4] if number % 2 else forward()
    result = sparsight.learn(RemoteOracle(f"{proxy.url}/v1/oracles/wide", job="trial"))
    assert result.spectrum.to_dict() == pytest.approx(WIDE_TERMS)
    assert server.client.usage("wide").by_job == {"trial": result.queries}
    assert len(pauses) == proxy.queries / 2


def test_pauses_grow_and_honour_retry_after(proxy, pauses):
    asked = [None, None, None, "20", formatdate(time.time() + 300, usegmt=True), "86400"]
    proxy.fault = lambda number, _: Answer(429, headers={"Retry-After": asked[number - 1] or "soon"})
    with pytest.raises(OracleError, match="pause of 86,400 s"):
        RemoteOracle(f"{proxy.url}/v1/oracles/books")(["00000"])
    assert pauses == sorted(pauses) and pauses[2] <= 1 and pauses[3] == 20 and 200 < pauses[4] <= 300


def test_a_plain_json_server_needs_only_a_domain_and_values(pauses):
    def respond(request):
        if request.command == "GET":
            return Answer.of_json({"shape": [7, 8]} if "tones" in request.path else {"n": 4})
        points = json.loads(request.content)["points"]
        if "tones" in request.path:
            values = sparsight.Spectrum.from_dict(TONES_TERMS, shape=(7, 8))(points)
            return Answer.of_json({"values": [[value.real, value.imag] for value in values]})
        answers = {"/f": [int(point[3]) for point in points], "/short": [1], "/nan": [np.nan] * len(points)}
        return Answer.of_json({"values": answers.get(request.path.removesuffix("/query"), "x" * 10**6)})

    with mock_server(respond) as url:
        for name, terms in {"f": {(): 0.5, (3,): -0.5}, "tones": TONES_TERMS}.items():
            assert sparsight.learn(
                RemoteOracle(f"{url}/{name}"), method="dense"
            ).spectrum.to_dict() == pytest.approx(terms)
        for name, cause in {"short": "as many values", "nan": "NaN", "endless": "more than"}.items():
            with pytest.raises(OracleError, match=cause):
                RemoteOracle(f"{url}/{name}", retries=1)(["0000", "1111"])


def test_a_wrong_address_or_argument_is_named(server, dead_url, pauses):
    with pytest.raises(OracleError, match="cannot be reached") as caught:
        RemoteOracle(dead_url.replace("//", "//ann:hunter2@") + "/v1/oracles/f")
    assert "hunter2" not in str(caught.value) and len(pauses) == 2
    with pytest.raises(NotFoundError, match="no oracle named 'nobody'"):
        RemoteOracle(server.oracle_url("nobody"))
    with pytest.raises(OracleError, match="ends in /v1/oracles/NAME"):
        RemoteOracle(f"{server.url}/v1/oracles")
    for options in ({"timeout": 0}, {"retries": -1}, {"concurrency": 0}, {"job": "a b"}, {"api_key": "é"}):
        with pytest.raises(InputError):
            RemoteOracle(server.oracle_url("books"), **options)
    with RemoteOracle(server.oracle_url("books")) as oracle, pytest.raises(InputError, match="needs n = 5"):
        oracle(["01"])
    with pytest.raises(InputError, match="closed"):
        oracle(["00000"])


def test_a_ledger_follows_the_function_and_not_its_address(server, proxy, tmp_path):
    oracle, ledger = server.client.oracle("books"), tmp_path / "answers"
    for route in (oracle, RemoteOracle(f"{proxy.url}/v1/oracles/books")):
        sparsight.learn(route, method="dense", ledger=ledger)
    assert server.client.usage("books").queries == 32
    server.client.remove_oracle("books")
    server.client.add_oracle("books", BOOKS)
    with pytest.raises(ConflictError, match="replaced"):
        oracle(["00000"])
    with pytest.raises(LedgerError, match="another function"):
        sparsight.learn(server.client.oracle("books"), ledger=ledger)


@pytest.mark.parametrize("zone", ["UTC-9", "UTC+8"])
def test_an_asctime_retry_after_is_in_utc(zone, pauses):
    answers = [
        Answer.of_json({"n": 1}),
        Answer(503, headers={"Retry-After": time.asctime(time.gmtime(time.time() + 300))}),
    ]
    try:
        with mock.patch.dict(os.environ, TZ=zone), mock_server(lambda _: answers.pop()) as url:
            time.tzset()
            RemoteOracle(f"{url}/f")
    finally:
        time.tzset()
    assert 200 < pauses[0] <= 300

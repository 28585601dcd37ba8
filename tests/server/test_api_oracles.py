"""Hosting, querying and counting."""

import csv
import json
import tracemalloc

import numpy as np
import pytest
import sqlalchemy as sa

from benchmarks import service
from sparsight.space import patterns
from sparsight.space.domain import Cube
from sparsight_client import QuotaError
from sparsight_client.models import BINARY
from tests.server.harness import BOOKS, TONES_TERMS, local_server, refusal


def query(server, name, body, **headers):
    return server.http.post(f"/v1/oracles/{name}/query", json=body, headers=headers)


def values(server, name, body, **headers):
    return query(server, name, body, **headers).raise_for_status().json()["values"]


def test_an_oracle_is_hosted_described_and_removed_but_never_revealed(start):
    server = start()
    body = {"name": "books", **BOOKS, "weights": [123.5, 1], "labels": list("abcde"), "noise": {"level": 0}}
    added = server.http.post("/v1/oracles", content=json.dumps(body))
    assert (added.status_code, added.headers["Location"]) == (201, "/v1/oracles/books")
    shown = server.http.get("/v1/oracles/books")
    assert shown.json() == added.json() and (shown.json()["n"], shown.json()["labels"]) == (5, list("abcde"))
    for text in (shown.text, server.http.get("/v1/oracles").text):
        assert "123.5" not in text and "edges" not in text
    assert values(server, "books", {"points": ["01100", "11111"]}) == [123.5, 0.0]
    refusal(server.http.post("/v1/oracles", json=body), 409, "conflict")
    assert server.http.delete("/v1/oracles/books").status_code == 204
    assert "'books'" in refusal(query(server, "books", {"points": []}), 404, "not-found")


def test_lists_are_paged(server):
    first = server.http.get("/v1/oracles", params={"limit": 2}).json()
    second = server.http.get("/v1/oracles", params={"limit": 2, "cursor": first["next"]}).json()
    assert [each["name"] for each in first["items"] + second["items"]] == ["books", "tones", "wide"]
    assert second["next"] is None


def test_points_and_patterns_agree_in_both_encodings(server):
    listed = ["00001", "10001", "01011", "11011"]
    expected = [1.0, 2.0, 1.0, 1.0]
    assert values(server, "books", {"points": listed}) == expected
    assert values(server, "books", {"points": [list(map(int, point)) for point in listed]}) == expected
    assert (
        values(server, "books", {"cosets": {"basis": ["10000", "01010"], "offsets": ["00001"]}}) == expected
    )
    assert values(server, "books", {"cosets": {"basis": ["10000"] * 62, "offsets": []}}) == []
    content = patterns.encode(patterns.Points(Cube(5), Cube(5).to_rows(listed)))
    headers = {"Content-Type": BINARY, "Accept": BINARY}
    reply = server.http.post("/v1/oracles/books/query", content=content, headers=headers)
    assert np.frombuffer(reply.content, "<f8").tolist() == expected
    assert server.client.usage("books").queries == 16


def test_a_grid_answers_points_and_lattices_with_complex_values(server):
    points = np.array([[6, 1], [1, 4], [3, 7]])
    truth = sum(
        value * np.exp(2j * np.pi * points @ (np.array(k) / [7, 8])) for k, value in TONES_TERMS.items()
    )
    for body in (
        {"points": points.tolist()},
        {"lattice": {"steps": [[2, 3]], "counts": [3], "offsets": [[6, 1]]}},
    ):
        assert np.array(values(server, "tones", body)) @ [1, 1j] == pytest.approx(truth)


def test_bad_queries_name_their_cause_and_cost_nothing(server):
    for name, body, cause in [
        ("books", {"points": ["011"]}, "has 3 symbols; it needs n = 5"),
        ("books", {"points": ["01201"]}, "'2' at variable 2"),
        ("books", {"points": [[0, 1, 0, 1, 7]]}, "use only 0 and 1"),
        ("books", {"points": [[0, 1, 0, 1, 10**30]]}, "whole numbers"),
        ("books", {"points": ["01100", None]}, "points.1"),
        ("books", {"points": [[0, 1, "a"]]}, "points.0.2: Input should be a valid integer (got 'a')."),
        ("books", {}, "got none"),
        ("books", {"point": []}, "point: Extra inputs"),
        ("books", {"cosets": {"basis": ["1"], "offsets": []}}, "basis: Point 0"),
        ("books", {"lattice": {"steps": [], "counts": [], "offsets": []}}, "takes points or cosets"),
        ("tones", {"points": [[7, 0]]}, "runs from 0 to 6"),
        ("tones", {"lattice": {"steps": [[1, 1]], "counts": [], "offsets": []}}, "one count for each"),
    ]:
        assert cause in refusal(query(server, name, body), 422, "invalid-input")
    path = "/v1/oracles/books/query"
    assert "must be JSON" in refusal(server.http.post(path, content=b"{nope"), 400)
    assert "header" in refusal(server.http.post(path, content=b"PN", headers={"Content-Type": BINARY}), 422)
    refusal(server.http.get(path), 405)
    refusal(server.http.get("/v1/nothing"), 404)
    assert server.client.usage("books").queries == 0


def test_bad_oracles_name_their_cause(start):
    server = start()
    for change, cause in [
        ({"edges": [[0, 5]]}, "nodes run from 0 to 4"),
        ({"weights": [1]}, "one per edge"),
        ({"n": 0}, "n must be"),
        ({"n": "5"}, "valid integer"),
        ({"name": "../up"}, "name"),
        ({"kind": "function"}, "hypergraph"),
        ({"path": "hidden.py"}, "Extra inputs"),
        ({"quota": -1}, "quota"),
        ({"noise": {"level": -1}}, "noise.level"),
    ]:
        assert cause in refusal(server.http.post("/v1/oracles", json={"name": "f", **BOOKS, **change}), 422)
    assert "'kind' is required" in refusal(server.http.post("/v1/oracles", json={"name": "f", "n": 5}), 422)
    assert list(server.client.oracles()) == []


def test_a_file_is_uploaded_with_its_options_and_notes(start):
    server = start()
    table = b"genotype,fitness\n00,1\n01,2\n10,3\n"
    upload = "/v1/oracles/t/upload?filename=t.csv"
    assert "missing" in refusal(server.http.post(upload, content=table), 422, "invalid-file")
    added = server.http.post(upload + "&missing=7&quota=4", content=table).raise_for_status().json()
    assert added["notes"] and added["quota"] == 4
    assert values(server, "t", {"points": ["00", "01", "10", "11"]}) == [1, 2, 3, 7]
    columns = b"a,id,b,y\n0,7,0,1\n0,8,1,2\n1,9,0,3\n1,6,1,4\n"
    upload = "/v1/oracles/c/upload?filename=c.csv&variable_columns=a,b&value_column=y"
    assert server.http.post(upload, content=columns).json()["labels"] == ["a", "b"]
    upload = "/v1/oracles/g/upload?filename=g.txt&shape=2,3"
    assert server.http.post(upload, content=b"1\n2\n3\n4\n5\n6\n").json()["shape"] == [2, 3]


def test_a_retry_is_counted_once_and_noise_is_otherwise_fresh_across_restarts(tmp_path):
    body, seen = {"points": ["00000"] * 50}, []
    for restart in range(2):
        with local_server(tmp_path) as server:
            if not restart:
                server.client.add_oracle("fresh", {**BOOKS, "noise": {"level": 1}})
                server.client.add_oracle("fixed", {**BOOKS, "noise": {"level": 1, "fixed": True}})
            retried = values(server, "fresh", body, **{"Idempotency-Key": "k"})
            seen.append((retried, values(server, "fresh", body), values(server, "fixed", body)))
            assert server.client.usage("fresh").queries == 100 + 50 * restart
            refusal(query(server, "fresh", {"points": ["00001"]}, **{"Idempotency-Key": "k"}), 422)
    (retried, fresh, fixed), after = seen
    assert after[0] == retried and after[2] == fixed and len(set(fixed)) == 1
    assert len({*retried, *fresh, *after[1]}) == 150


def test_a_small_query_follows_an_oracle_that_another_server_replaced(start, database_url):
    here, there = start(database_url=database_url), start(database_url=database_url)
    for n, weight in ((5, 1), (5, 7), (6, 3)):
        added = there.client.add_oracle("books", BOOKS | {"n": n, "weights": [weight, 1]})
        body = {"points": ["1".ljust(n, "0")]}
        named = {"Sparsight-Oracle-Id": added.id} if weight == 3 else {}
        assert [values(here, "books", body, **named) for _ in range(3)] == [[weight]] * 3
        refusal(query(here, "books", body, **{"Sparsight-Oracle-Id": "another"}), 409)
        assert there.client.usage("books").queries == 3
        there.client.remove_oracle("books")
        for points in (body["points"], [], ["2"]):
            refusal(query(here, "books", {"points": points}), 404)


def test_a_function_in_the_database_is_never_imported_unless_it_was_named(tmp_path):
    with local_server(tmp_path, function=["tests.server.functions:parity"], n=3):
        pass
    with local_server(tmp_path) as server:
        assert "--function" in refusal(query(server, "parity", {"points": ["010"]}), 409)


def test_a_quota_refuses_a_whole_batch_until_it_is_raised(server):
    server.client.set_quota("books", 3)
    oracle = server.client.oracle("books")
    oracle(["00000"] * 2)
    with pytest.raises(QuotaError, match="quota of 3 queries, of which 1 are left"):
        oracle(["00000"] * 2)
    oracle(["00000"])
    server.client.set_quota("books", None)
    oracle(["00000"])
    assert server.client.usage("books").queries == 4


def test_the_log_is_summed_filtered_and_exported(server):
    for job, count in (("a", 1), ("b", 2), ("a", 4)):
        values(server, "books", {"points": ["00000"] * count}, **{"Sparsight-Job": job})
    usage = server.client.usage("books")
    assert (usage.queries, usage.by_job, usage.by_caller) == (7, {"a": 5, "b": 2}, {"anonymous": 7})
    assert sum(period.queries for period in usage.by_time) == 7
    assert [entry.queries for entry in server.client.query_log("books", job="a")] == [1, 4]
    exported = csv.DictReader(server.http.get("/v1/oracles/books/log.csv").text.splitlines())
    assert [(row["job"], row["queries"]) for row in exported] == [("a", "1"), ("b", "2"), ("a", "4")]


def test_each_limit_is_named_when_it_refuses(start):
    server = start(max_points=1000, max_variables=40, max_body_bytes=20_000, max_work=25_600, max_budget=500)
    server.client.add_oracle("books", BOOKS)
    heavy = server.client.add_oracle("heavy", {**BOOKS, "edges": [[0, 1]] * 20})
    huge = {"cosets": {"basis": ["10000"] * 60, "offsets": ["00000"]}}
    path = "/v1/oracles/books/query"
    for response, status, setting in [
        (query(server, "books", huge), 413, "MAX_POINTS"),
        (query(server, "books", {"points": ["00000"] * 1001}), 413, "MAX_POINTS"),
        (query(server, "heavy", {"points": ["00000"] * (heavy.limits.max_points + 1)}), 413, "MAX_WORK"),
        (server.http.post(path, content=b" " * 20_001), 413, "MAX_BODY_BYTES"),
        (server.http.post(path, content=iter([b" " * 5000] * 5)), 413, "MAX_BODY_BYTES"),
        (server.http.post("/v1/oracles", json={"name": "f", **BOOKS, "n": 10**12}), 422, "MAX_VARIABLES"),
        (server.http.post("/v1/oracles", json={"name": "f", **BOOKS, "edges": [[0]] * 99}), 422, "MAX_WORK"),
        (server.http.post("/v1/jobs", json={"oracle": "books", "budget": 501}), 422, "MAX_BUDGET"),
    ]:
        assert f"SPARSIGHT_{setting}" in refusal(response, status)
    assert server.client.submit("books").budget == 500
    assert len(server.client.oracle("heavy")(["00000"] * 2500)) == 2500


def test_too_many_points_are_refused_before_they_are_parsed(start):
    server = start(max_points=1000)
    server.client.add_oracle("books", BOOKS)
    values(server, "books", {"points": ["00000"]})
    content = b'{"points": [' + b"[0,0,0,0,0]," * 200_000 + b"[]]}"
    tracemalloc.start()
    try:
        refusal(server.http.post("/v1/oracles/books/query", content=content), 413)
        assert tracemalloc.get_traced_memory()[1] < 6 * len(content)
    finally:
        tracemalloc.stop()


def test_32_clients_get_no_error_and_an_exact_count(start, database_url):
    server = start(database_url=database_url)
    server.client.add_oracle("crowd", service.hypergraph(service.N, 10))
    load = service.loads()[2]
    assert service.crowd(server.url, "crowd", load, 3).statuses == [200] * 96
    assert (
        server.client.usage("crowd").queries
        == server.client.oracle_info("crowd").queries
        == 96 * load.queries
    )


def test_probes_and_metrics(server):
    values(server, "books", {"points": ["00000"] * 3})
    server.client.submit("books")
    assert server.http.get("/healthz").json()["status"] == server.http.get("/readyz").json()["status"] == "ok"
    metrics = server.http.get("/metrics").text
    assert 'sparsight_queries_total{oracle="books"} 3.0' in metrics
    assert 'sparsight_jobs{state="queued"} 1.0' in metrics
    assert 'requests_total{method="POST",route="/v1/oracles/{name}/query",status="200"} 1.0' in metrics


def test_without_its_database_a_server_is_alive_but_not_ready(server, tmp_path):
    server.store.database.engine = sa.create_engine(f"sqlite:///{tmp_path}/no/such/folder.db")
    assert server.http.get("/healthz").status_code == 200
    for path in ("/readyz", "/v1/oracles"):
        refusal(server.http.get(path), 503, "unavailable")

"""The routes that explain and export a job's result, and the client's methods for them."""

import csv
import io
import os
import zlib
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import sparsight
from benchmarks.record import ROOT
from sparsight import CancelledError, InputError
from sparsight_client import LimitError
from sparsight_server import analysis_tasks
from sparsight_server.api import downloads
from tests.core.report.results import marks, parse, text
from tests.server import functions
from tests.server.harness import BOOKS, polynomial, refusal

ROUTES = "explanation hyperedges hyperedges.hif.json hyperedges.csv terms.csv interactions.csv report".split()  # noqa: SIM905
ROUTES += ["clauses", "clauses.wcnf", "clauses.opb", "clauses.csv"]
SCORE = {"kind": "objective", "n": 4, "products": [[1], [2, 3], [1, 4]], "weights": [3, 2, -1]}


def solved(server, name, spec=None, **options):
    if spec is not None:
        server.client.add_oracle(name, spec)
    return server.finish(server.client.submit(name, **{"method": "dense", **options})).id


def cells(content):
    return list(csv.reader(io.StringIO(content)))


def test_the_explanation(server):
    job = solved(server, "score", SCORE | {"labels": ["age", "income", "rent", "debt"]})
    found = server.client.explanation(job, top=3, index="faith-shap", extremes=True)
    shapley = {each.label: each.shapley for each in found.variables}
    assert shapley == pytest.approx({"age": 2.5, "income": 1, "rent": 1, "debt": -0.5})
    largest = {each.labels: each.value for each in found.interactions.largest}
    assert largest == pytest.approx({("age",): 3, ("income", "rent"): 2, ("age", "debt"): -1})
    assert (found.extremes.maximum.point, len(found.terms)) == ([1, 1, 1, 0], 3)
    assert server.client.usage("score").queries == 16
    assert server.client.explanation(job).interactions is None


def test_what_does_not_apply_is_refused_with_the_reason(server):
    job = solved(server, "tones")
    found = server.client.explanation(job, order=2, extremes=True)
    assert found.interactions.index == "sobol" and "real function" in found.refusals["extremes"]
    assert len(cells(server.client.export_csv(job, "interactions"))) == 2
    with pytest.raises(InputError, match="0/1 variables"):
        server.client.hyperedges(job)
    with pytest.raises(InputError, match="not a cut function"):
        server.client.hyperedges(solved(server, "score", SCORE))


def test_hyperedges_have_the_users_labels_and_come_back_from_hif(server, tmp_path):
    job = solved(server, "named", BOOKS | {"labels": ["é", "b", "c", "=A1", "e"], "weights": [2, 1]})
    edges = server.client.hyperedges(job).edges
    assert [(e.labels, e.weight, e.certain) for e in edges] == [
        (("é", "b", "c"), 2, False),
        (("=A1", "e"), 1, True),
    ]
    assert len(server.client.hyperedges(job, max_size=2)) == 4
    reply = server.http.get(f"/v1/jobs/{job}/hyperedges.hif.json")
    (tmp_path / "edges.json").write_bytes(reply.content)
    oracle = sparsight.load_oracle(tmp_path / "edges.json")
    assert oracle.domain.labels[0] == "é" and oracle(["10000", "00010", "11100"]).tolist() == [2, 1, 0]
    assert cells(server.client.export_csv(job, "hyperedges"))[2] == ["[3, 4]", "'=A1 & e", "2", "1.0", "yes"]


def test_csv_and_the_report(server):
    job = solved(server, "score", SCORE)
    reply = server.http.get(f"/v1/jobs/{job}/terms.csv")
    assert reply.content.startswith(b'\xef\xbb\xbf"variables"')
    assert reply.headers["Content-Disposition"] == f'attachment; filename="{job}-terms.csv"'
    assert cells(server.client.export_csv(job))[1] == ["[]", "", "0", "1.75"]
    assert cells(server.client.export_csv(job, "interactions", order=1))[1] == ["[0]", "", "1", "2.5"]
    for table, options in {"spectrum": {}, "terms": {"order": 2}}.items():
        with pytest.raises(InputError, match="table"):
            server.client.export_csv(job, table, **options)
    document = parse(server.client.report(solved(server, "books"), max_size=2))
    assert text(document.find(".//h1")).startswith("books, job") and len(marks(document, "edge")) == 4
    assert (
        "default-src 'none'" in server.http.get(f"/v1/jobs/{job}/report").headers["Content-Security-Policy"]
    )


def test_each_route_needs_a_result_and_refuses_a_query_key(start):
    server = start(admin_key="an-admin-key-for-tests")
    server.client.add_oracle("books", BOOKS)
    job = server.client.cancel(server.client.submit("books").id).id
    key = server.store.keys.add("bob", role="query", oracles=["books"], quota=None)
    for route in ROUTES:
        refusal(server.http.get(f"/v1/jobs/{job}/{route}"), 409, "conflict")
        refusal(server.http.get(f"/v1/jobs/absent/{route}"), 404, "not-found")
        refusal(server.http.get(f"/v1/jobs/{job}/{route}", headers={"Authorization": f"Bearer {key}"}), 403)
    with pytest.raises(CancelledError):
        server.client.report(job)


def test_a_resumed_or_deleted_job_does_not_show_its_old_result(server):
    job = solved(server, "wide", method="auto", budget=30)
    assert server.client.explanation(job).status == "approximate"
    server.finish(server.client.resume(job, budget=100_000))
    assert server.client.explanation(job).status == "exact"
    server.client.remove_job(job)
    refusal(server.http.get(f"/v1/jobs/{job}/explanation"), 404)


def test_the_work_is_capped(server):
    job = solved(server, "long", polynomial({tuple(range(60)): 1.0}, 64), method="auto")
    for query in ("explanation?order=9", "explanation?top=1001", "report?top=1001", "hyperedges?max_size=1"):
        refusal(server.http.get(f"/v1/jobs/{job}/{query}"), 422, "invalid-input")
    for route in ("explanation", "interactions.csv"):
        assert "Lower the order" in refusal(
            server.http.get(f"/v1/jobs/{job}/{route}?order=5"), 422, "past-limit"
        )
    assert server.client.explanation(job, order=2).interactions.count == 60 * 59 // 2
    assert server.client.explanation(job, order=8, index="banzhaf").interactions.count == 0


def test_edges_that_cancel_are_found_too(server):
    job = solved(server, "parity", polynomial({(): 0.5, tuple(range(10)): -0.5}, 10))
    edges = server.client.hyperedges(job).to_dict()
    for point in np.random.default_rng(0).integers(2, size=(5, 10)):
        cut = sum(weight for nodes, weight in edges.items() if np.ptp(point[list(nodes)]))
        assert cut == pytest.approx(point.sum() % 2, abs=1e-6)


def test_an_analysis_has_limits_and_other_routes_answer_meanwhile(start, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)  # The child imports the tests' functions.
    server = start(own_analysts=True, analysis_memory_bytes=1 << 30)
    job = solved(server, "books", BOOKS)
    monkeypatch.setattr(analysis_tasks, "terms_csv", functions.takes_two_gibibytes)
    with pytest.raises(LimitError, match="SPARSIGHT_ANALYSIS_MEMORY_BYTES") as refused:
        server.client.export_csv(job)
    assert "exited" not in str(refused.value)

    server = start(own_analysts=True, analysis_timeout=1)
    job = solved(server, "books", BOOKS)
    monkeypatch.setattr(analysis_tasks, "terms_csv", functions.hangs)
    with ThreadPoolExecutor(1) as pool:
        waiting = pool.submit(server.client.export_csv, job)
        assert server.client.result(job).status == "exact"
        with pytest.raises(LimitError, match="took over 1 s, the limit of SPARSIGHT_ANALYSIS_TIMEOUT"):
            waiting.result()


def test_a_download_is_unpacked_in_bounded_parts():
    content = np.random.default_rng(0).bytes(600_000) + bytes(3_000_000)
    parts = list(downloads._unpacked(zlib.compress(content)))
    assert b"".join(parts) == content and max(map(len, parts)) <= 1 << 18


def test_clauses_and_their_exports(server):
    job = solved(
        server, "rules", {"kind": "objective", "n": 4, "products": [[1, -2, 4], [3]], "weights": [3, 1]}
    )
    found, wcnf, opb, table = (
        server.http.get(f"/v1/jobs/{job}/clauses{suffix}") for suffix in ("", ".wcnf", ".opb", ".csv")
    )
    assert [(c["literals"], c["weight"]) for c in found.json()["clauses"]] == [([-1, 2, -4], 3), ([-3], 1)]
    assert wcnf.text == "p wcnf 4 2\n3 -1 2 -4 0\n1 -3 0\n"
    assert opb.text.endswith("min: +3 x1 ~x2 x4 +1 x3 ;\n")
    assert cells(table.text)[1] == ["[-1, 2, -4]", "", "3", "3.0"]

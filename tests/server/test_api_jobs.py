"""Jobs from submission to result, with oracles that behave and oracles that do not."""

import json
import threading
import time

import pytest

import sparsight
from sparsight import BudgetError, CancelledError, OracleError
from sparsight_client import Client, ConflictError, LimitError, NotFoundError, QuotaError
from tests.server.harness import BOOKS, BOOKS_TERMS, WIDE, WIDE_TERMS, Answer, refusal


def assert_paid_once(solver, server, job, oracle="wide"):
    result = solver.client.result(job.id)
    assert result.status == "exact" and result.spectrum.to_dict() == pytest.approx(WIDE_TERMS)
    job = solver.client.job(job.id)
    assert (job.queries, job.in_flight) == (result.queries, 0)
    assert server.client.usage(oracle).by_job == {job.id: result.queries}


def test_a_job_gives_the_result_of_the_library(server):
    accepted = server.http.post("/v1/jobs", json={"oracle": "wide", "method": "auto", "seed": 3})
    job = server.client.job(accepted.json()["id"])
    assert (accepted.status_code, accepted.headers["Location"]) == (202, f"/v1/jobs/{job.id}")
    assert "queued" in refusal(server.http.get(f"/v1/jobs/{job.id}/result"), 409)
    job = server.finish(job)
    assert (job.state, job.status, job.progress.terms) == ("succeeded", "exact", len(WIDE_TERMS))
    assert_paid_once(server, server, job)
    local = sparsight.learn(server.client.oracle("wide"), seed=3)
    assert server.http.get(f"/v1/jobs/{job.id}/result").json() == local.to_document()
    for action in (server.client.cancel, server.client.resume):
        with pytest.raises(ConflictError):
            action(job.id)


def test_a_job_learns_a_function_on_a_grid(start):
    server = start(function=["tests.server.functions:wave"], shape="5,6", run_jobs=True)
    job = server.client.submit("wave")
    result = server.client.result(job.id)
    assert result.spectrum.to_dict() == pytest.approx({(2, 1): 1})
    assert server.client.job(job.id).queries == result.queries == server.client.usage("wave").queries


def test_bad_jobs_are_refused_at_once(server):
    for body, status, cause in [
        ({"oracle": "nobody"}, 404, "no oracle named 'nobody'"),
        ({"oracle": "books", "method": "magic"}, 422, "The methods are auto"),
        ({"oracle": "books", "method": {"name": "sparsefht"}}, 422, "sparsity"),
        ({"oracle": "tones", "method": {"name": "sparsefht", "sparsity": 3}}, 422, "shape = (7, 8)"),
        ({"oracle": "books", "budget": 0}, 422, "budget"),
        ({"oracle": "books", "seed": 2**70}, 422, "seed"),
    ]:
        assert cause in refusal(server.http.post("/v1/jobs", json=body), status)
    assert list(server.client.jobs()) == []


def test_submission_is_idempotent_and_the_queue_is_bounded(start):
    server = start(max_queued_jobs=2)
    server.client.add_oracle("books", BOOKS)
    same = [
        server.http.post("/v1/jobs", json={"oracle": "books"}, headers={"Idempotency-Key": "k"}) for _ in "12"
    ]
    assert same[0].json() == same[1].json()
    second = server.client.submit("books")
    with pytest.raises(LimitError, match="SPARSIGHT_MAX_QUEUED_JOBS"):
        server.client.submit("books")
    assert server.client.cancel(second.id).state == server.client.cancel(second.id).state == "cancelled"
    with pytest.raises(CancelledError):
        server.client.result(second.id)
    page = server.http.get("/v1/jobs", params={"limit": 1}).json()
    older = server.http.get("/v1/jobs", params={"cursor": page["next"]}).json()
    assert [job["id"] for job in page["items"] + older["items"]] == [second.id, same[0].json()["id"]]
    assert [job.id for job in server.client.jobs(state="cancelled", oracle="books")] == [second.id]


def test_events_follow_a_job_to_its_end(server):
    job = server.client.submit("wide")
    with server.http.stream("GET", f"/v1/jobs/{job.id}/events") as stream:
        assert stream.headers["Content-Type"].startswith("text/event-stream")
        events = (json.loads(line[5:]) for line in stream.iter_lines() if line.startswith("data:"))
        assert next(events)["state"] == "queued"
        job = server.finish(job)
        assert list(events)[-1] == job.model_dump(mode="json")


def test_a_job_out_of_budget_is_resumed_with_what_it_paid_for(server):
    job = server.finish(server.client.submit("wide", budget=60))
    assert job.state == "succeeded" and job.status != "exact" and 0 < job.queries <= 60
    with pytest.raises(ConflictError, match="budget above 60"):
        server.client.resume(job.id)
    assert_paid_once(server, server, server.finish(server.client.resume(job.id, budget=10_000)))


def test_a_budget_too_small_for_a_design_fails_the_job_before_it_spends(server):
    job = server.finish(server.client.submit("books", method="dense", budget=20))
    assert (job.state, job.queries) == ("failed", 0)
    with pytest.raises(BudgetError, match="needs 32 queries"):
        server.client.result(job.id)
    server.finish(server.client.resume(job.id, budget=32))
    assert server.client.result(job.id).spectrum.to_dict() == pytest.approx(BOOKS_TERMS)


@pytest.mark.parametrize("through_url", [False, True])
def test_a_job_plans_within_a_quota_and_goes_on_when_it_is_raised(start, server, through_url):
    solver = start(allow_oracle=[server.url]) if through_url else server
    server.client.set_quota("wide", 60)
    job = solver.finish(solver.client.submit(server.oracle_url("wide") if through_url else "wide"))
    result = solver.client.result(job.id)
    assert result.status != "exact" and result.budget == 60 and job.in_flight == 0
    assert 0 < job.queries == result.queries == server.client.usage("wide").queries <= 60
    server.client.set_quota("wide", None)
    assert_paid_once(solver, server, solver.finish(solver.client.resume(job.id)))


def test_a_job_keeps_to_its_callers_quota_and_fails_only_if_nothing_is_left(server):
    server.client.set_quota("books", 0)
    with pytest.raises(QuotaError):
        server.client.result(server.finish(server.client.submit("books")).id)
    ann = Client(server.url, api_key=server.store.keys.add("ann", "admin", quota=70))
    job = ann.submit("wide")
    server.run_jobs()
    assert 0 < ann.result(job.id).queries == 70 - ann.oracle_info("wide").queries_left


def test_a_job_never_mixes_the_answers_of_two_functions(server):
    job = server.finish(server.client.submit("wide", budget=60))
    server.client.remove_oracle("wide")
    with pytest.raises(NotFoundError):
        server.client.resume(job.id, budget=10_000)
    server.client.add_oracle("wide", WIDE)
    assert "replaced" in server.finish(server.client.resume(job.id, budget=10_000)).error.detail


def test_deleting_a_job_frees_its_space_and_keeps_the_count(server):
    def pages():
        with server.store.database.read() as connection:
            return connection.exec_driver_sql("PRAGMA page_count").scalar()

    server.client.add_oracle("large", {**BOOKS, "n": 15})
    before = pages()
    job = server.finish(server.client.submit("large", method="dense"))
    assert pages() > before + 50
    server.client.remove_job(job.id)
    assert pages() <= before + 2 and server.client.usage("large").queries == 2**15
    refusal(server.http.get(f"/v1/jobs/{job.id}"), 404)


def counted_then(answer):
    return lambda forward: forward() and answer


FAULTS = {
    "answered 503": lambda forward: Answer(503),
    "429 Too Many Requests. It asks for a pause of 3 s": lambda forward: Answer(
        429, headers={"Retry-After": 3}
    ),
    "invalid answer": counted_then(Answer(200, b"<html>")),
    "broke the connection": counted_then(None),
    "timed out": lambda forward: forward() and time.sleep(1.5),
}


@pytest.mark.parametrize("cause", FAULTS)
def test_a_failing_oracle_is_retried_then_named_and_the_job_resumes(cause, start, server, proxy, pauses):
    solver = start(allow_oracle=[proxy.url], oracle_retries=1)
    patient = solver.settings
    if cause == "timed out":
        server.client.oracle("wide")(["0" * 30])
        solver.settings = patient.model_copy(update={"oracle_timeout": 0.5})
    proxy.fault = lambda number, forward: forward() if number < 2 else FAULTS[cause](forward)
    job = solver.finish(solver.client.submit(f"{proxy.url}/v1/oracles/wide"))
    with pytest.raises(OracleError, match=f"{cause}.*Gave up after 2 tries"):
        solver.client.result(job.id)
    assert pauses and job.in_flight > 0
    proxy.fault, solver.settings = lambda number, forward: forward(), patient
    # Another method asks other points, and the batch that was in flight must still be accounted for.
    solver.finish(solver.client.resume(job.id, method={"name": "sparsefht", "sparsity": 16}))
    assert_paid_once(solver, server, job)


def test_an_unreachable_oracle_fails_the_job(start, dead_url, pauses):
    solver = start(allow_oracle=[dead_url], oracle_retries=4)
    job = solver.finish(solver.client.submit(f"{dead_url}/v1/oracles/f"))
    assert "cannot be reached" in job.error.detail and len(pauses) == 4


def test_the_batch_in_flight_at_a_cancel_reaches_the_ledger(start, server, proxy):
    solver, stop = start(allow_oracle=[proxy.url]), threading.Event()
    solver.store.workers.renew("test", 600)
    job = solver.client.submit(f"{proxy.url}/v1/oracles/wide")

    def cancel_midway(number, forward):
        if number == 2:
            assert solver.client.cancel(job.id).cancel_requested
            stop.set()
        return forward()

    proxy.fault = cancel_midway
    solver.run_jobs(stop)
    cancelled = solver.client.job(job.id)
    assert (cancelled.state, proxy.queries) == ("cancelled", 2)
    assert cancelled.queries == server.client.usage("wide").queries
    assert_paid_once(solver, server, solver.finish(solver.client.resume(job.id)))

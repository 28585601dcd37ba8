"""A job that has not succeeded still gives its best spectrum so far."""

import json
import threading

import pytest

from sparsight import CancelledError
from sparsight_client import ConflictError
from tests.server.harness import WIDE_TERMS, Answer, refusal


@pytest.fixture
def solver(start, database_url, proxy):
    return start(database_url=database_url, allow_oracle=[proxy.url], oracle_retries=0)


def at_the_last_request(solver, proxy, fault):
    """A job on `wide` that meets the fault as it checks its spectrum."""
    url = f"{proxy.url}/v1/oracles/wide"
    whole = solver.finish(solver.client.submit(url))
    asked, stop = [], threading.Event()
    job = solver.client.submit(url)

    def answer(_, forward):
        asked.append(now := solver.client.job(job.id))
        late = now.progress.stage == "validation" and now.progress.rounds >= whole.progress.rounds
        return fault(job, stop, forward) if late else forward()

    proxy.fault = answer
    solver.run_jobs(stop)
    proxy.fault = lambda _, forward: forward()
    return solver.client.job(job.id), asked


def cancel(solver):
    def fault(job, stop, forward):
        solver.store.jobs.cancel(job.id, {"test"})
        stop.set()
        return forward()

    return fault


@pytest.mark.parametrize("state", ["cancelled", "failed"])
def test_a_job_that_ends_early_keeps_its_terms_until_it_succeeds(solver, proxy, state):
    fault = cancel(solver) if state == "cancelled" else lambda *_: Answer(500)
    job, watched = at_the_last_request(solver, proxy, fault)
    client = solver.client
    assert (job.state, job.interim.terms) == (state, len(WIDE_TERMS))
    assert watched[-1].progress.activity == "checking the spectrum on new points"
    assert watched[-1].progress.seconds_to_budget > 0 and job.progress.seconds_to_budget is None
    best = client.result(job.id, interim=True)
    assert best.status == "incomplete" and best.spectrum.to_dict() == pytest.approx(WIDE_TERMS)
    assert client.predict(job.id, ["0" * 30], interim=True) == pytest.approx([sum(WIDE_TERMS.values())])
    assert client.explanation(job.id, interim=True).status == "incomplete"
    assert "The run has not finished" in client.report(job.id, interim=True)
    assert "interim=true" in refusal(solver.http.get(f"/v1/jobs/{job.id}/result"), 409)

    job = solver.finish(client.resume(job.id))
    assert job.interim is None and client.result(job.id, interim=True).status == "exact"


def test_a_job_without_answers_has_none(server):
    job = server.client.cancel(server.client.submit("books").id)
    with pytest.raises(ConflictError, match="no spectrum so far"):
        server.client.result(job.id, interim=True)
    with pytest.raises(CancelledError):
        server.client.result(job.id)


def test_a_resumed_jobs_old_result_stands_in_meanwhile(server, cli, monkeypatch):
    job = server.finish(server.client.submit("wide", budget=60))
    before = server.client.result(job.id)
    server.client.cancel(server.client.resume(job.id, budget=10_000).id)
    monkeypatch.setenv("SPARSIGHT_SERVER", server.url)
    assert "--interim" in cli("jobs", "result", job.id, status=1).err
    assert json.loads(cli("jobs", "result", job.id, "--interim", "--json").out) == before.to_document()

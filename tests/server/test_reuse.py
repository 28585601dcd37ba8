"""A job that starts from other jobs' answers buys none of them again."""

import pytest

from sparsight import BudgetError, InputError
from tests.server.harness import BOOKS, WIDE, WIDE_TERMS


@pytest.mark.parametrize("seeds", [[0], [1], [1, 1], [1, 2, 3]])
def test_the_oracle_is_asked_only_for_what_the_others_lack(start, database_url, seeds):
    server = start(database_url=database_url, run_jobs=True)
    client = server.client
    client.add_oracle("wide", WIDE)
    earlier = [client.submit("wide", budget=60, seed=seed).id for seed in seeds]
    job = client.job(client.submit("wide", reuse=[each[:8] for each in earlier]).id)
    result = client.result(job.id)
    assert result.status == "exact" and result.spectrum.to_dict() == pytest.approx(WIDE_TERMS)
    assert job.reuse == earlier and job.queries == result.queries
    assert job.queries - job.reused == client.usage("wide", job=job.id).queries
    assert 60 * len(set(seeds)) - 10 <= job.reused <= 60 * len(set(seeds))


def test_the_function_sees_no_point_twice(start, evaluations):
    server = start(function=["tests.server.functions:patchy"], n=8, run_jobs=True)
    options = {"on_failure": "skip"}
    first = server.client.submit("patchy", budget=50, **options)
    second = server.client.submit("patchy", budget=120, seed=1, reuse=[first.id], **options)
    last = server.client.job(
        server.client.submit("patchy", seed=2, reuse=[first.id, second.id], **options).id
    )
    assert last.state == "succeeded" and len(evaluations()) == len(set(evaluations())) == last.queries


def test_the_answers_outlast_the_job_that_bought_them(server):
    first = server.finish(server.client.submit("wide"))
    again = server.client.submit("wide", reuse=[first.id])
    server.client.remove_job(first.id)
    assert server.finish(again).status == "exact" and server.client.usage("wide").queries == first.queries


def test_answers_of_another_function_are_refused(server):
    client = server.client
    job = server.finish(client.submit("wide"))
    with pytest.raises(InputError, match="ran on wide") as refused:
        client.submit("books", reuse=[job.id])
    assert refused.value.field == "reuse"
    with pytest.raises(BudgetError, match="reused"):
        client.submit("wide", budget=job.queries - 1, reuse=[job.id])
    client.remove_oracle("wide")
    client.add_oracle("wide", BOOKS | {"n": 30})
    with pytest.raises(InputError, match="another function"):
        client.submit("wide", reuse=[job.id])


def test_a_url_that_now_holds_another_function_ends_the_job(server, start):
    solver, url = start(run_jobs=True, allow_oracle=[server.url]), server.oracle_url("wide")
    first = solver.client.submit(url, budget=60)
    server.client.remove_oracle("wide")
    server.client.add_oracle("wide", BOOKS | {"n": 30})
    job = solver.client.job(solver.client.submit(url, reuse=[first.id]).id)
    assert (job.state, job.error.type) == ("failed", "urn:sparsight:ledger-unusable")

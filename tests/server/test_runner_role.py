"""A runner runs jobs on its own oracles, and sees neither their definitions nor the jobs of others."""

from contextlib import closing

import pytest

from sparsight import OracleError
from sparsight_client import AccessError, Client, NotFoundError
from sparsight_server.hosting import Host
from tests.server.harness import BOOKS, WIDE, refusal

ADMIN_KEY = "an-admin-key-for-tests"


@pytest.fixture
def shared(start):
    server = start(admin_key=ADMIN_KEY, run_jobs=True, function=["tests.server.functions:patchy"], n=8)
    server.client.add_oracle("mine", BOOKS | {"notes": ["One edge was listed twice."]})
    server.client.add_oracle("wide", WIDE)
    server.client.add_oracle("other", BOOKS)
    return server


def runner(server, name, **options):
    key = server.store.keys.add(name, "runner", oracles=["mine", "wide", "patchy"], **options)
    return Client(server.url, api_key=key), {"Authorization": f"Bearer {key}"}


def test_it_runs_and_questions_its_own_jobs(shared):
    (ann, _), (bob, _) = runner(shared, "ann"), runner(shared, "bob")
    assert (ann.caller().role, ann.caller().oracles) == ("runner", ["mine", "patchy", "wide"])
    others = [bob.submit("mine", tags=["t"]).id, shared.client.submit("mine").id]
    job = ann.submit("mine", tags=["t"])
    assert len(ann.hyperedges(job.id).edges) == 2 and ann.predict(job.id, ["01100"]).tolist() == [1]
    assert [each.id for each in ann.jobs()] == [job.id] and not ann.oracle_info("mine").notes
    assert list(ann.usage("mine").by_job) == [job.id] and not list(ann.query_log("mine", job=others[0][:8]))
    for attempt in (lambda: ann.submit("mine", reuse=others[:1]), lambda: ann.remove_jobs(others[:1])):
        with pytest.raises(NotFoundError):
            attempt()
    for oracle in ("other", "absent", shared.oracle_url("other")):
        with pytest.raises(AccessError):
            ann.submit(oracle)
    assert ann.remove_jobs(all=True) == [job.id]
    assert sorted(each.id for each in shared.client.jobs()) == sorted(others)


def test_no_route_shows_or_changes_what_is_not_its_own(shared):
    _, headers = runner(shared, "ann")
    job = shared.client.job(shared.client.submit("mine").id)
    allowed = set()
    for path, operations in shared.http.get("/openapi.json").json()["paths"].items():
        for method in operations:
            if "{job_id}" in path:
                for given in (job.id, job.id[:6]):
                    refusal(shared.http.request(method, path.format(job_id=given), headers=headers), 404)
                continue
            if "{name}" in path:
                refusal(shared.http.request(method, path.format(name="other"), headers=headers), 403)
            if shared.http.request(method, path.format(name="mine"), headers=headers).status_code != 403:
                allowed.add(f"{method} {path}")
    assert allowed == {
        *(
            f"get /v1/oracles{end}"
            for end in ("", "/{name}", "/{name}/usage", "/{name}/log", "/{name}/log.csv")
        ),
        *(f"{method} /v1/jobs" for method in ("get", "post", "delete")),
        *("post /v1/oracles/{name}/query", "get /v1/caller", "get /healthz", "get /readyz"),
    }
    assert shared.client.job(job.id) == job


def test_its_jobs_keep_within_its_quota(shared):
    ann, _ = runner(shared, "ann", quota=100)
    assert ann.result(ann.submit("wide").id).queries == ann.usage("wide").queries <= 100
    ann.submit("wide", seed=1)
    assert ann.usage("wide").queries <= 100


def test_why_a_job_cannot_load_the_function_goes_to_the_log_alone(start, tmp_path, caplog, monkeypatch):
    (module := tmp_path / "model.py").write_text("def patchy(x): return x[:, 0]")
    server = start(admin_key=ADMIN_KEY, function=[f"{module}:patchy"], n=3)
    ann, _ = runner(server, "ann")
    job = ann.submit("patchy")
    module.write_text("raise KeyError('no weights at the hidden place')")
    with closing(Host(server.store, server.settings)) as of_the_job, monkeypatch.context() as patch:
        patch.setattr(server.service, "host", of_the_job)
        server.run_jobs()
    assert ann.job(job.id).error.detail == "The oracle's function cannot be loaded. The log has the cause."
    assert "hidden place" in caplog.text


def test_only_an_admin_reads_why_a_function_failed(shared):
    ann, headers = runner(shared, "ann")
    job = ann.submit("patchy", method="dense").id
    cause = shared.client.job(job).error.detail
    with pytest.raises(OracleError, match="An administrator can read") as failed:
        ann.result(job)
    assert failed.value.field == "on_failure"
    for path in ("", f"/{job}", f"/{job}/events", f"/{job}/result", f"/{job}/report"):
        text = shared.http.get(f"/v1/jobs{path}", headers=headers).text
        assert cause[:40] not in text and "An administrator" in text

"""The options for a URL, as flags and in a job's body."""

import json
import logging

import pytest

import sparsight
from tests.client.model_servers import (
    TERMS,
    Inference,
    N,
    Simulation,
    score,
    scoring,
    tensor,
    umbridge_server,
)
from tests.server.harness import BOOKS, Answer, mock_server, refusal


@pytest.fixture(params=["open-inference", "mlflow", "umbridge"])
def served(request):
    """A server, the URL of its model, and the flags that it needs."""
    if request.param == "umbridge":
        model = Simulation("b", [1], [2], lambda x, _: [[0.0, *score([x]).tolist()]])
        with umbridge_server(Simulation("a"), model) as url:
            yield (
                url,
                url,
                ["--model", "b", "--config", '{"sizes": [6]}', "--model-output", 1, "--concurrency", 2],
            )
    elif request.param == "mlflow":
        with mock_server(scoring(lambda body: score(body["dataframe_split"]["data"]).tolist())) as url:
            yield url, url, ["--protocol", "mlflow", "--columns", "a, b,c,d,e,f", "--batch-size", 10]
    else:
        with mock_server(Inference([tensor("x", "BOOL", -1, -1)], max_batch=8)) as url:
            yield (
                url,
                f"{url}/v2/models/m/infer",
                ["--n", N, "--model-output", "y", "--header", "X-Tenant: a"],
            )


def test_a_model_is_learned_from_here_and_by_a_job(cli, start, served):
    root, url, flags = served
    solver = start(run_jobs=True, allow_oracle=[root])
    here = json.loads(cli("learn", url, *flags, "--json").out)
    assert here == json.loads(
        cli("jobs", "submit", url, *flags, "--server", solver.url, "--wait", "--json").out
    )
    assert sparsight.Result.from_document(here).spectrum.to_dict() == pytest.approx(TERMS)
    assert "--allow-oracle" in cli("jobs", "submit", url, *flags, "--server", start().url, status=1).err


def test_a_job_keeps_its_options_when_it_is_resumed(start):
    model = Inference([], max_batch=1)
    model.too_large = Answer(503)
    with mock_server(model) as url:
        solver = start(allow_oracle=[url], oracle_retries=0)
        remote = {"n": N, "batch_size": 16, "headers": {"X-Tenant": "north"}}
        job = solver.http.post("/v1/jobs", json={"oracle": f"{url}/v2/models/m", "remote": remote}).json()
        assert job["remote"] == remote | {"headers": {"X-Tenant": "***"}}
        solver.run_jobs()
        model.max_batch = None
        assert solver.finish(solver.client.resume(job["id"])).status == "exact"
    assert (sum(model.answered), max(model.answered)) == (64, 16)
    assert {each["X-Tenant"] for each in model.headers} == {"north"}


def test_a_job_is_refused_what_could_not_work_or_would_leave_the_allowed_urls(start, dead_url):
    solver = start(
        allow_oracle=[f"{dead_url}/invocations", f"{dead_url}/v2/models/m/infer", f"{dead_url}/Info"]
    )
    solver.client.add_oracle("books", BOOKS)
    for oracle, remote, status, cause in [
        ("/invocations", {}, 422, "MLflow does not tell"),
        ("/invocations", {"n": 10**9}, 422, "n must be"),
        ("/invocations", {"n": 3, "concurrency": 1000}, 422, "remote.concurrency"),
        ("/invocations", {"n": 3, "headers": {"Host": "localhost"}}, 422, "past --allow-oracle"),
        ("/v2/models/m/infer", {}, 403, "must cover that"),
        ("/Info", {}, 403, "must cover that"),
        (None, {"n": 5}, 422, "for a URL"),
    ]:
        body = {"oracle": dead_url + oracle if oracle else "books", "remote": remote}
        assert cause in refusal(solver.http.post("/v1/jobs", json=body), status)


def test_a_jobs_credentials_come_from_the_settings_and_reach_no_reply_log_or_table(start, caplog):
    caplog.set_level(logging.DEBUG, "sparsight")
    with mock_server(lambda request: Answer.of_json({"message": request.headers["Api-Key"]}, 403)) as url:
        solver = start(allow_oracle=[url], oracle_headers={url: {"Api-Key": "hunter2"}})

        def submit(headers):
            body = {"oracle": f"{url}/invocations", "remote": {"n": 3, "headers": headers}}
            return solver.http.post("/v1/jobs", json=body)

        submit({})
        solver.run_jobs()
    refused = [{"Authorization": "hunter2"}, {"X-Who": "Bearer hunter2"}, "hunter2", {"A": "hunter2\n!"}]
    shown = "".join(refusal(submit(each), 422) for each in refused) + solver.http.get("/v1/jobs").text
    assert "403 Forbidden: ***" in shown and "SPARSIGHT_ORACLE_HEADERS" in shown
    stored = b"".join(path.read_bytes() for path in solver.settings.data_dir.iterdir())
    assert "hunter2" not in shown + caplog.text and b"hunter2" not in stored


def test_the_key_in_the_environment_goes_only_to_a_sparsight_server(cli, start, monkeypatch, tmp_path):
    server, model, headers = start(admin_key="k" * 16), Inference(), tmp_path / "headers"
    server.client.add_oracle("books", BOOKS)
    monkeypatch.setenv("SPARSIGHT_API_KEY", "k" * 16)
    cli("learn", server.oracle_url("books"))
    headers.write_text("Authorization: Token t\r\n\r\nHost: localhost\n")
    with mock_server(model) as url:
        for flags, sent in [
            ([], None),
            (["--api-key", "m"], "Bearer m"),
            (["--header", f"@{headers}"], "Token t"),
        ]:
            cli("learn", f"{url}/v2/models/m", *flags)
            assert model.headers[-1]["Authorization"] == sent
    assert model.headers[-1].get_all("Host") == ["localhost"]


def test_bad_flags_exit_with_2(cli, dead_url, tmp_path):
    (file := tmp_path / "f.cnf").write_text("p cnf 3 1\n1 -3 0\n")
    for arguments, cause in [
        ([dead_url, "--header", "hunter2"], "'NAME: VALUE'"),
        ([dead_url, "--header", f"@{tmp_path}/none"], "Cannot read the headers"),
        ([dead_url, "--config", "level=2"], "--config must be JSON"),
        ([dead_url, "--shape", "5x6"], "--shape must be"),
        ([dead_url, "--protocol", "grpc"], "open-inference"),
        ([file, "--n", 3], "--n is for a URL"),
    ]:
        message = cli("learn", *arguments, status=2).err
        assert cause in message and "hunter2" not in message

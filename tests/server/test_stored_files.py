"""What each released version wrote still opens. Add a folder for a new schema; never change an old one."""

import shutil
from pathlib import Path

import pytest

import sparsight
from sparsight_client import Client
from sparsight_client.models import FAILURES_HEADER
from tests.server.harness import BOOKS_TERMS, WIDE_TERMS, local_server

RELEASES = sorted(path.parent for path in (Path(__file__).parents[1] / "fixtures").glob("*/sparsight.db"))


def test_this_release_has_left_its_files():
    assert sparsight.__version__ in [folder.name for folder in RELEASES]


@pytest.mark.parametrize("folder", RELEASES, ids=lambda folder: folder.name)
def test_a_stored_database_opens_and_its_job_resumes(folder, tmp_path):
    shutil.copy(folder / "sparsight.db", tmp_path)
    with local_server(tmp_path) as server:
        client = Client(server.url, api_key=(folder / "key.txt").read_text().strip())
        jobs = {job.oracle: job for job in client.jobs()}
        assert client.oracle("books")(["01100", "11111"]).tolist() == [1, 0]
        saved = sparsight.load_result(
            folder / ("result.json" if folder.name == "0.1.0" else "job-result.json")
        )
        assert client.result(jobs["books"].id).to_document() == saved.to_document()
        assert saved.spectrum.to_dict() == pytest.approx(BOOKS_TERMS)

        job = jobs["wide"]
        assert job.status != "exact" and client.usage("wide").by_job == {job.id: job.queries}
        client.resume(job.id, budget=100_000)
        server.run_jobs()
        result = client.result(job.id)
        assert result.status == "exact" and result.spectrum.to_dict() == pytest.approx(WIDE_TERMS)
        # The result counts the old answers, so the log agrees with it only if none was bought again.
        assert job.queries < result.queries == client.usage("wide").queries


def test_stored_failures_are_replayed_and_a_stored_batch_in_flight_is_collected(tmp_path, evaluations):
    (folder,) = (each for each in RELEASES if each.name == "0.2.0")
    shutil.copy(folder / "sparsight.db", tmp_path)
    key, targets = (folder / "key.txt").read_text().strip(), ["patchy", "stuck"]
    with local_server(
        tmp_path, function=[f"tests.server.functions:{name}" for name in targets], n=8
    ) as server:
        client = Client(server.url, api_key=key)
        headers = {"X-API-Key": key, "Idempotency-Key": "stored", FAILURES_HEADER: "report"}
        points = {"points": ["10000000", "00011111"]}
        reply = server.http.post("/v1/oracles/patchy/query", json=points, headers=headers)
        assert reply.json()["values"] == [-1, None] and not evaluations()
        assert client.usage("patchy").failures == 1

        (job,) = client.jobs(oracle="stuck")
        assert (job.state, job.on_failure, job.in_flight) == ("cancelled", "skip", 1)
        client.resume(job.id)
        server.run_jobs()
        assert client.result(job.id).queries == client.usage("stuck").queries == len(evaluations()) == 256


def test_stored_names_interim_results_reused_answers_and_rows(tmp_path):
    (folder,) = (each for each in RELEASES if each.name == "0.2.0")
    shutil.copy(folder / "sparsight.db", tmp_path)
    with local_server(tmp_path, run_jobs=True) as server:
        client = Client(server.url, api_key=(folder / "key.txt").read_text().strip())
        second, first = client.jobs(oracle="named")
        assert (first.name, first.tags, second.reuse) == ("First look", ["kept", "0.2"], [first.id])
        assert client.result(first.id, interim=True).queries == second.reused == 60
        result = client.result(client.resume(second.id).id)
        assert result.status == "exact" and result.queries == client.usage("named").queries
        (fit,) = client.jobs(tags="table")
        assert client.predict(client.resume(fit.id).id, variants=["a=1"]) == pytest.approx([4])

"""Tables that the service fits, and files that come in a form."""

import json
import shutil
import subprocess

import numpy as np
import pytest

import sparsight
from sparsight import FormatError
from sparsight_client import ConflictError, LimitError
from tests.server.harness import BOOKS, refusal

EDGES = b"ann bob\r\nbob cy\r\n--not a\r\n"


def table_with_gaps(rows=300):
    points = np.random.default_rng(0).integers(2, size=(rows, 12))
    lines = [",".join([*map(str, x), str(3 * x[0] - 2 * x[3] * x[7] + 1)]) for x in points]
    return "\n".join([",".join([*"abcdefghijkl", "yield"]), *lines])


@pytest.fixture
def table(tmp_path):
    (path := tmp_path / "assay.csv").write_text(table_with_gaps())
    return path


def test_a_job_gives_the_fit_of_the_library(start, database_url, table):
    server = start(database_url=database_url, run_jobs=True)
    job = server.client.job(server.client.fit(table, seed=3, name="Assay", tags=["lab"]).id)
    assert (job.kind, job.oracle, job.name, job.tags, job.queries) == (
        "fit",
        "assay.csv",
        "Assay",
        ["lab"],
        300,
    )
    rows = sparsight.formats.read_rows(table)
    assert job.notes[0] == rows.summary
    local = sparsight.fit(rows.points, rows.values, labels=rows.labels, alphabets=rows.alphabets, seed=3)
    assert server.client.result(job.id) == local
    assert server.client.predict(job.id, variants=["a=1", "d=1,h=1"]) == pytest.approx([4, -1])
    with pytest.raises(ConflictError):
        server.client.resume(job.id)


def test_letters_and_the_wild_type_reach_the_worker(start, tmp_path):
    effects = {"A23T": -1.0, "A23V": 0.5, "G45C": 2.0, "G45W": -0.25, "L7P": -3.0, "L7M": 0.125}
    (path := tmp_path / "dms.csv").write_text(
        "\n".join(["mutant,score", "WT,0", *(f"{name},{value}" for name, value in effects.items())])
    )
    client = start(run_jobs=True).client
    result, rows = client.result(client.fit(path).id), sparsight.formats.read_rows(path)
    assert result == sparsight.fit(
        rows.points, rows.values, shape=rows.shape, labels=rows.labels, alphabets=rows.alphabets
    )


def test_a_cancelled_fit_keeps_its_rows(server, table):
    job = server.client.cancel(server.client.fit(table).id)
    assert server.finish(server.client.resume(job.id)).status == "exact"


def test_a_table_that_cannot_be_fitted_is_refused_at_once(start, table, tmp_path):
    server = start(max_budget=100)
    with pytest.raises(LimitError, match="300 rows"):
        server.client.fit(table)
    with pytest.raises(FormatError) as refused:
        server.client.fit(table, value_column="absent")
    assert refused.value.field == "value_column"
    assert "is for an oracle" in refusal(server.http.post("/v1/fits?missing=mean", content=b"a,y\n0,1"), 422)
    assert "at least" in refusal(
        server.http.post(
            "/v1/fits?value_column=yield&variable_columns=a,b,c,d,e,f,g,h,i,j,k,l", content=table_with_gaps(3)
        ),
        422,
    )
    assert not list(server.client.jobs())


def test_hosting_a_table_with_gaps_names_the_field_that_mends_it(server, table):
    reply = server.http.post("/v1/oracles/assay/upload", files={"file": ("assay.csv", table.read_bytes())})
    assert "fit" in refusal(reply, 422) and reply.json()["field"] in ("missing", "repeated")


@pytest.mark.skipif(not shutil.which("curl"), reason="curl is not installed")
def test_forms_as_curl_sends_them(start, table, tmp_path):
    server = start(run_jobs=True)
    (graph := tmp_path / "friends.edgelist").write_bytes(EDGES)

    def post(path, *fields):
        flags = [word for field in fields for word in ("-F", field)]
        command = ["curl", "-q", "--silent", "--noproxy", "*", server.url + path, *flags]
        return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)

    oracle = post("/v1/oracles/friends/upload", f"file=@{graph}", "quota=50", "sheet=")
    assert (oracle["labels"], oracle["quota"]) == (list(sparsight.load_oracle(graph).domain.labels), 50)
    job = post("/v1/fits?seed=2", f"data=@{table}", "tags=a", "tags=b", "name=Größe")
    assert (job["oracle"], job["seed"], job["tags"], job["name"]) == ("assay.csv", 2, ["a", "b"], "Größe")


def test_bad_forms(server):
    server.client.add_oracle("taken", BOOKS)
    file, url = ("g.edgelist", EDGES), "/v1/oracles/new/upload"
    for options, cause, field in [
        ({"files": {"quota": (None, "5")}}, "one file", "file"),
        ({"files": {"file": file, "second": file}}, "one file", "file"),
        ({"files": {"file": file}, "data": {"qouta": "5"}}, "no parameter 'qouta'", "qouta"),
        ({"files": {"file": file}, "data": {"quota": "many"}}, "integer", "quota"),
        ({"files": {"file": file}, "data": {"quota": "5"}, "params": {"quota": 6}}, "twice", "quota"),
    ]:
        reply = server.http.post(url, **options)
        assert cause in refusal(reply, 422) and reply.json()["field"] == field
    whole = server.http.build_request("POST", url, files={"file": file})
    for content, kind in [
        (whole.read()[:-30], whole.headers["Content-Type"]),
        (EDGES, "multipart/form-data"),
    ]:
        assert "no whole" in refusal(
            server.http.post(url, content=content, headers={"Content-Type": kind}), 400
        )
    assert server.http.post("/v1/oracles/taken/upload", files={"file": file}).json()["field"] == "name"
    assert "new" not in [oracle.name for oracle in server.client.oracles()]


def test_the_command(start, cli, table, monkeypatch):
    monkeypatch.setenv("SPARSIGHT_SERVER", start(run_jobs=True).url)
    output = cli("jobs", "fit", table, "--wait", "--json")
    assert json.loads(output.out) == json.loads(cli("fit", table, "--json").out) and "yield" in output.err

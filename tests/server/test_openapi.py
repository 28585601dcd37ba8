"""The OpenAPI document is the one on record, and the server keeps to it."""

import json
import os
from pathlib import Path

import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from schemathesis import GenerationMode, checks

from tests.server.harness import BOOKS, TONES

SNAPSHOT = Path(__file__).parents[1] / "fixtures" / "openapi.json"


def test_the_document_has_not_drifted(start):
    document = start().http.get("/openapi.json").json()
    if os.environ.get("UPDATE_OPENAPI"):
        SNAPSHOT.write_text(json.dumps(document, indent=1, sort_keys=True) + "\n", encoding="utf-8")
    recorded = json.loads(SNAPSHOT.read_text(encoding="utf-8"))
    assert document == recorded, (
        "If the change is meant, run this test with UPDATE_OPENAPI=1 and commit the file."
    )


@pytest.mark.slow
def test_schemathesis_finds_no_500_and_no_reply_outside_the_schema(start):
    # The server allows no URL and runs no job unasked, so nothing that is made up here is ever fetched.
    server = start(max_points=1000, max_variables=50)
    schema = schemathesis.openapi.from_url(f"{server.url}/openapi.json")
    wanted = [
        checks.not_a_server_error,
        checks.status_code_conformance,
        checks.content_type_conformance,
        checks.response_schema_conformance,
    ]
    statuses = set()
    for number, found in enumerate(schema.get_all_operations()):
        operation, name = found.ok(), f"books{number}"
        server.client.add_oracle(name, BOOKS)
        job = server.client.submit(name, method="dense")
        for other in server.client.jobs(state="queued"):
            if other.id != job.id:
                server.client.cancel(other.id)
        real = {"name": name, "job_id": server.finish(job).id}
        cases = st.one_of([operation.as_strategy(generation_mode=mode) for mode in GenerationMode])

        @settings(max_examples=10, phases=[Phase.generate], suppress_health_check=list(HealthCheck))
        @given(case=cases, made_up=st.booleans(), real=st.just(real))
        def run(case, made_up, real):
            if not made_up:
                case.path_parameters = {key: real[key] for key in case.path_parameters or ()}
            statuses.add(case.call_and_validate(checks=wanted).status_code)

        run()
    assert {200, 204, 404, 422} <= statuses

    server.client.add_oracle("tones", TONES)
    query = schema["/v1/oracles/{name}/query"]["POST"]
    case = query.Case(
        path_parameters={"name": "tones"}, body={"points": [[1, 2]]}, media_type="application/json"
    )
    assert case.call_and_validate(checks=wanted).status_code == 200
    job = server.finish(server.client.submit("tones", method="dense"))
    for route, job_id, query in [
        ("result", job.id, {}),
        ("explanation", job.id, {"order": 2, "extremes": "true"}),
        ("explanation", real["job_id"], {"order": 2, "extremes": "true"}),
        ("hyperedges", real["job_id"], {}),
    ]:
        case = schema[f"/v1/jobs/{{job_id}}/{route}"]["GET"].Case(
            path_parameters={"job_id": job_id}, query=query
        )
        assert case.call_and_validate(checks=wanted).status_code == 200

"""A job's result answers as its oracle does, and costs no query."""

import numpy as np
import pytest

from sparsight.space import patterns
from sparsight.space.domain import Cube
from sparsight_client.models import BINARY
from tests.server.harness import BOOKS, refusal

PROTEIN = {
    "kind": "table",
    "shape": [2, 3],
    "values": [1, 2, 3, 10, 20, 30],
    "labels": ["2", "4"],
    "alphabets": [["A", "V"], ["D", "E", "K"]],
}


def solved(server, name, spec=None, method="dense"):
    if spec is not None:
        server.client.add_oracle(name, spec)
    return f"/v1/jobs/{server.finish(server.client.submit(name, method=method)).id}"


@pytest.mark.parametrize(
    ("name", "bodies"),
    [
        (
            "books",
            [
                {"points": ["10010", "00000"]},
                {"points": [[0, 1, 1, 0, 0]]},
                {"points": []},
                {"cosets": {"basis": ["10000", "01010", "00100", "00001"], "offsets": ["00000", "00010"]}},
            ],
        ),
        (
            "tones",
            [
                {"points": [[6, 7], [0, 1]]},
                {"lattice": {"steps": [[1, 3]], "counts": [9], "offsets": [[2, 2]]}},
            ],
        ),
    ],
)
def test_each_body_of_a_query_gets_the_oracles_reply(server, name, bodies):
    job = solved(server, name)
    spent = server.client.usage(name).queries
    predicted = [server.http.post(f"{job}/predict", json=body).json()["values"] for body in bodies]
    assert server.client.usage(name).queries == spent
    for body, values in zip(bodies, predicted, strict=True):
        asked = server.http.post(f"/v1/oracles/{name}/query", json=body).json()["values"]
        assert np.array(values) == pytest.approx(np.array(asked), abs=1e-12)


def test_binary_both_ways_after_the_oracle_is_gone(server):
    job, cube = solved(server, "books"), Cube(5)
    server.client.remove_oracle("books")
    content = patterns.encode(patterns.Points(cube, cube.to_rows(["10010", "11111"])))
    headers = {"Content-Type": BINARY, "Accept": BINARY}
    reply = server.http.post(f"{job}/predict", content=content, headers=headers)
    assert reply.headers["Content-Type"] == BINARY and np.frombuffer(reply.content).tolist() == [2, 0]
    refusal(server.http.post(f"{job}/predict", content=content[:-1], headers=headers), 422)


def test_an_edge_with_too_many_terms_to_list_is_predicted_whole(server):
    spec = {"kind": "hypergraph", "n": 44, "edges": [list(range(40)), [41, 42]], "weights": [3, 1]}
    job = solved(server, "large", spec, "auto")
    assert server.http.get(f"{job}/result").json()["version"] == 2
    points = ["1" * 40 + "0100", "1" * 39 + "00000", "0" * 44]
    assert server.http.post(f"{job}/predict", json={"points": points}).json()["values"] == pytest.approx(
        [1, 3, 0]
    )


def test_names_and_symbols(server):
    job = solved(server, "protein", PROTEIN)
    summary, result = (server.http.get(f"{job}/{route}").json() for route in ("summary", "result"))
    names = {key: PROTEIN[key] for key in ("shape", "labels", "alphabets")}
    rest = {key: value for key, value in result.items() if key not in ("format", "version", "spectrum")}
    assert summary == rest | names | {"n": None, "example": "A2V:D4E"}
    variants = [summary["example"], "WT", "p.Asp4Lys", "MVGK", "2=V"]
    values = server.http.post(f"{job}/predict", json={"variants": variants}).json()["values"]
    assert np.array(values) == pytest.approx(np.array([[20, 0], [1, 0], [3, 0], [30, 0], [10, 0]]), abs=1e-12)
    assert "no 'W' at '2'" in refusal(server.http.post(f"{job}/predict", json={"variants": ["A2W"]}), 422)
    assert "go in variants" in refusal(server.http.post(f"{job}/predict", json={"points": ["A2V"]}), 422)
    named = solved(server, "named", BOOKS | {"labels": list("abcde")})
    reply = server.http.post(f"{named}/predict", json={"variants": ["a=1, e=1", "11100"]})
    assert reply.json()["values"] == [2, 0]


def test_bad_bodies_and_limits(start):
    server = start(max_points=32)
    job = solved(server, "books", BOOKS)
    basis = ["10000"] * 62
    for body, status, cause in [
        ({}, 422, "got none"),
        ({"points": [], "variants": []}, 422, "got points and variants"),
        ({"points": ["0101"]}, 422, "needs n = 5"),
        ({"variants": [3]}, 422, "variants.0"),
        ({"lattice": {"steps": [], "counts": [], "offsets": []}}, 422, "takes points or cosets"),
        ({"points": ["00000"] * 33}, 413, "SPARSIGHT_MAX_POINTS"),
        ({"variants": ["00000"] * 33}, 413, "SPARSIGHT_MAX_POINTS"),
        ({"points": [[0]] * 5000}, 413, "SPARSIGHT_MAX_POINTS"),
        ({"cosets": {"basis": basis, "offsets": basis[:2]}}, 413, "SPARSIGHT_MAX_POINTS"),
    ]:
        assert cause in refusal(server.http.post(f"{job}/predict", json=body), status)
    refusal(server.http.post(f"{job}/predict", content=b"{"), 400)
    waiting = server.client.submit("books").id
    refusal(server.http.post(f"/v1/jobs/{waiting}/predict", json={"points": []}), 409)
    refusal(server.http.post("/v1/jobs/absent/predict", json={"points": []}), 404)

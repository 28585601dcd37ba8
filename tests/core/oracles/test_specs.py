"""Each kind of spec, from JSON to values worked out by hand."""

import json

import numpy as np
import pytest
from pydantic import TypeAdapter

from sparsight import InputError
from sparsight.oracles.specs import HypergraphSpec, OracleSpec, TableSpec

SPEC = TypeAdapter(OracleSpec)
BITS = ["000", "100", "011"]


@pytest.mark.parametrize(
    ("fields", "points", "values"),
    [
        ({"kind": "hypergraph", "n": 3, "edges": [[0, 1], [1, 2]], "weights": [2, 5]}, BITS, [0, 2, 2]),
        ({"kind": "cnf", "n": 3, "clauses": [[1, 2], [-1], [3]]}, BITS, [2, 2, 0]),
        ({"kind": "objective", "n": 3, "products": [[], [-1, 3]], "weights": [1, 4]}, BITS, [1, 1, 5]),
        ({"kind": "polynomial", "n": 3, "terms": [{"variables": [0], "value": 2}]}, BITS, [2, -2, 2]),
        ({"kind": "table", "values": list(range(8))}, BITS, [0, 1, 6]),
        (
            {"kind": "table", "shape": [2, 3], "values": list(range(6)), "imaginary": [1] * 6},
            [[1, 0]],
            [3 + 1j],
        ),
        (
            {"kind": "tones", "shape": [4], "terms": [{"frequency": [1], "value": [0, 2]}]},
            [[0], [1]],
            [2j, -2],
        ),
    ],
)
def test_specs_build_their_function_and_survive_json(fields, points, values):
    spec = SPEC.validate_json(json.dumps(fields))
    np.testing.assert_allclose(spec.build()(points), values, atol=1e-12)
    assert SPEC.validate_json(spec.model_dump_json()) == spec
    assert spec.work() > 0


def test_labels_notes_and_noise_reach_the_oracle():
    noise = {"level": 0.01, "fixed": True}
    oracle = HypergraphSpec(n=2, edges=[[0, 1]], labels=["a", "b"], notes=["said"], noise=noise).build()
    first, second = oracle(["01", "01"])
    assert (oracle.labels, oracle.notes) == (("a", "b"), ("said",))
    assert first == second and 0 < abs(first - 1) < 0.05


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: HypergraphSpec(n=2, edges=[], colour="red"), "colour: Extra inputs"),
        (lambda: HypergraphSpec(n=10**9, edges=[]), "from 1 to 100,000"),
        (lambda: HypergraphSpec(n=2, edges=[], labels=["a"]), "name each of the 2 variables"),
        (lambda: TableSpec(values=[1, np.inf]), "values.1: .*finite"),
        (lambda: TableSpec(n=3, values=[1, 2]), "n is 3"),
        (lambda: TableSpec(values=[1, 2], imaginary=[1, 2]), "imaginary needs a shape"),
    ],
)
def test_fields_that_do_not_fit(make, message):
    with pytest.raises(InputError, match=message):
        make().build()

import json
from pathlib import Path

import numpy as np
import pytest

import sparsight
from sparsight import FormatError, InputError, Result, SparsightError, Spectrum
from sparsight.oracles import NoisyOracle, SpectrumOracle
from tests.core.spectrum.mixtures import mixture

MINIMAL = {
    "format": "sparsight-result",
    "version": 1,
    "status": "exact",
    "stop_reason": "verified",
    "queries": 5184,
    "rounds": 7,
    "seed": 0,
    "method": {"name": "auto"},
    "validation": {"points": 64, "r2": 1.0, "max_error": 2e-14},
    "spectrum": {"n": 80, "terms": [{"variables": [0, 3], "value": -0.5}]},
}
WALSH = SpectrumOracle(
    Spectrum.from_dict({(0, 69): -0.5, (): 2.0}, n=70, labels=[f"é{i}" for i in range(70)])
)
FOURIER = SpectrumOracle(Spectrum.from_dict({(1, 4): 1 + 2j}, shape=(3, 5)))


def gated(gates):
    return {"version": 2, "spectrum": {"n": 3, "terms": [], "gates": gates, "plain_terms": []}}


@pytest.mark.parametrize(
    "oracle", [WALSH, FOURIER, NoisyOracle(WALSH, 0.1)], ids=["walsh", "fourier", "noisy"]
)
def test_a_saved_result_opens_whole(oracle, tmp_path):
    result = sparsight.learn(oracle)
    result.save(tmp_path / "result.json")
    loaded = sparsight.load_result(tmp_path / "result.json")
    assert loaded.to_document() == result.to_document() == json.loads((tmp_path / "result.json").read_text())
    assert loaded.spectrum.labels == oracle.labels
    assert loaded == result
    assert [path.name for path in tmp_path.iterdir()] == ["result.json"]


def test_the_smallest_document_opens_and_unknown_fields_are_ignored():
    result = Result.from_document(MINIMAL | {"from_a_later_release": 1})
    assert result.spectrum.to_dict() == {(0, 3): -0.5}
    assert repr(result) == "<Result exact (verified): 1 term, n = 80, 5,184 queries in 7 rounds>"


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format": "other"}, "not a Sparsight result"),
        ({"version": 3}, "Upgrade"),
        ({"version": 2}, 'needs "gates"'),
        (gated([{"kind": "cut", "variables": [0, 3], "weight": 1}]), "gate's variable"),
        (
            gated([{"kind": "cut", "variables": [0, 1], "negated": [0], "weight": 1}]),
            "only if it is a product",
        ),
        (gated([{"kind": "product", "variables": [0], "negated": [1], "weight": 1}]), "its own variables"),
        (gated([{"kind": "xor", "variables": [0], "weight": 1}]), "kind"),
        ({"status": "fine"}, "status"),
        ({"spectrum": {"n": 3, "terms": [{"variables": [3], "value": 1}]}}, "variable"),
    ],
)
def test_damaged_documents_are_named(change, cause):
    with pytest.raises(FormatError, match=cause):
        Result.from_document(MINIMAL | change)


def test_file_errors_are_named(tmp_path):
    (tmp_path / "text").write_text("hello")
    with pytest.raises(FormatError, match="not JSON"):
        sparsight.load_result(tmp_path / "text")
    with pytest.raises(InputError, match="No such file"):
        sparsight.load_result(tmp_path / "absent")
    with pytest.raises(SparsightError, match="Cannot write"):
        Result.from_document(MINIMAL).save(tmp_path / "absent" / "result.json")


def test_terms_in_another_order_add_up_and_bad_ones_are_refused():
    assert Spectrum.from_dict({(0, 1): 1.0, (1, 0): 2.0}, n=2).to_dict() == {(0, 1): 3.0}
    for terms in ({(0, 0): 1.0}, {(2,): 1.0}, {(0,): np.nan}, {(0,): 1j}, {0: 1.0}):
        with pytest.raises(InputError):
            Spectrum.from_dict(terms, n=2)


@pytest.mark.parametrize(("largest", "version"), [(8, 1), (60, 2)])
def test_gates_survive_saving(largest, version, tmp_path):
    rng = np.random.default_rng(0)
    spectrum, function = mixture(rng, 70, largest=largest)
    result = Result(**(MINIMAL | {"spectrum": spectrum}))
    result.save(tmp_path / "result.json")
    loaded, document = sparsight.load_result(tmp_path / "result.json"), result.to_document()
    assert document["version"] == version and len(document["spectrum"]["terms"]) == len(spectrum)
    assert loaded == result and loaded.spectrum.gates == spectrum.gates and loaded.to_document() == document
    points = rng.random((200, 70)) < rng.random((200, 1))
    assert loaded.spectrum(points) == pytest.approx(function(points))


def test_in_version_1_the_terms_are_the_function_whatever_the_gates_say():
    spectrum, _ = mixture(np.random.default_rng(0), 9)
    document = Result(**(MINIMAL | {"spectrum": spectrum})).to_document()
    first = document["spectrum"]["terms"][0]
    first["value"] += 1
    loaded = Result.from_document(document).spectrum
    assert not loaded.gates and loaded.to_dict()[tuple(first["variables"])] == first["value"]


def test_a_stored_result_of_version_2_opens_whole():
    path = Path(__file__).parents[2] / "fixtures/0.2.0/result-with-gates.json"
    stored, loaded = json.loads(path.read_text()), sparsight.load_result(path)
    assert stored["version"] == 2 and loaded.status == "exact"
    edges = {tuple(range(30)): 2.0, (0, 31): 1.0, (30, 31, 32, 33): 0.5}
    assert sparsight.analysis.hyperedges(loaded.spectrum).to_dict() == edges
    assert loaded.spectrum(["1" * 30 + "0" * 6, "1" + "0" * 35]).tolist() == [1, 3]
    assert loaded.to_document()["spectrum"]["terms"][:9] == stored["spectrum"]["terms"][:9]

"""`RemoteOracle` on the Open Inference Protocol, MLflow and UM-Bridge."""

import json
import struct
import threading

import numpy as np
import pytest

import sparsight
from sparsight import InputError, LedgerError, OracleError
from sparsight_client import AccessError, NotFoundError, RemoteOracle
from sparsight_client.protocols.addresses import resolve
from sparsight_client.remote_options import RemoteOptions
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
from tests.server.harness import WIDE_TERMS, Answer, mock_server

POINTS = np.random.default_rng(0).integers(0, 2, (50, N))
TRUTH = score(POINTS)


def ask(respond, path="/v2/models/m", **options):
    with mock_server(respond) as url, RemoteOracle(url + path, **options) as oracle:
        return oracle(POINTS)


@pytest.mark.parametrize(
    ("path", "given", "protocol", "base"),
    [
        ("/v1/oracles/invocations", None, "sparsight", "/v1/oracles/invocations"),
        ("/my/function", None, "sparsight", "/my/function"),
        ("/gateway/v2/models/m/", None, "open-inference", "/gateway/v2/models/m"),
        ("/v2/models/m/versions/2/infer", None, "open-inference", "/v2/models/m/versions/2"),
        ("/v2/models/infer", None, "open-inference", "/v2/models/infer"),
        ("/serving/m/invocations", None, "mlflow", "/serving/m/invocations"),
        ("/v1/models/m:predict", None, "kserve-v1", "/v1/models/m:predict"),
        ("/v1/models/m", "kserve-v1", "kserve-v1", "/v1/models/m:predict"),
        ("/sim/Evaluate", None, "umbridge", "/sim"),
        ("", None, None, "/"),
        ("", "mlflow", "mlflow", "/invocations"),
        ("/score", "mlflow", "mlflow", "/score"),
        ("/sim", "umbridge", "umbridge", "/sim"),
    ],
)
def test_the_protocol_is_told_from_the_url_unless_given(dead_url, path, given, protocol, base):
    address = resolve(dead_url + path, RemoteOptions(protocol=given, n=3))
    assert (address.protocol, address.url.path) == (protocol, base)


def test_bad_options_are_named_before_anything_is_sent():
    for path, options, cause in [
        ("/invocations", {}, "MLflow does not tell"),
        ("/invocations", {"n": 3, "shape": (2, 2)}, "got both"),
        ("/invocations", {"n": 3, "columns": ["a", "b"]}, "takes 2 numbers"),
        ("/invocations", {"columns": ["a", "a"]}, "distinct"),
        ("/invocations", {"n": 3, "model": "m"}, "model is for umbridge"),
        ("/v1/oracles/f", {"output": 1}, "output is for"),
        ("", {"protocol": "grpc"}, "open-inference"),
        ("", {"output": -1}, "output"),
        ("", {"config": {"level": np.nan}}, "config"),
        ("", {"headers": "Authorization: hunter2"}, "must map"),
        ("", {"headers": {"X-Key": "hunter2\r\nX: y"}}, "one line"),
        ("", {"headers": {"Bearer hunter2": ""}}, "header's name"),
        ("", {"headers": {"Content-Length": "0"}}, "set by Sparsight"),
    ]:
        sent = []
        with mock_server(sent.append) as url, pytest.raises(InputError, match=cause) as caught:
            RemoteOracle(url + path, **options)
        assert not sent and "hunter2" not in str(caught.value)


@pytest.mark.parametrize(
    ("inputs", "options", "requests"),
    [
        *(([tensor("x", datatype, -1, N)], {}, 1) for datatype in ("BOOL", "UINT8", "INT64", "FP32")),
        ([tensor("image", "FP32", -1, 2, 3)], {}, 1),
        ([tensor("x", "FP64", -1, -1)], {"n": N}, 1),
        ([tensor("a", "BOOL", -1, 2), tensor("b", "INT32", -1, -1, 2)], {"n": N}, 1),
        ([], {"n": N}, 1),
        ([tensor("x", "FP32", 1, N)], {}, 50),
        ([tensor("x", "FP32", N)], {}, 50),
        ([tensor("x", "FP32", -1)], {"n": N}, 50),
    ],
)
def test_points_fill_the_inputs_that_the_metadata_describes(inputs, options, requests):
    model = Inference(inputs)
    model.outputs = model.outputs if requests == 1 else [tensor("y", "FP64", 1)]
    assert ask(model, "/v2/models/m/versions/2/infer", **options).tolist() == TRUTH.tolist()
    assert len(model.answered) == requests


def test_an_input_for_each_variable_gives_the_labels():
    with mock_server(Inference([tensor(name, "INT64", -1) for name in "abcdef"])) as url:
        spectrum = sparsight.learn(RemoteOracle(f"{url}/v2/models/m")).spectrum
    assert spectrum.labels == tuple("abcdef") and spectrum.to_dict() == pytest.approx(TERMS)


def test_a_grid_is_sent_as_coordinates():
    model = Inference([tensor("t", "INT32", -1, 2)], predict=lambda t: {"y": np.cos(np.pi * t[:, :1] / 2)})
    with mock_server(model) as url:
        result = sparsight.learn(RemoteOracle(f"{url}/v2/models/m", shape=(4, 3)))
    assert result.spectrum.to_dict() == pytest.approx({(1, 0): 0.5, (3, 0): 0.5})


def test_inputs_that_cannot_hold_a_point_are_refused():
    for inputs, options, cause in [
        ([], {}, "does not tell the size"),
        (None, {"n": 7}, "takes 6 numbers"),
        ([tensor("text", "BYTES", -1, N)], {}, "is BYTES"),
        ([tensor("t", "INT8", -1, 2)], {"shape": (3, 200)}, "from 0 to 199"),
        ([tensor("image", "FP32", -1, -1, -1)], {"n": N}, "in one way"),
        ([tensor("x", "FP32", -1, -1, 4)], {"n": N}, "in one way"),
    ]:
        with pytest.raises(InputError, match=cause):
            ask(Inference(inputs), **options)
    with pytest.raises(NotFoundError, match="unknown model"):
        ask(Inference(), "/v2/models/other")


def classify(x):
    return {"label": np.array(["cat"] * len(x)), "dense:0": -score(x), "p": np.stack([x[:, 0], score(x)], 1)}


@pytest.mark.parametrize("described", [True, False])
def test_one_number_is_chosen_among_the_outputs(described, pauses):
    outputs = [tensor("label", "BYTES", -1), tensor("dense:0", "FP64", -1), tensor("p", "FP64", -1, 2)]
    model = Inference(outputs=outputs * described, predict=classify)
    for output, cause in [(None, "dense:0, p:0 to p:1. Choose"), ("p", "got 'p'"), (3, "got 3")]:
        with pytest.raises(InputError, match=cause):
            ask(model, output=output)
    assert len(model.answered) == (0 if described else 3) and not pauses
    for output, sign in [("p:1", 1), (2, 1), ("2", 1), ("dense:0" if described else "dense:0:0", -1)]:
        assert ask(model, output=output).tolist() == (sign * TRUTH).tolist()


def test_float32_answers_are_learned_exactly():
    truth = sparsight.Spectrum.from_dict({at: value / 7 for at, value in WIDE_TERMS.items()}, n=30)
    model = Inference([tensor("x", "FP32", -1, 30)], predict=lambda x: {"y": np.float32(truth(x))})
    with mock_server(model) as url:
        result = sparsight.learn(RemoteOracle(f"{url}/v2/models/m"))
    assert result.status == "exact" and result.queries == sum(model.answered)
    assert result.spectrum.to_dict() == pytest.approx(truth.to_dict(), abs=1e-6)


@pytest.mark.parametrize(
    ("refusal", "refused", "size"),
    [
        (None, [50], 7),
        (Answer(413), [50, 25, 12], 6),
        (Answer.of_json({"error": "no"}, 400), [50, 25, 12], 6),
    ],
    ids=["triton", "413", "400"],
)
def test_a_batch_that_is_too_large_is_split_and_the_limit_kept(refusal, refused, size, pauses):
    model = Inference(max_batch=7)
    model.too_large = refusal or model.too_large
    with mock_server(model) as url, RemoteOracle(f"{url}/v2/models/m") as oracle:
        assert oracle(POINTS).tolist() == oracle(POINTS).tolist() == TRUTH.tolist()
    assert (model.refused, max(model.answered), sum(model.answered), pauses) == (refused, size, 100, [])


def test_a_refusal_that_is_not_about_size_is_reported_and_lowers_nothing():
    model = Inference()
    with mock_server(model) as url, RemoteOracle(f"{url}/v2/models/m") as oracle:
        declared, model.inputs = model.inputs, [tensor("renamed", "FP32", -1, N)]
        with pytest.raises(OracleError, match="400 Bad Request: unexpected input"):
            oracle(POINTS)
        model.inputs = declared
        oracle(POINTS)
    assert model.answered == [50]


@pytest.mark.parametrize(
    ("form", "output"),
    [
        (lambda y: y.tolist(), None),
        (lambda y: y[:, None].tolist(), None),
        (lambda y: [[0, each] for each in y], 1),
        (lambda y: [{"label": "cat", "score": each} for each in y], None),
        (lambda y: [{"0": 0, "1": each} for each in y], 1),
        (lambda y: {"a": [0] * len(y), "b": [[0, each] for each in y]}, "b:1"),
    ],
)
def test_mlflow_predictions_are_read_in_each_form(form, output):
    respond = scoring(lambda body: form(score(body["inputs"])))
    assert ask(respond, "/invocations", n=N, output=output, batch_size=49).tolist() == TRUTH.tolist()


def test_mlflow_is_sent_named_columns_as_a_data_frame():
    def predict(body):
        assert body["dataframe_split"]["columns"] == list("abcdef")
        return score(body["dataframe_split"]["data"]).tolist()

    with mock_server(scoring(predict)) as url:
        spectrum = sparsight.learn(RemoteOracle(url, protocol="mlflow", columns=list("abcdef"))).spectrum
    assert spectrum.labels == tuple("abcdef") and spectrum.to_dict() == pytest.approx(TERMS)


@pytest.mark.parametrize(
    ("predictions", "error", "cause"),
    [
        (["cat"] * 50, InputError, "gives no numbers"),
        ([1.0] * 100, OracleError, "given 50 points"),
        ([None] + [1.0] * 49, OracleError, "NaN at point"),
        ([[1.0]] * 49 + [[]], OracleError, "invalid answer"),
        ([10**400] * 50, OracleError, "too large"),
        (None, OracleError, "invalid answer"),
    ],
)
def test_wrong_predictions_are_never_taken_for_values(predictions, error, cause):
    with pytest.raises(error, match=cause):
        ask(scoring(lambda _: predictions), "/invocations", n=N, retries=0)


def test_a_function_is_learned_from_the_real_umbridge_server():
    truth = sparsight.Spectrum.from_dict(WIDE_TERMS, n=30)
    model = Simulation("forward", [10, 20], run=lambda x, _: [truth([x]).tolist()])
    with umbridge_server(model) as url, RemoteOracle(url, batch_size=100) as oracle:
        result = sparsight.learn(oracle)
    assert result.status == "exact" and result.spectrum.to_dict() == pytest.approx(WIDE_TERMS)
    assert model.calls == result.queries


def test_umbridge_takes_a_model_a_config_and_an_output(tmp_path):
    several = Simulation("b", [1], [2, 1], lambda x, config: [[0, 0], (config["gain"] * score([x])).tolist()])
    broken = Simulation("nan", run=lambda *_: [[np.nan]])
    with umbridge_server(Simulation("a"), several, Simulation("idle", run=None), broken) as url:
        for options, cause in [
            ({}, r"\['a', 'b', 'idle', 'nan'\]. Choose one"),
            ({"model": "c"}, "got 'c'"),
            ({"model": "idle"}, "does not support Evaluate"),
            ({"model": "b"}, "0 to 2"),
            ({"model": "a", "n": 5}, "takes 6 numbers"),
        ]:
            with pytest.raises(InputError, match=cause):
                RemoteOracle(url, **options)
        with pytest.raises(OracleError, match="NaN at point 000000"):
            RemoteOracle(url, model="nan", retries=0)(["000000"])

        def learn(gain, output):
            oracle = RemoteOracle(
                f"{url}/Evaluate", model="b", config={"gain": gain, "sizes": [2, 4]}, output=output
            )
            return sparsight.learn(oracle, ledger=tmp_path / "answers").spectrum.to_dict()

        assert learn(2, 2) == learn(2, "2") == pytest.approx({at: 2 * value for at, value in TERMS.items()})
        for other in ((3, 2), (2, 0)):
            with pytest.raises(LedgerError, match="another function"):
                learn(*other)
    assert several.calls == 2**N


def test_umbridge_is_asked_several_points_at_once():
    together = threading.Barrier(3, timeout=60)
    model = Simulation("m", run=lambda x, _: [[0 * together.wait() + float(score([x])[0])]])
    with umbridge_server(model) as url, RemoteOracle(url, concurrency=3) as oracle:
        assert oracle(POINTS[:9]).tolist() == TRUTH[:9].tolist()


def test_a_bare_host_that_is_no_umbridge_server_is_told_what_urls_look_like():
    with pytest.raises(NotFoundError, match="/v2/models/NAME"):
        ask(Inference(), "")
    with pytest.raises(OracleError, match=r"speaks UM-Bridge 2\.0"):
        ask(lambda _: Answer.of_json({"protocolVersion": 2.0, "models": []}), "/Info")


def test_a_sparsight_oracle_must_have_the_domain_given(server):
    assert RemoteOracle(server.oracle_url("books"), n=5).n == 5
    with pytest.raises(InputError, match="has n = 5; got n = 4"):
        RemoteOracle(server.oracle_url("books"), n=4)


@pytest.mark.parametrize("path", ["/v2/models/m", "/invocations", "/Evaluate"])
def test_headers_are_sent_and_never_shown_and_redirects_are_not_followed(path):
    headers = {"authorization": "Token hunter2", "X-Tenant": "a-secret-tenant", "Cookie": "id=cookie-crumb"}

    def echo(request):
        assert {name: request.headers.get_all(name) for name in headers} == {
            k: [v] for k, v in headers.items()
        }
        return Answer.of_json({"error": {"message": "hunter2 a-secret-tenant cookie-crumb"}}, 401)

    with pytest.raises(AccessError, match=r"401 Unauthorized: \*\*\* \*\*\* \*\*\*$"):
        ask(echo, path, n=N, headers=headers, api_key="overridden", retries=0)
    reached = []
    with mock_server(reached.append) as inner, pytest.raises(OracleError, match="Redirects are not followed"):
        ask(lambda _: Answer(307, headers={"Location": inner}), path, n=N)
    assert not reached


def half_model(datatype, *, described=True):
    """As Triton and KServe: a 16-bit float goes only as a binary tensor, either way."""

    def unpack(data):
        if datatype == "FP16":
            return struct.unpack(f"<{len(data) // 2}e", data)
        return [struct.unpack("<f", b"\0\0" + data[at : at + 2])[0] for at in range(0, len(data), 2)]

    def pack(value):
        return struct.pack("<e", value) if datatype == "FP16" else struct.pack("<f", value)[2:]

    def respond(request):
        if request.command == "GET":
            return Answer.of_json({"name": "m", "inputs": [tensor("x", datatype, -1, N)] * described})
        length = int(request.headers.get("Inference-Header-Content-Length", 0))
        if not length:
            return Answer.of_json({"error": f"sending {datatype} data via JSON is not supported"}, 400)
        body, data = json.loads(request.content[:length]), request.content[length:]
        (sent,) = body["inputs"]
        assert body["parameters"]["binary_data_output"] and sent["parameters"]["binary_data_size"] == len(
            data
        )
        y = score(np.reshape(unpack(data) if described else np.frombuffer(data), sent["shape"]))
        outputs = {"label": ("BYTES", b"\3\0\0\0cat" * len(y)), "y": (datatype, b"".join(map(pack, y)))}
        listed = [
            tensor(name, kind, len(y)) | {"parameters": {"binary_data_size": len(raw)}}
            for name, (kind, raw) in outputs.items()
        ]
        head = json.dumps({"outputs": listed}).encode()
        tail = b"".join(raw for _, raw in outputs.values())
        return Answer(200, head + tail, {"Inference-Header-Content-Length": len(head)})

    return respond


@pytest.mark.parametrize("described", [True, False])
@pytest.mark.parametrize("datatype", ["FP16", "BF16"])
def test_16_bit_floats_go_as_binary_tensors(datatype, described, pauses):
    assert ask(half_model(datatype, described=described), n=N).tolist() == TRUTH.tolist() and not pauses


def test_16_bit_floats_go_as_json_to_a_server_without_binary_tensors():
    model = Inference([tensor("x", "FP16", -1, N)])

    def respond(request):
        return Answer(422) if "Inference-Header-Content-Length" in request.headers else model(request)

    assert ask(respond).tolist() == TRUTH.tolist() and model.answered == [50]


def test_kserves_first_protocol_is_sent_instances():
    def respond(request):
        assert (request.command, request.path) == ("POST", "/v1/models/m:predict")
        return Answer.of_json(
            {"predictions": [[0, y] for y in score(json.loads(request.content)["instances"])]}
        )

    assert ask(respond, "/v1/models/m:predict", n=N, output=1).tolist() == TRUTH.tolist()
    with pytest.raises(InputError, match="does not tell the size"):
        ask(respond, "/v1/models/m:predict")


def signed(shapes):
    """An MLflow model with a tensor signature, which its refusals quote after the data."""
    schema = ", ".join(
        f"{f'{name!r}: ' * bool(name)}Tensor('float32', {shape})" for name, shape in shapes.items()
    )

    def respond(request):
        sent = json.loads(request.content)["inputs"]
        arrays = {
            name: np.array(data) for name, data in (sent if isinstance(sent, dict) else {"": sent}).items()
        }
        if arrays.keys() == shapes.keys() and all(
            arrays[name].shape
            == tuple(
                got if size < 0 else size
                for size, got in zip(shape, arrays[name].shape + (0,) * 3, strict=False)
            )
            for name, shape in shapes.items()
        ):
            points = np.hstack([arrays[name].reshape(len(arrays[name]), -1) for name in shapes])
            return Answer.of_json({"predictions": score(points).tolist()})
        message = f"Failed to enforce schema of data '{sent}' with schema '[{schema}]'. Error: {'no ' * 400}"
        return Answer.of_json({"error_code": "INVALID_PARAMETER_VALUE", "message": message}, 400)

    return respond


@pytest.mark.parametrize(
    "shapes", [{"": (-1, 2, 3)}, {"b": (-1, 1), "a": (-1, 5)}, {"x": (-1, -1, 2)}, {"": (1, 6)}], ids=str
)
def test_mlflow_is_sent_the_tensors_of_its_signature(shapes, pauses):
    assert ask(signed(shapes), "/invocations", n=N).tolist() == TRUTH.tolist() and not pauses


def test_a_signature_that_no_point_fits_is_no_failed_point(pauses):
    with (
        mock_server(signed({"": (-1, 7)})) as url,
        pytest.raises(OracleError, match="6 variables do not fill"),
    ):
        sparsight.learn(RemoteOracle(f"{url}/invocations", n=N), on_failure="skip")
    assert not pauses


@pytest.mark.parametrize("path", ["/f", "/v2/models/m", "/invocations", "/v1/models/m:predict", "/Info"])
@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (Answer(501), "501 Not Implemented"),
        (Answer(200, b"<html>Welcome</html>", {"Content-Type": "text/html"}), "it is a web page"),
        (Answer.of_json({"status": "ok"}), "invalid answer"),
    ],
    ids=["501", "html", "json"],
)
def test_what_is_no_oracle_is_asked_once(path, answer, cause, pauses):
    sent = []
    with pytest.raises(OracleError, match=cause):
        ask(lambda request: sent.append(request) or answer, path, n=N)
    assert len(sent) == 1

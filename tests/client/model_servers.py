"""Model servers on loopback: the real UM-Bridge server, and mocks that hold requests to their protocol."""

import asyncio
import json
import socket
import threading
from contextlib import contextmanager
from unittest import mock

import numpy as np
import umbridge
from aiohttp import web

from tests.server.harness import Answer

N = 6
TERMS = {(): 1.75, (0,): -1.0, (1,): 0.25, (5,): 0.25, (1, 5): -0.25}


def score(x):
    """A function with the spectrum `TERMS`. It tells the order of its variables."""
    x = np.asarray(x, dtype=float)
    return 1 + 2 * x[:, 0] - x[:, 1] * x[:, 5]


def tensor(name, datatype, *shape):
    return {"name": name, "datatype": datatype, "shape": list(shape)}


class Inference:
    """The model `m` behind the Open Inference Protocol, as strict about its inputs as Triton is."""

    def __init__(self, inputs=None, outputs=None, predict=None, max_batch=None):
        self.inputs = [tensor("x", "FP32", -1, N)] if inputs is None else inputs
        self.outputs = [tensor("y", "FP64", -1, 1)] if outputs is None else outputs
        self.predict = predict or (lambda x: {"y": score(x)[:, None]})
        self.max_batch = max_batch
        message = f"[request id: 0] inference request batch-size must be <= {max_batch} for 'm'"
        self.too_large = Answer.of_json({"error": message}, 400)
        self.answered, self.refused, self.headers = [], [], []

    def __call__(self, request):
        self.headers.append(request.headers)
        route = request.command, request.path.replace("/versions/2", "")
        if route == ("GET", "/v2/models/m"):
            return Answer.of_json(
                {"name": "m", "platform": "", "inputs": self.inputs, "outputs": self.outputs}
            )
        if route != ("POST", "/v2/models/m/infer"):
            return Answer.of_json({"error": "Request for unknown model"}, 404)
        body = json.loads(request.content)
        try:
            x = self._points(body["inputs"])
            if self.max_batch and len(x) > self.max_batch:
                self.refused.append(len(x))
                return self.too_large
            arrays = self.predict(x)
            names = [each["name"] for each in body.get("outputs", [])] or list(arrays)
            outputs = [self._output(name, arrays[name]) for name in names]
        except (AssertionError, KeyError) as error:
            return Answer.of_json({"error": f"unexpected input or output {error}"}, 400)
        self.answered.append(len(x))
        return Answer.of_json({"model_name": "m", "outputs": outputs})

    def _points(self, given):
        parts = []
        for sent, declared in zip(given, self.inputs or given, strict=True):
            assert (sent["name"], sent["datatype"]) == (declared["name"], declared["datatype"])
            assert all(size in (-1, got) for got, size in zip(sent["shape"], declared["shape"], strict=True))
            kind = {"BO": bool, "FP": float}.get(sent["datatype"][:2], int)
            assert {type(cell) for cell in sent["data"]} == {kind}
            array = np.reshape(sent["data"], sent["shape"])
            batched = array.ndim > 1 or len(given) > 1
            parts.append(array.reshape(len(array) if batched else 1, -1))
        return np.hstack(parts)

    @staticmethod
    def _output(name, array):
        datatype = {"U": "BYTES", "f": f"FP{8 * array.itemsize}"}[array.dtype.kind]
        data = [float(str(cell)) for cell in array.flat] if datatype == "FP32" else array.ravel().tolist()
        return tensor(name, datatype, *array.shape) | {"data": data}


def scoring(predict):
    """MLflow's /invocations. `predict` is given the request's body."""

    def respond(request):
        if (request.command, request.path) != ("POST", "/invocations"):
            return Answer.of_json({"detail": "Not Found"}, 404)
        if request.headers["Content-Type"] != "application/json":
            return Answer(415)
        return Answer.of_json({"predictions": predict(json.loads(request.content))})

    return respond


class Simulation(umbridge.Model):
    def __init__(self, name, inputs=(N,), outputs=(1,), run=lambda x, config: [score([x]).tolist()]):
        super().__init__(name)
        self._inputs, self._outputs, self._run = inputs, outputs, run
        self.calls = 0

    def get_input_sizes(self, config):
        return config.get("sizes", list(self._inputs))

    def get_output_sizes(self, config):
        return list(self._outputs)

    def supports_evaluate(self):
        return self._run is not None

    def __call__(self, parameters, config):
        self.calls += 1
        return self._run([cell for vector in parameters for cell in vector], config)


@contextmanager
def umbridge_server(*models):
    """`serve_models` would listen on every interface, so its application is run here on loopback."""
    with mock.patch.object(web, "run_app") as run_app:
        umbridge.serve_models(list(models), max_workers=4)
    loop, listener = asyncio.new_event_loop(), socket.create_server(("127.0.0.1", 0))
    runner = web.AppRunner(run_app.call_args.args[0], access_log=None)
    loop.run_until_complete(runner.setup())
    loop.run_until_complete(web.SockSite(runner, listener).start())
    thread = threading.Thread(target=loop.run_forever, daemon=True)
    thread.start()
    try:
        yield f"http://127.0.0.1:{listener.getsockname()[1]}"
    finally:
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.run_until_complete(runner.cleanup())
        loop.close()

"""A real MLServer and a real MLflow server, if their commands are on the PATH, from any environment."""

import json
import os
import shutil
import signal
import subprocess
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import httpx
import pytest

import sparsight
from benchmarks.cluster import reserved_port
from sparsight_client import RemoteOracle
from tests.client.model_servers import TERMS, tensor
from tests.server.harness import until

N = 30
COLUMNS = [f"x{at}" for at in range(N)]
NO_TELEMETRY = {"MLFLOW_DISABLE_TELEMETRY": "true", "DO_NOT_TRACK": "true", "OTEL_SDK_DISABLED": "true"}

MLSERVER_MODEL = """
import numpy as np
from mlserver import MLModel
from mlserver.codecs import NumpyCodec
from mlserver.types import InferenceResponse

class Model(MLModel):
    async def predict(self, payload):
        x = NumpyCodec.decode_input(payload.inputs[0])
        y = 1 + 2 * x[:, 0] - x[:, 1] * x[:, 5]
        outputs = [NumpyCodec.encode_output("p", np.stack([-y, y], 1))]
        return InferenceResponse(model_name=self.name, outputs=outputs)
"""

MLFLOW_MODEL = """
import mlflow
import numpy as np
import pandas as pd

class Model(mlflow.pyfunc.PythonModel):
    def predict(self, context, model_input, params=None):
        x = np.asarray(model_input, dtype=float)
        y = 1 + 2 * x[:, 0] - x[:, 1] * x[:, 5]
        return pd.DataFrame({"label": "cat", "score": y}) if hasattr(model_input, "columns") else y

mlflow.models.set_model(Model())
"""

SAVE_MLFLOW_MODEL = """
import sys
import mlflow
import numpy as np
from mlflow.types import ColSpec, Schema, TensorSpec

array, frame = [TensorSpec(np.dtype("float32"), (-1, 30))], [ColSpec("double", f"x{at}") for at in range(30)]
signature = mlflow.models.ModelSignature(Schema({"array": array, "frame": frame}[sys.argv[1]]))
mlflow.pyfunc.save_model("saved", python_model="model.py", signature=signature, pip_requirements=[])
"""


def needs(command):
    return pytest.mark.skipif(not shutil.which(command), reason=f"{command} is not on the PATH")


def environment(command):
    folder = Path(shutil.which(command)).parent
    return os.environ | NO_TELEMETRY | {"PATH": f"{folder}{os.pathsep}{os.environ['PATH']}"}


@contextmanager
def serving(command, folder, ready_url):
    def ready():
        assert process.poll() is None, (folder / "log").read_text()
        with suppress(httpx.TransportError):
            return httpx.get(ready_url, trust_env=False, verify=False).is_success

    with (folder / "log").open("wb") as log:
        process = subprocess.Popen(
            command, cwd=folder, env=environment(command[0]), stdout=log, stderr=log, start_new_session=True
        )
    try:
        until(ready, 200)
        yield
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def check_learned(oracle):
    with oracle:
        result = sparsight.learn(oracle)
    assert result.status == "exact" and result.spectrum.to_dict() == pytest.approx(TERMS)


@needs("mlserver")
def test_a_function_is_learned_from_mlserver(tmp_path):
    described = {"inputs": [tensor("x", "FP32", -1, N)], "outputs": [tensor("p", "FP32", -1, 2)]}
    for name, metadata in {"described": described, "bare": {}}.items():
        (tmp_path / name).mkdir()
        (tmp_path / name / "model.py").write_text(MLSERVER_MODEL)
        settings = {"name": name, "implementation": "model.Model", **metadata}
        (tmp_path / name / "model-settings.json").write_text(json.dumps(settings))
    with ExitStack() as stack:
        # Its gRPC and metrics listeners take the same host.
        settings = {"host": "127.0.0.1", "grpc_port": 0, "metrics_port": 0, "parallel_workers": 0}
        settings["http_port"] = stack.enter_context(reserved_port())
        (tmp_path / "settings.json").write_text(json.dumps(settings))
        url = f"http://127.0.0.1:{settings['http_port']}/v2/models"
        stack.enter_context(serving(["mlserver", "start", "."], tmp_path, f"{url}/bare/ready"))
        check_learned(RemoteOracle(f"{url}/described", output="p:1"))
        check_learned(RemoteOracle(f"{url}/bare/infer", n=N, output=1, concurrency=2))
        with pytest.raises(sparsight.InputError, match="not found"):
            RemoteOracle(f"{url}/other")


@needs("mlflow")
@pytest.mark.parametrize("signature", ["array", "frame"])
def test_a_function_is_learned_from_mlflow(tmp_path, signature):
    (tmp_path / "model.py").write_text(MLFLOW_MODEL)
    save = ["python", "-c", SAVE_MLFLOW_MODEL, signature]
    subprocess.run(save, cwd=tmp_path, env=environment("mlflow"), check=True)
    command = ["mlflow", "models", "serve", "-m", "saved", "--env-manager", "local", "--host", "127.0.0.1"]
    with (
        reserved_port() as port,
        serving([*command, "--port", str(port)], tmp_path, f"http://127.0.0.1:{port}/ping"),
    ):
        url = f"http://127.0.0.1:{port}/invocations"
        check_learned(RemoteOracle(url, n=N) if signature == "array" else RemoteOracle(url, columns=COLUMNS))
        with pytest.raises(sparsight.OracleError, match="schema"):
            sparsight.learn(RemoteOracle(url, n=N - 1, retries=0))

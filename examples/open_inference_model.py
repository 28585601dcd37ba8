"""Learn a model behind the Open Inference Protocol. A few lines stand in for KServe, Triton or MLServer."""

import socket
import threading

import numpy as np
import uvicorn
from fastapi import FastAPI

import sparsight
from sparsight_client import RemoteOracle

app = FastAPI()


@app.get("/v2/models/risk")
def metadata():
    return {
        "name": "risk",
        "platform": "example",
        "inputs": [{"name": "features", "datatype": "FP32", "shape": [-1, 30]}],
        "outputs": [{"name": "probabilities", "datatype": "FP64", "shape": [-1, 2]}],
    }


@app.post("/v2/models/risk/infer")
def infer(request: dict):
    (tensor,) = request["inputs"]
    x = np.reshape(tensor["data"], tensor["shape"])
    risk = 0.1 + 0.2 * x[:, 5] + 0.4 * x[:, 11] * x[:, 23]
    data = np.column_stack([1 - risk, risk]).ravel().tolist()
    output = {"name": "probabilities", "datatype": "FP64", "shape": [len(x), 2], "data": data}
    return {"model_name": "risk", "outputs": [output]}


listener = socket.create_server(("127.0.0.1", 0))
server = uvicorn.Server(uvicorn.Config(app, log_level="warning"))
threading.Thread(target=server.run, args=([listener],), daemon=True).start()
url = f"http://127.0.0.1:{listener.getsockname()[1]}/v2/models/risk"

with RemoteOracle(url, output="probabilities:1") as oracle:  # The metadata tells n.
    result = sparsight.learn(oracle)

print(f"{result.status} after {result.queries} queries")
for feature, value in enumerate(sparsight.analysis.shapley_values(result.spectrum)):
    if abs(value) > 1e-9:
        print(f"feature {feature}: {value:+.2f}")

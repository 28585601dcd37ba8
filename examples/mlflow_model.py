"""Learn a model behind MLflow's /invocations. A few lines stand in for `mlflow models serve`."""

import socket
import threading

import uvicorn
from fastapi import FastAPI

import sparsight
from sparsight_client import RemoteOracle

app = FastAPI()


@app.post("/invocations")
def invocations(request: dict):
    frame = request["dataframe_split"]
    rows = [dict(zip(frame["columns"], row, strict=True)) for row in frame["data"]]
    return {"predictions": [200 + 30 * row["garden"] + 50 * row["view"] * row["balcony"] for row in rows]}


listener = socket.create_server(("127.0.0.1", 0))
server = uvicorn.Server(uvicorn.Config(app, log_level="warning"))
threading.Thread(target=server.run, args=([listener],), daemon=True).start()
url = f"http://127.0.0.1:{listener.getsockname()[1]}/invocations"

# MLflow does not tell a model's inputs. For a model that takes an array, give n= in place of the columns.
with RemoteOracle(url, columns=["garden", "garage", "view", "balcony", "lift"]) as oracle:
    result = sparsight.learn(oracle)

print(f"{result.status} after {result.queries} queries")
for variables, value in sparsight.analysis.moebius(result.spectrum).to_dict().items():
    print(f"{value:+.0f}", *(oracle.labels[variable] for variable in variables))

"""Learn a simulation that is served with UM-Bridge. It needs the `umbridge` package."""

import functools
import socket
import threading

import umbridge
from aiohttp import web

import sparsight
from sparsight_client import RemoteOracle


class Truss(umbridge.Model):
    """The mass and the sag of a truss with 24 optional struts."""

    def get_input_sizes(self, config):
        return [24]

    def get_output_sizes(self, config):
        return [2]

    def supports_evaluate(self):
        return True

    def __call__(self, parameters, config):
        (struts,) = parameters
        return [[sum(struts), config["load"] * (3 - struts[4] - struts[9] * struts[17])]]


# serve_models listens on every interface and takes no host, so it is handed a loopback socket.
listener = socket.create_server(("127.0.0.1", 0))
web.run_app = functools.partial(web.run_app, sock=listener, handle_signals=False, print=None)
threading.Thread(target=umbridge.serve_models, args=([Truss("truss")], None), daemon=True).start()

with RemoteOracle(f"http://127.0.0.1:{listener.getsockname()[1]}", config={"load": 2}, output=1) as sag:
    result = sparsight.learn(sag)

print(f"{result.status} after {result.queries} queries")
for struts, change in sparsight.analysis.moebius(result.spectrum).to_dict().items():
    print(f"{change:+.1f}", struts)

"""Host a Python function with `sparsight serve --function`, and learn it across the network."""

import re
import subprocess
import sys
import tempfile

import sparsight
from sparsight_client import RemoteOracle


def latency(flags):
    """Milliseconds for each row of 40 feature flags."""
    return 20.0 + 5.0 * flags[:, 3] + 8.0 * (flags[:, 7] & flags[:, 31])


if __name__ == "__main__":  # The server imports this file to find the function.
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "sparsight_server", "serve", "--host", "127.0.0.1", "--port", "0"]
        command += ["--function", f"{__file__}:latency", "--n", "40", "--job-slots", "0"]
        server = subprocess.Popen([*command, "--data-dir", folder], stderr=subprocess.PIPE, text=True)
        try:
            url = next(found[0] for line in server.stderr if (found := re.search(r"http://[\d.:]+", line)))
            with RemoteOracle(f"{url}/v1/oracles/latency") as oracle:
                result = sparsight.learn(oracle)
        finally:
            server.terminate()
            server.communicate()

    print(f"{result.status} after {result.queries} queries")
    for flags, cost in sparsight.analysis.moebius(result.spectrum).to_dict().items():
        print(f"{cost:+.1f} ms", flags)

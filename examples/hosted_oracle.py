"""Hide a hypergraph in a Sparsight server, and learn it by a job that runs there."""

import re
import subprocess
import sys
import tempfile

from sparsight import analysis
from sparsight_client import Client

BOOKS = {
    "kind": "hypergraph",
    "n": 6,
    "edges": [[0, 1, 2, 3], [3, 4]],
    "labels": ["Ada", "Bo", "Cy", "Di", "Ed", "Flo"],
}

with tempfile.TemporaryDirectory() as folder:
    # The same as `sparsight serve`, on a free port that its log names.
    command = [sys.executable, "-m", "sparsight_server", "serve", "--host", "127.0.0.1", "--port", "0"]
    server = subprocess.Popen([*command, "--data-dir", folder], stderr=subprocess.PIPE, text=True)
    try:
        url = next(found[0] for line in server.stderr if (found := re.search(r"http://[\d.:]+", line)))
        with Client(url) as client:
            client.add_oracle("books", BOOKS)
            result = client.result(client.submit("books").id)
            print(f"{result.status}; the server counted {client.usage('books').queries} queries")
    finally:
        server.terminate()
        server.communicate()

for edge in analysis.hyperedges(result.spectrum).edges:
    print(f"{edge.weight:.0f}", *edge.labels)

"""Hyperedges within a time limit. A search that may be slow gets a process, since that can be stopped."""

from __future__ import annotations

import json
import signal
import subprocess
import sys

from sparsight.analysis import Hypergraph, hyperedges
from sparsight.errors import InputError
from sparsight.report.screening import TooSlowError, quick_hyperedges
from sparsight.run.result import Result
from sparsight_client.http_errors import LimitError

SECONDS = 30


def find_edges(result: Result, max_size: int | None) -> Hypergraph:
    try:
        return quick_hyperedges(result.spectrum, max_size=max_size)
    except TooSlowError:
        order = json.dumps({"result": result.to_document(), "max_size": max_size}).encode()
    command = [sys.executable, "-P", "-m", __name__]
    try:
        done = subprocess.run(command, input=order, stdout=subprocess.PIPE, timeout=SECONDS, check=True)
    except subprocess.TimeoutExpired:
        raise LimitError(
            f"The search for edges took over {SECONDS:g} s, the server's limit. Give a max_size, or use "
            "sparsight.analysis.hyperedges on the downloaded result."
        ) from None
    answer = json.loads(done.stdout.splitlines()[-1])
    if isinstance(answer, str):
        raise InputError(answer)
    return Hypergraph.model_validate(answer)


def main() -> None:
    """Read an order, and write a last line of JSON: the edges, or the reason why there are none."""
    signal.alarm(2 * SECONDS)  # In case the server is killed first.
    order = json.load(sys.stdin)
    answer: object
    try:
        spectrum = Result.from_document(order["result"]).spectrum
        answer = hyperedges(spectrum, max_size=order["max_size"]).to_document()
    except InputError as error:
        answer = str(error)
    print(f"\n{json.dumps(answer)}")


if __name__ == "__main__":
    main()

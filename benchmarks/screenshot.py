"""The README's picture: the dashboard, once it has learned a random hypergraph from its cuts."""

from __future__ import annotations

import argparse
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.browser import chromium
from benchmarks.record import PLOTS
from benchmarks.workloads import sketch
from sparsight_client import Client
from sparsight_server.launch import Launched

NODES = 60
WIDTH = 1100


def hidden_hypergraph(seed: int) -> dict[str, object]:
    edges = sketch(seed, n=NODES, edges=9).edges
    weights = np.random.default_rng(seed).integers(1, 6, len(edges))
    return {"kind": "hypergraph", "n": NODES, "edges": edges, "weights": weights}


def picture(url: str) -> bytes:
    """From the top of the page to the end of the hypergraph."""
    with chromium() as browser:
        page = browser.new_page(viewport={"width": WIDTH, "height": 1200})
        page.goto(url)
        box = page.locator("section:has(.parts)").bounding_box()
        return page.screenshot(clip={"x": 0, "y": 0, "width": WIDTH, "height": box["y"] + box["height"] + 11})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=10)
    parser.add_argument("--output", type=Path, default=PLOTS / "dashboard.png")
    options = parser.parse_args()
    with (
        tempfile.TemporaryDirectory() as folder,
        Launched(["serve", "--port", "0", "--data-dir", folder], Path(folder) / "log") as server,
        Client(server.ready()) as client,
    ):
        client.add_oracle("hidden-hypergraph", hidden_hypergraph(options.seed))
        job = client.wait(client.submit("hidden-hypergraph").id)
        content = picture(f"{client.url}/#/jobs/{job.id}")
    options.output.parent.mkdir(exist_ok=True)
    options.output.write_bytes(content)


if __name__ == "__main__":
    main()

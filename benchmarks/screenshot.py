"""The README's picture: the dashboard, once it has learned the Senate's committees from their cuts."""

from __future__ import annotations

import argparse
import tempfile
from pathlib import Path

from benchmarks.browser import chromium
from benchmarks.hypergraphs import SENATE
from benchmarks.record import PLOTS
from sparsight_client import Client
from sparsight_server.launch import Launched

WIDTH, HEIGHT = 1100, 900


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=PLOTS / "dashboard.png")
    options = parser.parse_args()
    with (
        tempfile.TemporaryDirectory() as folder,
        Launched(["serve", "--port", "0", "--data-dir", folder], Path(folder) / "log") as server,
        Client(server.ready()) as client,
        chromium() as browser,
    ):
        client.add_oracle("senate", SENATE)
        job = client.wait(client.submit("senate", name="The Senate's committees").id)
        page = browser.new_page(viewport={"width": WIDTH, "height": HEIGHT})
        page.goto(f"{client.url}/#/jobs/{job.id}")
        page.locator(".incidence").wait_for()
        page.screenshot(path=options.output)


if __name__ == "__main__":
    main()

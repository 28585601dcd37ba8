"""Where benchmarks find their data and leave their figures."""

from __future__ import annotations

import argparse
import os
import sys
from collections.abc import Sequence
from pathlib import Path

ROOT = Path(__file__).parents[1]
DATA = Path(os.environ.get("SPARSIGHT_DATA_SETS", ROOT.parent / "shared" / "data"))
PAGE = ROOT / "docs" / "figures.md"
PLOTS = ROOT / "docs" / "figures"


def arguments(description: str | None) -> argparse.ArgumentParser:
    """A parser with the flags that every benchmark has."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help="few runs, to try the benchmark out")
    parser.add_argument("--write", action="store_true", help="put the tables in docs/figures.md")
    return parser


def table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    """A Markdown table. Whole numbers get thousands separators."""
    cells = [[f"{cell:,}" if type(cell) is int else str(cell) for cell in row] for row in [header, *rows]]
    cells.insert(1, ["---"] * len(header))
    return "\n".join("| " + " | ".join(row) + " |" for row in cells)


def publish(name: str, text: str, *, write: bool) -> None:
    """Print a section (heading, method, tables) and, with `write`, replace it in the figures page."""
    sys.stdout.write(text + "\n")
    if not write:
        return
    start, end = f"<!-- {name} -->", f"<!-- /{name} -->"
    page = PAGE.read_text(encoding="utf-8")
    if start not in page:
        page += f"\n{start}\n{end}\n"
    before, after = page[: page.index(start)], page[page.index(end) :]
    PAGE.write_text(f"{before}{start}\n{text.strip()}\n{after}", encoding="utf-8")

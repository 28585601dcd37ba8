"""`sparsight report`: a saved result as one HTML page."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Annotated

import typer

import sparsight
from sparsight_client.commands.files import check_outputs, write_text


def report(
    result: Annotated[Path, typer.Argument(metavar="RESULT", help="A saved result.")],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Write the page here, not to standard output."),
    ] = None,
    title: Annotated[
        str | None, typer.Option(metavar="TEXT", help="The page's heading. By default, the file's name.")
    ] = None,
    top: Annotated[int, typer.Option(metavar="K", help="List the K largest terms.")] = 50,
    max_size: Annotated[
        int | None, typer.Option(metavar="K", help="The most nodes in a hyperedge: 2 for a graph.")
    ] = None,
) -> None:
    """Write a result as one self-contained HTML page."""
    from sparsight.report.view import page

    check_outputs({"--output": output}, [result])
    content = page(sparsight.load_result(result), title=title or result.stem, top=top, max_size=max_size)
    if output is None:
        sys.stdout.buffer.write(content.encode())
        sys.stdout.buffer.flush()
    else:
        write_text(output, content)

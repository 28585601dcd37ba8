"""The flags of `serve`, `worker` and `keys`. Each is a field of `Settings`, which holds its default."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

DataDir = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR", help="The folder of the SQLite database. [default: ~/.local/share/sparsight]"
    ),
]
Function = Annotated[
    list[str] | None,
    typer.Option(
        metavar="MODULE:NAME", help="Host this Python function as the oracle NAME. May be repeated."
    ),
]
Variables = Annotated[int | None, typer.Option("--n", metavar="N", help="The function's 0/1 variables.")]
Shape = Annotated[str | None, typer.Option(metavar="A,B,...", help="The axes of the function's grid.")]
AllowOracle = Annotated[
    list[str] | None,
    typer.Option(metavar="URL", help="Let jobs query the URLs under this one. May be repeated."),
]
JobSlots = Annotated[int | None, typer.Option(metavar="N", help="The jobs to run at once. [default: 2]")]

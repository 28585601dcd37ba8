"""`sparsight plan`: a fixed design's cost and prospects, before any query."""

from __future__ import annotations

from typing import Annotated

import typer

import sparsight
from sparsight_client.commands import shared_flags
from sparsight_client.commands.method_flags import method_fields
from sparsight_client.commands.terminal import print_json


def plan(
    ctx: typer.Context,
    n: Annotated[int | None, typer.Option("--n", metavar="N", help="The number of 0/1 variables.")] = None,
    shape: shared_flags.Shape = None,
    sparsity: Annotated[
        int | None,
        typer.Option(metavar="K", help="The function's terms. It sizes the design, unless --method does."),
    ] = None,
    method: Annotated[
        str | None,
        typer.Option("--method", "-m", metavar="M", help="A name or JSON. [default: sparsefht, or ffast]"),
    ] = None,
    budget: Annotated[int | None, typer.Option(metavar="Q", help="The most queries to spend.")] = None,
    as_json: shared_flags.Json = False,
) -> None:
    """Tell what a fixed design costs and whether it should succeed."""
    from sparsight.methods import DEFAULT_BUDGET

    planned = sparsight.plan(
        n,
        shape=shared_flags.parse_shape(shape),
        sparsity=sparsity,
        method=method_fields(ctx, method),
        budget=DEFAULT_BUDGET if budget is None else budget,
    )
    if as_json:
        print_json(planned.model_dump(mode="json"))
    else:
        print(planned)

"""`sparsight serve`."""

from __future__ import annotations

from typing import Annotated

import typer

from sparsight_server.commands import server_flags


def serve(
    ctx: typer.Context,
    host: Annotated[
        str | None,
        typer.Option(metavar="H", help="Any but a loopback address needs keys. [default: 127.0.0.1]"),
    ] = None,
    port: Annotated[int | None, typer.Option(metavar="P", help="0 takes a free one. [default: 8000]")] = None,
    data_dir: server_flags.DataDir = None,
    function: server_flags.Function = None,
    n: server_flags.Variables = None,
    shape: server_flags.Shape = None,
    allow_oracle: server_flags.AllowOracle = None,
    job_slots: server_flags.JobSlots = None,
    retention_days: Annotated[
        float | None,
        typer.Option(metavar="DAYS", help="Delete each job this long after it has ended. [default: never]"),
    ] = None,
) -> None:
    """Host oracles and run jobs.

    With --job-slots 0, jobs are left to 'sparsight worker'. SPARSIGHT_DATABASE_URL, the limits and the other
    variables are in docs/deployment.md.
    """
    from sparsight_server import running
    from sparsight_server.settings import load_settings

    running.serve(load_settings(ctx.params))

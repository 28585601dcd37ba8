"""`sparsight worker`."""

from __future__ import annotations

import typer

from sparsight_server.commands import options


def worker(
    ctx: typer.Context,
    data_dir: options.DataDir = None,
    function: options.Function = None,
    n: options.Variables = None,
    shape: options.Shape = None,
    allow_oracle: options.AllowOracle = None,
    job_slots: options.JobSlots = None,
) -> None:
    """Run the jobs of the servers that share this database.

    The servers check each job's URL. With --allow-oracle, this worker checks it again.
    """
    from sparsight_server import running
    from sparsight_server.settings import load_settings

    running.work(load_settings(ctx.params))

"""`sparsight worker`."""

from __future__ import annotations

import typer

from sparsight_server.commands import server_flags


def worker(
    ctx: typer.Context,
    data_dir: server_flags.DataDir = None,
    function: server_flags.Function = None,
    n: server_flags.Variables = None,
    shape: server_flags.Shape = None,
    allow_oracle: server_flags.AllowOracle = None,
    job_slots: server_flags.JobSlots = None,
) -> None:
    """Run the jobs of the servers that share this database.

    The servers check each job's URL. With --allow-oracle, this worker checks it again.
    """
    from sparsight_server import running
    from sparsight_server.settings import load_settings

    running.work(load_settings(ctx.params))

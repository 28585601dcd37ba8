"""`sparsight demo`."""

from __future__ import annotations

from typing import Annotated

import typer

from sparsight_client.commands.shared_flags import ApiKey, Json, Quiet, Seed


def demo(
    seed: Seed = 0,
    as_json: Json = False,
    quiet: Quiet = False,
    server: Annotated[
        str | None, typer.Option(metavar="URL", help="Use this running server instead of a temporary one.")
    ] = None,
    api_key: ApiKey = None,
    oracle_server: Annotated[
        str | None,
        typer.Option(metavar="URL", help="Hide the hypergraph here, so that the job's oracle is remote."),
    ] = None,
    oracle_key: Annotated[
        str | None,
        typer.Option(envvar="SPARSIGHT_DEMO_ORACLE_KEY", metavar="KEY", help="For --oracle-server."),
    ] = None,
) -> None:
    """Hide a hypergraph in a server and learn it in two ways."""
    from sparsight_server.demonstration import Place, demonstrate

    solver = None if server is None else Place(server, api_key)
    oracle = None if oracle_server is None else Place(oracle_server, oracle_key)
    demonstrate(solver, oracle, seed=seed, as_json=as_json, quiet=quiet)

"""`sparsight oracles`: the functions that a server hosts."""

from __future__ import annotations

import csv
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sparsight.errors import InputError
from sparsight_client.commands import shared_flags
from sparsight_client.commands.flag_groups import with_flag_groups
from sparsight_client.commands.shared_flags import DEFAULT_SERVER, ApiKey, Json, Server, connect
from sparsight_client.commands.terminal import print_fields, print_json, print_notes, print_table, remark

if TYPE_CHECKING:
    from sparsight_client.models import OracleInfo

app = shared_flags.command_group("Manage a server's oracles, and see who queried them.")

Name = Annotated[str, typer.Argument(metavar="NAME", help="The oracle's name.")]
_LABELS_SHOWN = 8


@app.command()
@with_flag_groups
def add(
    name: Name,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A hypergraph, formula, table or spectrum.")],
    *,
    quota: shared_flags.Quota = None,
    noise: Annotated[
        float | None, typer.Option(metavar="LEVEL", help="Add Gaussian noise of this standard deviation.")
    ] = None,
    fixed_noise: Annotated[bool, typer.Option("--fixed-noise", help="The same noise at each visit.")] = False,
    reading: shared_flags.FileFlags,
    shape: shared_flags.Shape = None,
    server: Server = DEFAULT_SERVER,
    api_key: ApiKey = None,
    as_json: Json = False,
) -> None:
    """Read a file here and host its function on the server."""
    from sparsight.formats.read_options import Choices
    from sparsight.formats.reading import file_spec
    from sparsight.oracles.specs import Noise

    if fixed_noise and noise is None:
        raise InputError("--fixed-noise needs --noise LEVEL.")
    spec, summary = file_spec(file, Choices(shape=shape, **reading.reading_options()))
    remark(summary)
    if noise is not None:
        spec = spec.model_copy(update={"noise": Noise(level=noise, fixed=fixed_noise)})
    with connect(server, api_key) as client:
        _print_oracle(client.add_oracle(name, spec, quota=quota), client.url, as_json)


@app.command("list")
def list_oracles(server: Server = DEFAULT_SERVER, api_key: ApiKey = None, as_json: Json = False) -> None:
    """List the oracles."""
    with connect(server, api_key) as client:
        found = list(client.oracles())
    if as_json:
        print_json([oracle.model_dump(mode="json") for oracle in found])
    elif found:
        rows = [[each.name, each.kind, _domain(each), each.queries, each.quota] for each in found]
        print_table(["name", "kind", "domain", "queries", "quota"], rows)
    else:
        remark("There are no oracles. Add one with: sparsight oracles add NAME FILE")


@app.command()
def show(name: Name, server: Server = DEFAULT_SERVER, api_key: ApiKey = None, as_json: Json = False) -> None:
    """Show an oracle's domain, URL and count of queries."""
    with connect(server, api_key) as client:
        _print_oracle(client.oracle_info(name), client.url, as_json)


@app.command("quota")
def set_quota(
    name: Name,
    quota: shared_flags.NewQuota,
    server: Server = DEFAULT_SERVER,
    api_key: ApiKey = None,
    as_json: Json = False,
) -> None:
    """Change or lift an oracle's quota."""
    with connect(server, api_key) as client:
        _print_oracle(client.set_quota(name, shared_flags.parse_quota(quota)), client.url, as_json)


@app.command()
def usage(
    name: Name,
    caller: Annotated[str | None, typer.Option(metavar="NAME", help="Only this caller's queries.")] = None,
    job: Annotated[str | None, typer.Option(metavar="ID", help="Only this job's queries.")] = None,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print the whole log, a request to a row.")] = False,
    server: Server = DEFAULT_SERVER,
    api_key: ApiKey = None,
    as_json: Json = False,
) -> None:
    """Sum an oracle's query log by caller and job, or export it."""
    from sparsight_client.models import LogEntry

    if as_csv and as_json:
        raise InputError("Give --csv or --json, not both.")
    with connect(server, api_key) as client:
        summary = client.usage(name, caller=caller, job=job)
        if as_csv:
            writer = csv.DictWriter(sys.stdout, list(LogEntry.model_fields), lineterminator="\n")
            writer.writeheader()
            writer.writerows(
                row.model_dump(mode="json") for row in client.query_log(name, caller=caller, job=job)
            )
        elif as_json:
            print_json(summary.model_dump(mode="json"))
        else:
            print_fields({"queries": summary.queries, "requests": summary.requests, "quota": summary.quota})
            for heading, counts in (("caller", summary.by_caller), ("job", summary.by_job)):
                if counts:
                    print()
                    print_table([heading, "queries"], list(counts.items()))


@app.command()
def remove(
    name: Name, server: Server = DEFAULT_SERVER, api_key: ApiKey = None, as_json: Json = False
) -> None:
    """Delete an oracle and its query log."""
    with connect(server, api_key) as client:
        client.remove_oracle(name)
    if as_json:
        print_json({"removed": name})
    else:
        print(f"Removed the oracle {name}.")


def _domain(oracle: OracleInfo) -> str:
    return f"n = {oracle.n}" if oracle.shape is None else f"shape = {tuple(oracle.shape)}"


def _print_oracle(oracle: OracleInfo, server: str, as_json: bool) -> None:
    print_notes(oracle.notes)
    if as_json:
        print_json(oracle.model_dump(mode="json"))
        return
    labels = oracle.labels or []
    print_fields(
        {
            "name": oracle.name,
            "url": f"{server}/v1/oracles/{oracle.name}",
            "kind": oracle.kind,
            "domain": _domain(oracle),
            "labels": ", ".join(labels[:_LABELS_SHOWN] + ["..."] * (len(labels) > _LABELS_SHOWN)) or None,
            "queries": oracle.queries,
            "quota": oracle.quota,
            "added": oracle.created_at,
        }
    )

"""`sparsight keys`: API keys, changed in the database itself, so that no route can make one."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from sparsight_client.commands.shared_flags import Json, NewQuota, Quota, command_group, parse_quota
from sparsight_client.commands.terminal import print_json, print_table, remark
from sparsight_server.commands.server_flags import DataDir

if TYPE_CHECKING:
    from sparsight_server.store.key_store import Keys

app = command_group("Manage API keys. Give the server's --data-dir or SPARSIGHT_DATABASE_URL.")

Name = Annotated[str, typer.Argument(metavar="NAME", help="The caller's name in the query log.")]


@app.command()
def add(
    name: Name,
    role: Annotated[
        Literal["admin", "runner", "query"],
        typer.Option(help="A query key may only query its oracles. A runner may also run jobs on them."),
    ] = "query",
    oracle: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="An oracle that it may use. May be repeated.")
    ] = None,
    quota: Quota = None,
    data_dir: DataDir = None,
    as_json: Json = False,
) -> None:
    """Make a key and print it. From the first key on, every request needs one."""
    with _keys(data_dir) as keys:
        key = keys.add(name, role, oracles=oracle or (), quota=quota)
    remark("Keep this key now: only its hash is stored.")
    if as_json:
        print_json({"name": name, "key": key})
    else:
        print(key)


@app.command("list")
def list_keys(data_dir: DataDir = None, as_json: Json = False) -> None:
    """List the keys and the queries that each has spent."""
    from sparsight_server.store.database import moment

    with _keys(data_dir) as keys:
        found = keys.all()
    if as_json:
        print_json([vars(key) | {"created_at": moment(key.created_at).isoformat()} for key in found])
    elif found:
        rows = [
            [
                key.name,
                "revoked" if key.revoked else key.role,
                ", ".join(key.oracles) or "all",
                key.queries,
                key.quota,
            ]
            for key in found
        ]
        print_table(["name", "role", "oracles", "queries", "quota"], rows)
    else:
        remark("There are no keys. Make one with: sparsight keys add NAME --role admin")


@app.command("quota")
def set_quota(name: Name, quota: NewQuota, data_dir: DataDir = None) -> None:
    """Change or lift a key's quota."""
    with _keys(data_dir) as keys:
        keys.set_quota(name, parse_quota(quota))
    print(f"The quota of the key {name} is {quota}.")


@app.command()
def revoke(name: Name, data_dir: DataDir = None) -> None:
    """Refuse a key from the next request on."""
    with _keys(data_dir) as keys:
        keys.revoke(name)
    print(f"Revoked the key {name}.")


@contextmanager
def _keys(data_dir: Path | None) -> Iterator[Keys]:
    from sparsight_server.settings import load_settings
    from sparsight_server.store.database import Database
    from sparsight_server.store.key_store import Keys

    with closing(Database.open(load_settings({"data_dir": data_dir}))) as database:
        remark(f"The database is {database}.")
        yield Keys(database)

"""A command's SOURCE, a URL or a file, and the flags that say how to query or read it."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sparsight.errors import InputError
from sparsight_client.commands import shared_flags
from sparsight_client.commands.terminal import print_notes, remark

if TYPE_CHECKING:
    from sparsight.oracles.oracle import Oracle
    from sparsight_client.remote import RemoteOracle
    from sparsight_client.remote_options import RemoteOptions


def _flag(name: str, metavar: str, meaning: str) -> Any:
    return typer.Option(name, metavar=metavar, help=meaning)


@dataclass(frozen=True)
class RemoteFlags:
    """The fields of `RemoteOptions`."""

    protocol: Annotated[
        str | None,
        _flag(
            "--protocol",
            "NAME",
            "sparsight, open-inference, kserve-v1, mlflow or umbridge, if the URL does not tell.",
        ),
    ] = None
    n: Annotated[int | None, _flag("--n", "N", "The 0/1 variables, if the server does not tell.")] = None
    shape: shared_flags.Shape = None
    model_output: Annotated[
        str | None,
        _flag("--model-output", "NAME:I", "The number to read: a name, a position from 0, or both."),
    ] = None
    columns: Annotated[str | None, _flag("--columns", "A,B,...", "[mlflow] The input columns' names.")] = None
    model: Annotated[str | None, _flag("--model", "NAME", "[umbridge] The model, if there are several.")] = (
        None
    )
    config: Annotated[str | None, _flag("--config", "JSON", "[umbridge] The model's settings.")] = None
    header: Annotated[
        list[str] | None,
        _flag("--header", "'NAME: VALUE'", "Send this header, or those in @FILE. Repeatable."),
    ] = None
    batch_size: Annotated[int | None, _flag("--batch-size", "M", "The most points in a request.")] = None
    concurrency: Annotated[int | None, _flag("--concurrency", "N", "The most requests at once.")] = None

    def given(self) -> list[str]:
        return [
            f"--{name.replace('_', '-')}" for name, value in vars(self).items() if value not in (None, [])
        ]

    def checked(self) -> RemoteOptions:
        from sparsight_client.remote_options import RemoteOptions, checked_headers

        return RemoteOptions(
            protocol=self.protocol,
            n=self.n,
            shape=shared_flags.parse_shape(self.shape),
            output=self.model_output,
            columns=None if self.columns is None else [name.strip() for name in self.columns.split(",")],
            model=self.model,
            config=_parse_config(self.config),
            headers=checked_headers(_parse_headers(self.header or [])),
            batch_size=self.batch_size,
            concurrency=self.concurrency,
        )


@dataclass(frozen=True)
class SourceFlags(shared_flags.FileFlags):
    """How this process reaches a URL, or reads a file."""

    api_key: shared_flags.ApiKey = None
    timeout: Annotated[float, _flag("--timeout", "SECONDS", "How long to wait for a reply.")] = 60.0
    retries: Annotated[int, _flag("--retries", "N", "How often to repeat a failed request.")] = 7


@contextmanager
def open_source(ctx: typer.Context, source: str, flags: SourceFlags, remote: RemoteFlags) -> Iterator[Oracle]:
    """The oracle, once it is said how it was read."""
    from sparsight_client.urls import is_url

    reading = flags.reading_options()
    if is_url(source):
        if any(reading.values()):
            names = ", ".join(f"--{name.replace('_', '-')}" for name in reading)
            raise InputError(f"{names} are for a file, not a URL.")
        with _connect(ctx, source, flags, remote.checked()) as connected:
            print_notes(connected.notes)
            yield connected
        return
    if not os.path.lexists(source):
        raise InputError(
            f"There is no file {source!r}. For a hosted oracle give its URL, "
            f"such as {shared_flags.DEFAULT_SERVER}/v1/oracles/NAME."
        )
    if given := [flag for flag in remote.given() if flag != "--shape"]:
        raise InputError(f"{given[0]} is for a URL, not a file.")
    from sparsight.formats.read_options import Choices
    from sparsight.formats.reading import open_file

    oracle, summary = open_file(source, Choices(**reading, shape=remote.shape))
    remark(summary)
    print_notes(oracle.notes)
    yield oracle


def _connect(ctx: typer.Context, url: str, flags: SourceFlags, remote: RemoteOptions) -> RemoteOracle:
    from sparsight_client.protocols.addresses import resolve
    from sparsight_client.remote import RemoteOracle

    # SPARSIGHT_API_KEY is the key to the user's Sparsight server, which another kind must not be handed.
    origin = ctx.get_parameter_source("api_key")
    meant = resolve(url, remote).protocol == "sparsight" or (origin and origin.name == "COMMANDLINE")
    api_key = flags.api_key if meant else None
    return RemoteOracle(
        url, api_key=api_key, timeout=flags.timeout, retries=flags.retries, **remote.model_dump()
    )


def _parse_config(text: str | None) -> Any:
    try:
        return None if text is None else json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f'--config must be JSON, such as {{"level": 2}}: {error}.') from error


def _parse_headers(given: list[str]) -> dict[str, str]:
    lines = []
    for text in given:
        try:
            lines += (
                Path(text[1:]).read_text("utf-8-sig", "replace").splitlines() if text[:1] == "@" else [text]
            )
        except OSError as error:
            raise InputError(f"Cannot read the headers in {text[1:]}: {error.strerror}.") from error
    parts = [line.partition(":") for line in lines if line.strip()]
    if not all(colon for _, colon, _ in parts):
        raise InputError("Each --header must look like 'NAME: VALUE'.")
    return {name.strip(): value for name, _, value in parts}

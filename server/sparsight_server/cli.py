"""The `sparsight` command. See `docs/command-line.md`."""

from __future__ import annotations

import os
import sys
from typing import Annotated

import typer

from sparsight import __version__
from sparsight.errors import InputError, SparsightError
from sparsight_client.commands import (
    explain,
    fit,
    job_commands,
    learn,
    oracle_commands,
    plan,
    predict,
    report,
)
from sparsight_client.commands.method_flags import MethodCommand
from sparsight_client.commands.shared_flags import command_group
from sparsight_client.commands.terminal import remark
from sparsight_server.commands import demo, key_commands, serve, worker_command

_FAILURE = 1
_BAD_INPUT = 2
_INTERRUPTED = 130

app = command_group("Learn a black-box function from few queries, through its sparse spectrum.")
app.command()(demo.demo)
app.command(cls=MethodCommand)(learn.learn)
app.command()(fit.fit)
app.command()(predict.predict)
app.command()(explain.explain)
app.command()(report.report)
app.command(cls=MethodCommand)(plan.plan)
app.command()(serve.serve)
app.command()(worker_command.worker)
app.add_typer(oracle_commands.app, name="oracles")
app.add_typer(job_commands.app, name="jobs")
app.add_typer(key_commands.app, name="keys")


def _print_version(asked: bool) -> None:
    if asked:
        print(f"sparsight {__version__}")
        raise typer.Exit


@app.callback()
def _top_level(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit."),
    ] = False,
) -> None:
    pass


def main() -> None:
    """Exit with 0 for success, 3 for an incomplete result, 2 for bad usage or input, and 1 otherwise."""
    try:
        try:
            app(prog_name="sparsight")
        finally:
            sys.stdout.flush()
    except BrokenPipeError:
        # The reader has left, as `head` does. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(_FAILURE)
    except SparsightError as error:
        remark(f"Error: {error}")
        sys.exit(_BAD_INPUT if isinstance(error, InputError) else _FAILURE)
    except (OSError, MemoryError) as error:
        remark(f"Error: {str(error) or 'Out of memory.'}")
        sys.exit(_FAILURE)
    except SystemExit as leaving:
        if leaving.code != _INTERRUPTED:
            raise
        remark("Interrupted.")
        sys.exit(_FAILURE)

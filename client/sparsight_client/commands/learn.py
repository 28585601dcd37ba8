"""`sparsight learn`: run a solver in this process."""

from __future__ import annotations

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import sparsight
from sparsight.errors import CancelledError, InputError, OracleError
from sparsight_client.commands import options, results
from sparsight_client.commands.method_flags import chosen_method
from sparsight_client.commands.terminal import ProgressBar, print_notes, remark

if TYPE_CHECKING:
    from sparsight.run.driver import Progress

_SECONDS_TO_FINISH_A_BATCH = 3.0


def learn(
    ctx: typer.Context,
    source: Annotated[str, typer.Argument(metavar="SOURCE", help="An oracle's URL, or a file.")],
    method: options.Method = None,
    budget: options.Budget = None,
    seed: options.Seed = 0,
    ledger: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Keep every answer here; run again to resume.")
    ] = None,
    as_json: options.Json = False,
    output: options.Output = None,
    top: options.Top = 10,
    quiet: options.Quiet = False,
    api_key: options.ApiKey = None,
    timeout: Annotated[float, typer.Option(metavar="SECONDS", help="How long to wait for a reply.")] = 60.0,
    retries: Annotated[int, typer.Option(metavar="N", help="How often to repeat a failed request.")] = 7,
    batch_size: Annotated[int | None, typer.Option(metavar="M", help="The most points in a request.")] = None,
    concurrency: Annotated[int | None, typer.Option(metavar="N", help="The most requests at once.")] = None,
    file_format: options.Format = None,
    value_column: options.ValueColumn = None,
    missing: options.Missing = None,
    repeated: options.Repeated = None,
) -> None:
    """Learn the function behind a URL or in a file."""
    from sparsight.methods import DEFAULT_BUDGET
    from sparsight_client.remote import RemoteOracle
    from sparsight_client.urls import is_url

    chosen = chosen_method(ctx, method)
    reading = options.reading_options(file_format, value_column, missing, repeated)
    results.check_output(output)
    _check_distinct(source, ledger, output)
    with ExitStack() as stack:
        oracle: sparsight.oracles.Oracle
        if not is_url(source):
            oracle = sparsight.load_oracle(_existing(source), **reading)
        elif any(reading.values()):
            raise InputError("--format, --value-column, --missing and --repeated are for a file, not a URL.")
        else:
            remote = RemoteOracle(
                source,
                api_key=api_key,
                batch_size=batch_size,
                concurrency=concurrency,
                timeout=timeout,
                retries=retries,
            )
            oracle = stack.enter_context(remote)
        print_notes(oracle.notes)
        stack.enter_context(_advice_on_resuming(ledger))
        bar = stack.enter_context(ProgressBar(quiet=quiet))
        result = sparsight.learn(
            oracle,
            method=chosen,
            budget=DEFAULT_BUDGET if budget is None else budget,
            seed=seed,
            ledger=ledger,
            progress=lambda progress: show_progress(bar, progress),
            cancel=stack.enter_context(_cancel_on_interrupt()),
        )
    results.deliver(result, as_json=as_json, output=output, top=top)


def show_progress(bar: ProgressBar, now: Progress) -> None:
    bar.show(now.stage, queries=now.queries, pending=now.pending, rounds=now.rounds, terms=now.terms)


def _existing(source: str) -> str:
    if not os.path.lexists(source):
        raise InputError(
            f"There is no file {source!r}. For a hosted oracle give its URL, "
            f"such as {options.DEFAULT_SERVER}/v1/oracles/NAME."
        )
    return source


def _check_distinct(source: str, ledger: Path | None, output: Path | None) -> None:
    if output is not None and output.resolve() in (Path(source).resolve(), ledger and ledger.resolve()):
        raise InputError(f"--output would overwrite {output}, which this run reads. Choose another file.")


@contextmanager
def _advice_on_resuming(ledger: Path | None) -> Iterator[None]:
    try:
        yield
    except (CancelledError, OracleError, KeyboardInterrupt):
        if ledger is None:
            remark("The answers so far were not kept. With --ledger FILE, a run can be resumed.")
        else:
            remark(f"The answers so far are in {ledger}. Run the same command again to resume.")
        raise


@contextmanager
def _cancel_on_interrupt() -> Iterator[threading.Event]:
    """Ctrl-C lets the batch in flight reach the ledger. A second one, or a few seconds, ends the wait."""
    cancel = threading.Event()
    impatience = threading.Timer(_SECONDS_TO_FINISH_A_BATCH, os.kill, (os.getpid(), signal.SIGINT))

    def interrupted(*_: object) -> None:
        if cancel.is_set():
            raise KeyboardInterrupt
        cancel.set()
        impatience.start()

    previous = {number: signal.signal(number, interrupted) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield cancel
    finally:
        impatience.cancel()
        for number, handler in previous.items():
            signal.signal(number, handler)

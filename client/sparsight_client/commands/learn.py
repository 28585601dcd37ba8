"""`sparsight learn`: run a solver in this process."""

from __future__ import annotations

import signal
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import sparsight
from sparsight.errors import CancelledError, InputError, OracleError
from sparsight_client.commands import shared_flags
from sparsight_client.commands.flag_groups import with_flag_groups
from sparsight_client.commands.hyperedges import EdgeFlags
from sparsight_client.commands.method_flags import OnFailure, chosen_method
from sparsight_client.commands.results import Delivery, ResultFlags
from sparsight_client.commands.sources import RemoteFlags, SourceFlags, open_source
from sparsight_client.commands.terminal import ProgressBar, remark

if TYPE_CHECKING:
    from sparsight.run.driver import Progress


@with_flag_groups
def learn(
    ctx: typer.Context,
    source: Annotated[str, typer.Argument(metavar="SOURCE", help="An oracle's or a model's URL, or a file.")],
    *,
    method: shared_flags.Method = None,
    budget: shared_flags.Budget = None,
    seed: shared_flags.Seed = 0,
    ledger: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Keep every answer here; run again to resume.")
    ] = None,
    on_failure: OnFailure = None,
    quiet: shared_flags.Quiet = False,
    shown: ResultFlags,
    edges: EdgeFlags,
    remote: RemoteFlags,
    reach: SourceFlags,
) -> None:
    """Learn the function behind a URL or in a file."""
    from sparsight.methods import DEFAULT_BUDGET

    chosen = chosen_method(ctx, method)
    delivery = Delivery(shown, edges, reads=[source, ledger])
    with ExitStack() as stack:
        oracle = stack.enter_context(open_source(ctx, source, reach, remote))
        if edges.wanted and oracle.n is None:
            raise InputError(f"Hyperedges need a function of 0/1 variables; this one has {oracle.domain}.")
        stack.enter_context(_advice_on_resuming(ledger))
        stack.enter_context(_cancel_on_interrupt())
        bar = stack.enter_context(ProgressBar(quiet=quiet))
        result = sparsight.learn(
            oracle,
            method=chosen,
            budget=DEFAULT_BUDGET if budget is None else budget,
            seed=seed,
            ledger=ledger,
            on_failure=on_failure or "raise",
            progress=lambda now: show_progress(bar, now),
        )
    delivery.deliver(result)


def show_progress(bar: ProgressBar, now: Progress) -> None:
    bar.show(now.queries, now)


@contextmanager
def _advice_on_resuming(ledger: Path | None) -> Iterator[None]:
    try:
        yield
    except (CancelledError, OracleError):
        if ledger is None:
            remark("The answers so far were not kept. With --ledger FILE, a run can be resumed.")
        else:
            remark(f"The answers so far are in {ledger}. Run the same command again to resume.")
        raise


@contextmanager
def _cancel_on_interrupt() -> Iterator[None]:
    """SIGTERM acts as Ctrl-C, which a run with a ledger holds back until its batch is kept."""
    numbers = (signal.SIGINT, signal.SIGTERM)
    previous = {number: signal.signal(number, signal.default_int_handler) for number in numbers}
    try:
        yield
    except KeyboardInterrupt:
        raise CancelledError("The run was cancelled.") from None
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)

"""Tables and JSON on standard output; progress and remarks on standard error."""

from __future__ import annotations

import json
import re
import sys
import time
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from typing import TYPE_CHECKING, Self

from sparsight.run.activities import activity

if TYPE_CHECKING:
    from sparsight.run.driver import Progress as RunProgress
    from sparsight_client.models import JobProgress

    Standing = RunProgress | JobProgress

_SECONDS_BETWEEN_LINES = 10.0
_SECONDS_WORTH_TELLING = 2.0


def printable(value: object) -> str:
    """A cell. Text from a server or a file cannot steer the terminal."""
    if isinstance(value, datetime):
        return f"{value.astimezone():%Y-%m-%d %H:%M:%S}"
    if type(value) is int:
        return f"{value:,}"
    return "-" if value is None else re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", str(value))


def duration(seconds: float) -> str:
    """An estimate, in one unit."""
    for unit, length in (("days", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{seconds:.0f} s"


def remark(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def print_notes(notes: Iterable[str]) -> None:
    for note in notes:
        remark(f"Note: {note}")


def named(variables: Sequence[int], labels: Sequence[str] | None) -> str:
    """A set of variables by their own `labels`, or else by their numbers."""
    return ", ".join(labels or map(str, variables))


def print_rest(count: int, noun: str, flags: str) -> None:
    """Under a table that was cut short."""
    if count > 0:
        print(f"... and {count:,} more {noun}{'s' * (count > 1)} (see {flags})")


def print_json(data: object) -> None:
    print(json.dumps(data, allow_nan=False), flush=True)


def print_fields(fields: Mapping[str, object]) -> None:
    """A name and a value to a line. Those without a value are left out."""
    width = max(map(len, fields))
    for name, value in fields.items():
        if value is not None:
            print(f"{name:<{width}}  {printable(value)}")


def print_table(header: Sequence[str], rows: Sequence[Sequence[object]], *, skip_empty: bool = False) -> None:
    """Columns of numbers are set to the right. In a pipe no line is folded."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    if skip_empty:
        kept = [at for at in range(len(header)) if any(row[at] is not None for row in rows)]
        header, rows = [header[at] for at in kept], [[row[at] for at in kept] for row in rows]
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for at, title in enumerate(header):
        numeric = any(isinstance(row[at], int | float | complex) for row in rows)
        table.add_column(title, justify="right" if numeric else "left", overflow="fold")
    for row in rows:
        table.add_row(
            *(f"{cell:.6g}" if isinstance(cell, float | complex) else printable(cell) for cell in row)
        )
    width = None if sys.stdout.isatty() else 10_000
    Console(markup=False, emoji=False, highlight=False, width=width).print(table)


class ProgressBar:
    """A live bar on a terminal. Elsewhere, a line for each new stage and one every ten seconds."""

    def __init__(self, *, quiet: bool = False) -> None:
        from rich.console import Console
        from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

        self._lines = not quiet and not sys.stderr.isatty()
        self._quiet = quiet
        self._retry: str | None = None
        self._stages: set[str] = set()
        self._last_line = time.monotonic()
        self._bar = Progress(
            SpinnerColumn(),
            TextColumn("{task.description}", markup=False),
            BarColumn(bar_width=20),
            TextColumn("{task.fields[counts]}"),
            TimeElapsedColumn(),
            console=Console(stderr=True),
            transient=True,
            redirect_stdout=False,
            disable=quiet or self._lines,
        )
        self._task = self._bar.add_task("starting", total=None, counts="")

    def show(self, queries: int, now: Standing, state: str = "running") -> None:
        """Each retry gets a line of its own."""
        stage = printable(activity(now.stage)) if state == "running" else state
        counts = f"{queries:,} queries{f' ({now.failures:,} failed)' * bool(now.failures)}"
        counts += f", {now.rounds:,} rounds, {now.terms:,} terms"
        if now.r2 is not None:
            counts += f", R² {now.r2:.3f}"
        if now.seconds_left is not None and now.seconds_left >= _SECONDS_WORTH_TELLING:
            counts += f", about {duration(now.seconds_left)} left in this round"
        # The bar never fills, since a full one would stop Rich's clock and spinner.
        self._bar.update(
            self._task, description=stage, completed=queries, total=queries + now.pending + 1, counts=counts
        )
        if now.retry and now.retry != self._retry and not self._quiet:
            remark(now.retry)
        self._retry = now.retry
        overdue = time.monotonic() - self._last_line > _SECONDS_BETWEEN_LINES
        if self._lines and (stage not in self._stages or overdue):
            self._stages.add(stage)
            self._last_line = time.monotonic()
            remark(f"{stage}: {counts}")

    def __enter__(self) -> Self:
        self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if not self._bar.disable:
            self._bar.stop()

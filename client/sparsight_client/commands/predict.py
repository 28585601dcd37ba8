"""`sparsight predict`: a saved result's value at variants, measured or not."""

from __future__ import annotations

import csv
import sys
from pathlib import Path
from typing import Annotated

import typer

import sparsight
from sparsight.errors import InputError
from sparsight_client.commands import shared_flags
from sparsight_client.commands.terminal import print_json, print_table, printable


def predict(
    path: Annotated[Path, typer.Argument(metavar="RESULT", help="A saved result.")],
    variants: Annotated[
        list[str] | None,
        typer.Argument(metavar="[VARIANT]...", help="Such as A23T:G45C, a sequence, or base=DBU,heat=80."),
    ] = None,
    file: Annotated[
        Path | None, typer.Option("--file", metavar="FILE", help="More variants, one to a line.")
    ] = None,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV instead of a table.")] = False,
    as_json: shared_flags.Json = False,
) -> None:
    """Predict variants from a saved result."""
    from sparsight.formats.reading import read_lines
    from sparsight.public.predicting import predict

    if as_csv and as_json:
        raise InputError("Give --csv or --json, not both.")
    names = [*(variants or ()), *(read_lines(file) if file else ())]
    if not names:
        raise InputError("Give the variants after the result, or in --file FILE.")
    rows = list(zip(names, predict(sparsight.load_result(path), names).tolist(), strict=True))
    if as_json:
        print_json([{"variant": name, "value": _as_json(value)} for name, value in rows])
    elif as_csv:
        writer = csv.writer(sys.stdout, lineterminator="\n")
        writer.writerows([("variant", "value"), *((printable(name), value) for name, value in rows)])
    else:
        print_table(["variant", "value"], rows)


def _as_json(value: float | complex) -> float | list[float]:
    return [value.real, value.imag] if isinstance(value, complex) else value

"""`sparsight fit`: a spectrum from rows that were measured already."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

import sparsight
from sparsight_client.commands import shared_flags
from sparsight_client.commands.flag_groups import with_flag_groups
from sparsight_client.commands.hyperedges import EdgeFlags
from sparsight_client.commands.results import Delivery, ResultFlags
from sparsight_client.commands.terminal import print_notes


@with_flag_groups
def fit(
    table: Annotated[Path, typer.Argument(metavar="TABLE", help="A CSV, TSV, .npz or .npy file.")],
    *,
    max_terms: Annotated[
        int | None, typer.Option(min=1, metavar="K", help="The most terms in the answer.")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="S", help="Chooses the points that are held out.")] = 0,
    file_format: shared_flags.Format = None,
    value_column: shared_flags.ValueColumn = None,
    shown: ResultFlags,
    edges: EdgeFlags,
) -> None:
    """Fit a table whose rows may be missing or repeated.

    Nothing is filled in or merged: each row with a value is one measurement.
    """
    delivery = Delivery(shown, edges, reads=[table])
    rows = sparsight.formats.read_rows(table, format=file_format, value_column=value_column)
    print_notes(rows.notes)
    result = sparsight.fit(
        rows.points,
        rows.values,
        shape=rows.shape,
        labels=rows.labels,
        alphabets=rows.alphabets,
        max_terms=max_terms,
        seed=seed,
    )
    delivery.deliver(result)

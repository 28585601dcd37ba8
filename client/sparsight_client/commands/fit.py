"""`sparsight fit`: a spectrum from rows that were measured already."""

from __future__ import annotations

import sparsight
from sparsight_client.commands import shared_flags
from sparsight_client.commands.flag_groups import with_flag_groups
from sparsight_client.commands.hyperedges import EdgeFlags
from sparsight_client.commands.results import Delivery, ResultFlags
from sparsight_client.commands.terminal import print_notes, remark


@with_flag_groups
def fit(
    table: shared_flags.Table,
    *,
    max_terms: shared_flags.MaxTerms = None,
    seed: shared_flags.HoldOutSeed = 0,
    reading: shared_flags.TableFlags,
    shape: shared_flags.Shape = None,
    shown: ResultFlags,
    edges: EdgeFlags,
) -> None:
    """Fit a table whose rows may be missing or repeated.

    Nothing is filled in or merged: each row with a value is one measurement.
    """
    delivery = Delivery(shown, edges, reads=[table])
    rows = sparsight.formats.read_rows(table, shape=shape, **reading.reading_options())
    remark(rows.summary)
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

"""Large edges as a grid of edges against nodes. Outlines of them would cover each other."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.cluster.hierarchy import leaves_list, linkage

from sparsight.analysis.hypergraph import Hyperedge
from sparsight.arrays import Flags, Ints
from sparsight.checks import counted
from sparsight.report.charts import Axis, Plot
from sparsight.report.markup import Html, tag
from sparsight.report.wording import listing, number, variable_name
from sparsight.space.domain import Domain

_MOST_ROWS = 320
_MOST_COLUMNS = 400
"""With more, a cell is under two pixels on a laptop."""
_ROW_HEIGHT = 14
_TALLEST = 640
_SIZE_BANDS = 60


def fitting(edges: Sequence[Hyperedge]) -> Sequence[Hyperedge]:
    """As many of the first edges as the grid has room for."""
    nodes: set[int] = set()
    for count, edge in enumerate(edges):
        nodes.update(edge.nodes)
        if count == _MOST_ROWS or len(nodes) > _MOST_COLUMNS:
            return edges[: max(count, 1)]
    return edges


def incidence_grid(edges: Sequence[Hyperedge], domain: Domain) -> Html:
    """One row per edge and one column per node. Similar edges stand together, and so do their nodes."""
    nodes = np.unique([node for edge in edges for node in edge.nodes])
    holds = np.array([np.isin(nodes, edge.nodes) for edge in edges])
    rows = _similar_together(holds)
    columns = np.argsort(
        np.nanmedian(np.where(holds[rows].T, np.arange(len(rows)), np.nan), axis=1), kind="stable"
    )
    marks = []
    for y, at in enumerate(rows.tolist()):
        edge, steps = edges[at], np.diff(holds[at, columns].astype(int), prepend=0, append=0)
        runs = zip(np.flatnonzero(steps > 0).tolist(), np.flatnonzero(steps < 0).tolist(), strict=True)
        path = "".join(f"M{left} {y}H{right}v{0.8 if len(rows) < 80 else 1}H{left}" for left, right in runs)
        named = listing([variable_name(domain, node) for node in edge.nodes])
        hint = f"{counted(len(edge.nodes), 'node')}, {named}: weight {number(edge.weight)}"
        kind = "certain" if edge.certain else "uncertain"
        marks.append(tag(f"path.pins.{kind}", tag("title", hint), attributes={"d": path}))
    frame: dict[str, str | float] = {
        "viewBox": f"0 0 {len(nodes)} {len(rows)}",
        "preserveAspectRatio": "none",
        "height": min(_ROW_HEIGHT * len(rows), _TALLEST),
        "role": "img",
        "aria-label": f"{counted(len(rows), 'edge')} against {counted(len(nodes), 'node')}",
    }
    note = (
        f"Each of the {counted(len(rows), 'row')} is an edge, and each of the {len(nodes):,} columns a node. "
        "Edges that share many nodes stand together."
    )
    return tag("div.incidence", tag("svg", *marks, attributes=frame), tag("p.note", note))


def _similar_together(holds: Flags) -> Ints:
    if len(holds) < 3:
        return np.arange(len(holds))
    return leaves_list(linkage(holds.astype(float), "average", "cosine", optimal_ordering=True))


def size_chart(sizes: Sequence[int], noun: str, unit: str) -> Html:
    """How many edges or clauses have each size."""
    width = max(sizes) // _SIZE_BANDS + 1
    counts = np.bincount(np.array(sizes) // width)
    x = Axis.linear(f"{unit}s", 0, len(counts) * width, whole=True)
    plot = Plot(x, Axis.from_zero(f"{noun}s", int(counts.max()), whole=True))
    columns = []
    for band in np.flatnonzero(counts).tolist():
        low = band * width
        size = counted(low, unit) if width == 1 else f"{low:,} to {low + width - 1:,} {unit}s"
        hint = f"{counted(counts[band], noun)} of {size}"
        columns.append(plot.column(low + (width - 1) / 2, width, counts[band], hint))
    return plot.figure(
        f"The {noun}s have {min(sizes):,} to {max(sizes):,} {unit}s.", *columns, kind="chart.low"
    )

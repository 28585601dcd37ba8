"""Each node's degree, the weight of its edges: the function where only that node is on."""

from __future__ import annotations

import numpy as np

from sparsight.algebra import gf2
from sparsight.arrays import Flags, Floats, Ints
from sparsight.run.session import Asking
from sparsight.solvers.gates.by_node.corner_view import CornerView

_FEWEST_POOLED = 3
"""Smaller pools save too few queries to pay for their round."""


def in_edges(view: CornerView, nodes: Ints, share: float, tolerance: float) -> Asking[Flags]:
    """Which nodes may be in an edge, if only about this share are. A pool of the others answers 0.

    So does a pool that holds a whole component of a hypergraph, which validation then shows.
    """
    size = int(1 / np.sqrt(share))
    pools = np.arange(len(nodes)) // size
    rows = gf2.from_sets(np.split(nodes, range(size, len(nodes), size)), view.n)
    if size < _FEWEST_POOLED or not len(nodes) or not view.affords(rows):
        return np.ones(len(nodes), dtype=bool)
    values = yield from view.ask(rows)
    return np.asarray(~(np.abs(values) <= tolerance)[pools])


def measure(view: CornerView, nodes: Ints, degrees: Floats) -> Asking[bool]:
    """Fill in the degrees of these nodes. Unknown ones are NaN. False if the allowance does not reach.

    Where a point fails, cuts have the same value at its complement. Otherwise the node's equations must do
    without its degree, and the median stands in for it in estimates.
    """
    alone = gf2.units(nodes, view.n)
    for rows in (alone, alone ^ view.everything)[: 1 + view.cuts]:
        unknown = np.isnan(degrees[nodes])
        if unknown.any():
            if not view.affords(rows[unknown]):
                return False
            degrees[nodes[unknown]] = yield from view.ask(rows[unknown])
    failed, known = nodes[np.isnan(degrees[nodes])], np.sort(degrees[np.isfinite(degrees)])
    degrees[failed] = known[len(known) // 2] if len(known) else 0.0
    view.without_degree[failed] = True
    return True

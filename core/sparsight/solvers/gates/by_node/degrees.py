"""Each node's degree, the weight of its edges: the function where only that node is on."""

from __future__ import annotations

import numpy as np

from sparsight.algebra import gf2
from sparsight.arrays import Flags, Floats, Ints
from sparsight.run.session import Asking
from sparsight.solvers.gates.by_node.corner_view import CornerView

_PAIRS = 4
"""Where a node's own point fails, it is asked beside this many pairs. One is likely in none of its edges."""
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

    Where a point fails, cuts have the same value at its complement. Otherwise the node is turned on beside
    `u`, beside `w` and beside both. The first two gains less the third are the degree less the weight of the
    edges that have all three nodes. So the largest such sum is the degree or a lower bound of it.
    """
    alone = gf2.units(nodes, view.n)
    for rows in (alone, alone ^ view.everything)[: 1 + view.cuts]:
        unknown = np.isnan(degrees[nodes])
        if unknown.any():
            if not view.affords(rows[unknown]):
                return False
            degrees[nodes[unknown]] = yield from view.ask(rows[unknown])
    failed, known = nodes[np.isnan(degrees[nodes])], np.flatnonzero(np.isfinite(degrees))
    if not len(failed) or not len(known):
        return not len(failed)
    lowest = known[np.argsort(degrees[known], kind="stable")[: max(2 * _PAIRS, len(known) // 2)]]
    one, other = (
        gf2.units(each, view.n) for each in np.resize(view.session.rng.permutation(lowest), (2, _PAIRS))
    )
    beside = np.concatenate([one, other, one | other])
    rows = np.concatenate([beside, *(beside | each for each in gf2.units(failed, view.n))])
    if not view.affords(rows):
        return False
    values = (yield from view.ask(rows)).reshape(-1, 3, _PAIRS)
    degrees[failed] = np.fmax.reduce(np.array([1, 1, -1]) @ (values[1:] - values[0]), axis=1, initial=0.0)
    view.unsure_degrees[failed] = True
    return True

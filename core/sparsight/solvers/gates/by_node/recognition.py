"""Whether a function looks like cuts or like coverage, the cheapest tests first.

1. The two corners, which validation asks anyway. Cuts are least at both. Coverage is least at one and
   greatest at the other, and uniform points are nearer the greatest. With the sign turned, it is the reverse.
2. The nodes are dealt into four hands, and each union of hands is asked. Inclusion and exclusion then give
   the weight of the edges that have a node in every hand, which is 0 in a graph and never negative.
3. A sample of degrees gives the size of the work.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import cast

import numpy as np

from sparsight.algebra import gf2
from sparsight.arrays import Floats, Ints, Words
from sparsight.run.session import Asking, Session
from sparsight.run.validation import tolerance
from sparsight.solvers.gates.by_node import degrees as node_degrees
from sparsight.solvers.gates.by_node.corner_view import CornerView, Grain
from sparsight.solvers.gates.by_node.pacing import expected_queries
from sparsight.space.domain import Cube
from sparsight.space.patterns import Points

_HANDS = 4
"""Each one more doubles the unions to ask, and only larger edges have a node in every hand."""
_SAMPLED = 32
"""Nodes whose degrees are asked. More size the work better, and are lost if another strategy runs."""
_TRIPLES, _LIGHT_NODES = 16, 8
"""A corner that fails is read off triples of a few nodes of low degree. One of them is likely in no edge."""
_LIGHTEST_IN_UNITS = 12
"""If the smallest degree is more units than this, the unit only rounds the weights, and is not one."""
_CUT_SHARE = 0.7
"""About the share of the edges that a uniform point cuts or hits: 1/2 of pairs, all of large ones."""


@dataclass(frozen=True, eq=False)
class Shape:
    """What the first tests saw. It guides spending and nothing else."""

    view: CornerView
    mean: float
    """The view at uniform points."""
    far_corner: float
    large_edges: bool
    """Some edge was seen to have four nodes or more."""


@dataclass(frozen=True, eq=False)
class Census:
    """The degrees that are known, NaN for the others, and what they suggest."""

    shape: Shape
    degrees: Floats
    grain: Grain

    @staticmethod
    def of(shape: Shape, degrees: Floats) -> Census:
        return Census(shape, degrees, Grain.of(shape.view, degrees[np.isfinite(degrees)]))

    @property
    def active(self) -> Ints:
        """The nodes that are known to be in an edge."""
        return np.flatnonzero(self.degrees > self.grain.tolerance)

    @property
    def share(self) -> float:
        """The share of nodes that are in an edge."""
        return (len(self.active) + 0.5) / (int(np.isfinite(self.degrees).sum()) + 0.5)

    @property
    def typical_weight(self) -> float:
        degrees, unit = self.degrees[self.active], self.grain.unit
        if not len(degrees):
            return unit or self.shape.mean
        return unit if degrees.min() <= _LIGHTEST_IN_UNITS * unit else float(np.quantile(degrees, 0.1)) / 2

    def queries(self, nodes: Ints | None = None) -> float:
        """About what it takes to release these nodes. By default all, with the degrees still unknown."""
        n, known, weight = len(self.degrees), np.isfinite(self.degrees).sum(), self.typical_weight
        edges, pins = self.shape.mean / _CUT_SHARE / weight, self.degrees[self.active] / weight
        moving = max(0.5, 1 - edges / max(1.0, pins.sum() * n / known))
        if nodes is not None:
            return expected_queries(moving * self.degrees[nodes] / weight, edges)
        return float(expected_queries(moving * pins, edges) * n / known + (n - known))


def recognise(session: Session, *, even: bool) -> Asking[Shape | None]:
    """Tests 1 and 2, given the answers at uniform points so far. `even` is whether they may be of cuts."""
    n, uniform = cast(Cube, session.domain).n, session.answers.all_values().copy()
    hands = gf2.pack(session.rng.permutation(n) % _HANDS == np.arange(_HANDS)[:, None])
    unions = gf2.span(hands)
    # Failed points spoil the probe's test of symmetry, so the unions then make their own.
    holes = session.answers.failures > 0
    early = unions[: -1 if holes else len(unions) // 2 if even else 1]
    values, last = yield from session.ask(Points(session.domain, early), Points(session.domain, unions[-1:]))
    corners, mean = np.array([values[0], last[0]]), float(np.median(uniform) + uniform.mean()) / 2
    limit = tolerance(session)
    if holes:
        even, values = not (np.abs(values[1:] - values[:0:-1]) > limit).any(), values[: len(unions) // 2]
    for at in np.flatnonzero(np.isnan(corners)):
        mirrored = even and np.ptp(uniform) > 0 and np.isfinite(corners[1 - at])
        corners[at] = corners[1 - at] if mirrored else (yield from _beside(session, unions[-at], mean))
    cuts = bool(abs(corners[0] - corners[1]) <= limit)
    flipped = not cuts and bool(abs(corners[1] - mean) > abs(corners[0] - mean))
    base = float(corners[int(flipped)])
    if not abs(mean - base) > limit or (cuts and not even):
        return None
    scale = math.copysign(2.0 ** math.frexp(mean - base)[1], mean - base)
    view, limit = CornerView(session, cuts, flipped, base, scale), limit / abs(scale)
    far, seen = float(view.seen(corners)[int(not flipped)]), view.seen(session.answers.all_values())
    if seen.min() < -limit or (not cuts and seen.max() > far + limit):
        return None
    if cuts:
        table = np.append(view.seen(values), view.seen(values)[::-1])
    elif view.affords(unions):
        table = yield from view.ask(unions)
    else:
        return None
    table[0], table[-1] = 0.0, far
    spanning = _spanning_weight(table, cuts, _HANDS * limit)
    if spanning is None:
        return None
    return Shape(view, float(view.seen(uniform).mean()), far, not spanning <= _HANDS * limit)


def take_census(shape: Shape) -> Asking[Census | None]:
    """Test 3. None if a degree is negative or beyond what the edges weigh."""
    view = shape.view
    degrees = np.full(view.n, np.nan)
    if not (yield from node_degrees.measure(view, view.session.rng.permutation(view.n)[:_SAMPLED], degrees)):
        return None
    census = Census.of(shape, degrees)
    return None if (degrees < -census.grain.tolerance).any() else census


def _spanning_weight(table: Floats, cuts: bool, limit: float) -> float | None:
    """The weight of the edges in every hand, given the view at each union of hands. None if none fits."""
    unions = np.arange(len(table))
    if cuts:
        sizes = np.bitwise_count(unions)
        spanning = table[sizes == 1].sum() - table[sizes == 2].sum() / 2
        return None if spanning < -limit else float(spanning)
    # What a union leaves uncovered is the weight of the edges within the other hands.
    weights = table[-1] - table[::-1]
    for hand in range(_HANDS):
        weights[unions >> hand & 1 == 1] -= weights[unions >> hand & 1 == 0]
    return None if (weights < -limit).any() else float(weights[-1])


def _beside(session: Session, corner: Words, mean: float) -> Asking[float]:
    """Inclusion and exclusion on three nodes give the corner's value, nearer the mean by what all share."""
    n = cast(Cube, session.domain).n
    alone = gf2.units(session.rng.permutation(n)[:_SAMPLED], n)
    if session.rounds_left < 2 or len(alone) > session.remaining:
        return math.nan
    (values,) = yield from session.ask(Points(session.domain, corner ^ alone))
    light = alone[np.argsort(-np.abs(values - mean), kind="stable")[:_LIGHT_NODES]]
    triples = [gf2.span(session.rng.permutation(light)[:3])[1:] for _ in range(_TRIPLES)]
    points = Points(session.domain, corner ^ np.concatenate(triples))
    if not session.affords(points):
        return math.nan
    (values,) = yield from session.ask(points)
    estimates = values.reshape(_TRIPLES, -1) @ np.array([1, 1, -1, 1, -1, -1, 1])
    return float(estimates[np.nan_to_num(np.abs(estimates - mean), nan=-1.0).argmax()])

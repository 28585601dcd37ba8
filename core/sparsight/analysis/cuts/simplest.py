"""From any explanation to a simple non-negative one, by linear and integer programming."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint

from sparsight.analysis.cuts import sets
from sparsight.analysis.cuts.first_explanation import refit
from sparsight.analysis.cuts.forcing import forced
from sparsight.analysis.cuts.sets import Heights, Loads, Nodes
from sparsight.analysis.incidence import components
from sparsight.analysis.work import TooMuchWorkError, Work
from sparsight.arrays import Floats, Ints

_MARGIN = 0.25
"""The share of a term's slack within which it counts as no higher than a term above it."""
_REWEIGHTINGS = 3
"""Programs from each start. More may drop more edges, at a linear program each."""
_SMALL_SHARE = 0.05
"""Added to a share before its price is divided by it.
Less drives small loads out harder, and sticks sooner."""
_UPDATES = 100
"""Passes over the matrix for the consensus. Fewer are quicker, and leave it nearer its even start."""
_RESOLUTION = 1e-6
"""The share of a height that HiGHS can tell from zero."""
_LARGEST_OPTIONAL_PROGRAM = 12_000
"""Candidates in a cluster above which a non-negative explanation is kept as it is."""
_LARGEST_INTEGER_PROGRAM = 60
_ALL_INTEGER_PROGRAMS = 1500
_NODE_LIMIT = 1000
"""The candidates in one integer program and in all, and the branches of one. Higher limits find the fewest
edges in more clusters, in a time that can grow exponentially."""


def simplify(loads: Loads, heights: Heights, max_size: int, work: Work) -> Loads:
    """Improve each cluster of overlapping edges: no negative load first, then few edges, then small ones.

    Clusters that the work does not cover stay as they are.
    """
    sure = forced(loads, max_size, work)
    unsure = [edge for edge in loads if edge not in sure]
    covered = {term: heights.values.get(term, 0.0) for edge in unsure for term in sets.even_subsets(edge)}
    widths = {term: heights.slacks.get(term, heights.default_slack) for term in covered}
    taken: Counter[Nodes] = Counter()
    for edge in sure if covered else ():
        for term in filter(covered.__contains__, sets.even_subsets(edge)):
            covered[term] -= loads[edge]
            taken[term] += 1
    positive = {term: height for term, height in covered.items() if height > 0}
    margins = {term: _MARGIN * widths[term] for term in positive}
    try:
        system = sets.build_system([*unsure, *sets.candidates(positive, margins, max_size, work)], work)
    except TooMuchWorkError:
        return loads
    current = np.array([loads.get(edge, 0.0) for edge in system.edges])
    sizes = np.array([len(edge) for edge in system.edges])
    values, slacks = Heights(covered, widths, heights.default_slack).at(system.terms)
    free = sets.undetermined(system.matrix)
    settled = system.matrix @ (current * ~free)
    slacks = slacks * np.sqrt(
        1 + system.matrix @ ((current != 0) & ~free) + [taken[term] for term in system.terms]
    )
    columns, room = np.flatnonzero(free), _ALL_INTEGER_PROGRAMS
    for rows, within, block in sorted(components(system.matrix[:, columns]), key=lambda part: len(part[1])):
        at = columns[within]
        negative = (current[at] < 0).any()
        if not negative and (np.count_nonzero(current[at]) <= 1 or len(at) <= 4):
            if sorted(sizes[at]) == [2, 2, 2, 3]:
                current[at] = _as_one_edge(current[at], sizes[at], float(slacks[rows].min()))
            continue
        if negative or len(at) <= _LARGEST_OPTIONAL_PROGRAM:
            room -= len(at)
            cluster = _Cluster(block, sizes[at], values[rows] - settled[rows], slacks[rows], work)
            current[at] = cluster.improve(
                current[at], thorough=room >= 0 and len(at) <= _LARGEST_INTEGER_PROGRAM
            )
    merged = loads | dict(zip(system.edges, current.tolist(), strict=True))
    return {edge: load for edge, load in merged.items() if load}


def _as_one_edge(loads: Floats, sizes: Ints, slack: float) -> Floats:
    """Move what the sides of a lone triangle have in common to its 3-edge, if that leaves fewer edges."""
    moved = loads + np.where(sizes == 3, 1, -1) * loads[sizes == 2].min()
    moved[moved <= slack] = 0
    return moved if np.count_nonzero(moved) < np.count_nonzero(loads) else loads


class _Cluster:
    """Candidates linked by shared terms. Programs see each load as a share of the most that it can be."""

    def __init__(
        self, matrix: sparse.csr_array, sizes: Ints, values: Floats, slacks: Floats, work: Work
    ) -> None:
        self._work = work
        self._matrix, self._sizes, self._values, self._slacks = matrix, sizes, values, slacks
        tops = np.maximum(values, 0) + slacks
        by_edge = matrix.tocsc()
        self._caps = np.minimum.reduceat(tops[by_edge.indices], by_edge.indptr[:-1])
        self._floors = np.minimum.reduceat(slacks[by_edge.indices], by_edge.indptr[:-1])
        self._scaled = sparse.diags_array(1 / tops) @ matrix @ sparse.diags_array(self._caps)
        self._limits = (values - slacks) / tops, (values + slacks) / tops
        self._prices = 1 + sizes / (2 * sizes.sum())

    def improve(self, loads: Floats, *, thorough: bool) -> Floats:
        if (self._values < -self._slacks).any():
            return loads
        options = [loads]
        with suppress(TooMuchWorkError):
            for option in self._options(thorough):
                options.append(option)
        return min(options, key=self._rank)

    def _options(self, thorough: bool) -> Iterator[Floats]:
        """The least total weight favours large edges. Reweighting then drives small loads to zero."""
        self._work.spend(self._matrix.nnz * _UPDATES / 200)
        weights = self._caps * 2.0**self._sizes
        for costs in (weights / weights.max(), self._prices / (self._consensus() + _SMALL_SHARE)):
            previous = None
            for _ in range(_REWEIGHTINGS):
                shares = self._cheapest(costs, np.ones(len(costs)))
                if shares is None or (previous is not None and np.allclose(shares, previous)):
                    break
                yield from self._polished(shares)
                costs, previous = self._prices / (shares + _SMALL_SHARE), shares
        if thorough:
            yield from self._fewest()

    def _consensus(self) -> Floats:
        """Shares near the most likely fit, by multiplicative updates: unlike a vertex, it uses all edges."""
        shares, by_edge = np.ones(len(self._sizes)), self._scaled.T.tocsr()
        totals, wanted = by_edge.sum(axis=1), self._limits[1]
        for _ in range(_UPDATES):
            shares *= by_edge @ (wanted / (self._scaled @ shares + _RESOLUTION)) / totals
        return shares

    def _rank(self, loads: Floats) -> tuple[bool, int, int]:
        return bool((loads < 0).any()), int(np.count_nonzero(loads)), int(self._sizes[loads != 0].sum())

    def _cheapest(self, costs: Floats, most: Floats) -> Floats | None:
        """A vertex, so that its edges are independent."""
        return self._work.solve(costs, LinearConstraint(self._scaled, *self._limits), Bounds(0, most))

    def _fewest(self) -> list[Floats]:
        count = len(self._sizes)
        unit = sparse.eye_array(count)
        matrix = sparse.block_array([[self._scaled, None], [unit, -unit]], format="csr")
        low, high = (
            np.append(self._limits[0], np.full(count, -np.inf)),
            np.append(self._limits[1], np.zeros(count)),
        )
        used = self._work.solve(
            np.append(np.zeros(count), self._prices),
            LinearConstraint(matrix, low, high),
            Bounds(0, 1),
            integrality=np.repeat([0, 1], count),
            options={"node_limit": _NODE_LIMIT, "mip_rel_gap": 0},
        )
        shares = None if used is None else self._cheapest(self._prices, np.round(used[count:]))
        return [] if shares is None else self._polished(shares)

    def _polished(self, shares: Floats) -> list[Floats]:
        """A program's answer at full precision and without loads that the slack explains, if it fits."""
        for least in (_RESOLUTION, 0.0):
            loads = np.where(shares > least, shares * self._caps, 0.0)
            while True:
                used = np.flatnonzero(loads)
                try:
                    loads[used] = refit(self._matrix[:, used], loads[used], self._values, self._slacks)
                except RuntimeError:  # The edges are not independent.
                    return []
                if not (faint := used[loads[used] <= self._floors[used] / 2]).size:
                    break
                loads[faint] = 0
            if (np.abs(self._matrix @ loads - self._values) <= 1.5 * self._slacks).all():
                return [loads]
        return []

"""A first explanation, from the largest sets down, and the least-squares loads of a set of edges."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import accumulate, islice, pairwise, permutations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsmr, splu

from sparsight.analysis.cuts import sets
from sparsight.analysis.cuts.sets import Heights, Loads, Nodes
from sparsight.analysis.incidence import components
from sparsight.analysis.work import TooMuchWorkError, Work
from sparsight.arrays import Floats

_LARGEST_INVERSE = 3000
"""Loads. More are refitted by iteration, and get no standard errors, since inverting is cubic."""
_STEPS_PER_TRY = 20
_STEPS_PER_ENTRY = 3
"""The work of trying an edge, and of subtracting one of its terms.
Higher charges give up sooner, and lower ones overrun the time."""
_MOST_PRODUCTS = 5_000_000
"""Pairs of entries in one row, over all rows. Up to here least squares are solved by a factorisation."""
_ITERATIONS = 100
"""For least squares that are too large to factorise. Fewer are quicker, and leave the loads rougher."""


def peel(heights: Heights, max_size: int, work: Work) -> Loads:
    """Edges that give these heights, though maybe with negative loads, or more of them than need be.

    What is left at a set of the highest size is the load of an edge there, unless most faces of an odd set
    agree: then that set is one edge in place of several.
    """
    left: defaultdict[int, dict[Nodes, float]] = defaultdict(dict)
    for term, height in heights.values.items():
        left[len(term)][term] = height
    slacks = defaultdict(lambda: heights.default_slack, heights.slacks)
    loads: Loads = {}
    entries = 0
    for size in range(max(left, default=0), 0, -2):
        for edge, load, slack in _edges_over(left[size], slacks, work, odd=size < max_size):
            entries += sets.term_count(edge)
            if entries > sets.MOST_ENTRIES or _STEPS_PER_ENTRY * sets.term_count(edge) > work.left:
                raise TooMuchWorkError(
                    f"This is not the cut function of any hypergraph of a size that can be listed: it calls "
                    f"for an edge of {len(edge)} nodes, which has 2^{len(edge) - 1} terms, and the spectrum "
                    f"has {len(heights.values):,}. Edges of both signs would have to cancel the others."
                )
            work.spend(_STEPS_PER_ENTRY * sets.term_count(edge))
            loads[edge] = load
            for term in sets.even_subsets(edge):
                level = left[len(term)]
                level[term] = level.get(term, 0.0) - load
                slacks[term] = math.hypot(slacks[term], slack)
    return loads


def _edges_over(
    level: dict[Nodes, float], slacks: dict[Nodes, float], work: Work, *, odd: bool
) -> Iterator[tuple[Nodes, float, float]]:
    """The edges whose top terms are in `level`, with their loads and slacks. The caller subtracts each.

    Odd edges only make the explanation shorter, so the search for them takes at most a part of the work.
    """
    present = [term for term, height in level.items() if abs(height) > slacks[term]]
    remaining = set(present)
    pairs = bool(present) and len(present[0]) == 2
    above = _tied_triangles(present, level, slacks, remaining) if pairs else sets.grown(present)
    for edge in islice(above, int(work.left / _STEPS_PER_TRY) if odd else 0):
        work.left -= 1
        if not remaining.issuperset(sets.faces(edge)):
            continue
        around = sorted(sets.faces(edge), key=level.__getitem__)
        middle = around[len(around) // 2]
        load = level[middle]
        agreeing = [f for f in around if abs(level[f] - load) <= math.hypot(slacks[f], slacks[middle])]
        # A triangle with a side too low for a 3-edge is as well explained by its pairs.
        overdrawn = pairs and any(level[face] / load < 1 for face in around if face not in agreeing)
        if 2 * len(agreeing) > len(around) and not overdrawn:
            remaining.difference_update(agreeing)
            mean = load + sum(level[face] - load for face in agreeing) / len(agreeing)
            yield edge, mean, slacks[middle] / math.sqrt(len(agreeing))
    for term in present:
        if term in remaining and abs(level[term]) > slacks[term]:
            yield term, level[term], slacks[term]


def _tied_triangles(
    pairs: list[Nodes], level: Loads, slacks: Loads, remaining: set[Nodes]
) -> Iterator[Nodes]:
    """The triangles with two sides of about one height: a dense graph has too many to try them all."""
    ordered = sorted(pairs, key=level.__getitem__)
    gaps = (
        level[high] - level[low] > math.hypot(slacks[low], slacks[high]) for low, high in pairwise(ordered)
    )
    ranks = dict(zip(ordered, accumulate(gaps, initial=0), strict=True))
    neighbours: defaultdict[int, set[int]] = defaultdict(set)
    tied: defaultdict[tuple[int, int], set[int]] = defaultdict(set)
    for pair, rank in ranks.items():
        for node, other in permutations(pair):
            neighbours[node].add(other)
            tied[node, rank].add(other)
    for (a, b), rank in ranks.items():
        if (a, b) not in remaining:
            continue
        for third in sorted(tied[a, rank] & neighbours[b] | tied[b, rank] & neighbours[a]):
            if (a, b) not in remaining:
                break
            yield tuple(sorted((a, b, third)))


def refit(matrix: sparse.csr_array, loads: Floats, values: Floats, slacks: Floats) -> Floats:
    """The loads that fit the heights best by weighted least squares. The columns must be independent."""
    if not len(loads):
        return loads
    scaled = sparse.diags_array(slacks.min() / slacks) @ matrix
    errors = (values - matrix @ loads) * (slacks.min() / slacks)
    if not errors.any():
        return loads
    if len(loads) > _LARGEST_INVERSE or _products(matrix) > _MOST_PRODUCTS:
        lengths, unit = np.sqrt(scaled.power(2).sum(axis=0)), np.abs(errors).max()
        even = scaled @ sparse.diags_array(1 / lengths)
        return (
            loads + unit * lsmr(even, errors / unit, atol=1e-10, btol=1e-10, maxiter=_ITERATIONS)[0] / lengths
        )
    return loads + splu((scaled.T @ scaled).tocsc()).solve(scaled.T @ errors)


def _products(matrix: sparse.csr_array) -> float:
    return float(np.square(np.diff(matrix.indptr), dtype=np.float64).sum())


def spreads(matrix: sparse.csr_array, errors: Floats) -> Floats:
    """The standard errors of `refit`, from those of the heights. NaN for a cluster too large to invert."""
    if _products(matrix) > 100 * _MOST_PRODUCTS:
        return np.full(matrix.shape[1], np.nan)
    scaled = sparse.diags_array(errors.min(initial=1.0) / errors) @ matrix
    normal = (scaled.T @ scaled).tocsr()
    variances = 1 / normal.diagonal()
    linked = np.flatnonzero(np.diff(normal.indptr) > 1)
    for rows, _, block in components(normal[linked]):
        small = len(rows) <= _LARGEST_INVERSE
        variances[linked[rows]] = np.linalg.inv(block.toarray()).diagonal() if small else np.nan
    return errors.min(initial=1.0) * np.sqrt(variances)

"""Sets of nodes: which could be edges, and the linear system that ties loads to heights."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import chain, combinations, islice

import numpy as np
from scipy import sparse

from sparsight.analysis.work import Work
from sparsight.arrays import Flags, Floats

Nodes = tuple[int, ...]
"""Ascending."""
Loads = dict[Nodes, float]

MOST_ENTRIES = 4_000_000
"""Pairs of an edge and one of its terms that one explanation, or one system, may have."""
_MOST_TRIANGLES = 100_000
"""With more, only one through each pair is a candidate: a smaller program, which may miss a simpler
answer."""


@dataclass(frozen=True)
class Heights:
    """Measured heights, each with the error that it may have. Other sets have a height of zero."""

    values: dict[Nodes, float]
    slacks: dict[Nodes, float]
    default_slack: float

    def at(self, terms: Iterable[Nodes]) -> tuple[Floats, Floats]:
        pairs = [(self.values.get(term, 0.0), self.slacks.get(term, self.default_slack)) for term in terms]
        values, slacks = np.array(pairs).reshape(-1, 2).T
        return values, slacks


@dataclass(frozen=True)
class HeightSystem:
    """`matrix @ loads` gives the heights: a term's row has a 1 for each edge that contains it."""

    terms: list[Nodes]
    edges: list[Nodes]
    matrix: sparse.csr_array


def build_system(edges: Iterable[Nodes], work: Work | None = None) -> HeightSystem:
    """Without `work`, the edges must be those of an explanation that was already paid for."""
    listed = list(dict.fromkeys(edges))
    counts = [term_count(edge) for edge in listed]
    if work is not None:
        work.spend(sum(counts) if sum(counts) <= MOST_ENTRIES else math.inf)
    index: dict[Nodes, int] = {}
    rows = [index.setdefault(term, len(index)) for edge in listed for term in even_subsets(edge)]
    arrays = np.ones(len(rows)), np.array(rows, dtype=np.int32), np.cumsum([0, *counts], dtype=np.int32)
    return HeightSystem(
        list(index), listed, sparse.csc_array(arrays, shape=(len(index), len(listed))).tocsr()
    )


def undetermined(matrix: sparse.csr_array) -> Flags:
    """The columns that are left once every row with a single unknown has been solved for it, in turn."""
    free = np.ones(matrix.shape[1], dtype=bool)
    while (solved := free & (matrix.T @ (matrix @ free.astype(float) == 1) > 0)).any():
        free &= ~solved
    return free


def even_subsets(edge: Nodes) -> Iterator[Nodes]:
    """The terms of an edge."""
    return chain.from_iterable(combinations(edge, size) for size in range(2, len(edge) + 1, 2))


def term_count(edge: Nodes) -> int:
    return (1 << len(edge) - 1) - 1


def faces(edge: Nodes) -> Iterator[Nodes]:
    """The subsets that lack one node."""
    return combinations(edge, len(edge) - 1)


def by_size(sets: Iterable[Nodes]) -> defaultdict[int, list[Nodes]]:
    levels = defaultdict(list)
    for nodes in sets:
        levels[len(nodes)].append(nodes)
    return levels


def grown(level: Collection[Nodes]) -> Iterator[Nodes]:
    """The sets of one more node whose faces are all in `level`."""
    endings: defaultdict[Nodes, set[int]] = defaultdict(set)
    for nodes in level:
        endings[nodes[:-1]].add(nodes[-1])
    for nodes in level:
        common = endings[nodes[:-1]]
        for face in islice(faces(nodes), 1, None):
            common = common.intersection(endings.get(face, ()))
            if not common:
                break
        yield from ((*nodes, last) for last in sorted(common))


def candidates(
    heights: Mapping[Nodes, float], margins: Mapping[Nodes, float], max_size: int, work: Work
) -> list[Nodes]:
    """Sets among which are all the edges of every non-negative explanation. Heights must be positive.

    An edge has all its even subsets among the terms. And if a term is no higher than a term above it
    (give or take its margin), every edge that holds the first holds the second.
    """
    levels = by_size(heights)
    if max_size > 2 and max(levels, default=0) == 2 and (some := _some_triangles(levels[2])) is not None:
        return [*levels[2], *some]
    work.spend(sum(len(terms) * size**2 / 4 for size, terms in levels.items()))
    implied: defaultdict[Nodes, set[int]] = defaultdict(set)
    for term, height in heights.items():
        for below in combinations(term, len(term) - 2):
            if below in heights and heights[below] - height <= margins.get(below, 0.0):
                implied[below].update(term)
    level = {pair: implied[pair].union(pair) for pair in levels[2]}
    found: list[Nodes] = []
    for size in range(3, max_size + 2):
        found += [nodes for nodes, closure in level.items() if len(closure) == len(nodes)]
        if size > max_size or not level:
            break
        above = grown(level) if size % 2 else (t for t in levels[size] if all(f in level for f in faces(t)))
        most = int(min(work.left / 2, MOST_ENTRIES) / size)
        larger = list(islice(above, most + 1))
        work.spend(len(level) * size + 2 * size * len(larger) if len(larger) <= most else math.inf)
        level = {
            nodes: set(implied.get(nodes, ())).union(*(level[face] for face in faces(nodes)))
            for nodes in larger
        }
    return found


def _some_triangles(pairs: list[Nodes]) -> list[Nodes] | None:
    """For a graph with too many triangles to list, one through each pair that is in any. Otherwise None."""
    if next(islice(grown(pairs), _MOST_TRIANGLES, None), None) is None:
        return None
    neighbours: defaultdict[int, set[int]] = defaultdict(set)
    for a, b in pairs:
        neighbours[a].add(b)
        neighbours[b].add(a)
    triangles = []
    for pair in pairs:
        few, many = sorted((neighbours[node] for node in pair), key=len)
        if (third := next((node for node in few if node in many), None)) is not None:
            triangles.append(tuple(sorted((*pair, third))))
    return list(dict.fromkeys(triangles))

"""Edges that every explanation without negative weights has, told without listing any term.

Let `T` be an even part of an edge `e` that lacks two or three of its nodes and is in no other edge. Then `T`
and every even set between it and `e` have one height, and sets with `T` and a node outside `e` have none. So
in any non-negative explanation an edge that holds `T` is `e`, with the same weight. Take `e` away, and the
same argument serves for what is left.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from itertools import chain, combinations, islice

from sparsight.analysis.cuts.sets import Nodes
from sparsight.analysis.work import TooMuchWorkError, Work

_MOST_TRIES = 100
"""Choices of `T` for one edge. The first serves unless the edge has near twins."""


def forced(weights: Mapping[Nodes, float], max_size: int, work: Work) -> set[Nodes]:
    """Some of the edges that every non-negative explanation has with this weight: nearly all large ones."""
    holders: defaultdict[int, set[frozenset[int]]] = defaultdict(set)
    for nodes in map(frozenset, weights):
        for node in nodes:
            holders[node].add(nodes)
    waiting = [edge for edge, weight in weights.items() if 4 <= len(edge) <= max_size and weight > 0]
    waiting.sort(key=len, reverse=True)
    found: set[Nodes] = set()
    with suppress(TooMuchWorkError):
        while waiting:
            for edge in waiting:
                if _has_own_part(nodes := frozenset(edge), holders, work):
                    found.add(edge)
                    for node in edge:
                        holders[node].remove(nodes)
            left = [edge for edge in waiting if edge not in found]
            waiting = left if len(left) < len(waiting) else []
    return found


def _has_own_part(edge: frozenset[int], holders: Mapping[int, set[frozenset[int]]], work: Work) -> bool:
    """An edge that lacks at most `spare` nodes of this one holds one of any `spare + 1` of them."""
    spare = 2 + len(edge) % 2
    rarest = sorted(edge, key=lambda node: (len(holders[node]), node))
    near = set().union(*(holders[node] for node in rarest[: spare + 1])) - {edge}
    work.spend(len(near) * (1 + len(edge) / 30))
    lacking = {rest for other in near if len(rest := edge - other) <= spare}
    if frozenset() in lacking:
        return False
    free = [node for node in reversed(rarest) if frozenset([node]) not in lacking]
    return any(
        lacking.isdisjoint(map(frozenset, chain(combinations(dropped, 2), [dropped])))
        for dropped in islice(combinations(free, spare), _MOST_TRIES)
    )

"""What the queries of a node say about its edges.

Let `X` be a set of released nodes, and `v` a held one. Turning `v` on gains its degree f(v), less the *loss*

    f(v) + f(X) - f(X + v) = sum over moves of  amount * ([X hits its prefix] + [it ends] * [X holds it])

The amounts are not negative, few are positive, and they add up to the degree. The released nodes' prefixes
give `f(X)`, so each query is one equation. A loss of 0 rules out every prefix that `X` hits.

Nodes that share no edge can share queries, since their losses add up. Such a *team* is first asked with all
its members on, as if it were one node. Once few prefixes are left, random members are on.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sparsight.algebra import gf2
from sparsight.arrays import Flags, Floats, Ints, Words
from sparsight.kernels.prefix_words import count_columns
from sparsight.solvers.gates.by_node.prefixes import Moves, Prefixes, by_node

_MOST_ENTRIES = 1 << 24
"""A matrix of this size takes 128 MiB, and a search works on three of them."""


class TooManyMovesError(Exception):
    """A node's equations have outgrown the memory that they may take."""


@dataclass(frozen=True, eq=False)
class System:
    """The equations, in the moves that no loss of 0 has ruled out."""

    moves: Moves
    rooms: Floats
    hit: Words
    """For each move, the queries that hit its prefix."""
    matrix: Floats
    target: Floats
    sums: int
    """The first rows add up each member's amounts. The others are the queries with a loss."""
    direct: Flags
    """The rows that owe nothing to earlier weights, since `f(X)` was asked."""
    queries: int


class Team:
    """Nodes that are released together, often just one, with the points that they were asked at."""

    def __init__(self, nodes: Ints, degrees: Floats, n: int) -> None:
        self.nodes, self.degrees, self._n = nodes, degrees, n
        self.as_one = len(nodes) > 1
        """Whether there are several members, and every query has had them all on."""
        self.apart = len(nodes) == 1
        """Whether it is known that no two members share an edge."""
        self.asked = 0
        self.failed: set[bytes] = set()
        """The points that gave no answer."""
        self.strangers = np.zeros((1, gf2.word_count(n)), dtype=np.uint64)
        """Nodes that are known to share no edge with a member."""
        self._rows = [np.zeros((0, gf2.word_count(n)), dtype=np.uint64)]
        self._after = self._before = np.zeros(0)
        self._by_node: Words | None = None

    @staticmethod
    def of(teams: list[Team]) -> Team:
        """The members of these teams, with no queries yet."""
        nodes, degrees = zip(*((team.nodes, team.degrees) for team in teams), strict=True)
        return Team(np.concatenate(nodes), np.concatenate(degrees), teams[0]._n)

    def parts(self, *, singly: bool = False) -> list[Team]:
        """Its two halves, or its members one by one, with no queries yet."""
        count = len(self.nodes) if singly or len(self.nodes) < 6 else 2
        return [Team(self.nodes[at::count], self.degrees[at::count], self._n) for at in range(count)]

    def loses_nothing(self, tolerance: float) -> bool:
        """Whether its first query, which has only the members on, gave the sum of their degrees."""
        return bool(len(self) and abs(self._after[0] - self.degrees.sum()) <= tolerance)

    def __len__(self) -> int:
        return len(self._after)

    def rows(self) -> Words:
        return np.concatenate(self._rows)

    def without_members(self, rows: Words) -> Words:
        return rows & ~np.bitwise_or.reduce(gf2.units(self.nodes, self._n))

    def add(self, rows: Words, after: Floats, direct: Flags, without: Floats) -> None:
        """Take in the answers at these points, and those at the `direct` ones without the members."""
        good, before = np.isfinite(after), np.full(len(rows), np.nan)
        before[direct] = without
        self.asked += len(rows)
        self.failed.update(row.tobytes() for row in rows[~good | direct & np.isnan(before)])
        self._rows.append(rows if good.all() else rows[good])
        self._after = np.concatenate([self._after, after[good]])
        self._before = np.concatenate([self._before, before[good]])
        self.rest()

    def forget(self, nodes: Ints) -> None:
        """Drop the queries that have one of these nodes on."""
        rows = self.rows()
        keep = ~(rows & np.bitwise_or.reduce(gf2.units(nodes, self._n))).any(axis=1)
        self._rows, self._after, self._before = [rows[keep]], self._after[keep], self._before[keep]
        self.rest()

    def rest(self) -> None:
        """Free what is needed only while the team is worked on."""
        self._by_node = None

    def system(self, prefixes: Prefixes, tolerance: float, *, by_gains: bool = False) -> System | None:
        """None if a loss is negative, which no amounts can give.

        A node whose degree is unknown goes `by_gains`, f(X + v) - f(X), which rule out nothing by themselves.
        """
        if self._by_node is None:
            self._by_node = by_node(gf2.unpack(self.rows(), self._n))
        in_use, rooms = prefixes.in_use(), prefixes.rooms()
        hit, held = prefixes.fired(in_use, self._by_node)
        on, degrees = self._by_node[self.nodes], self.degrees
        if self.as_one:
            on, degrees = on[:1], degrees.sum(keepdims=True)
        direct = np.isfinite(self._before)
        before = np.where(direct, self._before, prefixes.values(hit, held, len(self)))
        losses = degrees @ gf2.unpack(on, len(self)) + before - self._after
        if not by_gains and (losses < -tolerance).any():
            return None
        lossy = (losses > tolerance) | by_gains
        zeros = on & gf2.pack(~lossy[None])
        offered = rooms > prefixes.dust
        if self.strangers.any():
            offered[1:] &= gf2.unpack(self.strangers, self._n)[0, prefixes.newest(in_use[1:])] == 0
        keep = np.repeat(offered[None], len(on), axis=0)
        for word in range(on.shape[1]):
            keep &= hit[:, word] & zeros[:, word, None] == 0
        members, places = keep.nonzero()
        moves, at = prefixes.moves(in_use[places], members)
        at, points = places[at], lossy.nonzero()[0]
        if len(points) * len(moves) > _MOST_ENTRIES:
            raise TooManyMovesError
        matrix = np.empty((len(on) + len(points), len(moves)))
        matrix[: len(on)] = moves.members == np.arange(len(on))[:, None]
        hit = hit.take(at, axis=0)
        fill_columns(moves, hit, held.take(at, axis=0), on, points, matrix[len(on) :])
        target = np.concatenate([degrees, losses[lossy]])
        direct = np.concatenate([np.ones(len(on), dtype=bool), direct[lossy]])
        if by_gains:
            matrix, target, direct = 1 - matrix[1:], target[0] - target[1:], direct[1:]
        return System(moves, rooms[at], hit, matrix, target, len(on) * (not by_gains), direct, len(self))


def fill_columns(moves: Moves, hit: Words, held: Words, on: Words, points: Ints, out: Floats) -> None:
    """The loss that each move of amount 1 gives at these points. `on` tells where each member is on."""
    own = on.take(moves.members, axis=0)
    count_columns(hit & own, (held & own) * moves.ends[:, None], points, out)

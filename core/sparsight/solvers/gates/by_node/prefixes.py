"""The function on the nodes released so far, while the others are held at 0.

An edge then shows only its *prefix*, its released nodes. While it has a held node it is *open*, and adds its
weight wherever a point hits the prefix, that is, has one of its nodes on. Once all its nodes are released it
is *closed*, and is cut where the prefix is hit but not held, that is, not on in full. The edges of a
coverage function never close.

Releasing a node moves weight from each prefix that its edges have to that prefix with the node added.

An edge of three nodes has the cuts of a triangle of half its weight, and no query tells them apart. So cuts
keep no such edge: counting all held nodes as one, an open prefix {a, b} is stored as the closed edge {a, b}
and the open prefixes {a} and {b}. Any such triangle may turn out to be the prefix of a larger edge.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sparsight.algebra import gf2
from sparsight.arrays import Array, Flags, Floats, Ints, Words
from sparsight.kernels.prefix_words import add_weights, hit_and_held
from sparsight.spectrum.gate_set import spans

EMPTY = 0
"""The number of the empty prefix, which a node's edges have if it is their first. Node u alone is u + 1."""
_OPEN, _CLOSED, _DOUBT = range(3)


@dataclass(frozen=True, eq=False)
class Moves:
    """Ways in which an edge may reach a node: from which prefix, and whether it ends at the node."""

    prefixes: Ints
    ends: Flags
    members: Ints
    """Which node it reaches, counted among those that are released together."""

    def __len__(self) -> int:
        return len(self.prefixes)

    def __getitem__(self, which: Array) -> Moves:
        return Moves(self.prefixes[which], self.ends[which], self.members[which])

    def among(self, others: Moves) -> Flags:
        """Whether each move is one of `others`."""
        mine, theirs = (each.prefixes << 16 | each.members << 1 | each.ends for each in (self, others))
        theirs = np.append(np.sort(theirs), -1)
        return np.asarray(theirs[theirs[:-1].searchsorted(mine)] == mine)


NO_MOVES = Moves(np.zeros(0, dtype=np.int64), np.zeros(0, dtype=bool), np.zeros(0, dtype=np.int64))


class Prefixes:
    """Numbered sets of nodes with an open and a closed weight. Releases can be undone, the last first."""

    def __init__(self, n: int, *, cuts: bool) -> None:
        self.n, self.cuts = n, cuts
        self.dust = 0.0
        """Weights up to this are rounding."""
        self._count = n + 1
        self._starts = np.append(0, np.arange(n + 1))
        self._nodes = np.arange(n)
        self._weights = np.zeros((3, n + 1))
        self._children: dict[tuple[int, int], int] = {(EMPTY, node): node + 1 for node in range(n)}
        self._changes: list[list[tuple[int, int, float]]] = []
        self._in_use: Ints | None = None
        self._rooms: Floats | None = None

    def sizes(self, prefixes: Ints) -> Ints:
        return self._starts[prefixes + 1] - self._starts[prefixes]

    def nodes(self, prefixes: Ints) -> Ints:
        """The nodes of these prefixes, one prefix after another."""
        return self._nodes[spans(self._starts[prefixes], self.sizes(prefixes))]

    def newest(self, prefixes: Ints) -> Ints:
        """The node of each prefix that was released last."""
        return self._nodes[self._starts[prefixes + 1] - 1]

    def in_use(self) -> Ints:
        """The prefixes that have a weight or may have one."""
        if self._in_use is None:
            weights = self._weights[:, : self._count] != 0
            weights[_OPEN, EMPTY] = True
            self._in_use = np.flatnonzero(weights[_OPEN] | weights[_CLOSED] | weights[_DOUBT])
        return self._in_use

    def weights(self, prefixes: Ints) -> tuple[Floats, Floats]:
        """The open and the closed weights."""
        return self._weights[_OPEN][prefixes], self._weights[_CLOSED][prefixes]

    def fired(self, prefixes: Ints, points: Words) -> tuple[Words, Words]:
        """Which points hit each prefix, and which hold it. The points are as `by_node` gives them."""
        hit, held = np.empty((2, len(prefixes), points.shape[1]), dtype=np.uint64)
        hit_and_held(self._starts, self._nodes, prefixes, points, hit, held)
        return hit, held

    def values(self, hit: Words, held: Words, count: int) -> Floats:
        """The function at `count` points, given what they fire among the prefixes in use."""
        out = np.zeros(count)
        opened, closed = self.weights(self.in_use())
        add_weights(hit, opened, out)
        add_weights(hit & ~held, closed, out)
        return out

    def at_points(self, points: Array) -> Floats:
        """The function at points that are given as rows of 0 and 1."""
        return self.values(*self.fired(self.in_use(), by_node(points)), len(points))

    def rooms(self) -> Floats:
        """The most weight that may go on to a held node from each prefix in use."""
        if self._rooms is None:
            prefixes, (opened, closed, doubt) = self.in_use(), self._weights
            self._rooms = rooms = opened[prefixes] + doubt[prefixes]
            rooms[EMPTY] = np.inf
            if self.cuts:
                at = np.flatnonzero(self.sizes(prefixes) == 2)
                pairs, alone = prefixes[at], opened[1 : self.n + 1] + doubt[1 : self.n + 1]
                first = self._starts[pairs]
                legs = np.minimum(alone[self._nodes[first]], alone[self._nodes[first + 1]])
                rooms[at] = 2 * np.minimum(closed[pairs] + doubt[pairs], legs)
        return self._rooms

    def moves(self, prefixes: Ints, members: Ints) -> tuple[Moves, Ints]:
        """The moves from each prefix to its member, and for each move the position of that pair.

        With triangles for edges of three nodes, one node only ever ends, and a pair only ever goes on.
        """
        at, ends = np.arange(len(prefixes)), np.zeros(len(prefixes), dtype=bool)
        if self.cuts:
            sizes = self.sizes(prefixes)
            longer = at[sizes > 2]
            at, ends = np.concatenate([at, longer]), np.concatenate([sizes == 1, ~ends[longer]])
        return Moves(prefixes[at], ends, members[at]), at

    def release(self, nodes: Ints, moves: Moves, amounts: Floats, doubtful: Moves = NO_MOVES) -> None:
        """Move these amounts of weight on to `nodes`, of which no two share an edge.

        `doubtful` are moves of other readings that give the same function. Whatever prefix they touch stays
        a candidate for good, since the true edges may follow any of the readings.
        """
        self._changes.append([])
        self._in_use = self._rooms = None
        for effects, amount in zip(self._all_effects(nodes, moves), amounts.tolist(), strict=True):
            for kind, prefix, share in effects:
                self._add(kind, prefix, share * amount)
        for effects in self._all_effects(nodes, doubtful):
            for kind, prefix, _ in effects:
                if kind == _OPEN or self._starts[prefix + 1] - self._starts[prefix] == 2:
                    self._add(_DOUBT, prefix, np.inf)

    def undo(self, count: int) -> None:
        """Keep only the first `count` releases."""
        while len(self._changes) > count:
            self._in_use = self._rooms = None
            for kind, prefix, before in reversed(self._changes.pop()):
                self._weights[kind, prefix] = before

    def _all_effects(self, nodes: Ints, moves: Moves) -> Iterator[list[tuple[int, int, float]]]:
        return map(self._effects, nodes[moves.members].tolist(), moves.prefixes.tolist(), moves.ends.tolist())

    def _effects(self, node: int, prefix: int, ends: bool) -> list[tuple[int, int, float]]:
        """The weights that a move of weight 1 changes, and by how much."""
        gain = (_CLOSED if ends else _OPEN, self._child(prefix, node), 1.0)
        if prefix == EMPTY:
            return [gain]
        members = self._nodes[self._starts[prefix] : self._starts[prefix + 1]]
        if self.cuts and len(members) == 2:
            return [gain, (_CLOSED, prefix, -0.5), *((_OPEN, int(each) + 1, -0.5) for each in members)]
        return [gain, (_OPEN, prefix, -1.0)]

    def _add(self, kind: int, prefix: int, amount: float) -> None:
        before = float(self._weights[kind, prefix])
        self._changes[-1].append((kind, prefix, before))
        self._weights[kind, prefix] = before + amount if abs(before + amount) > self.dust else 0.0

    def _child(self, prefix: int, node: int) -> int:
        child = self._children.setdefault((prefix, node), self._count)
        if child == self._count:
            members = self._nodes[self._starts[prefix] : self._starts[prefix + 1]]
            start = self._starts[child]
            stop = start + len(members) + 1
            self._count += 1
            self._starts = _at_least(self._starts, self._count + 1)
            self._weights = _at_least(self._weights, self._count)
            self._nodes = _at_least(self._nodes, stop)
            self._starts[child + 1] = stop
            self._nodes[start : stop - 1], self._nodes[stop - 1] = members, node
        return child


def by_node(points: Array) -> Words:
    """For each node, the points that have it on, from one row of 0 and 1 for each point."""
    count, n = points.shape
    octets = np.zeros((8 * gf2.word_count(count), n), dtype=np.uint8)
    for bit in range(min(8, count)):
        part = points[bit::8].view(np.uint8)
        octets[: len(part)] |= part * np.uint8(1 << bit)
    return np.ascontiguousarray(octets.T).view(np.uint64)


def _at_least(array: Array, length: int) -> Array:
    """The array, with zeros added along its last axis if that is shorter than `length`."""
    if array.shape[-1] >= length:
        return array
    return np.concatenate([array, np.zeros((*array.shape[:-1], length), dtype=array.dtype)], axis=-1)

"""How many nodes to work on at once, and how many queries to buy for each. Nothing here affects the answer.

The constants were chosen on six public hypergraphs of 72 to 640 nodes, for the fewest queries within
about `ROUNDS_PER_ROOT * sqrt(n)` rounds.
"""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from sparsight.arrays import Floats
from sparsight.solvers.gates.by_node.node_equations import Team

ROUNDS_PER_ROOT = 8
"""Nodes in the queue must be proved against each other, so a wave of w nodes stalls about w^2 / n times."""
_SEARCHING, _QUEUED = 1.4, 0.35
"""The places for teams that search, and for those that wait for their proof, over the root of n."""
_FIRST_SHARE, _GROWTH = 0.8, 0.14
"""A team first gets this share of what the thriftiest quarter of recent ones needed, then grows by this.
Smaller steps waste fewer queries, and take more rounds and more searches."""
_WRONG_PER_ROOT = 4.0
"""Over the root of n, the share of guesses that may be wrong. Each one holds the queue up for two rounds."""
_MARGINS = (-1.0, 8.0)
"""The range of the margin.
A low one proves wrong guesses in vain, and a high one searches on past right ones."""
_TEAM_MOVES, _MOST_MOVES_TO_SHARE = 8, 1.6
"""A loss that counts 8 moves tells 2.5 bits, where that of one tells 1. A node with more moves of its own
gains too little from a team to pay for sorting out whose moves they are."""
_FEWEST_CANDIDATES_TO_SHARE = 48
"""Among fewer, a lone node's search is so short that a team has little to save."""
_OVER_ENTROPY, _PER_NODE = 1.2, 3.0
"""The estimate's factor over the least possible, and its queries for each node. Higher ones make `auto` turn
to other strategies sooner."""


def expected_queries(moves: Floats, candidates: float) -> float:
    """About what nodes with these numbers of moves cost: the bits that name them, over the bits of a loss.

    >>> round(expected_queries(np.full(282, 18.0), 300), -3)
    12000.0
    """
    counts = np.maximum(moves, 1.0)
    bits = moves * np.log2(math.e * np.maximum(1.0, candidates / counts))
    return float((_OVER_ENTROPY * bits / (1.05 + np.log2(counts) / 2) + _PER_NODE).sum())


def expected_rounds(nodes: float) -> float:
    return ROUNDS_PER_ROOT * math.sqrt(nodes)


def places(team: Team) -> float:
    """The places that a team takes up. It stays about twice as long as a lone node, and moves as one."""
    return max(1.0, len(team.nodes) / 3)


class TeamPace:
    """Learns from the teams that are done."""

    def __init__(self) -> None:
        self.margin = 1.0
        """The margin at which a guess is put to the proof."""
        self.most_queries = 0
        """The most that one team has needed."""
        self._root = 1.0
        self._needs: dict[bool, deque[int]] = {False: deque(maxlen=24), True: deque(maxlen=6)}
        self._moves = self._degrees = 0.0
        self._team_size = float(_TEAM_MOVES)

    def plan(self, nodes: int) -> None:
        self._root = math.sqrt(max(nodes, 64))

    @property
    def searching_places(self) -> float:
        return _SEARCHING * self._root

    @property
    def queue_places(self) -> float:
        return _QUEUED * self._root

    def usual_need(self) -> float:
        return max(self._needs[False], default=0)

    def batch(self, team: Team) -> int:
        """The random points to buy next."""
        needs = sorted(self._needs[team.as_one])
        thrifty = needs[len(needs) // 4] if needs else 0
        first = _FIRST_SHARE * thrifty - len(team) if len(team) < 2 else 0
        return round(max(2, _GROWTH * len(team), first))

    def team_size(self, degree: float, candidates: float) -> int:
        """How many nodes of this degree should share their queries."""
        moves = degree * self._moves / self._degrees if self._degrees else math.inf
        if moves > _MOST_MOVES_TO_SHARE or candidates < _FEWEST_CANDIDATES_TO_SHARE:
            return 1
        size = int(min(self._team_size, _TEAM_MOVES / max(moves, 1.0)) + 0.5)
        return size if size > 2 else 1

    def note_team(self, *, apart: bool) -> None:
        """Teams shrink while more than about a third of them turn out to share an edge."""
        self._team_size = min(_TEAM_MOVES, self._team_size * (1.05 if apart else 0.9))

    def note_search(self, team: Team) -> None:
        """The team's search has ended."""
        if team.as_one or len(team.nodes) == 1:
            self._needs[team.as_one].append(len(team))

    def note_settled(self, team: Team, moves: int, *, guessed_right: bool) -> None:
        fading = 0.97 ** len(team.nodes)
        self._moves = fading * self._moves + moves
        self._degrees = fading * self._degrees + float(team.degrees.sum())
        self.most_queries = max(self.most_queries, len(team))
        surprise = (not guessed_right) - min(0.3, _WRONG_PER_ROOT / self._root)
        self.margin = min(max(self.margin + 0.25 * surprise, _MARGINS[0]), _MARGINS[1])

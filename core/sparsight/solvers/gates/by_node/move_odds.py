"""How likely a move is, learned from the nodes released so far. It orders a search, and rules nothing out."""

from __future__ import annotations

import numpy as np

from sparsight.arrays import Floats, Ints
from sparsight.solvers.gates.by_node.prefixes import EMPTY, Moves, Prefixes

_SIZES = np.array([0, 1, 2, 3, 5, 9])
_ROOMS = 0.7 * 2.0 ** np.arange(-1, 8)
"""The upper limits of the classes. Rooms are in typical weights, and a whole number is never on a limit."""
_CLASSES = 2 * (len(_SIZES) + 1) * (len(_ROOMS) + 1)
_MEMORY = 1000
"""About the number of recent moves that count. Nodes come by degree, so the odds drift."""


class MoveOdds:
    """Moves fall into classes by the size and the room of their prefix, and by whether they end."""

    def __init__(self, prefixes: Prefixes, typical_weight: float) -> None:
        self._prefixes, self._typical = prefixes, typical_weight
        self._taken, self._expected = np.zeros(_CLASSES), np.zeros(_CLASSES)
        self._shares = np.zeros(_CLASSES)
        self.candidates = 1.0
        """The moves on offer, each counted by how often its class is taken."""

    def survey(self) -> None:
        """Count the moves that are on offer, by class."""
        prefixes = self._prefixes
        offered = prefixes.rooms() > prefixes.dust
        moves, at = prefixes.moves(prefixes.in_use()[offered], np.zeros(offered.sum(), dtype=np.int64))
        counts = np.bincount(self._classes(moves, prefixes.rooms()[offered][at]), minlength=_CLASSES)
        self._shares = counts / counts.sum()
        self.candidates = float(counts @ self._rates())

    def observe(self, moves: Moves, rooms: Floats) -> None:
        """Count the moves that a node was found to make."""
        classes = self._classes(moves, rooms)[moves.prefixes != EMPTY]
        fading = np.exp(-len(classes) / _MEMORY)
        self._taken = fading * self._taken + np.bincount(classes, minlength=_CLASSES)
        self._expected = fading * self._expected + len(classes) * self._shares

    def log_odds(self, moves: Moves, rooms: Floats) -> Floats:
        """The log of each move's chance to be a given one of a node's moves."""
        odds = np.log(self._rates() / self.candidates)[self._classes(moves, rooms)]
        odds[moves.prefixes == EMPTY] = 0.0
        return np.asarray(odds)

    def _rates(self) -> Floats:
        return (self._taken + 1) / (self._expected + 1)

    def _classes(self, moves: Moves, rooms: Floats) -> Ints:
        size = _SIZES.searchsorted(self._prefixes.sizes(moves.prefixes))
        room = _ROOMS.searchsorted(rooms / self._typical)
        return np.asarray((2 * size + moves.ends) * (len(_ROOMS) + 1) + room, dtype=np.int64)

"""One round's points, for many teams at once."""

from __future__ import annotations

import numpy as np

from sparsight.algebra import gf2
from sparsight.arrays import Flags, Words
from sparsight.run.session import Asking
from sparsight.solvers.gates.by_node.corner_view import CornerView
from sparsight.solvers.gates.by_node.node_equations import Team


class Purchase:
    def __init__(self, view: CornerView) -> None:
        self._view = view
        self._orders: list[tuple[Team, Words, Flags]] = []

    def add(self, team: Team, points: Flags, direct: Flags | None = None) -> None:
        """Order points for a team, the `direct` ones also without it. Earlier orders are the more urgent."""
        if len(points):
            rows = gf2.pack(points)
            self._orders.append((team, rows, np.zeros(len(rows), dtype=bool) if direct is None else direct))

    def make(self) -> Asking[bool]:
        """Ask as many of the orders as the allowance pays for. False if that is none of them."""
        if not self._orders:
            return True
        parts = [
            np.concatenate([rows, team.without_members(rows[direct])]) if direct.any() else rows
            for team, rows, direct in self._orders
        ]
        while parts and not self._view.affords(np.concatenate(parts)):
            parts.pop()
        if not parts:
            return False
        values = yield from self._view.ask(np.concatenate(parts))
        answers = np.split(values, np.cumsum([len(part) for part in parts[:-1]], dtype=np.int64))
        for (team, rows, direct), own in zip(self._orders, answers, strict=False):
            team.add(rows, own[: len(rows)], direct, own[len(rows) :])
        return True

"""One round's points, for many teams at once."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from sparsight.algebra import gf2
from sparsight.arrays import Flags, Floats, Words
from sparsight.run.session import Asking
from sparsight.solvers.gates.by_node.corner_view import CornerView
from sparsight.solvers.gates.by_node.node_equations import Team


class Purchase:
    """Earlier orders are the more urgent."""

    def __init__(self, view: CornerView) -> None:
        self._view = view
        self._orders: list[tuple[Words, Callable[[Floats], None]]] = []

    def add(self, team: Team, points: Flags, direct: Flags | None = None) -> None:
        """Order points for a team, the `direct` ones also without it."""
        if len(points):
            rows, both = gf2.pack(points), np.zeros(len(points), dtype=bool) if direct is None else direct
            self.add_rows(
                np.concatenate([rows, team.without_members(rows[both])]) if both.any() else rows,
                lambda values: team.add(rows, values[: len(rows)], both, values[len(rows) :]),
            )

    def add_rows(self, rows: Words, receive: Callable[[Floats], None]) -> None:
        self._orders.append((rows, receive))

    def make(self) -> Asking[bool]:
        """Ask as many of the orders as the allowance pays for. False if that is none of them."""
        if not self._orders:
            return True
        parts = [rows for rows, _ in self._orders]
        while parts and not self._view.affords(np.concatenate(parts)):
            parts.pop()
        if not parts:
            return False
        values = yield from self._view.ask(np.concatenate(parts))
        answers = np.split(values, np.cumsum([len(part) for part in parts[:-1]], dtype=np.int64))
        for (_, receive), own in zip(self._orders, answers, strict=False):
            receive(own)
        return True

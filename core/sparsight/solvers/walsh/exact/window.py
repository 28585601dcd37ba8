"""A window: the function on a random affine subspace, where each term keeps its value but a shorter name.

On the points `origin + span(basis)`, term `S` is the term of a smaller cube whose variables are the
parities `<basis[r], S>`, its *prefix*, and its value has the sign that `origin` gives it. Among `k` terms
and `m` rows, about `k^2 / 2^(m + 1)` pairs share a prefix, and look like one term.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from sparsight.algebra import gf2
from sparsight.arrays import Words
from sparsight.kernels.bits import products
from sparsight.run.session import Asking
from sparsight.solvers.walsh.exact.residual import Order, Residual
from sparsight.solvers.walsh.groups import Group
from sparsight.space.domain import Cube


class Window(Residual):
    """What is left of `outer`, as a function of `bits` variables. Its masks are prefixes."""

    def __init__(self, outer: Residual, bits: int, around: Group | None = None) -> None:
        """The window starts with the first coset of `around`, if given, whose points are then free."""
        super().__init__(outer.session, Cube(bits))
        self.outer = outer
        self.origin = outer.random_shifts(1) if around is None else around.shifts[:1]
        start = self.origin[:0] if around is None else around.basis[:bits]
        self.basis = gf2.completed(outer.session.rng, start, bits, outer.domain.n)
        self._by_variable = gf2.pack(gf2.unpack(self.basis, outer.domain.n).T)

    def order(self, group: Group, shifts: Words, rows: Words | None = None) -> Order:
        """What to buy from `outer` for a group of the window, moved out of the window by each of `rows`."""
        shifts = self.origin ^ self._embedded(shifts)
        return Group.empty(
            self.outer.domain, self._embedded(group.basis)
        ), shifts if rows is None else shifts ^ rows

    def sample(self, orders: Sequence[Order]) -> Asking[None]:
        """One round, for groups that have no shifts yet."""
        twins = [self.order(*order) for order in orders]
        yield from self.outer.sample(twins)
        for (group, shifts), (twin, _) in zip(orders, twins, strict=True):
            group.shifts, group.table, group.holes = shifts, twin.table, twin.holes
            group.subtract(self.masks, self.values)

    def judge_rounding(self) -> float:
        return self.outer.judge_rounding()

    def _embedded(self, rows: Words) -> Words:
        return gf2.pack(products(np.ascontiguousarray(rows), self._by_variable))

"""A group with many bins and four shifts: too few to name a term, and the cheapest way to see one."""

from __future__ import annotations

import numpy as np

from sparsight.algebra import gf2
from sparsight.arrays import Words
from sparsight.solvers.walsh.groups import Group
from sparsight.space.domain import Cube
from sparsight.space.patterns import Cosets

SHIFTS = 4


class Survey:
    """It grows by adding rows to its basis, so every answer bought for it stays in it."""

    def __init__(self, domain: Cube, rng: np.random.Generator) -> None:
        self._domain = domain
        self._rng = rng
        self._basis = np.zeros((0, domain.row_width), dtype=np.uint64)
        self.shifts: Words = domain.random_rows(rng, SHIFTS)
        self.size = 0

    def grow(self, size: int) -> tuple[Group, Cosets]:
        """An empty group of `size` queries, a power of two, and those of its points that are new."""
        old, added = self._basis, self._basis[:0]
        while SHIFTS << len(self._basis) < size:
            row = self._domain.random_rows(self._rng, 1)
            basis = gf2.echelon(np.concatenate([self._basis, row]))[0]
            if len(basis) > len(self._basis):
                self._basis, added = basis, np.concatenate([added, row])
        group = Group.empty(self._domain, self._basis)
        new = group.pattern(self.shifts)
        if self.size:
            offsets = self.shifts[:, None] ^ gf2.span(added)[1:]
            new = Cosets(self._domain, old, offsets.reshape(-1, self._domain.row_width))
        self.size = size
        return group, new

"""A group with many bins and four shifts: too few to name a term, and the cheapest way to see one."""

from __future__ import annotations

import numpy as np

from sparsight.algebra import gf2
from sparsight.arrays import Words
from sparsight.solvers.walsh.groups import Group
from sparsight.space.domain import Cube
from sparsight.space.patterns import Cosets

SHIFTS = 4
"""For a given cost, more shifts steady each bin's power, and leave fewer bins to part the terms."""
_FEWEST_TO_KEEP = 256
"""Random shifts part the terms of a bin better than four cosets do, which is worth a few queries."""


class Survey:
    """It grows by adding rows to its basis, so every answer bought for it stays in it."""

    def __init__(self, domain: Cube, rng: np.random.Generator, bought: Group | None = None) -> None:
        """It starts from the first coset of a large group that was `bought`, cut into four."""
        self._domain = domain
        self._rng = rng
        self._basis = np.zeros((0, domain.row_width), dtype=np.uint64)
        self.shifts: Words = domain.random_rows(rng, SHIFTS)
        if bought is not None and bought.bins >= _FEWEST_TO_KEEP:
            self._basis = gf2.echelon(bought.basis[2:])[0]
            self.shifts = bought.shifts[0] ^ gf2.span(bought.basis[:2])
        self.size = 0

    def grow(self, size: int) -> tuple[Group, Cosets]:
        """An empty group of at least `size` queries, a power of two, and those of its points that are new."""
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
        self.size = SHIFTS << len(self._basis)
        return group, new

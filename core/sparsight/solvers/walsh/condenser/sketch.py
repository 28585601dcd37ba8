"""The sketch `y = M'x` of a spectrum `x`, as groups that are sampled at unit shifts (Lemmas 9 and 18)."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from sparsight.algebra import gf2
from sparsight.arrays import Floats, Ints, Words
from sparsight.solvers.walsh.groups import Group
from sparsight.space.domain import Cube
from sparsight.spectrum.spectra import Spectrum


@dataclass(frozen=True, eq=False)
class Hash:
    """One seed's hash `h_t`, as `gf2.echelon` gives it, and the point from which its cosets start."""

    domain: Cube
    basis: Words
    pivots: Ints
    origin: Words
    """One row. It keeps the cosets of different seeds apart, and gives each term a sign in this seed."""
    searchable: bool = True
    """Whether bit selection is paid for. A seed that only scores estimates costs one coset."""

    @property
    def selected(self) -> Ints:
        """The variables that have a shift. A term's bin fixes its other variables, the pivots."""
        return np.delete(np.arange(self.domain.n), self.pivots) if self.searchable else self.pivots[:0]

    @property
    def shifts(self) -> Words:
        return np.concatenate([self.origin, self.origin ^ gf2.units(self.selected, self.domain.n)])


@dataclass(frozen=True, eq=False)
class Sketch:
    """The paper's `y^t`: what one seed sees of a spectrum.

    Column 0 of the table is `M^t x`. With column `b`, its half sum and half difference are the sums of
    each bin's terms without and with the `b`-th selected variable. The latter is `(M^t ⊗ B_b) x`.
    """

    hash: Hash
    group: Group

    @property
    def sums(self) -> Floats:
        """`M^t x`."""
        return self.group.table[:, 0]

    def minus(self, terms: Spectrum) -> Sketch:
        """The sketch of `x - terms`."""
        group = replace(self.group, table=self.group.table.copy())
        # Largest first, so that a large term is gone before it can round the small ones away.
        group.subtract(terms.locations, terms.values)
        return Sketch(self.hash, group)

    def read(self, masks: Words) -> Floats:
        """The value of each term if it were alone in its bin, averaged over the shifts."""
        rows = self.group.table[self.group.bins_of(masks)]
        return np.einsum("ij,ij->i", rows, self.group.signs_of(masks)) / rows.shape[1]

    def occupied(self, floor: float) -> int:
        """The bins that exceed `floor` at some shift. The spectrum has at least as many terms."""
        return int((np.abs(self.group.table).max(axis=1) > floor).sum())

"""Aliasing: a group hashes the spectrum into bins by sampling cosets of one subspace."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from sparsight.algebra import gf2
from sparsight.arrays import Floats, Ints, Words
from sparsight.kernels import hadamard
from sparsight.kernels.bits import hash_rows, products
from sparsight.space.domain import Cube
from sparsight.space.patterns import Cosets


@dataclass(eq=False)
class Group:
    """One hash, seen at several shifts.

    Term `S` falls in the bin whose bit `r` is `<basis[r], S>`, and
    `table[bin, p] = sum over the bin's terms of c[S] * (-1)^<shifts[p], S>`.
    Noise of deviation `s` in the answers has deviation `s / sqrt(bins)` in the table.
    """

    domain: Cube
    basis: Words
    shifts: Words
    table: Floats

    @classmethod
    def empty(cls, domain: Cube, basis: Words) -> Group:
        """A group with no shifts yet."""
        return cls(domain, basis, np.zeros((0, domain.row_width), np.uint64), np.zeros((1 << len(basis), 0)))

    @classmethod
    def random(cls, domain: Cube, bin_bits: int, rng: np.random.Generator) -> Group:
        """An empty group with a uniform hash, its basis in the form of `gf2.echelon`."""
        return cls.empty(domain, gf2.random_subspace(rng, bin_bits, domain.n)[0])

    @property
    def bins(self) -> int:
        return len(self.table)

    def copy(self) -> Group:
        return Group(self.domain, self.basis, self.shifts, self.table.copy())

    def pattern(self, shifts: Words) -> Cosets:
        """The points to ask for these shifts."""
        return Cosets(self.domain, self.basis, shifts)

    def extend(
        self, shifts: Words, answers: Floats, masks: Words | None = None, values: Floats | None = None
    ) -> None:
        """Add columns from the answers to `pattern(shifts)`, less the terms that are known already."""
        columns = np.ascontiguousarray(answers.reshape(len(shifts), self.bins).T) / self.bins
        hadamard.transform(columns)
        if masks is not None and values is not None:
            hadamard.add_terms(columns, self.basis, shifts, masks, -values)
        self.shifts = np.concatenate([self.shifts, shifts])
        self.table = np.concatenate([self.table, columns], axis=1)

    def subtract(self, masks: Words, values: Floats) -> None:
        """Peel terms from their bins."""
        hadamard.add_terms(self.table, self.basis, self.shifts, masks, -values)

    def bins_of(self, masks: Words) -> Ints:
        return hash_rows(masks, self.basis)

    def signs_of(self, masks: Words) -> Floats:
        """The sign of each term at each shift, as (terms, shifts)."""
        return 1.0 - 2.0 * products(masks, self.shifts)


def bin_tolerance(rounding: float, bins: int) -> float:
    """The largest table entry that counts as zero, given the rounding error of one answer.

    Errors that are independent shrink with the bins. Those of a function with few values do not.
    """
    return rounding * (1 + 5 / math.sqrt(bins))

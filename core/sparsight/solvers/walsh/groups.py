"""Aliasing: a group hashes the spectrum into bins by sampling cosets of one subspace."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from sparsight.algebra import gf2
from sparsight.arrays import Flags, Floats, Ints, Words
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

    A point whose query failed is a *hole*. The table then stands on a guess at its value, and an error
    `e` in the guess adds `±e / bins` to every bin of that shift.
    """

    domain: Cube
    basis: Words
    shifts: Words
    table: Floats
    holes: Flags
    """Shaped like the table: whether point `j` of the coset at shift `p` failed."""

    @classmethod
    def empty(cls, domain: Cube, basis: Words) -> Group:
        """A group with no shifts yet."""
        table = np.zeros((1 << len(basis), 0))
        return cls(domain, basis, np.zeros((0, domain.row_width), np.uint64), table, table != 0)

    @classmethod
    def random(cls, domain: Cube, bin_bits: int, rng: np.random.Generator) -> Group:
        """An empty group with a uniform hash, its basis in the form of `gf2.echelon`."""
        return cls.empty(domain, gf2.random_subspace(rng, bin_bits, domain.n)[0])

    @property
    def bins(self) -> int:
        return len(self.table)

    def copy(self) -> Group:
        return Group(self.domain, self.basis, self.shifts, self.table.copy(), self.holes)

    def pattern(self, shifts: Words) -> Cosets:
        """The points to ask for these shifts."""
        return Cosets(self.domain, self.basis, shifts)

    def extend(
        self, shifts: Words, answers: Floats, masks: Words | None = None, values: Floats | None = None
    ) -> None:
        """Add columns from the answers to `pattern(shifts)`, less the terms that are known already."""
        columns = np.ascontiguousarray(answers.reshape(len(shifts), self.bins).T) / self.bins
        holes = np.isnan(columns)
        columns[holes] = 0.0
        hadamard.transform(columns)
        if masks is not None and values is not None:
            hadamard.add_terms(columns, self.basis, shifts, masks, -values)
        if holes.any():
            columns = level_holes(columns, holes)
        self.holes = np.concatenate([self.holes, holes], axis=1)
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


def swap_domain(table: Floats) -> Floats:
    """From the bins of each column to its points, or back, scaled so that lengths are kept."""
    swapped = np.multiply(table, len(table) ** -0.5, order="C")
    hadamard.transform(swapped)
    return swapped


def hole_effects(holes: Flags) -> Floats:
    """The sign with which each hole of one coset adds to each bin, as (bins, holes)."""
    return 1.0 - 2.0 * (np.bitwise_count(np.arange(len(holes))[:, None] & np.flatnonzero(holes)) & 1)


def level_holes(table: Floats, holes: Flags) -> Floats:
    """The table with the plainest guess at each hole: the mean of the other points of its coset."""
    points = swap_domain(table)
    means = points.sum(axis=0, where=~holes) / np.maximum(1, (~holes).sum(axis=0))
    return swap_domain(np.where(holes, means, points))


def bin_tolerance(rounding: float, bins: int) -> float:
    """The largest table entry that counts as zero, given the rounding error of one answer.

    Errors that are independent shrink with the bins. Those of a function with few values do not.
    """
    return rounding * (1 + 5 / math.sqrt(bins))

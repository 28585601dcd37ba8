"""The groups as one linear system: a row for each bin and shift, an unknown for each term and each hole.

A term has `±1` in its own bin at each shift. Rows are scaled by the root of their group's bins, so that
least squares on the rows is least squares on the points, and a hole is a free value at one point.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array

from sparsight.algebra import gf2
from sparsight.arrays import Array, Floats, Words
from sparsight.kernels import hadamard
from sparsight.kernels.bits import products
from sparsight.numerics.least_squares import Descent, least_squares
from sparsight.solvers.walsh.exact.residual import Residual

Projection = Callable[[Floats], Floats]

_SHIFTS_PER_GROUP = 8
"""More shifts of one hash say little more about values, and each costs as much time as a new hash."""


class Columns:
    """A few shifts of each group, one column of bins after another. `target` is the residual over `unit`."""

    def __init__(self, residual: Residual) -> None:
        self.domain = residual.domain
        # The last shifts of a coded group are its most mixed ones.
        last = slice(-_SHIFTS_PER_GROUP, None)
        self._groups = [(group, group.shifts[last]) for group in residual.groups]
        bins = np.array([group.bins for group, shifts in self._groups for _ in shifts])
        self.starts = np.cumsum(bins) - bins
        self.gains = np.sqrt(bins)
        self.row_gains = np.repeat(self.gains, bins)
        entries = np.concatenate([group.table[:, last].T.ravel() for group in residual.groups])
        self.holes = np.flatnonzero(
            np.concatenate([group.holes[:, last].T.ravel() for group in residual.groups])
        )
        self.unit = float(np.abs(entries).max()) or 1.0
        self.target = entries / self.unit * self.row_gains
        self.rows = len(entries)
        self.rounding = residual.rounding / self.unit
        self.tolerances = 2 * self.rounding * (self.row_gains + 5)
        """Per row, the largest misfit that counts as zero: twice `bin_tolerance`, in the rows' scale."""

    def codes(self, masks: Words) -> Array:
        """Each term's `2 * bin + sign` in each column."""
        parts = [
            2 * group.bins_of(masks)[:, None] + products(masks, shifts) for group, shifts in self._groups
        ]
        return np.concatenate(parts, axis=1).astype(np.int32)

    def variable_codes(self) -> Array:
        """The codes of each single variable, and a last row of zeros for none."""
        n, parts = self.domain.n, []
        for group, shifts in self._groups:
            bins = gf2.unpack(group.basis, n).T.astype(np.int32) @ (2 << np.arange(len(group.basis)))
            parts.append(bins[:, None] + gf2.unpack(shifts, n).T)
        return np.pad(np.concatenate(parts, axis=1), ((0, 1), (0, 0))).astype(np.int32)

    def matrix(self, codes: Array) -> csr_array:
        """The system's matrix, transposed: one row per term."""
        count, width = codes.shape
        entries = ((1 - 2 * (codes & 1)) * self.gains).ravel()
        places = ((codes >> 1) + self.starts).ravel()
        return csr_array((entries, places, np.arange(count + 1) * width), shape=(count, self.rows))

    def explains(self, misfit: Floats) -> bool:
        return bool((np.abs(misfit) <= self.tolerances).all())

    def swap_domain(self, rows: Floats) -> Floats:
        """From bins to the points of each column's coset, and back: the transform is its own inverse."""
        swapped = rows / self.row_gains
        for column in np.split(swapped, self.starts[1:]):
            hadamard.transform(column.reshape(-1, 1))
        return swapped

    def fit(
        self, matrix: csr_array, start: Floats, *, steps: int, gain: float, keep: Projection = np.asarray
    ) -> tuple[Floats, Floats]:
        """Least squares by conjugate gradients, on what `keep` leaves of the rows.

        Returns the values and every row's misfit. It stops once a step lowers the squared misfit by less
        than the share `gain`, or the whole misfit is a hundredth of one answer's rounding.
        """
        terms, by_row, holes = len(start), matrix.T, self.holes
        length = math.sqrt(self.rows)
        """That of a term's column. Holes get the same, so that both settle equally fast."""

        def forward(unknowns: Floats) -> Floats:
            rows: Floats = by_row @ unknowns[:terms]
            if len(holes):
                at_points = np.zeros(self.rows)
                at_points[holes] = length * unknowns[terms:]
                rows += self.swap_domain(at_points)
            return rows

        def backward(rows: Floats) -> Floats:
            return np.append(matrix @ rows, length * self.swap_domain(rows)[holes] if len(holes) else [])

        def enough(at: Descent) -> bool:
            return at.energy < 1e-4 * self.rounding**2 or at.gained < gain * (at.energy + at.gained)

        if len(holes):
            start = np.append(start, self.swap_domain(self.target - by_row @ start)[holes] / length)
        values, misfit, _ = least_squares(
            forward, backward, self.target, start, steps=steps, enough=enough, keep=keep
        )
        return values[:terms], misfit


def refit(residual: Residual) -> None:
    """Correct all known values together, so that rounding errors do not build up along the peel.

    With fewer than two rows a term, that would add more error than it removes.
    """
    columns = Columns(residual)
    if 0 < 2 * len(residual.values) <= columns.rows:
        matrix = columns.matrix(columns.codes(residual.masks))
        corrections, _ = columns.fit(matrix, np.zeros(len(residual.values)), steps=100, gain=1e-3)
        residual.add(residual.masks, corrections * columns.unit)

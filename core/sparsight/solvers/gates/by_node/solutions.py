"""The non-negative solutions of `matrix @ x = target`, where some rows fix the sum of x.

Given one solution with support S, another exists exactly if the columns of S are dependent, or if some
convex combination of the other columns lies in their span. Adding such columns to S until none is left
gives every column that any solution uses. More rows that make those independent leave one solution.
"""

from __future__ import annotations

import numpy as np
from scipy import linalg

from sparsight.arrays import Flags, Floats, Ints
from sparsight.kernels.nonnegative_fit import fit_nonnegative

_ZERO = 1e-7
"""Entries are 0, 1 or 2, so a length this small is rounding."""


def usable_columns(matrix: Floats, support: Flags, most_free: float) -> Flags | None:
    """The columns that some solution uses. None once their null space has over `most_free` dimensions."""
    usable, rank, new = support.copy(), 0, matrix[:, support]
    others = np.flatnonzero(~usable)
    outside = matrix.take(others, axis=1)
    while True:
        basis = _span(new)
        rank += basis.shape[1]
        outside -= basis @ (basis.T @ outside)
        lengths = np.sqrt(np.einsum("ij,ij->j", outside, outside))
        far = lengths > _ZERO
        usable[others[~far]] = True
        if usable.sum() - rank > most_free:
            return None
        others, outside = others[far], outside.compress(far, axis=1)
        if not len(others):
            return usable
        system = np.empty((len(matrix) + 1, len(others)))
        system[0] = 1.0
        np.divide(outside, lengths[far], out=system[1:])
        shares, target = np.zeros(len(others)), np.eye(1, len(system))[0]
        if fit_nonnegative(system, target, np.zeros(len(others)), _ZERO, shares) > _ZERO:
            return usable
        new = outside[:, shares > _ZERO]


def null_space(matrix: Floats) -> Floats:
    """Orthonormal columns that span the changes which no row sees."""
    _, sizes, right = np.linalg.svd(matrix, full_matrices=len(matrix) < matrix.shape[1])
    return np.asarray(right[np.count_nonzero(sizes > _ZERO) :].T)


def independent_rows(rows: Floats) -> Ints:
    """Rows that span all the rows, each the farthest from the span of those before it."""
    triangle, order = linalg.qr(rows.T, mode="r", pivoting=True, check_finite=False)
    return np.asarray(order[: np.count_nonzero(np.abs(np.diag(triangle)) > 1000 * _ZERO)], dtype=np.int64)


def _span(columns: Floats) -> Floats:
    left, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return np.asarray(left[:, sizes > _ZERO])

"""Least squares with non-negative coefficients, taking the likeliest columns first.

This is Lawson and Hanson's active set method. It may take any column that lowers the misfit, and so ends
at the same least misfit whichever it takes. Where many solutions fit, the order decides which is found.
Taking the column that gains the most likelihood, prior included, finds a sparse one from fewer rows.
"""

from __future__ import annotations

import numpy as np

from sparsight.arrays import Floats
from sparsight.kernels.compile import kernel

_IN_SPAN = 1e-10
"""A column adds nothing if less than this share of its square lies outside the span of those taken."""


@kernel
def fit_nonnegative(matrix: Floats, target: Floats, log_prior: Floats, enough: float, out: Floats) -> float:
    """Fill `out` with x >= 0 that brings `matrix @ x` within `enough` of `target`, or else nearest to it.

    Returns the norm of the misfit. The columns taken are `basis.T @ triangle`, with orthonormal `basis`.
    """
    rows, columns = matrix.shape
    basis, triangle = np.zeros((rows, rows)), np.zeros((rows, rows))
    taken, along, solved = np.zeros(rows, dtype=np.int64), np.zeros(rows), np.zeros(rows)
    slopes, squares, overlaps = np.zeros(columns), np.zeros(columns), np.zeros(columns)
    misfit, count, left = target.copy(), 0, 0.0
    for i in range(rows):
        for j in range(columns):
            slopes[j] += matrix[i, j] * target[i]
            squares[j] += matrix[i, j] * matrix[i, j]
    outside = squares.copy()
    for _ in range(8 * rows + 32):
        left = 0.0
        for i in range(rows):
            left += misfit[i] * misfit[i]
        if left <= enough * enough or count == rows:
            break
        best, best_score = -1, -np.inf
        for j in range(columns):
            if slopes[j] > 0 and outside[j] > _IN_SPAN * squares[j]:
                share = slopes[j] * slopes[j] / (outside[j] * left)
                # Close to -log(1 - share) / 2 for each row that is still free.
                score = log_prior[j] + (rows - count) * share / (2 - min(share, 1.0))
                score += 100.0 if share > 1 - 1e-6 else 0.0
                if score > best_score and share > 1e-12:
                    best, best_score = j, score
        if best < 0:
            break

        new = basis[count]
        for i in range(rows):
            new[i], triangle[i, count] = matrix[i, best], 0.0
        for turn in range(2 * count):
            earlier, overlap = turn % count, 0.0
            for i in range(rows):
                overlap += basis[earlier, i] * new[i]
            for i in range(rows):
                new[i] -= overlap * basis[earlier, i]
            triangle[earlier, count] += overlap
        length, along[count] = 0.0, 0.0
        for i in range(rows):
            length += new[i] * new[i]
        triangle[count, count] = length = np.sqrt(length)
        for i in range(rows):
            new[i] /= length
            along[count] += new[i] * misfit[i]
        taken[count] = best
        count += 1

        moved, sign = count - 1, -1.0
        while True:
            # The basis vector `moved` has joined the span (sign -1), or left it (sign 1).
            overlaps[:] = 0.0
            for i in range(rows):
                entry = basis[moved, i]
                misfit[i] += sign * along[moved] * entry
                for j in range(columns):
                    overlaps[j] += entry * matrix[i, j]
            step = sign * along[moved]
            for j in range(columns):
                slopes[j] += step * overlaps[j]
                outside[j] += sign * overlaps[j] * overlaps[j]

            reach, blocking = 1.0, -1
            for k in range(count - 1, -1, -1):
                total = along[k]
                for later in range(k + 1, count):
                    total -= triangle[k, later] * solved[later]
                solved[k] = total / triangle[k, k]
                if solved[k] < 0 and out[taken[k]] <= reach * (out[taken[k]] - solved[k]):
                    reach, blocking = out[taken[k]] / (out[taken[k]] - solved[k]), k
            for k in range(count):
                out[taken[k]] = max(0.0, out[taken[k]] + reach * (solved[k] - out[taken[k]]))
            if blocking < 0:
                break

            out[taken[blocking]] = 0.0
            count -= 1
            for k in range(blocking, count):
                taken[k] = taken[k + 1]
                for i in range(count + 1):
                    triangle[i, k] = triangle[i, k + 1]
            for k in range(blocking, count):
                length = np.hypot(triangle[k, k], triangle[k + 1, k])
                cos, sin = triangle[k, k] / length, triangle[k + 1, k] / length
                for i in range(rows):
                    upper, lower = triangle[k, i], triangle[k + 1, i]
                    triangle[k, i], triangle[k + 1, i] = cos * upper + sin * lower, cos * lower - sin * upper
                    upper, lower = basis[k, i], basis[k + 1, i]
                    basis[k, i], basis[k + 1, i] = cos * upper + sin * lower, cos * lower - sin * upper
                upper, lower = along[k], along[k + 1]
                along[k], along[k + 1] = cos * upper + sin * lower, cos * lower - sin * upper
            moved, sign = count, 1.0
    return float(np.sqrt(left))

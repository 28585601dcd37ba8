"""Least squares with non-negative coefficients, taking the likeliest columns first.

This is Lawson and Hanson's active set method. It may take any column that lowers the misfit, and so ends
at the same least misfit whichever it takes. Where many solutions fit, the order decides which is found.
Taking the column that gains the most likelihood, prior included, finds a sparse one from fewer rows.

The columns taken are `basis.T @ triangle`, with orthonormal `basis`. For every column, its product with the
misfit (its slope) and its squared distance from their span are kept up to date. Those only rank the columns,
so they are updated in float32, and the slopes are computed afresh before the search gives up.
"""

from __future__ import annotations

import numpy as np

from sparsight.arrays import Array, Floats
from sparsight.kernels.compile import kernel

_IN_SPAN = 1e-5
"""Of a column's square, a share this small outside the span may be the error of float32."""
_ONE_PASS = 0.01
"""A column that keeps this share of its square outside the span needs no second pass to be orthogonal."""
_STALE = 1e-3
"""The slopes are computed afresh once the squared misfit has fallen to this share."""


@kernel
def fit_nonnegative(matrix: Floats, target: Floats, log_prior: Floats, enough: float, out: Floats) -> float:
    """Fill `out`, which is 0, with x >= 0 that brings `matrix @ x` within `enough` of `target`, or nearest.

    Returns the norm of the misfit.
    """
    rows, columns = matrix.shape
    basis, triangle = np.zeros((rows, rows)), np.zeros((rows, rows))
    taken, along, solved = np.zeros(rows, dtype=np.int64), np.zeros(rows), np.zeros(rows)
    slopes, squares, scores = np.zeros(columns), np.zeros(columns), np.zeros(columns)
    coarse, overlaps = np.zeros((rows + 3, columns), dtype=np.float32), np.zeros(columns, dtype=np.float32)
    for i in range(rows):
        for j in range(columns):
            coarse[i, j] = matrix[i, j]
            squares[j] += matrix[i, j] * matrix[i, j]
    outside, misfit, count, left, left_when_fresh = squares.copy(), target.copy(), 0, 0.0, np.inf
    for _ in range(12 * rows + columns + 32):
        left = _dot(misfit, misfit)
        if left <= enough * enough or count == rows:
            break
        if left < _STALE * left_when_fresh:
            slopes[:], left_when_fresh = 0.0, left
            for i in range(rows):
                entry = misfit[i]
                for j in range(columns):
                    slopes[j] += entry * matrix[i, j]
        best = _likeliest(slopes, outside, squares, log_prior, left, rows - count, scores)
        if best < 0:
            if left == left_when_fresh:
                break
            left_when_fresh = np.inf
            continue

        new = basis[count]
        for i in range(rows):
            new[i], triangle[i, count] = matrix[i, best], 0.0
        for turn in range(2 * count):
            if turn == count and _dot(new, new) > _ONE_PASS * squares[best]:
                break
            earlier = basis[turn % count]
            overlap = _dot(earlier, new)
            for i in range(rows):
                new[i] -= overlap * earlier[i]
            triangle[turn % count, count] += overlap
        length, slope = np.sqrt(_dot(new, new)), _dot(new, misfit)
        if length * length <= 1e-14 * squares[best] or slope <= 1e-7 * length * np.sqrt(left):
            slopes[best] = 0.0
            continue
        for i in range(rows):
            new[i] /= length
        taken[count], along[count], triangle[count, count] = best, slope / length, length
        count += 1

        moved, sign = count - 1, -1.0
        while True:
            # The basis vector `moved` has joined the span (sign -1), or left it (sign 1).
            _products(basis[moved], coarse, overlaps)
            step = sign * along[moved]
            for i in range(rows):
                misfit[i] += step * basis[moved, i]
            for j in range(columns):
                slopes[j] += step * overlaps[j]
                outside[j] += sign * overlaps[j] * overlaps[j]

            reach, blocking = 1.0, -1
            for k in range(count - 1, -1, -1):
                later = _dot(triangle[k][k + 1 : count], solved[k + 1 : count])
                solved[k] = (along[k] - later) / triangle[k, k]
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
                length = np.sqrt(triangle[k, k] ** 2 + triangle[k + 1, k] ** 2)
                cos, sin = triangle[k, k] / length, triangle[k + 1, k] / length
                _rotate(triangle[k], triangle[k + 1], cos, sin)
                _rotate(basis[k], basis[k + 1], cos, sin)
                _rotate(along[k : k + 1], along[k + 1 : k + 2], cos, sin)
            moved, sign = count, 1.0
    return np.sqrt(left)


@kernel
def _likeliest(
    slopes: Floats,
    outside: Floats,
    squares: Floats,
    log_prior: Floats,
    left: float,
    free: int,
    scores: Floats,
) -> int:
    """The column to take, or -1. Removing a share s of the misfit gains -log(1 - s) / 2 a free row."""
    for j in range(len(slopes)):
        gain, whole = slopes[j] * abs(slopes[j]), max(outside[j], _IN_SPAN * squares[j]) * left
        score = log_prior[j] + free * gain / (2 * whole - min(gain, whole))
        score += 100.0 if gain > 0.999 * whole else 0.0
        scores[j] = score if gain > 1e-12 * squares[j] * left else -np.inf
    best, highest = -1, -np.inf
    for j in range(len(scores)):
        if scores[j] > highest:
            best, highest = j, scores[j]
    return best


@kernel
def _products(vector: Floats, coarse: Array, out: Array) -> None:
    """`vector @ coarse`, four rows to a pass. `coarse` has three rows of zeros at its end."""
    out[:] = 0.0
    last = len(vector) - 1
    for i in range(0, len(vector), 4):
        a, b = np.float32(vector[i]), np.float32(vector[min(i + 1, last)])
        c, d = np.float32(vector[min(i + 2, last)]), np.float32(vector[min(i + 3, last)])
        first, second, third, fourth = coarse[i], coarse[i + 1], coarse[i + 2], coarse[i + 3]
        for j in range(len(out)):
            out[j] += (a * first[j] + b * second[j]) + (c * third[j] + d * fourth[j])


@kernel
def _dot(one: Floats, other: Floats) -> float:
    """Four sums side by side, since each addition to a single one would wait for the last."""
    a = b = c = d = 0.0
    whole = len(one) - len(one) % 4
    for quarter in range(whole // 4):
        i = np.uint64(4 * quarter)
        a += one[i] * other[i]
        b += one[i + np.uint64(1)] * other[i + np.uint64(1)]
        c += one[i + np.uint64(2)] * other[i + np.uint64(2)]
        d += one[i + np.uint64(3)] * other[i + np.uint64(3)]
    for last in range(whole, len(one)):
        a += one[last] * other[last]
    return (a + b) + (c + d)


@kernel
def _rotate(upper: Floats, lower: Floats, cos: float, sin: float) -> None:
    for i in range(len(upper)):
        upper[i], lower[i] = cos * upper[i] + sin * lower[i], cos * lower[i] - sin * upper[i]

"""Values for a group's failed points: those that leave its bins simplest.

A wrong value at one point spreads over every bin of its shift. With the right values, a bin of `t` terms
has a Hankel matrix `H` of rank `t` (see `prony`); where runs have one step, `H` is one row, which is zero
in an empty bin. So the gaps are chosen to minimise a smooth count of the terms,

    the sum over bins of  log det(H H* + level^2).

Reweighted least squares does that: with `W = level^2 / (H H* + level^2)` held fixed, the sum of
`trace(H* W H)` is quadratic in the gaps, and lowering it lowers the count. `level` is a singular value
of too high a rank for the gaps to bring it to zero by chance. It falls to the noise, or to rounding, if the
bins have room to spare, and otherwise stays, as it does for a group that is simply too small.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from sparsight.arrays import Complexes, Flags, Floats
from sparsight.solvers.fourier.prony import hankel

_SPARE = 1.5
"""Vanishing singular values that are asked for, over those that the gaps could fake. More costs queries."""
_CAUTION = 1.0
"""`level` stays this far above the last change. Less is quicker, but can settle on wrong values."""
_MOST_PASSES = 80
"""A pass about halves the error, so these reach rounding."""
_LEAST_FALL = 0.97
"""Passes end when `level` falls by less. Nearer to 1 spends time on groups that are too small."""
_STEPS, _ACCURACY = 30, 0.02
"""Of one pass's conjugate gradients. The weights change next, so a rough solution does as well."""


def gap_correction(runs: Complexes, gaps: Flags, lowest: float) -> Complexes:
    """What to add to the bins `runs`, as [bin][run][step], by changing only the values at failed points.

    `gaps` marks those as [coset point, one axis per step of the lattice][run][step]. `lowest` is the
    rounding error of an entry of a bin.
    """
    axes = range(gaps.ndim - 2)

    def in_bins(values: Complexes) -> Complexes:
        points = np.zeros(gaps.shape, dtype=np.complex128)
        points[gaps] = values
        return np.fft.fftn(points, axes=axes).reshape(runs.shape)

    def slope(bins: Complexes) -> Complexes:
        return np.fft.ifftn((bins @ form).reshape(gaps.shape), axes=axes)[gaps]

    count, lowest = int(gaps.sum()), max(lowest, 1e-150)
    curvature = LinearOperator((count, count), lambda values: slope(in_bins(values)), dtype=np.complex128)
    correction, before, moved = np.zeros_like(runs), math.inf, float(np.std(runs)) * math.sqrt(gaps.mean())
    for _ in range(_MOST_PASSES):
        matrices = hankel(runs + correction)
        bases, values, _ = np.linalg.svd(matrices, full_matrices=False)
        width = math.sqrt(matrices.shape[2])
        rank = min(int(_SPARE * gaps.mean() * values.size) + 1, values.size - 1)
        level = max(np.partition(values.ravel(), rank)[rank], lowest * width)
        level = max(level, min(_CAUTION * moved * width, 0.9 * before))
        form = _quadratic_form(bases, 1 / (1 + (values / level) ** 2), runs.shape[2])
        pull = -slope(runs + correction) / level
        step = level * in_bins(cg(curvature, pull, rtol=_ACCURACY, maxiter=_STEPS)[0])
        correction, moved = correction + step, float(np.sqrt(np.mean(np.abs(step) ** 2)))
        if level > _LEAST_FALL * before:
            break
        before = level
    return correction


def _quadratic_form(bases: Complexes, weights: Floats, length: int) -> Complexes:
    """For each bin, the matrix that takes a run to the slope of `trace(H* W H)`, from the right.

    It is the sum of `W` over all places of the window, which is a running sum along the diagonals.
    """
    rows = bases.shape[1]
    window = (bases.conj() * weights[:, None]) @ bases.swapaxes(1, 2)
    form = np.zeros((len(bases), length + 1, length + 1), dtype=np.complex128)
    form[:, :rows, :rows] = window
    form[:, -rows:, -rows:] -= window
    for step in range(1, length):
        form[:, step, 1:] += form[:, step - 1, :-1]
    return form[:, :length, :length]

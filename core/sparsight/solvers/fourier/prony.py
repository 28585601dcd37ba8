"""Several terms from one bin: Prony's method, in its stable subspace form (ESPRIT).

Along a run, a bin is a sum of `amplitude * node^step`, one per term. Arrays are indexed by bin first,
and all bins with the same number of terms are solved at once.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sparsight.arrays import Array, Complexes, Floats, Ints

_NOISE_EDGE = 1.5
"""The largest singular value of a Hankel matrix of noise, over that of a matrix of independent entries."""
_ENTRIES_AT_ONCE = 1 << 21
"""Trades the memory for Hankel matrices against the number of NumPy calls."""


@dataclass(frozen=True, eq=False)
class NodeFit:
    """Nodes with their least-squares amplitudes. Errors are for a floor of one."""

    nodes: Floats
    """[bin][term], in turns."""
    amplitudes: Complexes
    """[bin][term][run]"""
    residual: Complexes
    """[bin][run][step]"""
    amplitude_errors: Floats
    span: Complexes
    """An orthonormal basis of the nodes' powers."""
    powers: Complexes


def window(runs: int, length: int) -> int:
    """The rows of the Hankel matrix: one more than the most terms that a bin can give."""
    return max(length // 2 + 1, int((length + 1) * runs / (runs + 0.8)))


def hankel(runs: Complexes) -> Complexes:
    """Nodes lie on the unit circle, so each run read backwards and conjugated has the same nodes."""
    rows = window(*runs.shape[1:])
    both = np.concatenate([runs, runs[:, :, ::-1].conj()], axis=1)
    return sliding_window_view(both, rows, axis=2).reshape(len(runs), -1, rows).swapaxes(1, 2)


def noise_floors(runs: Complexes) -> tuple[float, float]:
    """The floor that the emptier bins show in their smallest, and in their middle singular values.

    The first is too high if every bin is full, and the second if they are half full.
    """
    matrices = hankel(runs)
    _, rows, columns = matrices.shape
    values = np.linalg.svd(matrices, compute_uv=False)
    smallest = values[:, -1] / (math.sqrt(columns) - math.sqrt(min(rows, columns) - 1))
    middle = values[:, values.shape[1] // 2] / math.sqrt(columns - rows / 2.5)
    return 3 * float(np.quantile(smallest, 0.1, method="lower")), 1.3 * float(np.quantile(middle, 0.25))


def find_nodes(runs: Complexes, floor: float, most: int | None) -> Iterator[tuple[Ints, Floats]]:
    """Bins that hold the same number of terms above the floor, and their nodes. Full bins are left out."""
    step = max(1, _ENTRIES_AT_ONCE // (runs.shape[1] * runs.shape[2] ** 2))
    for start in range(0, len(runs), step):
        matrices = hankel(runs[start : start + step])
        _, rows, columns = matrices.shape
        edge = _NOISE_EDGE * floor * (math.sqrt(rows) + math.sqrt(columns))
        # Only the column space matters, and the triangle of a QR factorisation is a smaller way to it.
        triangles = np.asarray(np.linalg.qr(_adjoint(matrices), mode="r"))
        bases, values, _ = np.linalg.svd(_adjoint(triangles))
        ranks = (values > edge).sum(axis=1)
        for rank in np.unique(ranks[(ranks > 0) & (ranks <= (most or rows - 1))]):
            basis = bases[ranks == rank, :, :rank]
            shift = _inverse(_adjoint(basis[:, :-1]) @ basis[:, :-1]) @ _adjoint(basis[:, :-1]) @ basis[:, 1:]
            yield start + np.flatnonzero(ranks == rank), np.angle(np.linalg.eigvals(shift)) / (2 * np.pi)


def fit_amplitudes(runs: Complexes, nodes: Floats, powers: Complexes | None = None) -> NodeFit:
    """`powers`, as [bin][step][term], replaces those of the nodes where they are known more precisely."""
    if powers is None:
        powers = np.exp(2j * np.pi * np.arange(runs.shape[2])[:, None] * nodes[:, None])
    span, triangle = np.linalg.qr(powers)
    inverse = _inverse(triangle)
    inside = _adjoint(span) @ runs.swapaxes(1, 2)
    residual = runs - (span @ inside).swapaxes(1, 2)
    return NodeFit(nodes, inverse @ inside, residual, np.linalg.norm(inverse, axis=2), span, powers)


def polish(runs: Complexes, nodes: Floats) -> tuple[NodeFit, Floats]:
    """The fit after a Gauss-Newton step on the nodes, and their standard errors for a floor of one."""
    fit = fit_amplitudes(runs, nodes)
    slopes = 2j * np.pi * np.arange(runs.shape[2])[:, None] * fit.powers
    slopes -= fit.span @ (_adjoint(fit.span) @ slopes)
    information = (_adjoint(slopes) @ slopes) * (fit.amplitudes.conj() @ fit.amplitudes.swapaxes(1, 2))
    pull = ((_adjoint(slopes) @ fit.residual.swapaxes(1, 2)) * fit.amplitudes.conj()).sum(axis=2).real
    scales = np.sqrt(np.abs(np.diagonal(information, axis1=1, axis2=2))) + np.finfo(float).tiny ** 0.5
    covariance = _inverse(information.real / scales[:, None] / scales[:, :, None])
    moves = (covariance @ (pull / scales)[:, :, None])[:, :, 0] / scales
    errors = np.sqrt(np.abs(np.diagonal(covariance, axis1=1, axis2=2)) / 2) / scales
    return fit_amplitudes(runs, nodes + np.clip(moves, -0.5, 0.5)), errors


def _adjoint(matrices: Array) -> Array:
    return matrices.conj().swapaxes(1, 2)


def _inverse(matrices: Array) -> Array:
    try:
        return np.linalg.inv(matrices)
    except np.linalg.LinAlgError:  # Two nodes coincide. The bin fails its checks later.
        return np.linalg.pinv(matrices)

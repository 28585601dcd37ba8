"""Prony's method for many small bins of exact values, without leaving compiled code.

A run `y` that is a sum of `t` exponentials obeys `y[s + t] = c[0] y[s] + ... + c[t - 1] y[s + t - 1]`, and
its nodes are the roots of `z^t - c[t - 1] z^(t - 1) - ... - c[0]`. Each `t` is tried in turn. The roots are
moved to the nearest frequencies that the bin can hold, and kept only if those reproduce the whole run.
"""

from __future__ import annotations

import cmath
import math

import numpy as np

from sparsight.arrays import Complexes, Flags, Ints
from sparsight.kernels.compile import kernel

_MOST_SWEEPS = 60
"""Of the search for roots. Separate roots take fewer than ten, and close ones some more."""


@kernel
def _fit(columns: Complexes, count: int, rows: int, triangle: Complexes, out: Complexes) -> float:
    """Fit `columns[count]` by those before it, by modified Gram-Schmidt. Gives the mean square left."""
    norm = 0.0
    for i in range(count + 1):
        norm = 0.0
        for s in range(rows):
            norm += columns[i, s].real ** 2 + columns[i, s].imag ** 2
        for j in range(i + 1, count + 1):
            share = 0j
            for s in range(rows):
                share += columns[i, s].conjugate() * columns[j, s]
            share *= 1 / norm
            triangle[i, j] = share
            for s in range(rows):
                columns[j, s] -= share * columns[i, s]
    for i in range(count - 1, -1, -1):
        out[i] = triangle[i, count]
        for j in range(i + 1, count):
            out[i] -= triangle[i, j] * out[j]
    return norm / rows


@kernel
def _find_roots(recurrence: Complexes, count: int, roots: Complexes) -> None:
    """By Durand and Kerner's iteration."""
    for i in range(count):
        roots[i] = cmath.rect(1.0, 0.4 + 2 * math.pi * i / count)
    for _ in range(_MOST_SWEEPS):
        moved = 0.0
        for i in range(count):
            value, product = 1 + 0j, 1 + 0j
            for j in range(count - 1, -1, -1):
                value = value * roots[i] - recurrence[j]
                if j != i:
                    product *= roots[i] - roots[j]
            step = value * product.conjugate() * (1 / (product.real**2 + product.imag**2))
            roots[i] -= step
            moved += step.real**2 + step.imag**2
        if not moved > 1e-20 or count == 1:
            break


@kernel
def read_runs(
    runs: Complexes, residues: Ints, bins: int, size: int, floor: float
) -> tuple[Ints, Complexes, Flags]:
    """The frequencies and values in `runs`, as [bin][step], and which bins they explain to within `floor`.

    A term of frequency `k` turns by `k / size` at each step, and `k % bins` is its bin's residue.
    """
    length = runs.shape[1]
    most = (length - 1) // 2
    frequencies = np.empty(len(runs) * most, dtype=np.int64)
    values = np.empty(len(runs) * most, dtype=np.complex128)
    solved = np.zeros(len(runs), dtype=np.bool_)
    columns = np.empty((most + 1, length), dtype=np.complex128)
    triangle = np.empty((most + 1, most + 1), dtype=np.complex128)
    weights, roots = np.empty(most, dtype=np.complex128), np.empty(most, dtype=np.complex128)
    found = 0
    for b in range(len(runs)):
        for count in range(most + 1):
            for i in range(count + 1):
                for s in range(length - count):
                    columns[i, s] = runs[b, s + i]
            left, gain = _fit(columns, count, length - count, triangle, weights), 1.0
            for i in range(count):
                gain += weights[i].real ** 2 + weights[i].imag ** 2
            if not left <= gain * floor**2:
                continue
            _find_roots(weights, count, roots)
            for i in range(count):
                place = np.rint((cmath.phase(roots[i]) / (2 * math.pi) * size - residues[b]) / bins)
                frequencies[found + i] = residues[b] + bins * (np.int64(place) % (size // bins))
                node, power = cmath.rect(1.0, 2 * math.pi * (frequencies[found + i] / size)), 1 + 0j
                for s in range(length):
                    columns[i, s] = power
                    power *= node
            for s in range(length):
                columns[count, s] = runs[b, s]
            if _fit(columns, count, length, triangle, weights) <= floor**2:
                for i in range(count):
                    values[found + i] = weights[i]
                found += count
                solved[b] = True
                break
    return frequencies[:found], values[:found], solved

"""From a bin and the phases at its shifts to a frequency. `solvers.fourier.frames` has the geometry."""

from __future__ import annotations

import cmath

import numpy as np

from sparsight.arrays import Complexes, Floats, Ints, Words
from sparsight.kernels.compile import kernel
from sparsight.kernels.tones import tone, turn

Geometry = tuple[Ints, Ints, Ints, Ints, Ints]
"""Each cycle's (order, bins, stride, residue); each locating shift's (cycle, multiple); the frame."""


@kernel
def multiply(left: int, right: int, modulus: int) -> int:
    """`left * right % modulus` for numbers from 0 to 2^62."""
    if (left | right) < 1 << 31:
        return left * right % modulus
    total, left = 0, left % modulus
    while right:
        if right & 1:
            total = (total + left) % modulus
        left = 2 * left % modulus
        right >>= 1
    return total


@kernel
def combine(weights: Ints, rows: Ints, shape: Ints) -> Ints:
    """`weights @ rows % shape`, without overflow."""
    out = np.zeros((len(weights), len(shape)), dtype=np.int64)
    for i in range(len(weights)):
        for r in range(len(rows)):
            for axis in range(len(shape) if weights[i, r] else 0):
                if rows[r, axis]:
                    product = multiply(weights[i, r], rows[r, axis], shape[axis])
                    out[i, axis] = (out[i, axis] + product) % shape[axis]
    return out


@kernel
def locate(bins: Ints, phases: Floats, geometry: Geometry) -> Ints:
    """The frequency in each bin that has these phases, in turns, at the locating shifts.

    A bin fixes each coordinate up to a multiple of its spacing; each shift refines the one before.
    """
    cycles, locating, shears, duals, shape = geometry
    coordinates = np.empty((len(bins), len(cycles)), dtype=np.int64)
    for i in range(len(bins)):
        rest = bins[i]
        for c in range(len(cycles) - 1, -1, -1):
            coordinates[i, c] = cycles[c, 3] + cycles[c, 2] * (rest % cycles[c, 1])
            rest //= cycles[c, 1]
        for r in range(len(locating)):
            c, multiple = locating[r, 0], locating[r, 1]
            order, spacing = cycles[c, 0], cycles[c, 1] * cycles[c, 2]
            miss = phases[i, r] - multiply(coordinates[i, c], multiple, order) / order
            moves = int(np.rint((miss - np.rint(miss)) * (order // spacing) / multiple))
            coordinates[i, c] = (coordinates[i, c] + moves * spacing) % order
        for c in range(len(shears) - 1, -1, -1):
            for later in range(c + 1, len(cycles)):
                share = multiply(shears[c, later], coordinates[i, later], cycles[c, 0])
                coordinates[i, c] = (coordinates[i, c] - share) % cycles[c, 0]
    return combine(coordinates, duals, shape)


@kernel
def fit_singletons(
    table: Complexes, bins: Ints, shifts: Words, geometry: Geometry
) -> tuple[Ints, Complexes, Floats]:
    """For each bin, the one term that best explains it, and the mean squared error that is left.

    Shift 0 is the reference, and shift `r + 1` is locating shift `r`. Any further ones only check.
    """
    width = table.shape[1]
    phases = np.empty((len(bins), width - 1))
    for i in range(len(bins)):
        for j in range(1, width):
            phases[i, j - 1] = cmath.phase(table[bins[i], j] * table[bins[i], 0].conjugate()) / (2 * np.pi)
    frequencies = locate(bins, phases, geometry)
    values = np.zeros(len(bins), dtype=np.complex128)
    misfits = np.zeros(len(bins))
    aligned = np.empty(width, dtype=np.complex128)
    for i in range(len(bins)):
        for j in range(width):
            aligned[j] = table[bins[i], j] * tone(turn(frequencies, i, shifts, j)).conjugate()
            values[i] += (aligned[j] - values[i]) * (1 / (j + 1))
        for j in range(width):
            error = aligned[j] - values[i]
            misfits[i] += (error.real**2 + error.imag**2) / width
    return frequencies, values, misfits

"""Tones on a grid. Phases are fixed-point turns (uint64), so no product `k * t` is rounded or overflows."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from sparsight.arrays import Complexes, Ints, Words
from sparsight.kernels.compile import kernel

_QUARTER = np.exp(2j * np.pi * np.arange(256) / 1024)
_CIRCLE = np.concatenate([_QUARTER * quarter for quarter in (1, 1j, -1, -1j)])

if TYPE_CHECKING:

    def high_product(left: Any, right: Any) -> Any: ...

else:

    @intrinsic
    def high_product(_context, left, right):
        """The upper half of the 128-bit product of two uint64."""

        def generate(_context, builder, _signature, args):
            wide = ir.IntType(128)
            product = builder.mul(builder.zext(args[0], wide), builder.zext(args[1], wide))
            return builder.trunc(builder.lshr(product, wide(64)), ir.IntType(64))

        return types.uint64(types.uint64, types.uint64), generate


@kernel
def fractions(rows: Ints, shape: Ints) -> Words:
    """`rows / shape` to 128 binary places, as (row, axis, high and low word)."""
    out = np.empty((len(rows), len(shape), 2), dtype=np.uint64)
    for i in range(len(rows)):
        for axis in range(len(shape)):
            size, rest = np.uint64(shape[axis]), np.uint64(rows[i, axis])
            bits = 32 if shape[axis] < 1 << 32 else 2
            for word in range(2):
                digits = np.uint64(0)
                for _ in range(64 // bits if rest else 0):
                    rest <<= np.uint64(bits)
                    digits = digits << np.uint64(bits) | rest // size
                    rest %= size
                out[i, axis, word] = digits
    return out


@kernel
def turn(rows: Ints, i: int, parts: Words, j: int) -> Any:
    """The phase that row `i` of `rows` makes with row `j` of `fractions(...)`, in units of 2^-64 turns."""
    total = np.uint64(0)
    for axis in range(rows.shape[1]):
        whole = np.uint64(rows[i, axis])
        total += whole * parts[j, axis, 0] + high_product(whole, parts[j, axis, 1])
    return total


@kernel
def tone(phase: Any) -> complex:
    """`exp(2*pi*i * phase / 2^64)`: the nearest of 1,024 roots of unity, times a short series."""
    nearest = (phase + np.uint64(1 << 53)) >> np.uint64(54)
    x = np.int64(phase - (nearest << np.uint64(54))) * (2 * np.pi * 2.0**-64)
    square = x * x
    cosine = 1 - square * (1 / 2 - square * (1 / 24))
    sine = x * (1 - square * (1 / 6 - square * (1 / 120)))
    return _CIRCLE[nearest] * complex(cosine, sine)


@kernel
def tone_table(frequencies: Ints, points: Words) -> Complexes:
    """Each frequency's tone at each point. Points are given as `fractions`."""
    out = np.empty((len(frequencies), len(points)), dtype=np.complex128)
    for i in range(len(frequencies)):
        for j in range(len(points)):
            out[i, j] = tone(turn(frequencies, i, points, j))
    return out


@kernel
def sum_tones(frequencies: Ints, values: Complexes, points: Words, out: Complexes) -> None:
    """The sum of the terms at each point, added in blocks so that rounding grows slowly."""
    for j in range(len(points)):
        total = 0j
        for start in range(0, len(values), 128):
            block = 0j
            for i in range(start, min(start + 128, len(values))):
                block += values[i] * tone(turn(frequencies, i, points, j))
            total += block
        out[j] = total


@kernel
def hash_terms(frequencies: Ints, steps: Words, counts: Ints, lead: int) -> Ints:
    """Each frequency's bin in the DFT over a lattice, or -1 if it falls between bins.

    Steps are given as `fractions`. The first bin along the first step is at phase `lead`, in 2^-63 turns.
    """
    out = np.zeros(len(frequencies), dtype=np.int64)
    for i in range(len(frequencies)):
        for r in range(len(counts)):
            count = np.uint64(counts[r])
            phase = turn(frequencies, i, steps, r) - np.uint64(0 if r else lead) * np.uint64(2)
            if abs(float(np.int64(phase * count))) > counts[r] * (2.0 * steps.shape[1] + 4):
                out[i] = -1
                break
            digit = high_product(phase + np.uint64(1 << 63) // count, count)
            out[i] = out[i] * counts[r] + np.int64(digit)
    return out


@kernel
def add_terms(table: Complexes, bins: Ints, frequencies: Ints, values: Complexes, shifts: Words) -> None:
    """Add each term to its row of a [bin][shift] table. Terms of bin -1 are left out."""
    for i in range(len(bins)):
        if bins[i] >= 0:
            for j in range(len(shifts)):
                table[bins[i], j] += values[i] * tone(turn(frequencies, i, shifts, j))


@kernel
def spread(table: Complexes, bins: Ints, tones: Complexes, values: Complexes) -> None:
    """`add_terms` with each term's tones at hand, as `tone_table` gives them."""
    for i in range(len(bins)):
        if bins[i] >= 0:
            for j in range(tones.shape[1]):
                table[bins[i], j] += values[i] * tones[i, j]


@kernel
def gather(table: Complexes, bins: Ints, tones: Complexes) -> Complexes:
    """The adjoint of `spread`: each term's tones against its row of the table."""
    out = np.zeros(len(bins), dtype=np.complex128)
    for i in range(len(bins)):
        if bins[i] >= 0:
            total = 0j
            for j in range(tones.shape[1]):
                total += table[bins[i], j] * tones[i, j].conjugate()
            out[i] = total
    return out

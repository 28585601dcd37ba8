"""Simulated annealing on a sparse spectrum or on gates, one variable or axis at a time."""

from __future__ import annotations

import math

import numpy as np

from sparsight.arrays import Array, Bits, Complexes, Floats, Ints
from sparsight.kernels.bits import scramble
from sparsight.kernels.compile import kernel


@kernel
def anneal(
    starts: Ints,
    terms: Array,
    frequencies: Array,
    sizes: Ints,
    roots: Complexes,
    tones: Complexes,
    temperatures: Floats,
    seed: int,
    best: Ints,
) -> float:
    """Raise the real part of the sum of `tones`, the terms' values at the start. Returns the rise.

    Axis `j` has `sizes[j]` symbols and is in `terms[starts[j]:starts[j + 1]]`, with `frequencies` beside
    them. `roots[q, k]` is `exp(2*pi*i*k/q)`. There is one sweep per temperature; at zero, it tries every
    symbol. `best`, given as zeros, takes the step on each axis from the start to the best point met.
    """
    steps = np.zeros(len(sizes), dtype=np.int64)
    turns = np.zeros(roots.shape[1], dtype=np.complex128)
    state = np.uint64(seed)
    rise = most = 0.0
    for temperature in temperatures:
        for j in range(len(sizes)):
            size = sizes[j]
            for attempt in range(1 if temperature > 0 else size * (size - 1) // 2):
                state = scramble(state)
                draw = np.int64(state & np.uint64(0xFFFFFF)) if temperature > 0 else attempt
                step = 1 + draw % (size - 1)
                for k in range(1, size):
                    turns[k] = roots[size, k * step % size]
                gain = 0.0
                for at in range(starts[j], starts[j + 1]):
                    tone = tones[terms[at]]
                    gain += (tone * turns[frequencies[at]]).real - tone.real
                chance = (np.int64(state >> np.uint64(24)) + 1) / (1 << 40)
                if gain > 0 or gain > temperature * math.log(chance):
                    for at in range(starts[j], starts[j + 1]):
                        tones[terms[at]] *= turns[frequencies[at]]
                    steps[j] = (steps[j] + step) % size
                    rise += gain
        if rise > most:
            most = rise
            for j in range(len(sizes)):
                best[j] = steps[j]
    return most


@kernel
def anneal_counts(
    starts: Ints,
    owners: Ints,
    wanted: Bits,
    levels: Floats,
    at_level: Ints,
    temperatures: Floats,
    seed: int,
    best: Bits,
) -> float:
    """Raise a sum of parts, each a function of how many of its literals hold. Returns the rise.

    Variable `j` is in the parts `owners[starts[j]:starts[j + 1]]`, with the `wanted` value beside each. Part
    `k` is `levels[at_level[k]]` at the start `best`, and its index moves by 1 with each of its literals.
    There is one sweep per temperature. `best` ends as the best point met.
    """
    point = best.copy()
    state = np.uint64(seed)
    rise = most = 0.0
    for temperature in temperatures:
        for j in range(len(point)):
            gain = 0.0
            for at in range(starts[j], starts[j + 1]):
                level = at_level[owners[at]]
                gain += levels[level + (-1 if point[j] == wanted[at] else 1)] - levels[level]
            state = scramble(state)
            chance = (np.int64(state >> np.uint64(24)) + 1) / (1 << 40)
            # A move that gains nothing is taken half the time, so that a sweep can cross a large gate.
            if gain > 0 or (gain > temperature * math.log(chance) and (gain < 0 or chance < 0.5)):
                for at in range(starts[j], starts[j + 1]):
                    at_level[owners[at]] += -1 if point[j] == wanted[at] else 1
                point[j] ^= 1
                rise += gain
        if rise > most:
            most = rise
            for j in range(len(point)):
                best[j] = point[j]
    return most

"""Random coordinates for a grid, in which every hash is plain subsampling.

A grid is a sum of cycles: 195 x 308 is one cycle of 60,060 points, and 1080 x 1920 is one of 17,280
and one of 120. A frame picks a random generator for each. A frequency's coordinate on a cycle is its
phase at that generator, in units of one over the cycle's order.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from sparsight.arrays import Ints
from sparsight.errors import InputError
from sparsight.kernels.locate import combine
from sparsight.solvers.fourier.factors import prime_factors
from sparsight.space.domain import MAX_AXIS, Grid

_MOST_AXES = 4096
"""A frame, and the shifts of one group, take memory that grows as the square of the axes."""
_SHEARED = 32
"""No hash uses more cycles than this, so the later generators need no mixing."""

_Cycle = tuple[tuple[int, int], ...]
"""Coprime prime powers, each with the axis that it divides."""


@dataclass(frozen=True, eq=False)
class Frame:
    grid: Grid
    shape: Ints
    orders: tuple[int, ...]
    generators: Ints
    """One point of the grid per cycle."""
    shears: Ints
    """How much of each later cycle's plain coordinate a cycle's coordinate takes in."""
    duals: Ints
    """The frequency of each plain coordinate."""


@lru_cache(maxsize=64)
def _cycles(shape: tuple[int, ...]) -> tuple[_Cycle, ...]:
    by_prime = defaultdict(list)
    for axis, size in enumerate(shape):
        for prime, count in Counter(prime_factors(size)).items():
            by_prime[prime].append((prime**count, axis))
    cycles: list[_Cycle] = []
    for powers in by_prime.values():
        at = 0
        for power, axis in sorted(powers, reverse=True):
            while at < len(cycles) and _order(cycles[at]) * power > MAX_AXIS:
                at += 1
            cycles += [()] * (at == len(cycles))
            cycles[at] += ((power, axis),)
            at += 1
    return tuple(sorted(cycles, key=_order, reverse=True)) or ((),)


def _order(cycle: _Cycle) -> int:
    return math.prod(power for power, _ in cycle)


@lru_cache(maxsize=64)
def cycle_orders(shape: tuple[int, ...]) -> tuple[int, ...]:
    """The orders of a grid's cycles, largest first.

    >>> cycle_orders((195, 308)), cycle_orders((1080, 1, 1920))
    ((60060,), (17280, 120))
    """
    if (axes := sum(size > 1 for size in shape)) > _MOST_AXES:
        raise InputError(f"Sparse Fourier methods take at most {_MOST_AXES:,} axes; got {axes:,}.")
    return tuple(map(_order, _cycles(shape)))


def random_frame(grid: Grid, rng: np.random.Generator) -> Frame:
    cycles, orders, shape = _cycles(grid.shape), cycle_orders(grid.shape), np.array(grid.shape)
    if len(cycles) > 1:
        cycles = tuple(sorted((cycles[at] for at in rng.permutation(len(cycles))), key=_order, reverse=True))
    generators, duals = np.zeros((2, len(cycles), len(shape)), dtype=np.int64)
    for at, (cycle, order) in enumerate(zip(cycles, orders, strict=True)):
        unit = 0
        while math.gcd(unit, order) != 1:
            unit = int(rng.integers(order))
        for power, axis in cycle:
            size = grid.shape[axis]
            rest = size // power
            generators[at, axis] = (int(generators[at, axis]) + unit * rest) % size
            inverse = pow(unit * rest * (order // power), -1, power)
            duals[at, axis] = (int(duals[at, axis]) + inverse * rest) % size
    sheared = min(_SHEARED, len(orders) - 1)
    shears = np.zeros((sheared, len(orders)), dtype=np.int64)
    if sheared:
        sizes = np.array(orders)
        common = np.gcd(sizes[:sheared, None], sizes)
        draws = np.triu(rng.integers(common), 1)
        shears = draws * (sizes[:sheared, None] // common)
        weights = draws * (sizes // common) + np.eye(sheared, len(orders), dtype=np.int64)
        generators[:sheared] = combine(weights, generators, shape)
    return Frame(grid, shape, orders, generators, shears, duals)

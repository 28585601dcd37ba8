"""Handing the shares of terms and gates to their subsets, and refusing beforehand what would be too much."""

from __future__ import annotations

import math

import numpy as np

from sparsight.algebra import gf2
from sparsight.analysis.indices import product_shares, share
from sparsight.analysis.term_variables import members, supports, used_variables
from sparsight.analysis.variance import split_variance
from sparsight.arrays import Array, Bits, Floats, Ints
from sparsight.errors import InputError
from sparsight.kernels.subsets import add_to_subsets
from sparsight.spectrum.expansion import CANCELLED
from sparsight.spectrum.gated import GatedSpectrum
from sparsight.spectrum.spectra import Spectrum, WalshSpectrum

MAX_VALUES = 10_000_000
MOST_VALUES = 1 << 30
"""The default of `max_values`, and its limit. More allow higher orders, and take memory in proportion."""
_STEPS_PER_VALUE = 200
"""The additions allowed for each of `max_values`: many terms may add to the same few sets."""
_LARGEST_EXPONENT = 900
"""A value is scaled by 2 to this power at most, which leaves room below the largest float."""

Block = tuple[Array, Floats]
"""Sets of one size, one per row, and their values."""


def spread(spectrum: WalshSpectrum, index: str, order: int, subject: str, limit: int) -> tuple[Block, ...]:
    """Give each term's and each gate's shares to its subsets, one size of subset at a time."""
    plain, products = spectrum.plain, spectrum.gates.as_products()
    degrees, used = plain.degrees, len(used_variables(spectrum))
    distinct, which = np.unique(degrees, return_inverse=True)
    highest = max(_highest_degree(distinct, index, order, subject, limit), int(products.sizes.max(initial=0)))
    sizes = range(1, min(order, highest) + 1)
    shares = [np.array([share(index, degree, size, order) for degree in distinct.tolist()]) for size in sizes]
    steps = [
        subset_count(np.append(degrees[row[which] != 0], products.sizes), size)
        for size, row in zip(sizes, shares, strict=True)
    ]
    bounds = [min(count, math.comb(used, size)) for size, count in zip(sizes, steps, strict=True)]
    if sum(steps) > _STEPS_PER_VALUE * max(limit, MAX_VALUES):
        raise InputError(
            f"{subject} would take {_count(sum(steps))} additions for up to {_count(sum(bounds))} values. "
            f"Use a lower order or spectrum.largest(count), or raise max_values to "
            f"{_count(sum(steps) // _STEPS_PER_VALUE + 1)}."
        )
    blocks: list[Block] = []
    room = limit
    for size, row, bound in zip(sizes, shares, bounds, strict=True):
        weights = plain.values * row[which]
        active = weights != 0
        items, counts, table = members(plain.locations[active]), degrees[active], weights[active, None]
        negated = None
        if len(products):
            negated = np.append(np.zeros(len(items), dtype=np.uint8), 1 - products.wanted)
            items, counts = np.append(items, products.variables), np.append(counts, products.sizes)
            table = np.vstack(
                [np.pad(table, ((0, 0), (0, size))), product_shares(products, index, size, order)]
            )
        block = sum_subsets(items, counts, table, size, min(bound, room), negated)
        if block is None:
            raise too_many(subject, sum(bounds), limit, "up to", highest)
        room -= len(block[1])
        blocks.append(block)
    return tuple(blocks)


def _highest_degree(degrees: Ints, index: str, order: int, subject: str, limit: int) -> int:
    """That of the terms that count, unless one such term alone is too much."""
    if index == "banzhaf":
        highest = int(degrees[degrees <= order].max(initial=0))
        if highest > _LARGEST_EXPONENT:
            raise InputError(
                f"{subject} would overflow: a term of degree {highest} is scaled by 2^{highest}."
            )
        return highest
    highest = int(degrees.max(initial=0))
    size = min(order, highest // 2)
    size -= index == "shapley" and (highest - size) % 2
    if size > 0 and (fewest := math.comb(highest, size)) > limit:
        raise too_many(subject, 1 << highest if index == "moebius" else fewest, limit, "at least", highest)
    return highest


def sobol_blocks(spectrum: Spectrum, order: int, subject: str, limit: int) -> tuple[Block, ...]:
    """Each set's share of the variance. With gates, its coefficient comes from its Banzhaf index."""
    split = split_variance(spectrum)
    if isinstance(spectrum, GatedSpectrum):
        shared = [
            (sets, split.shares_of(np.ldexp(values, -sets.shape[1])))
            for sets, values in spread(spectrum, "banzhaf", order, subject, limit)
        ]
        return tuple((sets[shares > 0], shares[shares > 0]) for sets, shares in shared)
    rows = supports(spectrum)
    degrees = gf2.weights(rows)
    sizes = [size for size in np.unique(degrees).tolist() if 1 <= size <= order]
    blocks = tuple(
        merged(members(rows[degrees == t]).reshape(-1, t), split.shares_of(spectrum.values[degrees == t]))
        for t in sizes
    )
    if (count := sum(len(values) for _, values in blocks)) > limit:
        raise too_many(subject, count, limit, "all", sizes[-1])
    return blocks


def merged(sets: Array, values: Floats) -> Block:
    """A block in which equal sets have been added up."""
    count, size = sets.shape
    block = sum_subsets(sets.ravel(), np.full(count, size), values[:, None], size, count)
    assert block is not None
    return block


def sum_subsets(
    items: Array, sizes: Ints, weights: Floats, size: int, room: int, negated: Bits | None = None
) -> Block | None:
    """What the sets give to each subset of this size, as in `add_to_subsets`. None if over `room` subsets."""
    slots = np.zeros(2 << room.bit_length(), dtype=np.int32)
    sets, sums = np.empty((room, size), dtype=np.int32), np.zeros((room, 2))
    keys, flags = np.empty(room, dtype=np.uint64), np.zeros(0, np.uint8) if negated is None else negated
    items, weights = items.astype(np.int32, copy=False), np.ascontiguousarray(weights)
    count = add_to_subsets(items, flags, sizes, weights, slots, keys, sets, sums)
    if count < 0:
        return None
    kept = np.flatnonzero(np.abs(sums[:count, 0]) > CANCELLED * sums[:count, 1])
    return sets[kept], sums[kept, 0]


def subset_count(degrees: Ints, size: int) -> int:
    """The subsets of this size that sets of these degrees have, counted with repeats."""
    counts = np.bincount(degrees).tolist()
    return sum(count * math.comb(degree, size) for degree, count in enumerate(counts) if count)


def too_many(subject: str, size: int, limit: int, bound: str, degree: int) -> InputError:
    return InputError(
        f"{subject} would come to {bound} {_count(size)} values, from terms of degree up to {degree}, and "
        f"max_values is {limit:,}. Use interactions of a low order or spectrum.largest(count), or raise it."
    )


def _count(number: int) -> str:
    return f"{number:,}" if number < 10**19 else f"10^{int(math.log10(number))}"

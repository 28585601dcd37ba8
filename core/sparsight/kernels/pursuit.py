"""Weighing terms against noisy bins."""

from __future__ import annotations

import math

import numpy as np

from sparsight.arrays import Floats, Ints, Words
from sparsight.kernels.bits import dot
from sparsight.kernels.compile import kernel

_CROWDING = 3.0
"""The price, in nats, of putting a bin's energy down to unknown terms instead of noise."""
_REWEIGHTINGS = 4
_CANCELLATION = 1e-14
"""A difference of energies is unreliable below this share of them."""


@kernel
def gather(table: Floats, basis: Words, shifts: Words, masks: Words, out: Floats) -> None:
    """Add to `out` each term's bin, summed over the shifts with its signs: the adjoint of `add_terms`."""
    for k in range(len(masks)):
        index = 0
        for r in range(len(basis)):
            index |= dot(masks, k, basis, r) << r
        row, total = table[index], 0.0
        for p in range(len(shifts)):
            total += -row[p] if dot(masks, k, shifts, p) else row[p]
        out[k] += total


@kernel
def surprise(energy: float, width: int, floor: float, share: float) -> tuple[float, float]:
    """A bin's negative log-likelihood, and the variance of its entries that gives it.

    The bin holds noise of variance `floor`, or unknown terms too, whichever explains `energy` better.
    Only `share` of its `width` entries are independent.
    """
    quiet = 0.5 * share * energy / floor
    if energy > width * floor:
        crowded = 0.5 * share * width * (1 + math.log(energy / (width * floor))) + _CROWDING
        if crowded < quiet:
            return crowded, energy / width
    return quiet, floor


@kernel
def sweep(
    cells: Floats, rows: Words, layout: Ints, scales: Floats, masks: Words, terms: Floats, commit: bool
) -> float:
    """Refit each term in turn to its bin of every group, and keep it if it is worth its price.

    Group `g` has `layout[g] = (first cell, first basis row, first shift row, end row)` and
    `scales[g] = (floor, share, most gain)`. A row of `terms` is `(value, price, gain, precision)`: the gain
    is the surprise that the term removes, and a term that is not kept has value 0. Without `commit`, only
    gains and precisions change. Returns the fall in surprise.
    """
    groups = len(layout)
    signs = np.empty(len(rows))
    starts = np.empty(groups, dtype=np.int64)
    energies, sums = np.empty(groups), np.empty(groups)
    fall = 0.0
    for k in range(len(masks)):
        for g in range(groups):
            index, first, end = 0, layout[g, 2], layout[g, 3]
            for r in range(layout[g, 1], first):
                index |= dot(masks, k, rows, r) << (r - layout[g, 1])
            start = layout[g, 0] + index * (end - first) - first
            energy, total = 0.0, 0.0
            for p in range(first, end):
                signs[p] = 1.0 - 2.0 * dot(masks, k, rows, p)
                energy += cells[start + p] ** 2
                total += cells[start + p] * signs[p]
            starts[g], energies[g], sums[g] = start, energy, total
        value, step, precision = terms[k, 0], 0.0, 0.0
        for attempt in range(_REWEIGHTINGS):
            pull, precision = 0.0, 0.0
            for g in range(groups):
                width = layout[g, 3] - layout[g, 2]
                # A new term starts from the bins that it explains best on their own.
                trial = sums[g] / width if attempt == 0 and value == 0 else step
                left = max(energies[g] + trial * (trial * width - 2 * sums[g]), _CANCELLATION * energies[g])
                weight = scales[g, 1] / surprise(left, width, scales[g, 0], scales[g, 1])[1]
                pull += weight * sums[g]
                precision += weight * width
            step = pull / precision
        gain, saved = 0.0, 0.0
        for g in range(groups):
            width, floor, share = layout[g, 3] - layout[g, 2], scales[g, 0], scales[g, 1]
            left = max(energies[g] + step * (step * width - 2 * sums[g]), _CANCELLATION * energies[g])
            after = surprise(left, width, floor, share)[0]
            without = surprise(energies[g] + value * (value * width + 2 * sums[g]), width, floor, share)[0]
            gain += min(without - after, scales[g, 2])
            saved += surprise(energies[g], width, floor, share)[0] - after
        terms[k, 2], terms[k, 3] = gain, precision
        if gain < terms[k, 1]:
            step, saved = -value, 0.0
        if commit and step != 0:
            terms[k, 0] = value + step
            fall += saved
            for g in range(groups):
                for p in range(layout[g, 2], layout[g, 3]):
                    cells[starts[g] + p] -= step * signs[p]
    return fall

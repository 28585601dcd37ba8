"""Deducing the values at failed points from the bins that should be empty.

A wrong guess at a hole lights every bin of its coset. The right guess leaves the empty bins at zero,
so it is the one that makes the table sparsest. That is found by reweighted least squares (Daubechies,
DeVore, Fornasier and Güntürk, 2010): minimise the weighted squares of the entries over the holes, with
weights near 1 for the entries that are small at present and near 0 for the others, and repeat. Where
too few bins are empty this ends in a robust guess, and the bins stay occupied.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from sparsight.arrays import Flags, Floats
from sparsight.solvers.walsh.groups import Group, bin_tolerance, level_holes, swap_domain

_MOST_PASSES = 40
"""A filling that succeeds takes 10 to 25 passes. More would be spent on those that do not."""
_STEPS_PER_PASS = 4
"""Of conjugate gradients. The weights change with each pass, so an exact solve is wasted."""
_WIDTH, _INERTIA = 3.0, 6.0
"""The square of an entry that counts as small is this many times that of the smallest entries, plus this
many times that of the last move. With less the weights close in before all holes have moved, and with
more they never do. Tried from 1 to 36 and from 0 to 40, on 32 to 1,024 bins."""
_STILL = 1e-4
"""A column whose squared move is below this share of a small entry's square has gone as far as it will."""
_WIDE = 8
"""From this many shifts on, a group's columns say together which bins are empty."""


def fillable_load(failing: float) -> float:
    """The most terms to a bin at which holes can be filled, if this share of the points fails.

    The occupied share follows the curve of Donoho and Tanner for sparse recovery, to within 0.04.

    >>> round(fillable_load(1 / 30), 1)
    1.4
    """
    return -math.log1p(-((1 - math.sqrt(min(failing, 0.75))) ** 1.4)) if failing else math.inf


def fill_holes(groups: Iterable[Group], rounding: float) -> None:
    """Guess the groups' holes afresh. Narrow groups of one size are filled side by side, for speed."""
    batches: dict[Group | int, list[Group]] = defaultdict(list)
    for group in groups:
        if group.holes.any():
            batches[group if len(group.shifts) >= _WIDE else group.bins].append(group)
    for key, batch in batches.items():
        table, holes = (
            np.hstack([group.table for group in batch]),
            np.hstack([group.holes for group in batch]),
        )
        table = sparsest_filling(table, holes, bin_tolerance(rounding, len(table)), jointly=key is batch[0])
        edges = np.cumsum([len(group.shifts) for group in batch])[:-1]
        for group, part in zip(batch, np.hsplit(table, edges), strict=True):
            group.table[:] = part


def sparsest_filling(table: Floats, holes: Flags, tolerance: float, *, jointly: bool = False) -> Floats:
    """The table with the values at its holes that empty the most bins: the same ones, if `jointly`."""
    table = level_holes(table, holes)
    unit = float(np.abs(table).max())
    if unit <= tolerance:
        return table
    table /= unit
    zero, counts = (tolerance / unit) ** 2, holes.sum(axis=0)
    # Any `h` entries can be made zero with `h` holes, so what is small is judged further up the ranks.
    ranks = np.minimum(len(table) - 1, 2 * counts + 1)
    moves, moving = np.mean(table**2, axis=0) * counts / len(table), np.flatnonzero(counts)
    for _ in range(_MOST_PASSES):
        part = table[:, moving]
        if jointly:
            squares = np.median(table**2, axis=1, keepdims=True)
            smallest = np.sort(squares[:, 0])[min(len(table) - 1, int(counts.mean()))]
        else:
            squares = part**2
            smallest = np.sort(squares, axis=0)[ranks[moving], np.arange(len(moving))]
        small = _WIDTH * smallest + (0 if jointly else _INERTIA) * moves[moving] + zero
        move = _descend(part, holes[:, moving], (small / (small + squares)) ** 2)
        table[:, moving] += move
        moves[moving] = np.mean(move**2, axis=0)
        still = moves[moving] <= _STILL * (smallest + zero)
        # Jointly, a column's weights go on changing for as long as another moves.
        moving = moving[~(still & (still.all() or not jointly))]
        if not len(moving):
            break
    return table * unit


def _descend(table: Floats, holes: Flags, weights: Floats) -> Floats:
    """A change at the holes that lowers the weighted squares: conjugate gradients, each column its own."""
    move, direction, before = np.zeros_like(table), np.zeros_like(table), np.ones(table.shape[1])
    tiny = np.finfo(np.float64).tiny
    for _ in range(_STEPS_PER_PASS):
        slope = swap_domain(weights * (table + move)) * holes
        size = np.sum(slope**2, axis=0)
        # The direction is kept at the points, where rounding cannot spread it beyond the holes.
        direction, before = slope + np.minimum(size, before) / before * direction, size + tiny
        change = swap_domain(direction)
        move -= np.sum(slope * direction, axis=0) / (np.sum(weights * change**2, axis=0) + tiny) * change
    return move

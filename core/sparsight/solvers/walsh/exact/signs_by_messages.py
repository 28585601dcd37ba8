"""The signs of a window's terms at one shift, whatever their values: half a query a term.

The bins of several cosets are linear equations in the unknown signs, as in weighing coins. Approximate
message passing (Donoho, Maleki and Montanari, 2009) solves them. It keeps a soft guess at each signed
value. Adding a term's share of the misfit to its guess gives the truth plus normal noise, whose deviation
the misfit shows, and `value * tanh(value * that / deviation^2)` is the next guess. For equal values the
noise collapses to nothing from 0.49 equations a term on, and for unequal ones sooner. A failed point is
one equation fewer, and terms that the window missed are a little noise that stays.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.sparse import csr_array

from sparsight.arrays import Array, Flags, Floats
from sparsight.kernels.bits import products
from sparsight.solvers.walsh.exact.residual import Order
from sparsight.solvers.walsh.exact.window import Window
from sparsight.solvers.walsh.groups import Group, swap_domain

_POINTS_PER_TERM = 0.5
_POINTS_PER_ROOT = 2.0
"""The threshold, and a margin in roots of the terms. A shift that still fails is topped up alone."""
_FEWEST_COSETS = 10
"""A term's noise is a sum over its cosets, and has to be nearly normal. Each coset costs time."""
_GROWTH = 0.15
"""A top-up, as a share of the first purchase. It is for a few shifts, so it may as well be ample."""
_MOST_STEPS = 80
"""A shift that needs more is so near the threshold that a top-up is the quicker way."""
_STILL = 1e-4
"""A shift is done when its guesses move by less than this share of its noise's variance."""
_STRIDE = 0.85
"""The share of the way to the next guess that a step goes. With whole steps, 10,000 terms often swing between
two wrong guesses, and their top-ups add a sixth to the queries. Shorter ones only take longer."""
_FALL, _PATIENCE = 0.95, 8
"""A shift is also done when its noise's variance has not fallen to this share in so many steps. A few terms
that the window got wrong keep it from ever being still."""
_CACHED_ENTRIES, _FEWEST_SIDE_BY_SIDE = 1 << 16, 8
"""Shifts are solved a few at a time, so that their guesses stay in the processor's cache. With fewer side by
side, reading the sparse matrix would take the longer."""
_SURE = 4.0
"""The log of the odds that a sign needs. A wrong one leaves two terms for later, an unsure one just one."""


def points_per_shift(terms: float, failing: float) -> float:
    return (_POINTS_PER_TERM * terms + _POINTS_PER_ROOT * math.sqrt(terms) + 2) / max(0.1, 1 - failing)


class SignsByMessages:
    """Reads each shift from all the cosets that have been bought for it."""

    def __init__(self, window: Window) -> None:
        self._window = window
        self._points = points_per_shift(len(window.values), window.failing)
        self._bins = 1 << max(0, int(self._points / _FEWEST_COSETS).bit_length() - 1)
        self._orders: list[Order] = []
        self._tables: list[Floats] = []
        self._holes: list[Flags] = []

    def orders(self) -> list[Order]:
        """The window's cosets to buy at each shift that is still open."""
        window, count = self._window, math.ceil(self._points * (_GROWTH if self._orders else 1) / self._bins)
        return [(window.new_group(self._bins), window.random_shifts(1)) for _ in range(count)]

    def keep(self, shifts: Flags) -> None:
        """Keep the answers of the shifts that stay open. With none, start afresh."""
        self._tables = [table[:, shifts] for table in self._tables if shifts.any()]
        self._holes = [holes[:, shifts] for holes in self._holes if shifts.any()]
        self._orders = self._orders if shifts.any() else []

    def read(self, orders: list[Order], bought: list[Group]) -> Array:
        """Each term's sign at each shift, or 0 where it is not sure."""
        self._orders += orders
        self._tables += [group.table for group in bought]
        self._holes += [group.holes for group in bought]
        masks, values, cosets = self._window.masks, self._window.values, len(self._orders)
        # Row `bin * cosets + coset`, so that all cosets are transformed side by side.
        places = np.stack([group.bins_of(masks) for group, _ in self._orders], axis=1) * cosets + np.arange(
            cosets
        )
        entries = 1.0 - 2.0 * products(masks, np.concatenate([shift for _, shift in self._orders]))
        shape = len(values), self._bins * cosets
        matrix = csr_array(
            (entries.ravel(), places.ravel(), np.arange(len(values) + 1) * cosets), shape=shape
        )
        unit = float(np.abs(values).max())
        sizes = np.abs(values[:, None]) / unit
        tables, holes = np.stack(self._tables, axis=1) / unit, np.stack(self._holes, axis=1)
        width = max(_FEWEST_SIDE_BY_SIDE, _CACHED_ENTRIES // len(values))
        parts = [
            _pass_messages(matrix, sizes, tables[..., at : at + width], holes[..., at : at + width])
            for at in range(0, tables.shape[2], width)
        ]
        seen, noise = (np.concatenate(each, axis=-1) for each in zip(*parts, strict=True))
        # Two equal terms with one prefix pass for one of twice the size, and give 0 at half of the shifts.
        sure = (2 * sizes * np.abs(seen) > _SURE * noise**2) & (np.abs(seen) > sizes / 4)
        return (np.sign(seen * np.sign(values[:, None])) * sure).astype(np.int8)


def _pass_messages(matrix: csr_array, sizes: Floats, tables: Floats, holes: Flags) -> tuple[Floats, Floats]:
    """Each term's signed value plus noise, as (terms, shifts), and the noise's deviation at each shift.

    `tables` and `holes` are (bins, cosets, shifts), and `matrix` is (terms, bins * cosets).
    """
    bins, _, shifts = tables.shape
    all_seen, all_noise = np.zeros((len(sizes), shifts)), np.zeros(shifts)
    guess, echo, live = np.zeros_like(all_seen), np.zeros((matrix.shape[1], shifts)), np.arange(shifts)
    tables, points = tables.reshape(-1, shifts), np.maximum(1, (~holes).sum(axis=(0, 1)))
    transposed, energy = matrix.T, np.sum(sizes**2)
    lowest, idle = np.full(shifts, np.inf), np.zeros(shifts, dtype=np.int64)
    for step in range(_MOST_STEPS):
        misfit = tables - transposed @ guess
        if holes.any():
            at_points = swap_domain(misfit.reshape(bins, -1)) * ~holes.reshape(bins, -1)
            misfit = swap_domain(at_points).reshape(misfit.shape)
        misfit += echo
        seen = matrix @ (misfit * (bins / points))
        seen += guess
        variance = _squares(misfit) * bins / points**2 + 1e-60
        mean = seen / variance
        mean *= sizes
        np.tanh(mean, out=mean)
        mean *= sizes
        # The part of the misfit that the new guess will have fitted, which must not count as progress.
        echo = misfit * (np.maximum(0, energy - _squares(mean)) / variance / points)
        move = np.subtract(mean, guess, out=mean)
        guess += _STRIDE * move if step else move
        fell = variance < _FALL * lowest
        lowest, idle = np.where(fell, variance, lowest), np.where(fell, 0, idle + 1)
        moving = (_squares(move) > _STILL * variance * len(sizes)) & (idle < _PATIENCE)
        moving &= step + 1 < _MOST_STEPS
        if not moving.all():
            all_seen[:, live[~moving]], all_noise[live[~moving]] = seen[:, ~moving], variance[~moving] ** 0.5
            state = guess, echo, tables, holes, points, lowest, idle, live
            guess, echo, tables, holes, points, lowest, idle, live = (
                each.compress(moving, axis=-1) for each in state
            )
        if not len(live):
            break
    return all_seen, all_noise


def _squares(columns: Floats) -> Floats:
    return np.einsum("ij,ij->j", columns, columns)

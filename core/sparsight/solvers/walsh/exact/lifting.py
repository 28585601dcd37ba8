"""Locating many terms to a bin: learn their values in a window, then lift them out of it.

A window of some 2 log2(k) variables tells `k` terms apart, and gives each its value and its prefix for
about three queries. What remains is each term's parity with the locating rows. Moving the window by a row
changes the sign of the terms whose parity with it is 1. With values and prefixes known, those signs are
the only unknowns, one bit a term, and an answer holds many bits. So one query serves up to 20 terms where
values are distinct, and nearly 2 where they are equal. All rows are bought in one round.

Terms that share a prefix or whose signs stay unsure are left, as a function with far fewer terms.
"""

from __future__ import annotations

import math

import numpy as np

from sparsight.arrays import Array, Words
from sparsight.kernels.bits import products
from sparsight.run.session import Asking
from sparsight.solvers.walsh.exact import window_by_matching, window_by_thresholding
from sparsight.solvers.walsh.exact.counting import RARE_REPEATS, repeat_chance
from sparsight.solvers.walsh.exact.locating import Locator, raised, row_count, too_low
from sparsight.solvers.walsh.exact.residual import Order, Residual
from sparsight.solvers.walsh.exact.signs_by_messages import SignsByMessages, points_per_shift
from sparsight.solvers.walsh.exact.signs_by_sums import SignsBySums
from sparsight.solvers.walsh.exact.window import Window
from sparsight.solvers.walsh.groups import swap_domain

_ROUNDS = 10
"""A lift is worth nothing if cut short. It takes 2 to 7 rounds, and the peel needs 3 for what is left."""
_MOST_LIFTS, _MOST_FAILURES = 8, 2
"""Each lift leaves a tenth or less, so more of them mean that something else is wrong. The first failure
may be that of matching values that repeat after all."""
_MOST_PURCHASES = 7
"""For one shift. The first three may fail half of the time, and a shift never read loses every term."""
_GOOD_SHARE = 0.8
"""A shift is bought again if it reads less than this share of the terms that the best shift reads.
Good shifts differ by the few bins that a shared prefix spoils, and a failed one reads next to nothing."""
_LEFT_OVER = 1 / 16
"""About the share of the terms that a lift leaves, at most. The group that counts them is sized for it."""
_FALSE_MATCHES = 0.02
"""Values count as distinct if no larger share of them equals one in another bin by chance."""
_SHOWING = 0.25
"""Terms in general position show at half of the points or more. Those of a subspace may at very few."""
_TYPICAL_LOAD, _TYPICAL_WINDOW = 12, 14
"""For the estimate alone: the terms to a bin where values are distinct, and the bits of a window."""


class Lifter:
    """Lifts for as long as that finds most of the terms that are left."""

    def __init__(self, residual: Residual) -> None:
        self._residual = residual
        self._lifts = 0
        self._failures = 0

    def cost(self, terms: float, degree: int | None) -> float:
        """About how many queries a lift takes, with what it leaves. Infinite if it cannot be done."""
        residual, n = self._residual, self._residual.domain.n
        worn = self._lifts == _MOST_LIFTS or self._failures == _MOST_FAILURES
        if worn or not residual.thin or residual.session.rounds_left < _ROUNDS or self._seldom_shows():
            return math.inf
        window = (window_by_matching if self._matches(terms) else window_by_thresholding).cost(
            residual, terms
        )
        per_row = points_per_shift(terms, residual.failing)
        if self._distinct(terms):
            per_row = 1 + terms / _TYPICAL_LOAD * (1.5 if residual.failing else 1)
        return (1 + _LEFT_OVER) * (window + per_row * row_count(n, min(n, _TYPICAL_WINDOW), degree))

    def step(self, terms: float, degree: int | None) -> Asking[int | None]:
        """Lift about this many terms, starting from a degree, and return the degree that it took."""
        residual = self._residual
        residual.session.report("window")
        if self._matches(terms):
            around = None if self._lifts else residual.largest_thin()
            window = yield from window_by_matching.learn_window(residual, terms, around)
        else:
            window = yield from window_by_thresholding.learn_window(residual, terms)
        self._lifts, found = self._lifts + 1, 0
        if window.is_empty() and len(window.values):
            residual.session.report("lift")
            found, degree = yield from _lift(window, degree)
        self._failures += 2 * found <= len(window.values)
        return degree

    def _seldom_shows(self) -> bool:
        """Whether what is left is zero at most points, which then say next to nothing of its signs."""
        group = self._residual.largest_thin()
        at_points = swap_domain(group.table)[~group.holes] * math.sqrt(group.bins)
        return bool(
            np.count_nonzero(np.abs(at_points) > 8 * self._residual.rounding) < _SHOWING * len(at_points)
        )

    def _distinct(self, terms: float) -> bool:
        """Whether no values repeat in the counting group, and they have the digits to be told apart."""
        residual, group = self._residual, self._residual.largest_thin()
        sizes = np.abs(group.table[residual.occupied(group), 0])
        if self._failures or not len(sizes):
            return False
        # A hole that is not filled yet repeats its error in the bins that should be empty.
        few_repeats = repeat_chance(residual) < (
            RARE_REPEATS if group.holes.any() else _FALSE_MATCHES / terms
        )
        return few_repeats and terms * residual.rounding < _FALSE_MATCHES * float(np.median(sizes))

    def _matches(self, terms: float) -> bool:
        return self._distinct(terms) and window_by_matching.cost(self._residual, terms) < math.inf


def _lift(window: Window, degree: int | None) -> Asking[tuple[int, int | None]]:
    """Make a window's terms known in the whole cube. Returns how many were, and the degree that it took."""
    residual, terms = window.outer, len(window.values)
    locator = Locator(residual.domain.n, window.basis)
    rows = locator.rows_for(degree)
    reader = SignsBySums.tried(window, len(rows)) or SignsByMessages(window)
    # Terms that cancel in the window, and those lifted wrongly, show only outside it.
    witness = residual.new_group(max(4, _LEFT_OVER * terms))
    signs = yield from _read_signs(window, reader, rows, [(witness, residual.random_shifts(3))])
    residual.keep([witness])
    residual.thin.append(witness)
    while True:
        read = np.flatnonzero(signs.all(axis=1))
        masks, found = locator.locate(
            window.masks[read, 0].astype(np.int64), (signs[read] < 0).astype(np.uint8)
        )
        if not locator.degree or not too_low(locator.degree, found.sum(), (~found).sum()):
            break
        degree = raised(locator.degree, some_located=bool(found.any()))
        rows = locator.rows_for(degree if residual.session.rounds_left > _ROUNDS / 2 else None)
        signs = np.hstack([signs, (yield from _read_signs(window, reader, rows, []))])
    masks = masks[found]
    residual.add(masks, window.values[read[found]] * (1.0 - 2.0 * products(masks, window.origin)[:, 0]))
    return len(masks), locator.degree


def _read_signs(
    window: Window, reader: SignsBySums | SignsByMessages, rows: Words, also: list[Order]
) -> Asking[Array]:
    """Each term's sign when the window is moved by each row, or 0. The first round `also` buys others."""
    signs, unread = np.zeros((len(window.values), len(rows)), dtype=np.int8), np.arange(len(rows))
    if also and not len(rows):
        yield from window.outer.sample(also)
    purchases = 0
    while len(unread):
        orders = reader.orders()
        moved = [window.order(*order, rows[unread]) for order in orders]
        yield from window.outer.sample(moved + also)
        read = reader.read(orders, [group for group, _ in moved])
        signs[:, unread] = np.where(read != 0, read, signs[:, unread])
        shares, purchases, also = (signs != 0).mean(axis=0), purchases + 1, []
        again = shares[unread] < _GOOD_SHARE * max(shares.max(), 0.5)
        again &= purchases < _MOST_PURCHASES and window.session.rounds_left > 2
        reader.keep(again)
        unread = unread[again]
    return signs

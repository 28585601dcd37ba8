"""Counting the terms that are left, from the share of empty bins: about `exp(-left / bins)`.

Equal values cancel, so more bins look empty than are. That is allowed for by the chance that two bins
show the same magnitude, and kept small by more shifts. Where points fail, each shift's holes must be
filled before any bin looks empty, so the group keeps one shift and takes more bins.
"""

from __future__ import annotations

import math

import numpy as np

from sparsight.algebra import gf2
from sparsight.arrays import Floats, Ints
from sparsight.numerics.noise_floor import is_floor, noise_level, outliers
from sparsight.run.session import Asking
from sparsight.solvers.walsh.exact.residual import OutOfReach, Residual
from sparsight.solvers.walsh.gap_filling import filled_to_floor
from sparsight.solvers.walsh.groups import Group, swap_domain
from sparsight.space.patterns import Cosets

_SHIFTS_AGAINST_CANCELLING = 3
"""Two equal terms then cancel in one bin of eight. Each more shift halves that, and costs as many queries."""
_FEWEST_EMPTY = 4
"""They give the count to about 12%. Doubling the bins would give it to 5%, which saves less than it costs."""
RARE_REPEATS = 0.004
"""Below this chance of equal magnitudes, terms so seldom cancel that one shift is enough."""


def terms_left(residual: Residual) -> float:
    """The likeliest number of unknown terms, given the thin groups. Infinite if no bin is empty."""
    groups = residual.thin
    # A group whose holes cannot be filled yet looks full, whatever it holds.
    legible = [group for group in groups if not (group.holes.any() and residual.occupied(group).all())]
    if any(residual.occupied(group).any() for group in legible):
        groups = legible
    bins = np.array([group.bins for group in groups])
    full = np.array([residual.occupied(group).sum() for group in groups])
    if (full == bins).all():
        return math.inf
    if not full.any():
        return 0.0
    counts = full.max() * 1.04 ** np.arange(int(math.log(24 * bins.max() / full.max(), 1.04)))
    # If all terms are equal, bins of a few terms repeat their magnitude with a chance of about 1 / 2.2.
    equal = min(1.0, math.sqrt(2.2 * repeat_chance(residual)))
    shifts = np.array([len(group.shifts) for group in groups])
    empty = np.clip(_empty_share(counts[:, None] / bins, shifts, equal), 1e-9, 1 - 1e-9)
    return float(counts[np.argmax((full * np.log1p(-empty) + (bins - full) * np.log(empty)).sum(axis=1))])


def _empty_share(loads: Floats, shifts: Ints, equal: float) -> Floats:
    """The bins that hold no term, and those whose terms cancel in pairs at every shift.

    `equal` is about the chance that two terms have the same magnitude.
    """
    share = poisson = np.exp(-loads)
    for pairs in range(1, 16):
        poisson = poisson * loads**2 / (2 * pairs * (2 * pairs - 1))
        share = share + poisson * equal**pairs * (math.comb(2 * pairs, pairs) / 4**pairs) ** shifts
    return share


def repeat_chance(residual: Residual, group: Group | None = None) -> float:
    """How often two occupied bins show the same magnitude: high for cuts, zero for continuous values.

    The group is the largest thin one, unless given.
    """
    group = group or residual.largest_thin()
    tolerance = 2 * residual.tolerance(group)
    sizes: Floats = np.sort(np.abs(group.table[:, 0]))
    sizes = sizes[sizes > tolerance]
    runs = np.diff(np.flatnonzero(np.concatenate([[True], np.diff(sizes) > tolerance, [True]])))
    return float((runs * (runs - 1)).sum() / max(1, len(sizes) * (len(sizes) - 1)))


class Counter:
    """A thin group that doubles, keeping its samples, until enough of its bins are empty."""

    def __init__(self, residual: Residual, group: Group) -> None:
        self.residual = residual
        self.group = group
        self._levels: dict[int, float] = {}
        """The noise level that the bins suggested, by the number of bins."""

    @property
    def shifts_wanted(self) -> int:
        repeats = not self.residual.failing and repeat_chance(self.residual, self.group) > RARE_REPEATS
        return max(len(self.group.shifts), _SHIFTS_AGAINST_CANCELLING if repeats else 1)

    @property
    def empty_bins(self) -> int:
        return self.group.bins - int(self.residual.occupied(self.group).sum())

    @property
    def settled(self) -> bool:
        """Whether enough bins are empty to count by: the likelier that terms cancel, the more it takes."""
        shifts, needed = len(self.group.shifts), _FEWEST_EMPTY
        if shifts > 1 or repeat_chance(self.residual, self.group) > RARE_REPEATS:
            needed = max(needed, self.group.bins // (16 if shifts > 1 else 3))
        # Bins only just too large to be empty mean that the others are empty by luck, in a faint floor.
        sizes, zero = np.abs(self.group.table).max(axis=1), self.residual.tolerance(self.group)
        clear = ((sizes > 2 * zero) & (sizes <= 8 * zero)).sum() <= 1 + self.empty_bins / 10
        return shifts == self.shifts_wanted and self.empty_bins >= needed and bool(clear)

    def faint_floor(self) -> float:
        """The level per answer of whatever the empty bins hold, or else of a normal floor. Or 0."""
        if not self.settled:
            entries = self.group.table[:, 0]
            return noise_level(entries, self.group.bins) if is_floor(entries) else 0.0
        return noise_level(self.group.table[~self.residual.occupied(self.group)], self.group.bins)

    def count(self, most_queries: float, *, until_floor: int) -> Asking[None]:
        """Grow until settled, or as far as the queries and rounds allow.

        From `until_floor` bins on, it also stops once the bins show a few terms over a steady floor.
        """
        while not self.settled and self.residual.session.rounds_left > 1:
            bins, empty = self.group.bins, self.empty_bins
            room = math.floor(math.log2(max(most_queries, 1) / (bins * self.shifts_wanted)))
            if empty >= _FEWEST_EMPTY and self.shifts_wanted > len(self.group.shifts):
                yield from self._grow(0)
            elif room < 1 or (bins >= until_floor and self.floor()):
                return
            else:
                # The bins double, or quadruple while they are few and all full, or as the rounds demand.
                hurry = math.ceil(room / max(1, self.residual.session.rounds_left - 2))
                yield from self._grow(
                    min(room, max(hurry, 1 if empty or bins >= 1024 or self.residual.failing else 2))
                )

    def floor(self) -> float:
        """The level of a floor that terms stand out of, and that four times the bins did not lower. Or 0."""
        entries, holes, bins = self.group.table[:, 0], self.group.holes[:, 0], self.group.bins
        if holes.any():
            points = filled_to_floor(swap_domain(entries[:, None]).ravel(), holes)
            entries = swap_domain(points[:, None]).ravel()
        level = noise_level(entries, bins)
        earlier = [level for size, level in self._levels.items() if 64 <= size <= bins // 4]
        steady = bool(earlier) and level > 0.8 * earlier[-1]
        return level if steady and is_floor(entries) and outliers(entries[1:]).any() else 0.0

    def _grow(self, bits: int) -> Asking[None]:
        """Multiply the bins by `2^bits`, and add the shifts that repeated values call for."""
        residual, old, session = self.residual, self.group, self.residual.session
        self._levels[old.bins] = noise_level(old.table[:, 0], old.bins)
        n = residual.domain.n
        basis = gf2.completed(session.rng, old.basis, min(n, len(old.basis) + bits), n)
        extra = residual.random_shifts(self.shifts_wanted - len(old.shifts))
        # Only the new cosets go out, so that they reach the oracle as patterns.
        spread = Cosets(old.domain, basis[len(old.basis) :], old.shifts).rows()
        fresh = spread[np.arange(len(spread)) % (len(spread) // len(old.shifts)) > 0]
        patterns = old.pattern(fresh), Cosets(old.domain, basis, extra)
        if residual.session.rounds_left < 1 or not session.affords(*patterns):
            raise OutOfReach
        self.group, shifts = Group.empty(old.domain, basis), np.concatenate([old.shifts, extra])
        *_, answers = yield from session.ask(*patterns, self.group.pattern(shifts))
        residual.groups.remove(old)
        residual.thin[residual.thin.index(old)] = self.group
        residual.take(self.group, shifts, answers)

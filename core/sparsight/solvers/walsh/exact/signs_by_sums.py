"""The signs of a window's terms at one shift, where values are distinct: one entry gives a whole bin's.

A bin shows `±a[1] ± ... ± a[t]` with the values known, so its signs are a subset sum, which is solved for
up to 26 terms as long as the answers have the digits to tell the 2^t sums apart.

Each hole adds an unknown to every bin of its coset. Those are found first, from the bins with the fewest
terms: a choice of signs there fixes one combination of the holes, and once all are fixed, only the right
choices give possible sums in the next bins. A beam keeps the choices whose holes are the likeliest.
"""

from __future__ import annotations

import math

import numpy as np

from sparsight.arrays import Array, Flags, Floats
from sparsight.kernels.bits import products
from sparsight.kernels.subset_sums import solve_signs
from sparsight.solvers.walsh.exact.residual import Order
from sparsight.solvers.walsh.exact.window import Window
from sparsight.solvers.walsh.groups import Group, hole_effects, swap_domain

_MOST_PER_BIN = 26
_FULLEST = 20
"""The most terms in one bin, and on average. Two more would halve the speed to save a tenth of a lift."""
_EMPTIEST = 2.5
"""With fewer terms to a bin than this, message passing needs no more queries."""
_TRIAL_SHIFTS = 8
"""The shifts that are simulated to try a number of bins: a sixth of the work of a typical lift."""
_ENOUGH = 0.5
"""The share of the queries that a trial must show to be useful. Twice the bins would waste half."""
_HASHES = 48
"""Where points fail, the hash is the one among so many whose emptiest bins hold the fewest terms. Each
term fewer there halves the search, and more hashes gain little."""
_BEAM = 512
_MOST_TO_LIST = 10
"""The choices kept, and the most terms of a bin whose sums are listed: a step weighs 2^19 at most. With
half the beam and any hash, 128 bins of 8 terms were measured to fail from 6 holes on."""
_MOST_HOLES = 256
"""The search takes time as the cube of a coset's holes."""


class SignsBySums:
    """Reads each shift from one coset. A shift that is bought again gets a new hash."""

    def __init__(self, window: Window, bins: int) -> None:
        self._window = window
        self._bins = bins
        self._purchases = 0

    @classmethod
    def tried(cls, window: Window, shifts: int) -> SignsBySums | None:
        """The reader with the fewest bins that works on these values, in a simulation. None if none does."""
        terms = len(window.values)
        bins = 1 << max(0, math.ceil(math.log2(terms / _FULLEST)))
        while bins <= max(1, terms / _EMPTIEST):
            if (reader := cls(window, bins))._trial(shifts) >= _ENOUGH:
                return reader
            bins *= 2
        return None

    def _trial(self, shifts: int) -> float:
        """The share of cosets that can be read, times that of terms which are read at every shift."""
        window, rng = self._window, self._window.session.rng
        ((group, shift),) = self.orders()
        signs = rng.choice([-1.0, 1.0], (len(window.values), _TRIAL_SHIFTS))
        table = np.zeros((group.bins, _TRIAL_SHIFTS))
        np.add.at(table, group.bins_of(window.masks), window.values[:, None] * signs)
        group.holes = rng.random(table.shape) < window.failing
        group.table = swap_domain(swap_domain(table) * ~group.holes)
        read = self.read([(group, shift)], [group]) != 0
        # A hole that is filled wrongly can leave a few bins readable.
        read = read[:, read.mean(axis=0) > 0.6]
        if not read.size:
            return 0.0
        some = read.any(axis=1)
        return float(read.shape[1] / _TRIAL_SHIFTS * some.mean() * read[some].mean() ** shifts)

    def orders(self) -> list[Order]:
        """The window's cosets to buy at each shift that is still open."""
        window = self._window
        # A shift that has failed three times is bought with fewer terms to a bin, to be sure of it.
        bins = self._bins << max(0, self._purchases - 2)
        groups = [window.new_group(bins) for _ in range(_HASHES if window.failing else 1)]
        needed = 2 + int(1.5 * window.failing * bins)
        loads = [
            np.sort(np.bincount(each.bins_of(window.masks), minlength=bins))[:needed].sum() for each in groups
        ]
        return [(groups[np.argmin(loads)], window.random_shifts(1))]

    def keep(self, shifts: Flags) -> None:
        """Go on with these shifts. With none, start afresh."""
        self._purchases = self._purchases + 1 if shifts.any() else 0

    def read(self, orders: list[Order], bought: list[Group]) -> Array:
        """Each term's sign at each shift, or 0 where it is not sure."""
        window, ((group, shift),), (seen,) = self._window, orders, bought
        bins, tolerance = group.bins_of(window.masks), window.tolerance(group)
        members = np.split(
            np.argsort(bins, kind="stable"), np.bincount(bins, minlength=group.bins).cumsum()[:-1]
        )
        values = window.values * (1.0 - 2.0 * products(window.masks, shift)[:, 0])
        table = filled_by_sums(seen.table, seen.holes, [values[each] for each in members], tolerance)
        readable = ~np.isnan(table[0])
        found = np.zeros((len(values), readable.sum()), dtype=np.int8)
        for each, entries in zip(members, np.ascontiguousarray(table[:, readable]), strict=True):
            if 0 < len(each) <= _MOST_PER_BIN:
                found[each] = solve_signs(values[each], entries, tolerance)
                window.session.report()
        signs = np.zeros((len(values), len(readable)), dtype=np.int8)
        signs[:, readable] = found
        return signs


def filled_by_sums(table: Floats, holes: Flags, values: list[Floats], tolerance: float) -> Floats:
    """The table without its holes' errors, given each bin's values. NaN in columns where that fails."""
    table, counts = table.copy(), holes.sum(axis=0)
    if counts.any():
        # Some bins only repeat what others have fixed, so it takes more bins than holes.
        lightest = np.argsort([len(each) for each in values], kind="stable")[: 2 * counts.max() + 16]
        sums = {
            index: _signed_sums(values[index]) for index in lightest if len(values[index]) <= _MOST_TO_LIST
        }
        table[:, counts > _MOST_HOLES] = np.nan
        for column in np.flatnonzero((counts > 0) & (counts <= _MOST_HOLES)):
            effects = hole_effects(holes[:, column])
            table[:, column] -= effects @ _hole_errors(table[:, column], effects, sums, tolerance)
    return table


def _signed_sums(values: Floats) -> Floats:
    return (1.0 - 2.0 * (np.arange(1 << len(values))[:, None] >> np.arange(len(values)) & 1)) @ values


def _hole_errors(entries: Floats, effects: Floats, sums: dict[int, Floats], tolerance: float) -> Floats:
    """The `errors` for which each `entries[bin] - effects[bin] @ errors` is among `sums[bin]`, or NaN."""
    free = np.eye(effects.shape[1])
    """The projection on the combinations of errors that are not fixed yet."""
    guesses, unfixed = np.zeros((1, len(free))), len(free)
    for index, possible in sums.items():
        misses = (entries[index] - guesses @ effects[index])[:, None] - possible
        direction = free @ effects[index]
        length = direction @ direction
        if length > 1e-9:
            # Each guess is the shortest that fits its choices, and errors are normal, so short is likely.
            lengths = (np.sum(guesses**2, axis=1)[:, None] + misses**2 / length).ravel()
            kept = np.argpartition(lengths, min(_BEAM, len(lengths) - 1))[:_BEAM]
            guesses = guesses[kept // len(possible)] + np.outer(misses.ravel()[kept], direction / length)
            free, unfixed = free - np.outer(direction, direction / length), unfixed - 1
        elif (fits := np.abs(misses).min(axis=1) <= 4 * tolerance).any():
            guesses = guesses[fits]
            if len(guesses) == 1 and not unfixed:
                return np.asarray(guesses[0])
    return np.full(len(free), np.nan)

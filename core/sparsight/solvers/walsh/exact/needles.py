"""The strategy for needles: parts of the function, such as a large edge, that show at few points.

A needle on `d` variables has up to 2^d equal terms and is all but invisible in the bins. But from one
point where it shows, flipping each variable names its `d` variables, and their subcube gives its terms.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sparsight.algebra import gf2
from sparsight.arrays import Floats, Ints, Words
from sparsight.run.session import Asking
from sparsight.run.validation import tolerance
from sparsight.solvers.walsh.exact.residual import OutOfReach, Residual
from sparsight.solvers.walsh.groups import Group
from sparsight.space.patterns import Cosets, Pattern, Points, select

_RARE = 0.1
"""The largest share of the answers that the known terms may miss, for the rest to be needles."""
_MOST_NEEDLES = 24
_MOST_MOVES = 6
_SMALL_NEEDLE = 12
_MOST_SINGLE_FLIPS = 1024


@dataclass(frozen=True)
class Misses:
    """The answers that the known terms do not reproduce."""

    count: int
    largest: float
    point: Words
    """Where the error is smallest, and so the fewest needles show at once."""


def find_misses(residual: Residual) -> Misses:
    session, spectrum = residual.session, residual.spectrum()
    limit = tolerance(session, residual.measured_rounding)
    count, largest, smallest, point = 0, 0.0, np.inf, residual.masks[:0]
    for pattern, values in session.samples():
        errors = np.abs(values - spectrum.on_pattern(pattern))
        missed = errors > limit
        count, largest = count + int(missed.sum()), max(largest, float(errors.max()))
        at = int(np.argmin(np.where(missed, errors, np.inf)))
        if missed[at] and errors[at] < smallest - limit:
            smallest, point = errors[at], next(select(pattern, np.arange(pattern.size) == at)).rows()
    return Misses(count, largest, point)


class NeedleHunt:
    def __init__(self, residual: Residual) -> None:
        self._residual = residual
        self.too_large = 0
        """The variables of a needle whose subcube the budget could not pay for, or 0."""

    def run(self) -> Asking[bool]:
        """Take needles one by one while the misses are rare and each step removes some. True if one did."""
        residual, session = self._residual, self._residual.session
        misses, found = find_misses(residual), False
        for _ in range(
            _MOST_NEEDLES if misses.count <= _RARE * session.queries and not self.too_large else 0
        ):
            if not misses.count or misses.largest < 16 * tolerance(session, residual.measured_rounding):
                break
            session.report("needle")
            point, variables = yield from self._isolate(misses.point)
            if len(variables) >= max(1, session.remaining).bit_length() - 1:
                self.too_large = len(variables)
                break
            group = Group.empty(residual.domain, gf2.units(variables, residual.domain.n))
            # Elsewhere the point is made random, so that no other needle shows on part of the subcube.
            inside = np.bitwise_or.reduce(group.basis, axis=0)
            point = point & inside | residual.random_shifts(1) & ~inside
            group.extend(point, (yield from self._errors(Cosets(residual.domain, group.basis, point))))
            bins = np.flatnonzero(np.abs(group.table[:, 0]) > residual.tolerance(group))
            masks = np.zeros((len(bins), residual.domain.row_width), dtype=np.uint64)
            for bit, unit in enumerate(group.basis):
                masks[bins >> bit & 1 == 1] |= unit
            values = group.table[bins, 0] * group.signs_of(masks)[:, 0]
            before = find_misses(residual).count
            residual.add(masks, values)
            misses = find_misses(residual)
            if misses.count >= before:
                residual.add(masks, -values)
                break
            found = True
        return found

    def _isolate(self, point: Words) -> Asking[tuple[Words, Ints]]:
        """A point where one needle shows, and the variables that the error there depends on.

        Where several show at once, a flip that leaves a smaller error has hidden some, so go on from there.
        """
        n, limit = self._residual.domain.n, self._limit()
        for move in range(_MOST_MOVES + 1):
            suspects = np.arange(n)
            if n > _MOST_SINGLE_FLIPS:
                blocks = suspects * int(4 * n**0.5) // n
                changes = yield from self._flips(point, gf2.pack(blocks == np.unique(blocks)[:, None]))
                suspects = suspects[(np.abs(changes[1:] - changes[0]) > limit)[blocks]]
            errors = yield from self._flips(point, gf2.units(suspects, n))
            relevant = np.abs(errors[1:] - errors[0]) > limit
            sizes = np.where(np.abs(errors[1:]) > limit, np.abs(errors[1:]), np.inf)
            if relevant.sum() <= _SMALL_NEEDLE or move == _MOST_MOVES or sizes.min() > abs(errors[0]) - limit:
                break
            point = point ^ gf2.units(suspects[[np.argmin(sizes)]], n)
        return point, suspects[relevant]

    def _limit(self) -> float:
        return 2 * tolerance(self._residual.session, self._residual.measured_rounding)

    def _flips(self, point: Words, flips: Words) -> Asking[Floats]:
        """The error at the point, then after each flip."""
        return self._errors(Points(self._residual.domain, np.concatenate([point, point ^ flips])))

    def _errors(self, pattern: Pattern) -> Asking[Floats]:
        residual = self._residual
        if residual.session.rounds_left < 1 or not residual.session.affords(pattern):
            raise OutOfReach
        (values,) = yield from residual.session.ask(pattern)
        return values - residual.spectrum().on_pattern(pattern)

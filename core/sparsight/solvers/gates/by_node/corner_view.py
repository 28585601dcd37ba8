"""The function as seen from one corner of the cube, where it is 0 and from where it only rises.

Cuts and coverage functions are seen from the corner of all zeros. A sum of products of variables is its
total weight less a coverage function of the variables that are 0, so it is seen from the other corner.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from sparsight.algebra import gf2
from sparsight.arrays import Flags, Floats, Words
from sparsight.numerics.precision import ERRORS_PER_TOLERANCE, rounding_error
from sparsight.run.session import Asking, Session
from sparsight.space.domain import Cube
from sparsight.space.patterns import Points

_MOST_STEPS = 4096
"""The smallest answer is tried as up to this many units, which covers weights with three decimals."""
_CLEAR_UNIT = 40
"""A unit must be this many tolerances, so that a quarter of it still stands clear of rounding."""


@dataclass(frozen=True, eq=False)
class CornerView:
    """The function is `base + scale * view(x)`, with every variable negated if `flipped`."""

    session: Session
    cuts: bool
    flipped: bool
    base: float
    scale: float
    """A power of two, of either sign."""

    @property
    def n(self) -> int:
        return cast(Cube, self.session.domain).n

    @cached_property
    def everything(self) -> Words:
        """The point with every node on."""
        return gf2.pack(np.ones((1, self.n), dtype=bool))

    @cached_property
    def without_degree(self) -> Flags:
        """The nodes whose own point has failed."""
        return np.zeros(self.n, dtype=bool)

    def turned(self, rows: Words) -> Words:
        """The cube's points as the view's, and the other way round."""
        return rows ^ self.everything if self.flipped else rows

    def points(self, rows: Words) -> Points:
        return Points(self.session.domain, self.turned(rows))

    def seen(self, values: Floats) -> Floats:
        return (values - self.base) / self.scale

    def ask(self, rows: Words) -> Asking[Floats]:
        """One round. A failed point gives NaN."""
        (values,) = yield from self.session.ask(self.points(rows))
        return self.seen(values)

    def affords(self, rows: Words) -> bool:
        return self.session.rounds_left >= 1 and self.session.affords(self.points(rows))


@dataclass(frozen=True)
class Grain:
    """How finely the view's answers can be told apart."""

    tolerance: float
    """The largest error that rounding gives any one answer."""
    near_corner: float
    """The same for points with few nodes on, whose answers may be far smaller."""
    unit: float
    """A number of which every answer so far is a whole multiple, or 0."""

    @staticmethod
    def of(view: CornerView, degrees: Floats) -> Grain:
        answers, size = view.session.answers.all_values(), abs(view.scale)
        tolerance = ERRORS_PER_TOLERANCE * rounding_error(answers) / size
        near_corner = ERRORS_PER_TOLERANCE * rounding_error(view.base + view.scale * degrees) / size
        return Grain(tolerance, min(near_corner, tolerance), common_unit(view.seen(answers), tolerance))


def common_unit(values: Floats, tolerance: float) -> float:
    """The largest number of which all these are whole multiples, to within the tolerance. Or 0.

    >>> round(common_unit(np.array([0.0, 0.6, 1.5, 2.1]), 1e-9), 9)
    0.3
    >>> common_unit(np.array([1.0, np.sqrt(2), np.pi]), 1e-12)
    0.0
    """
    values = np.unique(values[values > tolerance])
    if not len(values):
        return 0.0
    units = values[0] / np.arange(1, _MOST_STEPS + 1)
    units = units[units > _CLEAR_UNIT * tolerance]
    # Each larger value sharpens the estimate of the unit, so that the next one can be counted.
    for value in values[np.unique(np.geomspace(1, len(values), 48).astype(np.int64) - 1)]:
        counts = np.round(value / units)
        fits = np.abs(value - counts * units) <= tolerance * (1 + value / values[0])
        units = value / counts[fits]
    for unit in units:
        counts = np.round(values / unit)
        unit = counts @ values / (counts @ counts)
        if np.abs(values - counts * unit).max() <= tolerance:
            return float(unit)
    return 0.0

"""The terms that take part in a sweep of `estimator`, with what is known of each.

Work is counted in look-ups of about half a nanosecond, as in `blocks`.
"""

from __future__ import annotations

import numpy as np

from sparsight.arrays import Array, Flags, Floats, Ints
from sparsight.solvers.regression import term_proposals
from sparsight.solvers.regression.design import LinearSystem
from sparsight.solvers.regression.term_sets import Letters, Series

_PRODUCT_WORK = 2e8
"""One product with the terms of a ridge problem: a tenth of a second, and 200 MB of signs. More would fit
more terms on large data. A sweep takes up to 25 such products, but only one with the pool and one with a far
search, which therefore get 3 and 6 times as much."""
_FEWEST_TERMS = 2_000
"""A ridge problem may have this many however many points there are, lest more points give a worse fit."""
_MOST_EARNED = 8_000
"""For the same reason it may keep as many as the last fit had, up to this number: four times the work."""
_POOL_PER_POINT, _LARGEST_POOL = 6, 40_000
"""Candidates for each point, and in all. A fit uses fewer terms than points, so most of them fail. More
of them find a weak term sooner, and cost the prior time in proportion."""
_SCOUTED_PER_POINT, _MOST_SCOUTED = 300, 1e6
"""The same for a far search. Noise grows only as the root of this number's logarithm, so time sets it."""
_STRONG = 2.0
"""A term stays if its energy is this many times the variance of its estimate. Keeping a term removes its
energy from the error and adds about that variance, so 1 breaks even; the rest is a margin against noise."""
_FIRST_ENERGY = 0.1
"""The least energy, in the same unit, before the prior has spoken. Zero would hide a term's relatives."""
_WORK_PER_LETTER, _WORK_PER_SCOUTED = 200.0, 400.0
"""NumPy's time to judge one letter of a term in the pool, and to build one far candidate."""


class TermPool:
    """Place 0 is the constant. The terms of degree 1 and the given ones never leave."""

    def __init__(self, letters: Letters, given: Series | None) -> None:
        self._given = given
        self._always = letters.constant().joined(letters.singles().live(), *([given.terms] if given else []))
        self._earned = 0
        self.terms = self._always
        zeros = np.zeros(len(self.terms), letters.domain.value_type)
        self.values = given.on(self.terms) if given else zeros
        """The coefficients c."""
        self.energy: Floats = np.abs(self.values) ** 2
        """What is expected of `|c|^2`, the doubt about c included. It is 0 for a term not yet judged."""

    def begin_fit(self) -> Series:
        """The last fit, which the next one starts from."""
        nonzero = np.flatnonzero(self.values)
        self._earned = min(len(nonzero), _MOST_EARNED)
        return Series(self.terms[nonzero], self.values[nonzero])

    def renew(self, design: LinearSystem, residual: Array, variance: float, *, far: bool) -> float:
        """Keep the strong terms, and add their relatives and, if `far`, outliers. Return the work."""
        old, energy = self.terms, self.energy / variance
        wanted = max(_POOL_PER_POINT * len(design), _FEWEST_TERMS)
        size = int(min(wanted, _LARGEST_POOL, design.affordable(3 * _PRODUCT_WORK)))
        found = [old[energy > _STRONG], term_proposals.relatives(old, energy, size)]
        reach = min(design.affordable(6 * _PRODUCT_WORK), _SCOUTED_PER_POINT * len(design), _MOST_SCOUTED)
        if scouted := int(reach) if far else 0:
            found.append(term_proposals.outliers(design, old, energy, residual, scouted))
        self.terms = self._always.joined(*found).live()
        if design.mirrored:
            self.terms = self.terms.joined(self.terms.mirrored())
        before = old.find(self.terms.keys)
        self.values, self.energy = np.append(self.values, 0)[before], np.append(self.energy, 0)[before]
        return design.work(scouted) + _WORK_PER_SCOUTED * scouted

    def guess_energy(self, power: Floats, variance: float) -> None:
        """Before the first sweep, a term's energy is what its estimate has beyond noise."""
        if not self.energy.any():
            self.energy = np.maximum(power - 1, _FIRST_ENERGY) * variance
        self.energy[0] = 0

    def blend_energy(self, energy: Floats) -> None:
        """Go halfway, since each term's energy feeds its relatives' priors and could swing with them."""
        self.energy = np.where(self.energy > 0, (self.energy + energy) / 2, energy)
        self.energy[0] = 0

    def given(self) -> Flags:
        if self._given is None:
            return np.zeros(len(self.terms), dtype=bool)
        return self._given.terms.find(self.terms.keys) >= 0

    def worth_fitting(self, design: LinearSystem, gain: Floats, idle: float) -> Ints:
        """The places of the constant and of the terms that gain most. The others gain `idle` together."""
        gain[0] = np.inf
        most = max(design.affordable(_PRODUCT_WORK), _FEWEST_TERMS + len(self._always), self._earned)
        order = np.argsort(-gain)[: int(min(most, len(gain)))]
        return np.sort(order[np.cumsum(gain[order][::-1])[::-1] > idle])

    def set_values(self, places: Ints, values: Array) -> None:
        self.values = np.zeros_like(self.values)
        self.values[places] = values

    def sweep_work(self, design: LinearSystem) -> float:
        """That of estimating and judging every term once."""
        return 2 * design.work(len(self.terms)) + _WORK_PER_LETTER * len(self.terms.items)

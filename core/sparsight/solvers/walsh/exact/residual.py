"""The groups that every strategy shares, with the known terms subtracted from all of them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import cast

import numpy as np

from sparsight.algebra import gf2
from sparsight.arrays import Flags, Floats, Words
from sparsight.numerics.precision import arithmetic_error, rounding_error
from sparsight.run.session import Asking, Session
from sparsight.solvers.walsh.groups import Group, bin_tolerance, swap_domain
from sparsight.solvers.walsh.holes import fill_holes
from sparsight.space.domain import Cube
from sparsight.space.merging import merge_terms
from sparsight.spectrum.gate_set import Gates
from sparsight.spectrum.gated import with_gates
from sparsight.spectrum.spectra import WalshSpectrum

Order = tuple[Group, Words]
"""Shifts to buy for a group."""


class OutOfReach(Exception):
    """The next purchase does not fit the budget or the rounds, or asking every point is cheaper."""


class Residual:
    """What is left of the function, as seen through every group bought so far.

    Whenever a group or a term joins, the values at failed points are deduced anew, as far as they can be.
    """

    def __init__(self, session: Session, domain: Cube | None = None) -> None:
        self.session = session
        self.domain = domain or cast(Cube, session.domain)
        self.groups: list[Group] = []
        self.thin: list[Group] = []
        """The groups with a few random shifts. They count terms and feed the sieve, but locate none."""
        self.masks: Words = np.zeros((0, self.domain.row_width), dtype=np.uint64)
        self.values: Floats = np.zeros(0)
        self.gates = Gates.of_edges([])
        """Long edges and clauses, which are known as wholes and not term by term."""
        self.rounding = 0.0
        """The error that rounding may have put in one answer."""
        self.measured_rounding = 0.0
        """A floor seen in the bins, from an oracle that rounds more than its number format does."""
        self.literal = False
        """Take the answers' last digits for terms, and not for rounding."""

    @property
    def failing(self) -> float:
        """The share of the queries so far that failed."""
        return self.session.answers.failures / max(1, self.session.queries)

    def spectrum(self) -> WalshSpectrum:
        return with_gates(WalshSpectrum(self.domain, self.masks, self.values), self.gates)

    def largest_thin(self) -> Group:
        """The group that shows single values best."""
        return max(self.thin, key=lambda group: group.bins)

    def new_group(self, bins: float) -> Group:
        """An empty group with the nearest power of two of bins."""
        bits = min(self.domain.n, max(0, round(math.log2(max(bins, 1)))))
        if 1 << bits > self.session.budget:
            raise OutOfReach
        return Group.random(self.domain, bits, self.session.rng)

    def random_shifts(self, count: int) -> Words:
        return gf2.random_rows(self.session.rng, count, self.domain.n)

    def buy(self, orders: Sequence[Order]) -> Asking[None]:
        """One round. A group that is new joins `groups`."""
        yield from self.sample(orders)
        self.keep([group for group, _ in orders])

    def sample(self, orders: Sequence[Order]) -> Asking[None]:
        """One round, whose groups are left to the caller."""
        session = self.session
        patterns = [group.pattern(shifts) for group, shifts in orders]
        size = sum(pattern.size for pattern in patterns)
        dense_is_better = session.unasked <= min(size, session.budget - session.queries)
        if session.rounds_left < 1 or dense_is_better or not session.affords(*patterns):
            raise OutOfReach
        answers = yield from session.ask(*patterns)
        for (group, shifts), values in zip(orders, answers, strict=True):
            self._extend(group, shifts, values)

    def take(self, group: Group, shifts: Words, answers: Floats) -> None:
        """The same as `buy`, for answers that the caller has asked for."""
        self._extend(group, shifts, answers)
        self.keep([group])

    def _extend(self, group: Group, shifts: Words, answers: Floats) -> None:
        if len(self.gates):
            answers = answers - self.gates.at_rows(group.pattern(shifts).rows())
        group.extend(shifts, answers, self.masks, self.values)

    def keep(self, groups: Sequence[Group]) -> None:
        """Take in groups that have just been sampled."""
        self.groups += [group for group in groups if group not in self.groups]
        self.rounding = self.judge_rounding()
        fill_holes(groups, self.rounding)

    def judge_rounding(self) -> float:
        by_format = (arithmetic_error if self.literal else rounding_error)(self.session.answers.all_values())
        return max(by_format, self.measured_rounding)

    def add(self, masks: Words, values: Floats) -> None:
        """Make terms known, or correct the values of known ones."""
        self.peel(masks, values)
        self.fill()

    def add_gates(self, gates: Gates) -> None:
        self.gates += gates
        for group in self.groups:
            at_points = gates.at_rows(group.pattern(group.shifts).rows()).reshape(-1, group.bins)
            group.table -= swap_domain(at_points.T) / math.sqrt(group.bins)
        self.fill()

    def peel(self, masks: Words, values: Floats) -> None:
        """The quick half of `add`, for a loop that calls `fill` when it stalls."""
        for group in self.groups:
            group.subtract(masks, values)
        masks, values = merge_terms(
            self.domain, np.concatenate([self.masks, masks]), np.concatenate([self.values, values]), 0.0
        )
        kept = np.abs(values) > self.rounding
        for group in self.groups if not kept.all() else ():
            group.subtract(masks[~kept], -values[~kept])
        self.masks, self.values = masks[kept], values[kept]
        self.session.report(terms=len(self.values) if self.domain is self.session.domain else None)

    def fill(self) -> None:
        """Deduce the values at failed points again: with more bins empty, more of them can be."""
        fill_holes(self.groups, self.rounding)

    def tolerance(self, group: Group) -> float:
        return bin_tolerance(self.rounding, group.bins)

    def occupied(self, group: Group) -> Flags:
        """A bin is empty only if it is empty at every shift, since equal values can cancel at one."""
        return np.abs(group.table).max(axis=1) > 2 * self.tolerance(group)

    def is_empty(self) -> bool:
        """Whether nothing is left but rounding, and terms too close to it to be read."""
        return all(np.abs(group.table).max() <= 4 * self.tolerance(group) for group in self.groups)

    def energy(self, group: Group) -> float:
        """The mean square of what is left, over a group's points, as a share of the answers' variance."""
        answers = self.session.answers.all_values()
        largest = float(np.abs(answers).max(initial=0.0))
        scale = largest and largest * float(np.std(answers / largest))
        points = swap_domain(group.table / (scale or 1.0))[~group.holes]
        return group.bins * float(points @ points) / max(1, len(points))

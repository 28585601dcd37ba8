"""Peeling under noise.

Detectors only propose terms. A term is kept while it explains its bins, in all groups together, better
than chance could among as many rivals, and every kept term is refitted on each pass. So a wrong proposal
is undone by a later pass, and errors in the values do not build up along the peel.

A failed point takes, on each pass, the value that the terms so far give it. So it adds neither noise nor
evidence, and the bins show only the answered share of the noise's variance.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from sparsight.algebra import gf2
from sparsight.arrays import Floats, Ints, Words
from sparsight.kernels.pursuit import sweep
from sparsight.run.session import Session
from sparsight.solvers.walsh.groups import Group, swap_domain
from sparsight.solvers.walsh.noisy import lit_bins
from sparsight.solvers.walsh.noisy.lit_bins import Powers
from sparsight.space.domain import Cube
from sparsight.space.merging import KeyTable
from sparsight.spectrum.spectra import WalshSpectrum

Detector = Callable[[Floats, Ints], Words]
"""From some rows of a group's table and their bins, the likeliest term of each."""

_MOST_PASSES = 300
"""It ends a peel that never settles. Too few would cut short a long chain of finds."""
_FEW_BINS = 64
"""A group this small has all its bins decoded, which takes little time and misses no faint term."""
_WORTH_DECODING = 0.05
"""A bin is decoded if noise alone is less likely to give its power. More finds fainter terms, more slowly."""
_CHANGE = 0.03
"""A bin is decoded again once its power has changed by this share."""
_VALUE, _PRICE, _GAIN, _PRECISION = range(4)


@dataclass(eq=False)
class NoisyGroup:
    """A group with its detector, if its shifts can name a term, and what the detector last said."""

    group: Group
    detector: Detector | None
    share: float = field(init=False)
    """The share of the shifts that are independent: those in one coset repeat the same answers."""

    def __post_init__(self) -> None:
        group = self.group
        copies = np.unique(group.domain.keys(reduce_shifts(group)[0]), return_counts=True)[1]
        self.share = len(group.shifts) / float(copies @ copies)
        self._decoded_at = np.full(group.bins, -1.0)
        self._proposals = np.zeros((group.bins if self.detector else 0, group.domain.row_width), np.uint64)

    def powers(self) -> Powers:
        table = self.group.table
        width = table.shape[1]
        return Powers(np.einsum("ij,ij->i", table, table) * (len(table) / width), self.share * width)

    def propose(self, powers: Powers, variance: float) -> Words:
        """A term for each bin that may hold one."""
        if self.detector is None:
            return self._proposals
        least = variance * powers.limit(_WORTH_DECODING) if self.group.bins > _FEW_BINS else 0.0
        warm = powers.values > least
        changed = np.flatnonzero(warm & (np.abs(powers.values - self._decoded_at) > _CHANGE * powers.values))
        if len(changed):
            self._proposals[changed] = self.detector(self.group.table[changed], changed)
            self._decoded_at[changed] = powers.values[changed]
        return self._proposals[warm]


def reduce_shifts(group: Group) -> tuple[Words, Ints]:
    """For each shift, the point of its coset that is 0 at the pivots, and the shift's index from there."""
    reduced, index = group.shifts.copy(), np.zeros(len(group.shifts), dtype=np.int64)
    for r, pivot in enumerate(gf2.echelon(group.basis)[1].tolist()):
        on = (reduced[:, pivot >> 6] >> np.uint64(pivot & 63) & np.uint64(1)).astype(np.bool_)
        reduced[on] ^= group.basis[r]
        index |= on.astype(np.int64) << r
    return reduced, index


class NoisyPeeler:
    """Groups, less the terms found so far, and the noise that is left in them."""

    def __init__(self, session: Session, domain: Cube, level: float | None = None) -> None:
        """`level` is the noise's standard deviation, if it is known."""
        self.domain = domain
        self.groups: list[NoisyGroup] = []
        self.masks = np.zeros((0, domain.row_width), dtype=np.uint64)
        self.given = WalshSpectrum(domain, self.masks, np.zeros(0), np.zeros(0))
        """Terms that other answers have shown. They are taken out of every group, and not refitted to it."""
        self.powers: list[Powers] = []
        self.variance = 0.0
        self._session = session
        self._level = level
        self._least = lit_bins.LEAST_LEVEL
        self._terms = np.zeros((0, 4))

    @property
    def values(self) -> Floats:
        return self._terms[:, _VALUE].copy()

    def all_terms(self) -> tuple[Words, Floats]:
        """The given terms and the peeled ones."""
        return np.concatenate([self.given.locations, self.masks]), np.append(self.given.values, self.values)

    def give(self, terms: WalshSpectrum) -> None:
        """Replace the given terms. They must have standard errors, and none may be among the peeled ones."""
        for noisy in self.groups:
            noisy.group.subtract(self.given.locations, -self.given.values)
            noisy.group.subtract(terms.locations, terms.values)
        self.given = terms

    @property
    def signal(self) -> Floats:
        """The squares of the terms other than the constant."""
        masks, values = self.all_terms()
        return values[masks.any(axis=1)] ** 2

    @property
    def answered(self) -> float:
        """The share of the groups' points that did not fail."""
        holes = [noisy.group.holes for noisy in self.groups]
        return 1 - sum(int(each.sum()) for each in holes) / (1 + sum(each.size for each in holes))

    @property
    def noise_variance(self) -> float:
        """That of one answer."""
        return self.variance / self.answered

    def spectrum(self) -> WalshSpectrum:
        """The terms, with standard errors that allow for the unknown terms in their bins."""
        errors = self._terms[:, _PRECISION] ** -0.5 / self.answered
        kept = self.masks.any(axis=1) | (
            np.abs(self.values) > lit_bins.thresholds(np.zeros(1, int), 1) * errors
        )
        assert self.given.standard_errors is not None
        kept, (masks, values) = np.append(np.ones(len(self.given), dtype=np.bool_), kept), self.all_terms()
        errors = np.append(self.given.standard_errors, errors)
        return WalshSpectrum(self.domain, masks[kept], values[kept], errors[kept])

    def add(self, group: Group, shifts: Words, answers: Floats, detector: Detector | None) -> NoisyGroup:
        """Take in an empty group, with the answers to its pattern for these shifts."""
        group.extend(shifts, answers, *self.all_terms())
        self.groups.append(NoisyGroup(group, detector))
        return self.groups[-1]

    def peel(self, suggest: Callable[[], Words] | None = None) -> None:
        """Find terms until none is left that the groups can name. `suggest` may offer more candidates."""
        self._gather()
        candidates = np.zeros((1, self.domain.row_width), dtype=np.uint64)
        for _ in range(_MOST_PASSES):
            self._measure()
            pairs = zip(self.groups, self.powers, strict=True)
            candidates = np.concatenate([candidates[:1], *(g.propose(p, self.variance) for g, p in pairs)])
            added = self._admit(candidates)
            settled = self._refit() and not added
            self._session.report(terms=len(self.given) + len(self.masks), best=self.spectrum)
            if settled and not (suggest and self._admit(suggest(), listed=True)):
                break
        self._measure()

    def unresolved(self) -> int:
        """The bins that hold more than noise."""
        return sum(int(powers.lit(self.variance).sum()) for powers in self.powers)

    def smallest_visible(self) -> float:
        """The size above which a term would have been found, or would not fit in the bins still lit."""
        keenest = min(self.powers, key=lambda powers: powers.smallest_visible(self.variance))
        size = max(keenest.smallest_visible(self.variance), keenest.largest_possible(self.variance))
        return size / self.answered

    def _gather(self) -> None:
        """Lay all groups out in the flat arrays that `sweep` takes. Their tables become views."""
        groups = [noisy.group for noisy in self.groups]
        self._cells = np.concatenate([group.table.ravel() for group in groups])
        self._rows = np.concatenate([part for group in groups for part in (group.basis, group.shifts)])
        self._layout = np.empty((len(groups), 4), dtype=np.int64)
        cell = row = 0
        for g, group in enumerate(groups):
            self._layout[g] = cell, row, row + len(group.basis), row + len(group.basis) + len(group.shifts)
            group.table = self._cells[cell : cell + group.table.size].reshape(group.table.shape)
            cell, row = cell + group.table.size, self._layout[g, 3]
        self._least = max(self._session.rounding_error(), lit_bins.LEAST_LEVEL)

    def _measure(self) -> None:
        # Until the constant is known, the mean of its coset stands for a failed point.
        for group in (noisy.group for noisy in self.groups if len(self.masks) + len(self.given)):
            if group.holes.any():
                group.table[:] = swap_domain(swap_domain(group.table) * ~group.holes)
        self.powers = [group.powers() for group in self.groups]
        variance = lit_bins.noise_variance(self.powers) if self._level is None else self._level**2
        self.variance = max(variance, self._least**2)
        bins = np.array([noisy.group.bins for noisy in self.groups])
        freedom = np.array([powers.freedom for powers in self.powers])
        # However small the noise, a bin tells no more of a term than its signs and its index do.
        most_gain = freedom * math.log(2) + 0.5 * np.log(bins)
        self._scales = np.stack([self.variance / bins, [g.share for g in self.groups], most_gain], axis=1)

    def _sweep(self, masks: Words, terms: Floats, *, commit: bool) -> float:
        return sweep(self._cells, self._rows, self._layout, self._scales, masks, terms, commit)

    def _admit(self, candidates: Words, *, listed: bool = False) -> int:
        """Add the candidates that are worth their price, the best first.

        Candidates that were `listed` without a look at their bins have only each other for rivals.
        """
        known = self.all_terms()[0]
        keys = self.domain.keys(np.concatenate([known, candidates]))
        candidates = candidates[KeyTable().add(keys)[1][len(known) :]]
        terms = np.zeros((len(candidates), 4))
        terms[:, _PRICE] = lit_bins.prices(gf2.weights(candidates), self.domain.n)
        if listed:
            terms[:, _PRICE] = np.minimum(
                terms[:, _PRICE], math.log(10 * (len(terms) + 1) / lit_bins.FALSE_ALARM)
            )
        # The constant is there until the final fit says otherwise: it can dwarf everything else.
        terms[~candidates.any(axis=1), _PRICE] = -np.inf
        self._sweep(candidates, terms, commit=False)
        profit = terms[:, _GAIN] - terms[:, _PRICE]
        best = np.argsort(-profit, kind="stable")[: np.count_nonzero(profit >= 0)]
        candidates, terms = candidates[best], terms[best]
        self._sweep(candidates, terms, commit=True)
        kept = terms[:, _VALUE] != 0
        self.masks = np.concatenate([self.masks, candidates[kept]])
        self._terms = np.concatenate([self._terms, terms[kept]])
        return int(kept.sum())

    def _refit(self) -> bool:
        """Refit every term, drop those no longer worth their price, and tell whether all is settled."""
        self._sweep(self.masks, self._terms, commit=True)
        count = len(self.masks)
        self._drop_zeros()
        fall = self._sweep(self.masks, self._terms, commit=True)
        self._drop_zeros()
        return len(self.masks) == count and fall < 1 + 0.01 * count

    def _drop_zeros(self) -> None:
        kept = self._terms[:, _VALUE] != 0
        self.masks, self._terms = self.masks[kept], self._terms[kept]

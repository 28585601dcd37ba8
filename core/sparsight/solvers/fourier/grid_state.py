"""The groups and terms of an `auto` run on a grid: buying a group, peeling, and what the bins then show.

Peeling needs the *floor*, the standard deviation of what no term explains in one answer. The emptiest bins of
the last group measure it, between two bounds: the answers' rounding, and all that the terms leave.
"""

from __future__ import annotations

import math

import numpy as np

from sparsight.arrays import Ints
from sparsight.run.answers import Repeat
from sparsight.run.session import Asking, Session
from sparsight.solvers.fourier import floors
from sparsight.solvers.fourier.decoder import Decoder
from sparsight.solvers.fourier.factors import prime_factors
from sparsight.solvers.fourier.frames import random_frame
from sparsight.solvers.fourier.group_sizes import GroupReading, Move
from sparsight.solvers.fourier.lattice_groups import LatticeGroup
from sparsight.solvers.fourier.verdicts import rounding_error
from sparsight.space.domain import Grid
from sparsight.space.patterns import Lattice, Pattern, Points
from sparsight.spectrum.spectra import Spectrum

_CLEAR = 1e-5
"""A floor below this share of the answers' spread cannot be a crowd of terms that look like noise."""
_STRIDE_EVIDENCE = 14.0
"""The log of the odds at which a stride is believed. A false one wastes a group, and a late one several."""
_STEADY = 0.7, 1.5
"""Two measures of one floor differ by such factors. A crowd's falls further when the bins double."""
_FLOOR_SLACK = 30
"""A floor this far above the lowest that was measured comes from full bins."""


class GridState:
    def __init__(self, session: Session, grid: Grid) -> None:
        self.session, self.grid = session, grid
        self.decoder: Decoder = Decoder(
            grid, lambda terms: session.report(terms=terms, best=self.decoder.spectrum)
        )
        self.floor = math.inf
        self.steady = 0
        """The groups in a row that showed about the same floor."""
        self._worst_point: Ints | None = None
        self._lowest_measured = math.inf

    @property
    def group(self) -> LatticeGroup:
        return self.decoder.groups[-1]

    @property
    def spread(self) -> float:
        return float(np.std(self.session.answers.all_values()))

    def build(self, move: Move) -> list[LatticeGroup]:
        if move.extends:
            return [LatticeGroup(self.group.frame, move.layout, self.group.base)]
        bases = self.grid.random_rows(rng := self.session.rng, move.copies)
        if self._worst_point is not None:
            bases[0] = self._worst_point
        return [LatticeGroup(random_frame(self.grid, rng), move.layout, base) for base in bases]

    def buy(self, move: Move, groups: list[LatticeGroup]) -> Asking[GroupReading]:
        """Ask for the groups in one round, and peel."""
        new = [self._new_cosets(group) for group in groups] if move.extends else []
        parts = [part for group in groups if not move.extends for part in group.parts()]
        answers = yield from self.session.ask(
            self._points_off(groups), *new, *parts, *(group.lattice for group in groups)
        )
        if move.extends and move.layout.stride == self.group.layout.stride:
            old = self.decoder.groups.pop()
            groups[0].solved = old.solved if old.layout.bins == move.layout.bins else 0
        elif move.layout.stride == 1:
            # A hash's stride was a guess, and such a group cannot take out terms with another remainder.
            self.decoder.groups = [
                old for old in self.decoder.groups if old.layout.run > 1 or old.layout.stride == 1
            ]
        for group, values in zip(groups, answers[-len(groups) :], strict=True):
            self.decoder.add(group, values)
        return self._peel(move)

    def _peel(self, move: Move) -> GroupReading:
        before, known = self.floor, len(self.decoder)
        self.floor = self.decoder.settle(self._measure_floor)
        self.steady = self.steady + 1 if _STEADY[0] * before <= self.floor <= _STEADY[1] * before else 0
        clear = self.floor <= max(_CLEAR * self.spread, 4 * rounding_error(self.session))
        found = max(0, len(self.decoder) - known)
        self._worst_point = None if found else self._worst_point
        busy = self.group.busy_bins(self.floor)
        residual, rounding = self.decoder.residual(), rounding_error(self.session)
        if residual <= rounding or (clear and not found and residual <= 1.5 * self.floor):
            busy, clear = busy[:0], True
        stride = self._common_stride() if clear and move.layout.run == 1 and len(busy) else 1
        ranks, solved = self.group.ranks[busy], self.group.solved
        return GroupReading(move.layout, move.extends, busy, ranks, solved, found, clear, stride)

    def _points_off(self, groups: list[LatticeGroup]) -> Points:
        """A few points off the groups, which alone could miss a train of spikes and study its rounding."""
        size, rng = sum(group.layout.size for group in groups), self.session.rng
        if not self.decoder.groups:
            rows = np.zeros((1, self.grid.row_width), dtype=np.int64)
        else:
            rows = self.grid.random_rows(rng, size // 64 if size >= 4096 and not len(self.decoder) else 0)
        return Points(self.grid, rows[: max(self.session.remaining - size, 0)])

    def start_at_worst(self, spectrum: Spectrum) -> None:
        """Have fresh groups start at the point where the spectrum errs most, until they find a term."""
        worst = -1.0
        for pattern, values in self.session.samples():
            errors = np.abs(values - spectrum.on_pattern(pattern))
            if errors.max() > worst:
                worst, self._worst_point = errors.max(), pattern.rows()[np.argmax(errors)]

    def _common_stride(self) -> int:
        """The largest number that all coordinates of the remaining terms are evidently multiples of."""
        busy = [(group, group.busy_bins(self.floor)) for group in self.decoder.groups]

        def evidence(stride: int) -> float:
            return sum(group.stride_evidence(bins, stride) for group, bins in busy)

        stride = 1
        for prime in prime_factors(self.group.layout.orders[0]):
            if evidence(stride * prime) > evidence(stride) + _STRIDE_EVIDENCE:
                stride *= prime
        return stride

    def _new_cosets(self, group: LatticeGroup) -> Pattern:
        """The points that an extended group adds, as cosets of what it shares with the last one."""
        lattice = group.lattice
        if len(lattice.counts) > 1 or group.layout.stride > 1:
            return lattice
        shared = math.gcd(lattice.counts[0], self.group.layout.bins)
        split = lattice.counts[0] // shared
        starts = Lattice(self.grid, lattice.steps, (split,), lattice.offsets).rows()
        step = (lattice.steps.astype(object) * split % self.grid.shape).astype(np.int64)
        return Lattice(self.grid, step, (shared,), self.session.only_fresh(starts))

    def _measure_floor(self) -> float:
        most = self.decoder.residual() * (1.05 + 8 / math.sqrt(max(self.decoder.samples, 1)))
        lowest = floors.lowest_floor(self.session.answers.all_values(), rounding_error(self.session))
        measured = max(lowest, min(self.group.measure_floor(), most))
        if self.spread > 0:
            self._lowest_measured = min(self._lowest_measured, measured)
        return max(lowest, min(measured, _FLOOR_SLACK * self._lowest_measured))

    def measure_fresh_noise(self) -> Asking[float]:
        """The level of the noise that differs when a point is asked again. Four queries if there is none."""
        session = self.session
        rows = next(self.group.lattice.split(64)).rows()
        level = 0.0
        for points in (Points(self.grid, rows[:4]), Points(self.grid, rows)):
            if not session.affords(again := Repeat(points, 1)):
                break
            first, second = yield from session.ask(points, again)
            differences = (first - second)[~np.isnan(first - second)]
            if not len(differences):
                continue
            level = float(np.sqrt(np.mean(np.abs(differences) ** 2) / 2))
            if level <= 8 * rounding_error(session):
                return 0.0
        return level

    def measure_smoothness(self) -> Asking[bool]:
        """Whether changing one axis leaves the value much as it was, as in a measured landscape."""
        session, shape, rng = self.session, np.array(self.grid.shape), self.session.rng
        walks = min(12, session.remaining // 16)
        if walks < 4:
            return True
        steps = [self.grid.random_rows(rng, walks)]
        for _ in range(3):
            rows, axes = steps[-1].copy(), rng.choice(np.flatnonzero(shape > 1), walks)
            rows[np.arange(walks), axes] += rng.integers(1, shape[axes])
            steps.append(rows % shape)
        (answers,) = yield from session.ask(Points(self.grid, np.concatenate(steps)))
        values = answers.reshape(4, walks)
        changes, answers = np.abs(values[1:] - values[:-1]), answers[~np.isnan(answers)]
        if np.isnan(changes).all():
            return True
        near = np.nanmean(changes)
        far = np.abs(answers[:, None] - session.answers.all_values()[-512:]).mean()
        # Measurements are real and seldom centred, so such answers get the benefit of the doubt.
        measured = not answers.imag.any() and abs(answers.mean()) > 0.3 * self.spread
        return bool(near < (0.95 if measured else 0.8) * far)

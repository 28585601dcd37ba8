"""Peeling: read terms from the bins that give them away, and subtract each from every group."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from sparsight.arrays import Array, Complexes, Ints
from sparsight.solvers.fourier import floors
from sparsight.solvers.fourier.joint_refit import corrections
from sparsight.solvers.fourier.lattice_groups import LatticeGroup, Tones
from sparsight.space.domain import Grid
from sparsight.space.merging import sum_by_key
from sparsight.spectrum import synthesis
from sparsight.spectrum.document import NoiseEstimate
from sparsight.spectrum.spectra import Spectrum, make_spectrum

_MOST_READINGS = 12
"""Of one bin in one peel. Only a false term that is put in and taken out by turns comes near it."""
_MOST_TURNS = 12
"""Of peeling and refitting. More let a slowly sinking floor show more terms, at a refit each."""
_SIGNIFICANT = 4.0
"""In standard errors. A higher bar drops small true terms, and a lower one keeps false ones."""


class Decoder:
    """The groups of a run and the terms found in them."""

    def __init__(self, grid: Grid, notify: Callable[[int], None] | None = None) -> None:
        self.grid = grid
        self.groups: list[LatticeGroup] = []
        self.terms = Tones(np.zeros((0, len(grid.shape)), np.int64), np.zeros(0, np.complex128), np.zeros(0))
        self.gain = 0.0
        """The variance of the terms' sum at a fresh point, over that of one answer."""
        self._floor = 0.0
        self._notify = notify

    def __len__(self) -> int:
        return len(self.terms.values)

    @property
    def samples(self) -> int:
        return sum(group.layout.size - group.failures for group in self.groups)

    def add(self, group: LatticeGroup, answers: Array) -> None:
        """Take a group with the answers on its lattice, which are NaN where they failed."""
        scale = math.sqrt(np.nansum(np.abs(answers) ** 2) / len(answers))
        if len(self):
            answers = answers - synthesis.on_pattern(*self.terms[:2], group.lattice, self.grid)
        group.fill(answers, scale)
        self.groups.append(group)

    def settle(self, measure: Callable[[], float]) -> float:
        """Peel and refit by turns, at the floor that `measure` gives, until neither changes anything."""
        improving = True
        for _ in range(_MOST_TURNS):
            for group in self.groups:
                group.fill_gaps()
            floor = measure()
            floor = self._floor if 0.7 * self._floor <= floor <= 1.1 * self._floor else floor
            if not self.peel(floor) and not (improving and len(self)):
                break
            before = self.residual()
            self._refit(floor)
            improving = floor < self.residual() < 0.8 * before
        return self._floor

    def peel(self, floor: float) -> int:
        """Peel until no bin changes, taking `floor` for the noise in one answer. Counts the readings."""
        if floor != self._floor:
            self._floor = floor
            for group in self.groups:
                group.changed[:] = True
        found, count, before = [self.terms], 0, -1
        memories = [_Memory(group) for group in self.groups]
        while count > before:
            before = count
            for group, memory in zip(self.groups, memories, strict=True):
                terms = memory.read(floor)
                if terms is None:
                    continue
                for other in self.groups:
                    other.subtract(terms.frequencies, terms.values)
                found.append(terms)
                count += len(terms.values)
                self.gain += (
                    float(terms.errors @ terms.errors) / group.bin_floor(floor) ** 2 / group.layout.bins
                )
                if self._notify is not None:
                    self._notify(len(self) + count)
        if count:
            self._merge(found)
        return count

    def take(self, terms: Tones) -> None:
        """Subtract terms that were found some other way."""
        for group in self.groups:
            group.subtract(terms.frequencies, terms.values)
        self._merge([self.terms, terms])

    def _merge(self, found: list[Tones]) -> None:
        """A later reading at the same frequency corrects an earlier one, or takes a false one back."""
        frequencies, values, errors = (np.concatenate(column) for column in zip(*found, strict=True))
        first, totals = sum_by_key(self.grid.keys(frequencies), values)
        self.terms = Tones(frequencies[first], totals, errors[first])

    def _refit(self, floor: float) -> None:
        """Correct all values together, and drop the terms that then vanish in the noise."""
        if not len(self):
            return
        moves, errors = corrections(self.groups, self.terms, floor)
        values = self.terms.values + moves
        values[np.abs(values) <= _SIGNIFICANT * errors] = 0
        moves = values - self.terms.values
        for group in self.groups:
            slight, changed = np.abs(moves) < group.bin_floor(floor), group.changed.copy()
            group.subtract(self.terms.frequencies[slight], moves[slight])
            group.changed = changed
            group.subtract(self.terms.frequencies[~slight], moves[~slight])
        keep = values != 0
        self.terms = Tones(self.terms.frequencies[keep], values[keep], self.terms.errors[keep])

    def residual(self) -> float:
        """The standard deviation of what the terms leave unexplained in one answer."""
        energy = sum(np.vdot(group.table, group.table).real * group.layout.bins for group in self.groups)
        return math.sqrt(energy / max(self.samples - len(self), self.samples / 4, 1))

    def explains_much(self) -> bool:
        """Whether the terms, the constant aside, hold at least a fifth of the answers' variance."""
        varying = self.terms.values[self.terms.frequencies.any(axis=1)]
        return bool(np.linalg.norm(varying) > self.residual() / 2)

    def standard_error(self) -> float:
        """Of one value, if what is left is noise.

        A value is a mean over the groups' entries. A point that is in them `m` times adds `m^2` to the
        variance of their sum, and each term takes one entry's worth from the others.
        """
        counts = np.unique(
            np.concatenate([group.lattice.keys() for group in self.groups]), return_counts=True
        )[1]
        entries = max(self.samples - len(self), self.samples / 4, 1)
        return self.residual() * math.sqrt(float(counts @ counts / counts.sum()) / entries)

    def fit_error(self) -> float:
        """The standard deviation of the error at a fresh point: the answer's own, and that of the values."""
        return self.residual() * math.sqrt(1 + self.gain)

    def spectrum(self, rounding: float = 0.0) -> Spectrum:
        """The terms, without the smallest as far as all of those together are within `rounding`."""
        order = np.argsort(np.abs(self.terms.values))
        keep = order[np.cumsum(np.abs(self.terms.values[order]) ** 2) > rounding**2]
        return make_spectrum(self.grid, self.terms.frequencies[keep], self.terms.values[keep])

    def noise(self) -> NoiseEstimate:
        """What is left, if it is all noise."""
        level, layouts = self.residual(), [group.layout for group in self.groups]
        averaged = max(layout.bins * layout.run for layout in layouts)
        visible = 2 * floors.contrast_needed(1) * level / math.sqrt(averaged)
        return NoiseEstimate(level=level, smallest_visible_term=visible)


class _Memory:
    """Reads a group's changed bins, but not one that is back in the state in which it was last read.

    Equal values can pass for a singleton. Another group takes the false term back, and that must stand.
    """

    def __init__(self, group: LatticeGroup) -> None:
        self._group = group
        self._states = np.full(group.layout.bins, np.inf, dtype=np.complex128)
        self._readings = np.zeros(group.layout.bins, dtype=np.int64)

    def read(self, floor: float) -> Tones | None:
        group = self._group
        bins = group.changed.nonzero()[0]
        if not len(bins):
            return None
        group.changed[bins] = False
        bins = group.busy_bins(floor, bins)
        if not len(bins):
            return None
        same = np.abs(self._state(bins) - self._states[bins]) <= 4 * group.bin_floor(floor)
        bins, terms = group.read(bins[~same & (self._readings[bins] < _MOST_READINGS)], floor)
        if not len(bins):
            return None
        self._states[bins] = self._state(bins)
        self._readings[bins] += 1
        group.solved += 1 + int(np.count_nonzero(bins[1:] != bins[:-1]))
        return terms

    def _state(self, bins: Ints) -> Complexes:
        return self._group.table[bins, 0] + 0.7 * self._group.table[bins, -1]

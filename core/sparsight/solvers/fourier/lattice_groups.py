"""A group (the paper's stage): its points, its table of bins, and the terms that a bin can be read for."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincc, gammaincinv

from sparsight.arrays import Array, Complexes, Flags, Floats, Ints
from sparsight.kernels import locate, tones
from sparsight.solvers.fourier import floors, prony
from sparsight.solvers.fourier.frames import Frame
from sparsight.solvers.fourier.group_layout import Layout
from sparsight.solvers.fourier.lattice_gaps import gap_correction
from sparsight.space.patterns import Lattice, Pattern

_BINS_FOR_FLOOR = 256
"""The sample that measures the floor. A larger one is likelier to hold an empty bin, and is slower."""
_NEGLIGIBLE = 1e-5
"""A share of a value that counts as nothing beside it. More reads terms sooner, with more bias."""
_MOST_AMPLIFICATION = 1e7
"""Of noise into a value. More tells closer nodes apart, and lets coinciding ones pass for terms."""
_SINGLE_ROUNDING = 3e-8
"""The most misfit, as a share of a singleton, that is excused as float32 rounding. More would let a small
second term hide in its bin."""
_MOST_LOCAL_NOISE = 100
"""In floors. More reads bins that known terms have blurred, but takes unknown terms for noise."""


class Tones(NamedTuple):
    frequencies: Ints
    values: Complexes
    errors: Floats
    """The standard error of each value when it was read."""


class LatticeGroup:
    """Entry [bin][shift] of `table` is the sum, at that shift, of the bin's terms that are still unknown."""

    def __init__(self, frame: Frame, layout: Layout, base: Ints, most_terms: int | None = None) -> None:
        self.frame, self.layout, self.base = frame, layout, base
        self._most_terms = most_terms
        cycles = np.array(
            [(*row, 0) for row in zip(layout.orders, layout.counts, layout.strides, strict=True)]
        )
        cycles[0, 3] = layout.residue
        locating = np.array(layout.locating_shifts, dtype=np.int64).reshape(-1, 2)
        self._geometry = (cycles, locating, frame.shears, frame.duals, frame.shape)
        used = [cycle for cycle, count in enumerate(layout.counts) if count > 1 or cycle == 0]
        self._counts = cycles[used, 1]
        starts = [(0, 0), *layout.locating_shifts[layout.run > 1 :]]
        weights = np.zeros((len(used) + layout.shifts, len(cycles)), dtype=np.int64)
        for row, cycle in enumerate(used):
            weights[row, cycle] = layout.places[cycle]
        for row, (cycle, multiple) in enumerate(starts):
            run = weights[len(used) + row * layout.run :][: layout.run]
            run[:, 0] = np.arange(layout.run)
            run[:, cycle] += multiple
        if layout.checks:
            # The frame is random, so fixed coordinates make random points.
            weights[-layout.checks :] = np.random.default_rng(0).integers(
                layout.orders, size=(layout.checks, len(cycles))
            )
        rows = locate.combine(weights, frame.generators, frame.shape)
        rows[len(used) :] = (rows[len(used) :] + base) % frame.shape
        self.lattice = Lattice(frame.grid, rows[: len(used)], tuple(self._counts.tolist()), rows[len(used) :])
        parts = tones.fractions(rows, frame.shape)
        self._steps, self.shifts = parts[: len(used)], parts[len(used) :]
        self._lead = (layout.residue << 63) // (layout.stride * layout.counts[0])
        self.solved = 0
        """The bins that terms were read from."""

    def parts(self) -> Iterator[Pattern]:
        """The lattice as it is best asked: a lone coset is quick to evaluate even without shared points."""
        return self.lattice.split(max(self.layout.bins, 4096))

    def fill(self, values: Array, scale: float) -> None:
        """Take the values on `lattice`, less the known terms. `scale` is the size of a typical answer."""
        failed = np.isnan(values).reshape(-1, *self.lattice.counts)
        cosets = np.where(failed, 0, values.reshape(failed.shape))
        self._gaps = np.moveaxis(failed, 0, -1).reshape(*failed.shape[1:], self.layout.runs, self.layout.run)
        self.failures = int(failed.sum())
        if self._lead:
            turns = np.arange(self.lattice.counts[0]) * (self._lead / 2**63)
            cosets = (cosets.swapaxes(1, -1) * np.exp(-2j * np.pi * turns)).swapaxes(1, -1)
        for axis in range(1, cosets.ndim):
            cosets = np.fft.fft(cosets, axis=axis, norm="forward")
        self.table: Complexes = cosets.reshape(len(cosets), -1).T.copy()
        self.changed: Flags = np.ones(self.layout.bins, dtype=np.bool_)
        self._may_fill_better = True
        self.blur: Floats = np.zeros(self.layout.bins)
        """Where a bin's terms are seen but too faint to locate: the ratio of the faintest to the floor."""
        self.ranks: Ints = np.zeros(self.layout.bins, dtype=np.int64)
        """The number of nodes in each bin whose run is longer than they need, and 0 for the other bins."""
        self._scale = scale

    def fill_gaps(self) -> None:
        """Estimate the failed points anew. The fewer terms are unknown, the better that goes."""
        if self.failures and self._may_fill_better:
            runs = self._runs(np.arange(self.layout.bins))
            correction = gap_correction(runs, self._gaps, self.bin_floor(0.0)).reshape(self.table.shape)
            self.table += correction
            self.changed[:] = True
            self._may_fill_better = False

    def bins_of(self, frequencies: Ints) -> Ints:
        return tones.hash_terms(frequencies, self._steps, self._counts, self._lead)

    def residues(self, bins: Ints) -> Ints:
        """The bins as a user would number them: on a single axis, the frequency modulo the bins."""
        if len(self.frame.shape) > 1:
            return bins
        return bins * (int(self.frame.duals[0, 0]) % self.layout.bins) % self.layout.bins

    def stride_evidence(self, bins: Ints, stride: int) -> float:
        """The log of the odds that the terms in these bins have only multiples of `stride` as coordinates."""
        layout, evidence = self.layout, 0.0
        if layout.run > 1 or layout.stride > 1:
            return evidence
        for count, digits in zip(
            self.lattice.counts, np.unravel_index(bins, self.lattice.counts), strict=True
        ):
            seen = math.gcd(stride, count)
            evidence += -math.inf if (digits % seen).any() else len(bins) * math.log(seen)
        return evidence

    def subtract(self, frequencies: Ints, values: Complexes) -> None:
        bins = self.bins_of(frequencies)
        tones.add_terms(self.table, bins, frequencies, -values, self.shifts)
        self.changed[bins] = self._may_fill_better = True

    def bin_floor(self, floor: float) -> float:
        """The floor of a table entry. A bin averages the noise, but not the rounding of its own terms."""
        return floor / math.sqrt(self.layout.bins) + 2 * floors.EPSILON * self._scale

    def busy_bins(self, floor: float, bins: Ints | None = None) -> Ints:
        """Those of `bins`, or of all, that hold more than noise."""
        bins = np.arange(self.layout.bins) if bins is None else bins
        return bins[floors.loudness(self._runs(bins)) > self.bin_floor(floor)]

    def highest_peak(self) -> tuple[float, float]:
        """The constant aside: its share of the table's energy, and the chance that noise has one so high."""
        runs = self._runs(np.arange(self.layout.bins))
        runs[0] -= runs[0].mean(axis=1, keepdims=True)
        power = (np.abs(np.fft.fft(runs, 2 * self.layout.run - 1)) ** 2).mean(axis=1)
        height, count = float(power.max() / (power.mean() or 1)), self.layout.runs
        return height * count / runs.size, power.size * float(gammaincc(count, count * height))

    def measure_floor(self) -> float:
        """The floor of one answer, judged from the emptier bins. Too high where none is nearly empty."""
        bins = np.random.default_rng(0).permutation(self.layout.bins)
        if self.layout.run > 1:
            smallest, middle = math.sqrt(len(bins)) * np.array(
                prony.noise_floors(self._runs(bins[:_BINS_FOR_FLOOR]))
            )
            # Filling the gaps presses the smallest singular values down, even where it does not succeed.
            pressed = self.failures and smallest > _NEGLIGIBLE * self._scale
            return float(middle if pressed else min(smallest, middle))
        shifts, sample = self.layout.shifts, bins[: 8 * _BINS_FOR_FLOOR]
        misfits = locate.fit_singletons(self.table, sample, self.shifts, self._geometry)[2]
        energies = np.mean(np.abs(self.table[sample]) ** 2, axis=1)
        # A shift with many places to choose from fits its phase, so only its magnitude shows noise.
        fitted = len(self.layout.locating_shifts) * min(1.0, self.layout.leap / 8)
        freedom, rank = max(shifts - 1 - fitted / 2, 0.5), len(sample) // 20
        from_singletons = (
            np.sort(misfits)[rank] * shifts / gammaincinv(freedom, (rank + 1) / (len(sample) + 1))
        )
        from_singletons *= 1 + 8 / (freedom**2 * (rank + 1))
        share = 0.1 if len(sample) >= 256 else 0.25
        from_empty = np.quantile(energies, share) * shifts / gammaincinv(shifts, share)
        return 1.1 * math.sqrt(min(from_singletons if shifts > 1 else np.inf, from_empty) * len(bins))

    def read(self, bins: Ints, floor: float) -> tuple[Ints, Tones]:
        """The terms that these busy bins give away, and the bin of each."""
        floor = self.bin_floor(floor)
        self.blur[bins] = self.ranks[bins] = 0
        if self.layout.run == 1:
            return self._read_singletons(bins, floor)
        empty = (bins[:0], self.frame.duals[:0], np.zeros(0, dtype=np.complex128), np.zeros(0))
        nodes = prony.find_nodes(self._runs(bins), floor, self._most_terms)
        parts = [empty, *(self._read_nodes(bins[which], turns, floor) for which, turns in nodes)]
        homes, *terms = (np.concatenate(column) for column in zip(*parts, strict=True))
        return homes, Tones(*terms)

    def _runs(self, bins: Ints) -> Complexes:
        return self.table[bins].reshape(len(bins), self.layout.runs, self.layout.run)

    def _read_singletons(self, bins: Ints, floor: float) -> tuple[Ints, Tones]:
        shifts = self.table.shape[1]
        frequencies, values, misfits = locate.fit_singletons(self.table, bins, self.shifts, self._geometry)
        sizes = np.abs(values)
        # Where a function takes few values, its rounding errors gather in a few bins.
        gathered = min(floor * math.sqrt(self.layout.bins) / (self._scale or 1), _SINGLE_ROUNDING) * sizes
        contrast = sizes * (misfits <= (floor + gathered) ** 2 * floors.noise_limit(shifts)) / floor
        sure = contrast >= floors.contrast_needed(self.layout.leap)
        self.blur[bins] = contrast * ~sure
        bins = bins[sure]
        return bins, Tones(frequencies[sure], values[sure], np.full(len(bins), floor / math.sqrt(shifts)))

    @np.errstate(over="ignore", invalid="ignore")  # Nodes that coincide overflow, and fail the checks.
    def _read_nodes(self, bins: Ints, nodes: Floats, floor: float) -> tuple[Ints, Ints, Complexes, Floats]:
        """Locate each node, put the sure ones on the grid, and keep them if the bin is still explained."""
        layout, runs, rank = self.layout, self._runs(bins), nodes.shape[1]
        fit, node_errors = prony.polish(runs, nodes)
        # The errors of many known terms can make a bin noisier than the floor.
        local = np.clip(1.5 * floors.loudness(fit.residual), floor, _MOST_LOCAL_NOISE * floor)[:, None]
        sure = self._can_locate(fit, node_errors, local)
        phases = np.angle(fit.amplitudes * fit.amplitudes[:, :, :1].conj()) / (2 * np.pi)
        phases[:, :, 0] = fit.nodes
        homes = np.repeat(bins, rank)
        frequencies = locate.locate(homes, phases.reshape(len(homes), -1), self._geometry)
        if rank <= 0.6 * prony.window(layout.runs, layout.run):
            faintest = np.where(sure, np.inf, np.linalg.norm(fit.amplitudes, axis=2)).min(axis=1)
            self.blur[bins] = np.nan_to_num(faintest, posinf=0) * math.sqrt(layout.run / layout.runs) / floor
            self.ranks[bins] = rank

        exact = tones.tone_table(frequencies, self.shifts).reshape(len(bins), rank, layout.runs, layout.run)
        powers = (exact[:, :, 0] * exact[:, :, 0, :1].conj()).swapaxes(1, 2)
        final = prony.fit_amplitudes(runs, fit.nodes, np.where(sure[:, None], powers, fit.powers))
        aligned = final.amplitudes * exact[:, :, :, 0].conj()
        values, errors = aligned.mean(axis=2), local * final.amplitude_errors
        sure &= aligned.var(axis=2) <= errors**2 * floors.noise_limit(layout.runs)
        sure &= floors.loudness(final.residual)[:, None] <= local
        # Nodes that coincide span a direction that no term has, and so can seem to explain anything.
        sure &= final.amplitude_errors.max(axis=1, keepdims=True) <= _MOST_AMPLIFICATION
        if layout.runs == 1:
            # With one run, a node that is still loose would bias the values of its neighbours.
            loose = np.where(sure, 0, np.abs(values)).max(axis=1, keepdims=True)
            sure &= loose <= _NEGLIGIBLE * np.abs(values)
            errors = errors + loose
        return homes[sure.ravel()], frequencies[sure.ravel()], values[sure], errors[sure] / layout.runs**0.5

    def _can_locate(self, fit: prony.NodeFit, node_errors: Floats, floor: Floats) -> Flags:
        """Whether each node, and its phase at each locating shift, is precise enough to pick one place."""
        layout = self.layout
        node_leap = layout.places[0] ** (1 / sum(cycle == 0 for cycle, _ in layout.locating_shifts))
        needed = floors.contrast_needed(layout.leap if layout.runs > 1 else 1)
        strong = np.abs(fit.amplitudes).min(axis=2) >= needed * floor * fit.amplitude_errors
        return strong & (2 * np.pi * floor * node_errors * floors.contrast_needed(node_leap) <= 1)

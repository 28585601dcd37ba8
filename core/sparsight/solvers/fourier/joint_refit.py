"""Least squares for the values of all known terms at once, so that errors do not build up along the peel."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from sparsight.arrays import Array, Complexes, Floats, Ints
from sparsight.kernels import tones
from sparsight.numerics.least_squares import least_squares
from sparsight.solvers.fourier.lattice_groups import LatticeGroup, Tones

_LATITUDE = 4
"""How far a value is expected to move, in the standard errors with which it was read."""
_LARGEST_BLOCK = 2048
"""The most terms of one bin that are solved as a block, at a cubic cost. Fuller bins converge slowly."""
_MOST_STEPS = 40
"""Each is a pass over all groups. With fewer, terms that interfere keep more of their errors."""


def corrections(groups: Sequence[LatticeGroup], terms: Tones, floor: float) -> tuple[Complexes, Floats]:
    """What to add to each value, and its standard error if the terms did not interfere.

    Each bin is weighted by what is left in it, so unknown terms do not pull on the known ones.
    """
    parts = [_Equations(group, terms.frequencies, floor) for group in groups]
    prior = (_LATITUDE * terms.errors + 1e-8 * np.abs(terms.values)) ** -2
    errors = 1 / np.sqrt(prior + sum(part.weights * part.group.layout.shifts for part in parts))
    blocks = max(parts, key=lambda part: part.weights.mean() * part.group.layout.run).inverse_blocks(errors)

    edges = np.cumsum([part.group.table.size for part in parts])[:-1]

    def forward(scaled: Complexes) -> Complexes:
        return np.concatenate([part.rows_of(scaled * errors) for part in parts])

    def backward(rows: Complexes) -> Array:
        return errors * sum(part.pull(own) for part, own in zip(parts, np.split(rows, edges), strict=True))

    def precondition(scaled: Complexes) -> Complexes:
        out = scaled.copy()
        for members, inverses in blocks:
            out[members] = (inverses @ scaled[members][:, :, None])[:, :, 0]
        return out

    # It stops when a step no longer lowers chi-squared. A test on the gradient's norm would stop too soon.
    fit = least_squares(
        forward,
        backward,
        np.concatenate([part.target() for part in parts]),
        np.zeros(len(errors), dtype=np.complex128),
        steps=_MOST_STEPS,
        enough=lambda at: at.promise <= 0.01,
        penalty=prior * errors**2,
        precondition=precondition,
    )
    return np.asarray(fit.values * errors, dtype=np.complex128), errors


class _Equations:
    """One group's part of the problem."""

    def __init__(self, group: LatticeGroup, frequencies: Ints, floor: float) -> None:
        self.group = group
        self._bins = group.bins_of(frequencies)
        self._tones = tones.tone_table(frequencies, group.shifts)
        left = np.maximum(self._unexplained(group.bin_floor(floor)), group.bin_floor(floor) ** 2)
        self.weights: Floats = (self._bins >= 0) / left[self._bins]
        self._scales = left[:, None] ** -0.5

    def _unexplained(self, floor: float) -> Floats:
        """Each bin's mean square, less what errors in the values of its known terms can account for."""
        table = self.group.table
        left, shifts = np.mean(np.abs(table) ** 2, axis=1), table.shape[1]
        for members in self._by_bin(min(_LARGEST_BLOCK, shifts - 6)):
            members = members[left[self._bins[members[:, 0]]] > 4 * floor**2]
            bins = self._bins[members[:, 0]]
            span = np.linalg.qr(self._tones[members].swapaxes(1, 2))[0]
            rest = table[bins, :, None] - span @ (span.conj().swapaxes(1, 2) @ table[bins, :, None])
            spare = np.sum(np.abs(rest) ** 2, axis=(1, 2)) / (shifts - members.shape[1])
            left[bins] = np.where(spare <= 4 * floor**2, spare, left[bins])
        return left

    def _by_bin(self, most: int) -> Iterator[Ints]:
        """For each number of terms up to `most`, the terms of the bins that hold so many, as [bin][term]."""
        order = np.argsort(self._bins)
        bins, starts, sizes = np.unique(self._bins[order], return_index=True, return_counts=True)
        sizes[bins < 0] = most + 1
        for size in np.unique(sizes[sizes <= most]):
            yield order[starts[sizes == size, None] + np.arange(size)]

    def target(self) -> Complexes:
        """The table as rows of the problem, each in units of its bin's noise."""
        return (self.group.table * self._scales).ravel()

    def rows_of(self, values: Complexes) -> Complexes:
        table = np.zeros_like(self.group.table)
        tones.spread(table, self._bins, self._tones, values)
        return (table * self._scales).ravel()

    def pull(self, rows: Complexes) -> Complexes:
        """The adjoint of `rows_of`."""
        table = rows.reshape(self.group.table.shape) * self._scales
        return (self._bins >= 0) * tones.gather(table, self._bins, self._tones)

    def inverse_blocks(self, errors: Floats) -> list[tuple[Ints, Array]]:
        """Each bin's scaled normal equations, inverted: nodes that lie close would stall the iteration."""
        if self.group.layout.run == 1:
            return []
        blocks = []
        for members in self._by_bin(_LARGEST_BLOCK):
            diagonal = np.arange(members.shape[1])
            columns = self._tones[members] * (errors * np.sqrt(self.weights))[members][:, :, None]
            gram = columns.conj() @ columns.swapaxes(1, 2)
            gram[:, diagonal, diagonal] = 1 + 1e-13
            blocks.append((members, np.linalg.inv(gram)))
        return blocks

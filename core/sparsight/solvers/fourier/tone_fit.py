"""A sum of tones whose frequencies need not be whole numbers, fitted to answers by least squares.

    f(t) = the sum of  amplitude * exp(2 pi i * frequency . t / shape),  or its real part.

A frequency is kept as a whole bin and an offset from it, so that no phase is rounded on a long axis.
The fit is Levenberg and Marquardt's: Gauss-Newton steps, damped until they lower the squared error.
The unknowns of a tone are its amplitude's real and imaginary part, and then its offset on each axis.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sparsight.arrays import Complexes, Flags, Floats, Ints
from sparsight.kernels import tones

_MOST_STEPS = 30
"""Separate tones take about five. More helps only those that are too close to tell apart."""
_LEAST_GAIN = 0.05
"""A step that gains less than this share of one answer's variance is the last: the rest is chance."""
_LEAST_DAMPING = 1e-12
"""It keeps finite the unknowns that the answers say nothing of, such as a real constant's imaginary part."""


@dataclass(frozen=True, eq=False)
class ToneSum:
    """Tone 0 is the constant."""

    shape: Ints
    real: bool
    bins: Ints
    offsets: Floats
    amplitudes: Complexes
    free: Flags
    """By tone and axis, whether the offset may move."""

    @classmethod
    def zero(cls, shape: Ints, *, real: bool) -> ToneSum:
        origin = np.zeros((1, len(shape)), dtype=np.int64)
        return cls(shape, real, origin, np.zeros(origin.shape), np.zeros(1, dtype=np.complex128), origin > 0)

    def __len__(self) -> int:
        return len(self.amplitudes)

    def waves(self, rows: Ints) -> Complexes:
        """Each tone at each point, for an amplitude of one, as [point][tone]."""
        whole = tones.tone_table(self.bins, tones.fractions(rows, self.shape)).T
        return whole * np.exp(2j * np.pi * ((rows / self.shape) @ self.offsets.T))

    def at(self, frequencies: Floats, near: Ints | int = 0) -> ToneSum:
        """Tones of amplitude zero, at these distances from the bins `near`."""
        whole = np.rint(frequencies)
        bins = (near + whole.astype(np.int64)) % self.shape
        free = np.broadcast_to(self.shape > 1, bins.shape)
        return ToneSum(self.shape, self.real, bins, frequencies - whole, np.zeros(len(bins), complex), free)

    def __getitem__(self, which: Flags | Ints | slice) -> ToneSum:
        parts = self.bins[which], self.offsets[which], self.amplitudes[which], self.free[which]
        return ToneSum(self.shape, self.real, *parts)

    def __add__(self, other: ToneSum) -> ToneSum:
        names = "bins", "offsets", "amplitudes", "free"
        parts = (np.concatenate([getattr(self, name), getattr(other, name)]) for name in names)
        return ToneSum(self.shape, self.real, *parts)


class ToneFit:
    """Tones set against answers: what they leave, and how well the answers fix them."""

    def __init__(self, tones: ToneSum, rows: Ints, answers: Complexes) -> None:
        self.tones, self.rows, self.answers = tones, rows, answers
        self._waves = tones.waves(rows)
        values = self._waves @ tones.amplitudes
        self.residual: Complexes = answers - (values.real if tones.real else values)
        self.energy = float(np.vdot(self.residual, self.residual).real)
        self._parts = 1 if tones.real else 2
        self.spare = len(rows) - (2 * len(tones) + int(tones.free.sum())) / self._parts
        """The answers beyond those that the unknowns use up."""
        self.level = math.sqrt(self.energy / max(self.spare, 1))
        """The standard deviation of what is left in one answer."""
        self.middle: Floats = (rows / tones.shape).mean(axis=0)
        """A change of frequency keeps the phase at this point, which makes the two nearly independent."""

    def improved(self) -> ToneFit:
        fit, damping = self, 1e-6
        for _ in range(_MOST_STEPS):
            matrix, pull, scales = fit._normal_equations
            step = np.linalg.solve(matrix + damping * np.eye(len(matrix)), pull)
            trial = fit._moved((step / scales).reshape(len(fit.tones), -1))
            if trial.energy < fit.energy:
                fit, damping = trial, max(damping / 100, _LEAST_DAMPING)
            else:
                damping *= 100
            if step @ pull <= _LEAST_GAIN * fit.level**2:
                break
        return fit

    def with_tones(self, tones: ToneSum) -> ToneFit:
        return ToneFit(tones, self.rows, self.answers).improved()

    @cached_property
    def covariance(self) -> Floats:
        """Of all unknowns, if what is left is white noise."""
        matrix, _, scales = self._normal_equations
        inverse = np.linalg.inv(matrix + _LEAST_DAMPING * np.eye(len(matrix)))
        unknown = np.diagonal(matrix) > 0
        return inverse * np.outer(unknown / scales, unknown / scales) * self.level**2 / self._parts

    @property
    def offset_errors(self) -> Floats:
        return np.sqrt(np.abs(np.diagonal(self.covariance))).reshape(len(self.tones), -1)[:, 2:]

    def worth(self) -> Floats:
        """For each tone, the squared error that it saves, if the others keep their frequencies."""
        matrix, _, scales = self._normal_equations
        linear = np.arange(len(matrix)).reshape(len(self.tones), -1)[:, :2]
        block = matrix[np.ix_(linear.ravel(), linear.ravel())]
        inverse = np.linalg.inv(block + _LEAST_DAMPING * np.eye(len(block)))
        own = np.einsum("iaib->iab", inverse.reshape(*linear.shape, *linear.shape))
        parts = np.stack([self.tones.amplitudes.real, self.tones.amplitudes.imag], axis=1) * scales[linear]
        return np.einsum("ia,iab,ib->i", parts, np.linalg.inv(own), parts)

    @cached_property
    def _normal_equations(self) -> tuple[Floats, Floats, Floats]:
        """The matrix and the right side, with each unknown in the units of the third array."""
        tones, waves = self.tones, self._waves[:, :, None]
        turns = 2j * np.pi * (self.rows / tones.shape - self.middle)[:, None]
        moves = waves * turns * (tones.amplitudes[:, None] * tones.free)
        columns = np.concatenate([waves, 1j * waves, moves], axis=2)
        # A column that vanishes in the real part, as sin(pi t) does, must not be scaled up.
        scales = np.linalg.norm(columns, axis=0).ravel() + np.finfo(float).tiny
        slopes = self._as_real(columns.reshape(len(self.rows), -1)) / scales
        return slopes.T @ slopes, self._as_real(self.residual) @ slopes, scales

    def _as_real(self, values: Complexes) -> Floats:
        return values.real if self.tones.real else np.concatenate([values.real, values.imag])

    def _moved(self, step: Floats) -> ToneFit:
        tones = self.tones
        moves = np.clip(step[:, 2:], -tones.shape / 2, tones.shape / 2)
        amplitudes = (tones.amplitudes + step[:, :2] @ [1, 1j]) * np.exp(-2j * np.pi * moves @ self.middle)
        moved = replace(tones.at(tones.offsets + moves, tones.bins), amplitudes=amplitudes, free=tones.free)
        return ToneFit(moved, self.rows, self.answers)

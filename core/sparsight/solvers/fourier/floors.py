"""What stands out of the noise in a bin. A *floor* is the standard deviation of the error in one value."""

from __future__ import annotations

import math

import numpy as np

from sparsight.arrays import Array, Complexes, Floats

EPSILON = float(np.finfo(np.float64).eps)
_SURPRISE = 15.0
"""Noise passes a limit with a probability of at most `exp(-_SURPRISE)`."""
_SLIGHT = 1e-11
"""As a share of the answers' spread. More excuses the phase errors of longer axes, and hides small terms."""
_SEPARATION = 6.0
"""The distance between neighbouring places, in floors, at which a phase is trusted to choose."""


def phase_error(answers: Array, shape: tuple[int, ...]) -> float:
    """A bound on the error of one answer if the oracle rounds `k * t / N` in float64 before reducing it."""
    return min(math.pi * EPSILON * sum(shape), 1e-6) * float(np.std(answers))


def rounding_of(answers: Array, shape: tuple[int, ...], of_format: float) -> float:
    """The error that is put down to rounding unmeasured: the number format's, or that of phases if slight."""
    return max(of_format, min(phase_error(answers, shape), _SLIGHT * float(np.std(answers))))


def lowest_floor(answers: Array, rounding: float) -> float:
    """The floor of the answers' number format, without the margin that validation's `rounding` has."""
    return max(rounding / 12, 8 * EPSILON * float(np.abs(answers).max()), 1e-150)


def is_rounding(level: float, answers: Array, rounding: float) -> bool:
    """Whether errors of this level could still pass validation as exact."""
    return level <= max(2 * rounding, 2e-7 * float(np.std(answers)))


def noise_limit(count: int) -> float:
    """A bound on the mean squared magnitude of `count` complex noise values of variance one."""
    return 1 + math.sqrt(2 * _SURPRISE / count) + _SURPRISE / count


def loudness(runs: Complexes) -> Floats:
    """For each bin of a [bin][run][step] array, the lowest floor at which no tone stands out of it."""
    _, count, length = runs.shape
    if length > 1:
        runs = np.fft.fft(runs, 2 * length)
    power = (runs.real**2 + runs.imag**2).sum(axis=1).max(axis=1)
    return np.sqrt(power / (length * count * noise_limit(count)))


def contrast_needed(leap: float) -> float:
    """The ratio of a term to the floor at which one phase picks the right one of `leap` places."""
    return _SEPARATION / (2 * math.sin(math.pi / max(leap, 2)))

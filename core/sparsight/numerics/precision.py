"""What "equal to rounding" means for a set of answers: it follows their scale and their number format."""

from __future__ import annotations

import numpy as np

from sparsight.arrays import Array, Floats

ERRORS_PER_TOLERANCE = 8
"""The tolerance in standard deviations of rounding: the answer's own error, and that of the fit."""

_EPSILON = float(np.finfo(np.float64).eps)
DOUBLE_ERROR = 16 * _EPSILON
SINGLE_ERROR = 2.0**-23
"""The errors of an oracle's own sums in float64 and float32, as shares of its largest answer."""
_MOST_DIGITS = 13
"""Longer decimals cannot be told from float64's own rounding. A lower limit overlooks printed answers."""
_FEWEST_DIGITS = 6
"""Shorter decimals, such as 0.25 or 17, are taken for exact values."""
_COARSEST = 2e-3
"""Steps above this share of the answers' spread may be the function's own, so they are not excused."""
_SAMPLE = 512
"""About the answers that are read to tell their format. Fewer are quicker, and may miss the finer ones."""


def arithmetic_error(values: Array) -> float:
    """The same as `rounding_error`, if the answers are taken for float64 whatever they look like."""
    return DOUBLE_ERROR * float(np.abs(values).max(initial=0.0))


def rounding_error(values: Array) -> float:
    """The standard deviation of the error that rounding may have put in one of these answers.

    It recognises float64, float32 (also when widened to float64), and decimals printed to a fixed
    number of digits or places. Whole numbers that a format holds exactly count as exact.

    >>> rounding_error(np.array([3.0, 250.0])) < 1e-12
    True
    >>> 1e-8 < rounding_error(np.float32([0.1, 0.7, 1 / 3]).astype(float)) < 1e-6
    True
    """
    parts = np.abs(np.concatenate([values.real, values.imag]) if np.iscomplexobj(values) else values)
    largest = float(parts.max(initial=0.0))
    if largest == 0:
        return 0.0
    # An odd stride does not line up with cosets.
    sample = np.unique(parts[:: len(parts) // _SAMPLE | 1])
    sample = sample[sample > largest * 1e-9]
    double = arithmetic_error(parts)
    if len(sample) == 0 or not 1e-250 < largest < 1e250:
        return double
    if _has_digits(sample, _FEWEST_DIGITS - 1):
        return double
    coarse = _single_error(sample, largest) or _decimal_error(sample, largest)
    believable = coarse > double and coarse <= _COARSEST * largest * np.std(values / largest)
    return coarse if believable else double


def _single_error(sample: Floats, largest: float) -> float:
    mantissas = np.frexp(sample)[0]
    fits, short = (not (np.ldexp(mantissas, bits) % 1).any() for bits in (24, 20))
    whole = largest <= 1 << 24 and not (sample % 1).any()
    return SINGLE_ERROR * largest if fits and not short and not whole else 0.0


def _scaled(sample: Floats, digits: int) -> Floats:
    return sample * 10.0 ** (digits - 1 - np.floor(np.log10(sample)))


def _has_digits(sample: Floats, digits: int) -> bool:
    whole = _scaled(sample, digits)
    return bool((np.abs(whole - np.round(whole)) <= 8 * _EPSILON * whole).all())


def _decimal_error(sample: Floats, largest: float) -> float:
    if not _has_digits(sample, _MOST_DIGITS):
        return 0.0
    digits = next(digits for digits in range(_FEWEST_DIGITS, _MOST_DIGITS + 1) if _has_digits(sample, digits))
    step = 10.0 ** (np.floor(np.log10(largest)) - digits + 1)
    dyadic = not (sample * 1024 % 1).any() and step <= 1
    # Rounding leaves any last digit. A small exact term leaves only a few.
    last = np.round(_scaled(sample[sample >= 10.0 ** np.floor(np.log10(sample.max()))], digits)) % 10
    patterned = len(last) >= 12 and len(np.unique(last)) <= 3
    return 0.0 if dyadic or patterned else float(step / np.sqrt(12))


def mostly_repeats(answers: Array) -> bool:
    """Whether the answers take few distinct values, as those of a sum of equal weights do."""
    return 4 * len(np.unique(answers)) < len(answers)

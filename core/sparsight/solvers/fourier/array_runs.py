"""The sparse DFT of an array with one axis, from one group of runs.

The entries `s * step + j * size / bins`, transformed over `j`, give each bin's terms at consecutive `s`.
With about as many bins as terms, a short run reads nearly every bin by Prony's method, so nothing is peeled
and any divisor of the size will do. A random `step` moves neighbouring frequencies apart.
"""

from __future__ import annotations

import bisect
import math

import numpy as np
import scipy.fft

from sparsight.arrays import Array, Complexes, Ints
from sparsight.kernels import locate, tones
from sparsight.kernels.exact_prony import read_runs
from sparsight.numerics.precision import DOUBLE_ERROR, ERRORS_PER_TOLERANCE, SINGLE_ERROR
from sparsight.solvers.fourier import floors
from sparsight.solvers.fourier.factors import divisors

_RUNS = 14, 28
"""The first reads 6 terms: all but one bin in 10,000. A shorter one would mostly need the second."""
_MOST_BINS_PER_TERM = 4
"""Beyond, FFAST's stages or one long run read fewer entries."""
_MOST_SIZE = 1 << 40
"""A float64 phase cannot place a term on a longer axis."""
_CHECKED = 8, 12
"""The entries that check the answer are the sums of so many and so many random ones, which is quicker."""


def by_runs(array: Array, sparsity: int, rng: np.random.Generator) -> tuple[Ints, Complexes] | None:
    """The frequencies and their coefficients, or None if the size does not suit or they do not verify."""
    size, sizes = len(array), divisors(array.shape)
    bins = sizes[min(bisect.bisect_left(sizes, sparsity), len(sizes) - 1)]
    if (
        not sparsity <= bins <= _MOST_BINS_PER_TERM * (sparsity + 8)
        or not 2 * _RUNS[-1] * bins <= size <= _MOST_SIZE
    ):
        return None
    step = 0
    while math.gcd(step, size) != 1:
        step = int(rng.integers(size))
    answers = _entries(array, step, bins, range(_RUNS[0]))
    largest = float(np.abs(answers[:2]).max())
    if not (np.isfinite(answers).all() and 1e-100 < largest < 1e100):
        return None
    of_format = largest * (SINGLE_ERROR if array.dtype.char in "fF" else DOUBLE_ERROR)
    rounding, rounded_phases = (
        floors.rounding_of(answers[:2], (size,), of_format),
        floors.phase_error(answers[:2], (size,)),
    )
    runs, waiting = scipy.fft.fft(answers, norm="forward", overwrite_x=True), np.arange(bins)
    # The quietest bins are empty, and show how much of the bound on rounded phases is there.
    quiet = float(np.partition(np.abs(runs[:2]).max(axis=0), bins // 8)[bins // 8]) * math.sqrt(bins)
    rounding = max(rounding, 2 * quiet if quiet <= rounded_phases else 0.0)
    floor, parts = rounding * min(1.0, 4 / math.sqrt(bins)) + DOUBLE_ERROR * largest, []
    for length in _RUNS:
        if length > len(runs):
            more = scipy.fft.fft(_entries(array, step, bins, range(len(runs), length)), norm="forward")
            runs = np.concatenate([runs, more[:, waiting]])
        *terms, solved = read_runs(runs.T.copy(), waiting * (step % bins) % bins, bins, size, floor)
        parts.append(terms)
        runs, waiting = runs[:, ~solved], waiting[~solved]
        if not 0 < len(waiting) <= 1 + bins // 4:
            break
    if len(waiting):
        return None
    turned, values = (np.concatenate(column) for column in zip(*parts, strict=True))
    keep, shape = np.abs(values) > rounding, np.array([size])
    frequencies = locate.combine(turned[keep, None], np.array([[pow(step, -1, size)]]), shape)
    error = _largest_error(array, frequencies, values[keep], rng)
    return (frequencies, values[keep]) if error <= ERRORS_PER_TOLERANCE * rounding else None


def _entries(array: Array, step: int, bins: int, steps: range) -> Complexes:
    size = len(array)
    starts = np.array([at * step % size for at in steps])
    # Negative indices count from the end, which saves taking remainders.
    return array[starts[:, None] + np.arange(-size, 0, size // bins)].astype(np.complex128, copy=False)


def _largest_error(array: Array, frequencies: Ints, values: Complexes, rng: np.random.Generator) -> float:
    """At fresh entries, the last among them."""
    shape = np.array(array.shape)
    left, right = (rng.integers(len(array), size=(count, 1)) for count in _CHECKED)
    right[0] = len(array) - 1 - left[0]
    first, second = (tones.tone_table(frequencies, tones.fractions(rows, shape)) for rows in (left, right))
    return float(np.abs((first.T * values) @ second - array[(left + right.T) % len(array)]).max())

"""The terms of tones that lie between bins.

On an axis of `N` points, a tone of frequency `v` has at bin `k` the term `D(v - k)`, where

    D(x) = exp(i pi x (N - 1) / N) * sin(pi x) / (N sin(pi x / N))

is Dirichlet's kernel. It falls only as `1 / x`. On several axes the kernels multiply.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from sparsight.arrays import Complexes, Floats, Ints
from sparsight.solvers.fourier.tone_fit import ToneFit, ToneSum
from sparsight.space.domain import Grid
from sparsight.spectrum.spectra import Spectrum, at_most, make_spectrum

_TERMS_AT_ONCE = 2048
"""Trades the memory for their slopes against the number of NumPy calls."""
_NUDGE = 1e-6
"""In bins, for the slope of a term by its tone's frequency. Standard errors need only a few digits."""


def largest_terms(fit: ToneFit, grid: Grid, count: int, *, noisy: bool) -> Spectrum:
    """Up to `count` terms. If `noisy`, with their standard errors, and none below the noise's own terms."""
    tones = fit.tones
    bar, lowest = float(np.abs(tones.amplitudes).max()), fit.level / np.sqrt(float(grid.size))
    lowest = max(lowest, 1e-12 * bar)
    # Tails that overlap move terms across the bar, so more are computed than are kept.
    while len(rows := _bins_above(tones, bar := bar / 2, count)) < 1.5 * count and bar > lowest:
        pass
    rows = rows[np.unique(grid.keys(rows), return_index=True)[1]]
    values, errors = np.empty(len(rows), dtype=np.complex128), np.empty(len(rows))
    for start in range(0, len(rows), _TERMS_AT_ONCE):
        part = slice(start, start + _TERMS_AT_ONCE)
        slopes = _slopes(fit, rows[part])
        if tones.real:
            slopes = (slopes + _slopes(fit, -rows[part] % tones.shape).conj()) / 2
        values[part] = slopes[:, :, 0] @ tones.amplitudes.real + slopes[:, :, 1] @ tones.amplitudes.imag
        flat = slopes.reshape(len(slopes), -1)
        variances = sum(np.sum(half @ fit.covariance * half, axis=1) for half in (flat.real, flat.imag))
        errors[part] = np.sqrt(np.abs(variances))
    keep = np.abs(values) > lowest
    spectrum = make_spectrum(grid, rows[keep], values[keep], errors[keep] if noisy else None)
    return at_most(spectrum, count, paired=tones.real)


def whole_table(tones: ToneSum) -> Complexes:
    """The tones' sum at every point, in the order of array indices."""
    table = np.zeros(tuple(tones.shape), dtype=np.complex128)
    for bins, offsets, amplitude in zip(tones.bins, tones.offsets, tones.amplitudes, strict=True):
        wave = amplitude
        for size, whole, offset in zip(tones.shape, bins, offsets, strict=True):
            steps = np.arange(size)
            wave = np.multiply.outer(
                wave, np.exp(2j * np.pi * (steps * whole % size + steps * offset) / size)
            )
        table += wave.real if tones.real else wave
    return table.ravel()


def listed(fit: ToneFit) -> list[dict[str, Any]]:
    """The tones but the constant, strongest first, as `details["tones"]` has them."""
    tones, errors, entries = fit.tones, fit.offset_errors, []
    for at in 1 + np.argsort(-np.abs(tones.amplitudes[1:])):
        amplitude = tones.amplitudes[at]
        frequency = _centred(tones.bins[at], tones.shape) + tones.offsets[at]
        frequency += tones.shape * (frequency < -tones.shape / 2)
        if not tones.real:
            frequency %= tones.shape
        elif frequency.tolist() < [0] * len(frequency):
            frequency, amplitude = 0 - frequency, amplitude.conjugate()
        entries.append(
            {
                "frequency": frequency.tolist(),
                "frequency_errors": errors[at].tolist(),
                "amplitude": float(abs(amplitude)),
                "phase": float(np.angle(amplitude)),
            }
        )
    return entries


def _centred(bins: Ints, size: Ints | int) -> Ints:
    return np.asarray((bins + size // 2) % size - size // 2, dtype=np.int64)


def _kernel(whole: Ints, offsets: Floats, size: int) -> Complexes:
    """`D(whole + offsets)`, in a form that keeps its digits far from the tone and on a bin."""
    distance = _centred(whole, size) + offsets
    share = np.divide(offsets, distance, out=np.ones_like(distance), where=distance != 0)
    return (
        np.exp(1j * np.pi * (offsets - distance / size)) * share * np.sinc(offsets) / np.sinc(distance / size)
    )


def _terms(tones: ToneSum, rows: Ints) -> Complexes:
    """Each tone's term at each of these bins, for an amplitude of one, as [bin][tone]."""
    terms = np.ones((len(rows), len(tones)), dtype=np.complex128)
    for axis, size in enumerate(tones.shape):
        terms *= _kernel(tones.bins[:, axis] - rows[:, axis, None], tones.offsets[:, axis], size)
    return terms


def _slopes(fit: ToneFit, rows: Ints) -> Complexes:
    """How the terms at these bins change with each unknown of the fit, as [bin][tone][unknown]."""
    tones, terms = fit.tones, _terms(fit.tones, rows)
    columns = [terms, 1j * terms]
    for nudge in _NUDGE * np.eye(len(tones.shape)):
        moved = _terms(replace(tones, offsets=tones.offsets + nudge), rows)
        columns.append((moved * np.exp(-2j * np.pi * nudge @ fit.middle) - terms) * tones.amplitudes / _NUDGE)
    return np.stack(columns, axis=2)


def _bins_above(tones: ToneSum, bar: float, most: int) -> Ints:
    """The bins at which one tone alone has a term above `bar`, within `most` of it on each axis."""
    found = [tones.bins[:1]]
    for bins, offsets, amplitude in zip(tones.bins, tones.offsets, tones.amplitudes, strict=True):
        rows, sizes = bins[None], np.abs([amplitude])
        for axis, (size, offset) in enumerate(zip(tones.shape, offsets, strict=True)):
            reach = int(min(most, abs(amplitude) / bar + 1))
            steps = np.arange(-min(reach, size // 2), min(reach, (size - 1) // 2) + 1)
            factors = np.abs(_kernel(steps, np.array(offset), size))
            order = np.argsort(-factors)
            counts = np.searchsorted(-factors[order], -bar / np.maximum(sizes, bar / 2))
            ranks = order[np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)]
            rows, sizes = np.repeat(rows, counts, axis=0), np.repeat(sizes, counts) * factors[ranks]
            rows[:, axis] = (rows[:, axis] - steps[ranks]) % size
        found += [rows, -rows % tones.shape][: 1 + tones.real]
    return np.concatenate(found)

"""Finding tones of any frequency from answers at random points.

Set the residual to zero wherever there is no answer, and transform. Among `M` points of mean square `s`,
a tone of amplitude `a` gives a peak of `M a^2 / s`, and everything else gives exponential values of mean
one. So a peak above the log of the frequencies tried is a tone. Each is added, all are refitted
(`tone_fit`), and the smaller residual shows weaker ones.

The transform is dense, so on a large grid it covers only a *window*, a box at the origin. Points in
ever larger windows then refine the frequencies, and split the tones that the smaller window took for one.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import replace

import numpy as np
import scipy.fft

from sparsight.arrays import Complexes, Floats, Ints
from sparsight.solvers.fourier.tone_fit import ToneFit, ToneSum

MOST_TONES = 128
"""A step of the fit takes the points times the square of this."""
FAINTEST = 1e-5
"""Tones below this share of the answers' spread are left alone: 16-bit samples have thousands of them."""
_LARGEST_TRANSFORM = 1 << 22
"""Entries, at two to a bin on each axis. It takes about 50 ms; a smaller one needs more windows."""
_GROWTH = 4
"""From one window to the next. The weakest tone is known to an eighth of a bin, and then to half of one."""
_SURPRISE = 6.0
"""Noise passes for a tone in about `exp(-_SURPRISE)` of the transforms. More needs more points."""
_SIDE_LOBE = 0.1
"""A peak below this share of the highest may be its side lobe, and waits for the next transform."""
_MOST_TRANSFORMS = 16
"""Each takes the tones within 10 dB of the strongest, so these span all that `FAINTEST` allows."""
_ON_BIN = 4.5
"""Standard errors within which a frequency is taken for a whole number."""


def windows(shape: tuple[int, ...]) -> list[Ints]:
    """The sides of each window, from one that can be transformed to the whole grid.

    >>> [sides.tolist() for sides in windows((2**12, 1, 2**13))]
    [[1024, 1, 1024], [4096, 1, 4096], [4096, 1, 8192]]
    """
    sides = list(shape)
    while math.prod(2 * side for side in sides if side > 1) > _LARGEST_TRANSFORM:
        sides[sides.index(max(sides))] = (max(sides) + 1) // 2
    found = [sides]
    while found[-1] != list(shape):
        found.append([min(_GROWTH * side, axis) for side, axis in zip(found[-1], shape, strict=True)])
    return [np.array(each) for each in found]


def visible(fit: ToneFit) -> float:
    """The size of a term that would very likely have been seen in the residual."""
    return fit.level * (math.sqrt(math.log(_LARGEST_TRANSFORM) + _SURPRISE) + 2) / math.sqrt(len(fit.rows))


def pursue(tones: ToneSum, sides: list[Ints], rows: list[Ints], answers: list[Complexes]) -> ToneFit:
    """All tones that the answers show, starting from `tones`. The lists have an entry for each window."""
    least = FAINTEST * float(np.std(np.concatenate(answers)))
    for at, window in enumerate(sides):
        fit = ToneFit(tones, np.concatenate(rows[: at + 1]), np.concatenate(answers[: at + 1])).improved()
        for _ in range(_MOST_TRANSFORMS):
            room = min(MOST_TONES + 1 - len(fit.tones), int(fit.spare / 4 / (2 + len(window))))
            if room <= 0 or fit.level <= least:
                break
            new = _peaks_nearby(fit, window, len(rows[at])) if at else _peaks(fit, window, room)
            new = new[np.abs(new.amplitudes) > least][:room]
            if not len(new):
                break
            before, fit = fit, _pruned(fit.with_tones(fit.tones + new), least)
            if fit.energy >= before.energy - before.level**2:
                break
        fit = _pruned(fit, least)
        tones = fit.tones
    return fit


def settled(fit: ToneFit, rounding: float) -> ToneFit:
    """The fit with each frequency on its bin, where the answers cannot tell it from that."""
    tones, errors = fit.tones, fit.offset_errors * max(1.0, rounding / (fit.level or math.inf))
    free = tones.free & (np.abs(tones.offsets) > _ON_BIN * errors + 1e-12)
    phases = np.exp(2j * np.pi * (tones.offsets * ~free) @ fit.middle)
    return fit.with_tones(
        replace(tones, offsets=tones.offsets * free, amplitudes=tones.amplitudes * phases, free=free)
    )


def _peaks(fit: ToneFit, window: Ints, most: int) -> ToneSum:
    """The tones that stand out of the residual's transform, strongest first."""
    axes, scale = np.flatnonzero(window > 1), math.sqrt(fit.energy)
    cells = np.array([scipy.fft.next_fast_len(2 * int(side), real=True) for side in window[axes]])
    table = np.zeros(cells, dtype=np.float32 if fit.tones.real else np.complex64)
    table[tuple(fit.rows[:, axes].T)] = (fit.residual.real if fit.tones.real else fit.residual) / scale
    sums = (scipy.fft.rfftn if fit.tones.real else scipy.fft.fftn)(table, overwrite_x=True)
    powers = np.abs(sums).ravel() ** 2
    high = np.flatnonzero(powers > max(math.log(len(powers)) + _SURPRISE, _SIDE_LOBE * powers.max()))
    high = high[np.argsort(-powers[high], kind="stable")]
    places = np.stack(np.unravel_index(high, sums.shape), axis=1)
    chosen: list[Ints] = []
    while len(places) and len(chosen) < most:
        chosen.append(places[0])
        for peak in (places[0], -places[0])[: 1 + fit.tones.real]:
            places = places[(np.abs((places - peak + cells // 2) % cells - cells // 2) > 3).any(axis=1)]
    frequencies = np.zeros((len(chosen), len(window)))
    frequencies[:, axes] = np.reshape(chosen, (-1, len(axes))) / cells * fit.tones.shape[axes]
    return _with_amplitudes(fit.tones.at(frequencies), fit.rows, fit.residual)


def _peaks_nearby(fit: ToneFit, window: Ints, latest: int) -> ToneSum:
    """Beside each tone, the highest peak in the residual at the `latest` points, if it stands out."""
    tones, rows, residual = (
        fit.tones,
        fit.rows[len(fit.rows) - latest :],
        fit.residual[len(fit.rows) - latest :],
    )
    reach = np.arange(-2 * _GROWTH, 2 * _GROWTH + 1) / 2
    steps: Floats = np.array(list(itertools.product(*(reach if side > 1 else [0] for side in window))))
    turns = np.exp(-2j * np.pi * (rows / window) @ steps.T)
    powers = np.abs((tones.waves(rows).conj().T * residual) @ turns) ** 2
    limit = (math.log(powers.size) + _SURPRISE) * np.vdot(residual, residual).real
    order = np.argsort(-powers.max(axis=1), kind="stable")
    order = order[powers.max(axis=1)[order] > max(limit, _SIDE_LOBE * powers.max())]
    moves = steps[powers.argmax(axis=1)[order]] * (tones.shape / window)
    return _with_amplitudes(tones.at(tones.offsets[order] + moves, tones.bins[order]), rows, residual)


def _with_amplitudes(tones: ToneSum, rows: Ints, residual: Complexes) -> ToneSum:
    return replace(
        tones, amplitudes=(1 + tones.real) * residual @ tones.waves(rows).conj() / max(len(rows), 1)
    )


def _pruned(fit: ToneFit, least: float) -> ToneFit:
    """Without the tones that save no more than chance would. They go one by one, as two may share a job."""
    while len(fit.tones) > 1:
        worth = fit.worth()[1:]
        if worth.min() > max(2 * _SURPRISE * fit.level**2, len(fit.rows) * least**2 / 4):
            break
        fit = fit.with_tones(fit.tones[np.arange(len(fit.tones)) != 1 + worth.argmin()])
    return fit

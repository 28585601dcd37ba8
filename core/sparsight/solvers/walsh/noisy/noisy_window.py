"""A hash so wide that each term has a bin of its own, read from a few of its points.

On the coset `offset + span(basis)` the function is a Walsh series in the coset's `b` coordinates, and term
`S` is its term `<basis, S>`. That series is sparse and its `2^b` terms can be listed, so random points of
the coset give it by compressed sensing: about ten points a term, or `50 * (s / c)^2` if that is more.

The solver is approximate message passing (Donoho, Maleki and Montanari), with a prior under which a bin is
empty or normal. Each pass sees every bin as its value plus normal noise of a known deviation.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from sparsight.algebra import gf2
from sparsight.arrays import Floats, Ints, Words
from sparsight.kernels import hadamard
from sparsight.run.session import Asking, Session
from sparsight.solvers.walsh.noisy.lit_bins import LEAST_LEVEL
from sparsight.solvers.walsh.noisy.ripeness import Ripeness
from sparsight.space.patterns import Points
from sparsight.spectrum.spectra import WalshSpectrum

BITS = 17
"""Of 100 terms, two share a bin in one run of 25. One bit more halves that, and doubles the time."""
_BAR = 5.3
"""Noise lifts one of the bins this high once in 60 times. A false bin costs little: it spells no term."""
_MOST_POINTS = 1 << 14
"""Enough for 1,500 terms, beyond which the linear algebra of their shifts is slow."""
_MOST_PASSES, _PATIENCE = 80, 4
"""In all, and in a row without a gain. Each transforms the window, and fewer give up on crowded ones."""
_IGNORED = 2.0
"""A bin below so many deviations is taken for empty, which spares nineteen in twenty exponentials."""


@dataclass(frozen=True, eq=False)
class Sighting:
    """The occupied bins of a coset."""

    basis: Words
    offset: Words
    bins: Ints
    values: Floats
    """Each bin's term, with the sign that it has at the offset."""
    mean: float
    variance: float
    """What the bins leave of one answer."""

    def rows(self, indices: Ints) -> Words:
        """The points of the coset with these coordinates."""
        return _rows(self.basis, self.offset, indices)


def sight(session: Session, known: WalshSpectrum, ripeness: Ripeness, most: float) -> Asking[Sighting | None]:
    """The bins of what the `known` terms leave, if `most` points show them."""
    domain, rng = known.domain, session.rng
    basis, offset = gf2.random_subspace(rng, BITS, domain.n)[0], gf2.random_rows(rng, 1, domain.n)
    order, answers, sighting = rng.permutation(1 << BITS), np.zeros(0), None
    while more := ripeness.wanted(min(most, _MOST_POINTS)):
        session.report("noisy window")
        points = Points(domain, _rows(basis, offset, order[len(answers) : len(answers) + more]))
        (values,) = yield from ripeness.ask(points)
        answers = np.append(answers, values - known.on_pattern(points))
        good = np.flatnonzero(~np.isnan(answers))
        if len(good) < len(answers) / 2:
            return None
        mean = float(answers[good].mean())
        views, deviation = pass_messages(order[good], answers[good] - mean)
        heights = np.abs(views[1:]) / deviation
        bins = 1 + np.flatnonzero(heights > _BAR)
        sighting = Sighting(basis, offset, bins, views[bins], mean + views[0], deviation**2 * len(good))
        # Fitted values add their own errors to what is left.
        noise = sighting.variance * max(0.5, 1 - len(bins) / len(good))
        # Below the bar, true bins are lost among the highest empty ones.
        ripeness.judge(noise, heights[bins - 1], np.full(len(bins), _BAR))
    return sighting if ripeness.ripe else None


def pass_messages(indices: Ints, answers: Floats) -> tuple[Floats, float]:
    """From centred answers at distinct coordinates, each bin's value plus noise, and that deviation."""
    size, count = 1 << BITS, len(indices)
    unit = max(float(np.abs(answers).max()), LEAST_LEVEL)
    target = answers / unit
    misfit, bins, values = target, np.zeros(0, dtype=np.int64), np.zeros(0)
    terms = count / 10
    spread = max(float(np.mean(target**2)), 1e-30) / terms
    best, least, waited = np.zeros(size), math.inf, 0
    for _ in range(_MOST_PASSES):
        noise = max(float(np.mean(misfit**2)), 1e-30) / count
        views = _transform(indices, misfit / count)
        views[bins] += values
        waited = 0 if noise < 0.99 * least else waited + 1
        if noise < least:
            best, least = views, noise
        if waited == _PATIENCE:
            break
        bins = np.flatnonzero(np.abs(views) > _IGNORED * math.sqrt(noise))
        seen, kept = views[bins], spread / (spread + noise)
        odds = math.log(terms / size) - 0.5 * math.log1p(spread / noise) + 0.5 * kept * seen**2 / noise
        chances = expit(odds)
        values = chances * kept * seen
        squares = chances * ((kept * seen) ** 2 + kept * noise)
        # The last misfit comes back by the denoiser's slope, so that the next views hold no echo of it.
        echo = min(0.9, float(np.sum(squares - values**2)) / noise / count)
        misfit = target - _transform(bins, values)[indices] + echo * misfit
        terms = min(max(float(chances.sum()), 1.0), count / 4)
        spread = max(float(squares.sum()) / terms, 4 * noise)
    return best * unit, math.sqrt(least) * unit


def _transform(places: Ints, values: Floats) -> Floats:
    table = np.zeros((1 << BITS, 1))
    table[places, 0] = values
    hadamard.transform(table)
    return table.ravel()


def _rows(basis: Words, offset: Words, indices: Ints) -> Words:
    half = len(basis) // 2
    low, high = gf2.span(basis[:half]), gf2.span(basis[half:])
    rows: Words = offset ^ low[indices & len(low) - 1] ^ high[indices >> half]
    return rows

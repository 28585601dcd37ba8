"""A window's terms whatever their values: sparse recovery over all of its prefixes at once.

With `m` of the window's `size` points answered, and a guess `x` at its spectrum, the transform of the
misfit gives `r = x + transform(misfit) / m`: the true spectrum plus noise of a known deviation. Entries
that stand out of the noise make the next guess, which lowers the noise. Taking `slope * r` from that
guess keeps the next noise independent of this one, as in orthogonal approximate message passing (Ma and
Ping, 2017). A failed point is one point fewer.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.special import expit

from sparsight.arrays import Floats, Ints
from sparsight.run.session import Asking
from sparsight.solvers.walsh.exact.group_system import refit
from sparsight.solvers.walsh.exact.residual import Residual
from sparsight.solvers.walsh.exact.window import Window
from sparsight.solvers.walsh.groups import swap_domain

_PREFIXES_PER_TERM = 64
"""Twice as many would halve the terms that share a prefix, for twice the time and one more query a term."""
_FEWEST_PREFIXES = 1 << 14
"""Among few terms even one shared prefix drowns the rest, and so small a transform costs nothing."""
_POINTS_PER_BIT = 0.95
"""For each term and each bit of `size / terms`. Equal values, the hardest, were measured to need 0.9 to 1."""
_TERMS_PER_BIN, _SHIFTS = 12, 5
"""Points come in cosets, which are quick to evaluate. In bins this full, the noise is still about normal."""
_GROWTH = 0.2
_MOST_ROUNDS = 6
"""A top-up, as a share of the points so far, and the purchases: enough for a count of half the truth."""
_MOST_STEPS = 150
_PATIENCE = 8
"""The noise must fall by a twentieth in this many steps. More patience would trade time for a top-up."""
_SWING = 1.3
"""Noise this many times its least is running away. A smaller rise is common, and passes."""
_CLEAR = 1e-4
"""Once the noise is this share of a typical value, least squares finishes more quickly."""
_REAL = 6.0
"""Noise reaches this many deviations once in 500 million prefixes."""


def _plan(residual: Residual, terms: float) -> tuple[int, float]:
    """The bits of the window, and the points to begin with."""
    bits = min(residual.domain.n, round(math.log2(max(_PREFIXES_PER_TERM * terms, _FEWEST_PREFIXES))))
    return bits, _POINTS_PER_BIT * (terms + 4) * math.log2(max(2, 2**bits / terms)) / max(
        0.1, 1 - residual.failing
    )


def cost(residual: Residual, terms: float) -> float:
    """About how many queries `learn_window` takes. Infinite if that is much of the window."""
    bits, points = _plan(residual, terms)
    return points if points < 2**bits / 4 else math.inf


def learn_window(residual: Residual, terms: float) -> Asking[Window]:
    """Add points until a sparse spectrum explains them, or until it is plain that none will."""
    bits, points = _plan(residual, terms)
    window = Window(residual, bits)
    bins = 1 << max(0, int(terms / _TERMS_PER_BIN).bit_length() - 1)
    for _ in range(_MOST_ROUNDS):
        count = math.ceil(points / (bins * _SHIFTS)) - len(window.groups)
        yield from window.buy([(window.new_group(bins), window.random_shifts(_SHIFTS)) for _ in range(count)])
        # Later searches are for terms that were small enough to hide in an earlier one's noise.
        for _ in range(4):
            if window.is_empty() or (found := _search(window, terms)) is None:
                break
            window.peel(found[0].astype(np.uint64)[:, None], found[1])
            refit(window)
        if window.is_empty():
            break
        points, terms = (1 + _GROWTH) * bins * _SHIFTS * len(window.groups), (1 + _GROWTH / 2) * terms
    return window


def _answers(window: Window) -> tuple[Ints, Floats]:
    """The distinct points that were answered, and what is left of the function there."""
    groups = window.groups
    answered = ~np.hstack([group.holes for group in groups]).T.ravel()
    points = np.concatenate([group.pattern(group.shifts).rows()[:, 0] for group in groups])
    points, first = np.unique(points[answered].astype(np.int64), return_index=True)
    values = swap_domain(np.hstack([group.table for group in groups])).T.ravel()
    return points, math.sqrt(groups[0].bins) * values[answered][first]


def _search(window: Window, terms: float) -> tuple[Ints, Floats] | None:
    """The prefixes and rough values of the terms that stand clear of the noise, or None if none do."""
    size, (points, answers) = window.domain.size, _answers(window)
    unit = float(np.abs(answers).max(initial=0.0))
    if not unit or len(points) == size:
        return None
    answers /= unit
    guess, noises, best = np.zeros(size), [], None
    for step in range(_MOST_STEPS):
        misfit = np.zeros(size)
        misfit[points] = answers - math.sqrt(size) * swap_domain(guess[:, None])[points, 0]
        seen = guess + math.sqrt(size) / len(points) * swap_domain(misfit[:, None])[:, 0]
        noise = math.sqrt(np.mean(misfit[points] ** 2) * (1 / len(points) - 1 / size))
        noises.append(noise)
        # Entries within two deviations would add next to nothing to the guess.
        high = np.flatnonzero(np.abs(seen) > 2 * noise)
        scores = np.abs(seen[high]) / noise
        typical = np.sort(scores)[-min(len(high), int(terms / 2) + 1)] if len(high) else 1.0
        real = scores > _REAL
        # With far fewer terms than were counted, the typical score is one of noise.
        clear = max(typical, scores[real].min() if real.any() else 0) > 1 / _CLEAR
        if clear or noise * unit < window.rounding / math.sqrt(len(points)):
            return high[real], seen[high[real]] * unit
        if noise == min(noises):
            # Until most terms are clear, only those that rule are safe to take.
            sure = scores > (1 if typical > _REAL else 3) * _REAL
            best = (high[sure], seen[high[sure]] * unit) if sure.any() else None
        # Where a few terms rule, or a bin is unusually full, the noise is not normal, and stalls or swings
        # up. Least squares then takes out the best that was seen, and the next search starts from there.
        if noise > _SWING * min(noises) or (step >= _PATIENCE and noise > 0.95 * noises[-1 - _PATIENCE]):
            break
        # The posterior mean and its slope, for terms whose values are normal with the typical spread.
        gain = typical**2 / (1 + typical**2)
        chance = expit(gain * scores**2 / 2 - math.log(size / terms * math.hypot(1, typical)))
        # A far larger value, such as a constant, must not be shrunk in proportion: that error would stay.
        kept = chance * (1 - np.minimum(1 - gain, (2 / scores) ** 2))
        slope = np.sum(kept * (1 + (1 - chance) * gain * scores**2)) / size
        guess = seen * (-slope / (1 - slope))
        guess[high] += kept / (1 - slope) * seen[high]
        window.session.report()
    return best

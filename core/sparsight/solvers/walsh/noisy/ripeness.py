"""When a search among listed terms has bought enough points.

With `N` points and noise of deviation `s`, a term `c` stands `c * sqrt(N) / s` standard errors high, and
it counts once that is above its bar. A search is *ripe* when only noise is left and hardly a term is near
its bar, so that more points should lift no others over theirs.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from sparsight.arrays import Floats
from sparsight.run.answers import Repeat
from sparsight.run.session import Asking, Session
from sparsight.solvers.walsh.noisy.next_group import NOTABLE, TYPICAL
from sparsight.solvers.walsh.noisy.noise_probes import FreshNoise
from sparsight.space.patterns import Pattern, Points
from sparsight.spectrum.spectra import WalshSpectrum

_BELOW, _ABOVE = 0.7, 1.2
"""Within so many standard errors of its bar, a term is near it. The best false term is about 1.5 below."""
_NEAR_SHARE = 1 / 150
"""The share of the terms that may be near their bars. Of equal terms, a tenth as many are then missed."""
_FEWEST_POINTS = 512
"""No search is ripe on fewer. Less saves queries on easy functions, and may stop before small terms show."""
_POINTS_PER_REPEAT = 24
"""Repeats tell the noise from terms not yet found, and add nothing to the fit."""
_FEWEST_REPEATS, _MOST_REPEATS = 32, 256
"""The most measure the variance to 9%. They are all needed before noise alone is believed."""
_LAST_REPEAT = _POINTS_PER_REPEAT * _MOST_REPEATS
_FAST, _SLOW = 0.45, 0.2
"""The points added in a round, as a share: while terms are left, and while they only need to stand clear.
Half of it is overshoot on average, and less takes more rounds."""
_ROUNDS_TO_LEAVE = 7
"""For the survey and the coded groups that may have to follow."""


@dataclass(frozen=True, eq=False)
class Findings:
    """The terms that a search leaves to the peel."""

    spectrum: WalshSpectrum
    ripe: bool
    fresh: FreshNoise


class Ripeness:
    """Follows a search round by round. `fixed` is the variance of noise that repeats cannot show."""

    def __init__(self, session: Session, fixed: float = 0.0) -> None:
        self._session = session
        self._fixed = FreshNoise(fixed, _MOST_REPEATS // 4 if fixed else 0)
        self.fresh = FreshNoise()
        self.points = 0
        self.ripe = False
        self._quiet = False
        self._clear_since = (0, 0)
        """The number of clear terms, and the points from which it has not risen."""

    @property
    def noise(self) -> FreshNoise:
        return self.fresh if self.fresh.variance else self._fixed

    def wanted(self, most: float) -> int:
        """The points to add. None if ripe, without noise to aim at, or out of rounds or of `most` points."""
        more = max(_FEWEST_POINTS // 2, self.points * (_SLOW if self._quiet else _FAST))
        more = min(more, _FEWEST_POINTS // 4) if self._quiet and self.points < 2 * _FEWEST_POINTS else more
        aimless = self.points > 0 and not self.noise.variance
        affordable = self.points + more <= most and more + _MOST_REPEATS <= self._session.remaining
        if self.ripe or aimless or not affordable or self._session.rounds_left <= _ROUNDS_TO_LEAVE:
            return 0
        return int(more)

    def ask(self, *patterns: Pattern) -> Asking[list[Floats]]:
        """One round: these new points, and some of them twice."""
        self.points += sum(pattern.size for pattern in patterns)
        due = max(_FEWEST_REPEATS, self.points // _POINTS_PER_REPEAT)
        if self._quiet and not self._clear_since[0]:
            due = _MOST_REPEATS
        count = 0 if self._fixed.variance else max(0, min(due, _MOST_REPEATS) - self.fresh.freedom)
        repeats = Points(self._session.domain, np.concatenate([each.rows() for each in patterns])[:count])
        *answers, again = yield from self._session.ask(*patterns, Repeat(repeats, 1))
        self.fresh += FreshNoise.between([np.concatenate(answers)[: len(again)], again])
        return answers

    def judge(self, variance: float, heights: Floats, bars: Floats) -> None:
        """From the variance that is left, and each trial term's height and bar, the constant aside."""
        clear = heights > bars
        count, since = self._clear_since
        if clear.sum() > count * (1 + _NEAR_SHARE):
            count, since = self._clear_since = int(clear.sum()), self.points
        # Noise that is partly fixed, or terms that are not listed, show as a floor that stays.
        steady = bool(clear.any()) and self.points >= 3 * max(since, _FEWEST_POINTS)
        # Once no more repeats will come, an unlucky measurement must not keep the search going.
        self._quiet = self.noise.explains(variance, deviations=2.0 if self.points < _LAST_REPEAT else 4.0)
        if self.points < _FEWEST_POINTS or not (self._quiet or steady):
            return
        if not clear.any():
            self.ripe = self.noise.freedom > _MOST_REPEATS // 2 or self.noise is self._fixed
            return
        near = np.count_nonzero((heights > bars - _BELOW) & (heights < bars + _ABOVE))
        worth = min(NOTABLE * self.points, TYPICAL * float(np.median(heights[clear])) ** 2)
        self.ripe = near <= _NEAR_SHARE * clear.sum() or bars[clear].min() + _ABOVE < math.sqrt(worth)

"""When the sweeps of `estimator` search for new terms, when they end, and which of them make the fit.

A sweep *gains* if it lowers the least error so far by a clear share. The sweeps since the last gain are
*calm*: they wander about one fit, each with its own false terms, so their mean is better than any of them.
"""

from __future__ import annotations

from typing import Literal

import numpy as np

from sparsight.solvers.regression.term_sets import Series

_MOST_SWEEPS, _FIT_WORK = 40, 1.5e10
"""The limits of one fit, whose work is then about 8 seconds. The next fit goes on from where it stops."""
_CALM_SWEEPS, _CALM_SWEEPS_IF_MANY, _MANY_POINTS = 6, 3, 4000
"""More calm sweeps give a smoother mean and a late gain its chance. With many points, sweeps are dear and
differ little, so half as many do."""
_CLEAR_GAIN = 6.0
"""Over the root of the points, and kept from 1% to 5%. A mean of m squares is uncertain by `sqrt(2 / m)`, so
this is about four deviations: less would chase noise, and more would stop a slow descent."""
_SLOW = 0.7
"""While a sweep leaves less than this share of the error, relatives are still paying and a far search, which
costs several sweeps, can wait."""
_WILD = 1.5
"""A sweep with this many times the least error has overshot, and stays out of the mean. Calm ones differ by
a few clear gains, so it is far from both."""


class SweepSchedule:
    """Ask `next_search`, sweep, and `record` the outcome, until `finished`."""

    def __init__(self, points: int, enough: float) -> None:
        self.work = 0.0
        self._enough = enough
        self._patience = _CALM_SWEEPS if points < _MANY_POINTS else _CALM_SWEEPS_IF_MANY
        self._gain = float(np.clip(_CLEAR_GAIN / np.sqrt(points), 0.01, 0.05))
        self._sweeps = 0
        self._calm: list[tuple[float, Series]] = []
        self._error = self._least = np.inf
        self._at_last_search = self._at_last_far_search = np.inf

    @property
    def finished(self) -> bool:
        spent = self._sweeps == _MOST_SWEEPS or self.work > _FIT_WORK
        return spent or len(self._calm) == self._patience or self._error < self._enough

    def next_search(self) -> Literal["near", "far"] | None:
        """The first sweep has nothing to search from. The last calm one skips it, once a far one was made."""
        is_last = len(self._calm) >= self._patience - 1 and self._at_last_far_search < np.inf
        if not self._sweeps or is_last:
            return None
        slow = self._error > _SLOW * self._at_last_search
        new_residual = self._error < (1 - self._gain / 2) * self._at_last_far_search
        self._at_last_search = self._error
        if not (slow and new_residual):
            return "near"
        self._at_last_far_search = self._error
        return "far"

    def record(self, error: float, fit: Series) -> None:
        self._sweeps, self._error = self._sweeps + 1, error
        if error < (1 - self._gain) * self._least:
            self._least, self._calm = error, []
        self._calm.append((error, fit))

    def result(self) -> tuple[float, Series]:
        """The mean error and the mean fit of the calm sweeps."""
        errors, fits = zip(*(sweep for sweep in self._calm if sweep[0] <= _WILD * self._least), strict=True)
        return float(np.mean(errors)), Series.mean(fits)

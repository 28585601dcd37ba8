"""R² and its interval."""

from __future__ import annotations

import numpy as np

from sparsight.arrays import Array

_FEWEST_POINTS = 8
"""Fewer say too little of the errors' spread for an interval to hold."""
_SMALL_SAMPLE = 12
"""The variance of the ratio is raised by this over the number of points, since it is only estimated."""
_UNSEEN_ERROR = 0.45
"""Where the added error lies, on a log scale, from the largest error (0) to the largest deviation (1)."""


def r_squared(truth: Array, errors: Array, tolerance: float = 0.0) -> float:
    """One minus the squared error over the variance. For constant answers, 1 if they are met and 0 if not."""
    scale = float(max(np.abs(truth).max(), np.abs(errors).max())) or 1.0
    if np.abs(truth - truth[0]).max() <= tolerance:
        return float(np.abs(errors).max() <= tolerance)
    return 1.0 - float(np.mean(np.abs(errors / scale) ** 2) / max(np.var(truth / scale), 1e-300))


def r_squared_interval(truth: Array, errors: Array) -> tuple[float, float] | None:
    """A 95% interval for R² over the domain, from uniform points. None if they are too few or constant.

    `1 - R²` is a ratio of two sums of squares, and each is often ruled by rare points that a sample has
    missed. So each end is a gamma bound on the ratio with one such point added, in the manner of Fay and
    Feuer's interval for a weighted sum of counts. The added error lies between the largest error seen and
    the largest deviation of the function itself. No interval can allow for rare points far beyond both.
    """
    count = len(truth)
    if count < _FEWEST_POINTS or (truth == truth[0]).all():
        return None
    deviations = truth - truth.mean()
    scale = float(max(np.abs(deviations).max(), np.abs(errors).max()))
    lost, total = np.abs(errors / scale) ** 2, np.abs(deviations / scale) ** 2 * count / (count - 1)
    if total.sum() < 1e-200:
        return None
    if lost.sum() < 1e-200:
        return 1.0, 1.0
    ratio = lost.sum() / total.sum()
    pulls = lost / lost.sum() - total / total.sum()
    variance = np.sum(pulls**2) * (1 + _SMALL_SAMPLE / count)
    unseen_error = 2 * pulls.max() * max(1.0, total.max() / lost.max()) ** _UNSEEN_ERROR
    unseen_value = -1.5 * pulls.min()
    return (
        float(1 - ratio * _gamma_bound(variance, unseen_error, 0.975)),
        float(1 - ratio / _gamma_bound(variance, unseen_value, 0.96)),
    )


def _gamma_bound(variance: float, added: float, level: float) -> float:
    """A quantile of a sum of mean 1 and this variance, once a part of size `added` has joined it."""
    from scipy.special import gammaincinv  # Slow to load, and exact runs never need it.

    mean, variance = 1 + added, variance + added**2 + 1e-12
    return max(1.0, float(gammaincinv(mean**2 / variance, level) * variance / mean))

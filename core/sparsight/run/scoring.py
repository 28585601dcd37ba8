"""R² and its interval."""

from __future__ import annotations

import numpy as np

from sparsight.arrays import Array


def r_squared(truth: Array, errors: Array, tolerance: float = 0.0) -> float:
    """One minus the squared error over the variance. For constant answers, 1 if they are met and 0 if not."""
    scale = float(max(np.abs(truth).max(), np.abs(errors).max())) or 1.0
    if np.abs(truth - truth[0]).max() <= tolerance:
        return float(np.abs(errors).max() <= tolerance)
    return 1.0 - float(np.mean(np.abs(errors / scale) ** 2) / max(np.var(truth / scale), 1e-300))


def r_squared_interval(truth: Array, errors: Array) -> tuple[float, float] | None:
    """A 95% interval for R² over the domain, from uniform points. None if they are too few or constant."""
    scale = float(np.abs(truth - truth.mean()).max(initial=0.0))
    if len(truth) < 8 or scale == 0:
        return None
    lost, total = np.abs(errors / scale) ** 2, np.abs((truth - truth.mean()) / scale) ** 2
    if lost.mean() == 0:
        return 1.0, 1.0
    spread = 2.2 * np.std(lost / lost.mean() - total / total.mean()) / np.sqrt(len(truth))
    ratio = lost.mean() / total.mean()
    return float(1 - ratio * np.exp(spread)), float(1 - ratio * np.exp(-spread))

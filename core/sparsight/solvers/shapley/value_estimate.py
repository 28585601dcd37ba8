"""Shapley values with standard errors that hold: from the model alone, and corrected by a sample.

The model's own deviations are too small, since its settings and its coalitions were chosen with the same
answers, and the jackknife's are too large where most of a size was asked. The standard errors blend them, and
grow where answers are few, or where the last round surprised the model or moved its values. The exponents and
constants make 95% intervals cover on the benchmark's games, with other seeds and without its last group.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from sparsight.arrays import Floats
from sparsight.solvers.shapley.game_model import GameModel
from sparsight.solvers.shapley.residual_sampling import Correction

_FEW_ANSWERS = 150
"""With this many answers, the doubt in the model's settings doubles the variance."""
_SHARED = 0.1
"""The share of the mean variance that every player gets, for what the model has not seen of it."""
_UNTESTED, _MOST_SURPRISE = 3.0, 100.0
"""The surprise assumed before there is one, and a cap: the model has since seen what surprised it."""
_MOVE = 0.3
"""A round adds half as many answers, so an error that shrinks with them is of the size of its move. This
share of the squared move is added, half of it to the player and half to all. More widens good intervals."""


@dataclass(frozen=True, eq=False)
class ValueEstimate:
    values: Floats
    errors: Floats
    ends: Floats
    """The game at the empty and at the full coalition."""
    pair_shifts: Floats | float = 0.0
    """What to add to the model's interactions."""

    @classmethod
    def of_model(
        cls, model: GameModel, ends: Floats, surprise: float, before: Floats | None
    ) -> ValueEstimate:
        """`surprise` is the squared error of the last predictions, over what the model expected of it.

        `before` has the values of the fit that made them.
        """
        posterior, jackknife = (each / model.scale for each in model.deviations())
        surprise = min(max(surprise, 1.0), _MOST_SURPRISE) if math.isfinite(surprise) else _UNTESTED
        variances = posterior**1.5 * jackknife**0.5 * surprise**0.35 * (1 + _FEW_ANSWERS / len(model.x))
        variances += _SHARED * (variances.mean() - variances)
        if before is not None:
            moves = ((model.values - before) / model.scale) ** 2
            variances += _MOVE * (moves + moves.mean()) / 2
        return cls(model.values, model.scale * np.sqrt(variances) * model.varies, ends)._summing()

    def corrected(self, correction: Correction, unit: float, ends: Floats, end_error: float) -> ValueEstimate:
        """The mean of the model's estimate and the unbiased one, each weighted by its precision."""
        believed, variance = float(((self.errors / unit) ** 2).sum()), float(correction.variances.sum())
        seen = max(believed, float(correction.values @ correction.values) - variance, 1e-300)
        trust = seen / (seen + variance)
        before = (self.errors / unit) ** 2 + (seen - believed) / len(self.values)
        after = correction.variances + (end_error / unit / len(self.values)) ** 2
        errors = unit * np.sqrt((1 - trust) ** 2 * before + trust**2 * after)
        pair_trust = max(0.0, 1 - correction.pair_variance / max(float((correction.pairs**2).sum()), 1e-300))
        values = self.values + unit * trust * correction.values
        return ValueEstimate(values, errors, ends, unit * pair_trust * correction.pairs)._summing()

    def _summing(self) -> ValueEstimate:
        gap = self.ends[1] - self.ends[0] - math.fsum(self.values.tolist())
        return replace(self, values=self.values + gap / len(self.values))

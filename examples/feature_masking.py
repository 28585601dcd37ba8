"""Explain one prediction of a model, by putting a baseline in the place of absent features."""

import numpy as np

import sparsight
from sparsight.oracles import MaskingOracle


def predict(rows):
    """Stands for a model of 30 features, such as a scikit-learn estimator's `predict`."""
    return 2.0 * rows[:, 0] + np.maximum(rows[:, 4], rows[:, 9]) * rows[:, 21]


case = np.linspace(1.0, 3.9, 30)
result = sparsight.learn(MaskingOracle(predict, case, baseline=0.0))
print(f"{result.status} after {result.queries} queries")
shapley = sparsight.analysis.shapley_values(result.spectrum)
for feature in np.flatnonzero(np.abs(shapley) > 1e-9):
    print(f"feature {feature}: {shapley[feature]:+.3f}")

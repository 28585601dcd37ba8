"""Choosing among conjunctions where rounding has left nothing of a norm or of the energy."""

import numpy as np
import pytest

from sparsight.solvers.shapley.conjunction_search import select

pytestmark = pytest.mark.filterwarnings("error")
TWO = np.eye(2, 6, dtype=np.int8)


@pytest.mark.parametrize("variance", [0.0, 1e9])
def test_a_conjunction_whose_norm_is_lost_keeps_its_variance(variance):
    gram, fits = np.array([[-1e-14, 1e-7], [1e-7, 2.0]]), np.array([1e-8, 12.0])
    variances = select(TWO, np.array([variance, 0.0]), gram, fits, energy=100.0, count=100)
    assert variances[0] == variance
    # Tipping and Faul's (q^2 - s) / s^2, at the scale of 0.28 that the second conjunction leaves.
    assert (12**2 - 2) / 2**2 <= variances[1] <= (12**2 / 0.28 - 2) / 2**2


@pytest.mark.parametrize("energy", [0.0, -1e-17])
def test_answers_that_are_explained_to_rounding_get_no_conjunction(energy):
    gram, fits = np.diag([-1e-14, 0.0]), np.array([1e-8, -1e-9])
    assert not select(TWO, np.zeros(2), gram, fits, energy=energy, count=100).any()

"""Regression works round points that have no answer."""

import numpy as np
import pytest

from tests.core.solvers.regression.running import regress, rugged, sparse, true_r2


def failing(f, one_in):
    def answer(x):
        hashes = x.astype(np.int64) @ (np.arange(1, x.shape[1] + 1) * 2654435761 % 1009)
        return np.where(hashes % one_in == 0, np.nan, f(x))

    return answer


def test_a_fit_loses_only_the_failed_points():
    f = rugged(25)
    result = regress(failing(f, 10), n=25, budget=600, on_failure="skip")
    assert result.failures > 30 and true_r2(result.spectrum, f) > 0.9
    assert result.validation.r2 == pytest.approx(true_r2(result.spectrum, f), abs=0.05)
    assert np.isfinite([point.r2 for point in result.curve]).all()


@pytest.mark.parametrize("n", [8, 25])
def test_a_sparse_function_is_still_found(n):
    truth = sparse(n, 10, 2)
    result = regress(failing(truth, 30), n=n, budget=2000, on_failure="skip")
    assert result.failures and result.queries <= 1.5 * regress(truth, n=n, budget=2000).queries
    assert result.spectrum.to_dict() == pytest.approx(truth.to_dict())

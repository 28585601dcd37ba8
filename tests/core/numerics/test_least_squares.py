import numpy as np
import pytest

from sparsight.numerics.least_squares import least_squares


@pytest.mark.parametrize("imaginary", [0, 1j])
def test_it_agrees_with_the_normal_equations(imaginary):
    rng = np.random.default_rng(0)
    matrix = rng.normal(size=(40, 12)) + imaginary * rng.normal(size=(40, 12))
    target, penalty, kept = (
        matrix @ rng.normal(size=12) + rng.normal(size=40),
        rng.random(12),
        np.arange(40) % 5 > 0,
    )
    fit = least_squares(
        matrix.dot,
        matrix.conj().T.dot,
        target,
        np.ones(12, dtype=matrix.dtype),
        steps=100,
        enough=lambda at: at.promise < 1e-24,
        penalty=penalty,
        keep=lambda rows: rows * kept,
        precondition=lambda slope: slope / (40 + penalty),
    )
    rows = matrix[kept]
    truth = np.linalg.solve(rows.conj().T @ rows + np.diag(penalty), rows.conj().T @ target[kept])
    assert fit.values == pytest.approx(truth) and fit.residual == pytest.approx(target - matrix @ truth)
    assert fit.products < 100

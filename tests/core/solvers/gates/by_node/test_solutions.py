"""The columns that any non-negative solution uses, against a linear programme for each."""

import numpy as np
from scipy.optimize import linprog

from sparsight.solvers.gates.by_node.solutions import independent_rows, null_space, usable_columns


def test_usable_columns_are_those_that_a_linear_programme_can_raise():
    rng, sizes = np.random.default_rng(0), set()
    for _ in range(16):
        matrix = np.vstack([np.ones(14), rng.random((rng.integers(3, 8), 14)) < 0.4])
        amounts = np.where(rng.permutation(14) < 3, 1.0, 0.0)
        highest = [-linprog(-unit, A_eq=matrix, b_eq=matrix @ amounts).fun for unit in np.eye(14)]
        usable = usable_columns(matrix, amounts > 0, np.inf)
        assert (usable == (np.array(highest) > 1e-7)).all()
        free = null_space(matrix[:, usable]).shape[1]
        assert usable_columns(matrix, amounts > 0, free - 1) is None
        sizes.add(int(usable.sum()))
    assert min(sizes) == 3 and len(sizes) > 3


def test_independent_rows_span_the_others():
    rng = np.random.default_rng(1)
    rows = rng.normal(size=(30, 4)) @ rng.normal(size=(4, 9))
    chosen = independent_rows(rows)
    assert len(chosen) == 4 == np.linalg.matrix_rank(rows[chosen])

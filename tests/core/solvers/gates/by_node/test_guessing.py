"""The likeliest solution of a node's equations."""

import numpy as np
import pytest

from sparsight.solvers.gates.by_node.guessing import best_guess
from sparsight.solvers.gates.by_node.node_equations import System
from sparsight.solvers.gates.by_node.prefixes import NO_MOVES, Moves


def test_one_row_among_many_refutes_a_guess():
    """The two moves differ at one row of 100, by half of what the rows may miss together."""
    matrix = np.ones((100, 2))
    matrix[-1, 0] = 0.0
    moves = Moves(np.array([1, 2]), np.zeros(2, dtype=bool), np.zeros(2, dtype=np.int64))
    target = matrix @ [0.995, 0.005]
    system = System(moves, np.ones(2), np.zeros((2, 2), np.uint64), matrix, target, 0, target > 0, 100)
    guess = best_guess(
        system,
        np.array([0.0, -1.0]),
        earlier=NO_MOVES,
        enough=0.0,
        tolerance=0.001,
        unit=0.0,
        rng=np.random.default_rng(0),
    )
    assert guess.amounts == pytest.approx([0.995, 0.005])

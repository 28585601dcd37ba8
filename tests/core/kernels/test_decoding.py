import numpy as np

from sparsight.algebra import gf2
from sparsight.kernels import decoding

TREE = np.array([[0, 1, 2], [2, 3, 4], [4, 5, 6]])


def test_elimination_keeps_the_span_and_takes_pivots_in_order():
    rng = np.random.default_rng(0)
    rows = gf2.random_rows(rng, 20, 130)
    rows[7] = rows[3] ^ rows[5]
    reduced, order, pivots = rows.copy(), rng.permutation(130), np.empty(20, dtype=np.int64)
    assert decoding.eliminate(reduced, order, pivots) == 19
    assert (gf2.echelon(reduced)[0] == gf2.echelon(rows)[0]).all()
    assert (gf2.unpack(reduced, 130)[:, pivots[:19]] == np.eye(20, 19)).all()
    columns = gf2.pack(gf2.unpack(rows, 130).T[order])
    ranks = [len(gf2.echelon(columns[:count])[1]) for count in range(131)]
    assert pivots[:19].tolist() == order[np.diff(ranks) > 0].tolist()


def test_one_pass_of_propagation_is_the_tanh_rule():
    ratios = np.array([[0.9, -0.4, 1.3, 0.2, 2.0, -0.1, 0.7]])
    expected = ratios[0].copy()
    for check in TREE:
        halves = np.tanh(expected[check] / 2)
        expected[check] += 2 * np.arctanh(halves.prod() / halves)
    decoding.propagate_beliefs(TREE, ratios, 1)
    np.testing.assert_allclose(ratios[0], expected)


def test_one_pass_of_flipping_turns_the_bits_in_most_broken_checks():
    received = np.random.default_rng(1).normal(size=(50, 7))
    hard = (received < 0).astype(int)
    matrix = gf2.unpack(gf2.from_sets(TREE.tolist(), 7), 7).astype(int)
    failures = (hard @ matrix.T % 2) @ matrix
    out = np.empty((50, 7), dtype=np.uint8)
    decoding.flip_bits(TREE, received, 1, out)
    assert (out == hard ^ ((failures == failures.max(axis=1, keepdims=True)) & (failures > 0))).all()

import numpy as np
import pytest

from sparsight.algebra import gf2
from sparsight.kernels import pursuit
from sparsight.kernels.bits import hash_rows, products


def setting(n):
    rng = np.random.default_rng(n)
    basis, shifts, masks = (gf2.random_rows(rng, count, n) for count in (3, 40, 5))
    return rng.normal(size=(8, 40)), basis, shifts, masks


@pytest.mark.parametrize("n", [1, 63, 64, 65, 129])
def test_gather_is_a_signed_sum_over_the_bin(n):
    table, basis, shifts, masks = setting(n)
    out = np.ones(5)
    pursuit.gather(table, basis, shifts, masks, out)
    signs = 1.0 - 2.0 * products(masks, shifts)
    np.testing.assert_allclose(out, 1 + (table[hash_rows(masks, basis)] * signs).sum(axis=1))


@pytest.mark.parametrize("n", [20, 64, 129])
@pytest.mark.parametrize(("price", "commit"), [(1.0, True), (1.0, False), (1e6, True)])
def test_sweep_over_quiet_bins_is_least_squares(n, price, commit):
    table, basis, shifts, masks = setting(n)
    row, signs = hash_rows(masks, basis)[0], 1.0 - 2.0 * products(masks, shifts)[0]
    table[row] += 1.5 * signs
    value, floor = table[row] @ signs / 40, 4.0
    cells, terms = table.ravel().copy(), np.array([[0.0, price, 0.0, 0.0]])
    layout, scales = np.array([[0, 0, 3, 43]]), np.array([[floor, 1.0, np.inf]])
    fall = pursuit.sweep(cells, np.concatenate([basis, shifts]), layout, scales, masks[:1], terms, commit)
    gain, kept = 40 * value**2 / (2 * floor), commit and price == 1
    np.testing.assert_allclose(terms[0], [value * kept, price, gain, 40 / floor])
    table[row] -= kept * value * signs
    np.testing.assert_allclose(cells, table.ravel())
    assert fall == pytest.approx(kept * gain)


def test_surprise_grows_with_the_logarithm_of_a_crowded_bin():
    assert pursuit.surprise(30.0, 40, 1.0, 1.0) == (15.0, 1.0)
    (low, variance), (high, _) = (pursuit.surprise(energy, 40, 1.0, 1.0) for energy in (4e3, 4e5))
    assert (variance, high - low) == pytest.approx((100, 20 * np.log(100)))

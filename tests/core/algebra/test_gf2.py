import numpy as np
import pytest

from sparsight.algebra import bch, gf2
from sparsight.algebra.fields import field
from sparsight.kernels.bits import fold_rows, hash_rows, products

WIDTHS = [1, 63, 64, 65, 129]


@pytest.mark.parametrize("n", WIDTHS)
def test_packing_round_trips(n):
    bits = np.random.default_rng(n).integers(0, 2, (20, n), dtype=np.uint8)
    rows = gf2.pack(bits)
    sets = [tuple(np.flatnonzero(row)) for row in bits]
    assert (gf2.unpack(rows, n) == bits).all()
    assert gf2.to_sets(rows) == sets
    assert (gf2.from_sets(sets, n) == rows).all()
    assert (gf2.weights(rows) == bits.sum(axis=1)).all()
    assert (gf2.unpack(gf2.units(np.arange(n), n), n) == np.eye(n)).all()


@pytest.mark.parametrize("n", WIDTHS)
def test_products_and_hashes_match_integer_arithmetic(n):
    rng = np.random.default_rng(n)
    left, right = gf2.random_rows(rng, 30, n), gf2.random_rows(rng, 7, n)
    expected = gf2.unpack(left, n).astype(int) @ gf2.unpack(right, n).T % 2
    assert (products(left, right) == expected).all()
    assert (hash_rows(left, right) == expected @ (1 << np.arange(7))).all()
    assert (fold_rows(left[:7] ^ right) == fold_rows(left[:7]) ^ fold_rows(right)).all()


@pytest.mark.parametrize("n", WIDTHS)
def test_echelon_keeps_the_span(n):
    rows = gf2.random_rows(np.random.default_rng(n), 5, n)
    rows[4] = rows[0] ^ rows[1]
    basis, pivots = gf2.echelon(rows)
    assert {r.tobytes() for r in gf2.span(basis)} == {r.tobytes() for r in gf2.span(rows)}
    assert (gf2.unpack(basis, n)[:, pivots] == np.eye(len(pivots))).all()


@pytest.mark.parametrize("bits", [1, 2, 5, 8])
def test_field_multiplies_like_polynomials(bits):
    gf = field(bits)
    for a, b in np.random.default_rng(bits).integers(gf.size, size=(50, 2)).tolist():
        product = 0
        for i in reversed(range(bits)):
            product <<= 1
            product ^= (gf.modulus if product & gf.size else 0) ^ (a if b >> i & 1 else 0)
        assert gf.multiply(a, b) == product


@pytest.mark.parametrize(("n", "degree"), [(1, 1), (7, 3), (63, 4), (64, 4), (129, 9), (10_000, 20)])
def test_bch_names_every_term_up_to_its_degree(n, degree):
    rng = np.random.default_rng(n)
    sets = [tuple(sorted(rng.choice(n, size, replace=False))) for size in [*range(degree + 1)] * 5]
    masks, found = bch.decode(n, products(gf2.from_sets(sets, n), bch.checks(n, degree)))
    assert found.all()
    assert gf2.to_sets(masks) == sets


def test_bch_rows_nest_and_mostly_refuse_a_higher_degree():
    assert (bch.checks(500, 8)[: 5 * 9] == bch.checks(500, 5)).all()
    dense = gf2.random_rows(np.random.default_rng(0), 200, 500)
    assert bch.decode(500, products(dense, bch.checks(500, 5)))[1].sum() < 10

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sparsight.algebra import binary_polynomials as polynomials
from sparsight.algebra import gf2
from sparsight.algebra.fields import field


def test_counts_of_irreducible_polynomials_follow_the_necklace_formula():
    counts = [sum(map(polynomials.is_irreducible, range(1 << d, 2 << d))) for d in range(11)]
    assert counts == [0, 2, 1, 2, 3, 6, 9, 18, 30, 56, 99]


@pytest.mark.parametrize(("degree", "low_terms"), [(8, 0x1B), (64, 0x1B), (128, 0x87)])
def test_the_search_finds_the_standard_moduli(degree, low_terms):
    assert polynomials.irreducible(degree) == 1 << degree | low_terms


@pytest.mark.parametrize("least", [513, 700])
def test_large_degrees_need_no_search(least):
    modulus = polynomials.irreducible(least)
    assert least <= polynomials.degree(modulus) == polynomials.irreducible_degree(least) < 1.1 * least
    assert polynomials.is_irreducible(modulus)


@pytest.mark.parametrize("bits", [2, 3, 4, 6])
@pytest.mark.parametrize("least", [2, 3])
def test_a_modulus_for_an_extension_field_has_no_root_there(least, bits):
    gf, modulus = field(bits), polynomials.irreducible(least, bits)
    values = np.zeros(gf.size, dtype=np.int64)
    for coefficient in f"{modulus:b}":
        values = gf.multiply(values, np.arange(gf.size)) ^ int(coefficient)
    assert values.all()


def test_products_agree_with_the_field_tables():
    gf = field(5)
    for a in range(gf.size):
        products = [polynomials.multiply(a, b, gf.modulus) for b in range(gf.size)]
        assert products == gf.multiply(a, np.arange(gf.size)).tolist()


@given(st.integers(0, 2**129 - 1))
def test_squaring_129_times_is_the_identity_of_the_field(element):
    modulus, power = polynomials.irreducible(129), element
    assert polynomials.square(element, modulus) == polynomials.multiply(element, element, modulus)
    for _ in range(129):
        power = polynomials.square(power, modulus)
    assert power == element


@pytest.mark.parametrize("length", [1, 63, 64, 65, 129])
def test_rows_keep_the_lowest_coefficients(length):
    rows = polynomials.to_rows([1 << length - 1 | 1 << length, 1], length)
    assert gf2.to_sets(rows) == [(length - 1,), (0,)]

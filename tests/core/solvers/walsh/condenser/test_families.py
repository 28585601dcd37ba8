"""The condensers against Construction 1 done by hand, and their expansion by brute force."""

from itertools import combinations

import numpy as np
import pytest

from sparsight.algebra import binary_polynomials as polynomials
from sparsight.algebra.fields import field
from sparsight.solvers.walsh.condenser.families import GUV, LeftoverHash

SHAPES = [
    (8, 4, 1, 1),
    (9, 3, 2, 1),
    (10, 3, 3, 2),
    (8, 4, 2, 2),
    (65, 5, 2, 3),
    (129, 13, 2, 2),
    (1, 1, 2, 1),
]


def square(poly, guv):
    """The schoolbook square of a polynomial over GF(q), modulo g."""
    gf, g = field(guv.field_bits), np.array([int(bit) for bit in f"{guv.modulus:b}"[::-1]])
    degree = len(g) - 1
    product = np.zeros(2 * max(len(poly), degree), dtype=np.int64)
    for i, coefficient in enumerate(poly):
        product[i : i + len(poly)] ^= gf.multiply(poly, coefficient)
    for top in range(len(product) - 1, degree - 1, -1):
        product[top - degree : top + 1] ^= g * product[top]
    return product[:degree]


def construction_1(guv, source, seed):
    """The output as one integer, from powers of the whole polynomial: nothing assumes linearity."""
    gf, output = field(guv.field_bits), 0
    poly = np.array([source >> at & gf.size - 1 for at in range(0, guv.n, guv.field_bits)])
    for symbol in range(guv.symbols):
        value = 0
        for coefficient in poly[::-1]:
            value = int(gf.multiply(value, seed) ^ coefficient)
        output |= value << symbol * guv.field_bits
        for _ in range(guv.power_bits):
            poly = square(poly, guv)
    return output


def apply(matrix, source):
    bits = matrix.astype(int) @ [source >> i & 1 for i in range(matrix.shape[1])] % 2
    return sum(int(bit) << r for r, bit in enumerate(bits))


def truth_table(family, seeds):
    """The bin of every input, as (seeds, inputs)."""
    inputs = np.arange(1 << family.n) >> np.arange(family.n)[:, None] & 1
    return np.array([(1 << np.arange(family.output_bits)) @ (family.matrix(t) @ inputs % 2) for t in seeds])


def worst_loss(table, size):
    """The most bins per input, summed over seeds, that any set of this size loses. By linearity it has 0."""
    sets = np.array([(0, *rest) for rest in combinations(range(1, table.shape[1]), size - 1)])
    lost = sum((np.diff(np.sort(bins[sets]), axis=1) == 0).sum(axis=1) for bins in table)
    return lost.max() / size


@pytest.mark.parametrize("shape", SHAPES)
def test_construction_1_is_linear_and_the_matrix_computes_it(shape):
    guv, rng = GUV(*shape), np.random.default_rng(0)
    for seed in [0, 1, *rng.integers(1 << guv.field_bits, size=6).tolist()]:
        a, b = (int.from_bytes(rng.bytes(20)) % (1 << guv.n) for _ in range(2))
        of_a, of_b, of_sum = (construction_1(guv, source, seed) for source in (a, b, a ^ b))
        assert of_sum == of_a ^ of_b
        assert [apply(guv.matrix(seed), source) for source in (a, b)] == [of_a, of_b]


@pytest.mark.parametrize(
    ("shape", "terms"), [((6, 3, 1, 1), 4), ((6, 4, 1, 1), 4), ((9, 3, 1, 1), 3), ((9, 4, 2, 1), 3)]
)
def test_every_small_set_expands_as_proven(shape, terms):
    guv = GUV(*shape)
    seeds = 1 << guv.field_bits
    table = truth_table(guv, range(seeds))
    assert guv.loss(terms) / seeds <= 1 / 4
    for size in range(2, terms + 1):
        assert worst_loss(table, size) <= guv.loss(terms)


def test_the_bound_for_one_symbol_is_reached():
    guv = GUV(9, 3)
    assert worst_loss(truth_table(guv, range(8)), 2) == guv.loss(2) == 1


def test_theorem_37_promises_nothing_beyond_its_sets():
    guv = GUV(12, 4, symbols=2, power_bits=1)
    assert (guv.loss(4), guv.loss(5)) == ((3 - 1) * (2 - 1) * 2, np.inf)


@pytest.mark.parametrize(("n", "bits"), [(1, 1), (6, 2), (7, 4), (8, 8)])
def test_the_leftover_hash_family_is_universal(n, bits):
    table = truth_table(LeftoverHash(n, bits), range(1 << n))
    assert ((table[:, 1:] == 0).mean(axis=0) == 2.0**-bits).all()


def test_the_leftover_hash_family_expands_as_theorem_41_says():
    # Four terms and an error of 1/2 call for 2 + 2 bits.
    assert worst_loss(truth_table(LeftoverHash(5, 4), range(32)), 4) / 32 <= 1 / 2


@pytest.mark.parametrize("n", [63, 64, 65, 129, 600])
def test_a_leftover_hash_is_a_truncated_product(n):
    rng = np.random.default_rng(n)
    seed, source = (int.from_bytes(rng.bytes(80)) % (1 << n) for _ in range(2))
    product = polynomials.multiply(seed, source, polynomials.irreducible(n))
    assert apply(LeftoverHash(n, 9).matrix(seed), source) == product % 512

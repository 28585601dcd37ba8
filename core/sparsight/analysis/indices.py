"""What a Walsh term, or a product of literals, of weight 1 adds to an index at each subset of size `t`.

A term of degree `s` is the product of `1 - 2 x[i]`, so its derivative in `t` of its variables, where all the
others are `p`, is `(-2)^t (1 - 2p)^(s - t)`. That of a product is `p^a (1 - p)^b`, where `a` plain and `b`
negated literals are left, with a minus sign for each negated one in the subset. Each index is an integral of
that derivative against a polynomial in `p`.

Fractions keep the alternating sums exact at any degree.
"""

from __future__ import annotations

from fractions import Fraction
from functools import lru_cache
from math import comb, factorial, prod

import numpy as np

from sparsight.arrays import Floats
from sparsight.spectrum.gate_set import Gates


def share(index: str, degree: int, size: int, order: int) -> float:
    """`index` is "shapley", "faith-shap", "banzhaf" or "moebius"; `size` is from 1 to `order`."""
    if size > degree:
        return 0.0
    rest = degree - size
    factor: Fraction | int = 1
    if index == "shapley":
        factor = _moment(0, rest)
    elif index == "banzhaf":
        factor = int(rest == 0)
    elif index == "faith-shap" and degree > order:
        factor = sum(part * _moment(size + j - 1, rest) for j, part in enumerate(_faith_parts(size, order)))
    return float((-2) ** size * factor)


@lru_cache(maxsize=1 << 16)
def product_share(index: str, plain: int, negated: int, size: int, negated_in: int, order: int) -> float:
    """For a product of `plain` and `negated` literals, at a subset that holds `negated_in` of the latter.

    >>> product_share("shapley", 2, 1, 1, 0, 1), product_share("shapley", 2, 1, 1, 1, 1)
    (0.16666666666666666, -0.3333333333333333)
    """
    ones, zeros = plain - (size - negated_in), negated - negated_in
    if min(ones, zeros) < 0:
        return 0.0
    if index == "banzhaf":
        factor = Fraction(1, 1 << ones + zeros)
    elif index == "shapley":
        factor = _beta(ones, zeros)
    else:
        parts = enumerate(_faith_parts(size, order))
        factor = sum((part * _beta(ones + size + j - 1, zeros) for j, part in parts), Fraction(0))
    return float(-factor if negated_in % 2 else factor)


def _beta(ones: int, zeros: int) -> Fraction:
    """The integral of `p^ones (1 - p)^zeros` from 0 to 1."""
    return Fraction(1, (ones + zeros + 1) * comb(ones + zeros, ones))


def product_shares(products: Gates, index: str, size: int, order: int) -> Floats:
    """What each product adds at a subset of this size, as (products, negated literals in the subset)."""
    negated = products.negations
    pairs = np.column_stack([products.sizes - negated, negated])
    kinds, which = np.unique(pairs, axis=0, return_inverse=True)
    table = [[product_share(index, p, q, size, b, order) for b in range(size + 1)] for p, q in kinds.tolist()]
    return products.weights[:, None] * np.array(table).reshape(-1, size + 1)[which.ravel()]


def _moment(power: int, rest: int) -> Fraction:
    """The integral of `p^power (1 - 2p)^rest` from 0 to 1."""
    parts = (Fraction((-1) ** i * comb(power, i), i + rest + 1) for i in range(rest % 2, power + 1, 2))
    return sum(parts, Fraction(0)) / 2**power


@lru_cache(maxsize=256)
def _faith_parts(size: int, order: int) -> tuple[Fraction, ...]:
    """The `a[j]` for which Faith-Shap weighs a Möbius superset of size `r` by the sum of `a[j] / (r + j)`.

    That weight is a constant times `(r - size - 1)...(r - order) / (r (r + 1)...(r + order - 1))`.
    """
    scale = Fraction(
        (-1) ** (order - size) * factorial(order + size - 1), factorial(size - 1) * factorial(order - size)
    )
    return tuple(
        scale * prod(-j - i for i in range(size + 1, order + 1)) / prod(i - j for i in range(order) if i != j)
        for j in range(order)
    )

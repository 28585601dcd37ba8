"""What a Walsh term of value 1 and degree `s` adds to an index at each of its subsets of size `t`.

The term is the product of `1 - 2 x[i]`, so its derivative in `t` of its variables, where all the others
are `p`, is `(-2)^t (1 - 2p)^(s - t)`. Each index is an integral of that against a polynomial in `p`.
Fractions keep the alternating sums exact at any degree.
"""

from __future__ import annotations

from fractions import Fraction
from functools import lru_cache
from math import comb, factorial, prod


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

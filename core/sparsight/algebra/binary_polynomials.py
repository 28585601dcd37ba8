"""Polynomials over GF(2) of any degree, as integers whose bit `i` is the coefficient of `Y^i`.

Modulo an irreducible polynomial of degree `d` they are the field GF(2^d), with no tables to bound `d`.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache
from itertools import count

import numpy as np

from sparsight.algebra import gf2
from sparsight.arrays import Words

_MOST_SEARCHED = 512
"""Above this degree, the search for an irreducible polynomial would take seconds."""


def degree(a: int) -> int:
    """The highest power in `a`, or -1 for zero."""
    return a.bit_length() - 1


def remainder(a: int, modulus: int) -> int:
    length = modulus.bit_length()
    while (excess := a.bit_length() - length) >= 0:
        a ^= modulus << excess
    return a


def multiply(a: int, b: int, modulus: int) -> int:
    """`a * b` modulo `modulus`. It is fastest with the sparser factor second.

    >>> hex(multiply(0x57, 0x83, 0x11B))
    '0xc1'
    """
    product = 0
    while b:
        product ^= a << degree(b)
        b ^= 1 << degree(b)
    return remainder(product, modulus)


def square(a: int, modulus: int) -> int:
    """`a * a` modulo `modulus`. Squaring doubles each exponent, as does reading binary digits in base 4."""
    return remainder(int(f"{a:b}", 4), modulus)


def geometric_series(first: int, ratio: int, length: int, modulus: int) -> list[int]:
    """`first * ratio^i` modulo `modulus`, for each `i` below `length`."""
    series = [remainder(first, modulus)]
    while len(series) < length:
        series.append(multiply(series[-1], ratio, modulus))
    return series


def is_irreducible(a: int) -> bool:
    """Ben-Or's test: every irreducible polynomial of degree `i` divides `Y^(2^i) - Y`."""
    power = 0b10
    for _ in range(degree(a) // 2):
        power = square(power, a)
        common, other = a, power ^ 0b10
        while other:
            common, other = other, remainder(common, other)
        if common != 1:
            return False
    return degree(a) > 0


@cache
def irreducible(least_degree: int, field_bits: int = 1) -> int:
    """A polynomial of at least this degree that is irreducible over GF(2^field_bits).

    It is the smallest one with coefficients in GF(2) or, for a large degree, `1 + Y + ... + Y^(p - 1)`
    for a prime `p` of which 2 is a primitive root.

    >>> hex(irreducible(8)), bin(irreducible(2, field_bits=4))
    ('0x11b', '0b1011')
    """
    d = irreducible_degree(least_degree, field_bits)
    if d > _MOST_SEARCHED and _two_is_primitive(d + 1):
        return (2 << d) - 1
    return next(filter(is_irreducible, count((1 << d) + 1, 2)))


def irreducible_degree(least_degree: int, field_bits: int = 1) -> int:
    """The degree of what `irreducible` gives, without the search.

    A polynomial that is irreducible over GF(2) stays so where its degree is coprime to `field_bits`.
    """
    degrees = (d for d in count(least_degree) if math.gcd(d, field_bits) == 1)
    if least_degree > _MOST_SEARCHED and field_bits % 2:  # The degree p - 1 is even.
        return next(d for d in degrees if _two_is_primitive(d + 1))
    return next(degrees)


def _two_is_primitive(p: int) -> bool:
    """Whether 2 has order `p - 1` modulo `p`, which also makes `p` prime."""
    return pow(2, p - 1, p) == 1 and all(
        pow(2, (p - 1) // f, p) != 1 for f in range(2, p) if (p - 1) % f == 0
    )


def to_rows(polynomials: Sequence[int], length: int) -> Words:
    """The lowest `length` coefficients of each polynomial, as packed rows."""
    words, kept = gf2.word_count(length), (1 << length) - 1
    data = b"".join((a & kept).to_bytes(8 * words, "little") for a in polynomials)
    return np.frombuffer(data, dtype=np.uint64).reshape(len(polynomials), words).copy()

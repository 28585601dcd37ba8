"""The finite fields GF(2^m), with elements as integers whose bits are polynomial coefficients."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np

from sparsight.arrays import Array, Ints
from sparsight.checks import whole_number

MAX_BITS = 20


@dataclass(frozen=True)
class Field:
    """GF(2^bits) by tables: `exp[i]` is `x^i` (two periods long), and `log` inverts it on non-zeros."""

    bits: int
    modulus: int
    exp: Ints
    log: Ints

    @property
    def size(self) -> int:
        return 1 << self.bits

    def multiply(self, a: Array | int, b: Array | int) -> Ints:
        """Element-wise products, broadcast."""
        return np.where((np.asarray(a) == 0) | (np.asarray(b) == 0), 0, self.exp[self.log[a] + self.log[b]])


@cache
def field(bits: int) -> Field:
    """GF(2^bits) modulo the smallest primitive polynomial.

    >>> int(field(4).multiply(0b0010, 0b1000))
    3
    """
    size = 1 << whole_number("The bits of a field element", bits, 1, MAX_BITS)
    for modulus in range(size + 1, 2 * size, 2):
        powers = [1]
        while True:
            element = powers[-1] << 1
            element ^= modulus if element & size else 0
            if element == 1:
                break
            powers.append(element)
        if len(powers) == size - 1:
            break
    log = np.zeros(size, dtype=np.int64)
    log[powers] = np.arange(size - 1)
    return Field(bits, modulus, np.array(powers * 2, dtype=np.int64), log)

"""Bit counting and hashing, for use inside other kernels, and inner products over GF(2)."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from sparsight.arrays import Bits, Ints, Words
from sparsight.kernels.compile import kernel

if TYPE_CHECKING:

    def popcount(word: Any) -> int: ...
    def lowest_bit(word: Any) -> int: ...

else:

    @intrinsic
    def popcount(_context, word):
        """The number of set bits of a 64-bit integer."""
        return types.int64(word), lambda _c, builder, _s, args: builder.ctpop(args[0])

    @intrinsic
    def lowest_bit(_context, word):
        """The position of the lowest set bit of a 64-bit integer, or 64 for zero."""

        def generate(context, builder, _signature, args):
            return builder.cttz(args[0], context.get_constant(types.boolean, False))

        return types.int64(word), generate


@kernel
def scramble(word: Any) -> Any:
    """A bijection of uint64 (or arrays of it) whose output looks random: SplitMix64's mixer."""
    word = word + np.uint64(0x9E3779B97F4A7C15)
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@kernel
def dot(left: Words, i: int, right: Words, j: int) -> int:
    """The inner product over GF(2) of row `i` of `left` and row `j` of `right`."""
    both = np.uint64(0)
    for w in range(left.shape[1]):
        both ^= left[i, w] & right[j, w]
    return popcount(both) & 1


@kernel
def products(left: Words, right: Words) -> Bits:
    """All inner products over GF(2), as (rows of left, rows of right)."""
    out = np.empty((len(left), len(right)), dtype=np.uint8)
    for i in range(len(left)):
        for j in range(len(right)):
            out[i, j] = dot(left, i, right, j)
    return out


@kernel
def hash_rows(rows: Words, basis: Words) -> Ints:
    """Each row's bin: bit `r` is its inner product with row `r` of `basis` (at most 62 rows)."""
    out = np.empty(len(rows), dtype=np.int64)
    for i in range(len(rows)):
        index = 0
        for r in range(len(basis)):
            index |= dot(rows, i, basis, r) << r
        out[i] = index
    return out


@kernel
def fold_rows(rows: Words) -> Words:
    """A linear 64-bit fingerprint of each row. A row that fits its first word is its own."""
    out = np.empty(len(rows), dtype=np.uint64)
    for i in range(len(rows)):
        total = rows[i, 0]
        for w in range(1, rows.shape[1]):
            word = rows[i, w]
            while word:
                total ^= scramble(np.uint64(64 * w + lowest_bit(word)))
                word &= word - np.uint64(1)
        out[i] = total
    return out

"""Vectors and matrices over GF(2), one packed row per vector."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from itertools import chain

import numpy as np

from sparsight.arrays import Array, Bits, Flags, Ints, Words


def word_count(n: int) -> int:
    """The words that hold `n` bits."""
    return (n + 63) // 64


def pack(bits: Array) -> Words:
    """Pack an (m, n) array of 0 and 1 into (m, words).

    >>> pack(np.array([[1, 0, 1]], dtype=np.uint8)).tolist()
    [[5]]
    """
    count, n = bits.shape
    padded = np.zeros((count, 8 * word_count(n)), dtype=np.uint8)
    padded[:, : (n + 7) // 8] = np.packbits(bits, axis=1, bitorder="little")
    return padded.view(np.uint64)


def unpack(rows: Words, n: int) -> Bits:
    """The inverse of `pack`."""
    return np.unpackbits(np.ascontiguousarray(rows).view(np.uint8), axis=1, count=n, bitorder="little")


def pack_sets(sizes: Ints, items: Ints, n: int) -> Words:
    """One packed row for each of the sets that stand one after another in `items`."""
    rows = np.zeros((len(sizes), word_count(n)), dtype=np.uint64)
    bits = np.uint64(1) << (items & 63).astype(np.uint64)
    np.bitwise_or.at(rows, (np.repeat(np.arange(len(sizes)), sizes), items >> 6), bits)
    return rows


def from_sets(sets: Sequence[Collection[int]], n: int) -> Words:
    """One row per set, with the bits of its members on."""
    sizes = np.fromiter(map(len, sets), dtype=np.int64)
    return pack_sets(sizes, np.fromiter(chain.from_iterable(sets), dtype=np.int64), n)


def members(rows: Words) -> tuple[Ints, Ints]:
    """The set bits of all rows as `(starts, items)`: row `r` has `items[starts[r]:starts[r + 1]]`."""
    row, word = np.nonzero(rows)
    which, bit = np.nonzero(unpack(rows[row, word][:, None], 64))
    return np.concatenate([[0], np.cumsum(weights(rows))]), 64 * word[which] + bit


def to_sets(rows: Words) -> list[tuple[int, ...]]:
    """The sorted positions of each row's set bits."""
    starts, items = (part.tolist() for part in members(rows))
    return [tuple(items[starts[r] : starts[r + 1]]) for r in range(len(rows))]


def weights(rows: Words) -> Ints:
    """The number of set bits in each row."""
    return np.bitwise_count(rows).sum(axis=1, dtype=np.int64)


def near_corners(rows: Words, n: int) -> Flags:
    """The rows with so few ones, or so few zeros, that hardly one uniform row in 300 is like them."""
    return np.abs(2 * weights(rows) - n) > 3 * n**0.5


def units(positions: Array, n: int) -> Words:
    """One row per position, with only that bit on."""
    positions = np.asarray(positions, dtype=np.int64)
    rows = np.zeros((len(positions), word_count(n)), dtype=np.uint64)
    rows[np.arange(len(positions)), positions >> 6] = np.uint64(1) << (positions & 63).astype(np.uint64)
    return rows


def random_rows(rng: np.random.Generator, count: int, n: int) -> Words:
    """Uniform vectors of `n` bits."""
    rows = rng.integers(0, 1 << 64, size=(count, word_count(n)), dtype=np.uint64)
    rows[:, -1] >>= np.uint64(-n % 64)
    return rows


def echelon(rows: Words) -> tuple[Words, Ints]:
    """A reduced basis of the rows' span, and its pivots.

    Row `r` of the basis is the only one with bit `pivots[r]` on, and that is its highest bit.
    """
    basis: dict[int, int] = {}
    for row in rows:
        vector = int.from_bytes(row.tobytes(), "little")
        for pivot, other in basis.items():
            if vector >> pivot & 1:
                vector ^= other
        if vector:
            top = vector.bit_length() - 1
            basis = {pivot: other ^ vector if other >> top & 1 else other for pivot, other in basis.items()}
            basis[top] = vector
    pivots = sorted(basis)
    data = b"".join(basis[pivot].to_bytes(8 * rows.shape[1], "little") for pivot in pivots)
    reduced = np.frombuffer(data, dtype=np.uint64).reshape(len(pivots), rows.shape[1]).copy()
    return reduced, np.array(pivots, dtype=np.int64)


def random_subspace(rng: np.random.Generator, dimension: int, n: int) -> tuple[Words, Ints]:
    """A uniform subspace of the given dimension (at most `n`), in the form that `echelon` gives."""
    while True:
        basis, pivots = echelon(random_rows(rng, dimension, n))
        if len(pivots) == dimension:
            return basis, pivots


def completed(rng: np.random.Generator, rows: Words, dimension: int, n: int) -> Words:
    """Independent `rows`, followed by random ones that keep them so, up to a dimension (at most `n`)."""
    while True:
        basis = np.concatenate([rows, random_rows(rng, dimension - len(rows), n)])
        if len(echelon(basis)[1]) == dimension:
            return basis


def span(basis: Array) -> Array:
    """All sums of the rows: entry `j` is the sum of the rows at the set bits of `j`."""
    sums = np.zeros((1 << len(basis), *basis.shape[1:]), dtype=basis.dtype)
    for level, row in enumerate(basis):
        np.bitwise_xor(sums[: 1 << level], row, out=sums[1 << level : 2 << level])
    return sums

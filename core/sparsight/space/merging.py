"""Telling rows apart by their keys, and adding up the terms that share a row."""

from __future__ import annotations

import numpy as np

from sparsight.arrays import Array, Flags, Ints, Words
from sparsight.kernels.hash_table import locate
from sparsight.space.domain import Domain


class KeyTable:
    """Numbers 64-bit keys from 0 in order of first arrival."""

    def __init__(self) -> None:
        self._count = 0
        self._keys = np.empty(0, dtype=np.uint64)
        self._cells = np.full(1, -1, dtype=np.int64)

    def __len__(self) -> int:
        return self._count

    def find(self, keys: Words) -> Ints:
        """Each key's number, or -1."""
        return locate(self._cells, self._keys, self._count, keys, False)[0]

    def add(self, keys: Words) -> tuple[Ints, Flags]:
        """Each key's number, and whether this is its first arrival."""
        before = self._count
        if before + len(keys) > len(self._keys):
            known = self._keys[:before]
            self._keys = np.empty(1 << (before + len(keys)).bit_length(), dtype=np.uint64)
            self._cells = np.full(2 * len(self._keys), -1, dtype=np.int64)
            locate(self._cells, self._keys, 0, known, True)
        slots, self._count = locate(self._cells, self._keys, before, keys, True)
        highest_before = np.maximum.accumulate(np.concatenate([[before - 1], slots]))[:-1]
        return slots, slots > highest_before


def sum_by_key(keys: Words, values: Array) -> tuple[Flags, Array]:
    """Where each key first stands, and the sum of each key's values, in that order."""
    slots, first = KeyTable().add(keys)
    totals = np.zeros(np.count_nonzero(first), dtype=np.result_type(values, np.float64))
    np.add.at(totals, slots, values)
    return first, totals


def merge_terms(domain: Domain, rows: Array, values: Array, tolerance: float = 0.0) -> tuple[Array, Array]:
    """Add up terms at the same place, and drop sums within `tolerance` of zero: a peel and its undoing."""
    first, totals = sum_by_key(domain.keys(rows), values)
    kept = np.abs(totals) > tolerance
    return rows[first][kept], totals[kept]

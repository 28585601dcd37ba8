"""An open-addressing hash table from 64-bit keys to their order of arrival."""

from __future__ import annotations

import numpy as np

from sparsight.arrays import Ints, Words
from sparsight.kernels.bits import scramble
from sparsight.kernels.compile import kernel


@kernel
def find_cell(cells: Ints, known: Words, key: np.uint64) -> int:
    """The cell that holds `key`'s slot, or the empty one (-1) where it belongs."""
    last = len(cells) - 1
    at = int(np.int64(scramble(key) >> np.uint64(1))) & last
    while cells[at] >= 0 and known[cells[at]] != key:
        at = (at + 1) & last
    return at


@kernel
def locate(cells: Ints, known: Words, count: int, keys: Words, insert: bool) -> tuple[Ints, int]:
    """Each key's slot and the new count. An absent key takes the next slot if `insert`, else gives -1."""
    slots = np.empty(len(keys), dtype=np.int64)
    for i in range(len(keys)):
        at = find_cell(cells, known, keys[i])
        if cells[at] < 0 and insert:
            cells[at] = count
            known[count] = keys[i]
            count += 1
        slots[i] = cells[at]
    return slots, count

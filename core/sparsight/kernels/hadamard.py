"""The Walsh-Hadamard butterflies, and the sums that a sparse spectrum gives at points and in bins."""

from __future__ import annotations

from sparsight.arrays import Floats, Words
from sparsight.kernels.bits import dot, popcount
from sparsight.kernels.compile import kernel

_BLOCK = 1 << 12
"""Entries that stay in the first-level cache while all their butterflies are done."""
_SHORT_RUN = 8
"""Runs shorter than a vector register gain nothing from slices, and would pay for making them."""


@kernel
def _two_levels(a: Floats, b: Floats, c: Floats, d: Floats) -> None:
    for i in range(len(a)):
        p, q, r, s = a[i] + b[i], a[i] - b[i], c[i] + d[i], c[i] - d[i]
        a[i], b[i], c[i], d[i] = p + r, q + s, p - r, q - s


@kernel
def _levels(flat: Floats, half: int, stop: int) -> None:
    """The butterflies between entries `half`, `2 * half`, ... apart, for distances below `stop`."""
    while half < min(_SHORT_RUN, stop // 2):
        for at in range(0, len(flat), 4 * half):
            for i in range(at, at + half):
                a, b, c, d = flat[i], flat[i + half], flat[i + 2 * half], flat[i + 3 * half]
                flat[i], flat[i + 2 * half] = (a + b) + (c + d), (a + b) - (c + d)
                flat[i + half], flat[i + 3 * half] = (a - b) + (c - d), (a - b) - (c - d)
        half *= 4
    while 2 * half < stop:
        for at in range(0, len(flat), 4 * half):
            _two_levels(
                flat[at : at + half],
                flat[at + half : at + 2 * half],
                flat[at + 2 * half : at + 3 * half],
                flat[at + 3 * half : at + 4 * half],
            )
        half *= 4
    if half < stop:
        for at in range(0, len(flat), 2 * half):
            low, high = flat[at : at + half], flat[at + half : at + 2 * half]
            for i in range(half):
                low[i], high[i] = low[i] + high[i], low[i] - high[i]


@kernel
def transform(table: Floats) -> None:
    """Transform each column of a C-ordered (2^b, width) table in place, without normalising."""
    flat = table.reshape(table.size)
    done = table.shape[1]
    limit = _BLOCK
    while 0 < done < len(flat):
        block = done
        while block < len(flat) and (2 * block <= limit or block < 4 * done):
            block *= 2
        for at in range(0, len(flat), block):
            _levels(flat[at : at + block], done, block)
        done = block
        limit *= 16


@kernel
def add_terms(table: Floats, basis: Words, shifts: Words, masks: Words, values: Floats) -> None:
    """Add each term to its bin of a (bins, shifts) table, with the sign that each shift gives it."""
    for k in range(len(masks)):
        index = 0
        for r in range(len(basis)):
            index |= dot(masks, k, basis, r) << r
        row, value = table[index], values[k]
        for p in range(len(shifts)):
            row[p] += -value if dot(masks, k, shifts, p) else value


@kernel
def evaluate_terms(by_word: Words, masks: Words, values: Floats, out: Floats, scratch: Words) -> None:
    """Add the terms' sum at each point to `out`. `by_word` holds the points transposed: (words, points)."""
    for k in range(len(masks)):
        for i in range(len(out)):
            scratch[i] = 0
        for w in range(masks.shape[1]):
            word, column = masks[k, w], by_word[w]
            if word:
                for i in range(len(out)):
                    scratch[i] ^= word & column[i]
        value = values[k]
        for i in range(len(out)):
            out[i] += -value if popcount(scratch[i]) & 1 else value

"""BCH decoding: Berlekamp-Massey, then a Chien search."""

from __future__ import annotations

import numpy as np

from sparsight.arrays import Flags, Ints, Words
from sparsight.kernels.compile import kernel


@kernel
def _times(a: int, b: int, exp: Ints, log: Ints) -> int:
    return exp[log[a] + log[b]] if a and b else 0


@kernel
def _shortest_recurrence(sums: Ints, exp: Ints, log: Ints, locator: Ints) -> int:
    """Write the connection polynomial of `sums` to `locator`, and return its length."""
    period = len(log) - 1
    previous, spare = np.zeros_like(locator), np.zeros_like(locator)
    for i in range(len(locator)):
        locator[i] = 0
    locator[0] = previous[0] = 1
    length, gap, last = 0, 1, 1
    for step in range(len(sums)):
        miss = 0
        for i in range(length + 1):
            miss ^= _times(locator[i], sums[step - i], exp, log)
        if miss:
            factor = exp[log[miss] - log[last] + period]
            for i in range(len(locator)):
                spare[i] = locator[i]
            for i in range(gap, len(locator)):
                locator[i] ^= _times(factor, previous[i - gap], exp, log)
            if 2 * length <= step:
                length, gap, last = step + 1 - length, 0, miss
                previous, spare = spare, previous
        gap += 1
    return length


@kernel
def locate_errors(odd_sums: Ints, exp: Ints, log: Ints, n: int, masks: Words, found: Flags) -> None:
    """For each row of odd power sums, set the bits of the positions below `n` that give them."""
    degree, period = odd_sums.shape[1], len(log) - 1
    sums = np.zeros(2 * degree, dtype=np.int64)
    locator = np.zeros(2 * degree + 1, dtype=np.int64)
    logs = np.zeros(2 * degree + 1, dtype=np.int64)
    for row in range(len(odd_sums)):
        for j in range(2 * degree):
            half = sums[j // 2]
            sums[j] = _times(half, half, exp, log) if j % 2 else odd_sums[row, j // 2]
        length = _shortest_recurrence(sums, exp, log, locator)
        if length > degree:
            continue
        for i in range(length + 1):
            logs[i] = log[locator[i]]
        roots = 0
        for position in range(n):
            if roots == length:
                break
            total = 1
            for i in range(1, length + 1):
                if locator[i]:
                    total ^= exp[logs[i]]
                    logs[i] -= i
                    while logs[i] < 0:
                        logs[i] += period
            if total == 0:
                masks[row, position >> 6] |= np.uint64(1) << np.uint64(position & 63)
                roots += 1
        found[row] = roots == length

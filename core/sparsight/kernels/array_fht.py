"""SparseFHT on an array in memory, from the first read to the final check, without leaving compiled code.

Indices fit one word here, which allows what `peel` cannot do: a term's bin and signs in a group are one
*code*, `bin << width | signs`, looked up by the bytes of its index. The hashes are random, with the high
index bits as pivots, so a bin's first shifts share a cache line.
"""

from __future__ import annotations

import numpy as np

from sparsight.arrays import Array, Floats, Ints
from sparsight.kernels.bits import popcount, scramble
from sparsight.kernels.compile import kernel
from sparsight.kernels.hadamard import transform
from sparsight.kernels.lanes import LANES, misfits, negatives, subtract_signed

GROUPS = 3
_FRESH_ENTRIES = 64


@kernel
def _random_index(seed: int, counter: int, size: int) -> int:
    return int(np.int64(scramble(scramble(np.uint64(seed)) + np.uint64(counter)) & np.uint64(size - 1)))


@kernel
def _design(seed: int, n: int, bits: int, rows: Ints, codes: Ints) -> None:
    """Draw one group's `rows` (shifts, then basis), and fill its table of codes."""
    units, width = n - bits, len(rows) - bits
    rows[0] = _random_index(seed, 0, 1 << n)
    for p in range(1, width):
        # A check shares its cache line with a unit shift.
        step = 1 << (p - 1) if p <= units else 1 << (units - 1 - p % 3) | (3, 5, 6, 7)[p % 4]
        rows[p] = rows[0] ^ step
    for r in range(bits):
        rows[width + r] = 1 << (units + r) | _random_index(seed, 1 + r, 1 << units)
    for variable in range(n):
        code = 0
        for r in range(len(rows)):
            code |= (rows[r] >> variable & 1) << r
        byte, half = variable >> 3, 1 << (variable & 7)
        for j in range(half):
            codes[byte, half + j] = codes[byte, j] ^ code


@kernel
def _gather(array: Array, rows: Ints, table: Floats) -> None:
    width = table.shape[1]
    corners = np.zeros(len(table), dtype=np.int64)
    for r in range(len(rows) - width):
        for j in range(1 << r):
            corners[(1 << r) + j] = corners[j] ^ rows[width + r]
    for j in range(len(table)):
        for p in range(width):
            table[j, p] = array[np.uint64(corners[j] ^ rows[p])]


@kernel
def _peel(
    tables: Floats, rows: Ints, codes: Ints, units: int, slack: float, indices: Ints, values: Floats
) -> int:
    """Peel one group at a time from its queue of changed bins. Returns the peels, or -1 on a stall."""
    _, bins, width = tables.shape
    flat = tables.reshape(tables.size)
    queues = np.empty((GROUPS, bins + 1), dtype=np.int64)
    waiting = np.ones((GROUPS, bins), dtype=np.uint8)
    lengths = np.empty(GROUPS, dtype=np.int64)
    for g in range(GROUPS):
        lengths[g] = bins
        for j in range(bins):
            queues[g, j] = j
    count, idle, group = 0, 0, 0
    while idle < GROUPS and count + bins <= len(indices):
        first = count
        for j in range(lengths[group]):
            home = queues[group, j]
            waiting[group, home] = 0
            at = (group * bins + home) * width
            size, wrong, signs = abs(flat[at]), 0, 0
            for p in range(0, width, LANES):
                wrong |= misfits(flat, at + p, size - 2 * slack, size + 2 * slack)
                signs |= negatives(flat, at + p) << p
            # Written without a branch, since whether a bin is a singleton cannot be predicted.
            indices[count], values[count] = home << width | signs, size
            count += (wrong == 0) & (size > slack)
        lengths[group] = 0
        read, count = count, first
        for k in range(first, read):
            seen = indices[k]
            low = ((seen ^ -(seen & 1)) >> 1) & ((1 << units) - 1)
            code = 0
            for byte in range(codes.shape[1]):
                code ^= codes[group, byte, low >> 8 * byte & 255]
            index = low | (seen ^ code) >> width << units
            negative = (seen ^ popcount(index & rows[group, 0])) & 1
            # The pivots change every sign alike, so the checks can be tested without them.
            if ((seen ^ code) + ((seen ^ code) & 1)) & ((1 << width) - 1):
                continue
            value = values[k] * (1 - 2 * negative)
            indices[count], values[count] = index, value
            count += 1
            for g in range(GROUPS):
                code = 0
                for byte in range(codes.shape[1]):
                    code ^= codes[g, byte, index >> 8 * byte & 255]
                home = code >> width
                for p in range(0, width, LANES):
                    subtract_signed(flat, (g * bins + home) * width + p, code >> p, value)
                if g != group:
                    queues[g, lengths[g]] = home
                    lengths[g] += 1 - waiting[g, home]
                    waiting[g, home] = 1
        idle = 0 if count > first else idle + 1
        group = (group + 1) % GROUPS
    wrong = 0
    for at in range(0, len(flat), LANES):
        wrong |= misfits(flat, at, 0.0, 4 * slack)
    return -1 if wrong else count


@kernel
def _by_index(indices: Ints, values: Floats, n: int, floor: float, scale: float) -> tuple[Ints, Floats]:
    """Radix-sort the peels, add up those with one index, and scale the sums that are above `floor`."""
    spare_indices, spare_values = np.empty_like(indices), np.empty_like(values)
    for shift in range(0, n, 11):
        starts = np.zeros(2049, dtype=np.int32)
        for index in indices:
            starts[1 + (index >> shift & 2047)] += 1
        for digit in range(2048):
            starts[digit + 1] += starts[digit]
        for k in range(len(indices)):
            digit = indices[k] >> shift & 2047
            spare_indices[starts[digit]], spare_values[starts[digit]] = indices[k], values[k]
            starts[digit] += 1
        indices, values, spare_indices, spare_values = spare_indices, spare_values, indices, values
    count, total = 0, 0.0
    for k in range(len(indices)):
        total += values[k]
        if k + 1 == len(indices) or indices[k + 1] != indices[k]:
            spare_indices[count], spare_values[count] = indices[k], total * scale
            count += abs(total) > floor
            total = 0.0
    return spare_indices[:count], spare_values[:count]


@kernel
def _largest_error(array: Array, seed: int, indices: Ints, values: Floats, scale: float) -> float:
    """The largest error at fresh entries, the first and the last among them. NaN if an entry is."""
    points, sums = np.empty(_FRESH_ENTRIES, dtype=np.int64), np.zeros(_FRESH_ENTRIES)
    for i in range(_FRESH_ENTRIES):
        points[i] = _random_index(seed, i, len(array))
    points[0], points[1] = 0, len(array) - 1
    for k in range(len(indices)):
        index, value = indices[k], values[k]
        for i in range(len(points)):
            sums[i] += -value if popcount(index & points[i]) & 1 else value
    worst = 0.0
    for i in range(_FRESH_ENTRIES):
        error = abs(sums[i] / scale - array[points[i]])
        worst = error if error > worst or error != error else worst
    return worst


@kernel
def sparse_transform(
    array: Array, n: int, bits: int, seed: int, bin_error: float, point_error: float, scale: float
) -> tuple[Ints, Floats, bool]:
    """The sorted indices, their coefficients times `scale`, and whether they verify.

    `bin_error` and `point_error` are the tolerances, as shares of the largest entry.
    """
    units, bins = n - bits, 1 << bits
    width = (units + 2 + LANES) // LANES * LANES
    tables = np.empty((GROUPS, bins, width))
    rows = np.empty((GROUPS, width + bits), dtype=np.int64)
    codes = np.zeros((GROUPS, (n + 7) // 8, 256), dtype=np.int64)
    largest = 0.0
    for g in range(GROUPS):
        _design(seed * (GROUPS + 1) + g, n, bits, rows[g], codes[g])
        _gather(array, rows[g], tables[g])
        for j in range(min(bins, 256)):
            largest = max(largest, abs(tables[g, j, 0]), abs(tables[g, j, width - 1]))
        transform(tables[g])
    # The tables are left unnormalised, and the few values scaled in their place.
    slack = bin_error * largest * bins
    indices, values = np.empty(5 * bins, dtype=np.int64), np.empty(5 * bins)
    count = _peel(tables, rows, codes, units, slack, indices, values)
    indices, values = _by_index(indices[: max(count, 0)], values[: max(count, 0)], n, slack, scale / bins)
    error = _largest_error(array, seed * (GROUPS + 1) + GROUPS, indices, values, scale)
    return indices, values, count >= 0 and error <= point_error * largest

"""Reading several terms from one bin.

A bin of `t` terms shows `±a[0] ± ... ± a[t-1]` at each shift. Half the difference of two entries is a
signed subset sum, and the single values `a[i]` are the commonest of these: twice as common as a sum of
two. So the commonest differences are tried as values, and a choice stands if each entry of the bin is
one signed sum of it, and only one.
"""

from __future__ import annotations

import numpy as np

from sparsight.arrays import Bits, Floats, Ints
from sparsight.kernels.bits import lowest_bit, popcount
from sparsight.kernels.compile import kernel

_SPARE = 3
"""How many differences are tried beyond the number of terms."""


@kernel
def _magnitudes(row: Floats, tolerance: float, out: Floats) -> int:
    """The distinct magnitudes of a row and their number, or -1 if they do not fit in `out`."""
    count = 0
    for entry in row:
        seen = False
        for i in range(count):
            seen |= abs(out[i] - abs(entry)) <= tolerance
        if not seen:
            if count == len(out):
                return -1
            out[count] = abs(entry)
            count += 1
    return count


@kernel
def _commonest_differences(sizes: Floats, tolerance: float, out: Floats) -> int:
    """Fill `out` with the commonest half sums and half differences, commonest first. Returns how many."""
    cells = 1
    while cells < 4 * len(sizes) ** 2:
        cells *= 2
    votes, totals = np.zeros(cells, dtype=np.int64), np.zeros(cells)
    top = 0.0
    for size in sizes:
        top = max(top, size)
    # A cell is much wider than the tolerance, so that equal values seldom straddle two.
    scale = min((cells - 2) * 4099 / top, 1 / (16 * tolerance))
    for i in range(len(sizes)):
        for j in range(2 * i):
            value = abs(sizes[i] - sizes[j >> 1] if j & 1 else sizes[i] + sizes[j >> 1]) / 2
            at = int(value * scale + 0.37) * 0x9E3779B1 >> 12 & (cells - 1)
            while votes[at] and abs(totals[at] - votes[at] * value) > votes[at] * tolerance:
                at = (at + 1) & (cells - 1)
            votes[at] += 1
            totals[at] += value
    ranks = np.zeros(len(out), dtype=np.int64)
    count = 0
    for at in range(cells):
        if votes[at] > ranks[-1]:
            count = min(count + 1, len(out))
            place = count - 1
            while place and ranks[place - 1] < votes[at]:
                ranks[place], out[place] = ranks[place - 1], out[place - 1]
                place -= 1
            ranks[place], out[place] = votes[at], totals[at] / votes[at]
    return count


@kernel
def _explain(row: Floats, sums: Floats, tolerance: float, signs: Ints) -> bool:
    """Whether each entry is exactly one of the signed sums. If so, `signs` says which."""
    for p in range(len(row)):
        matches, which = 0, 0
        for j in range(len(sums)):
            hit = abs(sums[j] - row[p]) <= tolerance
            matches += hit
            which += j * hit
        if matches != 1:
            return False
        signs[p] = which
    return True


@kernel
def _split(row: Floats, sizes: Floats, tolerance: float, values: Floats, signs: Ints) -> int:
    """The number of terms that explain the row, or 0. Bit `i` of `signs[p]` negates `values[i]`."""
    common = np.empty(len(values) + _SPARE)
    listed = _commonest_differences(sizes, tolerance, common)
    sums = np.empty(1 << len(values))
    for terms in range(2, len(values) + 1):
        if not 1 << max(0, terms - 3) <= len(sizes) <= 1 << (terms - 1):
            continue
        for choice in range(1 << min(listed, terms + _SPARE)):
            if popcount(choice) != terms:
                continue
            sums[0], rest = 0.0, choice
            for i in range(terms):
                values[i] = common[lowest_bit(rest)]
                rest &= rest - 1
                for j in range(1 << i):
                    sums[j + (1 << i)] = sums[j] - values[i]
                    sums[j] += values[i]
            if _explain(row, sums[: 1 << terms], tolerance, signs):
                return terms
    return 0


@kernel
def read_bins(table: Floats, bins: Ints, tolerance: float, most: int) -> tuple[Ints, Floats, Bits]:
    """Read each listed bin that holds from 1 to `most` terms.

    Returns, per term: its bin, its signed value at shift 0, and at which shifts its sign differs from that.
    """
    width = table.shape[1]
    homes = np.empty(most * len(bins), dtype=np.int64)
    found = np.empty(len(homes))
    flips = np.empty((len(homes), width), dtype=np.uint8)
    sizes, values = np.empty(max(1, min(1 << (most - 1), width * 3 // 4))), np.empty(most)
    signs = np.empty(width, dtype=np.int64)
    count = 0
    for index in bins:
        row = table[index]
        distinct = _magnitudes(row, 2 * tolerance, sizes)
        terms = 0
        if distinct > 1:
            terms = _split(row, sizes[:distinct], 2 * tolerance, values, signs)
        elif distinct == 1 and sizes[0] > tolerance:
            terms, values[0] = 1, 0.0
            for p in range(width):
                values[0] += abs(row[p]) - sizes[0]
                signs[p] = row[p] < 0
            values[0] = sizes[0] + values[0] / width
        for i in range(terms):
            homes[count] = index
            found[count] = -values[i] if signs[0] >> i & 1 else values[i]
            for p in range(width):
                flips[count, p] = (signs[p] ^ signs[0]) >> i & 1
            count += 1
    return homes[:count], found[:count], flips[:count]

"""Products with a matrix of terms at points, which is never stored as numbers.

A term is a list of letters: `letters[starts[k]:starts[k + 1]]`. See `sparsight.solvers.regression.term_sets`.
"""

from __future__ import annotations

import numpy as np

from sparsight.arrays import Complexes, Floats, Ints, Words
from sparsight.kernels.compile import kernel

_BLOCK = 128


@kernel
def xor_letters(by_letter: Words, starts: Ints, letters: Ints, out: Words) -> None:
    """Set `out[w, k]` to the XOR of `by_letter[letter, w]` over the letters of term `k`.

    Words go eight at a time, so the rows of `by_letter` are padded to a multiple of eight.
    """
    words = np.empty(8, dtype=np.uint64)
    for low in range(0, len(out), 8):
        for k in range(len(starts) - 1):
            for w in range(8):
                words[w] = 0
            for at in range(starts[k], starts[k + 1]):
                row = by_letter[letters[at], low : low + 8]
                for w in range(8):
                    words[w] ^= row[w]
            for w in range(min(8, len(out) - low)):
                out[low + w, k] = words[w]


@kernel
def correlate_signs(signs: Words, values: Floats, out: Floats) -> None:
    """Add to `out[k]` the sum of `values`, each negated where its bit of `signs[:, k]` is set.

    The 256 signed sums of each eight values are listed first, so that a byte costs one look-up.
    """
    sums = np.empty((8, 256))
    for w in range(len(signs)):
        for byte in range(8):
            at = 64 * w + 8 * byte
            sums[byte, 0] = 0.0
            for bit in range(8):
                sums[byte, 0] += values[at + bit]
            for bit in range(8):
                step = 2 * values[at + bit]
                for low in range(1 << bit):
                    sums[byte, (1 << bit) + low] = sums[byte, low] - step
        for k in range(len(out)):
            word, total = signs[w, k], 0.0
            for byte in range(8):
                total += sums[byte, (word >> np.uint64(8 * byte)) & np.uint64(255)]
            out[k] += total


@kernel
def combine_signs(signs: Words, values: Floats, out: Floats) -> None:
    """The transpose of `correlate_signs`: set `out` to the sum of the signed terms at each point."""
    sums = np.empty((8, 256))
    for w in range(len(signs)):
        for byte in range(8):
            for low in range(256):
                sums[byte, low] = 0.0
        for k in range(len(values)):
            word, value = signs[w, k], values[k]
            for byte in range(8):
                sums[byte, (word >> np.uint64(8 * byte)) & np.uint64(255)] += value
        for byte in range(8):
            for bit in range(7, -1, -1):
                total = 0.0
                for low in range(1 << bit):
                    clear, set_ = sums[byte, low], sums[byte, (1 << bit) + low]
                    total += clear - set_
                    sums[byte, low] = clear + set_
                out[64 * w + 8 * byte + bit] = total


@kernel
def multiply_bins(table: Floats, bins: Words, signs: Words, values: Floats, gather: bool) -> None:
    """Add each term to its bin of a (bins, shifts) table or, with `gather`, the bin to the term.

    Bit `p` of `signs[:, k]` is the sign of term `k` at shift `p`.
    """
    for k in range(len(values)):
        row, value = table[bins[k]], values[k]
        for w in range(len(signs)):
            word, part = signs[w, k], row[64 * w : 64 * w + 64]
            if gather:
                for p in range(len(part)):
                    value += part[p] * (1.0 - 2.0 * ((word >> np.uint64(p)) & np.uint64(1)))
            else:
                for p in range(len(part)):
                    part[p] += -value if (word >> np.uint64(p)) & np.uint64(1) else value
        values[k] = value


@kernel
def _fold_sum(block: Floats) -> float:
    """The sum of a block, which it overwrites. Eight running sums do not wait for each other."""
    for at in range(8, _BLOCK, 8):
        for i in range(8):
            block[i] += block[at + i]
    total = 0.0
    for i in range(8):
        total += block[i]
    return total


@kernel
def multiply_tones(
    rows: Ints,
    axes: Ints,
    roots: Complexes,
    starts: Ints,
    letters: Ints,
    terms: Complexes,
    points: Complexes,
    gather: bool,
) -> None:
    """Add the terms' sum to `points` or, with `gather`, the points' correlation to `terms`.

    Letter `l` has the value `roots[l, t]` at a point whose coordinate on axis `axes[l]` is `t`.
    """
    tones = np.zeros((len(axes), 2, _BLOCK))
    re, im = np.zeros(_BLOCK), np.zeros(_BLOCK)
    at_re, at_im = np.zeros(_BLOCK), np.zeros(_BLOCK)
    for low in range(0, len(rows), _BLOCK):
        count = min(_BLOCK, len(rows) - low)
        for letter in range(len(axes)):
            for i in range(count):
                root = roots[letter, rows[low + i, axes[letter]]]
                tones[letter, 0, i], tones[letter, 1, i] = root.real, -root.imag if gather else root.imag
        for i in range(_BLOCK):
            point = points[low + i] if i < count else 0j
            at_re[i], at_im[i] = point.real, point.imag
        for k in range(len(terms)):
            value = terms[k]
            for i in range(_BLOCK):
                re[i], im[i] = (at_re[i], at_im[i]) if gather else (value.real, value.imag)
            for at in range(starts[k], starts[k + 1]):
                cos, sin = tones[letters[at], 0], tones[letters[at], 1]
                for i in range(_BLOCK):
                    re[i], im[i] = re[i] * cos[i] - im[i] * sin[i], re[i] * sin[i] + im[i] * cos[i]
            if gather:
                terms[k] = value + complex(_fold_sum(re), _fold_sum(im))
            else:
                for i in range(_BLOCK):
                    at_re[i] += re[i]
                    at_im[i] += im[i]
        for i in range(count):
            points[low + i] = complex(at_re[i], at_im[i])

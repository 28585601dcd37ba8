"""Listing and scoring candidate terms.

A term's *code* in a column is `2 * bin + sign`. Codes are linear: that of a union of disjoint terms is
the XOR of theirs. `signed[starts[c] + code]` is column `c`'s entry for that bin, under that sign.
"""

from __future__ import annotations

import numpy as np

from sparsight.arrays import Array, Ints, Words
from sparsight.kernels.bits import lowest_bit, popcount
from sparsight.kernels.compile import kernel


@kernel
def scan(
    signed: Array, starts: Ints, prefixes: Array, firsts: Ints, by_column: Array, most: int
) -> tuple[Ints, Array]:
    """Score each prefix joined with each variable from its `firsts` on, and keep about the `most` best.

    `prefixes` is (prefixes, columns) and `by_column` (columns, variables). Returns (prefix, variable)
    pairs and their scores.
    """
    variables = by_column.shape[1]
    pairs = np.empty((2 * most, 2), dtype=np.int64)
    scores = np.empty(2 * most, dtype=np.float32)
    sums = np.empty(variables, dtype=np.float32)
    count, bar = 0, 0.0
    for prefix in range(len(prefixes)):
        first = firsts[prefix]
        part = sums[first:]
        for j in range(len(part)):
            part[j] = 0
        for c in range(len(starts)):
            code, codes, entries = prefixes[prefix, c], by_column[c, first:], signed[starts[c] :]
            for j in range(len(part)):
                part[j] += entries[np.uint32(code ^ codes[j])]
        for j in range(len(part)):
            if abs(part[j]) <= bar:
                continue
            pairs[count, 0], pairs[count, 1], scores[count] = prefix, first + j, part[j]
            count += 1
            while count == 2 * most:
                total = 0.0
                for i in range(count):
                    total += abs(scores[i])
                bar = (bar + 3 * total / count) / 4 * 1.000001
                kept = 0
                for i in range(count):
                    if abs(scores[i]) > bar:
                        pairs[kept, 0], pairs[kept, 1], scores[kept] = pairs[i, 0], pairs[i, 1], scores[i]
                        kept += 1
                count = kept
    return pairs[:count], scores[:count]


@kernel
def score_steps(signed: Array, starts: Ints, parents: Array, variables: Array, steps: Array) -> Array:
    """The score of each step: a parent term with two variables toggled. Codes are (items, columns)."""
    scores = np.empty(len(steps), dtype=np.float32)
    for i in range(len(steps)):
        parent, first, second = steps[i, 0], steps[i, 1], steps[i, 2]
        total = np.float32(0)
        for c in range(len(starts)):
            total += signed[starts[c] + (parents[parent, c] ^ variables[first, c] ^ variables[second, c])]
        scores[i] = total
    return scores


@kernel
def _list_bits(row: Words, out: Ints) -> int:
    count = 0
    for w in range(len(row)):
        word = row[w]
        while word:
            out[count] = 64 * w + lowest_bit(word)
            word &= word - np.uint64(1)
            count += 1
    return count


@kernel
def _step(steps: Array, count: int, parent: int, first: int, second: int, degree: int) -> int:
    if count == len(steps):
        return count
    steps[count, 0], steps[count, 1], steps[count, 2], steps[count, 3] = parent, first, second, degree
    return count + 1


@kernel
def list_steps(masks: Words, parents: Ints, linkers: Ints, n: int, even: bool, steps: Array) -> int:
    """Fill `steps` with (parent, variable, variable, degree) for the terms next to `masks[parents]`.

    Variable `n` is none. Two variables are *linked* if one of `masks[linkers]` holds both. A step drops
    variables, adds ones that are linked to the parent's, or moves one end of a pair along a link. With
    `even`, all steps keep the degree even. Returns the number of steps.
    """
    words = masks.shape[1]
    links = np.zeros((n, words), dtype=np.uint64)
    inside, outside = np.empty(n, dtype=np.int64), np.empty(n, dtype=np.int64)
    for k in linkers:
        for i in range(_list_bits(masks[k], inside)):
            for w in range(words):
                links[inside[i], w] |= masks[k, w]
    every, nearly = np.empty(words, dtype=np.uint64), np.empty(words, dtype=np.uint64)
    count = 0
    for k in parents:
        degree = _list_bits(masks[k], inside)
        if degree == 0 or count == len(steps):
            continue
        for w in range(words):
            every[w] = nearly[w] = ~masks[k, w]
            for i in range(degree):
                nearly[w] = nearly[w] & links[inside[i], w] | every[w]
                every[w] &= links[inside[i], w]
        for i in range(degree):
            for j in range(i if even else 1):
                count = _step(steps, count, k, inside[i], inside[j] if even else n, degree - 1 - even)
        if degree == 2:
            for end in range(2):
                for i in range(_list_bits(links[inside[end]], outside)):
                    if outside[i] > inside[1 - end] and outside[i] != inside[end]:
                        count = _step(steps, count, k, inside[end], outside[i], 2)
        linked = _list_bits(every if even or degree == 1 else nearly, outside)
        for i in range(linked):
            first = outside[i]
            if not even:
                count = _step(steps, count, k, first, n, degree + 1)
            for j in range(i if even else 0):
                if popcount(links[first, outside[j] >> 6] >> np.uint64(outside[j] & 63) & np.uint64(1)):
                    count = _step(steps, count, k, first, outside[j], degree + 2)
    return count

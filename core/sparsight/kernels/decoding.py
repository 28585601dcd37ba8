"""Decoders for noisy channels. A received value is positive where its bit is more likely 0."""

from __future__ import annotations

import math

import numpy as np

from sparsight.arrays import Bits, Floats, Ints, Words
from sparsight.kernels.bits import lowest_bit
from sparsight.kernels.compile import kernel

_PAIRS = 96
_TRIPLES = 24
"""How many of the least reliable pivots are flipped in pairs, and in threes."""
_SURE = 1 - 1e-12


@kernel
def eliminate(rows: Words, order: Ints, pivots: Ints) -> int:
    """Reduce `rows` in place, trying the columns in `order` as pivots, and return the rank.

    Afterwards row `r` is the only one with column `pivots[r]` on.
    """
    rank = 0
    for column in order:
        if rank == len(rows):
            break
        word, bit = column >> 6, np.uint64(column & 63)
        lead = rank
        while lead < len(rows) and not rows[lead, word] >> bit & np.uint64(1):
            lead += 1
        if lead == len(rows):
            continue
        for w in range(rows.shape[1]):
            rows[rank, w], rows[lead, w] = rows[lead, w], rows[rank, w]
        for r in range(len(rows)):
            if r != rank and rows[r, word] >> bit & np.uint64(1):
                for w in range(rows.shape[1]):
                    rows[r, w] ^= rows[rank, w]
        pivots[rank] = column
        rank += 1
    return rank


@kernel
def _best_flips(rows: Words, weights: Floats, errors: Words, costs: Floats, words: int) -> None:
    """Add to `errors` the rows, at most three, that leave the least cost on its first `words` words.

    Row 0 is zero, and the others are in order of `weights`, the cost of their pivots.
    """
    best, first, second, third = np.inf, 0, 0, 0
    for i in range(len(weights)):
        for j in range(max(i, 1) if i <= _PAIRS else 1):
            if weights[i] + weights[j] >= best:
                break
            for k in range(max(j, 1) if i <= _TRIPLES else 1):
                if weights[i] + weights[j] + weights[k] >= best:
                    break
                cost = 0.0
                for w in range(words):
                    word = errors[w] ^ rows[i, w] ^ rows[j, w] ^ rows[k, w]
                    while word and cost < best:
                        cost += costs[64 * w + lowest_bit(word)]
                        word &= word - np.uint64(1)
                if cost < best:
                    best, first, second, third = cost, i, j, k
    for w in range(len(errors)):
        errors[w] ^= rows[first, w] ^ rows[second, w] ^ rows[third, w]


@kernel
def ordered_statistics(generator: Words, costs: Floats, orders: Ints, errors: Words) -> None:
    """For each received word, add to its hard decisions `errors` the codeword that is nearest to them.

    `costs` are the reliabilities, padded to whole words, and `orders` the positions from most to least
    reliable. Words of `generator` past those of `costs` cost nothing: they carry the message.
    """
    count, width = generator.shape
    reduced = np.empty((count, width), dtype=np.uint64)
    weakest = np.zeros((count + 1, width), dtype=np.uint64)
    pivots = np.empty(count, dtype=np.int64)
    weights = np.zeros(count + 1)
    for at in range(len(errors)):
        for r in range(count):
            for w in range(width):
                reduced[r, w] = generator[r, w]
        rank = eliminate(reduced, orders[at], pivots)
        for r in range(rank):
            column = pivots[r]
            wrong = errors[at, column >> 6] >> np.uint64(column & 63) & np.uint64(1)
            weights[rank - r] = costs[at, column]
            for w in range(width):
                weakest[rank - r, w] = reduced[r, w]
                errors[at, w] ^= reduced[r, w] * wrong
        _best_flips(weakest, weights[: rank + 1], errors[at], costs[at], costs.shape[1] // 64)


@kernel
def _failed_checks(checks: Ints, beliefs: Floats, failures: Ints) -> int:
    """Count the checks that the signs of `beliefs` break, in all and at each bit."""
    total = 0
    for i in range(len(failures)):
        failures[i] = 0
    for c in range(len(checks)):
        odd = False
        for i in checks[c]:
            odd ^= beliefs[i] < 0
        if odd:
            total += 1
            for i in checks[c]:
                failures[i] += 1
    return total


@kernel
def propagate_beliefs(checks: Ints, ratios: Floats, passes: int) -> None:
    """Sum-product decoding, one check at a time. Each row of log-likelihood ratios becomes its posterior."""
    count, weight = checks.shape
    failures = np.empty(ratios.shape[1], dtype=np.int64)
    halves = np.empty(weight)
    for beliefs in ratios:
        sent = np.zeros((count, weight))
        fewest, patience = count + 1, 0
        for _ in range(passes):
            failed = _failed_checks(checks, beliefs, failures)
            patience = 8 if failed < fewest else patience - 1
            fewest = min(fewest, failed)
            if failed == 0 or patience == 0:
                break
            for c in range(count):
                for e in range(weight):
                    beliefs[checks[c, e]] -= sent[c, e]
                    halves[e] = 1 - 2 / (1 + math.exp(min(beliefs[checks[c, e]], 40.0)))
                for e in range(weight):
                    others = _SURE
                    for other in range(weight):
                        others *= 1.0 if other == e else halves[other]
                    sent[c, e] = math.log((1 + others) / (1 - others))
                    beliefs[checks[c, e]] += sent[c, e]


@kernel
def flip_bits(checks: Ints, received: Floats, passes: int, out: Bits) -> None:
    """Gallager's decoder: flip the bits that are in the most broken checks, until no check is broken."""
    failures = np.empty(received.shape[1], dtype=np.int64)
    signs = np.empty(received.shape[1])
    for at in range(len(received)):
        for i in range(len(signs)):
            signs[i] = -1.0 if received[at, i] < 0 else 1.0
        for _ in range(passes):
            if _failed_checks(checks, signs, failures) == 0:
                break
            most = failures[0]
            for count in failures:
                most = max(most, count)
            for i in range(len(signs)):
                if failures[i] == most:
                    signs[i] = -signs[i]
        for i in range(len(signs)):
            out[at, i] = signs[i] < 0

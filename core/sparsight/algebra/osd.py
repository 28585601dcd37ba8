"""Ordered-statistics decoding: close to maximum likelihood for any short linear code."""

from __future__ import annotations

import numpy as np

from sparsight.algebra import gf2
from sparsight.arrays import Bits, Floats
from sparsight.kernels.decoding import ordered_statistics

LONGEST_MESSAGE = 128
"""Beyond this many bits, the search is slow and falls well short of maximum likelihood."""


def decode(generator: Bits, received: Floats, parities: Bits, known: Bits) -> Bits:
    """The message behind each row of `received`, which is `c * (-1)^(generator @ message)` plus noise.

    The gain `c` may have any size and either sign. Each message also meets
    `parities @ message = known[row]`; both may be empty.

    >>> generator = np.uint8([[1, 0], [0, 1], [1, 1], [0, 0]] * 2)
    >>> received = -np.array([[-1.1, 0.9, 0.2, 1.0, -0.8, 1.2, -1.0, 0.7]])
    >>> decode(generator, received, np.zeros((0, 2), np.uint8), np.zeros((1, 0), np.uint8)).tolist()
    [[1, 0]]
    """
    count, length = len(received), len(generator) + len(parities)
    bits = generator.shape[1]
    words = gf2.word_count(length)
    # The sign of the gain is one more message bit, which flips every received value.
    code = np.zeros((bits + 1, 64 * words + bits), dtype=np.uint8)
    code[:bits, :length] = np.concatenate([generator, parities]).T
    code[:bits, 64 * words :] = np.eye(bits, dtype=np.uint8)
    code[bits, : len(generator)] = 1
    costs = np.zeros((count, 64 * words))
    costs[:, : len(generator)] = np.abs(received)
    costs[:, len(generator) : length] = 2 * costs.sum(axis=1, keepdims=True)
    hard = np.zeros((count, code.shape[1]), dtype=np.uint8)
    hard[:, :length] = np.concatenate([received < 0, known], axis=1)
    errors = gf2.pack(hard)
    ordered_statistics(gf2.pack(code), costs, np.argsort(-costs[:, :length], axis=1), errors)
    return gf2.unpack(errors[:, words:], bits)

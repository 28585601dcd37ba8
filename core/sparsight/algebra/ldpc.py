"""(3,6)-regular low-density parity-check codes: rate 1/2, each bit in 3 checks, each check on 6 bits.

Every check has even weight, so the complement of a codeword is a codeword. A receiver that does not know
the sign of its channel can decode first and choose the sign afterwards.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sparsight.algebra import gf2
from sparsight.arrays import Bits, Floats, Ints, Words
from sparsight.checks import whole_number
from sparsight.kernels import decoding

SHORTEST_MESSAGE = 7
_BIT_WEIGHT, _CHECK_WEIGHT = 3, 6
_PASSES = 40
_REPAIRS = 30


@dataclass(frozen=True, eq=False)
class Code:
    """A systematic code: bit `i` of the message is bit `i` of its codeword."""

    checks: Ints
    """The positions in each check, as (bits, 6)."""
    generator: Words
    """One row per position: its bit is the row's inner product with the message."""

    @property
    def bits(self) -> int:
        return len(self.checks)

    def flip_bits(self, received: Floats) -> Bits:
        """Hard-decision decoding of each row of signs: the messages, by Gallager's bit flipping."""
        words = np.empty(received.shape, dtype=np.uint8)
        decoding.flip_bits(self.checks, np.ascontiguousarray(received), _PASSES, words)
        return words[:, : self.bits]

    def propagate(self, received: Floats) -> Bits:
        """Soft decoding of each row, by belief propagation. The gain and the noise are read off the row."""
        scale = np.abs(received).max(axis=1, keepdims=True)
        received = received / np.where(scale > 0, scale, 1)
        power, fourth = (np.mean(received**moment, axis=1, keepdims=True) for moment in (2, 4))
        # For c * (+-1) plus Gaussian noise, 3 * power^2 - fourth = 2 * c^4.
        signal = np.clip(np.sqrt(np.maximum(1.5 * power**2 - 0.5 * fourth, 0)), 0.5 * power, 0.85 * power)
        ratios = np.ascontiguousarray(2 * np.sqrt(signal) * received / np.maximum(power - signal, 1e-300))
        decoding.propagate_beliefs(self.checks, ratios, _PASSES)
        return (ratios[:, : self.bits] < 0).astype(np.uint8)


def regular(bits: int, rng: np.random.Generator) -> Code:
    """A random code for messages of `bits` bits, with as few cycles of length 4 as a short search leaves.

    >>> code = regular(16, np.random.default_rng(0))
    >>> code.checks.shape, len(code.generator)
    ((16, 6), 32)
    """
    whole_number("The bits of an LDPC message", bits, SHORTEST_MESSAGE)
    while True:
        checks = _graph(bits, rng)
        matrix = gf2.from_sets(checks.tolist(), 2 * bits)
        pivots = np.empty(bits, dtype=np.int64)
        simple = (gf2.weights(matrix) == _CHECK_WEIGHT).all()
        if simple and decoding.eliminate(matrix, np.arange(2 * bits), pivots) == bits:
            break
    free = np.setdiff1d(np.arange(2 * bits), pivots)
    parity_rows = gf2.pack(gf2.unpack(matrix, 2 * bits)[:, free])
    position = np.argsort(np.concatenate([free, pivots]))
    return Code(position[checks], np.concatenate([gf2.units(np.arange(bits), bits), parity_rows]))


def _graph(bits: int, rng: np.random.Generator) -> Ints:
    """Deal the bits to the checks, then swap away double edges and, at first, cycles of length 4."""
    sockets = rng.permutation(np.repeat(np.arange(2 * bits), _BIT_WEIGHT))
    checks = sockets.reshape(bits, _CHECK_WEIGHT)
    left, right = np.triu_indices(_CHECK_WEIGHT, 1)
    places = (_CHECK_WEIGHT * np.arange(bits)[:, None] + left).ravel()
    # A short code has cycles of length 4 whatever is done.
    searches = min(_REPAIRS, bits // 4)
    for attempt in range(searches + _REPAIRS):
        a, b = checks[:, left].ravel(), checks[:, right].ravel()
        faulty = a == b
        if attempt < searches:
            later = np.ones(len(a), dtype=np.bool_)
            later[np.unique(np.minimum(a, b) * 2 * bits + np.maximum(a, b), return_index=True)[1]] = False
            faulty |= later
        if not faulty.any():
            break
        for place in np.unique(places[faulty]):
            other = rng.integers(len(sockets))
            sockets[place], sockets[other] = sockets[other], sockets[place]
    return checks

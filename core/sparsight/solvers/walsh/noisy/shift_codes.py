"""Shifts that spell out a term through a random code, read by ordered-statistics decoding.

The message is the term's `n` bits or, for a low degree, its much shorter BCH syndrome.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from sparsight.algebra import bch, gf2, osd
from sparsight.arrays import Bits, Flags, Floats, Ints, Words
from sparsight.kernels.bits import hash_rows, products
from sparsight.solvers.walsh.groups import Group

_BLOCK = 96
"""Bits of a block. Longer ones need fewer spare bits in all, and are harder to decode."""
_SPARE_BITS = 12
"""The bits that a code carries beyond its message, to tell a true term from the best fit to noise."""


@dataclass(frozen=True)
class Message:
    """What a bin has to carry: any term of `n` variables, or one of at most `degree`."""

    n: int
    degree: int | None = None

    @staticmethod
    def shortest(n: int, degree: int | None) -> Message:
        """The message for this degree, unless naming any term costs hardly more."""
        return Message(n, degree if degree is not None and degree * n.bit_length() < 0.75 * n else None)

    @property
    def bits(self) -> int:
        return self.n if self.degree is None else self.degree * self.n.bit_length()

    @property
    def blocks(self) -> int:
        """A long message is cut into blocks that are decoded apart."""
        return 1 if self.bits <= osd.LONGEST_MESSAGE else math.ceil(self.bits / _BLOCK)

    @property
    def uses_bin(self) -> bool:
        """Whether the bin's index helps to decode, and does not only check."""
        return self.degree is None and self.blocks == 1

    def shifts_needed(self, ratios: Floats, bin_bits: int) -> Floats:
        """The shifts that decode most bins where one entry has these ratios of signal to noise power.

        The rate is the capacity of the binary-input Gaussian channel at 1 dB less, or 2 dB where every
        one of several blocks must come out right.
        """
        bits = self.bits - (bin_bits // 2 if self.uses_bin else 0) + _SPARE_BITS * self.blocks
        return bits / -np.expm1(-(0.5 if self.blocks == 1 else 0.4) * np.maximum(ratios, 1e-9))


class CodedShifts:
    """The shifts of one group, and the detector for its bins."""

    def __init__(self, group: Group, message: Message, count: int, rng: np.random.Generator) -> None:
        self.message = message
        self._group = group
        n, blocks = message.n, message.blocks
        cuts = pairwise(message.bits * block // blocks for block in range(blocks + 1))
        self._spans = list(pairwise(count * block // blocks for block in range(blocks + 1)))
        features = None if message.degree is None else bch.checks(n, message.degree)
        self._generators: list[Bits] = []
        parts = []
        for (low, high), (start, stop) in zip(cuts, self._spans, strict=True):
            generator = rng.integers(0, 2, (stop - start, high - low), dtype=np.uint8)
            rows = gf2.units(np.arange(low, high), n) if features is None else features[low:high]
            # The offset only signs the block. Without it, terms of low degree would agree on most blocks.
            offset = gf2.random_rows(rng, 1, n)
            parts += [offset ^ np.bitwise_xor.reduce(rows[bits > 0], axis=0) for bits in generator]
            self._generators.append(generator)
        self.shifts: Words = np.concatenate(parts)

    def __call__(self, rows: Floats, bins: Ints) -> Words:
        return self._terms(self._messages(rows, bins), bins)[0]

    def beyond_degree(self, bins: Ints, variance: float) -> int:
        """How many of these bins hold one clear term that is not of the degree that the shifts can name."""
        if self.message.degree is None or not len(bins):
            return 0
        rows = self._group.table[bins]
        messages = self._messages(rows, bins)
        matches, low = np.zeros(len(rows)), 0
        for generator, (start, stop) in zip(self._generators, self._spans, strict=True):
            word = products(gf2.pack(messages[:, low : low + generator.shape[1]]), gf2.pack(generator))
            matches += np.abs(np.sum(rows[:, start:stop] * (1.0 - 2.0 * word), axis=1))
            low += generator.shape[1]
        explained = (matches / rows.shape[1]) ** 2
        left = np.maximum(np.mean(rows**2, axis=1) - explained, variance / self._group.bins)
        alone = left < 1.5 * variance / self._group.bins + 0.05 * explained
        clear = rows.shape[1] * np.log2(1 + explained / left) / 2 > self.message.bits + _SPARE_BITS
        return int((alone & clear & ~self._terms(messages, bins)[1]).sum())

    def _messages(self, rows: Floats, bins: Ints) -> Bits:
        if self.message.uses_bin:
            return decode_in_bins(self._group, self._generators[0], rows, bins)
        nothing = np.zeros((len(rows), 0), dtype=np.uint8)
        parts = [
            osd.decode(generator, rows[:, start:stop], generator[:0], nothing)
            for generator, (start, stop) in zip(self._generators, self._spans, strict=True)
        ]
        return np.concatenate(parts, axis=1)

    def _terms(self, messages: Bits, bins: Ints) -> tuple[Words, Flags]:
        """The term of each message, or the constant where there is none in that bin."""
        masks = gf2.pack(messages) if self.message.degree is None else None
        found = np.ones(len(bins), dtype=np.bool_)
        if masks is None:
            masks, found = bch.decode(self.message.n, messages)
        found &= hash_rows(masks, self._group.basis) == bins
        masks[~found] = 0
        return masks, found


def decode_in_bins(group: Group, generator: Bits, rows: Floats, bins: Ints) -> Bits:
    """The likeliest term of each bin, as bits, where the rows of `generator` are the shifts themselves."""
    known = (bins[:, None] >> np.arange(len(group.basis)) & 1).astype(np.uint8)
    return osd.decode(generator, rows, gf2.unpack(group.basis, group.domain.n), known)

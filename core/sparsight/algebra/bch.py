"""Binary BCH codes as a way to name a term of low degree with few parity checks.

Variable `i` stands for `x^i` in GF(2^m), with `m` the bit length of `n`. A term's syndrome is the sums
of its variables' 1st, 3rd, 5th, ... powers, and the first `d` of them determine a term of degree `d`.
"""

from __future__ import annotations

import numpy as np

from sparsight.algebra import gf2
from sparsight.algebra.fields import field
from sparsight.arrays import Bits, Flags, Words
from sparsight.kernels.bch_decoding import locate_errors


def checks(n: int, degree: int) -> Words:
    """The `degree * n.bit_length()` parity rows. Those of a lower degree come first."""
    gf = field(n.bit_length())
    powers = gf.exp[np.outer(np.arange(1, 2 * degree, 2), np.arange(n)) % (gf.size - 1)]
    bits = powers[:, None, :] >> np.arange(gf.bits)[:, None] & 1
    return gf2.pack(bits.reshape(-1, n).astype(np.uint8))


def decode(n: int, syndromes: Bits) -> tuple[Words, Flags]:
    """The term behind each row of parities under `checks`, and whether there is one within the degree.

    >>> from sparsight.kernels.bits import products
    >>> masks, found = decode(100, products(gf2.from_sets([(3, 41, 99)], 100), checks(100, 3)))
    >>> gf2.to_sets(masks), found.tolist()
    ([(3, 41, 99)], [True])
    """
    gf = field(n.bit_length())
    count, rows = syndromes.shape
    sums = syndromes.reshape(count, rows // gf.bits, gf.bits).astype(np.int64) @ (1 << np.arange(gf.bits))
    masks = np.zeros((count, gf2.word_count(n)), dtype=np.uint64)
    found = np.zeros(count, dtype=np.bool_)
    locate_errors(sums, gf.exp, gf.log, n, masks, found)
    return masks, found

"""Terms worth trying because of the terms already found.

Cuts, clauses and interactions bring whole families: the subsets of one set of variables. A term that is
guessed needs far less evidence than one that a bin must spell out.
"""

from __future__ import annotations

import numpy as np

from sparsight.algebra import gf2
from sparsight.arrays import Floats, Words

_HIGHEST_DEGREE = 12
"""Longer terms get no relatives, since they would have many and few would be real."""
_PARTNERS = 32
_MOST_WORDS = 1 << 20
"""The partners of a term on each variable, and the size of the list.
More find more terms without a query, and take longer to test."""


def relatives(masks: Words, values: Floats, n: int) -> Words:
    """Each term of low degree less one variable, and the product and union of two that share a variable."""
    masks = masks[np.argsort(-np.abs(values), kind="stable")]
    masks = masks[gf2.weights(masks) <= _HIGHEST_DEGREE]
    starts, variables = gf2.members(masks)
    owners = np.repeat(np.arange(len(masks)), np.diff(starts))
    order = np.argsort(variables, kind="stable")
    variables, owners = variables[order], owners[order]
    parts = [masks[owners] ^ gf2.units(variables, n), gf2.units(np.unique(variables), n)]
    for gap in range(1, _PARTNERS + 1):
        shared = np.flatnonzero(variables[gap:] == variables[:-gap])
        if not len(shared) or sum(part.size for part in parts) > _MOST_WORDS:
            break
        left, right = masks[owners[shared]], masks[owners[shared + gap]]
        parts += [left ^ right, left | right]
    return np.concatenate(parts)

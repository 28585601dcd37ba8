"""Conjunctions: games that are 1 where some players are in and some others are out, and 0 elsewhere.

A conjunction is a row with +1 for each of its `p` players that must be in, -1 for each of the `q` that must
be out, and 0 for the rest. A single coalition is the conjunction of all players, with `p + q = n`.

A player who must be in changes the game's value only in the orders where it comes after the other `p - 1`
and before the `q`. So its Shapley value is the Beta function `B(p, q + 1)`, and that of a player who must be
out is `-B(p + 1, q)`.
"""

from __future__ import annotations

import numpy as np
from scipy.special import betaln

from sparsight.arrays import Array, Flags, Floats


def holds(conjunctions: Array, coalitions: Array) -> Flags:
    """Whether each conjunction holds at each coalition, as (conjunctions, coalitions)."""
    literals = conjunctions.astype(np.float32)
    return literals @ coalitions.astype(np.float32).T == (literals > 0).sum(axis=1)[:, None]


def conjunction_values(conjunctions: Array) -> Floats:
    """The Shapley values of each conjunction, as (conjunctions, players).

    >>> conjunction_values(np.array([[1, 1, 0], [1, 0, -1]])).round(9).tolist()
    [[0.5, 0.5, 0.0], [0.5, 0.0, -0.5]]
    """
    inside, outside = conjunctions > 0, conjunctions < 0
    if_in, if_out = literal_values(inside.sum(axis=1, keepdims=True), outside.sum(axis=1, keepdims=True))
    return inside * if_in + outside * if_out


def literal_values(p: Array, q: Array) -> tuple[Floats, Floats]:
    """The Shapley value of a player who must be in, and of one who must be out."""
    return _beta(p, q + 1), -_beta(p + 1, q)


def conjunction_pairs(conjunctions: Array, weights: Floats, players: Array) -> Floats:
    """The Shapley interaction indices, among `players`, of a weighted sum. The diagonal means nothing."""
    p, q = (conjunctions > 0).sum(axis=1), (conjunctions < 0).sum(axis=1)
    inside, outside = 1.0 * (conjunctions[:, players] > 0), 1.0 * (conjunctions[:, players] < 0)
    mixed = inside.T * (weights * _beta(p, q)) @ outside
    alike = inside.T * (weights * _beta(p - 1, q + 1)) @ inside
    alike += outside.T * (weights * _beta(p + 1, q - 1)) @ outside
    return alike - mixed - mixed.T


def _beta(a: Array, b: Array) -> Floats:
    """The Beta function. Where an argument is below 1, no player takes the result."""
    return np.exp(betaln(np.maximum(a, 1), np.maximum(b, 1)))

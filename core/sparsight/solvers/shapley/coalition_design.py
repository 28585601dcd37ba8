"""Which coalitions to ask.

The Shapley values give all coalitions of size `k` together a weight of `sqrt(1 / k + 1 / (n - k))`, so
candidates are drawn with sizes in that proportion, each with its complement. Among them, the model picks
greedily: an answer at `x` lowers the summed variance of the values by `|cov(values, f(x))|^2 / var(f(x))`.
A coalition and its complement are also weighed as one move, since together they cancel the game's even part,
which the values do not depend on and which neither shows alone.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg import blas

from sparsight.algebra import gf2
from sparsight.arrays import Bits, Flags, Floats, Words
from sparsight.run.session import Session
from sparsight.solvers.shapley.conjunction_search import distinct_rows
from sparsight.solvers.shapley.game_model import GameModel

_PER_PICK, _PER_PICK_IF_CHEAP, _CHEAP, _FEWEST = 3, 12, 1100, 400
"""The candidates. More find the rare regions where a game varies most, at a quadratic cost."""
_PICKS_AT_ONCE = 400
"""Picking is cubic in this. A larger round is picked in parts, which know nothing of each other."""
_MOST_DRAWS = 12
"""More draws fill a round where few pairs are still open, and take longer once none is."""


def size_shares(n: int) -> Floats:
    """The share of draws for each size from 0 to `n`. The corners get none."""
    k = np.arange(1, n)
    weights = np.sqrt(1 / k + 1 / (n - k))
    return np.pad(weights / max(weights.sum(), 1), 1)


def draw_pairs(n: int, count: int, rng: np.random.Generator) -> Bits:
    """Independent pairs of complements, each given by its side without player 0."""
    sizes = rng.choice(n + 1, count, p=size_shares(n))
    bits = rng.permuted((np.arange(n) < sizes[:, None]).astype(np.uint8), axis=1)
    return bits ^ bits[:, :1]


def choose(session: Session, model: GameModel, count: int) -> tuple[Words, Floats]:
    """Up to `count` coalitions that were never asked, and the model's deviation for each answer."""
    n, parts = model.prior.n, math.ceil(count / _PICKS_AT_ONCE)
    pairs = _open_pairs(
        session, n, max(_PER_PICK * count, min(_PER_PICK_IF_CHEAP * count, _CHEAP), _FEWEST) // 2
    )
    chosen, deviations = [pairs[:0]], [np.zeros(0)]
    for part in range(min(parts, len(pairs))):
        session.report()
        bits = np.vstack([pairs[part::parts], 1 - pairs[part::parts]])
        among, with_values = model.doubts(bits.astype(np.float64))
        picks = pick(among, with_values, _unasked(session, bits), len(range(part, count, parts)))
        chosen.append(bits[picks])
        deviations.append(model.scale * np.sqrt(np.abs(among.diagonal()[picks])))
    return gf2.pack(np.vstack(chosen)), np.concatenate(deviations)


def _unasked(session: Session, bits: Bits) -> Flags:
    return session.answers.table.find(session.domain.keys(gf2.pack(bits))) < 0


def _open_pairs(session: Session, n: int, count: int) -> Bits:
    """Distinct pairs with a side that has no answer. Fewer, if such pairs are nearly used up."""
    pairs = np.zeros((0, n), dtype=np.uint8)
    for _ in range(_MOST_DRAWS * (n > 1)):
        new = draw_pairs(n, 2 * count, session.rng)
        pairs = distinct_rows(np.vstack([pairs, new[_unasked(session, new) | _unasked(session, 1 - new)]]))
        if len(pairs) >= count:
            break
    return pairs[:count]


def pick(among: Floats, with_values: Floats, free: Flags, count: int) -> list[int]:
    """The greedy choice of `count` free candidates. Their second half complements their first."""
    unit = np.abs(among.diagonal()).max() + 1e-300
    half, free = len(among) // 2, free.copy()
    links = np.asfortranarray(with_values / (np.abs(with_values).max() + 1e-300))
    variances, twins = among.diagonal() / unit, among.diagonal(half) / unit
    floors = 1e-6 * np.abs(variances) + 1e-30
    squares, products = (links**2).sum(axis=1), (links[:half] * links[half:]).sum(axis=1)
    factors, picks = np.zeros((count, len(among)), dtype=np.float32), list[int]()
    while len(picks) < count and free.any():
        v = np.maximum(variances, floors)
        alone = np.where(free, squares / v, -np.inf)
        both = squares[:half] * v[half:] + squares[half:] * v[:half] - 2 * products * twins
        both /= np.maximum(v[:half] * v[half:] - twins**2, 1e-6 * v[:half] * v[half:])
        both[~(free[:half] & free[half:])] = -np.inf
        one, pair = int(alone.argmax()), int(both.argmax())
        for at in (pair, pair + half) if both[pair] > 2 * alone[one] and len(picks) + 2 <= count else (one,):
            free[at], done = False, len(picks)
            picks.append(at)
            if variances[at] <= floors[at]:
                continue
            # One step of Cholesky's method conditions every candidate on this one.
            deviation, limit = math.sqrt(variances[at]), np.sqrt(np.maximum(variances, 0))
            f = np.clip((among[at] / unit - factors[:done, at] @ factors[:done]) / deviation, -limit, limit)
            u = links[at] / deviation
            g, size = links @ u, u @ u
            squares += f * (f * size - 2 * g)
            products += f[:half] * (f[half:] * size - g[half:]) - f[half:] * g[:half]
            links, factors[done] = blas.dger(-1.0, f, u, a=links, overwrite_a=True), f
            variances, twins = variances - f * f, twins - f[:half] * f[half:]
    return picks

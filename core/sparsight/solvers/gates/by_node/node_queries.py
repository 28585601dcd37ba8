"""The points to ask a team at: random ones while searching, and designed ones to prove a guess."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from sparsight.algebra import gf2
from sparsight.arrays import Flags, Floats
from sparsight.solvers.gates.by_node.guessing import Guess
from sparsight.solvers.gates.by_node.node_equations import Team, fill_columns
from sparsight.solvers.gates.by_node.prefixes import EMPTY, Moves, Prefixes, by_node
from sparsight.solvers.gates.by_node.solutions import independent_rows, null_space, usable_columns

_FEW_PER_ROW = 8
"""With more moves than this for each equation, a guess is never proved yet, and it takes long to see so."""
_ENDS_WORTH_A_POINT = 3
"""With so many doubtful endings, one point tries to rule them out together. With fewer, it saves little."""
_INVOLVED = 1e-6
"""Less than this in a null vector is rounding. More would overlook a doubt, and less ask points in vain."""


@dataclass(frozen=True, eq=False)
class Proof:
    """Points that leave only the guess, if they are answered as it predicts. With none, it is proved."""

    points: Flags
    direct: Flags
    """Which of them are also to be asked without the team, to weigh its moves."""
    doubtful: Moves
    """The moves in which readings of the same function differ."""
    blocked: bool
    """They differ also at a point that has failed."""


def searching_points(
    prefixes: Prefixes,
    team: Team,
    moves: Moves,
    log_odds: Floats,
    allowed: Flags,
    count: int,
    rng: np.random.Generator,
) -> Flags:
    """Random sets of the allowed nodes, each about so dense that it hits half of the likely prefixes."""
    sizes, nodes = prefixes.sizes(moves.prefixes), prefixes.nodes(moves.prefixes)
    odds = np.exp(log_odds)
    mass = np.bincount(nodes, odds.repeat(sizes), prefixes.n)
    used = ((mass > 0) & allowed).nonzero()[0]
    log_size = np.bincount(nodes, (odds * np.log(np.maximum(sizes, 1))).repeat(sizes), prefixes.n)[used]
    rates = (math.log(2) * np.exp(-log_size / mass[used])).astype(np.float32)
    scales = np.exp2(rng.uniform(-0.5, 0.5, (count, 1))).astype(np.float32)
    points = np.zeros((count, prefixes.n), dtype=bool)
    points[:, used] = rng.standard_exponential((count, len(used)), dtype=np.float32) < scales * rates
    points[:, team.nodes] = True if team.as_one else _some_members(team, count, rng)
    return points


def near_nodes(prefixes: Prefixes, guess: Guess) -> Flags:
    """The nodes of the guess's prefixes, and of those that the same queries have hit."""
    system, support = guess.system, guess.amounts > 0
    prints = system.hit @ (2 * np.arange(system.hit.shape[1], dtype=np.uint64) + np.uint64(1)) ** 13
    wanted = np.sort(prints[support & (system.moves.prefixes != EMPTY)])
    twins = (wanted.searchsorted(prints) < wanted.searchsorted(prints, side="right")) & (prints != 0)
    near = np.zeros(prefixes.n, dtype=bool)
    near[prefixes.nodes(system.moves.prefixes[support | twins])] = True
    return near


def everything_else(
    prefixes: Prefixes, team: Team, guess: Guess, near: Flags, rng: np.random.Generator
) -> Flags:
    """The point with every candidate node but the near ones. A loss of 0 there rules them all out.

    If that point has failed, two random halves of it take its place.
    """
    points = np.zeros((1, prefixes.n), dtype=bool)
    points[0, prefixes.nodes(guess.system.moves.prefixes)] = True
    points[0, near], points[0, team.nodes] = False, True
    if _have_failed(team, points).any():
        points = points & (rng.integers(2, size=prefixes.n) == np.arange(2)[:, None])
        points[:, team.nodes] = True
    return points


def prove(
    prefixes: Prefixes,
    team: Team,
    guess: Guess,
    *,
    most: float,
    weigh: bool,
    spare: Flags,
    rng: np.random.Generator,
) -> Proof | None:
    """The points that prove a guess, or None if that takes more than about `most` of them.

    After a few that rule out many moves at once, they make the columns that are still usable independent.
    With `weigh`, direct rows alone must do so. `spare` are nodes with which a failed point can be varied.
    """
    narrowed = _narrow(prefixes, team, guess, most, rng)
    if narrowed is None:
        return None
    moves, matrix, points = narrowed
    if len(moves) - len(matrix) > most:
        return None
    unseen, indirect, blocked = null_space(matrix), len(points), False
    if unseen.shape[1] > most:
        return None
    if weigh:
        unseen = null_space(matrix[guess.system.direct.nonzero()[0]])
    if unseen.shape[1]:
        pool = _pool(prefixes, team, moves[np.abs(unseen).max(axis=1) > _INVOLVED], unseen.shape[1], rng)
        if team.failed:
            pool = np.concatenate([pool, _varied(pool, spare, prefixes, moves, rng)])
        seen = _columns(prefixes, team, moves, pool)
        seen = (seen if guess.system.sums else 1 - seen) @ unseen
        # Small sets have small answers with small errors, and one node's own answer is known already.
        sizes = np.maximum(1, pool.sum(axis=1) - pool[:, team.nodes].sum(axis=1)) if weigh else 1.0
        worth = rng.uniform(1, 1.01, len(pool)) * ~_have_failed(team, pool) / sizes
        chosen = independent_rows(seen * worth[:, None])
        points += list(pool[chosen])
        blocked = not len(chosen) and bool(np.abs(seen).max() > _INVOLVED)
        unseen = unseen @ null_space(seen[chosen]) if len(chosen) else unseen
    return Proof(
        np.array(points, dtype=bool).reshape(-1, prefixes.n),
        (np.arange(len(points)) >= indirect) & weigh,
        moves[np.abs(unseen).max(axis=1, initial=0.0) > _INVOLVED],
        blocked,
    )


def _narrow(
    prefixes: Prefixes, team: Team, guess: Guess, most: float, rng: np.random.Generator
) -> tuple[Moves, Floats, list[Flags]] | None:
    """The usable moves and their matrix, once some points have been answered as guessed. And these points.

    One point rules out all but the prefixes near the guess, and one all endings but the guess's.
    """
    moves, matrix, support = guess.system.moves, guess.system.matrix, guess.amounts > 0
    points: list[Flags] = []
    if not guess.system.sums:
        usable = usable_columns(matrix, support, most)
        return None if usable is None else (moves[usable], matrix[:, usable], points)
    near = near_nodes(prefixes, guess)
    within = prefixes.fired(moves.prefixes, (~near[:, None]).astype(np.uint64))[0][:, 0] == 0
    may_save_a_point = len(moves) <= _FEW_PER_ROW * len(matrix) and not within.all()
    usable = usable_columns(matrix, support, most) if may_save_a_point else None
    if usable is None or not (within[usable].all() or team.failed):
        points += list(everything_else(prefixes, team, guess, near, rng)) if not within.all() else []
        moves, matrix, support = moves[within], matrix[:, within], support[within]
        usable = usable_columns(matrix, support, most + support.sum())
    if usable is None:
        return None
    moves, matrix, support = moves[usable], matrix[:, usable], support[usable]
    endings = moves.ends & ~support & (prefixes.sizes(moves.prefixes) > 1)
    if endings.sum() >= _ENDS_WORTH_A_POINT and not team.failed:
        near[team.nodes] = True
        wider = np.vstack([matrix, _columns(prefixes, team, moves, near[None])])
        usable = usable_columns(wider, support, math.inf)
        if usable is not None and (~usable).sum() > 1:
            return moves[usable], wider[:, usable], [*points, near]
    return moves, matrix, points


def _have_failed(team: Team, points: Flags) -> Flags:
    if not team.failed:
        return np.zeros(len(points), dtype=bool)
    return np.array([row.tobytes() in team.failed for row in gf2.pack(points)])


def _pool(prefixes: Prefixes, team: Team, moves: Moves, free: int, rng: np.random.Generator) -> Flags:
    """Points that tell these moves apart if any do: each prefix, the rest, single nodes and random sets."""
    used, places = np.unique(prefixes.nodes(moves.prefixes), return_inverse=True)
    sizes, count = prefixes.sizes(moves.prefixes), 24 + 2 * free
    own = np.zeros((len(moves), len(used)), dtype=bool)
    own[np.arange(len(moves)).repeat(sizes), places] = True
    density = 1 - 0.5 ** (1 / np.maximum(1, sizes[rng.integers(len(sizes), size=count)]))
    density[::3] = 1 - density[::3]
    alone = rng.permutation(len(used))[: 2 * count, None] == np.arange(len(used))
    local = np.concatenate([own, ~own, alone, rng.random((count, len(used))) < density[:, None]])
    pool = np.zeros((len(local), prefixes.n), dtype=bool)
    pool[:, used] = local
    pool[:, team.nodes] = _some_members(team, len(pool), rng)
    pool[: 2 * len(moves), team.nodes] = np.tile(moves.members, 2)[:, None] == np.arange(len(team.nodes))
    return pool


def _varied(pool: Flags, spare: Flags, prefixes: Prefixes, moves: Moves, rng: np.random.Generator) -> Flags:
    """The points, each with one more node on that none of the moves sees."""
    pool, spare = pool.copy(), spare.copy()
    spare[prefixes.nodes(moves.prefixes)] = False
    if spare.any():
        pool[np.arange(len(pool)), rng.choice(spare.nonzero()[0], len(pool))] = True
    return pool


def _some_members(team: Team, count: int, rng: np.random.Generator) -> Flags:
    """A random half of the members for each point, or the only one."""
    size = len(team.nodes)
    return np.asarray(rng.random((count, size)).argsort(axis=1) < size / 2)


def _columns(prefixes: Prefixes, team: Team, moves: Moves, points: Flags) -> Floats:
    words, out = by_node(points), np.empty((len(points), len(moves)))
    fill_columns(
        moves, *prefixes.fired(moves.prefixes, words), words[team.nodes], np.arange(len(points)), out
    )
    return out

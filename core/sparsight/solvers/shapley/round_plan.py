"""How many queries each round of the goal "shapley" takes."""

from __future__ import annotations

import math

from sparsight.run.session import Session
from sparsight.solvers.shapley.game_fit import MOST_MODELLED

FIRST_ROUND = 32
"""Queries chosen with no model to go by. Fewer take more rounds, each with a fit of its own."""
_LATE_GROWTH, _LATE_ROUNDS = 1.5, 2
"""The answers double from round to round, but for the last ones, where a better model gains most."""
_LEAST_GROWTH = 1.2
"""A smaller round would not pay for its fit."""


def rounds_to_go(session: Session) -> float:
    """Where no queries are kept for validation, neither is its round."""
    return session.rounds_left + (session.reserve == 0)


def model_round(session: Session, n: int, done: int, excess: float | None) -> int:
    """The queries to choose next, after `done`. `excess` is the largest error over its target, if any."""
    room = min(session.remaining, session.unasked, MOST_MODELLED - done)
    samples_later = min(session.remaining, session.unasked) > room
    rounds = rounds_to_go(session) - samples_later
    if rounds < 1 or (samples_later and room < done * (_LEAST_GROWTH - 1)):
        return 0
    total = float(done + room)
    if excess is not None and math.isinf(rounds):
        return min(room, _towards_target(done, excess))
    smallest = max(_LEAST_GROWTH * done, done + session.queries / 4, FIRST_ROUND, min(n, MOST_MODELLED / 8))
    for step in range(int(min(rounds, 64)) - 1):
        fewer = total / (3 if rounds <= 3 else _LATE_GROWTH if step < _LATE_ROUNDS else 2)
        total = fewer if fewer >= smallest else total
    return math.ceil(total - done)


def sampling_round(session: Session, excess: float | None) -> int:
    """The queries to draw next."""
    rounds = rounds_to_go(session)
    if rounds < 1:
        return 0
    growth = (1 + session.remaining / session.queries) ** (1 / rounds)
    usual = 2 * session.queries if excess is None else _towards_target(session.queries, excess)
    count = max(usual, math.ceil(session.queries * (growth - 1)), 8 * FIRST_ROUND)
    return session.remaining if count * _LEAST_GROWTH > session.remaining else count


def _towards_target(done: int, excess: float) -> int:
    """The model's errors fall about as the queries to the power 2/3."""
    return math.ceil(done * (min(2, max(_LEAST_GROWTH, 1.1 * min(excess, 2) ** 1.5)) - 1))

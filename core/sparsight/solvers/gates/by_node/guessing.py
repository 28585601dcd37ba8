"""The likeliest solution of a team's equations, and how far to trust it.

Long before the equations leave only one solution, the sparse one is almost surely right. Its *margin* is the
information in the answers less the information that it takes to name its moves, in nats: roughly minus the
log of the number of wrong solutions that fit as well by chance.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from sparsight.arrays import Floats
from sparsight.kernels.nonnegative_fit import fit_nonnegative
from sparsight.solvers.gates.by_node.node_equations import System
from sparsight.solvers.gates.by_node.prefixes import EMPTY, Moves

_ENTRIES_FOR_RETRY = (100_000, 20_000)
"""A matrix gets one more search, from shaken odds, for each of these sizes that it is below. A retry saves a
few queries in a hundred, and takes as long as the first search."""
_SHAKE = 0.7
"""The scale of the noise in a retry's log odds. Less repeats the first search, and more forgets the odds."""
_HEAD_START = 3.0
"""Log odds that the first search adds to the moves of the last guess, which is often right in part."""
_PER_AMOUNT = 0.5
"""The nats that it takes to name a move's amount, which is mostly the commonest weight."""
_STEPS_PER_UNIT = 4
"""Where the answers have a unit, weights come in halves of it, or in quarters between equal readings."""


@dataclass(frozen=True, eq=False)
class Guess:
    system: System
    log_odds: Floats
    amounts: Floats
    margin: float
    whole: bool
    """The amounts were rounded to the answers' unit and still fit, so they carry no rounding error."""

    @property
    def moves(self) -> Moves:
        return self.system.moves[self.amounts > 0]


def best_guess(
    system: System,
    log_odds: Floats,
    *,
    earlier: Moves,
    enough: float,
    tolerance: float,
    unit: float,
    rng: np.random.Generator,
) -> Guess | None:
    """Search until the margin is `enough`. None if no amounts meet the equations."""
    matrix, target = _centred(system, log_odds)
    information, best = _information(system, tolerance), None
    for turn in range(1 + sum(matrix.size < entries for entries in _ENTRIES_FOR_RETRY)):
        nudge = _SHAKE * rng.gumbel(size=len(log_odds)) if turn else _HEAD_START * system.moves.among(earlier)
        if (amounts := _fit(matrix, target, log_odds + nudge, tolerance)) is None:
            return best
        whole = unit > 0 and _round(system, amounts, unit / _STEPS_PER_UNIT, tolerance)
        named = log_odds[(amounts > 0) & (system.moves.prefixes != EMPTY)]
        # An amount that may be any real number fits one answer for nothing.
        fitted = 0.0 if whole else (len(named) + 1) * information / max(1, system.queries)
        margin = information - fitted + named.sum() + math.lgamma(len(named) + 1) - _PER_AMOUNT * len(named)
        if unit > 0 and not whole:
            margin -= len(named)
        if best is None or margin > best.margin:
            best = Guess(system, log_odds, amounts, float(margin), whole)
        if margin >= enough or len(log_odds) < 2 * len(matrix):
            break
    return best


def weighed(guess: Guess) -> Floats:
    """The guess's positive amounts, taken from the direct rows alone.

    Amounts that were fitted to the other rows would pass the errors of earlier weights on to later ones,
    and the errors would grow exponentially with the number of nodes.
    """
    system, support = guess.system, guess.amounts > 0
    amounts: Floats = guess.amounts[support]
    if guess.whole:
        return amounts
    matrix = system.matrix[:, support][system.direct]
    return amounts + np.linalg.lstsq(matrix, system.target[system.direct] - matrix @ amounts, rcond=1e-9)[0]


def _fit(matrix: Floats, target: Floats, log_odds: Floats, tolerance: float) -> Floats | None:
    """Amounts that miss the rows by no more than the tolerance in the mean, if there are any.

    A mean lets one row miss by far more, and that may be the row which refutes the guess. Then the search
    goes on. It does not do so always, since it would then add moves that only fit the rounding errors.
    """
    limit = tolerance * math.sqrt(len(matrix))
    for enough in (limit, tolerance):
        amounts = np.zeros(len(log_odds))
        misfit = fit_nonnegative(matrix, target, log_odds, enough, amounts)
        if misfit > limit:
            return None
        if misfit <= tolerance or np.abs(matrix @ amounts - target).max() <= tolerance:
            break
    amounts[amounts <= tolerance] = 0.0
    return amounts


def _centred(system: System, log_odds: Floats) -> tuple[Floats, Floats]:
    """The same equations with each row's mean taken out, so that the columns overlap less."""
    if not system.sums:
        return system.matrix, system.target
    sums = system.matrix[: system.sums]
    shares = sums * np.where(system.moves.prefixes == EMPTY, 1e-9, np.exp(log_odds))
    means = system.matrix @ shares.T / shares.sum(axis=1)
    means[: system.sums] = 0.0
    spread = means if system.sums == 1 else means @ sums
    return system.matrix - spread, system.target - means @ system.target[: system.sums]


def _information(system: System, tolerance: float) -> float:
    """The entropy of the losses times their number, with Miller's correction for a small sample."""
    losses = np.concatenate(
        [np.zeros(system.queries), np.sort(np.abs(system.target[system.sums :])), [np.inf]]
    )
    losses = losses[len(losses) - system.queries - 1 :]
    lasts = (losses[1:] - losses[:-1] > tolerance).nonzero()[0] + 1
    counts = lasts - np.concatenate([[0], lasts[:-1]])[: len(lasts)]
    return float(counts @ np.log(system.queries / counts) + max(0, len(counts) - 1) / 2)


def _round(system: System, amounts: Floats, step: float, tolerance: float) -> bool:
    """Round the amounts to multiples of `step`, if they still fit then."""
    support = amounts.nonzero()[0]
    rounded = np.rint(amounts[support] / step) * step
    if np.abs(system.matrix[:, support] @ rounded - system.target).max(initial=0.0) > tolerance:
        return False
    amounts[support] = rounded
    return True

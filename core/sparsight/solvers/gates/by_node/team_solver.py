"""The steps that any team takes, wherever it stands: guess, plan a proof, order points, settle."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from sparsight.arrays import Flags, Floats
from sparsight.solvers.gates.by_node.corner_view import CornerView, Grain
from sparsight.solvers.gates.by_node.guessing import Guess, best_guess, weighed
from sparsight.solvers.gates.by_node.move_odds import MoveOdds
from sparsight.solvers.gates.by_node.node_equations import Team
from sparsight.solvers.gates.by_node.node_queries import Proof, prove, searching_points
from sparsight.solvers.gates.by_node.pacing import TeamPace
from sparsight.solvers.gates.by_node.prefixes import EMPTY, NO_MOVES, Moves, Prefixes
from sparsight.solvers.gates.by_node.purchase import Purchase

_PROOF_POINTS, _PROOF_SHARE = 6, 0.15
"""A proof may take this many points and this share of the search's. A longer one waits for more search,
which is cheaper, unless the team holds up the queue."""
_LENIENCE = (1.0, 1.0, 1.0, 1.5, 2.0, 3.0)
"""After so many refusals a proof may be this much longer, since no search removes equal readings."""
_FEWEST_FOR_MARGIN = 4
"""Fewer losses say nothing of their own entropy."""
_LASTING_ERROR = 0.2
"""The share of an amount's rounding error that is allowed for in later losses. Most of it cancels, since a
move takes from one prefix what it gives to another. On the Senate's committees a twentieth was seen to last.
A wider tolerance hides the lightest edges."""
_PATIENCE, _PATIENCE_FACTOR = 128, 8
"""A search that outlasts all earlier ones by so much is fitting noise or a wrong step."""


@dataclass(eq=False)
class TeamWork:
    """A team, its last guess, and how far it has come."""

    team: Team
    moves: Moves = NO_MOVES
    amounts: Floats = field(default_factory=lambda: np.zeros(0))
    ready: bool = False
    """Its search has ended."""
    excluded: Flags | None = None
    """The settled nodes that it has been asked to rule out."""
    misfits: int = 0
    refusals: int = 0
    """How often a likely guess has had too long a proof."""
    postponed: int = 0
    tries: int = 0
    """How often it has applied to join the strangers."""

    @property
    def out_of_patience(self) -> bool:
        """Its proof stays too long, however much it searches."""
        return self.refusals >= len(_LENIENCE)

    def adopt(self, guess: Guess) -> None:
        self.moves, self.amounts = guess.moves, guess.amounts[guess.amounts > 0]


class TeamSolver:
    """Holds what all teams share: the prefixes, what has been learned of the odds, and the next purchase."""

    def __init__(self, view: CornerView, grain: Grain, typical_weight: float) -> None:
        self.view, self.grain, self.rng = view, grain, view.session.rng
        self.prefixes = Prefixes(view.n, cuts=view.cuts)
        self.odds, self.pace, self.purchase = (
            MoveOdds(self.prefixes, typical_weight),
            TeamPace(),
            Purchase(view),
        )
        self.settled = np.zeros(view.n, dtype=bool)
        self.released = self.settled.copy()
        """The settled nodes, and those that are released on trial."""
        self.inexact_amounts = 0
        """How many of the settled amounts carry a rounding error."""
        self.slack = 1.0
        """Widens the tolerance, where rounding errors have been seen to add up to more."""

    @property
    def tolerance(self) -> float:
        """The error of a loss: that of its answers, and those of the weights that stand in for `f(X)`."""
        of_weights = _LASTING_ERROR * self.grain.near_corner * math.sqrt(self.inexact_amounts)
        return self.slack * (self.grain.tolerance + of_weights)

    def start_round(self) -> None:
        self.prefixes.dust = self.slack * self.grain.near_corner + self.grain.tolerance / 2
        self.odds.survey()
        self.purchase, self.released = Purchase(self.view), self.settled.copy()

    def guess(self, work: TeamWork) -> Guess | None:
        """None if nothing explains the team's answers."""
        team = work.team
        system = team.system(self.prefixes, self.tolerance, by_gains=self.view.without_degree[team.nodes[0]])
        if system is None or team.asked > _PATIENCE + _PATIENCE_FACTOR * self.pace.most_queries:
            return None
        return best_guess(
            system,
            self.odds.log_odds(system.moves, system.rooms),
            earlier=work.moves,
            enough=self.pace.margin,
            tolerance=self.tolerance,
            unit=self.grain.unit,
            rng=self.rng,
        )

    def proof(self, work: TeamWork, guess: Guess, *, final: bool) -> Proof | None:
        """The proof of a guess that is worth one. The guess then becomes the team's own.

        A `final` proof may be twice as long, and weighs every amount that is not whole, as settling needs.
        """
        system = guess.system
        most = (1 + final) * (_PROOF_POINTS + _PROOF_SHARE * system.queries)
        most *= _LENIENCE[min(work.refusals, len(_LENIENCE) - 1)]
        likely = (
            guess.margin >= self.pace.margin or not system.sums
        ) and system.queries >= _FEWEST_FOR_MARGIN
        if not likely and len(system.moves) > len(system.matrix) + most:
            return None
        # Where the answers have a unit, amounts that are not whole mostly mean that the guess is wrong.
        weigh = not guess.whole and (final or not self.grain.unit)
        proof = prove(
            self.prefixes, work.team, guess, most=most, weigh=weigh, spare=self.released, rng=self.rng
        )
        work.refusals += likely and proof is None
        if proof:
            work.moves, work.amounts = guess.moves, weighed(guess)
        return proof

    def search(self, team: Team, moves: Moves, log_odds: Floats, allowed: Flags, count: int) -> None:
        self.purchase.add(
            team, searching_points(self.prefixes, team, moves, log_odds, allowed, count, self.rng)
        )

    def release_on_trial(self, work: TeamWork) -> None:
        self.prefixes.release(work.team.nodes, work.moves, work.amounts)
        self.released[work.team.nodes] = True

    def settle(self, work: TeamWork, guess: Guess, proof: Proof) -> None:
        team, moves = work.team, work.moves
        right = work.excluded is None or not work.excluded[self.prefixes.nodes(moves.prefixes)].any()
        self.pace.note_settled(team, int((moves.prefixes != EMPTY).sum()), guessed_right=right)
        self.odds.observe(moves, guess.system.rooms[guess.amounts > 0])
        self.inexact_amounts += 0 if guess.whole else len(moves)
        self.prefixes.release(team.nodes, moves, work.amounts, proof.doubtful)
        self.settled[team.nodes] = self.released[team.nodes] = True
        work.excluded = None
        team.rest()

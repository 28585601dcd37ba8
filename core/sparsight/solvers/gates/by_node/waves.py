"""Releases many nodes in each round.

A team first *searches*, beside many others, at random sets of the settled nodes. With a good guess it joins
the *queue*, where it is released on trial after those ahead of it and is asked the points that prove the
guess, against them too. A round settles the teams at the head of the queue whose proof is complete. The
others are solved again on top of that, and topped up together.
"""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from sparsight.arrays import Flags, Floats, Ints
from sparsight.run.session import Asking
from sparsight.solvers.gates.by_node import node_queries
from sparsight.solvers.gates.by_node.corner_view import CornerView, Grain
from sparsight.solvers.gates.by_node.guessing import Guess, best_guess, weighed
from sparsight.solvers.gates.by_node.move_odds import MoveOdds
from sparsight.solvers.gates.by_node.node_equations import Team
from sparsight.solvers.gates.by_node.node_queries import Proof
from sparsight.solvers.gates.by_node.pacing import Pace, places
from sparsight.solvers.gates.by_node.prefixes import EMPTY, NO_MOVES, Moves, Prefixes
from sparsight.solvers.gates.by_node.purchase import Purchase

Halt = Literal["done", "budget", "misfit", "dense"]
"""Why a run of waves ended. After a misfit, no amounts explain the team at the head of the queue."""

_PROOF_POINTS, _PROOF_SHARE = 6, 0.15
"""A proof may take this many points and this share of the search's. A longer one waits for more search."""
_HEAD_GROWTH = 0.25
"""A team that must search on at the head of the queue holds up the others, so it buys more at a time."""
_PATIENCE, _PATIENCE_FACTOR = 128, 8
"""A search that outlasts all earlier ones by so much is fitting noise or a wrong step."""
_DENSE_DEPTH = 6
"""With real weights, an edge on every subset of this many nodes marks a smooth function."""


@dataclass(eq=False)
class _Work:
    """A team and its last guess."""

    team: Team
    moves: Moves = NO_MOVES
    amounts: Floats = field(default_factory=lambda: np.zeros(0))
    ready: bool = False
    """Its search has ended."""
    excluded: Flags | None = None
    """The settled nodes that the guess left out when it joined the queue."""
    misfits: int = 0
    postponed: int = 0


class Waves:
    def __init__(self, view: CornerView, grain: Grain, typical_weight: float) -> None:
        self.prefixes = Prefixes(view.n, cuts=view.cuts)
        self.settled_nodes = np.zeros(view.n, dtype=bool)
        self.grain, self.slack = grain, 1.0
        """`slack` widens the tolerance, where rounding has been seen to add up to more."""
        self._view, self._rng = view, view.session.rng
        self._odds, self._pace = MoveOdds(self.prefixes, typical_weight), Pace()
        self._waiting: deque[_Work] = deque()
        self._searching: list[_Work] = []
        self._queue: list[_Work] = []
        self._settled: list[_Work] = []
        self._released = self.settled_nodes.copy()
        self._rounded_amounts = 0
        self._purchase = Purchase(view)

    @property
    def tolerance(self) -> float:
        """The error of a loss: that of its answers, and those of the weights that stand in for `f(X)`."""
        grain = self.grain
        return self.slack * (grain.tolerance + grain.near_corner * math.sqrt(self._rounded_amounts))

    @property
    def whole(self) -> bool:
        """Whether every amount so far is a multiple of the answers' unit."""
        return not self._rounded_amounts

    @property
    def settled(self) -> list[Team]:
        return [work.team for work in self._settled]

    @property
    def head(self) -> Team:
        return self._queue[0].team

    def admit(self, nodes: Ints, degrees: Floats) -> None:
        """Add nodes to be released, in this order."""
        teams = (Team(nodes[at : at + 1], degrees[at : at + 1], self._view.n) for at in range(len(nodes)))
        self._waiting.extend(map(_Work, teams))
        self._pace.plan(len(self._waiting))

    def reopen(self, count: int) -> None:
        """Put all but the first `count` settled teams back in the queue. They keep their queries."""
        self._queue, self._settled = self._settled[count:] + self._queue, self._settled[:count]
        for work in self._queue:
            self.settled_nodes[work.team.nodes] = False
        self.prefixes.undo(count)

    def run(self) -> Asking[Halt]:
        """Afterwards the prefixes hold the settled nodes only."""
        halt: Halt | None = None
        while halt is None:
            self._view.session.report(terms=len(self.prefixes.in_use()) - 1)
            self.prefixes.dust = self.slack * self.grain.near_corner + self.grain.tolerance / 2
            self._odds.survey()
            self._purchase = Purchase(self._view)
            self._released = self.settled_nodes.copy()
            halt = self._advance_queue()
            if halt is None and len(self._queue) <= 4 * self._pace.queue_places:
                self._advance_searches()
            self.prefixes.undo(len(self._settled))
            if halt is None and not (self._waiting or self._searching or self._queue):
                halt = "done"
            if halt is None and not (yield from self._purchase.make()):
                halt = "budget"
        return halt

    def _advance_queue(self) -> Halt | None:
        queue, self._queue = deque(self._queue), []
        while queue:
            work, at_head = queue.popleft(), not self._queue
            guess = self._guess(work) if len(self._queue) < 2 * self._pace.queue_places else None
            if guess is None and at_head:
                self._queue = [work, *queue]
                return "misfit"
            proof = guess and self._proof(work, guess, leeway=2)
            if guess and proof and at_head and not len(proof.points):
                if len(proof.doubtful) and work.team.failed and work.postponed < 2:
                    self._postpone(work, [*queue, *self._searching])
                    continue
                self._settle(work, guess, proof)
                if not guess.whole and len(work.moves) >= 0.9 * 2 ** min(
                    40, max(_DENSE_DEPTH, len(self._settled) - 1)
                ):
                    return "dense"
                continue
            if proof:
                self._purchase.add(work.team, proof.points, proof.direct)
            elif guess:
                count = int(max(4, _HEAD_GROWTH * len(work.team))) if at_head else 2
                self._search(work, guess.system.moves, guess.log_odds, self._released, count)
            self._enqueue(work)
        return None

    def _advance_searches(self) -> None:
        self._recruit()
        searching, self._searching = self._searching, []
        for work in searching:
            room = sum(places(each.team) for each in self._queue) < self._pace.queue_places
            if work.team.as_one and not work.team.apart:
                self._check_team(work)
            elif (work.ready and not room) or not self._advance_search(work, room):
                self._searching.append(work)

    def _advance_search(self, work: _Work, room: bool) -> bool:
        """Buy the team's next points. True if it has joined the queue."""
        team, guess = work.team, self._guess(work)
        if guess is None:
            # A wrong guess in the queue passes. Any other cause is looked into at the head of the queue.
            work.misfits += 1
            if work.misfits > 2 or not self._queue:
                team.as_one = False
                self._enqueue(work)
            return work in self._queue[-1:]
        work.misfits, moves, seen = 0, guess.system.moves, guess.system.hit.any(axis=1)
        work.moves, work.amounts = guess.moves, guess.amounts[guess.amounts > 0]
        if (
            team.as_one
            and work.excluded is not None
            and not work.excluded[self.prefixes.nodes(moves.prefixes)].any()
        ):
            self._pace.note_search(team)
            team.as_one = False
        elif team.as_one and len(team) > 4 and (guess.margin > 0 or seen.sum() <= 2 * len(work.moves)):
            near = node_queries.near_nodes(self.prefixes, guess) | ~self.settled_nodes
            work.excluded = ~near
            self._purchase.add(
                team, node_queries.everything_else(self.prefixes, team, guess, near, self._rng)
            )
            return False
        elif not team.as_one and (proof := self._proof(work, guess, leeway=1)):
            if not work.ready:
                self._pace.note_search(team)
            work.ready = True
            if room:
                work.excluded = self.settled_nodes & ~node_queries.near_nodes(self.prefixes, guess)
                self._purchase.add(team, proof.points, proof.direct)
                self._enqueue(work)
            return room
        work.ready = False
        if len(team.nodes) > 1 and not team.as_one and seen.any():
            count = max(2, len(team.nodes) // 2)
            self._search(work, moves[seen], guess.log_odds[seen], self.settled_nodes, count)
        else:
            self._search(work, moves, guess.log_odds, self.settled_nodes, self._pace.batch(team))
        return False

    def _recruit(self) -> None:
        """Fill the places for searching, as far as the budget can be expected to see the teams through."""
        pace, waiting = self._pace, self._waiting
        affordable = 1 + self._view.session.remaining / max(1.0, pace.usual_need())
        free = min(pace.searching_places, 4 + len(self._settled), affordable)
        free -= sum(places(work.team) for work in self._searching)
        while waiting and free >= 1:
            size = pace.team_size(float(waiting[0].team.degrees[0]), self._odds.candidates)
            members = [waiting.popleft()]
            while (
                len(members) < size
                and waiting
                and self._may_share(members[0])
                and self._may_share(waiting[0])
            ):
                members.append(waiting.popleft())
            work = _Work(Team.of([each.team for each in members])) if len(members) > 1 else members[0]
            self._searching.append(work)
            free -= places(work.team)

    def _may_share(self, work: _Work) -> bool:
        return not (work.postponed or self._view.unsure_degrees[work.team.nodes[0]])

    def _check_team(self, work: _Work) -> None:
        """The members alone lose nothing exactly if no two share an edge. If some do, halve the team."""
        team = work.team
        if not len(team) and not team.failed:
            self._purchase.add(team, np.isin(np.arange(self._view.n), team.nodes)[None])
            self._searching.append(work)
            return
        team.apart = team.loses_nothing(self.tolerance)
        self._pace.note_team(apart=team.apart)
        for each in [work] if team.apart else map(_Work, team.parts()):
            if each.team.as_one and not each.team.apart:
                self._check_team(each)
            elif not self._advance_search(each, room=False):
                self._searching.append(each)

    def _guess(self, work: _Work) -> Guess | None:
        team = work.team
        system = team.system(self.prefixes, self.tolerance, unsure=self._view.unsure_degrees[team.nodes[0]])
        if system is None or len(team) > _PATIENCE + _PATIENCE_FACTOR * self._pace.most_queries:
            return None
        log_odds = self._odds.log_odds(system.moves, system.rooms)
        return best_guess(
            system,
            log_odds,
            earlier=work.moves,
            enough=self._pace.margin,
            tolerance=self.tolerance,
            unit=self.grain.unit,
            rng=self._rng,
        )

    def _proof(self, work: _Work, guess: Guess, leeway: float) -> Proof | None:
        """The proof of a guess that is worth one. The guess then becomes the team's own."""
        system = guess.system
        most = leeway * (_PROOF_POINTS + _PROOF_SHARE * system.queries)
        if len(system.moves) <= len(system.matrix) + most or (
            guess.margin >= self._pace.margin and system.queries > 3
        ):
            proof = node_queries.prove(
                self.prefixes,
                work.team,
                guess,
                most=most,
                weigh=not guess.whole and (leeway > 1 or not self.grain.unit),
                spare=self._released,
                rng=self._rng,
            )
            if proof:
                work.moves, work.amounts = guess.moves, weighed(guess)
            return proof
        return None

    def _search(self, work: _Work, moves: Moves, log_odds: Floats, allowed: Flags, count: int) -> None:
        team = work.team
        self._purchase.add(
            team,
            node_queries.searching_points(self.prefixes, team, moves, log_odds, allowed, count, self._rng),
        )

    def _enqueue(self, work: _Work) -> None:
        self.prefixes.release(work.team.nodes, work.moves, work.amounts)
        self._released[work.team.nodes] = True
        self._queue.append(work)

    def _settle(self, work: _Work, guess: Guess, proof: Proof) -> None:
        team, moves = work.team, work.moves
        right = work.excluded is None or not work.excluded[self.prefixes.nodes(moves.prefixes)].any()
        self._pace.note_settled(team, int((moves.prefixes != EMPTY).sum()), guessed_right=right)
        self._odds.observe(moves, guess.system.rooms[guess.amounts > 0])
        self._rounded_amounts += 0 if guess.whole else len(moves)
        self.prefixes.release(team.nodes, moves, work.amounts, proof.doubtful)
        self.settled_nodes[team.nodes] = self._released[team.nodes] = True
        self._settled.append(work)
        work.excluded = None
        team.rest()

    def _postpone(self, work: _Work, later: list[_Work]) -> None:
        """The points that would decide between a team's readings have failed. More nodes give it others."""
        for each in later:
            each.team.forget(work.team.nodes)
        for team in work.team.parts(singly=True):
            self._waiting.insert(min(len(self._waiting), 4), _Work(team, postponed=work.postponed + 1))

"""Releases many nodes in each round.

A team first *searches*, beside many others. With a good guess it joins the *queue*, where it is released on
trial after those ahead of it and is asked the points that prove the guess, against them too. A round settles
the teams at the head of the queue whose proof is complete. The others are solved again on top of that, and
topped up together.

In a large and sparse hypergraph most nodes go before that, as `strangers`, who need no queue.
"""

from __future__ import annotations

import math
from collections import deque
from typing import Literal

import numpy as np

from sparsight.arrays import Floats, Ints
from sparsight.run.session import Asking
from sparsight.solvers.gates.by_node.node_equations import Team
from sparsight.solvers.gates.by_node.prefixes import NO_MOVES
from sparsight.solvers.gates.by_node.searches import Searches
from sparsight.solvers.gates.by_node.strangers import Strangers
from sparsight.solvers.gates.by_node.team_solver import TeamSolver, TeamWork

Halt = Literal["done", "budget", "misfit", "smooth"]
"""Why a run of waves ended. After a misfit, no amounts explain the team at the head of the queue."""

_HEAD_GROWTH = 0.25
"""A team that must search on at the head of the queue holds up the others, so it buys more at a time."""
_SMOOTH_DEPTH = 7
"""With real weights, a move from every subset of this many nodes marks a smooth function, whose edges would
go on doubling. Seeing so costs twice as many queries as there are subsets."""
_MOST_POSTPONEMENTS = 4
"""Of a team whose proof is blocked.
Each costs a new search, and after the last it settles with its doubts."""


class Waves:
    def __init__(self, solver: TeamSolver) -> None:
        self.solver = solver
        self._searches, self._strangers = Searches(solver), Strangers(solver)
        self._queue: list[TeamWork] = []
        self._settled: list[TeamWork] = []
        self._postponed: list[tuple[int, TeamWork]] = []
        """Each with the number of settled teams that it waits for."""

    @property
    def settled(self) -> list[Team]:
        """In the order of release."""
        return [work.team for work in self._settled]

    @property
    def head(self) -> Team:
        return self._queue[0].team

    def admit(self, nodes: Ints, degrees: Floats, *, as_strangers: bool) -> None:
        """Add nodes to be released, in about this order."""
        view = self.solver.view
        works = [TeamWork(Team(nodes[at : at + 1], degrees[at : at + 1], view.n)) for at in range(len(nodes))]
        if as_strangers:
            self._strangers.admit([work for work in works if not view.without_degree[work.team.nodes[0]]])
            self._strangers.turned_away += [work for work in works if view.without_degree[work.team.nodes[0]]]
        else:
            self._searches.waiting.extend(works)
        self.solver.pace.plan(len(self._searches.waiting))

    def reopen(self, count: int) -> None:
        """Put all but the first `count` settled teams back in the queue. They keep their queries."""
        self._queue, self._settled = self._settled[count:] + self._queue, self._settled[:count]
        for work in self._queue:
            self.solver.settled[work.team.nodes] = False
        self.solver.prefixes.undo(count)

    def run(self) -> Asking[Halt]:
        """Afterwards the prefixes hold the settled nodes only."""
        solver, searches = self.solver, self._searches
        while True:
            solver.view.session.report(terms=len(solver.prefixes.in_use()) - 1)
            solver.start_round()
            halt = self._advance_queue()
            if halt is None and self._strangers and not (self._queue or searches.running):
                self._advance_strangers()
            if not self._strangers:
                self._recall()
            if halt is None and len(self._queue) <= 2 * solver.pace.queue_places:
                searches.advance(self._queue)
            solver.prefixes.undo(len(self._settled))
            if halt or not (searches.waiting or searches.running or self._queue or self._strangers):
                return halt or "done"
            if not (yield from solver.purchase.make()):
                return "budget"

    def _advance_strangers(self) -> None:
        """A misfit goes to the head of the queue, and the strangers rest until it has been looked into."""
        leavers = self._strangers.advance()
        self._settled += leavers.settled
        self._searches.running += leavers.misfits
        for work in leavers.blocked:
            self._postpone(work, [])

    def _advance_queue(self) -> Halt | None:
        solver, queue, self._queue = self.solver, deque(self._queue), []
        while queue:
            if len(self._queue) > 2 * solver.pace.queue_places:
                # Only a repair makes the queue this long. The rest of it waits, and so do the searches.
                self._queue += queue
                break
            work, at_head = queue.popleft(), not self._queue
            guess = solver.guess(work)
            if guess is None and at_head:
                self._queue = [work, *queue]
                return "misfit"
            proof = solver.proof(work, guess, final=True) if guess else None
            if guess and proof and at_head and not len(proof.points):
                if proof.blocked and work.postponed < _MOST_POSTPONEMENTS:
                    self._postpone(work, [*queue, *self._searches.running, *self._strangers.running])
                    continue
                subsets = 2.0 ** min(64, max(_SMOOTH_DEPTH, len(self._settled)))
                solver.settle(work, guess, proof)
                self._settled.append(work)
                if not guess.whole and len(work.moves) >= 0.9 * subsets:
                    return "smooth"
                continue
            if proof:
                solver.purchase.add(work.team, proof.points, proof.direct)
            elif guess:
                count = int(max(4, _HEAD_GROWTH * len(work.team))) if at_head else 2
                solver.search(work.team, guess.system.moves, guess.log_odds, solver.released, count)
            solver.release_on_trial(work)
            self._queue.append(work)
        return None

    def _postpone(self, work: TeamWork, later: list[TeamWork]) -> None:
        """The points that would decide between a team's readings have failed. More nodes give it others."""
        for each in later:
            each.team.forget(work.team.nodes)
            each.moves, each.amounts = NO_MOVES, np.zeros(0)
        until = len(self._settled) + (2 << work.postponed)
        for team in work.team.parts(singly=True) if len(work.team.nodes) > 1 else [work.team]:
            self._postponed.append((until, TeamWork(team, postponed=work.postponed + 1)))

    def _recall(self) -> None:
        """Let the nodes search that the strangers have turned away, and those whose postponement is over."""
        searches, lacking = self._searches, self.solver.view.without_degree
        if left := self._strangers.turned_away:
            left.sort(key=lambda work: (lacking[work.team.nodes[0]], -work.team.degrees[0]))
            searches.waiting.extend(left)
            self.solver.pace.plan(len(searches.waiting))
            left.clear()
        settled = len(self._settled) if searches.waiting or searches.running or self._queue else math.inf
        searches.waiting.extendleft(work for until, work in self._postponed if until <= settled)
        self._postponed = [(until, work) for until, work in self._postponed if until > settled]

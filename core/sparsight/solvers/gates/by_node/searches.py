"""The teams that search side by side, at random sets of the settled nodes, until each has a good guess."""

from __future__ import annotations

from collections import deque

import numpy as np

from sparsight.solvers.gates.by_node.guessing import Guess
from sparsight.solvers.gates.by_node.node_equations import Team
from sparsight.solvers.gates.by_node.node_queries import everything_else, near_nodes
from sparsight.solvers.gates.by_node.pacing import places
from sparsight.solvers.gates.by_node.team_solver import TeamSolver, TeamWork

_FIRST_PLACES = 4
"""While few nodes are settled there is little to search among, so few teams search."""
_MOST_MISFITS = 2
"""A wrong guess in the queue passes within this many rounds. Any other cause is looked into at its head."""


class Searches:
    def __init__(self, solver: TeamSolver) -> None:
        self._solver = solver
        self.waiting: deque[TeamWork] = deque()
        """Single nodes that have not begun."""
        self.running: list[TeamWork] = []

    def advance(self, queue: list[TeamWork]) -> None:
        """Order every team's next points. Those with a good guess join the queue, as far as it has room."""
        self._recruit()
        running, self.running = deque(self.running), []
        room = self._solver.pace.queue_places - sum(places(work.team) for work in queue)
        while running:
            work = running.popleft()
            if not work.team.apart:
                running.extendleft(reversed(self._check_team(work)))
            elif (room > 0 or not work.ready) and self._advance(work, room > 0, bool(queue)):
                self._solver.release_on_trial(work)
                queue.append(work)
                room -= places(work.team)
            else:
                self.running.append(work)

    def _advance(self, work: TeamWork, room: bool, trials: bool) -> bool:
        """Order one team's next points. True if it is to join the queue."""
        solver, team, guess = self._solver, work.team, self._solver.guess(work)
        work.misfits = 0 if guess else work.misfits + 1
        if guess is None:
            gives_up = work.misfits > _MOST_MISFITS or not trials
            team.as_one &= not gives_up
            return gives_up
        work.adopt(guess)
        proof = None if team.as_one else solver.proof(work, guess, final=False)
        if proof and not work.ready:
            solver.pace.note_search(team)
        work.ready = proof is not None
        if proof is None:
            search_on(solver, work, guess)
        elif room:
            work.excluded = solver.settled & ~near_nodes(solver.prefixes, guess)
            solver.purchase.add(team, proof.points, proof.direct)
        return work.ready and room

    def _recruit(self) -> None:
        """Fill the places, as far as the budget can be expected to see the teams through."""
        solver, waiting = self._solver, self.waiting
        affordable = 1 + solver.view.session.remaining / max(1.0, solver.pace.usual_need())
        free = min(solver.pace.searching_places, _FIRST_PLACES + int(solver.settled.sum()), affordable)
        free -= sum(places(work.team) for work in self.running)
        while waiting and free >= 1:
            self.running.append(next_team(solver, waiting))
            free -= places(self.running[-1].team)

    def _check_team(self, work: TeamWork) -> list[TeamWork]:
        """The members alone lose nothing exactly if no two share an edge. Returns the teams to go on with."""
        solver, team = self._solver, work.team
        if not team.asked:
            point = np.zeros((1, solver.view.n), dtype=bool)
            point[0, team.nodes] = True
            solver.purchase.add(team, point)
            self.running.append(work)
            return []
        team.apart = team.loses_nothing(solver.tolerance)
        solver.pace.note_team(apart=team.apart)
        return [work] if team.apart else [TeamWork(part) for part in team.parts()]


def next_team(solver: TeamSolver, waiting: deque[TeamWork]) -> TeamWork:
    """Take the first of these single nodes, with as many of the next as should share its queries."""

    def may_share(work: TeamWork) -> bool:
        return not (work.postponed or solver.view.without_degree[work.team.nodes[0]])

    members = [waiting.popleft()]
    size = solver.pace.team_size(float(members[0].team.degrees[0]), solver.odds.candidates)
    while len(members) < size and waiting and may_share(members[0]) and may_share(waiting[0]):
        members.append(waiting.popleft())
    return TeamWork(Team.of([each.team for each in members])) if len(members) > 1 else members[0]


def search_on(solver: TeamSolver, work: TeamWork, guess: Guess) -> None:
    """Order the next points of a team whose guess is not yet worth a proof."""
    if work.team.as_one:
        _search_as_one(solver, work, guess)
    else:
        _search(solver, work.team, guess)


def _search_as_one(solver: TeamSolver, work: TeamWork, guess: Guess) -> None:
    """Once a loss of 0 has confirmed the nodes of the team's guess, its members are told apart."""
    team, system = work.team, guess.system
    if work.excluded is not None and not work.excluded[solver.prefixes.nodes(system.moves.prefixes)].any():
        solver.pace.note_search(team)
        team.as_one = False
    elif len(team) > 4 and (guess.margin > 0 or system.hit.any(axis=1).sum() <= 2 * len(work.moves)):
        near = near_nodes(solver.prefixes, guess) | ~solver.settled
        points = everything_else(solver.prefixes, team, guess, near, solver.rng)
        # If that point has failed, the members are told apart without it.
        work.excluded = ~near & (len(points) == 1)
        solver.purchase.add(team, points)
        return
    _search(solver, team, guess)


def _search(solver: TeamSolver, team: Team, guess: Guess) -> None:
    moves, seen = guess.system.moves, np.asarray(guess.system.hit.any(axis=1))
    if len(team.nodes) > 1 and not team.as_one and seen.any():
        # Prefixes that no query has hit are newer than the team's search, and are left to its proof.
        solver.search(team, moves[seen], guess.log_odds[seen], solver.settled, max(2, len(team.nodes) // 2))
    else:
        solver.search(team, moves, guess.log_odds, solver.settled, solver.pace.batch(team))

"""Teams that share no edge with each other, and so need not wait for each other.

Nodes that share no edge are *strangers*. Releasing one changes none of the other's equations, so each is
solved against the nodes that were settled when it began, and settles as soon as it is proved. In a large and
sparse hypergraph many are at work at once, where the queue would stall at each pair that shares an edge.

A node joins once a query has shown it a stranger to all the nodes at work, `W`. Then `f(W)` is the sum of
their degrees, and the applicants `v[1], v[2], ...` are turned on one after another. The loss

    f(v[i]) + f(W + v[1] + ... + v[i - 1]) - f(W + v[1] + ... + v[i])

is 0 exactly if `v[i]` shares no edge with any before it. One that is turned away applies again later, and
after a few tries is left to the queue.

The constants were chosen on the circuit `ibm01.hgr` and on parts of it.
"""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass, field

import numpy as np

from sparsight.algebra import gf2
from sparsight.arrays import Flags, Floats, Ints, Words
from sparsight.run.session import Asking
from sparsight.solvers.gates.by_node.guessing import Guess
from sparsight.solvers.gates.by_node.node_queries import Proof
from sparsight.solvers.gates.by_node.pacing import expected_rounds
from sparsight.solvers.gates.by_node.searches import next_team, search_on
from sparsight.solvers.gates.by_node.team_solver import TeamSolver, TeamWork

_FEWEST_NODES = 500
"""At this size strangers save a tenth of the queue's queries, and take a third more rounds."""
_MORE_ROUNDS = 1.5
"""They may take this many times the rounds that the queue is expected to, so those must be allowed."""
_SAMPLE_PER_ROOT, _FEWEST_ACCEPTED = 2.0, 0.45
"""A sample of this many nodes, over the root of their number, applies first. If a smaller share of it is
accepted, too few would be at work at once."""
_APPLICANTS_PER_ROOT = 0.4
"""In each round. More of them shorten the run, but more are then turned away, at a query each."""
_MOST_TRIES = 3
"""Each costs a query. With fewer, more teams go to the queue, which takes rounds."""
_ROUNDS_TO_RETRY = 12
"""By then nearly all the teams that an applicant was tried against have settled."""


def mostly_strangers(solver: TeamSolver, nodes: Ints, degrees: Floats) -> Asking[bool]:
    """Whether these nodes are so many, and share so few edges, that they are best released as strangers."""
    rounds = _MORE_ROUNDS * expected_rounds(len(nodes))
    if len(nodes) < _FEWEST_NODES or solver.view.session.rounds_left < rounds:
        return False
    sample = solver.rng.choice(len(nodes), int(_SAMPLE_PER_ROOT * math.sqrt(len(nodes))), replace=False)
    rows = _one_after_another(nodes[:0], nodes[sample], solver.view.n)
    if not solver.view.affords(rows):
        return False
    values = yield from solver.view.ask(rows)
    return bool(_lose_nothing(degrees[sample], 0.0, values, solver.tolerance).mean() >= _FEWEST_ACCEPTED)


@dataclass
class Leavers:
    """The teams that have left in one round."""

    settled: list[TeamWork] = field(default_factory=list)
    blocked: list[TeamWork] = field(default_factory=list)
    """The points that would prove them have failed."""
    misfits: list[TeamWork] = field(default_factory=list)
    """No amounts explain their answers."""


class Strangers:
    def __init__(self, solver: TeamSolver) -> None:
        self._solver = solver
        self.running: list[TeamWork] = []
        self.turned_away: list[TeamWork] = []
        self._waiting: deque[TeamWork] = deque()
        self._accepted: deque[TeamWork] = deque()
        self._per_round = 0

    def __bool__(self) -> bool:
        return bool(self.running or self._accepted or self._waiting)

    def admit(self, works: list[TeamWork]) -> None:
        """Single nodes, which apply in this order."""
        self._waiting.extend(works)
        self._per_round = math.ceil(_APPLICANTS_PER_ROOT * math.sqrt(len(self._waiting)))

    def advance(self) -> Leavers:
        """Settle the teams that are proved, order the others' next points, and try new applicants."""
        solver, leavers = self._solver, Leavers()
        while self._accepted:
            self.running.append(next_team(solver, self._accepted))
            self.running[-1].team.apart = True
        running, self.running = self.running, []
        proved: list[tuple[TeamWork, Guess, Proof]] = []
        for work in running:
            if (guess := solver.guess(work)) is None:
                leavers.misfits.append(work)
            elif (proof := self._complete_proof(work, guess)) is None:
                self.running.append(work)
            elif proof.blocked:
                leavers.blocked.append(work)
            else:
                proved.append((work, guess, proof))
        for work, guess, proof in proved:
            solver.settle(work, guess, proof)
            leavers.settled.append(work)
        settled = gf2.from_sets([_nodes(leavers.settled)], solver.view.n)
        for work in self.running:
            work.team.strangers |= settled
        self._invite()
        return leavers

    def _complete_proof(self, work: TeamWork, guess: Guess) -> Proof | None:
        """None if the team needs more points, which are then ordered."""
        solver, team = self._solver, work.team
        work.adopt(guess)
        proof = None if team.as_one else solver.proof(work, guess, final=work.out_of_patience)
        if proof and not len(proof.points) and not guess.whole:
            proof = solver.proof(work, guess, final=True)
        if proof is None:
            search_on(solver, work, guess)
            return None
        if not work.ready:
            solver.pace.note_search(team)
        work.ready = True
        solver.purchase.add(team, proof.points, proof.direct)
        return None if len(proof.points) else proof

    def _invite(self) -> None:
        """The applicants wait on until the answers come, since the allowance may not pay for them."""
        applicants = [self._waiting[at] for at in range(min(self._per_round, len(self._waiting)))]
        if applicants:
            rows = _one_after_another(_nodes(self.running), _nodes(applicants), self._solver.view.n)
            at_work = sum(float(work.team.degrees.sum()) for work in self.running)
            self._solver.purchase.add_rows(rows, lambda values: self._decide(at_work, values))

    def _decide(self, at_work: float, values: Floats) -> None:
        applicants = [self._waiting.popleft() for _ in values]
        degrees = np.concatenate([work.team.degrees for work in applicants])
        accepted = _lose_nothing(degrees, at_work, values, self._solver.tolerance)
        for work, stranger in zip(applicants, accepted, strict=True):
            work.tries += 1
            if stranger:
                self._accepted.append(work)
            elif work.tries < _MOST_TRIES:
                self._waiting.insert(_ROUNDS_TO_RETRY * self._per_round * work.tries, work)
            else:
                self.turned_away.append(work)


def _nodes(works: list[TeamWork]) -> Ints:
    return np.array([node for work in works for node in work.team.nodes], dtype=np.int64)


def _one_after_another(at_work: Ints, applicants: Ints, n: int) -> Words:
    return gf2.from_sets([at_work], n) | np.bitwise_or.accumulate(gf2.units(applicants, n))


def _lose_nothing(degrees: Floats, before: float, values: Floats, tolerance: float) -> Flags:
    """False also beside a point that has failed."""
    return np.abs(degrees - np.diff(values, prepend=before)) <= tolerance

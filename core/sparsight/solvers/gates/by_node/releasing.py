"""Learning a function node by node, from the degrees to a validated spectrum."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from sparsight.arrays import Ints, Words
from sparsight.run.session import Asking, Check
from sparsight.run.validation import find_misses, reproduces_answers, tolerance, validate
from sparsight.solvers.gates.by_node import degrees as node_degrees
from sparsight.solvers.gates.by_node.learned_gates import Edges, known_part, settled_part
from sparsight.solvers.gates.by_node.node_equations import TooManyMovesError
from sparsight.solvers.gates.by_node.recognition import Census
from sparsight.solvers.gates.by_node.repair import audit_head, repair
from sparsight.solvers.gates.by_node.strangers import mostly_strangers
from sparsight.solvers.gates.by_node.team_solver import TeamSolver
from sparsight.solvers.gates.by_node.waves import Halt, Waves
from sparsight.spectrum.spectra import WalshSpectrum

_PILOT, _FEWEST_FOR_PILOT = 8, 200
"""With this many nodes, a few are released before all degrees are bought. That takes some eight rounds, and
shows most functions that only look like cuts for what they are."""
_MOST_REPAIRS = 12
"""More outlast more wrong steps, and spend longer on a function that is not of this kind."""
_SHARE_TO_CONFIRM = 0.1
"""Of a budget that looks too small, this much is kept for asking which prefixes are whole edges."""


@dataclass(frozen=True, eq=False)
class Ending:
    kind: Literal["verified", "unverified", "budget", "drifted", "unsuited"]
    """It is "drifted" if the function fitted until the weights' rounding errors had grown too large."""
    spectrum: WalshSpectrum | None = None
    check: Check | None = None
    needed: float | None = None
    """About how many queries the whole run takes, where the allowance ended first."""


class Releasing:
    def __init__(self, census: Census) -> None:
        self._census, self._view = census, census.shape.view
        self._solver = TeamSolver(self._view, census.grain, census.typical_weight)
        self._waves = Waves(self._solver)
        self._admitted = np.zeros(self._view.n, dtype=bool)
        self._repairs = 0

    def run(self) -> Asking[Ending]:
        session, view, census = self._view.session, self._view, self._census
        session.report("nodes")
        short = not view.cuts and census.queries() > session.remaining
        try:
            with session.limited(queries=session.budget - short * _SHARE_TO_CONFIRM * session.remaining):
                halt = yield from self._release_all()
            if halt == "budget" and short and self._needed() <= session.budget:
                halt = yield from self._release()
            while halt == "done":
                spectrum = self._spectrum()
                check = yield from validate(session, spectrum)
                if check.exact or not (misses := find_misses(session, spectrum, check.tolerance)).count:
                    return Ending("verified", spectrum, check)
                if not (yield from self._mend(view.turned(misses.rows))):
                    return Ending("unverified", spectrum, check)
                halt = yield from self._release()
        except TooManyMovesError:
            return Ending("unsuited")
        if halt != "budget":
            return Ending("drifted" if self._solver.slack > 1 else "unsuited")
        shape, solver = census.shape, self._solver
        spectrum = yield from settled_part(
            view, solver.prefixes, shape.mean, shape.far_corner, solver.tolerance
        )
        return Ending("budget", spectrum, needed=self._needed())

    def _release_all(self) -> Asking[Halt]:
        view, census = self._view, self._census
        if view.n * census.share >= _FEWEST_FOR_PILOT:
            yield from self._admit(census.active[~view.without_degree[census.active]], _PILOT)
            if (halt := (yield from self._release())) != "done":
                return halt
        unknown = view.session.rng.permutation(np.flatnonzero(np.isnan(census.degrees)))
        likely = yield from node_degrees.in_edges(view, unknown, census.share, census.grain.tolerance)
        return (yield from self._measure(unknown[likely])) or (yield from self._release())

    def _measure(self, nodes: Ints) -> Asking[Halt | None]:
        """Buy these nodes' degrees, and admit all that are in an edge."""
        degrees = self._census.degrees.copy()
        if not (yield from node_degrees.measure(self._view, nodes, degrees)):
            return "budget"
        self._census = census = Census.of(self._census.shape, degrees)
        if (degrees < -census.grain.tolerance).any():
            return "misfit"
        self._solver.grain = census.grain
        new = ((degrees > census.grain.tolerance) | self._view.without_degree) & ~self._admitted
        yield from self._admit(np.flatnonzero(new), len(new))
        return None

    def _admit(self, nodes: Ints, most: int) -> Asking[None]:
        """By falling degree: the nodes with the most moves then choose among the fewest prefixes.

        Those without a degree come last, when other points can stand in for the one that failed.
        """
        degrees, nodes = self._census.degrees, self._view.session.rng.permutation(nodes)
        nodes = nodes[np.lexsort((-degrees[nodes], self._view.without_degree[nodes]))[:most]]
        self._admitted[nodes] = True
        known = nodes[~self._view.without_degree[nodes]]
        sparse = yield from mostly_strangers(self._solver, known, degrees[known])
        self._waves.admit(nodes, degrees[nodes], as_strangers=sparse)

    def _release(self) -> Asking[Halt]:
        view, mean = self._view, self._census.shape.mean
        view.session.report(best=lambda: known_part(view, self._solver.prefixes, mean))
        while (halt := (yield from self._waves.run())) == "misfit":
            self._repairs += 1
            if self._repairs > _MOST_REPAIRS or not (yield from audit_head(self._waves)):
                break
        return halt

    def _spectrum(self) -> WalshSpectrum:
        session, edges = self._view.session, Edges(self._view, self._solver.prefixes)
        limit = tolerance(session)
        if self._solver.inexact_amounts and not reproduces_answers(session, edges.spectrum(limit), limit / 2):
            edges.refit()
        return edges.spectrum(limit)

    def _mend(self, misses: Words) -> Asking[bool]:
        """Act on points that the finished spectrum misses. False if there is nothing to try."""
        unknown, before = np.flatnonzero(np.isnan(self._census.degrees)), self._admitted.sum()
        if len(unknown) and (yield from self._measure(unknown)):
            return False
        self._repairs += 1
        if self._admitted.sum() > before:
            return True
        return self._repairs <= _MOST_REPAIRS and (yield from repair(self._waves, misses))

    def _needed(self) -> float:
        census, session = self._census, self._view.session
        if np.isfinite(census.degrees).sum() < self._view.n * census.share:
            return session.queries + session.reserve + census.queries()
        left = census.active[~self._solver.settled[census.active]]
        return session.queries + session.reserve + census.queries(left)

"""Running a solver on the small domain of a few variables, with the others held at a base point."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sparsight.algebra import gf2
from sparsight.arrays import Array, Ints
from sparsight.run.allowance import Allowance
from sparsight.run.answers import Repeat
from sparsight.run.session import Session, Solver
from sparsight.space.domain import Cube, Domain, Grid
from sparsight.space.patterns import Cosets, Pattern, Points
from sparsight.spectrum.embedding import embed


class Restriction:
    """The small domain, whose variable `i` is `variables[i]` of the whole one."""

    def __init__(self, whole: Domain, variables: Ints, base: Array) -> None:
        self._whole, self._variables = whole, variables
        held = base.copy()
        held[variables] = 0
        self.domain: Domain
        if isinstance(whole, Cube):
            self.domain, self._base = Cube(len(variables)), gf2.pack(held[None])
        else:
            self.domain, self._base = Grid(tuple(whole.shape[axis] for axis in variables)), held[None]

    def lift(self, pattern: Pattern) -> Pattern:
        """The same points in the whole domain. A pattern stays one."""
        whole = self._whole
        if isinstance(pattern, Points):
            return Points(whole, self._spread(pattern.listed) + self._base)
        offsets = self._spread(pattern.offsets) + self._base
        if isinstance(pattern, Cosets):
            return replace(pattern, domain=whole, basis=self._spread(pattern.basis), offsets=offsets)  # type: ignore[arg-type]
        return replace(pattern, domain=whole, steps=self._spread(pattern.steps), offsets=offsets)  # type: ignore[arg-type]

    def solve(self, session: Session, solve: Callable[[Session], Solver]) -> Solver:
        """Run a solver there, within what the session has left before its own validation."""
        allowance = Allowance(
            session.remaining, session.rounds_left, session.target_r2, session.allowance.checks
        )

        def notify() -> None:
            session.report(inner.stage, terms=inner.terms)

        inner = Session(self.domain, allowance, int(session.rng.integers(1 << 62)), notify)
        inner.stage = session.stage
        solver, values = solve(inner), None
        while True:
            try:
                request = next(solver) if values is None else solver.send(values)
            except StopIteration as stop:
                outcome = stop.value
                spectrum = embed(outcome.spectrum, self._whole, self._variables)
                return replace(outcome, spectrum=spectrum, check=None)
            before = inner.queries
            claims = [inner.answers.claim(query) for query in request]
            inner.rounds += inner.queries > before
            values = yield [Repeat(self.lift(query.pattern), query.draw) for query in request]
            for (slots, _), answered in zip(claims, values, strict=True):
                inner.answers.values[slots] = answered
            inner.answers.leave_out_failures()

    def _spread(self, rows: Array) -> Array:
        """Rows of the small domain as rows of the whole, with zeros at the other variables."""
        wide = np.zeros((len(rows), self._whole.row_width), dtype=self._whole.row_type)
        if isinstance(self.domain, Grid):
            wide[:, self._variables] = rows
            return wide
        for bits, variable in zip(self.domain.to_points(rows).T, self._variables.tolist(), strict=True):
            wide[:, variable // 64] |= bits.astype(np.uint64) << np.uint64(variable % 64)
        return wide

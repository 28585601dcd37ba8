"""Running a solver on the small domain of a few variables, with the others held at a base point."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from sparsight.algebra import gf2
from sparsight.arrays import Array, Ints
from sparsight.run.allowance import Allowance
from sparsight.run.answers import Repeat
from sparsight.run.session import Asking, Session, Solver
from sparsight.space.domain import Cube, Domain, Grid
from sparsight.space.patterns import Cosets, Pattern, Points
from sparsight.spectrum.embedding import embed

_RETRIES = 3
"""For a failed point. Each takes a round, and with fewer the solver has more gaps to work round."""
_SPARE = 0.1
"""Where points fail, this share of the queries is kept for asking their equals."""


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
        queries = int(session.remaining * (1 - _SPARE * bool(session.answers.failures)))
        allowance = Allowance(queries, session.rounds_left, session.target_r2, session.allowance.checks)

        def notify() -> None:
            offer = inner.offer
            best = None if offer is None else lambda: embed(offer.spectrum(), self._whole, self._variables)
            session.report(inner.stage, terms=inner.terms, best=best)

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
            if session.answers.failures:
                yield from self._ask_elsewhere(session, inner, request, values)
            for (slots, _), answered in zip(claims, values, strict=True):
                inner.answers.values[slots] = answered
            inner.answers.leave_out_failures()

    def _ask_elsewhere(
        self, session: Session, inner: Session, request: Sequence[Repeat], values: list[Array]
    ) -> Asking[None]:
        """Replace failed answers. The other variables do not matter, so a point has many equals."""
        own = self._spread(self.domain.to_rows([np.ones(len(self._variables), dtype=np.uint8)]))
        for _ in range(_RETRIES):
            gaps = [np.flatnonzero(np.isnan(answered)) for answered in values]
            count = sum(map(len, gaps))
            spare = session.remaining - (inner.budget - inner.queries)
            if not 0 < count <= spare or inner.rounds_left < 0:
                return
            rows = np.concatenate([query.pattern.rows()[at] for query, at in zip(request, gaps, strict=True)])
            others = self._whole.random_rows(session.rng, count)
            others = others & ~own if isinstance(self._whole, Cube) else others * (1 - own)
            (again,) = yield from session.ask(Points(self._whole, self._spread(rows) + others))
            inner.rounds += 1
            parts = np.split(again, np.cumsum(list(map(len, gaps)))[:-1])
            for answered, at, part in zip(values, gaps, parts, strict=True):
                answered[at] = part

    def _spread(self, rows: Array) -> Array:
        """Rows of the small domain as rows of the whole, with zeros at the other variables."""
        wide = np.zeros((len(rows), self._whole.row_width), dtype=self._whole.row_type)
        if isinstance(self.domain, Grid):
            wide[:, self._variables] = rows
            return wide
        for bits, variable in zip(self.domain.to_points(rows).T, self._variables.tolist(), strict=True):
            wide[:, variable // 64] |= bits.astype(np.uint64) << np.uint64(variable % 64)
        return wide

"""Long clauses, products and edges, from the few answers that a spectrum misses.

A gate on `d` variables has up to 2^d terms, each too small to show in a bin. But it is one product of
literals, or two for an edge, and `isolation` reads a product off a point where it fires. Searches run in
batches, from different missed points. A batch doubles while its searches find different products.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import cast

import numpy as np

from sparsight.algebra import gf2
from sparsight.arrays import Floats, Words
from sparsight.run.session import Asking, Session
from sparsight.run.validation import Misses, find_misses, tolerance
from sparsight.solvers.gates.isolation import FEWEST_ROUNDS, Finding, Isolation, together
from sparsight.solvers.gates.product_sum import Product, ProductSum, product_of
from sparsight.space.domain import Cube
from sparsight.space.patterns import Points
from sparsight.spectrum.gate_set import Gates
from sparsight.spectrum.spectra import Spectrum

_ABOVE_ROUNDING = 16
"""Misses of fewer tolerances than this are more likely rounding than a gate."""
_RARE = 0.25
"""The largest share of uniform points that may be missed, for the rest to be gates that seldom fire."""
_MOST_FRUITLESS = 12
"""The hunt ends after so many batches that do not lower the error. One that finds nothing counts thrice."""
_ROUNDS_PER_BATCH = 10
"""What a batch is expected to take. A higher guess enlarges the batches sooner, which costs queries."""
_FIRST_REVIEW = 8
"""The gates are shown to the caller at this many, and at each doubling, as that reads all answers."""


def hunt_gates(
    session: Session,
    spectrum: Spectrum,
    *,
    rounding: float = 0.0,
    misses: Misses | None = None,
    plausible: Callable[[Gates], bool] = lambda _: True,
) -> Asking[Gates]:
    """The gates that, added to the spectrum, explain answers that it misses. They may be none.

    It stops quietly where the queries or the rounds end. `rounding` is as for `validate`. A caller that
    has the `misses` at hand, and knows that uniform points seldom show them, passes them. The hunt also stops
    once the gates so far are not `plausible`, since a function that has none can be patched without end.
    """
    limit = 2 * tolerance(session, rounding)
    hunt = _Hunt(session, spectrum, limit)
    if misses is None:
        misses = find_misses(session, spectrum, limit)
        # Points near the corners are chosen to show long gates, so they say nothing of how rare those are.
        near_corners = int(gf2.near_corners(misses.rows, cast(Cube, session.domain).n).sum())
        if misses.count - near_corners > _RARE * (session.queries - near_corners):
            return hunt.found.gates()
    if misses.largest >= _ABOVE_ROUNDING * limit / 2:
        stage = session.stage
        session.report("long gates")
        yield from hunt.run(misses.rows, misses.errors, plausible)
        session.report(stage)
    return hunt.found.with_edges(limit)


class _Hunt:
    def __init__(self, session: Session, spectrum: Spectrum, limit: float) -> None:
        self._session, self._spectrum, self._limit = session, spectrum, limit
        self._n = cast(Cube, session.domain).n
        self.found = ProductSum()
        self._gates = self.found.gates()

    def run(self, rows: Words, first_errors: Floats, plausible: Callable[[Gates], bool]) -> Asking[None]:
        session, batch, fruitless, review = self._session, 1, 0, _FIRST_REVIEW
        errors, least = first_errors, float(np.abs(first_errors).sum())
        while fruitless < _MOST_FRUITLESS and session.rounds_left >= FEWEST_ROUNDS:
            missed = np.flatnonzero(np.abs(errors) > self._limit)
            if not len(missed):
                return
            # With rounds for only a few batches, each must be large enough to find all that there is.
            hurry = 1 if session.rounds_left > 3 * _ROUNDS_PER_BATCH else 4
            starts = np.resize(session.rng.permutation(missed), batch * hurry)
            searches = [
                Isolation(self._n, session.rng, self._limit, session.rounds_left).run(rows[at], errors[at])
                for at in starts
            ]
            found = self._take((yield from together(session, searches, self._model)))
            if len(self._gates) >= review:
                review = 2 * len(self._gates)
                if not plausible(self._gates):
                    return
            before, errors = float(np.abs(errors).sum()), first_errors - self._gates.at_rows(rows)
            after = float(np.abs(errors).sum())
            # Weights of both signs cancel, so a true product can add to the error for a while.
            fruitless = 0 if after < least - self._limit else fruitless + (1 if found else 3)
            least = min(least, after)
            if found and after < before:
                # Searches meet the same product more often as fewer are left.
                left = found * after / (before - after)
                batch = int(min(found * (3 if found == len(starts) else 1.5), left / 2 + 1))

    def _take(self, findings: list[Finding | None]) -> int:
        """Add the distinct products among the findings, and count them."""
        products: dict[Product, float] = {}
        for finding in findings:
            if finding and finding.weight and len(finding.variables):
                products.setdefault(product_of(finding.variables, finding.wanted), finding.weight)
        for product, weight in products.items():
            self.found.add(product, weight, self._limit)
        self._gates = self.found.gates()
        self._session.report()
        return len(products)

    def _model(self, rows: Words) -> Floats:
        return self._spectrum.on_pattern(Points(self._session.domain, rows)) + self._gates.at_rows(rows)

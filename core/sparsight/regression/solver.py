"""The regression stage of a run: buy uniform points in rounds, and fit all that has been paid for."""

from __future__ import annotations

from sparsight.domain import Cube, Domain
from sparsight.regression.design import Design
from sparsight.regression.estimator import Estimator
from sparsight.regression.terms import Letters
from sparsight.run.session import Outcome, Session, Solver
from sparsight.spectrum import Spectrum


def supports(domain: Domain) -> bool:
    """Whether the domain is a cube, or a grid whose axes are small alphabets."""
    return isinstance(domain, Cube) or max(domain.shape) <= 32


def solve(
    session: Session,
    *,
    target_r2: float | None = None,
    max_terms: int | None = None,
    max_rounds: int | None = None,
    start: Spectrum | None = None,
) -> Solver:
    """The best spectrum that the budget buys."""
    session.report("regression")
    yield from session.ask(session.fresh_points(min(session.remaining, 10_000)))
    letters = Letters(session.domain)
    spectrum = Estimator(letters).fit(Design(letters, session.samples()))
    return Outcome(spectrum.largest(max_terms or len(spectrum)), "budget", "The budget is spent.")

"""Method `auto`: hands the run to the learner of its domain."""

from __future__ import annotations

from dataclasses import replace

from sparsight.methods.auto import Auto
from sparsight.run.session import Session, Solver
from sparsight.space.domain import Cube
from sparsight.spectrum.spectra import at_most


def solve(session: Session, options: Auto) -> Solver:
    if isinstance(session.domain, Cube):
        from sparsight.solvers.auto.cube import solve as learner
    else:
        from sparsight.solvers.auto.grid import solve as learner

    outcome = yield from learner(session, options)
    found, most = len(outcome.spectrum), options.max_terms
    if most is None or found <= most:
        return outcome
    message = f"The run found {found:,} terms, and max_terms keeps the largest {most:,}."
    return replace(
        outcome,
        spectrum=at_most(outcome.spectrum, most, paired=not session.answers.all_values().imag.any()),
        stop_reason="target_reached" if outcome.stop_reason == "verified" else outcome.stop_reason,
        message=message if outcome.stop_reason == "verified" else f"{outcome.message} {message}",
    )

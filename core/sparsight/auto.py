"""Method `auto`: hands the run to the learner of its domain."""

from __future__ import annotations

from sparsight import dense
from sparsight.domain import Cube
from sparsight.methods.auto import Auto
from sparsight.run.session import Session, Solver


def solve(session: Session, options: Auto) -> Solver:
    if isinstance(session.domain, Cube):
        return dense.solve(session)
    from sparsight.fourier import auto as fourier

    return fourier.solve(session, options)

"""Which solver serves which options. A method from outside the package brings its own `solve`."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from sparsight.methods import FFAST, Auto, Condenser, Dense, SparseFHT, Spright
from sparsight.methods.base import Design, Method
from sparsight.run.allowance import Allowance
from sparsight.run.session import VALIDATION_POINTS, Session, Solver, Task
from sparsight.solvers import every_point
from sparsight.solvers.auto import loop
from sparsight.solvers.fourier import ffast_solver
from sparsight.solvers.fourier.stages import choose_stages
from sparsight.solvers.fourier.verdicts import dense_transform
from sparsight.solvers.walsh import sparsefht_solver
from sparsight.solvers.walsh.condenser import condenser_solver
from sparsight.solvers.walsh.condenser.designs import choose_layout
from sparsight.solvers.walsh.spright import spright_solver
from sparsight.space.domain import Grid


def _dense(session: Session, _: Dense) -> Solver:
    return dense_transform(session) if isinstance(session.domain, Grid) else every_point.solve(session)


_SOLVERS: dict[type[Method], Callable[[Session, Any], Solver]] = {
    Auto: loop.solve,
    SparseFHT: sparsefht_solver.solve,
    Spright: spright_solver.solve,
    Condenser: condenser_solver.solve,
    FFAST: ffast_solver.solve,
    Dense: _dense,
}


def task_for(method: Method, budget: int) -> Task:
    """What the driver is to run for these options."""

    def solve(session: Session) -> Solver:
        method.check_domain(session.domain)
        if hasattr(method, "solve"):
            return method.solve(session)
        return next(_SOLVERS[kind] for kind in type(method).__mro__ if kind in _SOLVERS)(session, method)

    allowance = Allowance(budget, checks=VALIDATION_POINTS)
    if isinstance(method, Auto):
        allowance = Allowance(budget, method.max_rounds or math.inf, method.target_r2, method.checks)
    return Task(method.to_document(), solve, allowance)


def design_of(method: Method, domain: Any) -> Design | None:
    """What a fixed design would ask. None for a method that sizes itself from the answers."""
    if isinstance(method, Condenser):
        return choose_layout(domain, method).to_design()
    if isinstance(method, FFAST):
        return choose_stages(domain.shape, method).to_design()
    return method.design(domain) if hasattr(method, "design") else None

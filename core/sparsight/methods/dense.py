"""Options of method `dense`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

from sparsight.methods.base import Method

if TYPE_CHECKING:
    from sparsight.run.session import Session, Solver


class Dense(Method):
    """Ask every point and transform. For small domains."""

    name: Literal["dense"] = "dense"

    def solve(self, session: Session) -> Solver:
        from sparsight.solvers import every_point
        from sparsight.space.domain import Grid

        if isinstance(session.domain, Grid):
            from sparsight.solvers.fourier.verdicts import dense_transform

            return dense_transform(session)
        return every_point.solve(session)

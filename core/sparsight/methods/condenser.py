"""Options of method `condenser`."""

from __future__ import annotations

from typing import TYPE_CHECKING, ClassVar, Literal

from pydantic import Field

from sparsight.methods.base import Method

if TYPE_CHECKING:
    from sparsight.run.session import Session, Solver


class Condenser(Method):
    """The Cheraghchi-Indyk algorithm: one fixed design for every signal."""

    name: Literal["condenser"] = "condenser"
    domains: ClassVar[tuple[str, ...]] = ("n",)
    sparsity: int = Field(ge=1)
    """The most terms that the design is sized for."""

    def solve(self, session: Session) -> Solver:
        from sparsight.walsh.condenser import solve

        return solve(session, self)

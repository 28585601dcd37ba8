"""Options of method `spright`."""

from __future__ import annotations

from typing import TYPE_CHECKING, ClassVar, Literal

from pydantic import Field

from sparsight.methods.base import Method

if TYPE_CHECKING:
    from sparsight.run.session import Session, Solver


class Spright(Method):
    """SPRIGHT: a fixed design for noisy answers."""

    name: Literal["spright"] = "spright"
    domains: ClassVar[tuple[str, ...]] = ("n",)
    sparsity: int = Field(ge=1)
    """The most terms that the design is sized for."""

    def solve(self, session: Session) -> Solver:
        from sparsight.walsh.spright import solve

        return solve(session, self)

"""Options of method `ffast`."""

from __future__ import annotations

from typing import TYPE_CHECKING, ClassVar, Literal

from pydantic import Field

from sparsight.methods.base import Method

if TYPE_CHECKING:
    from sparsight.run.session import Session, Solver


class FFAST(Method):
    """FFAST: a fixed design for the sparse DFT."""

    name: Literal["ffast"] = "ffast"
    domains: ClassVar[tuple[str, ...]] = ("shape",)
    sparsity: int = Field(ge=1)
    """The most terms that the design is sized for."""

    def solve(self, session: Session) -> Solver:
        from sparsight.fourier.ffast import solve

        return solve(session, self)

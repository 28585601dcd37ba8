"""Options of method `auto`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

from pydantic import Field

from sparsight.methods.base import Method

if TYPE_CHECKING:
    from sparsight.run.session import Session, Solver


class Auto(Method):
    """Choose and size the design from the answers. Every option is optional."""

    name: Literal["auto"] = "auto"
    sparsity: int | None = Field(default=None, ge=1)
    """A guess of the number of terms. A wrong one costs queries, not correctness."""
    max_degree: int | None = Field(default=None, ge=1)
    """A guess of the most variables in one term."""
    max_rounds: int | None = Field(default=None, ge=2)
    """The most times to wait for answers, validation included. Fewer rounds cost more queries."""
    noisy: bool = False
    """The answers are noisy. `auto` notices that itself, except in a domain small enough to ask in full."""
    target_r2: float | None = Field(default=None, gt=0, lt=1)
    """Stop as soon as validation supports this R²."""
    max_terms: int | None = Field(default=None, ge=1)
    """The most terms in the answer."""

    def solve(self, session: Session) -> Solver:
        from sparsight.solvers.auto.loop import solve

        return solve(session, self)

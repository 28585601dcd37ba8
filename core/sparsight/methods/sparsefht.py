"""Options of method `sparsefht`."""

from __future__ import annotations

from typing import TYPE_CHECKING, ClassVar, Literal

from pydantic import Field

from sparsight.methods.base import Method

if TYPE_CHECKING:
    from sparsight.run.session import Session, Solver


class SparseFHT(Method):
    """SparseFHT: a fixed design for exact answers, asked in one round."""

    name: Literal["sparsefht"] = "sparsefht"
    domains: ClassVar[tuple[str, ...]] = ("n",)
    sparsity: int = Field(ge=1)
    """The most terms that the design is sized for."""
    groups: int = Field(default=4, ge=1, le=64)
    """The number of hashes, the paper's C."""
    bin_bits: int | None = Field(default=None, ge=0, le=30)
    """Each group has 2^bin_bits bins, the paper's b. By default, about as many bins as terms."""
    hashes: Literal["random", "deterministic"] = "random"
    """Random hashes suit any support. The paper's deterministic ones suit only a uniform support."""
    checks: int = Field(default=2, ge=0, le=64)
    """Extra random shifts, which expose equal values that pass the ratio test together."""

    def solve(self, session: Session) -> Solver:
        from sparsight.walsh.sparsefht import solve

        return solve(session, self)

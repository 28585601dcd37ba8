"""Options of method `ffast`."""

from __future__ import annotations

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from sparsight.methods.base import Method


class FFAST(Method):
    """FFAST: a fixed design for the sparse DFT, asked in one round. Give `sparsity`, `stages` or both."""

    name: Literal["ffast"] = "ffast"
    domains: ClassVar[tuple[str, ...]] = ("shape",)
    sparsity: int | None = Field(default=None, ge=1, le=1 << 30)
    """The most terms that the design is sized for."""
    stages: tuple[Annotated[int, Field(ge=1, le=1 << 30)], ...] | None = Field(
        default=None, min_length=1, max_length=16
    )
    """The bins of each stage, the paper's f. Each divides the grid's size. By default they are planned."""
    shifts: int | None = Field(default=None, ge=2, le=4096)
    """The most shifts of one stage, the paper's D. By default the fewest; more bear noise."""
    terms_per_bin: int | None = Field(default=None, ge=1, le=32)
    """The most terms read from one bin, the product codes' t. By default 1, unless the size needs more."""

    @model_validator(mode="after")
    def _is_sized(self) -> Self:
        if self.sparsity is None and self.stages is None:
            raise ValueError("give sparsity (the most terms to expect) or stages (the bins of each stage)")
        return self

"""Options of method `condenser`."""

from __future__ import annotations

from typing import ClassVar, Literal, Self

from pydantic import Field, model_validator

from sparsight.methods.base import Method


class Condenser(Method):
    """The Cheraghchi-Indyk algorithm: a fixed design, asked in one round, that can do without chance.

    Only variant `proven` is sure to return every function of `sparsity` terms exactly.
    """

    name: Literal["condenser"] = "condenser"
    domains: ClassVar[tuple[str, ...]] = ("n",)
    sparsity: int = Field(ge=1, le=1 << 32)
    """The terms that the design is sized for: the paper's k. Of a function with more, the terms to keep."""
    variant: Literal["practical", "proven", "randomised"] = "practical"
    """A few fixed hashes, as many as the proof needs (far more queries), or random ones."""
    groups: int | None = Field(default=None, ge=1, le=1000)
    """The hashes that are searched for terms: the paper's D. Unless given, 8 or 10; 12 if randomised."""
    bin_bits: int | None = Field(default=None, ge=1, le=32)
    """Each hash has 2^bin_bits bins: the paper's r. Unless given, at least 4/3 of the sparsity."""

    @model_validator(mode="after")
    def _proof_sets_the_size(self) -> Self:
        for option, value in (("groups", self.groups), ("bin_bits", self.bin_bits)):
            if self.variant == "proven" and value is not None:
                raise ValueError(f"variant 'proven' sets {option} itself, so leave it out; got {value}")
        return self

"""Options of method `auto`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal, Self

from pydantic import Field, model_validator

from sparsight.errors import InputError
from sparsight.methods.base import Method

if TYPE_CHECKING:
    from sparsight.space.domain import Domain


class Auto(Method):
    """The default: find out what kind of function it is, and choose each round's queries from the answers."""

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
    checks: int | None = Field(default=None, ge=16)
    """The fresh points that one verification may spend. More make `exact` a stronger claim."""
    goal: Literal["spectrum", "shapley"] = "spectrum"
    """What the budget is spent for: the whole function, or the most accurate Shapley values."""
    target_error: float | None = Field(default=None, gt=0, allow_inf_nan=False)
    """With goal "shapley": stop once no value has a larger standard error, in the units of the answers."""

    @model_validator(mode="after")
    def _suits_the_goal(self) -> Self:
        others = ("target_r2", "max_terms") if self.goal == "shapley" else ("target_error",)
        for option in others:
            if getattr(self, option) is not None:
                raise ValueError(f"{option} does not go with goal {self.goal!r}")
        return self

    def check_domain(self, domain: Domain) -> None:
        if self.goal == "shapley" and not hasattr(domain, "n"):
            raise InputError(f"Goal 'shapley' is for functions given with n=; this one has {domain}.")

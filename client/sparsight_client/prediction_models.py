"""The JSON bodies of the routes that question a job's result. See `docs/http-api.md`."""

from __future__ import annotations

from typing import Annotated, Self

from pydantic import Field, model_validator

from sparsight.spectrum.document import Summary
from sparsight_client.models import QueryBody


class PredictBody(QueryBody):
    """Exactly one of the four fields: the three of a query, or inputs in the result's own symbols."""

    variants: Annotated[list[str], Field(fail_fast=True)] | None = None
    """Each is mutations such as `A23T:G45C`, a sequence, `NAME=SYMBOL` pairs, or a symbol per variable."""

    @model_validator(mode="after")
    def _has_one_field(self) -> Self:
        given = [name for name, value in self if value is not None]
        if len(given) != 1:
            raise ValueError(
                f"Give one of points, variants, cosets and lattice; got {' and '.join(given) or 'none'}."
            )
        return self


class ResultSummary(Summary):
    """All of a result but its terms and gates. It has `n` or `shape`."""

    n: int | None = None
    shape: list[int] | None = None
    labels: list[str] | None = None
    alphabets: list[list[str]] | None = None
    """For each variable, the symbols that its values 0, 1, ... stand for. The first is the reference's."""
    example: str
    """One input, as `variants` takes it."""

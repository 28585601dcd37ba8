"""Options of method `sparsefht`."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, ClassVar, Literal

from pydantic import Field

from sparsight.errors import InputError
from sparsight.methods.base import Design, Method

if TYPE_CHECKING:
    from sparsight.space.domain import Cube

_FEWEST_BIN_BITS = 3
"""With fewer bins, two terms too often share theirs in every group."""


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
    """Random hashes suit any terms. The paper's deterministic ones suit only terms at random places."""
    checks: int = Field(default=2, ge=0, le=64)
    """Extra random shifts, which show up several equal terms that pass for one."""

    def design(self, domain: Cube) -> Design:
        bin_bits = (
            max(_FEWEST_BIN_BITS, round(math.log2(self.sparsity))) if self.bin_bits is None else self.bin_bits
        )
        if self.bin_bits is not None and bin_bits > domain.n:
            raise InputError(f"bin_bits must be at most n = {domain.n}; got {bin_bits}.")
        bin_bits = min(bin_bits, domain.n)
        shifts = 1 + domain.n - bin_bits + self.checks
        queries = min(self.groups * shifts << bin_bits, domain.size)
        return Design(queries=queries, bins=(1 << bin_bits,) * self.groups, shifts=shifts)

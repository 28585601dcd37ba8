"""Options of method `spright`."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, ClassVar, Literal, Self

from pydantic import Field, model_validator

from sparsight.errors import InputError
from sparsight.methods.base import Design, Method

if TYPE_CHECKING:
    from sparsight.space.domain import Cube

_FEWEST_BIN_BITS = 4
"""With fewer bins, too few are empty to show the noise level."""
_MOST_SEARCHED_BITS = 26
_FEWEST_VARIABLES = 7
REPEATS = 32
"""The points that are asked twice, where a run must know whether noise is fresh."""


class Spright(Method):
    """SPRIGHT: a fixed design for noisy answers, whether the noise is fresh or fixed per point."""

    name: Literal["spright"] = "spright"
    domains: ClassVar[tuple[str, ...]] = ("n",)
    sparsity: int = Field(ge=1, le=1 << 30)
    """The most terms that the design is sized for."""
    variant: Literal["so", "nso", "mle"] = "so"
    """How a bin is read: by an LDPC code, by majority vote, or by trying every term."""
    decoder: Literal["soft", "bit_flipping"] = "soft"
    """For variant `so`. Bit flipping is the paper's, and stands less noise."""
    groups: int | None = Field(default=None, ge=1, le=64)
    """The number of hashes, the paper's C. By default 3, 6 or 8, as in its Theorem 2."""
    bin_bits: int | None = Field(default=None, ge=0, le=30)
    """Each group has 2^bin_bits bins, the paper's b. By default, as many bins as terms, rounded up.
    One bit more stands 3 dB more noise."""
    random_shifts: int | None = Field(default=None, ge=1, le=10_000)
    """The uniform shifts of a group: the checks of `so`, the voters of `nso`, and all those of `mle`."""
    noise_level: float | None = Field(default=None, ge=0, le=1e150)
    """The standard deviation of the noise in one answer. By default it is estimated."""

    @model_validator(mode="after")
    def _decoder_needs_code(self) -> Self:
        if self.decoder != "soft" and self.variant != "so":
            raise ValueError(f"decoder {self.decoder!r} is for variant 'so'; got variant {self.variant!r}")
        return self

    def design(self, domain: Cube) -> Design:
        n = domain.n
        bin_bits = self._bin_bits(n)
        groups = self.groups or _theorem_2_groups(math.log2(self.sparsity) / n)
        shifts = self.uniform_shifts(n) * (n + 1 if self.variant == "nso" else 1)
        shifts += 2 * n if self.variant == "so" else 0
        queries, bins = groups * shifts << bin_bits, (1 << bin_bits,) * groups
        if self.asks_table(n):
            note = "The domain is too small to hash: every point is asked, and again only if noise is fresh."
            most = max(queries, domain.size) + REPEATS
            return Design(queries=most, bins=(domain.size,), shifts=1, peels=False, note=note)
        if self.variant == "mle" and n > _MOST_SEARCHED_BITS:
            raise InputError(
                f"Variant 'mle' tries all 2^n terms in each of {groups} groups: about "
                f"2^{n + math.log2(groups * (n - bin_bits)):.0f} operations for n = {n}, and n must be at "
                f"most {_MOST_SEARCHED_BITS}. Use variant 'so'."
            )
        return Design(queries=min(queries, domain.size) + REPEATS, bins=bins, shifts=shifts)

    def uniform_shifts(self, n: int) -> int:
        """`random_shifts` or its default: the paper's count, up to where more add nothing."""
        default = {"so": min(n, 64), "nso": min(2 * n, 36), "mle": 3 * n}
        return self.random_shifts or default[self.variant]

    def asks_table(self, n: int) -> bool:
        """Whether a group has so few cosets that most of its shifts would ask the same points."""
        return n < _FEWEST_VARIABLES or 1 << (n - self._bin_bits(n)) <= 4 * n

    def _bin_bits(self, n: int) -> int:
        if self.bin_bits is None:
            return min(n, max(_FEWEST_BIN_BITS, (self.sparsity - 1).bit_length()))
        if self.bin_bits > n:
            raise InputError(f"bin_bits must be at most n = {n}; got {self.bin_bits}.")
        return self.bin_bits


def _theorem_2_groups(delta: float) -> int:
    """The groups that peel `N^delta` terms."""
    return 3 if delta <= 1 / 3 else 6 if delta <= 0.73 else 8

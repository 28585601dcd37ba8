"""What a solver learned about the part of the function that it did not find. `verdict` puts it in words."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from typing import Literal

_LEAST_GAIN, _LEAST_RISE = 0.03, 1e-4
"""A smaller share of the error, or rise in R², is within the chance of a few hundred unseen points."""

Obstacle = Literal["needle", "rare", "flat", "too_many_points", "small_terms", "close_tones", "failures"]
"""Why more of the same queries would not help. `verdict` has a sentence for each."""


@dataclass(frozen=True)
class Gain:
    """Two fits, one from about twice the points of the other, measured on the same unseen points."""

    fewer: int
    more: int
    r2_before: float
    r2_after: float
    points: int

    @property
    def share(self) -> float:
        """The share of the squared error that the added points removed."""
        return (self.r2_after - self.r2_before) / max(1 - self.r2_before, 1e-300)

    @property
    def helped(self) -> bool:
        """An error that halves may be on its way to zero, however small it is already."""
        return self.share > 0.5 or (self.share > _LEAST_GAIN and self.r2_after - self.r2_before > _LEAST_RISE)


@dataclass(frozen=True, kw_only=True)
class Facts:
    """Each is None where it is not known."""

    needed: float | None = None
    """About how many queries in all an exact answer takes."""
    terms_beyond: float | None = None
    """If the answers are free of noise, the function has more terms than this."""
    terms_above_noise: int | None = None
    """About how many terms show above the noise and have not been found."""
    obstacle: Obstacle | None = None
    needle_variables: int | None = None
    largest_miss: float | None = None
    """The largest error of a spectrum that fits all but a few points."""
    gain: Gain | None = None
    mostly_noise: bool | None = None
    """Repeated points differ by about as much as the spectrum errs."""
    cut_to: int | None = None
    """The option `max_terms`, if it left terms out."""
    remedy: str | None = None
    """What to do instead, where it is something else than to allow more."""

    def __or__(self, later: Facts) -> Facts:
        """Both sets of facts. Where they differ, the later one holds."""
        known = {field.name: getattr(later, field.name) for field in fields(later)}
        return replace(self, **{name: value for name, value in known.items() if value is not None})

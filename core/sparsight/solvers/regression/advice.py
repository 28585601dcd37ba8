"""Why a regression ended, and whether more queries would help."""

from __future__ import annotations

import math
from dataclasses import dataclass

from sparsight.spectrum.document import NoiseEstimate

_LEAST_GAIN = 0.03
_LEAST_RISE = 1e-4
_NOISE_MARGIN = 1.5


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


def explained_by_noise(error: float, noise: float | None) -> bool:
    """Whether a root mean squared error is little more than the noise in the answers."""
    return noise is not None and error <= math.sqrt(_NOISE_MARGIN) * noise


def noise_estimate(error: float, noise: float | None, points: int) -> NoiseEstimate | None:
    if not noise or not math.isfinite(error):
        return None
    return NoiseEstimate(level=noise, smallest_visible_term=4 * max(error, noise) / math.sqrt(points))


def outlook(gain: Gain | None, *, more: str, noisy: bool, max_terms: int | None) -> str:
    """What to change for a better fit. `more` names the remedy; `max_terms` is given if it was reached."""
    bound = (
        ""
        if max_terms is None
        else f" The spectrum was cut to max_terms = {max_terms:,}: raise that for a closer fit."
    )
    if noisy:
        return f"What is left unexplained is mostly noise in the answers, so {more} would gain little.{bound}"
    if gain is None:
        return f"The run was too short to tell whether {more} would help.{bound}"
    step = f"Going from {gain.fewer:,} to {gain.more:,} points"
    if gain.helped:
        return f"{step} cut the squared error by {gain.share:.0%}, so {more} should help.{bound}"
    if bound:
        return f"{step} gained little.{bound}"
    return (
        f"{step} gained little: what is left is noise, or is spread over too many terms, or lies in terms "
        f"of high degree that regression cannot find. Only far {more} could help."
    )

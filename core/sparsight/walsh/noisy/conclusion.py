"""From the end of a peel to an outcome."""

from __future__ import annotations

import math
from collections.abc import Sequence

from sparsight.document import NoiseEstimate
from sparsight.run.session import Outcome, Session
from sparsight.spectrum import WalshSpectrum
from sparsight.walsh.noisy import floor
from sparsight.walsh.noisy.peeling import Peeler
from sparsight.walsh.noisy.refit import JointFit, Sample


def is_rounding(session: Session, level: float) -> bool:
    """Whether rounding alone could give noise of this level."""
    return level <= 2 * max(session.rounding_error(), floor.LEAST_LEVEL)


def noise_of(peeler: Peeler) -> NoiseEstimate:
    """The noise as the bins show it."""
    return NoiseEstimate(level=math.sqrt(peeler.variance), smallest_visible_term=peeler.smallest_visible())


def at_floor(
    session: Session, peeler: Peeler, samples: Sequence[Sample], level: float | None = None
) -> Outcome:
    """The outcome of a peel that has left only noise: all answers now deserve the same weight."""
    session.report("refit")
    fit = JointFit(peeler.domain, samples)
    spectrum, level = fit.solve(peeler.masks, peeler.values, level, session.rounding_error())
    if is_rounding(session, level):
        return Outcome(WalshSpectrum(peeler.domain, spectrum.locations, spectrum.values), "verified")
    noise = NoiseEstimate(level=level, smallest_visible_term=peeler.smallest_visible())
    return Outcome(spectrum, "noise_floor", floor.verdict(noise), noise=noise)

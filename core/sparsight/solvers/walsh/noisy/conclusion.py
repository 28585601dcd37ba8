"""From the end of a peel to an outcome."""

from __future__ import annotations

import math
from collections.abc import Sequence

from sparsight.run.session import Outcome, Session
from sparsight.solvers.walsh.noisy import lit_bins
from sparsight.solvers.walsh.noisy.final_fit import JointFit, Sample
from sparsight.solvers.walsh.noisy.noisy_peeling import NoisyPeeler
from sparsight.spectrum.document import NoiseEstimate
from sparsight.spectrum.spectra import WalshSpectrum


def is_rounding(session: Session, level: float) -> bool:
    """Whether rounding alone could give noise of this level."""
    return level <= 2 * max(session.rounding_error(), lit_bins.LEAST_LEVEL)


def noise_of(peeler: NoisyPeeler) -> NoiseEstimate:
    """The noise as the bins show it."""
    return NoiseEstimate(
        level=math.sqrt(peeler.noise_variance), smallest_visible_term=peeler.smallest_visible()
    )


def at_floor(
    session: Session, peeler: NoisyPeeler, samples: Sequence[Sample], level: float | None = None
) -> Outcome:
    """The outcome of a peel that has left only noise: all answers now deserve the same weight."""
    session.report("refit")
    fit = JointFit(peeler.domain, samples)
    spectrum, level = fit.solve(*peeler.all_terms(), level, session.rounding_error())
    if is_rounding(session, level):
        return Outcome(WalshSpectrum(peeler.domain, spectrum.locations, spectrum.values), "verified")
    noise = NoiseEstimate(level=level, smallest_visible_term=peeler.smallest_visible())
    return Outcome(spectrum, "noise_floor", noise=noise)

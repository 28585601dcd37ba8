"""What the strategies of `auto` share: the evidence that they start from, and how they hand over."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, Protocol

from sparsight.methods.auto import Auto
from sparsight.run.facts import Facts
from sparsight.run.session import Asking, Outcome, Session, Solver
from sparsight.solvers.walsh.degree_probe import Profile
from sparsight.solvers.walsh.exact.counting import Counter
from sparsight.solvers.walsh.exact.residual import Residual
from sparsight.spectrum.document import NoiseEstimate
from sparsight.spectrum.gated import GatedSpectrum
from sparsight.spectrum.spectra import Spectrum

FIRST = 0.0
"""The cost of a strategy that should run before any estimate is trusted, such as a cheap look."""
LAST_RESORT = 1e18
"""The cost of one that spends whatever is left. Among several, the order of the list decides."""
UNSUITED = math.inf

Reason = Literal[
    "looked",  # It only gathered evidence.
    "unsuited",  # The function is not of its kind.
    "noisy",  # Repeated points differ, or the bins show a steady floor of noise.
    "crowded",  # There are too many terms for an exact answer within the allowance, or there is noise.
    "out_of_reach",  # The queries or the rounds ended first.
    "unexplained",  # It did all that it can, and answers remain that its spectrum does not fit.
    "ask_all",  # Asking every point has become the cheaper way.
]


@dataclass(frozen=True, eq=False)
class HandOver:
    """A strategy's last word when the run is to go on."""

    reason: Reason
    spectrum: Spectrum | None = None
    """Its best spectrum. That replaces the evidence's, unless it is empty."""
    facts: Facts = field(default_factory=Facts)
    noise: NoiseEstimate | None = None
    again: bool = False
    """It stays among the strategies to choose from. Its cost must then have changed."""


@dataclass(eq=False)
class Evidence:
    """What is known so far. The answers themselves are in the session, where they are free to ask again."""

    session: Session
    options: Auto
    solve: Callable[..., Solver]
    """The loop itself, for a strategy that reduces the problem to a smaller one."""
    noiseless: bool = False
    """The answers are known to be free of noise, so a floor in the spectrum is the function's own."""
    reasons: set[Reason] = field(default_factory=set)
    """Why the strategies so far handed over."""
    best: Spectrum | None = None
    facts: Facts = field(default_factory=Facts)
    noise: NoiseEstimate | None = None
    rival: float = UNSUITED
    """The cost of the next best strategy. The one that runs should hand over before it costs more."""
    profile: Profile = field(default_factory=Profile)
    """On the cube, what the probe saw."""
    counter: Counter | None = None
    """On the cube, once the probe has run, the group that counts terms."""
    notes: dict[type, object] = field(default_factory=dict)
    """What a look found for a strategy of its own kind, under the type of the finding."""

    @cached_property
    def residual(self) -> Residual:
        """On the cube, the groups bought so far, less the terms that are known."""
        return Residual(self.session)

    @property
    def noisy(self) -> bool:
        return not self.noiseless and (self.options.noisy or "noisy" in self.reasons)

    def take(self, hand_over: HandOver) -> None:
        self.reasons.add(hand_over.reason)
        if isinstance(hand_over.spectrum, GatedSpectrum) or hand_over.spectrum:
            self.best = hand_over.spectrum
        self.facts |= hand_over.facts
        self.noise = hand_over.noise or self.noise


Step = Asking[Outcome | HandOver]


class Strategy(Protocol):
    """A module with these two functions."""

    def cost(self, evidence: Evidence) -> float:
        """About how many queries it would take to finish from here. It asks nothing."""

    def run(self, evidence: Evidence) -> Step:
        """An outcome ends the run."""

"""The degree that the next group's shifts should be able to name."""

from __future__ import annotations

import numpy as np

from sparsight.algebra import gf2
from sparsight.solvers.walsh.noisy.purchases import Purchases
from sparsight.solvers.walsh.noisy.shift_codes import Message

_TERMS_TO_TRUST = 20
"""With more terms, the guess falls to their degree.
Falling sooner saves shifts, and may miss higher terms."""
_LOWEST = 3
"""The guess falls no further. Less saves a few shifts, and wastes a group if such a term is left."""


class DegreeGuess:
    """It starts from a hint or the probe, falls to that of the terms found, and rises if bins need it."""

    def __init__(self, n: int, hint: int | None) -> None:
        self.message = Message.shortest(n, hint)
        self._guessing = hint is None
        self._may_fall = True

    def guess(self, evidence: Purchases, missing: float) -> None:
        """Until a group is bought, follow the probe. `missing` is the energy seen in the lit bins."""
        if self._guessing and not evidence.codes:
            share = missing / (missing + evidence.peeler.variance)
            degree = evidence.reading.degree(evidence.peeler.spectrum(), share)
            self.message = Message.shortest(self.message.n, degree)

    def follow(self, evidence: Purchases, *, fruitless: bool) -> bool:
        """Learn from the last group. Tells whether it showed terms of a degree beyond its shifts."""
        peeler, n, degree = evidence.peeler, self.message.n, self.message.degree
        lit = np.flatnonzero(peeler.powers[-1].lit(peeler.variance))
        beyond = evidence.codes[-1].beyond_degree(lit, peeler.variance)
        too_low = beyond >= max(1, len(lit) / 5)
        if degree is not None and (too_low or fruitless):
            self.message = Message.shortest(n, degree * (4 if beyond > len(peeler.masks) else 2))
            self._may_fall = False
        elif self._may_fall and len(peeler.masks) > _TERMS_TO_TRUST:
            self.message = Message.shortest(n, max(_LOWEST, int(gf2.weights(peeler.masks).max())))
        return too_low

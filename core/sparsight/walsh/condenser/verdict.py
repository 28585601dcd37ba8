"""What a finished recovery tells the user: the design that ran, what is left over, and what to change."""

from __future__ import annotations

import numpy as np

from sparsight.document import StopReason
from sparsight.run.session import Outcome
from sparsight.spectrum import Spectrum
from sparsight.walsh.condenser import recovery
from sparsight.walsh.condenser.designs import Layout

_MOST_UNEXPLAINED = 0.5
"""The share of the variance beyond which what is left over is no tail."""


def resolved(layout: Layout, x: Spectrum) -> Outcome:
    """The outcome for a spectrum that reproduces every answer."""
    return Outcome(x, "verified", layout.note, "incomplete", details=layout.to_details())


def explain(layout: Layout, y: recovery.Seeds, x: Spectrum, k: int, floor: float) -> Outcome:
    """The outcome for a spectrum that does not. A tail is `approximate`; a failure is `incomplete`."""
    left = [seed.minus(x) for seed in y]
    # Hashing never increases the l1 norm.
    least_error = max(float(np.abs(seed.group.table).sum(axis=0).max()) for seed in left)
    unexplained = _unexplained_share(left, x)
    details = layout.to_details() | {"l1_error_at_least": least_error, "unexplained_share": unexplained}
    design = layout.note
    seen = max(seed.occupied(floor) for seed in y)
    if seen <= k and seen < 1 << layout.bin_bits:
        unresolved = sum(seed.occupied(floor) for seed in left)
        message = (
            f"{design} {unresolved:,} of {layout.groups << layout.bin_bits:,} bins are unresolved: the "
            f"function has more than {k:,} terms, or terms that these hashes do not separate. Raise "
            "sparsity, or use variant 'randomised' or method 'auto'."
        )
        return Outcome(x, "stalled", message, "incomplete", details=details)
    if unexplained > _MOST_UNEXPLAINED:
        message = (
            f"{design} Sparsity {k:,} looks too small: the terms found leave about {unexplained:.0%} of the "
            f"variance, so the function has many more terms, or is noisy. Raise sparsity, or use method 'auto'."
        )
        return Outcome(x, "stalled", message, "incomplete", details=details)
    message = (
        f"{design} The function has more than {k:,} terms, or is noisy: those found leave about "
        f"{100 * unexplained:.2g}% of the variance. Raise sparsity for a closer fit."
    )
    reason: StopReason = "target_reached" if len(x) == k else "noise_floor"
    return Outcome(x, reason, message, details=details)


def _unexplained_share(left: recovery.Seeds, x: Spectrum) -> float:
    """By Parseval, the energy in a column of bins is the mean square of the answers on its coset."""
    varying = x.values[x.locations.any(axis=1)]
    scale = max(np.abs(varying).max(initial=0.0), *(np.abs(seed.group.table).max() for seed in left))
    rest = np.mean([np.square(seed.group.table / scale).sum(axis=0).mean() for seed in left])
    return float(rest / (rest + np.square(varying / scale).sum()))

"""What a recovery that leaves something over tells the user: how much, why, and what to change."""

from __future__ import annotations

import numpy as np

from sparsight.run.session import Outcome
from sparsight.solvers.walsh.condenser.designs import CondenserSize
from sparsight.solvers.walsh.condenser.recovery import Seeds
from sparsight.spectrum.spectra import Spectrum

_MOST_UNEXPLAINED = 0.5
"""The share of the variance beyond which what is left over is no tail."""


def explain(layout: CondenserSize, y: Seeds, x: Spectrum, k: int, floor: float) -> Outcome:
    """The outcome where `x` does not reproduce the answers. A tail is `approximate`; a failure is not."""
    left = [seed.minus(x) for seed in y]
    unexplained = _unexplained_share(left, x)
    # Hashing never increases the l1 norm.
    least_error = max(float(np.abs(seed.group.table).sum(axis=0).max()) for seed in left)
    details = layout.to_details() | {"l1_error_at_least": least_error, "unexplained_share": unexplained}
    seen = max(seed.occupied(floor) for seed in y)
    if seen <= k and seen < 1 << layout.bin_bits:
        unresolved = sum(seed.occupied(floor) for seed in left)
        message = (
            f"{unresolved:,} of {layout.groups << layout.bin_bits:,} bins are unresolved: the function has "
            f"more terms than sparsity {k:,}, or terms that these hashes do not separate. Raise sparsity or "
            "groups, or use method 'auto'."
        )
    elif unexplained > _MOST_UNEXPLAINED:
        message = (
            f"Sparsity {k:,} looks too small: the terms found leave about {unexplained:.0%} of the variance, "
            "so the function has many more, or is noisy. Raise sparsity, or use method 'auto'."
        )
    else:
        message = (
            f"The function has more terms than sparsity {k:,}, or is noisy: those found leave about "
            f"{100 * unexplained:.2g}% of the variance. Raise sparsity for a closer fit."
        )
        return Outcome(
            x, "target_reached" if len(x) == k else "noise_floor", message, note=layout.note, details=details
        )
    return Outcome(x, "stalled", message, "incomplete", note=layout.note, details=details)


def _unexplained_share(left: Seeds, x: Spectrum) -> float:
    """By Parseval, the energy in a column of bins is the mean square of the answers on its coset."""
    varying = x.values[x.locations.any(axis=1)]
    scale = max(np.abs(varying).max(initial=0.0), *(np.abs(seed.group.table).max() for seed in left))
    if scale == 0:
        return 0.0
    rest = np.mean([np.square(seed.group.table / scale).sum(axis=0).mean() for seed in left])
    return float(rest / (rest + np.square(varying / scale).sum()))

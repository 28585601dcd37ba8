"""Sums over the pairs of products of literals that share a variable."""

from __future__ import annotations

import numpy as np

from sparsight.arrays import Bits, Floats, Ints
from sparsight.kernels.compile import kernel


@kernel
def add_overlaps(
    starts: Ints,
    variables: Ints,
    wanted: Bits,
    column_starts: Ints,
    column_owners: Ints,
    column_wanted: Bits,
    norms: Floats,
    halvings: Floats,
    by_overlap: Floats,
    by_variable: Floats,
    variance: Floats,
) -> None:
    """Add up each ordered pair's mass. See `sparsight.analysis.variance` for the mass and for the sums.

    The `column_` arrays hold the pins again, by variable. `halvings[j]` is `2^(-j/2)`. The first axis of each
    output has the sum, and then the sum of the magnitudes. Overlaps beyond `by_overlap` are left out of it.
    """
    agree, differ = np.zeros(len(norms), dtype=np.int64), np.zeros(len(norms), dtype=np.int64)
    masses, met = np.zeros(len(norms)), np.zeros(len(norms), dtype=np.int64)
    for g in range(len(norms)):
        count = 0
        for pin in range(starts[g], starts[g + 1]):
            for at in range(column_starts[variables[pin]], column_starts[variables[pin] + 1]):
                h = column_owners[at]
                if agree[h] + differ[h] == 0:
                    met[count] = h
                    count += 1
                agree[h] += column_wanted[at] == wanted[pin]
                differ[h] += column_wanted[at] != wanted[pin]
        for h in met[:count]:
            shared = agree[h] + differ[h]
            apart = starts[g + 1] - starts[g] + starts[h + 1] - starts[h] - 2 * shared
            masses[h] = mass = norms[g] * norms[h] * halvings[apart]
            covariance = mass * ((differ[h] == 0) - halvings[2 * shared])
            variance[0] += covariance
            variance[1] += abs(covariance)
            if shared < by_overlap.shape[1]:
                by_overlap[0, differ[h], agree[h]] += mass
                by_overlap[1, differ[h], agree[h]] += abs(mass)
        for pin in range(starts[g], starts[g + 1]):
            for at in range(column_starts[variables[pin]], column_starts[variables[pin] + 1]):
                h = column_owners[at]
                if differ[h] == (column_wanted[at] != wanted[pin]):
                    by_variable[0, variables[pin]] += masses[h] * (0.5 - differ[h])
                    by_variable[1, variables[pin]] += abs(masses[h]) / 2
        for h in met[:count]:
            agree[h] = differ[h] = 0

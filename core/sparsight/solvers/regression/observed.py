"""From what a run has paid for to a design: each point once, with the mean of its answers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sparsight.algebra import gf2
from sparsight.arrays import Flags
from sparsight.numerics.least_squares import squared_norm
from sparsight.solvers.regression.design import LARGEST_TABLE, LinearSystem, Sample, merged
from sparsight.solvers.regression.term_sets import Letters
from sparsight.space.domain import Cube
from sparsight.space.merging import KeyTable
from sparsight.space.patterns import Points, select

_FEWEST_REPEATS = 16
"""Fewer would give too rough a measure of the noise. A higher limit leaves it unknown more often."""
_FEWEST_TO_CUT = 32
"""Variables. On fewer, distances take so few values that the gap would waste too many of the points."""
_MOST_LISTED = (1 << 17, 1 << 19)
"""On a grid and on the cube."""


@dataclass(frozen=True, eq=False)
class Observed:
    design: LinearSystem
    noise: float | None
    """The standard deviation among the answers to one point. None if too few points were repeated."""


def mean_answers(samples: Sequence[Sample]) -> tuple[list[Sample], float | None]:
    """Each point once, with the mean of its answers; and `Observed.noise`."""
    values = np.concatenate([answers for _, answers in samples])
    slots, first = KeyTable().add(np.concatenate([pattern.keys() for pattern, _ in samples]))
    means = values[first]
    offsets = np.zeros_like(means)
    np.add.at(offsets, slots, values - means[slots])
    means += offsets / np.bincount(slots)
    repeats = len(values) - len(means)
    noise = None
    if repeats >= _FEWEST_REPEATS:
        spread = values - means[slots]
        scale = float(np.abs(spread).max()) or 1.0
        noise = scale * float(np.sqrt(squared_norm(spread / scale) / repeats))

    distinct: list[Sample] = []
    at = taken = 0
    for pattern, _ in samples:
        for part in select(pattern, first[at : at + pattern.size]):
            distinct.append((part, means[taken : taken + part.size]))
            taken += part.size
        at += pattern.size
    return distinct, noise


def observe(letters: Letters, samples: Sequence[Sample]) -> Observed:
    """Merge repeats. Outside large cosets one fit takes only so many points, and the latest are kept."""
    distinct, noise = mean_answers(samples)
    domain = letters.domain
    limit = domain.size if domain.size <= LARGEST_TABLE else _MOST_LISTED[isinstance(domain, Cube)]
    if sum(pattern.size for pattern, _ in distinct) > limit:
        distinct = [
            (Points(domain, pattern.listed[-limit:]), answers[-limit:])
            if isinstance(pattern, Points)
            else (pattern, answers)
            for pattern, answers in merged(distinct)
        ]
    return Observed(LinearSystem(letters, distinct), noise)


def split(design: LinearSystem, rng: np.random.Generator, *, twins: bool) -> tuple[Flags, Flags]:
    """Which points of a whole design to fit, and which to hold out.

    With `twins`, points may come in close clusters, such as one coset at unit shifts, and a held-out point
    must not have a twin among the fitted ones. So the cube is cut in two, with a gap between the parts.
    """
    domain, count = design.letters.domain, len(design)
    share = 0.25 if count < 20_000 else 0.1
    if twins and isinstance(domain, Cube) and domain.n >= _FEWEST_TO_CUT:
        pole = domain.random_rows(rng, 1)
        parts = (part for pattern in design.patterns for part in pattern.split(1 << 14))
        distances = np.concatenate([gf2.weights(part.rows() ^ pole) for part in parts])
        edge = np.quantile(distances, 1 - share)
        seen, unseen = distances < edge - 2, distances >= edge
        if seen.mean() > 0.4:
            return seen, unseen
    unseen = rng.permutation(count) < share * count
    return ~unseen, unseen

"""From what a run has paid for to a design: each point once, with the mean of its answers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sparsight.arrays import Flags
from sparsight.domain import Cube, Domain
from sparsight.kernels.bits import scramble
from sparsight.patterns import Points, select
from sparsight.regression.design import LARGEST_TABLE, Design, Sample, merged
from sparsight.regression.ridge import squared_norm
from sparsight.regression.terms import Letters
from sparsight.run.answers import KeyTable

_FEWEST_REPEATS = 8
_MARKED_VARIABLES = 24


@dataclass(frozen=True, eq=False)
class Observed:
    design: Design
    noise: float | None
    """The standard deviation among the answers to one point. None if too few points were repeated."""


def most_points(domain: Domain) -> int:
    """The most points, outside large cosets, that one fit takes."""
    if domain.size <= LARGEST_TABLE:
        return domain.size
    return 1 << (18 if isinstance(domain, Cube) else 17)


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
    """Merge repeats. Of more listed points than `most_points`, the latest are kept."""
    distinct, noise = mean_answers(samples)
    limit = most_points(letters.domain)
    capped = [
        (Points(pattern.domain, pattern.listed[-limit:]), answers[-limit:])
        if isinstance(pattern, Points)
        else (pattern, answers)
        for pattern, answers in merged(distinct)
    ]
    return Observed(Design(letters, capped), noise)


def held_out(design: Design, share: float, rng: np.random.Generator) -> Flags:
    """About `share` of the points of a whole design.

    Points of the cube are drawn by a few of their variables, so that near twins, such as one coset at
    unit shifts, fall on the same side.
    """
    domain = design.letters.domain
    if isinstance(domain, Cube) and domain.n > _MARKED_VARIABLES:
        marked = np.zeros((1, domain.n), dtype=np.uint8)
        marked[0, rng.choice(domain.n, _MARKED_VARIABLES, replace=False)] = 1
        mask, salt = domain.to_rows(marked), np.uint64(rng.integers(1 << 62))
        parts = (part.rows() & mask for pattern in design.patterns for part in pattern.split(1 << 14))
        flags = np.concatenate([scramble(domain.keys(rows) ^ salt) for rows in parts]) < share * 2.0**64
        if share / 2 < flags.mean() < (1 + share) / 2:
            return flags
    return rng.permutation(len(design)) < share * len(design)

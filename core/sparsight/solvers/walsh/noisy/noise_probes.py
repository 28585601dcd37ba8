"""Pairs of points that tell fresh noise from fixed, and terms of low degree from both."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sparsight.algebra import gf2
from sparsight.arrays import Floats, Words
from sparsight.methods.spright import REPEATS
from sparsight.run.answers import Repeat
from sparsight.run.session import Asking, Query, Session
from sparsight.solvers.walsh.noisy.final_fit import Sample
from sparsight.space.domain import Cube
from sparsight.space.patterns import Pattern, Points, select
from sparsight.spectrum.spectra import Spectrum

_LOWEST_DEGREE = 6
"""That of the widest pairs. A lower one widens them, and may add a distance to pay for."""


@dataclass(frozen=True)
class FreshNoise:
    """The variance of the noise that is drawn afresh for each answer, and how well it is known."""

    variance: float = 0.0
    freedom: int = 0

    @staticmethod
    def between(draws: Sequence[Floats]) -> FreshNoise:
        """From two or more answers at each of some points. A point that ever failed is left out."""
        spread = np.var(np.array(draws) - draws[0], axis=0, ddof=1)
        spread = spread[~np.isnan(spread)]
        if not len(spread):
            return FreshNoise()
        return FreshNoise(float(spread.mean()), (len(draws) - 1) * len(spread))

    def __add__(self, other: FreshNoise) -> FreshNoise:
        """Both measurements as one."""
        freedom = self.freedom + other.freedom
        return FreshNoise(
            (self.variance * self.freedom + other.variance * other.freedom) / max(1, freedom), freedom
        )

    def explains(self, variance: float, *, deviations: float = 3.0) -> bool:
        """Whether it accounts for a floor of this variance, within so many of its own standard errors."""
        return (
            self.variance > 0
            and self.variance * math.exp(deviations * math.sqrt(2 / self.freedom)) > variance
        )


def measure_fresh(session: Session, pattern: Pattern, answers: Floats) -> Asking[FreshNoise]:
    """Ask again the first few points of a pattern that has these answers, if the budget allows."""
    spare = session.remaining if session.unasked else session.budget - session.queries
    if spare < min(REPEATS, pattern.size) // 2:
        return FreshNoise()
    points = next(pattern.split(min(REPEATS, spare)))
    (again,) = yield from ask_again(session, points, answers[: points.size], [1])
    return FreshNoise.between([answers[: points.size], again])


def ask_again(session: Session, pattern: Pattern, answers: Floats, draws: Sequence[int]) -> Asking[Floats]:
    """These draws of a pattern, one a row. A point that has failed is not asked, and stays NaN."""
    good = ~np.isnan(answers)
    again = np.full((len(draws), len(answers)), np.nan)
    if parts := list(select(pattern, good)):
        values = yield from session.ask(*(Repeat(part, draw) for draw in draws for part in parts))
        again[:, good] = np.concatenate(values).reshape(len(draws), -1)
    return again


def saving(n: int, degree: int) -> float:
    """How many times shorter than `n` bits the syndrome of a term of this degree is."""
    return n / (degree * n.bit_length())


class PairProbe:
    """Uniform points, some asked twice, and neighbours of them at a few distances.

    Flipping each bit with probability `p` keeps `(1 - 2p)^d` of a term of degree `d`, and none of the noise.
    """

    def __init__(self, domain: Cube, count: int, repeats: int, rng: np.random.Generator) -> None:
        self.n = n = domain.n
        self.degrees = [_LOWEST_DEGREE]
        """For each distance, the degree whose terms are still correlated across it."""
        while saving(n, 4 * self.degrees[-1]) > 2:
            self.degrees.append(4 * self.degrees[-1])
        self.centres = Points(domain, domain.random_rows(rng, count))
        self._repeated = Repeat(Points(domain, self.centres.rows()[:repeats]), 1)
        self.neighbours = [
            Points(domain, self.centres.rows() ^ _flips(count, n, max(1, round(0.3 * n / d)), rng))
            for d in self.degrees
        ]

    def queries(self) -> list[Query]:
        return [self.centres, self._repeated, *self.neighbours]

    def read(self, answers: list[Floats]) -> PairReading:
        return PairReading(
            self, answers[0], answers[2:], FreshNoise.between([answers[0][: len(answers[1])], answers[1]])
        )


@dataclass(frozen=True, eq=False)
class PairReading:
    """A probe with its answers."""

    probe: PairProbe
    at_centres: Floats
    at_neighbours: list[Floats]
    fresh: FreshNoise

    @property
    def samples(self) -> list[Sample]:
        probe = self.probe
        return [(probe.centres, self.at_centres), *zip(probe.neighbours, self.at_neighbours, strict=True)]

    def smooth(self, spectrum: Spectrum) -> bool:
        """Whether what the spectrum leaves is correlated between neighbours, as no noise is."""
        return max(self._correlations(spectrum)) > 4 * self._error

    def degree(self, spectrum: Spectrum, share: float) -> int | None:
        """A guess of the largest degree, if low. `share` of what the spectrum leaves is not noise."""
        n = self.probe.n
        for degree, correlation in zip(self.probe.degrees, self._correlations(spectrum), strict=True):
            # Guessing low wastes one short group, and guessing high makes every group long.
            likely = correlation > 2.5 * self._error
            possible = correlation + 2.5 * self._error > 0.6 * share
            if likely or (possible and saving(n, degree) > 2.5):
                return degree
        return None

    @property
    def _error(self) -> float:
        return 1 / math.sqrt(max(1, int(np.count_nonzero(~np.isnan(self.at_centres)))))

    def _correlations(self, spectrum: Spectrum) -> list[float]:
        centre = _standardised(self.at_centres - spectrum.on_pattern(self.probe.centres))
        return [
            float(centre @ _standardised(answers - spectrum.on_pattern(points)))
            for points, answers in zip(self.probe.neighbours, self.at_neighbours, strict=True)
        ]


def _standardised(values: Floats) -> Floats:
    good = ~np.isnan(values)
    centred = np.where(good, values - values[good].sum() / max(1, good.sum()), 0.0)
    return centred / (np.linalg.norm(centred) or 1.0)


def _flips(count: int, n: int, weight: int, rng: np.random.Generator) -> Words:
    bits = np.zeros((count, n), dtype=np.uint8)
    for row in bits:
        row[rng.choice(n, weight, replace=False)] = 1
    return gf2.pack(bits)

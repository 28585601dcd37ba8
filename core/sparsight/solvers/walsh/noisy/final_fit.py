"""The final fit: least squares over every distinct point, with standard errors."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from sparsight.algebra import gf2
from sparsight.arrays import Array, Floats, Words
from sparsight.kernels import hadamard
from sparsight.kernels.pursuit import gather
from sparsight.numerics.least_squares import least_squares
from sparsight.run.session import Session
from sparsight.solvers.walsh.noisy import lit_bins
from sparsight.space.domain import Cube
from sparsight.space.merging import KeyTable
from sparsight.space.patterns import Cosets, Pattern
from sparsight.spectrum.spectra import WalshSpectrum

Sample = tuple[Pattern, Array]


def every_answer(session: Session) -> list[Sample]:
    """The run's answers in whole patterns, which are quick to fit. Failed points are NaN."""
    return [(query.pattern, session.answers.values[slots]) for query, slots in session.answers.covers]


class JointFit:
    """Answers to fit, each point counted once, so that fixed noise is not taken for independent evidence.

    Failed points, whose answer is NaN, are left out.
    """

    def __init__(self, domain: Cube, samples: Sequence[Sample], *, rough: bool = False) -> None:
        """A `rough` fit stops once a step would gain less than the variance of one answer."""
        self._domain, self._rough = domain, rough
        self._patterns = [_as_cosets(domain, pattern) for pattern, _ in samples]
        answers = np.concatenate([answers for _, answers in samples])
        self._first = ~np.isnan(answers)
        self._answers = np.where(self._first, answers, 0.0)
        keys = np.concatenate([pattern.keys() for pattern in self._patterns])
        self._first[self._first] = KeyTable().add(keys[self._first])[1]
        self.points = int(self._first.sum())

    def solve(
        self, masks: Words, values: Floats, level: float | None, least: float
    ) -> tuple[WalshSpectrum, float]:
        """Refit from `values`, drop the terms that noise explains, and give the noise level too.

        The level is measured unless given, and never below `least`. On random cosets the terms are all but
        orthogonal, so they share the standard error of a random design.
        """
        while True:
            correction, left = self._correction(masks, self._residual(masks, values))
            values = values + correction
            freedom = max(1, self.points - len(masks))
            measured = left / math.sqrt(freedom)
            noise = max(measured if level is None else level, least)
            errors = np.full(len(masks), noise / math.sqrt(freedom))
            limits = errors * lit_bins.thresholds(gf2.weights(masks), self._domain.n)
            kept = np.abs(values) > np.maximum(limits, least)
            if kept.all():
                return WalshSpectrum(self._domain, masks, values, errors), noise
            masks, values = masks[kept], values[kept]

    def correlations(self, masks: Words, values: Floats, others: Words) -> Floats:
        """The value that each of the `others` would take alone, on what these terms leave."""
        return self._correlate(others, self._residual(masks, values)) / max(1, self.points)

    def _residual(self, masks: Words, values: Floats) -> Floats:
        return (self._answers - self._evaluate(masks, values)) * self._first

    def _evaluate(self, masks: Words, values: Floats) -> Floats:
        spectrum = WalshSpectrum(self._domain, masks, values)
        return np.concatenate([spectrum.on_pattern(pattern) for pattern in self._patterns])

    def _correlate(self, masks: Words, residual: Floats) -> Floats:
        sums, start = np.zeros(len(masks)), 0
        by_word, scratch = masks.T.copy(), np.empty(len(masks), dtype=np.uint64)
        for pattern in self._patterns:
            part, start = residual[start : start + pattern.size], start + pattern.size
            if len(pattern.basis):
                table = part.reshape(len(pattern.offsets), -1).T.copy()
                hadamard.transform(table)
                gather(table, pattern.basis, pattern.offsets, masks, sums)
            else:
                # A sign is the same with the term and the point swapped.
                hadamard.evaluate_terms(by_word, pattern.offsets, part, sums, scratch)
        return sums

    def _correction(self, masks: Words, residual: Floats) -> tuple[Floats, float]:
        """The least-squares fit of the residual, by conjugate gradients, and the norm of what it leaves."""
        scale = float(np.abs(residual).max()) or 1.0
        slack = 1.0 if self._rough else 1e-10 * self.points
        fit = least_squares(
            lambda values: self._evaluate(masks, values) * self._first,
            partial(self._correlate, masks),
            residual / scale,
            np.zeros(len(masks)),
            steps=50,
            enough=lambda at: at.promise < slack * at.energy or at.energy < 1e-24,
        )
        return scale * fit.values, scale * float(np.linalg.norm(fit.residual))


def _as_cosets(domain: Cube, pattern: Pattern) -> Cosets:
    if isinstance(pattern, Cosets):
        return pattern
    return Cosets(domain, np.zeros((0, domain.row_width), dtype=np.uint64), pattern.rows())

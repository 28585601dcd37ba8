"""A run's answers as the model takes them: one row for each coalition, with repeats averaged."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sparsight.algebra import gf2
from sparsight.arrays import Array, Floats, Ints, Words
from sparsight.run.session import Session
from sparsight.run.validation import tolerance
from sparsight.solvers.shapley.coalition_design import size_shares
from sparsight.space.domain import Cube
from sparsight.space.patterns import corners

_FAINT = 1e-6
"""Repeats that differ by less than this share of the answers' range show an order of summation, not noise."""


@dataclass(frozen=True, eq=False)
class Observations:
    domain: Cube
    rows: Words
    means: Floats
    counts: Ints
    noise: float
    """The deviation of repeated answers, or 0."""

    @classmethod
    def of(cls, session: Session, domain: Cube) -> Observations:
        """All finite answers, in order of arrival."""
        samples = session.samples()
        rows = np.concatenate([corners(domain).rows()[:0], *(pattern.rows() for pattern, _ in samples)])
        answers = np.concatenate([np.zeros(0), *(values for _, values in samples)])
        rows, answers = rows[np.isfinite(answers)], answers[np.isfinite(answers)]
        _, first, which = np.unique(domain.keys(rows), return_index=True, return_inverse=True)
        counts, offsets = np.bincount(which), answers - answers[first][which]
        shifts = np.bincount(which, offsets) / counts
        scatter, noise = np.abs(offsets - shifts[which]), 0.0
        if len(answers) and (widest := scatter.max()) > max(tolerance(session), _FAINT * np.ptp(answers)):
            noise = widest * np.sqrt(((scatter / widest) ** 2).sum() / (len(answers) - len(first)))
        order = np.argsort(first)
        return cls(domain, rows[first[order]], (answers[first] + shifts)[order], counts[order], float(noise))

    @property
    def x(self) -> Floats:
        return gf2.unpack(self.rows, self.domain.n).astype(np.float64)

    def take(self, which: Array) -> Observations:
        return Observations(self.domain, self.rows[which], self.means[which], self.counts[which], self.noise)

    def at_corners(self) -> tuple[Floats, Ints]:
        """The mean answers at the two corners, NaN where there is none, and their counts."""
        sizes = gf2.weights(self.rows)
        places = [np.append(np.flatnonzero(sizes == size), -1)[0] for size in (0, self.domain.n)]
        return np.append(self.means, np.nan)[places], np.append(self.counts, 1)[places]

    def thinned(self, count: int, preferred: Words) -> Observations:
        """At most `count`: those with a `preferred` key, then others, with sizes as in a design."""
        if len(self.rows) <= count:
            return self
        sizes = gf2.weights(self.rows)
        places = times_before(sizes) / size_shares(self.domain.n).clip(1e-9)[sizes]
        places[np.isin(self.domain.keys(self.rows), preferred)] = -1
        return self.take(np.sort(np.argsort(places, kind="stable")[:count]))


def times_before(keys: Array) -> Ints:
    """How often each key has come earlier."""
    order = np.argsort(keys, kind="stable")
    counts = np.empty(len(keys), dtype=np.int64)
    counts[order] = np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])
    return counts

"""The sieve: where the likely terms can be listed, find them without any locating rows.

A group with one random shift adds each term, with a known sign, to one known bin. So the groups are a
linear system `rows = A @ values` with a column for every possible term, and `values` is sparse. A
candidate's *score* is its column's product with the misfit. That is its value if it is a true term, plus
noise from the terms that share its bins. The sieve holds a trial support, and repeats:

1. fit the support's values by least squares;
2. score the candidates on the misfit;
3. keep the terms, old or new, that stand out of the noise (see `candidates`).

Each term found lowers the noise for the rest, so the misfit either collapses to rounding or stays level.
If it stays level, more groups are bought. On the benchmark's files it collapses at 3 to 8 rows a term.
"""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from sparsight.arrays import Flags, Floats, Words
from sparsight.run.session import Asking
from sparsight.solvers.walsh.degree_probe import Profile
from sparsight.solvers.walsh.exact.candidates import Candidates
from sparsight.solvers.walsh.exact.group_system import Columns
from sparsight.solvers.walsh.exact.residual import Residual
from sparsight.solvers.walsh.exact.settling import settle
from sparsight.space.merging import merge_terms
from sparsight.spectrum.gated import with_gates
from sparsight.spectrum.spectra import WalshSpectrum

_FIRST_ROWS_PER_TERM = 3.0
"""The fewest that any of the benchmark's files needs. Starting lower only adds rounds."""
_LARGE_GRAPH = 2000
"""From this many nodes on a pass takes so long that the first purchase aims at the collapse itself."""
_GROWTH = 0.16
"""The rows added in a round, as a share. Half of it is overshoot on average; less takes more rounds."""
_FEWEST_ROWS = 32
"""A smaller purchase is not worth its round."""
_FEWEST_GROUPS = 5
"""No group has more than a fifth of the rows, so that two terms seldom share most of their bins."""
_MOST_ROWS_PER_TERM = 24.0
_SPARE_ROWS = 256
"""The sieve gives up beyond these: three times what the hardest file needs, and room for a poor count."""
_NEARLY_DONE = 0.02
"""A share of the variance so small that, if it lingers, the candidates lack a few terms and no more."""

_MOST_PASSES = 40
_PATIENCE = 3
"""A sift ends after so many passes, or so many that lower the error by less than a twentieth. Ending
too early buys rows that were not needed, and ending late costs only time."""
_HELD_OUT = 0.04
"""The share of the rows that measures the error. They are lost to the fit, and fewer measure it worse."""
_ROWS_PER_NEWCOMER = 12
"""A pass admits one term for so many rows. More at once let false terms fit the noise."""
_FULLEST = 0.6
"""The most terms a row. Least squares amplifies noise by `1 / (1 - this)`."""


class Sieve:
    """Holds a trial support with values, on top of the known terms, until it explains the bins."""

    def __init__(self, residual: Residual, profile: Profile) -> None:
        self._residual = residual
        self._profile = profile
        self._masks: Words = np.zeros((1, residual.domain.row_width), dtype=np.uint64)
        self._values: Floats = np.zeros(1)
        self._rows_when_nearly_done = 0
        self.unexplained: list[float] = []
        """For each round, the share of the variance that the fit before it left in its newest group."""

    def spectrum(self) -> WalshSpectrum:
        """The known terms and the trial ones."""
        residual = self._residual
        masks = np.concatenate([residual.masks, self._masks])
        values = np.concatenate([residual.values, self._values])
        terms = merge_terms(residual.domain, masks, values, residual.rounding)
        return with_gates(WalshSpectrum(residual.domain, *terms), residual.gates)

    def step(self, terms: float) -> Asking[None]:
        """Buy groups of one shift for a function of about this many terms, and sift."""
        residual, rows = self._residual, self._rows()
        # The rounds that are left must be able to triple the rows.
        growth = max(_GROWTH, 3 ** (1 / max(1, residual.session.rounds_left - 2)) - 1)
        wanted = min(max(self._first_rows(terms) - rows, growth * rows), residual.session.remaining)
        wanted = max(wanted, _FEWEST_ROWS)
        bins = 2 ** int(math.log2(min(wanted, (rows + wanted) / _FEWEST_GROUPS)))
        fresh = [residual.new_group(bins) for _ in range(int(wanted / bins))]
        yield from residual.buy([(group, residual.random_shifts(1)) for group in fresh])
        residual.thin += fresh
        unseen = fresh[-1].copy()
        unseen.subtract(self._masks, self._values)
        self.unexplained.append(residual.energy(unseen))
        self.sift()

    def sift(self) -> None:
        """Fit, score and choose, until the bins are explained or the error stops falling."""
        residual = self._residual
        columns = Columns(residual)
        candidates = Candidates(columns, self._profile.degree or 4, self._profile.even, residual.session.rng)
        # Known terms are in the support too, with corrections for values, since their neighbours are likely.
        masks = np.concatenate([residual.masks, self._masks])
        values = np.concatenate([np.zeros(len(residual.values)), self._values / columns.unit])
        masks, values = merge_terms(residual.domain, masks, values, -1.0)
        known = np.pad(residual.values / columns.unit, (0, len(values) - len(residual.values)))
        fitted = residual.session.rng.permutation(columns.rows) >= _HELD_OUT * columns.rows + 8
        codes, errors = columns.codes(masks), []
        while True:
            values, misfit = columns.fit(
                columns.matrix(codes), values, steps=150, gain=1e-3, keep=partial(np.multiply, fitted)
            )
            errors.append(_standard_error(misfit, fitted, len(values) + len(columns.holes)))
            if columns.explains(misfit) or _has_levelled(errors):
                break
            room = min(columns.rows // _ROWS_PER_NEWCOMER + 4, int(_FULLEST * columns.rows) - len(values))
            strengths = np.abs(values + known) / errors[-1]
            choice = candidates.choose(
                masks, codes, strengths, misfit * fitted, max(1, room), wide=len(errors) == 1
            )
            stay = choice.stay | (known != 0) | ~masks.any(axis=1)
            masks = np.concatenate([masks[stay], choice.masks])
            codes = np.concatenate([codes[stay], columns.codes(choice.masks)])
            values, known = (np.pad(each[stay], (0, len(choice.masks))) for each in (values, known))
            residual.session.report(terms=len(values))
        self._masks, self._values = masks, values * columns.unit
        if columns.explains(misfit):
            self.settle()

    def settle(self) -> None:
        """Make known the trial terms that the answers confirm to rounding."""
        residual = self._residual
        columns = Columns(residual)
        start = self._values / columns.unit
        values, confirmed = settle(columns, columns.codes(self._masks), start, residual.session.rng)
        values = values * columns.unit
        residual.add(self._masks[confirmed], values[confirmed])
        values[confirmed] = 0.0
        trial = (np.abs(values) > residual.rounding) | ~self._masks.any(axis=1)
        self._masks, self._values = self._masks[trial], values[trial]

    def forget(self) -> None:
        """Drop the trial terms that have since been made known in another way."""
        known = self._residual.domain.keys(self._residual.masks)
        trial = ~np.isin(self._residual.domain.keys(self._masks), known)
        self._masks, self._values = self._masks[trial], self._values[trial]

    def promising(self, terms: float, most_rows: float) -> bool:
        """Whether more groups are likely to pay.

        With equal values the misfit stays level until about `2 ln(candidates / terms)` rows a term, where
        the first scores stand out. A quarter beyond that, four rounds must lower it by a fifth.
        """
        rows, history = self._rows(), self.unexplained
        candidates = self._residual.domain.n ** min(self._profile.degree or 2, 3)
        overdue = rows > 2.5 * math.log(max(candidates / terms, 20)) * terms
        level = len(history) > 4 and history[-1] > 0.8 * history[-5]
        return rows < min(_MOST_ROWS_PER_TERM * terms, most_rows) + _SPARE_ROWS and not (overdue and level)

    def nearly_done(self) -> bool:
        """True, once for each doubling of the rows, while a small misfit has lingered for three rounds."""
        lingers = len(self.unexplained) > 2 and max(self.unexplained[-3:]) < _NEARLY_DONE
        if not lingers or self._rows() < 2 * self._rows_when_nearly_done:
            return False
        self._rows_when_nearly_done = self._rows()
        return True

    def _rows(self) -> int:
        return sum(group.table.size for group in self._residual.thin)

    def _first_rows(self, terms: float) -> float:
        n, degree = self._residual.domain.n, self._profile.degree
        if degree is not None and degree <= 2 and n > _LARGE_GRAPH:
            return terms * max(_FIRST_ROWS_PER_TERM, 1.1 * math.log(n * n / terms))
        return terms * _FIRST_ROWS_PER_TERM


def _standard_error(misfit: Floats, fitted: Flags, unknowns: int) -> float:
    """That of one value. Terms were chosen for their fit, so the rows held out often show a larger one."""
    inside = math.sqrt(misfit[fitted] @ misfit[fitted]) / max(1, fitted.sum() - unknowns)
    return max(inside, math.sqrt(np.mean(misfit[~fitted] ** 2) / max(1, fitted.sum())))


def _has_levelled(errors: list[float]) -> bool:
    recent, earlier = errors[-_PATIENCE:], errors[:-_PATIENCE]
    return len(errors) == _MOST_PASSES or (bool(earlier) and min(recent) > 0.95 * min(earlier))

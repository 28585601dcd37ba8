"""The strategy for terms that can be listed: thin groups are a count sketch, and need no shifts."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from sparsight.arrays import Floats, Words
from sparsight.run.session import Asking
from sparsight.solvers.walsh.degree_probe import Profile
from sparsight.solvers.walsh.exact.candidates import Candidates
from sparsight.solvers.walsh.exact.group_system import Columns
from sparsight.solvers.walsh.exact.residual import Residual
from sparsight.solvers.walsh.exact.settling import settle
from sparsight.space.merging import merge_terms
from sparsight.spectrum.spectra import WalshSpectrum

_FIRST_ROWS_PER_TERM = 3.0
_MOST_ROWS_PER_TERM = 24.0
_LARGE_GRAPH = 2000
_GROWTH = 0.16
_MOST_PASSES = 40
_PATIENCE = 3
_HELD_OUT = 0.04
_FULLEST = 0.6
"""The support never has more terms than this share of the rows."""


class Sieve:
    """Holds a trial support with values, on top of the known terms, until it explains the bins."""

    def __init__(self, residual: Residual, profile: Profile) -> None:
        self._residual = residual
        self._profile = profile
        self._masks: Words = np.zeros((1, residual.domain.row_width), dtype=np.uint64)
        self._values: Floats = np.zeros(1)
        self._rows_when_nearly_done = 0
        self.unexplained: list[float] = []
        """For each round, the mean square that the fit before it left in its newest group."""

    def spectrum(self) -> WalshSpectrum:
        """The known terms and the trial ones."""
        residual = self._residual
        masks = np.concatenate([residual.masks, self._masks])
        values = np.concatenate([residual.values, self._values])
        return WalshSpectrum(residual.domain, *merge_terms(residual.domain, masks, values, residual.rounding))

    def forget(self) -> None:
        """Drop the trial terms that another strategy has since made known."""
        known = self._residual.domain.keys(self._residual.masks)
        trial = ~np.isin(self._residual.domain.keys(self._masks), known)
        self._masks, self._values = self._masks[trial], self._values[trial]

    def promising(self, terms: float, most_rows: float) -> bool:
        """Whether more thin groups are likely to pay. It is not so once the misfit has stopped falling."""
        rows, history = self._rows(), self.unexplained
        # With equal values the misfit stays level, then collapses
        # at about 2 ln(candidates / terms) rows a term.
        needed = 2.5 * math.log(max(self._residual.domain.n ** min(self._profile.degree or 2, 3) / terms, 20))
        stuck = len(history) > 4 and history[-1] > 0.8 * history[-5] and rows > needed * terms
        return rows < min(_MOST_ROWS_PER_TERM * terms, most_rows) + 256 and not stuck

    def nearly_done(self) -> bool:
        """True, once for each doubling of the rows, while a small misfit lingers as that of needles does."""
        lingers = len(self.unexplained) > 2 and max(self.unexplained[-3:]) < 0.02
        if not lingers or self._rows() < 2 * self._rows_when_nearly_done:
            return False
        self._rows_when_nearly_done = self._rows()
        return True

    def _rows(self) -> int:
        return sum(group.table.size for group in self._residual.thin)

    def _first_rows(self, terms: float) -> float:
        """In a large graph, few pairs among many take more rows, and each try takes long."""
        n, degree = self._residual.domain.n, self._profile.degree
        if degree is not None and degree <= 2 and n > _LARGE_GRAPH:
            return terms * max(_FIRST_ROWS_PER_TERM, 1.1 * math.log(n * n / terms))
        return terms * _FIRST_ROWS_PER_TERM

    def step(self, terms: float) -> Asking[None]:
        """Buy thin groups for a function of about this many terms, and sift."""
        residual, rows = self._residual, self._rows()
        growth = max(_GROWTH, 3 ** (1 / max(1, residual.session.rounds_left - 2)) - 1)
        wanted = max(self._first_rows(terms) - rows, growth * rows, 32)
        wanted = min(wanted, max(residual.session.remaining, 32))
        bins = 2 ** int(math.log2(min(wanted, (rows + wanted) / 5)))
        fresh = [residual.new_group(bins) for _ in range(int(wanted / bins))]
        yield from residual.buy([(group, residual.random_shifts(1)) for group in fresh])
        residual.thin += fresh
        trial = fresh[-1].copy()
        trial.subtract(self._masks, self._values)
        self.unexplained.append(residual.energy(trial))
        self.sift()

    def sift(self) -> None:
        """Score, grow, solve and prune, until the bins are explained or the misfit stops falling."""
        residual = self._residual
        columns = Columns(residual)
        candidates = Candidates(columns, self._profile.degree or 4, self._profile.even, residual.session.rng)
        masks = np.concatenate([residual.masks, self._masks])
        values = np.concatenate([np.zeros(len(residual.values)), self._values / columns.unit])
        masks, values = merge_terms(residual.domain, masks, values, -1.0)
        known = np.zeros(len(values))
        known[: len(residual.values)] = residual.values / columns.unit
        # Choosing terms by their fit makes the misfit look too small. Rows kept out of it tell the truth.
        rows = residual.session.rng.permutation(columns.rows) >= _HELD_OUT * columns.rows + 8
        codes, errors = columns.codes(masks), []
        for turn in range(_MOST_PASSES):
            values, misfit = columns.fit(
                columns.matrix(codes), values, steps=150, gain=1e-3, keep=partial(np.multiply, rows)
            )
            if columns.explains(misfit):
                break
            spare = max(1, rows.sum() - len(values))
            inside = math.sqrt(misfit[rows] @ misfit[rows]) / spare
            errors.append(max(inside, math.sqrt(np.mean(misfit[~rows] ** 2) / rows.sum())))
            if (
                turn >= _PATIENCE and min(errors[-_PATIENCE:]) > 0.95 * min(errors[:-_PATIENCE])
            ) or turn == _MOST_PASSES - 1:
                break
            most = min(columns.rows // 12 + 4, int(_FULLEST * columns.rows) - len(values))
            strengths = np.abs(values + known) / errors[-1]
            misfit = misfit * rows
            choice = candidates.choose(masks, codes, strengths, misfit, max(1, most), wide=turn == 0)
            stay = choice.stay | (known != 0) | ~masks.any(axis=1)
            zeros = np.zeros(len(choice.masks))
            masks = np.concatenate([masks[stay], choice.masks])
            codes = np.concatenate([codes[stay], columns.codes(choice.masks)])
            values, known = np.concatenate([values[stay], zeros]), np.concatenate([known[stay], zeros])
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

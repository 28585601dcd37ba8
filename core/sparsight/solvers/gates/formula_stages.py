"""The course of learning a formula by derivatives: a pilot, the short products, then the long ones."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sparsight.algebra import gf2
from sparsight.arrays import Floats
from sparsight.numerics.least_squares import least_squares
from sparsight.run.session import Asking, Check, Session
from sparsight.run.validation import find_misses, frugal_run_points, validate
from sparsight.solvers.gates.formula_learner import FIRST_SAMPLES, FormulaLearner
from sparsight.solvers.gates.long_gates import hunt_gates
from sparsight.solvers.gates.product_sum import snapped
from sparsight.space.domain import Cube
from sparsight.spectrum.gated import with_gates
from sparsight.spectrum.spectra import WalshSpectrum

_PILOT_VARIABLES = 12
"""More give a better estimate of the cost, and waste more on a function that is no formula."""
_PILOT_READINGS, _FEWEST_READINGS = 8, 3
"""The easiest few variables tell a formula from other functions, but are not typical of it."""
_QUERIES_PER_SURVEYED = 48
"""A short budget surveys as many variables as it has this many queries for, and reads the easiest of them."""
_MOST_MISSED = 0.25
"""While more of the centres are missed, products are left that more samples find more cheaply than a hunt."""
_MOST_SURVEYED = 1024
"""Samples of each derivative. More show rarer products, at a cost for every variable."""
_MOST_CHECKS = 8
"""Verifications, with a hunt between them. More find more long gates, and delay giving up."""
_PATIENCE = 20_000
"""After so many queries without a new product, or as many as all before them, the rest is no formula."""


@dataclass(frozen=True)
class Pilot:
    """What a few variables have shown."""

    long_share: float
    """The share of their products that have 3 or more literals."""
    queries: float
    """About how many the whole formula takes."""


class FormulaStages:
    def __init__(self, session: Session) -> None:
        assert isinstance(session.domain, Cube)
        self._session, self._domain = session, session.domain
        self._learner = FormulaLearner(session)

    def pilot(self, most: float) -> Asking[Pilot | None]:
        """Read the easiest of a few random variables. None if that fails within `most` queries."""
        session, learner, n = self._session, self._learner, self._domain.n
        end, chosen = session.queries + most, session.rng.permutation(n)[:_PILOT_VARIABLES]
        if not (yield from learner.survey(chosen, FIRST_SAMPLES)):
            return None
        relevant = int(learner.open.sum())
        while relevant - learner.open.sum() < min(relevant, _PILOT_READINGS) and session.queries < end:
            if not (yield from learner.step(most=_PILOT_READINGS / 2)):
                break
        if not learner.found.weights or relevant - learner.open.sum() < min(relevant, _FEWEST_READINGS):
            return None
        long_share = float(np.mean([len(product) > 2 for product in learner.found.weights]))
        return Pilot(long_share, self.queries_left())

    def queries_left(self) -> float:
        """An estimate from the variables surveyed. A product leaves about three derivatives when found."""
        learner, counts = self._learner, self._learner.table.counts
        surveyed = counts > 0
        needs = learner.needs(learner.loads() / 3)
        missing = float((needs - counts).clip(needs / 4)[learner.open].sum())
        typical = needs[learner.open].mean() if learner.open.any() else learner.needs(np.zeros(1))[0]
        return missing + float((~surveyed).sum() * typical)

    def short_products(self) -> Asking[bool]:
        """Go on until the products explain every derivative and most centres. False if that fails."""
        session, learner, samples = self._session, self._learner, FIRST_SAMPLES
        start = session.queries
        if not (yield from self._survey(samples)):
            return False
        session.report(best=self.spectrum)
        last_find = session.queries
        while samples <= _MOST_SURVEYED:
            if learner.open.any():
                known = learner.additions
                if not (yield from learner.step()):
                    return False
                last_find = session.queries if learner.additions > known else last_find
                if session.queries - last_find > max(_PATIENCE, last_find - start):
                    return False
            elif (learner.table.counts < samples).any():
                if not (yield from self._survey(samples)):
                    return False
                last_find = session.queries
            else:
                self._refit()
                errors = self._centre_errors()
                if (np.abs(errors - np.median(errors)) > learner.limit).mean() <= _MOST_MISSED:
                    return True
                samples *= 2
        return False

    def _survey(self, samples: int) -> Asking[bool]:
        lot = np.flatnonzero(self._learner.table.counts < samples)
        return self._learner.survey(lot[: max(1, self._session.remaining // _QUERIES_PER_SURVEYED)], samples)

    def long_gates(self) -> Asking[Check]:
        """Verify, and add what verification shows, until the spectrum is exact or nothing more is found."""
        session, limit = self._session, self._learner.limit
        spectrum, checks = self.spectrum(), 0
        while True:
            count = frugal_run_points(session)
            check, checks = (yield from validate(session, spectrum, count=count)), checks + 1
            if check.exact or checks == _MOST_CHECKS:
                return check
            gates = yield from hunt_gates(session, spectrum, misses=find_misses(session, spectrum, limit))
            if not len(gates):
                return check
            spectrum = with_gates(spectrum, gates)

    def settled(self) -> WalshSpectrum:
        """The spectrum of a run that ends early, without the products that are still in doubt."""
        self._learner.retract_doubtful()
        return self.spectrum()

    def spectrum(self) -> WalshSpectrum:
        """The products found. Where derivatives are left, their means add the terms of degree 1."""
        learner, table, n = self._learner, self._learner.table, self._domain.n
        left = np.flatnonzero(learner.open)
        slopes = np.array([-np.nanmean(table.values[variable]) / 2 for variable in left])
        errors = self._centre_errors() - (1.0 - 2.0 * table.bits[:, left]) @ slopes
        constant = float(np.mean(errors)) if len(left) else snapped(float(np.median(errors)), learner.limit)
        masks = np.concatenate([gf2.from_sets([()], n), gf2.units(left, n)])
        plain = WalshSpectrum(self._domain, masks, np.append(constant, slopes))
        return with_gates(plain, learner.found.with_edges(learner.limit))

    def _centre_errors(self) -> Floats:
        table = self._learner.table
        return table.answers - self._learner.model(table.centres)

    def _refit(self) -> None:
        """Fit the weights to all samples, since errors of rounding add up where many products fire."""
        learner, table = self._learner, self._learner.table
        products, target = list(learner.found.weights), np.concatenate(table.values)
        answered = np.isfinite(target)
        if not products or not target[answered].any():
            return
        firsts, rows, entries = np.cumsum(table.counts) - table.counts, [], []
        for product in products:
            shares = [table.share_of(product, literal) for literal in product]
            rows.append(
                np.concatenate(
                    [firsts[u >> 1] + np.flatnonzero(s) for u, s in zip(product, shares, strict=True)]
                )
            )
            entries.append(np.concatenate([share[share != 0] for share in shares]))
        starts = np.cumsum([0, *map(len, rows)])
        shape = len(products), len(target)
        design = sparse.csr_array((np.concatenate(entries), np.concatenate(rows), starts), shape)[:, answered]
        scale, sizes = learner.limit, np.diff(starts).clip(1)
        corrections = least_squares(
            lambda weights: weights @ design,
            lambda errors: design @ errors,
            target[answered] / scale,
            np.zeros(len(products)),
            steps=100,
            enough=lambda descent: descent.promise < 1e-6 * descent.energy,
            precondition=lambda slope: slope / sizes,
        ).values
        learner.correct(dict(zip(products, (scale * corrections).tolist(), strict=True)))

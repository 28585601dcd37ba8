"""Learning an exactly sparse function: sieve or peel what has been counted, until the answer verifies."""

from __future__ import annotations

import math
from itertools import islice

import numpy as np

from sparsight.arrays import Words
from sparsight.methods.auto import Auto
from sparsight.run.scoring import r_squared_interval
from sparsight.run.session import Asking, Outcome, Solver
from sparsight.run.validation import validate
from sparsight.spectrum import WalshSpectrum
from sparsight.walsh.auto.candidates import MOST_LISTED
from sparsight.walsh.auto.columns import refit
from sparsight.walsh.auto.counting import Counter, terms_left
from sparsight.walsh.auto.peeling import Peeler
from sparsight.walsh.auto.probe import Profile
from sparsight.walsh.auto.residual import OutOfReach, Residual
from sparsight.walsh.auto.sieve import Sieve

_SIEVE_COST = 5.0
"""Queries per term that the sieve typically needs."""
_FIRST_HIGH_DEGREE = 8
_MOST_FRUITLESS = 10
_MOST_CHECKS = 4
_CHECK_POINTS = 224
"""More than a fixed design takes: a run this frugal has seen few points besides."""
_COUNTING_SHARE = 12
"""Where this share of the budget finds no empty bin, the terms are too many for the rest of it."""


def counting_allowance(residual: Residual) -> float:
    """The queries that counting may spend."""
    session = residual.session
    if session.domain.size <= session.budget:
        return session.domain.size / 4
    return session.remaining / _COUNTING_SHARE


class ExactLearner:
    """Chooses between the sieve and the peel. Each leaves what it finds in the residual for the other."""

    def __init__(self, residual: Residual, profile: Profile, options: Auto) -> None:
        self._residual = residual
        self._profile = profile
        self._options = options
        self._sieve = Sieve(residual, profile)
        blind = None if residual.rounds_left < 3 else _FIRST_HIGH_DEGREE
        self._peeler = Peeler(residual, options.max_degree or profile.degree or blind)
        self._share_at_last_check = math.inf

    def best(self) -> WalshSpectrum:
        return self._sieve.spectrum()

    def cost(self, terms: float) -> float:
        """About how many queries this many terms take."""
        return _SIEVE_COST * terms if self._prefers_sieve(terms) else self._peeler.cost(terms)

    def _prefers_sieve(self, terms: float) -> bool:
        profile, n = self._profile, self._residual.domain.n
        if self._residual.rounds_left < 4 or math.comb(n, 2) > MOST_LISTED:
            return False
        odds = (
            1.5
            if profile.low_share >= 0.8
            else 5
            if profile.degree or profile.low_share >= 0.55
            else math.inf
        )
        return self._peeler.cost(terms) > odds * _SIEVE_COST * terms

    def run(self) -> Solver:
        """Raises `OutOfReach` if the budget or the rounds end first."""
        residual, session = self._residual, self._residual.session
        for attempt in range(_MOST_CHECKS):
            early = yield from self._resolve()
            if early is not None:
                return early
            refit(residual)
            spectrum = residual.spectrum()
            if len(spectrum) > (self._options.max_terms or math.inf):
                return Outcome(spectrum, "verified")
            count = max(session.reserve, min(_CHECK_POINTS, session.remaining // 4))
            check = yield from validate(session, spectrum, count=count, rounding=residual.measured_rounding)
            if check.exact:
                return Outcome(spectrum, "verified", check=check)
            point, error = self._worst_point(spectrum)
            if error <= check.tolerance:
                return Outcome(spectrum, "verified", check=check)
            # Many terms, each small enough to pass for rounding, can add up to more than it.
            residual.literal |= error < 16 * check.tolerance
            if attempt == _MOST_CHECKS - 1 or not (yield from self._count_through(point)):
                break
        if session.unasked <= session.budget - session.queries:
            raise OutOfReach
        message = (
            f"The terms explain every bin, yet the function differs from them by {error:.3g} at some points. "
            "It has a part that shows only rarely, such as a very large edge or clause, or errors beyond "
            "rounding; that part has more terms than the budget can find."
        )
        return Outcome(spectrum, "stalled", message, check=check)

    def _resolve(self) -> Asking[Outcome | None]:
        """Empty the bins, unless `target_r2` is reached first."""
        residual, session, sieve = self._residual, self._residual.session, self._sieve
        terms = self._left()
        if not residual.is_empty() and self._prefers_sieve(terms):
            session.report("sieve")
            stake = 0.7 * self._peeler.cost(terms)
            while not residual.is_empty() and sieve.promising(terms, stake):
                yield from sieve.step(terms)
                if early := (yield from self._reached(sieve.unexplained[-1])):
                    return early
            if not residual.is_empty():
                sieve.settle()
        while not residual.groups or not residual.is_empty():
            session.report("peel")
            self._peeler.peel()
            if residual.groups and residual.is_empty():
                break
            if self._peeler.fruitless == _MOST_FRUITLESS:
                raise OutOfReach
            yield from self._peeler.step(self._left())
            sieve.forget()
            if self._peeler.fruitless:
                refit(residual)
            if early := (yield from self._reached(residual.energy(residual.groups[0]))):
                return early
        return None

    def _left(self) -> float:
        """The count of unknown terms. Where there was no round to count in, the hint or what fits."""
        left = terms_left(self._residual)
        if math.isfinite(left):
            return max(1.0, left, 2.0 * max(self._peeler.unresolved(), default=0))
        affordable = 1024 * self._residual.session.remaining / (6 * self._peeler.cost(1024))
        return max(1.0, self._options.sparsity or affordable)

    def _reached(self, unexplained: float) -> Asking[Outcome | None]:
        """Stop early if validation supports `target_r2`. It is tried only where the bins suggest so."""
        residual, target = self._residual, self._options.target_r2
        bar = min(1 - (target or 1), self._share_at_last_check / 2)
        if target is None or unexplained > bar or residual.is_empty() or residual.rounds_left < 1:
            return None
        self._share_at_last_check = unexplained
        session, spectrum = residual.session, self.best()
        spectrum = spectrum.largest(self._options.max_terms or len(spectrum))
        check = yield from validate(session, spectrum, count=min(session.reserve, session.remaining))
        uniform = slice(check.uniform)
        interval = r_squared_interval(check.truth[uniform], check.errors[uniform]) if check.uniform else None
        if interval is None or interval[0] < target:
            return None
        return Outcome(
            spectrum, "target_reached", f"Validation supports the target R² of {target}.", check=check
        )

    def _worst_point(self, spectrum: WalshSpectrum) -> tuple[Words, float]:
        worst, point = -1.0, spectrum.locations[:0]
        for pattern, values in self._residual.session.samples():
            errors = np.abs(values - spectrum.on_pattern(pattern))
            at = int(np.argmax(errors))
            if errors[at] > worst:
                part = next(islice(pattern.split(1), at, None))
                worst, point = float(errors[at]), part.rows()
        return point, worst

    def _count_through(self, point: Words) -> Asking[bool]:
        """Count what the groups missed, on a coset through a point where it shows. False if too many."""
        residual = self._residual
        residual.session.report("count")
        group = residual.new_group(min(64, counting_allowance(residual)))
        try:
            yield from residual.buy([(group, point)])
            residual.thin = [group]
            counter = Counter(residual, group)
            yield from counter.count(counting_allowance(residual), until_floor=residual.domain.size)
        except OutOfReach:
            return False
        self._sieve = Sieve(residual, self._profile)
        return counter.settled and not residual.is_empty()

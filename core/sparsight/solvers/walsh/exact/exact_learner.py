"""Learning an exactly sparse function: sieve or peel what has been counted, until the answer verifies."""

from __future__ import annotations

import math

from sparsight.arrays import Words
from sparsight.methods.auto import Auto
from sparsight.run.facts import Facts
from sparsight.run.session import Asking, Outcome, Solver
from sparsight.run.target import TargetWatch
from sparsight.run.validation import validate
from sparsight.solvers.walsh.degree_probe import Profile
from sparsight.solvers.walsh.exact.candidates import MOST_VARIABLES
from sparsight.solvers.walsh.exact.coded_peeling import Peeler
from sparsight.solvers.walsh.exact.counting import Counter, terms_left
from sparsight.solvers.walsh.exact.group_system import refit
from sparsight.solvers.walsh.exact.needles import NeedleHunt, find_misses
from sparsight.solvers.walsh.exact.residual import OutOfReach, Residual
from sparsight.solvers.walsh.exact.sieve import Sieve
from sparsight.spectrum.spectra import WalshSpectrum, at_most

_SIEVE_COST = 5.0
"""Queries per term that the sieve typically needs."""
_PAIRS_PER_QUERY_SAVED = 1000
"""With few terms among very many variables, scoring all pairs takes too long for what it saves."""
_FIRST_HIGH_DEGREE = 8
_MOST_FRUITLESS = 10
_MOST_CHECKS = 6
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
        self._needles = NeedleHunt(residual)
        blind = None if residual.session.rounds_left < 3 else _FIRST_HIGH_DEGREE
        self._peeler = Peeler(residual, options.max_degree or profile.degree or blind)
        self._target = TargetWatch(residual.session)

    def best(self) -> WalshSpectrum:
        return self._sieve.spectrum()

    def cost(self, terms: float) -> float:
        """About how many queries this many terms take."""
        return _SIEVE_COST * terms if self._prefers_sieve(terms) else self._peeler.cost(terms)

    def _prefers_sieve(self, terms: float) -> bool:
        profile, n = self._profile, self._residual.domain.n
        if self._residual.session.rounds_left < 4 or n > MOST_VARIABLES:
            return False
        peel_cost = self._peeler.cost(terms)
        if math.comb(n, 2) > _PAIRS_PER_QUERY_SAVED * peel_cost:
            return False
        if profile.low_share >= 0.8:
            odds = 1.5
        elif profile.degree or profile.low_share >= 0.55:
            odds = 5
        else:
            return False
        return peel_cost > odds * _SIEVE_COST * terms

    def run(self) -> Solver:
        """Raises `OutOfReach` if the budget or the rounds end first."""
        residual, session = self._residual, self._residual.session
        for attempt in range(_MOST_CHECKS):
            early = yield from self._resolve()
            if early is not None:
                return early
            if residual.is_empty():
                refit(residual)
            spectrum = residual.spectrum()
            if len(spectrum) > (self._options.max_terms or math.inf):
                return Outcome(spectrum, "verified")
            count = max(session.reserve, min(_CHECK_POINTS, session.remaining // 4))
            check = yield from validate(session, spectrum, count=count, rounding=residual.measured_rounding)
            if check.exact:
                return Outcome(spectrum, "verified", check=check)
            misses = find_misses(residual)
            if not misses.count:
                return Outcome(spectrum, "verified", check=check)
            # Many terms, each small enough to pass for rounding, can add up to more than it.
            residual.literal |= misses.largest < 16 * check.tolerance
            if attempt == _MOST_CHECKS - 1 or not (yield from self._pursue(misses.point)):
                break
        if session.affords_all:
            raise OutOfReach
        if len(residual.values) != len(spectrum):
            spectrum = residual.spectrum()
        return Outcome(spectrum, "stalled", check=check, facts=self._obstacle())

    def _obstacle(self) -> Facts:
        size, largest = self._needles.too_large, find_misses(self._residual).largest
        return Facts(
            obstacle="needle" if size else "rare", needle_variables=size or None, largest_miss=largest
        )

    def _pursue(self, point: Words) -> Asking[bool]:
        """Look for what the groups missed. False if there is nothing more to try."""
        try:
            found = yield from self._needles.run()
            # A needle on most of the variables may be a few parities, which have few terms.
            hopeless = 0 < self._needles.too_large < self._residual.domain.n / 3
            if found or hopeless:
                return not hopeless
            return (yield from self._count_through(point))
        except OutOfReach:
            return False

    def _resolve(self) -> Asking[Outcome | None]:
        """Empty the bins, unless `target_r2` is reached first."""
        residual, session = self._residual, self._residual.session
        if not residual.is_empty() and self._prefers_sieve(self._left()):
            early = yield from self._sift()
            if early:
                return early
        while not residual.groups or not residual.is_empty():
            session.report("peel")
            self._peeler.peel()
            if residual.groups and residual.is_empty():
                break
            if self._peeler.fruitless == _MOST_FRUITLESS:
                raise OutOfReach
            yield from self._peeler.step(self._left())
            self._sieve.forget()
            if self._peeler.fruitless:
                refit(residual)
                yield from self._needles.run()
            if early := (yield from self._reached(residual.energy(residual.groups[0]))):
                return early
        return None

    def _sift(self) -> Asking[Outcome | None]:
        """Stake on the sieve at most a part of what the peel would cost."""
        residual, sieve = self._residual, self._sieve
        terms, promising = self._left(), True
        while promising and not residual.is_empty():
            residual.session.report("sieve")
            yield from sieve.step(terms)
            if early := (yield from self._reached(sieve.unexplained[-1])):
                return early
            terms = max(terms, self._left())
            promising = sieve.promising(terms, 0.7 * self._peeler.cost(terms))
            if not residual.is_empty() and (sieve.nearly_done() or not promising):
                sieve.settle()
                if (yield from self._needles.run()):
                    sieve.forget()
        return None

    def _left(self) -> float:
        """The count of unknown terms. Where there was no round to count in, the hint or what fits."""
        left = terms_left(self._residual)
        if math.isfinite(left):
            return max(1.0, left, 2.0 * max(self._peeler.unresolved(), default=0))
        affordable = 1024 * self._residual.session.remaining / (6 * self._peeler.cost(1024))
        return max(1.0, self._options.sparsity or affordable)

    def _reached(self, unexplained: float) -> Asking[Outcome | None]:
        if self._residual.is_empty():
            return None
        most = self._options.max_terms
        return (
            yield from self._target.try_to_stop(unexplained, lambda: at_most(self.best(), most, paired=False))
        )

    def _count_through(self, point: Words) -> Asking[bool]:
        """Count what the groups missed, on a coset through a point where it shows. False if too many."""
        residual = self._residual
        residual.session.report("count")
        group = residual.new_group(min(64, counting_allowance(residual)))
        yield from residual.buy([(group, point)])
        residual.thin = [group]
        counter = Counter(residual, group)
        yield from counter.count(counting_allowance(residual), until_floor=residual.domain.size)
        self._sieve = Sieve(residual, self._profile)
        return counter.settled and not residual.is_empty()

"""Learning an exactly sparse function: take the cheapest way for the terms that are left, until it verifies.

There are three ways, and each leaves what it finds in the `Residual` for the others:

- the `sieve` lists likely terms, and takes about 5 queries a term where degrees are low and values repeat;
- `lifting` takes any terms, for 3 queries each and a share of one for each locating row, in a few rounds;
- `coded_peeling` takes more queries but as little as one round, and suits the last few terms.

Once the bins are empty, fresh points check the terms. A point that they miss starts the search again:
first for long gates, whose many small terms hardly show in a bin, and then for terms through that point.
"""

from __future__ import annotations

import math
from contextlib import suppress
from functools import partial

import numpy as np
from scipy.special import gammainc

from sparsight.algebra import gf2
from sparsight.arrays import Words
from sparsight.methods.auto import Auto
from sparsight.numerics.precision import mostly_repeats
from sparsight.run.facts import Facts
from sparsight.run.session import Asking, Outcome, Solver
from sparsight.run.target import TargetWatch
from sparsight.run.validation import Misses, find_misses, frugal_run_points, tolerance, validate
from sparsight.solvers.gates.long_gates import hunt_gates
from sparsight.solvers.walsh.degree_probe import Profile
from sparsight.solvers.walsh.exact.candidates import MOST_VARIABLES
from sparsight.solvers.walsh.exact.coded_peeling import Peeler
from sparsight.solvers.walsh.exact.counting import Counter, terms_left
from sparsight.solvers.walsh.exact.group_system import refit
from sparsight.solvers.walsh.exact.lifting import Lifter
from sparsight.solvers.walsh.exact.residual import OutOfReach, Residual
from sparsight.solvers.walsh.exact.sieve import Sieve
from sparsight.space.patterns import Points
from sparsight.spectrum.gate_set import Gates
from sparsight.spectrum.gated import with_gates
from sparsight.spectrum.spectra import WalshSpectrum, at_most

_SIEVE_COST = 5.0
"""Queries per term that the sieve typically needs: the benchmark's files take 3 to 9."""
_PAIRS_PER_QUERY_SAVED = 1000
"""With few terms among very many variables, scoring all pairs takes too long for what it saves."""
_LIKELY, _POSSIBLE = (0.8, 1.5), (0.55, 5.0)
"""Shares of the variance at degrees 1 and 2, and how many times cheaper than the peel the sieve must then
promise to be. Graphs have nearly all of it there, cuts and formulas more than half, any terms a fifth."""
_MOST_COMPLEMENTS = 64
"""Among more misses than this, both halves of an edge have almost surely been met."""
_HIGH_DEGREE, _MANY_OF_HIGH_DEGREE = 6, 16
"""An edge of 8 nodes has 29 such terms, and one of 7 has too few points without a cut to be overlooked."""
_FEW_BINS = 4
"""Two or three terms may well fill so many."""
_UNDERCOUNT = 4
"""Where points fail, terms are counted on one shift, where equal values cancel. On 3-SAT that gave down to a
fifth of the true number, and a sieve that ends too early there costs thirty times the queries."""
_SIEVE_SHARE = 0.7
"""The share of the peel's cost that the sieve may spend. If it fails, the run costs that much more."""
_QUERIES_PER_ROUND = 100
"""What a lift must save to be worth the round that it takes more than the peel."""
_LIFT_SLACK = 1.25
"""A lift often costs a fifth less than its estimate, and a peel on such a budget would find little."""
_FIRST_HIGH_DEGREE = 8
"""Tried where the probe, which sees degrees up to 6, saw none. Too low a degree costs only a round."""
_MOST_FRUITLESS = 10
"""Groups in a row that find nothing. By then they have a thousand times the bins that the count gave."""
_MOST_CHECKS = 6
"""Each failed check costs its points and starts a search. After so many, the rest is out of reach."""
_MOST_VAIN_HUNTS = 2
"""Hunts that find no gate: the first may have come too early. One that finds false gates is the last."""
_LEAST_CHANCE = 1e-3
"""So often true gates are refused for firing where they should not have. Their terms are then sought."""
CLEAR_MISS = 16
"""An error of this many tolerances is no sum of roundings."""
_COUNTING_SHARE = 12
"""Where this share of the budget finds no empty bin, the terms are too many for the rest of it."""


def counting_allowance(residual: Residual) -> float:
    """The queries that counting may spend."""
    session = residual.session
    if session.domain.size <= session.budget:
        return session.domain.size / 4
    return session.remaining / _COUNTING_SHARE


class ExactLearner:
    """Chooses among the ways, and checks the result."""

    def __init__(self, residual: Residual, profile: Profile, options: Auto) -> None:
        self._residual = residual
        self._profile = profile
        self._options = options
        self._sieve = Sieve(residual, profile)
        self._vain_hunts = 0
        self._checked: list[Words] = []
        """The keys of the uniform points of failed checks."""
        blind = None if residual.session.rounds_left < 3 else _FIRST_HIGH_DEGREE
        self._peeler = Peeler(residual, options.max_degree or profile.degree or blind)
        self._lifter = Lifter(residual)
        self._target = TargetWatch(residual.session)

    def best(self) -> WalshSpectrum:
        return self._sieve.spectrum()

    def cost(self, terms: float) -> float:
        """About how many queries this many terms take."""
        if self._prefers_sieve(terms):
            return _SIEVE_COST * terms
        return min(self._peel_and_lift(terms))

    def _peel_and_lift(self, terms: float) -> tuple[float, float]:
        return self._peeler.cost(terms, self._residual.failing), self._lifter.cost(terms, self._peeler.degree)

    def _prefers_lift(self, terms: float) -> bool:
        """A lift must fit the budget whole, while a peel that is cut short keeps what it has found."""
        peel, lift = self._peel_and_lift(terms)
        return lift < min(_LIFT_SLACK * self._residual.session.remaining, peel - _QUERIES_PER_ROUND)

    def _prefers_sieve(self, terms: float) -> bool:
        profile, n = self._profile, self._residual.domain.n
        if self._residual.session.rounds_left < 4 or n > MOST_VARIABLES:
            return False
        peel_cost = self._peeler.cost(terms)
        if math.comb(n, 2) > _PAIRS_PER_QUERY_SAVED * peel_cost:
            return False
        # Beyond pairs the sieve may well fail, which a lift of distinct values is too cheap to risk.
        if (profile.degree or n) > 2 and self._lifter.cost(
            terms, self._peeler.degree
        ) < 2 * _SIEVE_COST * terms:
            return False
        if profile.low_share >= _LIKELY[0]:
            odds = _LIKELY[1]
        elif profile.degree or profile.low_share >= _POSSIBLE[0]:
            odds = _POSSIBLE[1]
        else:
            return False
        return peel_cost > odds * _SIEVE_COST * terms

    def run(self) -> Solver:
        """Raises `OutOfReach` if the budget or the rounds end first."""
        residual, session = self._residual, self._residual.session
        failed: list[Outcome] = []
        for attempt in range(_MOST_CHECKS):
            session.report(best=self.best)
            early = yield from self._resolve()
            if early is not None:
                return early
            if residual.is_empty():
                refit(residual)
            spectrum = residual.spectrum()
            if self._options.max_terms and len(spectrum) > self._options.max_terms:
                return Outcome(spectrum, "verified")
            count = frugal_run_points(session)
            check = yield from validate(session, spectrum, count=count, rounding=residual.measured_rounding)
            if check.exact or not (misses := self._misses(spectrum)).count:
                return Outcome(spectrum, "verified", check=check)
            facts = Facts(obstacle="rare", largest_miss=misses.largest)
            failed.append(Outcome(spectrum, "stalled", check=check, facts=facts))
            if check.rows is not None:
                self._checked.append(residual.domain.keys(check.rows[: check.uniform]))
            # Many terms, each small enough to pass for rounding, can add up to more than it.
            residual.literal |= misses.largest < CLEAR_MISS * check.tolerance
            if attempt == _MOST_CHECKS - 1 or not (yield from self._pursue(misses)):
                break
        if session.affords_all:
            raise OutOfReach
        if check.rows is None:
            return failed[-1]
        # A gate that mended a rare miss may be false, and then shows at uniform points.
        points, truth = Points(residual.domain, check.rows[: check.uniform]), check.truth[: check.uniform]
        slack = CLEAR_MISS * check.tolerance
        return min(
            reversed(failed), key=lambda each: (abs(truth - each.spectrum.on_pattern(points)) > slack).sum()
        )

    def _misses(self, spectrum: WalshSpectrum) -> Misses:
        session = self._residual.session
        return find_misses(session, spectrum, tolerance(session, self._residual.measured_rounding))

    def _pursue(self, misses: Misses) -> Asking[bool]:
        """Look for what the groups missed. False if there is nothing more to try."""
        residual = self._residual
        # The check's answers may show a finer number format than the one to which the values were fitted.
        if (rounding := residual.judge_rounding()) < residual.rounding / 2:
            residual.rounding = rounding
            refit(residual)
            if not self._misses(residual.spectrum()).count:
                return True
        hunt_last = self._lists_large_parts()
        if not hunt_last and (yield from self._hunt()):
            return True
        with suppress(OutOfReach):
            # Where the error is smallest, the fewest rare parts show at once.
            if (yield from self._count_through(misses.rows[[np.argmin(np.abs(misses.errors))]])):
                return True
        return hunt_last and (yield from self._hunt())

    def _lists_large_parts(self) -> bool:
        """Whether the sieve is listing the terms of large edges or clauses, so that it may lack only a few.

        What it then misses is no product. A hunt would patch it point by point, and leave some points wrong.
        """
        degrees = self._sieve.spectrum().plain.degrees
        return self._profile.mostly_low and bool((degrees >= _HIGH_DEGREE).sum() >= _MANY_OF_HIGH_DEGREE)

    def _hunt(self) -> Asking[bool]:
        """Take the long gates that explain rare misses. True if there were some."""
        residual, spectrum = self._residual, self._residual.spectrum()
        before = residual.session.queries
        if self._vain_hunts >= _MOST_VAIN_HUNTS:
            return False
        if self._profile.even:
            yield from self._ask_complements(self._misses(spectrum))
        plausible = partial(self._plausible, spectrum)
        gates = yield from hunt_gates(
            residual.session, spectrum, rounding=residual.measured_rounding, plausible=plausible
        )
        helps = len(gates) and self._misses(with_gates(spectrum, gates)).count < self._misses(spectrum).count
        if helps and plausible(gates):
            residual.add_gates(gates)
            return True
        self._vain_hunts += _MOST_VAIN_HUNTS if len(gates) else residual.session.queries > before
        return False

    def _ask_complements(self, misses: Misses) -> Asking[None]:
        """A function of even terms is missed at these too, and a product mends only one point of a pair."""
        session, domain = self._residual.session, self._residual.domain
        points = Points(domain, misses.rows ^ gf2.from_sets([range(domain.n)], domain.n))
        if 0 < misses.count <= _MOST_COMPLEMENTS and session.rounds_left > 2 and session.affords(points):
            yield from session.ask(points)

    def _plausible(self, spectrum: WalshSpectrum, gates: Gates) -> bool:
        """Whether the gates mend no more misses at uniform points than chance allows.

        Any one point is a product of all variables. So a rare part that is no gate, such as a few parities
        that must all hold, can be patched point by point, with gates far too long to have been met.
        """
        residual, without = self._residual, self._misses(spectrum)
        patched = self._misses(with_gates(spectrum, gates))
        uniform = np.concatenate(
            [*self._checked, *(group.pattern(group.shifts).keys() for group in residual.groups)]
        )
        before, after = (
            np.isin(residual.domain.keys(each.rows), uniform).sum() for each in (without, patched)
        )
        expected = len(uniform) * np.sum((1.0 + gates.cuts) * 0.5**gates.sizes)
        # A coset meets a gate in pairs or not at all, more often than independent points would.
        return bool(before <= after or gammainc((before - after + 1) // 2, expected) > _LEAST_CHANCE)

    def _resolve(self) -> Asking[Outcome | None]:
        """Empty the bins, unless `target_r2` is reached first."""
        residual, session = self._residual, self._residual.session
        if not residual.is_empty() and self._prefers_sieve(self._left()):
            early = yield from self._sift()
            if early:
                return early
        while not residual.groups or not residual.is_empty():
            self._peeler.peel()
            if residual.groups and residual.is_empty():
                break
            if self._peeler.fruitless == _MOST_FRUITLESS:
                raise OutOfReach
            left = self._left()
            if self._prefers_lift(left):
                self._peeler.degree = yield from self._lifter.step(left, self._peeler.degree)
            else:
                session.report("peel")
                yield from self._peeler.step(left)
            self._sieve.forget()
            if self._peeler.fruitless:
                refit(residual)
                # A gate that fires at one point of a coset fills all its bins. A few stuck terms do not.
                if any(g.bins > _FEW_BINS and residual.occupied(g).mean() > 0.5 for g in residual.groups):
                    yield from self._hunt()
            if early := (yield from self._reached(residual.energy(residual.groups[0]))):
                return early
        return None

    def _sift(self) -> Asking[Outcome | None]:
        """Spend on the sieve at most a part of what the peel would cost."""
        residual, sieve = self._residual, self._sieve
        terms, promising = self._left(), True
        while promising and not residual.is_empty():
            residual.session.report("sieve")
            yield from sieve.step(terms)
            if early := (yield from self._reached(sieve.unexplained[-1])):
                return early
            terms = max(terms, self._left())
            undercounted = residual.failing and mostly_repeats(residual.session.answers.all_values())
            most = terms * (_UNDERCOUNT if undercounted else 1)
            promising = sieve.promising(most, _SIEVE_SHARE * self._peeler.cost(most))
            if not residual.is_empty() and (sieve.nearly_done() or not promising):
                sieve.settle()
                if not (promising and self._lists_large_parts()):
                    yield from self._hunt()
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

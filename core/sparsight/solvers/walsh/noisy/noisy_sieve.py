"""The sieve under noise, for cuts, formulas and other functions of low degree.

Where the likely terms can be listed, none has to be spelled out by shifts. Groups of one shift are bought
until the sieve's trial terms explain all but the noise. A term `c` among `M` rivals then needs about
`2 * ln(M) * (s / c)^2` points under noise of deviation `s`, and all terms share the same points.

The sieve's own test lets many false terms through, which is what makes it collapse early. So its terms
count only once they pass the bars of the final fit.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from sparsight.algebra import gf2
from sparsight.arrays import Floats, Ints
from sparsight.run.session import Asking, Session
from sparsight.solvers.walsh.degree_probe import Probe, Profile
from sparsight.solvers.walsh.exact.residual import Residual
from sparsight.solvers.walsh.exact.sieve import Sieve
from sparsight.solvers.walsh.groups import Group
from sparsight.solvers.walsh.noisy import lit_bins
from sparsight.solvers.walsh.noisy.final_fit import JointFit, every_answer
from sparsight.solvers.walsh.noisy.noise_probes import FreshNoise
from sparsight.solvers.walsh.noisy.ripeness import Findings, Ripeness
from sparsight.space.domain import Cube
from sparsight.spectrum.spectra import WalshSpectrum

_FEWEST_GROUPS = 5
"""No group has more than a fifth of the points, so that two terms seldom share most of their bins."""
_POINTS_PER_TERM = 60
"""Each term found earns the search so many more points: less than half of what a coded group pays for one."""
_ON_TRUST, _IF_EVEN, _IF_LISTED = 1 << 10, 1 << 13, 1 << 16
"""The points that it may spend besides: on any function, on a cut, whose pairs lead to its other terms, and
where the lists hold every term. Equal terms stay hidden until about ten points a term."""
_TRIPLES_UP_TO = 288
"""The most variables whose triples the sieve lists."""
_SHARE_OF_BUDGET = 0.8
"""The most that the sieve spends. More finds smaller terms, and leaves less for those it does not list."""
_LOW_SHARE, _CUBIC_SHARE = 0.45, 0.8
"""Of a probe's power, in bins of weight up to 2 and up to 3. A uniform support gives 0.22 and 0.5."""
_OPEN_FLOOR = 0.3
"""Bins of high weight with less than this share of the variance mean triples, or else just few terms."""
_EVEN_FROM = 4
"""So many clear terms, none of odd degree, suggest a cut."""


@dataclass(frozen=True)
class _Outlook:
    """What a probe says of the terms that are still missing."""

    points: int
    """How many the search is worth."""
    even: bool


def suits(session: Session, domain: Cube, profile: Profile) -> Asking[bool]:
    """Whether most of the variance is of low degree. Where the profile leaves that open, a probe is asked."""
    if profile.mostly_low:
        return True
    if profile != Profile() and profile.floor**2 > _OPEN_FLOOR * session.answers.all_values().var():
        return False
    powers, weights, _ = yield from _probe(session, WalshSpectrum(domain, np.zeros(0), np.zeros(0)))
    low, cubic = (float(powers[1:][weights[1:] <= most].sum()) for most in (2, 3))
    return low > _LOW_SHARE * float(powers[1:].sum()) or cubic > _CUBIC_SHARE * float(powers[1:].sum())


def search(session: Session, domain: Cube, ripeness: Ripeness) -> Asking[Findings]:
    """Buy groups and sift, until the search is ripe or no longer pays."""
    sifter, outlook = _Sifter(session, domain), None
    most = _SHARE_OF_BUDGET * min(session.remaining, domain.size // 8)
    while ripeness.wanted(most) and not sifter.meets_target():
        earned = _POINTS_PER_TERM * len(sifter.clear)
        if outlook is None and not ripeness.wanted(_ON_TRUST + earned):
            outlook = yield from _look(session, sifter.clear, ripeness.noise)
            sifter.even |= outlook.even and not (sifter.clear.degrees % 2).any()
        more = ripeness.wanted(min(most, earned + (outlook.points if outlook else _ON_TRUST)))
        if not more:
            break
        yield from sifter.step(more, ripeness)
    return Findings(sifter.clear, ripeness.ripe, ripeness.fresh)


class _Sifter:
    def __init__(self, session: Session, domain: Cube) -> None:
        self._session, self._domain = session, domain
        self._residual = Residual(session)
        self._offset: float | None = None
        self._sieves: dict[bool, Sieve] = {}
        self._variance = math.inf
        self.even = False
        self.clear = WalshSpectrum(domain, np.zeros((0, domain.row_width)), np.zeros(0))
        """The terms that are above their bars."""

    def meets_target(self) -> bool:
        """Whether the clear terms seem to reach `target_r2`, with room for a validation's sampling error."""
        target, signal = self._session.target_r2, self.clear.values[self.clear.degrees > 0]
        return target is not None and self._variance * (0.3 + target) < (1 - target) * float(signal @ signal)

    def step(self, points: int, ripeness: Ripeness) -> Asking[None]:
        session, residual = self._session, self._residual
        session.report("noisy sieve")
        bins = 1 << int(math.log2(min(points, (ripeness.points + points) / _FEWEST_GROUPS)))
        orders = [(residual.new_group(bins), residual.random_shifts(1)) for _ in range(points // bins)]
        answers = yield from ripeness.ask(*(group.pattern(shift) for group, shift in orders))
        if self._offset is None:
            # A constant can dwarf the terms, and the sieve's fit would stop before it has reached them.
            self._offset = float(np.median(session.answers.all_values()))
        for (group, shift), values in zip(orders, answers, strict=True):
            group.extend(shift, values - self._offset)
            residual.groups.append(group)
        sieve = self._sieves.setdefault(self.even, Sieve(residual, Profile(even=self.even)))
        sieve.sift()
        self._weigh(sieve.spectrum(), self._offset, ripeness)
        session.report(best=self.clear)

    def _weigh(self, trial: WalshSpectrum, offset: float, ripeness: Ripeness) -> None:
        session, n = self._session, self._domain.n
        fit = JointFit(self._domain, every_answer(session), rough=True)
        varying = trial.degrees > 0
        masks = np.concatenate([np.zeros((1, self._domain.row_width), np.uint64), trial.locations[varying]])
        values = np.append(offset + trial.values[~varying].sum(), trial.values[varying])
        if self.even:
            # The sieve lists no odd term then, and single variables are the likeliest sign of a mistake.
            singles = gf2.units(np.arange(n), n)
            scores = fit.correlations(masks, values, singles)
            best = np.argsort(-np.abs(scores), kind="stable")[:_EVEN_FROM]
            masks, values = np.concatenate([masks, singles[best]]), np.append(values, scores[best])
        self.clear, level = fit.solve(masks, values, None, session.rounding_error())
        self._variance, degrees = level**2, self.clear.degrees
        was_even, self.even = self.even, not (degrees % 2).any() and (self.even or len(degrees) > _EVEN_FROM)
        failed = ~np.isin(self._domain.keys(masks), self._domain.keys(self.clear.locations))
        failed &= masks.any(axis=1)
        left = fit.correlations(self.clear.locations, self.clear.values, masks[failed])
        sizes = np.append(self.clear.values[degrees > 0], left)
        bars = lit_bins.thresholds(np.append(degrees[degrees > 0], gf2.weights(masks[failed])), n)
        error = max(level, lit_bins.LEAST_LEVEL) / math.sqrt(max(1, fit.points - len(degrees)))
        ripeness.judge(self._variance, np.abs(sizes) / error, bars)
        ripeness.ripe &= was_even == self.even


def _probe(session: Session, known: WalshSpectrum) -> Asking[tuple[Floats, Ints, float]]:
    """The powers of what the `known` terms leave in a probe's bins, their weights, and the share that failed.

    The weight of a bin is at most the degree of its terms, and has their parity.
    """
    session.report("probe")
    pattern = Probe(session).pattern
    (answers,) = yield from session.ask(pattern)
    group = Group.empty(known.domain, pattern.basis)
    group.extend(pattern.offsets, answers - known.on_pattern(pattern))
    weights = np.bitwise_count(np.arange(group.bins)).astype(np.int64)
    return group.bins * group.table[:, 0] ** 2, weights, float(group.holes.mean())


def _look(session: Session, known: WalshSpectrum, noise: FreshNoise) -> Asking[_Outlook]:
    powers, weights, failed = yield from _probe(session, known)
    # A failed point spreads its share of the missing terms over all bins.
    floor = FreshNoise(noise.variance + failed * powers[1:].mean(), min(noise.freedom, 32))

    def quiet(chosen: Floats) -> bool:
        return len(chosen) > 0 and floor.explains(float(chosen.mean()), deviations=2.5)

    even = quiet(powers[weights % 2 == 1])
    listed = quiet(powers[weights > (3 if known.n <= _TRIPLES_UP_TO else 2)])
    return _Outlook(_IF_LISTED if listed else _IF_EVEN if even else _ON_TRUST, even)

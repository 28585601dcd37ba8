"""The regression stage of a run: buy uniform points in rounds, and fit all that has been paid for.

Each round's points first score the fit that has not seen them, and then join the next fit. Those scores
make every decision. The points that report the result's quality are asked last, and decide nothing.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from sparsight.algebra import gf2
from sparsight.arrays import Array
from sparsight.run.answers import Repeat
from sparsight.run.facts import Facts
from sparsight.run.session import VALIDATION_POINTS, Asking, Outcome, Session, Solver
from sparsight.run.target import meets_target
from sparsight.run.validation import tolerance, validate
from sparsight.solvers import every_point
from sparsight.solvers.regression.course import (
    FEWEST_TO_SCORE,
    Course,
    Fit,
    explained_by_noise,
    noise_estimate,
    root_mean_square,
)
from sparsight.solvers.regression.design import LARGEST_TABLE, LinearSystem, Sample
from sparsight.solvers.regression.model import Model
from sparsight.solvers.regression.observed import mean_answers, observe, split
from sparsight.solvers.regression.term_sets import Letters
from sparsight.space.domain import Cube, Domain
from sparsight.space.patterns import Points
from sparsight.spectrum.document import StopReason
from sparsight.spectrum.spectra import Spectrum, at_most, make_spectrum

_LARGEST_ALPHABET = 64
_MOST_LETTERS = 20_000
"""The longest axis, and the sum of all, that regression takes. The terms to scan grow with both."""
_FIRST_POINTS = 48
"""Sets the least size of the first round. Less can meet a target sooner, and takes more rounds and fits."""
_MOST_VALIDATION = 2000
"""More points narrow the interval of R², and are lost to the fit."""
_REPEATS = 64
"""Points asked twice, in a large round. More measure the noise better, and are wasted if there is none."""
_FEWEST_TO_STALL = 4096
"""With fewer points than this, a flat learning curve may still be about to rise."""
_MOST_POINTS = 1 << 17
"""Beyond this many points a fit is bound by the terms that it can afford, not by the points."""
_MOST_IN_FEW_ROUNDS = 1 << 16
"""What a run aims for when it has too few rounds to feel its way."""
_TYPICAL_DEVIATIONS = 4
"""One uniform point in 16,000 has a number of ones that is further than this from the mean."""


def supports(domain: Domain) -> bool:
    """Whether the domain is a cube, or a grid whose axes are small alphabets."""
    if isinstance(domain, Cube):
        return True
    return max(domain.shape) <= _LARGEST_ALPHABET and sum(domain.shape) <= _MOST_LETTERS


def solve(
    session: Session, *, max_terms: int | None = None, start: Spectrum | None = None, noisy: bool = False
) -> Solver:
    """The best spectrum that the allowance buys. `noisy` answers are not taken for an exact table."""
    return _Regression(session, max_terms, start, noisy=noisy).run()


def ask_all(session: Session, max_terms: int | None) -> Solver:
    """The dense transform of the mean answers, or its largest terms."""
    outcome = yield from every_point.solve(session)
    domain = session.domain
    if session.queries > domain.size:
        table = np.full(domain.size, np.nan, dtype=domain.value_type)
        for pattern, values in mean_answers(session.samples())[0]:
            table[pattern.keys()] = values
        table = every_point.filled(domain, table)
        spectrum = every_point.from_table(domain, table, session.rounding_error(), tolerance(session))
        outcome = replace(outcome, spectrum=spectrum)
    spectrum = at_most(outcome.spectrum, max_terms, paired=not session.answers.all_values().imag.any())
    if spectrum is outcome.spectrum:
        return outcome
    return Outcome(spectrum, "stalled", facts=Facts(cut_to=max_terms))


class _Regression:
    def __init__(
        self, session: Session, max_terms: int | None, start: Spectrum | None, *, noisy: bool
    ) -> None:
        self._noisy = noisy
        self._session, self._target, self._max_terms = session, session.target_r2, max_terms
        self._letters = Letters(session.domain)
        model = Model(self._letters, session.rng, session.report, start=start, max_terms=max_terms)
        self._course = Course(model)
        self._noise: float | None = None
        self._error = math.inf
        """The root mean squared error in the last round."""
        self._bought = 0
        self._most_bought = math.inf if session.domain.size <= LARGEST_TABLE else _MOST_POINTS
        self._peeled = start is not None or session.queries > _FEWEST_TO_STALL

    def run(self) -> Solver:
        session = self._session
        session.report("regression")
        session.reserve = max(session.reserve, _validation_size(session.remaining))
        stop: StopReason | None = None
        while stop is None:
            count = self._next_count()
            if self._prefers_dense(2 * (session.queries + count)):
                return (yield from self._ask_all())
            if count == 0:
                break
            stop = yield from self._round(count)
            fit = self._last()
            if fit.kind == "interpolating" and not fit.bounded and self._can_try_exact():
                check = yield from validate(session, fit.spectrum)
                if check.exact:
                    return Outcome(check.spectrum, "verified", check=check, curve=self._course.curve)
        if stop == "stalled" and self._prefers_dense(math.inf if self._target else 16 * session.queries):
            return (yield from self._ask_all())
        if not self._bought and session.queries:
            self._train(alone=True)
        return (yield from self._finish(stop))

    def _next_count(self) -> int:
        """The points of the next round: the totals grow geometrically, and end at the budget."""
        session = self._session
        room = min(session.remaining, session.unasked - session.reserve)
        room = int(min(room, self._most_bought - self._bought))
        if room <= 0 or session.rounds_left < 1:
            return 0
        have, last = session.queries, session.queries + room
        growth = 2.0 if self._target is None else math.sqrt(2)
        least = max(have * growth**0.6, _FIRST_POINTS * growth)
        steps = max(0, math.floor(math.log(last / least, growth)))
        if steps >= session.rounds_left:
            last = min(last, max(_MOST_IN_FEW_ROUNDS, 4 * have))
            growth = max(growth, (last / max(have, _FIRST_POINTS)) ** (1 / session.rounds_left))
            steps = max(0, min(int(session.rounds_left) - 1, math.floor(math.log(last / least, growth))))
        return math.ceil(last / growth**steps) - have

    def _prefers_dense(self, worth: float) -> bool:
        """Whether the rest of the domain is affordable, and the domain no larger than `worth`."""
        session = self._session
        affordable = session.affords_all
        in_time = session.rounds_left >= 0 or session.unasked == 0
        return affordable and in_time and session.domain.size <= max(worth, 2 * session.reserve)

    def _ask_all(self) -> Solver:
        if self._noisy:
            self._session.report("dense")
            yield from every_point.ask_with_repeats(self._session)
        outcome = yield from ask_all(self._session, self._max_terms)
        return replace(outcome, curve=self._course.curve)

    def _round(self, count: int) -> Asking[StopReason | None]:
        """Buy `count` queries, score the last fit on them, fit again, and say whether that is enough."""
        session = self._session
        can_score = count >= max(FEWEST_TO_SCORE, min(session.queries // 8, 256))
        if can_score and not self._course.fits and session.queries >= FEWEST_TO_SCORE:
            self._train(alone=False)
        repeats = _REPEATS if self._noise is None and count >= 32 * _REPEATS else 0
        points = session.fresh_points(count - repeats)
        again = [Repeat(Points(session.domain, points.rows()[:repeats]), 1)] if repeats else []
        values, *_ = yield from session.ask(points, *again)
        self._bought += count
        answered = ~np.isnan(values)
        points, values = Points(session.domain, points.rows()[answered]), values[answered]
        if not len(values):
            return None
        if not self._course.fits:
            self._train(alone=self._next_count() == 0)
            return None
        errors = self._course.score(LinearSystem(self._letters, [(points, values)]), tolerance(session))
        self._error = root_mean_square(errors)
        self._train(alone=False)
        return self._verdict(values, errors)

    def _train(self, *, alone: bool) -> None:
        """Fit every answer. `alone`: no round will score this fit, so held-out answers choose its kind."""
        session, course = self._session, self._course
        if not len(session.answers.all_values()):
            return
        observed = observe(self._letters, _typical_samples(session))
        design, limit = observed.design, tolerance(session)
        self._noise = observed.noise
        if alone and len(design) >= 4 * FEWEST_TO_SCORE:
            seen, unseen = split(design, session.rng, twins=self._peeled)
            course.train(design.subset(seen), int(session.queries * seen.mean()), limit)
            course.score(design.subset(unseen), limit)
        course.train(design, session.queries, limit)
        session.report(terms=len(self._last().spectrum), best=self._last().spectrum)

    def _verdict(self, truth: Array, errors: Array) -> StopReason | None:
        session, gains = self._session, self._course.gains
        if meets_target(session, truth, errors):
            return "target_reached"
        recent = 2 if self._target is None else 4
        flat = len(gains) >= recent and not any(gain.helped for gain in gains[-recent:])
        early = self._bought < max(_FEWEST_TO_STALL, 16 * len(self._letters))
        if not flat or early or session.remaining <= 1.5 * session.queries:
            return None
        return "noise_floor" if explained_by_noise(self._error, self._noise) else "stalled"

    def _can_try_exact(self) -> bool:
        """Whether a failed validation would leave the queries and the round for another."""
        return self._session.rounds_left >= 1 and self._session.remaining >= VALIDATION_POINTS

    def _last(self) -> Fit:
        if self._course.fits:
            return self._course.fits[-1]
        domain = self._session.domain
        return Fit(0, make_spectrum(domain, np.zeros((0, domain.row_width)), np.zeros(0)), "direct", False)

    def _finish(self, stop: StopReason | None) -> Solver:
        session, course, fit = self._session, self._course, self._last()
        count = session.reserve
        if session.remaining:
            count = max(VALIDATION_POINTS, _validation_size(2 * session.queries))
        check = yield from validate(session, fit.spectrum, count=count if session.rounds_left >= 0 else 0)
        if check.uniform > 1 and course.fits and check.rows is not None:
            truth, errors = check.truth[: check.uniform], check.errors[: check.uniform]
            points = Points(session.domain, check.rows[: check.uniform])
            course.record(LinearSystem(self._letters, [(points, truth)]), errors, check.tolerance)
            self._error = root_mean_square(errors)
        facts = course.facts(self._error, self._noise, self._max_terms)
        if stop is None and self._bought >= self._most_bought:
            stop, facts = "stalled", facts | Facts(obstacle="too_many_points")
        elif stop in ("stalled", "noise_floor"):
            facts |= Facts(obstacle="flat")
        return Outcome(
            fit.spectrum,
            stop or "budget",
            check=check,
            noise=noise_estimate(self._error, self._noise, fit.queries),
            curve=course.curve,
            details={"fit": fit.kind},
            facts=facts,
        )


def _typical_samples(session: Session) -> list[Sample]:
    """On a large cube, the answers without those at points of nearly all 0 or all 1.

    Other strategies ask such points to find gates. Uniform points never fall there, and fitting them would
    cost much everywhere else.
    """
    domain, samples = session.domain, session.samples()
    if not isinstance(domain, Cube) or domain.size <= LARGEST_TABLE:
        return samples
    kept: list[Sample] = []
    reach = _TYPICAL_DEVIATIONS * math.sqrt(domain.n) / 2
    for pattern, values in samples:
        if not isinstance(pattern, Points):
            kept.append((pattern, values))
        elif (inner := abs(gf2.weights(pattern.listed) - domain.n / 2) <= reach).any():
            kept.append((Points(domain, pattern.listed[inner]), values[inner]))
    return kept or samples


def _validation_size(queries: int) -> int:
    """A twentieth of the queries: a larger run can afford a narrower interval."""
    return min(queries // 20, _MOST_VALIDATION)

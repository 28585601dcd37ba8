"""The best spectrum of a run that has not ended, and its R² so far.

A solver offers spectra through `session.report`. Looking at them asks nothing and draws no random number, so
a run takes the same path whether or not it is watched. A spectrum is scored only on answers that came after
it was made, since a fit may reproduce the answers that it has seen and nothing else. Points near a corner
are left out, since a fit that is good nearly everywhere may be far off there.
"""

from __future__ import annotations

import time
import warnings
from dataclasses import dataclass, replace

import numpy as np

from sparsight.algebra import gf2
from sparsight.arrays import Array
from sparsight.numerics.scoring import r_squared
from sparsight.run.driver import Driver, Progress
from sparsight.run.result import Result
from sparsight.space.domain import Cube
from sparsight.space.patterns import Points
from sparsight.spectrum.document import CurvePoint, Validation
from sparsight.spectrum.spectra import Spectrum, make_spectrum

_FEWEST_SCORED, _MOST_SCORED = 16, 1024
"""Points for an interim R². Fewer give a wild score, and more take time from the run."""
_ANSWERS_SAMPLED = 1 << 17
"""The scored points are spread over about this many of the latest answers."""
_CLEARLY_WORSE = 2.0
"""A newer spectrum replaces the older one, unless its squared error is this many times as large."""
_LONGEST_CURVE = 256
"""At this length every other point is dropped. More keep more detail, in every report of the curve."""
_SHORTEST_PAUSE = 0.5
_PAUSE_PER_SECOND_OF_WORK = 20.0
"""The least seconds between interim results, and the pause for each second that one took. Shorter pauses keep
them fresher, and slow the run."""


class Rationed:
    """Times a recurring side task, which may then take about a twentieth of the whole time."""

    def __init__(self) -> None:
        self._not_before = self._started = -np.inf

    @property
    def due(self) -> bool:
        return time.monotonic() >= self._not_before

    def __enter__(self) -> None:
        self._started = time.monotonic()

    def __exit__(self, *_: object) -> None:
        now = time.monotonic()
        self._not_before = now + max(_SHORTEST_PAUSE, _PAUSE_PER_SECOND_OF_WORK * (now - self._started))


@dataclass(frozen=True, eq=False)
class _Candidate:
    spectrum: Spectrum
    seen: int
    """The answers that the solver had when it made the spectrum."""
    score: Validation | None = None


@dataclass(frozen=True, eq=False)
class _Sample:
    points: Points
    values: Array

    def errors(self, spectrum: Spectrum) -> Array:
        return self.values - spectrum.on_pattern(self.points)


class BestSoFar:
    """It outlasts a driver, since a run that meets a quota starts another."""

    def __init__(self) -> None:
        self._ration = Rationed()
        self._best: _Candidate | None = None
        self._curve: list[CurvePoint] = []
        self._result: Result | None = None

    def shown(self, now: Progress) -> Progress:
        return replace(now, best=self._result, r2=self._curve[-1].r2 if self._curve else None)

    def look(self, driver: Driver, *, last: bool = False) -> None:
        """Take up the solver's latest offer, if it is time to. Call it only from the solver's thread."""
        now = driver.progress()
        if now.queries == now.failures or not (last or self._ration.due):
            return
        try:
            with self._ration, np.errstate(all="ignore"):
                self._choose(driver)
                self._result = self._as_result(driver, now)
        except Exception as error:
            # The answers have been paid for, and the run itself is sound.
            warnings.warn(f"The best spectrum so far was not updated: {error!r}", RuntimeWarning, 1)

    def _choose(self, driver: Driver) -> None:
        older, newer = self._best, _offered(driver)
        if (best := newer or older) is None:
            return
        if older is not None and best.spectrum is older.spectrum:
            best = older if best.score is None else best
        elif older is not None and (sample := _answers_after(driver, older.seen)) is not None:
            errors = sample.errors(older.spectrum)
            older = self._scored(older, sample, errors)
            lost, lost_before = (np.linalg.norm(each) ** 2 for each in (sample.errors(best.spectrum), errors))
            best = best if lost <= _CLEARLY_WORSE * lost_before else older
        if (sample := _answers_after(driver, best.seen)) is not None:
            best = self._scored(best, sample, sample.errors(best.spectrum))
        elif best.score is not None:
            self._note(best)
        self._best = best

    def _scored(self, candidate: _Candidate, sample: _Sample, errors: Array) -> _Candidate:
        r2, largest = r_squared(sample.values, errors), float(np.abs(errors).max())
        if not np.isfinite([r2, largest]).all():
            return candidate
        candidate = replace(candidate, score=Validation(points=len(errors), r2=r2, max_error=largest))
        self._note(candidate)
        return candidate

    def _note(self, candidate: _Candidate) -> None:
        assert candidate.score is not None and candidate.score.r2 is not None
        earlier = [point for point in self._curve if point.queries < candidate.seen]
        earlier = earlier[:: 1 + (len(earlier) >= _LONGEST_CURVE)]
        self._curve = [*earlier, CurvePoint(queries=candidate.seen, r2=candidate.score.r2)]

    def _as_result(self, driver: Driver, now: Progress) -> Result:
        session, best = driver.session, self._best
        stages = session.stages()
        if now.pending and stages:
            stages = [
                *stages[:-1],
                stages[-1].model_copy(update={"queries": stages[-1].queries - now.pending}),
            ]
        if best is None:
            found = "No terms have been found yet, so the spectrum is only the mean of the answers."
        elif best.score is None:
            found = "The spectrum is the best so far, and has not been checked on new answers."
        else:
            found = "The spectrum is the best so far. Its R² is on later answers, which may not be typical."
        return Result(
            status="incomplete",
            stop_reason="interim",
            message=f"The run has not finished. {found}",
            queries=now.queries,
            rounds=now.rounds,
            failures=now.failures,
            budget=now.budget,
            seed=session.seed,
            method=driver.task.method,
            validation=(best and best.score) or Validation(points=0, r2=None, max_error=None),
            stages=stages,
            curve=self._curve,
            spectrum=_mean(driver) if best is None else best.spectrum,
        )


def _offered(driver: Driver) -> _Candidate | None:
    if (offer := driver.session.offer) is None:
        return None
    spectrum = offer.spectrum()
    seen = offer.queries if spectrum is offer.best else driver.delivered
    if not len(getattr(spectrum, "gates", ())) and not len(spectrum):
        return None
    return _Candidate(spectrum, seen, offer.score)


def _answers_after(driver: Driver, seen: int) -> _Sample | None:
    """Evenly spaced among the latest answers that came after the first `seen`. None if they are too few."""
    batches, count = [], 0
    for batch in reversed(driver.recent):
        if count < _ANSWERS_SAMPLED and batch.slots[0] >= seen and not batch.query.draw:
            batches.append(batch)
            count += len(batch.slots)
    if count < _FEWEST_SCORED:
        return None
    # An even step would keep to one subspace of a pattern.
    step = -(-count // _MOST_SCORED) | 1
    parts = [batch.part(slice(None, None, step)) for batch in batches]
    slots = np.concatenate([part.slots for part in parts])
    rows = np.concatenate([part.query.pattern.rows() for part in parts])
    values = driver.session.answers.values[slots]
    good = ~np.isnan(values)
    if isinstance(domain := driver.session.domain, Cube):
        good &= ~gf2.near_corners(rows, domain.n)
    if good.sum() < _FEWEST_SCORED or (values[good] == values[good][0]).all():
        return None
    return _Sample(Points(domain, rows[good]), values[good])


def _mean(driver: Driver) -> Spectrum:
    session = driver.session
    answered = np.ones(session.queries, dtype=bool)
    for batch in driver.pending:
        answered[batch.slots] = False
    values = session.answers.values[: session.queries][answered]
    values = values[~np.isnan(values)]
    origin = np.zeros((1, session.domain.row_width), dtype=session.domain.row_type)
    return make_spectrum(session.domain, origin, (values / len(values)).sum(keepdims=True))

"""Peel a grid: grow groups until what is left is rounding or noise, or the allowance ends."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import cast

import numpy as np

from sparsight.run.facts import Facts
from sparsight.run.session import VALIDATION_POINTS, Asking, Check, Outcome
from sparsight.run.target import TargetWatch
from sparsight.solvers.auto.strategies import loose_tones
from sparsight.solvers.auto.strategy import LAST_RESORT, Evidence, HandOver, Step
from sparsight.solvers.fourier import verdicts
from sparsight.solvers.fourier.factors import aliasing_advice
from sparsight.solvers.fourier.grid_state import GridState
from sparsight.solvers.fourier.group_sizes import GroupReading, Move
from sparsight.solvers.fourier.next_move import MoveChooser
from sparsight.solvers.regression.uniform_sampling import supports as regression_supports
from sparsight.space.domain import Grid

_DENSE_SHARE = 0.6
"""Once a sparse design would have asked this share of the grid, the rest costs less than to go on."""
_BEFORE_TARGET = 500
"""The queries that go on looking for an exact spectrum of a smooth function when an R² would do."""
_MOST_FREE_GROUPS = 4
"""Groups in a row whose points all had answers. They take no round, so nothing else would end them."""
_LAST_LEAP = 16
"""A run that must end may still ask the whole grid, if that is at most this many times what it has spent."""
_FIRST_LOOK, _BETWEEN_LOOKS = 128, 4
"""The queries before a look for tones between bins, and their growth before the next. Less costs more."""
_POINTS_PER_SHARE = 32
"""A look takes this many points over the highest peak's share of the energy. With 20, half would miss it."""
_CHANCES = 1e-6, 0.1
"""How unlikely a peak must be to call for a look: as a rule, and if no later group could."""
_LARGE_SHARE = 0.1
"""The second holds only for a peak with this share of the energy. A false look can cost the last group."""
_SLIGHT_REST = 1e-2
"""A rest below this share of the answers' spread is not worth a look."""


def cost(evidence: Evidence) -> float:
    """The terms of a grid are counted only by peeling them."""
    return LAST_RESORT


def run(evidence: Evidence) -> Step:
    if _GridRun not in evidence.notes:
        evidence.notes[_GridRun] = _GridRun(evidence)
    peeling = cast(_GridRun, evidence.notes[_GridRun])
    step = yield from peeling.solve()
    tones, on_bins, decoder = peeling.looks.fit, peeling.looks.on_bins, peeling.decoder
    if not isinstance(step, Outcome) or step.stop_reason in ("verified", "target_reached"):
        return step
    if tones is None:
        if on_bins is None or step.stop_reason == "noise_floor" or step.check is not None:
            return step
        return loose_tones.better_of(evidence, on_bins, step)
    if decoder.groups and decoder.fit_error() <= tones.level:
        return step
    return replace(loose_tones.outcome_of(evidence, tones), stop_reason=step.stop_reason)


class _GridRun:
    def __init__(self, evidence: Evidence) -> None:
        self.session, self.grid = evidence.session, cast(Grid, evidence.session.domain)
        self.state = GridState(self.session, self.grid)
        self.chooser, self.decoder = MoveChooser(self.state, evidence.options), self.state.decoder
        self.reading: GroupReading | None = None
        self.smooth: bool | None = None
        self.checked = False
        self.target = TargetWatch(self.session)
        self.looks = evidence.notes[loose_tones.ToneLooks] = loose_tones.ToneLooks()
        self.next_look = _FIRST_LOOK if loose_tones.suits(self.grid) else math.inf
        self.queries_at_find = 0
        self.move: Move | None = self.chooser.first_move()

    def solve(self) -> Step:
        session, chooser = self.session, self.chooser
        move, free_groups = self.move, 0
        while session.rounds_left >= 1 and free_groups < _MOST_FREE_GROUPS:
            if self._has_had_its_share(move):
                if self.smooth is None and session.rounds_left >= 2:
                    self.smooth = yield from self.state.measure_smoothness()
                if self.smooth:
                    return HandOver("crowded", self.decoder.spectrum())
            if move is None or self._nears_whole_grid(move):
                if chooser.looks_noisy and not (session.affords_all and chooser.unconfirmed):
                    return verdicts.with_noise(session, self.decoder)
                if session.affords_all:
                    return HandOver("ask_all")
            paid = self.reading.layout if self.reading else None
            if move is None or (move_paid := chooser.sizer.within(move, session.remaining, paid)) is None:
                break
            groups, before = self.state.build(move_paid), session.queries
            if not session.affords(*(group.lattice for group in groups)):
                break
            session.report("lines" if move_paid.layout.run > 1 else "hashes")
            self.reading = yield from self.state.buy(move_paid, groups)
            free_groups = 0 if session.queries > before else free_groups + 1
            if outcome := (yield from self._finish_if_done(self.reading)):
                return outcome
            move = self.move = chooser.next_move(self.reading)
            if points := self._points_for_look(self.reading, move):
                self.looks.wanted, self.next_look = points, _BETWEEN_LOOKS * session.queries
                return HandOver("looked", again=True)
        # The whole grid needs no validation, so it can take the last round.
        near = session.rounds_left >= 0 and self.grid.size <= _LAST_LEAP * session.queries
        if near and session.affords_all and not chooser.looks_noisy:
            return HandOver("ask_all")
        if regression_supports(self.grid) and not len(self.decoder):
            return HandOver("unexplained")
        # Where the size has no small factor, the step after the longest run is the whole grid.
        return self._best_so_far(stalled=move is None or move.layout.bins == self.grid.size > session.budget)

    def _points_for_look(self, reading: GroupReading, move: Move | None) -> int:
        """Where a few terms stand out of a crowd, the crowd may be their own leakage into other bins."""
        session = self.session
        self.queries_at_find = session.queries if reading.found else self.queries_at_find
        # Leakage leaves no bin empty. It can pass for a clear floor, but then gives no terms.
        sparse = len(reading.busy) < reading.layout.bins or session.queries <= 2 * self.queries_at_find
        if (
            (reading.clear and sparse)
            or self.looks.fit
            or self.next_look == math.inf
            or session.rounds_left < 1
        ):
            return 0
        last = move is None or 2 * move.layout.size > session.remaining or self._nears_whole_grid(move)
        if session.queries < self.next_look and (self.looks.rows or not (last or session.rounds_left < 3)):
            return 0
        share, chance = self.state.group.highest_peak()
        stands_out = chance <= _CHANCES[last and share >= _LARGE_SHARE]
        if not stands_out or self.decoder.residual() < _SLIGHT_REST * self.state.spread:
            return 0
        points = max(loose_tones.FEWEST_POINTS, int(_POINTS_PER_SHARE / share))
        return points if points <= 1.5 * session.remaining else 0

    def _nears_whole_grid(self, move: Move) -> bool:
        paid = self.reading.layout.size if self.reading and move.extends else 0
        cost = move.layout.size * move.copies - paid + VALIDATION_POINTS
        return self.session.affords_all and self.session.queries + cost >= _DENSE_SHARE * self.grid.size

    def _has_had_its_share(self, move: Move | None) -> bool:
        """Whether the search for exact terms should give way to regression, if the function is smooth."""
        session, reading = self.session, self.reading
        if reading is None or reading.clear or self.chooser.looks_noisy or not regression_supports(self.grid):
            return False
        share = math.inf if session.affords_all else max(session.budget / 6, session.budget / 3 - 200)
        if session.target_r2 and self.grid.size > _BEFORE_TARGET:
            share = min(share, _BEFORE_TARGET)
        return session.queries + (move.layout.size * move.copies if move else math.inf) > share

    def _finish_if_done(self, reading: GroupReading) -> Asking[Outcome | None]:
        self.chooser.take_note(reading)
        if self.chooser.wants_repeats(reading):
            self.chooser.fresh_noise = yield from self.state.measure_fresh_noise()
        if self.chooser.is_at_noise_floor(reading):
            return verdicts.with_noise(self.session, self.decoder)
        rest = max(4 * self.state.floor, verdicts.rounding_error(self.session))
        if reading.clear and not len(reading.busy) and self.decoder.residual() <= rest:
            return (yield from self._verify())
        if not reading.found or not self.state.spread:
            return None
        unexplained = (self.decoder.fit_error() / self.state.spread) ** 2
        return (yield from self.target.try_to_stop(unexplained, self.decoder.spectrum))

    def _verify(self) -> Asking[Outcome | None]:
        session = self.session
        outcome = yield from verdicts.conclude(session, self.decoder, VALIDATION_POINTS, last=self.checked)
        check = outcome.check
        if check is None or outcome.noise or check.exact or not len(check.errors):
            return outcome
        if np.abs(check.errors).max() <= check.tolerance and not session.remaining:
            return outcome
        self.checked = True
        self.state.start_at_worst(check.spectrum)
        return self._if_last(check)

    def _if_last(self, check: Check) -> Outcome | None:
        """After a failed check: the end, if no round or query is left to do better."""
        session = self.session
        if session.rounds_left >= 1 and (session.remaining or session.affords_all):
            return None
        return replace(self._best_so_far(stalled=False), spectrum=check.spectrum, check=check)

    def _best_so_far(self, *, stalled: bool) -> Outcome:
        outcome = Outcome(self.decoder.spectrum(), "budget")
        if self.chooser.fresh_noise or self.chooser.looks_noisy:
            outcome = verdicts.with_noise(self.session, self.decoder)
        facts = Facts(
            obstacle="close_tones" if stalled else None, remedy=aliasing_advice(self.grid.shape) or None
        )
        return replace(outcome, stop_reason="stalled" if stalled else "budget", facts=facts)

"""Method `auto` on a grid: grow groups until what is left is rounding, or noise, or the budget ends."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from sparsight.methods.auto import Auto
from sparsight.numerics.scoring import r_squared_interval
from sparsight.run.session import VALIDATION_POINTS, Asking, Check, Outcome, Session, Solver
from sparsight.run.validation import validate
from sparsight.solvers.fourier import verdicts
from sparsight.solvers.fourier.factors import aliasing_advice
from sparsight.solvers.fourier.grid_state import Search
from sparsight.solvers.fourier.group_sizes import GroupReading, Move
from sparsight.solvers.fourier.next_move import Policy
from sparsight.solvers.regression import uniform_sampling as regression
from sparsight.space.domain import Grid

_DENSE_SHARE = 0.6
"""Once a sparse design would have asked this share of the grid, the rest is asked."""
_BEFORE_TARGET = 500
"""The queries that go on looking for an exact spectrum of a smooth function when an R² would do."""
_MOST_FREE_GROUPS = 4
_LAST_LEAP = 16


def solve(session: Session, options: Auto) -> Solver:
    assert isinstance(session.domain, Grid)
    return _Run(session, session.domain, options).solve()


class _Run:
    def __init__(self, session: Session, grid: Grid, options: Auto) -> None:
        self.session, self.grid, self.options = session, grid, options
        self.search = Search(session, grid)
        self.policy, self.decoder = Policy(self.search, options), self.search.decoder
        self.survey: GroupReading | None = None
        self.smooth: bool | None = None
        self.checked = False

    def solve(self) -> Solver:
        session, policy = self.session, self.policy
        move: Move | None = policy.first_move()
        free_groups = 0
        while policy.asks_left >= 1 and free_groups < _MOST_FREE_GROUPS:
            if (yield from self._suits_regression(move)):
                return (yield from self._regress())
            if move is None or self._nears_whole_grid(move):
                if policy.looks_noisy and not (policy.dense_fits and policy.unconfirmed):
                    return verdicts.with_noise(session, self.decoder)
                if policy.dense_fits:
                    return (yield from verdicts.from_every_point(session))
            paid = self.survey.layout if self.survey else None
            if move is None or (move_paid := policy.sizer.within(move, session.remaining, paid)) is None:
                break
            groups, before = self.search.build(move_paid), session.queries
            if not session.affords(*(group.lattice for group in groups)):
                break
            session.report("lines" if move_paid.layout.run > 1 else "hashes")
            self.survey = yield from self.search.buy(move_paid, groups)
            free_groups = 0 if session.queries > before else free_groups + 1
            if outcome := (yield from self._verdict(self.survey)):
                return outcome
            move = policy.next_move(self.survey)
        # The whole grid needs no validation, so it can take the last round.
        near = policy.asks_left >= 0 and self.grid.size <= _LAST_LEAP * session.queries
        if near and policy.dense_fits and not policy.looks_noisy:
            return (yield from verdicts.from_every_point(session))
        if regression.supports(self.grid) and not len(self.decoder):
            return (yield from self._regress())
        # Where the size has no small factor, the step after the longest run is the whole grid.
        return self._best_so_far(stalled=move is None or move.layout.bins == self.grid.size > session.budget)

    def _nears_whole_grid(self, move: Move) -> bool:
        paid = self.survey.layout.size if self.survey and move.extends else 0
        cost = move.layout.size * move.copies - paid + VALIDATION_POINTS
        return self.policy.dense_fits and self.session.queries + cost >= _DENSE_SHARE * self.grid.size

    def _suits_regression(self, move: Move | None) -> Asking[bool]:
        """Whether a smooth function on small alphabets has had its share of the search for exact terms."""
        session, survey, policy = self.session, self.survey, self.policy
        if survey is None or survey.clear or policy.looks_noisy or not regression.supports(self.grid):
            return False
        allowance = math.inf if policy.dense_fits else max(session.budget / 6, session.budget / 3 - 200)
        if self.options.target_r2 and self.grid.size > _BEFORE_TARGET:
            allowance = min(allowance, _BEFORE_TARGET)
        if session.queries + (move.layout.size * move.copies if move else math.inf) <= allowance:
            return False
        if self.smooth is None and policy.asks_left >= 2:
            self.smooth = yield from self.search.is_smooth()
        return bool(self.smooth)

    def _regress(self) -> Solver:
        options = self.options
        return regression.solve(
            self.session,
            target_r2=options.target_r2,
            max_terms=options.max_terms,
            max_rounds=options.max_rounds,
            start=self.decoder.spectrum() if len(self.decoder) else None,
        )

    def _verdict(self, survey: GroupReading) -> Asking[Outcome | None]:
        """The outcome, if the run should end here."""
        at_floor = yield from self.policy.is_at_noise_floor(survey)
        if at_floor:
            return verdicts.with_noise(self.session, self.decoder)
        rest = max(4 * self.search.floor, verdicts.rounding_error(self.session))
        if survey.clear and not len(survey.busy) and self.decoder.residual() <= rest:
            return (yield from self._verify())
        target = self.options.target_r2
        if target and survey.found and self.decoder.fit_error() ** 2 < (1 - target) * self.search.spread**2:
            check = yield from validate(self.session, self.decoder.spectrum())
            interval = r_squared_interval(check.truth[: check.uniform], check.errors[: check.uniform])
            if interval and interval[0] >= target:
                return Outcome(check.spectrum, "target_reached", f"R² is at least {target}.", check=check)
            return self._if_last(check)
        return None

    def _verify(self) -> Asking[Outcome | None]:
        session = self.session
        outcome = yield from verdicts.conclude(session, self.decoder, VALIDATION_POINTS, last=self.checked)
        check = outcome.check
        if check is None or outcome.noise or check.exact or not len(check.errors):
            return outcome
        if np.abs(check.errors).max() <= check.tolerance and not session.remaining:
            return outcome
        self.checked = True
        self.search.start_at_worst(check.spectrum)
        return self._if_last(check)

    def _if_last(self, check: Check) -> Outcome | None:
        """After a failed check: the end, if no round or query is left to do better."""
        last = self.policy.asks_left < 1 or not (self.session.remaining or self.policy.dense_fits)
        return (
            replace(self._best_so_far(stalled=False), spectrum=check.spectrum, check=check) if last else None
        )

    def _best_so_far(self, *, stalled: bool) -> Outcome:
        if stalled:
            message = "The function has more terms than Prony's method separates, or is noisy."
        elif self.policy.asks_left < 1:
            message = "The rounds ran out before the spectrum was complete. Raise max_rounds."
        else:
            message = "The budget ran out before the spectrum was complete. Raise it."
        message = f"{message} {aliasing_advice(self.grid.shape)}".strip()
        outcome = Outcome(self.decoder.spectrum(), "budget")
        if self.policy.fresh_noise or self.policy.looks_noisy:
            outcome = verdicts.with_noise(self.session, self.decoder)
        return replace(outcome, stop_reason="stalled" if stalled else "budget", message=message)

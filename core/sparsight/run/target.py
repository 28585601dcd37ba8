"""Stopping at `target_r2`. Only points that the spectrum has not seen may say that it is met."""

from __future__ import annotations

import math
from collections.abc import Callable

from sparsight.arrays import Array
from sparsight.numerics.scoring import r_squared, r_squared_interval
from sparsight.run.session import Asking, Check, Outcome, Session
from sparsight.run.validation import validate
from sparsight.spectrum.spectra import Spectrum

_FEWEST_POINTS = 32
"""With fewer, the interval for R² too often misses the rare large errors that rule it."""


def meets_target(session: Session, truth: Array, errors: Array) -> bool:
    """Whether the 95% interval for R², from these unseen uniform points, lies above the target."""
    if session.target_r2 is None or len(truth) < _FEWEST_POINTS:
        return False
    interval = r_squared_interval(truth, errors)
    return interval is not None and interval[0] >= session.target_r2


def check_meets_target(session: Session, check: Check) -> bool:
    if check.exhaustive:
        return r_squared(check.truth, check.errors) >= (session.target_r2 or math.inf)
    return meets_target(session, check.truth[: check.uniform], check.errors[: check.uniform])


class TargetWatch:
    """Validates a solver's spectrum when the solver's own estimate says that the target is met.

    After a validation that fails, the estimated error must halve before the next, so they are few.
    """

    def __init__(self, session: Session) -> None:
        self._session = session
        self._failed_at = math.inf

    def try_to_stop(self, unexplained: float, spectrum: Callable[[], Spectrum]) -> Asking[Outcome | None]:
        """`unexplained` is the share of the variance that the spectrum is thought to leave."""
        session, target = self._session, self._session.target_r2
        count = min(session.reserve, session.remaining)
        if target is None or unexplained > min(1 - target, self._failed_at / 2):
            return None
        if session.rounds_left < 1 or count < _FEWEST_POINTS:
            return None
        self._failed_at = unexplained
        check = yield from validate(session, spectrum(), count=count)
        met = check.exact or check_meets_target(session, check)
        return Outcome(check.spectrum, "target_reached", check=check) if met else None

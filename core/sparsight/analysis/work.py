"""An allowance of work for the searches whose time would otherwise have no bound.

Work is counted from sizes and not from the clock, so the same spectrum gives the same answer on any machine.
A step is about a microsecond.
"""

from __future__ import annotations

from typing import Any

from scipy.optimize import Bounds, LinearConstraint, milp

from sparsight.arrays import Floats
from sparsight.errors import InputError

THOROUGH = 30_000_000
"""For a call of an analysis. The public hypergraphs and formulas of the benchmarks need less."""
QUICK = 3_000_000
"""For a view that is drawn unasked."""
_PER_PROGRAM = 3000
"""The steps that setting up any program takes. A lower charge lets many small ones overrun the time."""
_ROWS_PER_STEP = 400
"""HiGHS takes about a step for each entry of the matrix and each this many rows, on the clusters measured."""
_OVERRUN = 30
"""A program is stopped by the clock at this multiple of its estimate, which ends the search. It is wide
enough that a busy machine does not change an answer."""
_LEAST_SECONDS = 20.0
_MOST_SECONDS = 60.0
"""The range of that limit.
Less lets a busy machine change an answer, and more lets a hard program hang on."""
_TIMED_OUT = 1


class TooMuchWorkError(InputError):
    """A search, or one step of it, does not fit the work that is left."""


class Work:
    """The steps that are left."""

    def __init__(self, steps: float = THOROUGH) -> None:
        self.left = steps

    def spend(self, steps: float, reason: str = "This spectrum is too large to search.") -> None:
        """Take the steps, or raise and take none, so that smaller tasks may still be done."""
        if steps > self.left:
            raise TooMuchWorkError(reason)
        self.left -= steps

    def solve(
        self, costs: Floats, constraint: LinearConstraint, bounds: Bounds, **rest: Any
    ) -> Floats | None:
        """A cheapest solution of a linear program, or None if there is none. `rest` goes to `milp`."""
        steps = _PER_PROGRAM + constraint.A.nnz * (2 + min(constraint.A.shape) / _ROWS_PER_STEP)
        self.spend(steps)
        seconds = min(max(_OVERRUN * steps / 1e6, _LEAST_SECONDS), _MOST_SECONDS)
        options = rest.pop("options", {}) | {"time_limit": seconds}
        answer = milp(costs, constraints=constraint, bounds=bounds, options=options, **rest)
        if answer.status == _TIMED_OUT and "Time limit" in answer.message:
            self.left = 0
            self.spend(steps)
        return answer.x

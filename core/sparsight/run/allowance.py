"""What a run may spend, and what it aims for. The driver owns it, and solvers only read it."""

from __future__ import annotations

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Allowance:
    queries: int
    """The most queries in all, validation included."""
    rounds: float = math.inf
    """The most rounds in all, validation included."""
    target_r2: float | None = None
    """The R² at which the run may stop, once validation supports it."""
    checks: int | None = None
    """The fresh points that verification may spend. None leaves it to the size of the run."""

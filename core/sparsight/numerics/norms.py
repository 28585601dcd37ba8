"""SciPy's three `norm` names, for the array transforms."""

from __future__ import annotations

import math
from typing import Literal

from sparsight.errors import InputError

Norm = Literal["backward", "ortho", "forward"] | None


def scale(norm: Norm, size: int) -> float:
    """The factor from a spectrum's coefficients to the forward transform under `norm`."""
    if norm not in (None, "backward", "ortho", "forward"):
        raise InputError(f'norm must be "backward", "ortho" or "forward"; got {norm!r}.')
    return 1.0 if norm == "forward" else math.sqrt(size) if norm == "ortho" else float(size)

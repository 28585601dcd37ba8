"""A window's terms where values are distinct: a value that shows in two groups names its term.

Take the prefixes for the points `(x, y)` of a plane over GF(2^b). Each group has one shift, and hashes
along one direction: its bin is `x + slope * y`. Two such bins fix the point. So a term that is alone in
its bin in any two groups is found by its value, and is subtracted from all of them. By density evolution,
`d` groups peel up to 1.38, 1.85, 2.18 and 2.45 terms to a bin for `d` = 4 to 7: under 3 queries a term.
"""

from __future__ import annotations

import math

import numpy as np

from sparsight.algebra.fields import MAX_BITS, Field, field
from sparsight.arrays import Ints
from sparsight.run.session import Asking
from sparsight.solvers.walsh.exact.group_system import refit
from sparsight.solvers.walsh.exact.residual import Residual
from sparsight.solvers.walsh.exact.window import Window
from sparsight.solvers.walsh.groups import Group
from sparsight.solvers.walsh.holes import fillable_load

_FULLEST = 2.3
"""Terms to a bin. Queries a term are least near 1.9, and a power of two must fall within reach of that."""
_BEYOND_FILLABLE = 1.5
"""Groups may be so much fuller than holes allow: two filled by luck start a peel that frees the rest."""
_BINS_PER_ROOT = 11
"""With this many bins times the root of the terms, shared prefixes spoil a twentieth of the lifted bins."""
_THRESHOLDS = (0.3, 1.38, 1.85, 2.18)
"""The loads above which 3, 4, 5 and 6 groups fall short. The first allows for small stopping sets."""
_MOST_GROUPS = 10
"""Enough for a count that was a third too low. Needing more means that values repeat."""
_MOST_SWEEPS = 100
"""A peel takes some 10 to 30 sweeps. The cap ends a false match that keeps being undone."""


def _plan(residual: Residual, terms: float) -> tuple[int, int]:
    """The bits of a bin, and the groups to begin with."""
    fullest = min(_FULLEST, _BEYOND_FILLABLE * fillable_load(residual.failing))
    bits = math.ceil(math.log2(max(terms / fullest, _BINS_PER_ROOT * math.sqrt(terms))))
    return bits, 3 + int(np.searchsorted(_THRESHOLDS, terms / 2**bits))


def cost(residual: Residual, terms: float) -> float:
    """About how many queries `learn_window` takes. Infinite if the cube is too small for the plane."""
    bits, groups = _plan(residual, terms)
    return groups * 2**bits if bits <= min(MAX_BITS, residual.domain.n // 2) else math.inf


def learn_window(residual: Residual, terms: float, around: Group | None) -> Asking[Window]:
    """Add one direction at a time until the bins are empty, or until it is plain that they will not be."""
    bits, count = _plan(residual, terms)
    window, gf = Window(residual, 2 * bits, around), field(bits)
    # Slope 0 hashes by the first rows of the window, which are those of `around`.
    slopes = np.append(0, 1 + residual.session.rng.permutation(gf.size - 1)[: _MOST_GROUPS - 1])
    origin = np.zeros((1, 1), dtype=np.uint64)
    for stop in range(count, len(slopes) + 1):
        fresh = [_direction(window, gf, slope) for slope in slopes[len(window.groups) : stop]]
        yield from window.buy([(group, origin) for group in fresh])
        _peel(window, gf, slopes[:stop])
        if window.is_empty():
            refit(window)
            break
    return window


def _direction(window: Window, gf: Field, slope: int) -> Group:
    """The group whose bin is `x + slope * y`, where `x` is the low half of the prefix."""
    places = np.arange(gf.bits)
    images = gf.multiply(slope, 1 << places)
    rows = 1 << places | ((images >> places[:, None] & 1) << gf.bits + places).sum(axis=1)
    return Group.empty(window.domain, rows.astype(np.uint64)[:, None])


def _peel(window: Window, gf: Field, slopes: Ints) -> None:
    filled = True
    for _ in range(_MOST_SWEEPS):
        if _sweep(window, gf, slopes):
            filled = False
        elif filled or not window.failing:
            return
        else:
            window.fill()
            filled = True
    window.fill()


def _sweep(window: Window, gf: Field, slopes: Ints) -> bool:
    """Peel each value that shows in two groups. False if there is none."""
    table, zero = np.hstack([group.table for group in window.groups]), window.tolerance(window.groups[0])
    bins, groups = np.nonzero(np.abs(table) > 2 * zero)
    order = np.argsort(table[bins, groups], kind="stable")
    bins, groups = bins[order], groups[order]
    values = table[bins, groups]
    close = np.diff(values) <= zero
    at = np.flatnonzero(close & (groups[1:] != groups[:-1]))
    inverses = gf.exp[gf.size - 1 - gf.log[slopes[groups[at]] ^ slopes[groups[at + 1]]]]
    y = gf.multiply(bins[at] ^ bins[at + 1], inverses)
    x = bins[at] ^ gf.multiply(slopes[groups[at]], y)
    seen = table[x[:, None] ^ gf.multiply(slopes, y[:, None]), np.arange(len(slopes))]
    # Where a value shows more than twice, two terms may share it, so a third group has to agree.
    runs = np.append(0, np.cumsum(~close))
    agreed = (np.abs(seen - values[at, None]) <= zero).sum(axis=1) >= np.minimum(
        3, np.bincount(runs)[runs[at]]
    )
    prefixes, first = np.unique((x | y << gf.bits)[agreed], return_index=True)
    window.peel(prefixes.astype(np.uint64)[:, None], values[at[agreed][first]])
    return len(prefixes) > 0

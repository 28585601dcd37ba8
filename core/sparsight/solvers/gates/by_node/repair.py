"""Finding the step that a wrong prediction goes back to.

The prefixes are right at the empty set. If they are wrong at `X`, then between some two beginnings of `X`, in
the order of release, they turn from right to wrong. The team that was released there is reopened with that
point as one more equation, and the teams after it are solved again from the queries that they have.
"""

from __future__ import annotations

import numpy as np

from sparsight.algebra import gf2
from sparsight.arrays import Words
from sparsight.run.session import Asking
from sparsight.solvers.gates.by_node.waves import Waves

_AUDITED = 24
"""The points that are tested first. Most wrong steps show among so many."""
_WAYS = 8
"""Each round of the bisection cuts the range into this many parts: 7 queries for 3 bits, in one round."""
_MOST_SLACK = 64
"""The most that the tolerance is widened. More bears more rounding, and hides the lightest edges."""
_ROUNDING = 8
"""An error of up to this many tolerances is put down to rounding that has added up."""


def audit_head(waves: Waves) -> Asking[bool]:
    """Test the `f(X)` that the head of the queue relies on. False if no wrong step is to blame for it."""
    head = waves.head
    rows = head.without_members(head.rows())
    rows = rows[waves.solver.rng.permutation(len(rows))]
    # A wrong step may show at only one of the points, so all are tested before the head is given up.
    return (yield from repair(waves, rows[:_AUDITED])) or (yield from repair(waves, rows[_AUDITED:]))


def repair(waves: Waves, rows: Words) -> Asking[bool]:
    """Reopen the step that is wrong at the worst of these sets of settled nodes. False if none is."""
    solver, view = waves.solver, waves.solver.view
    if not len(rows) or not view.affords(rows):
        return False
    values = yield from view.ask(rows)
    errors = np.nan_to_num(np.abs(values - solver.prefixes.at_points(gf2.unpack(rows, view.n))))
    if errors.max() <= _ROUNDING * solver.tolerance:
        drifts = errors.max() > solver.tolerance / 4 and solver.slack < _MOST_SLACK
        solver.slack *= 4 if drifts else 1
        return bool(drifts)
    teams, worst = waves.settled, int(errors.argmax())
    point, value = gf2.unpack(rows[worst][None], view.n)[0].astype(bool), values[worst]
    turn = np.full(view.n, len(teams))
    for at, team in enumerate(teams):
        turn[team.nodes] = at
    right, wrong = 0, len(teams)
    while len(steps := np.unique(turn[point & (turn >= right) & (turn < wrong)])) > 1:
        ends = steps[1:][np.unique(np.arange(1, _WAYS) * (len(steps) - 1) // _WAYS)]
        points = point & (turn < ends[:, None])
        if not view.affords(gf2.pack(points)):
            return False
        values = yield from view.ask(gf2.pack(points))
        if np.isnan(values).all():
            return False
        errors = np.abs(values - solver.prefixes.at_points(points))
        if (errors > solver.tolerance).any():
            first = int((errors > solver.tolerance).argmax())
            wrong, value = ends[first], values[first]
        right = ends[(errors <= solver.tolerance) & (ends < wrong)].max(initial=right)
    if not len(steps):
        return False
    row = gf2.pack((point & (turn < wrong))[None])
    teams[steps[0]].add(row, np.array([value]), np.zeros(1, dtype=bool), np.zeros(0))
    waves.reopen(int(steps[0]))
    return True

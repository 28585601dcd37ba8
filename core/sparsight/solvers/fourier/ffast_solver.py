"""Method `ffast`: Pawar and Ramchandran's fixed design, with the product codes' several terms per bin."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Literal

import numpy as np

from sparsight.arrays import Array
from sparsight.methods.ffast import FFAST
from sparsight.run.session import Outcome, Session, Solver
from sparsight.solvers.fourier import floors, verdicts
from sparsight.solvers.fourier.decoder import Decoder
from sparsight.solvers.fourier.factors import aliasing_advice
from sparsight.solvers.fourier.frames import random_frame
from sparsight.solvers.fourier.lattice_groups import LatticeGroup
from sparsight.solvers.fourier.rescue import rescue
from sparsight.solvers.fourier.stages import Stages, choose_stages
from sparsight.space.domain import Grid

_MOST_ROUNDING = 1e-4
"""Without spare shifts, a floor above this share of the answers' spread is taken for unresolved terms."""
_MOST_BINS_LISTED = 10_000
"""For each stage, in the details of a stalled run. More would swell the result's document."""


def solve(session: Session, options: FFAST) -> Solver:
    grid = session.domain
    assert isinstance(grid, Grid)
    stages = choose_stages(grid.shape, options)
    bins = " + ".join(f"{layout.bins:,}" for layout in stages.layouts)
    name = f"{aliasing_advice(grid.shape)} Method 'ffast' with stages of {bins} bins".strip()
    if stages.queries == grid.size <= session.budget:
        return (yield from verdicts.from_every_point(session))
    if stages.queries > 4 * session.budget:
        session.refuse(name, stages.queries)
    groups = build_groups(grid, stages, session.rng)
    session.require(name, *(group.lattice for group in groups))
    yield from session.ask(*(part for group in groups for part in group.parts()))
    tables = yield from session.ask(*(group.lattice for group in groups))

    decoder = Decoder(grid, lambda terms: session.report(terms=terms))
    for group, answers in zip(groups, tables, strict=True):
        decoder.add(group, answers)
    floor = decode(
        decoder, session.answers.all_values(), verdicts.rounding_error(session), noisy=stages.spare_shifts
    )
    details = {
        "stages": [layout.bins for layout in stages.layouts],
        "shifts": [layout.shifts for layout in stages.layouts],
        "terms_per_bin": stages.terms_per_bin,
        "samples": session.queries,
    }
    if floor is not None:
        return _stalled(decoder, floor, stages, details)
    outcome = yield from verdicts.conclude(session, decoder, session.reserve, last=True)
    status: Literal["approximate", "incomplete"] = "approximate" if outcome.noise else "incomplete"
    return replace(outcome, status=status, details=details)


def build_groups(grid: Grid, stages: Stages, rng: np.random.Generator) -> list[LatticeGroup]:
    """One group per stage. On one cycle they take the same shifts, and so share points.

    All start at the origin. From there, two real values of equal size cannot pass for a singleton.
    """
    frame, base = random_frame(grid, rng), np.zeros(grid.row_width, dtype=np.int64)
    groups: list[LatticeGroup] = []
    for layout in stages.layouts:
        if groups and len(frame.orders) > 1:
            frame = random_frame(grid, rng)
        groups.append(LatticeGroup(frame, layout, base, stages.terms_per_bin))
    return groups


def decode(decoder: Decoder, answers: Array, rounding: float, *, noisy: bool) -> float | None:
    """Peel at the floor of the number format and, if that stalls, at the floor that the bins show.

    Gives None if every bin is resolved, and otherwise the floor at which some are not.
    """
    lowest = floors.lowest_floor(answers, rounding)
    decoder.peel(lowest)
    if decoder.residual() <= rounding:
        return None
    highest = float(np.std(answers)) * (0.9 if noisy else _MOST_ROUNDING)

    def measure() -> float:
        floor = min(group.measure_floor() for group in decoder.groups)
        return floor if lowest < floor < highest else lowest

    def is_resolved(floor: float) -> bool:
        return decoder.residual() <= rounding or not any(
            len(group.busy_bins(floor)) for group in decoder.groups
        )

    floor = decoder.settle(measure)
    # The emptiest bins understate the floor. Rounded phases, above all, err most in the bins of large terms.
    most = 1.5 * floor if noisy else max(32 * floor, floors.phase_error(answers, decoder.grid.shape))
    while floor < most and not is_resolved(floor):
        decoder.peel(floor := floor * (1.25 if noisy else 4))
    if len(decoder.groups) > 2:
        rescue(decoder, floor)
    if decoder.residual() > max(rounding, _MOST_ROUNDING * np.std(answers)) and not decoder.explains_much():
        # Bins crowded with terms look like noise. That is a stall.
        return lowest
    return None if is_resolved(floor) else floor


def _stalled(decoder: Decoder, floor: float, stages: Stages, details: dict[str, Any]) -> Outcome:
    busy = [group.busy_bins(floor) for group in decoder.groups]
    count, total = sum(map(len, busy)), sum(layout.bins for layout in stages.layouts)
    if sum(np.count_nonzero(group.blur) for group in decoder.groups) > count / 2:
        cause = "their terms are too faint to locate at this precision. Raise shifts"
    elif count > total / 5:
        cause = "the function has more terms than these stages peel, or is noisy. Raise sparsity or shifts"
    else:
        cause = "a few terms collide in every stage. Raise terms_per_bin or sparsity"
    message = f"{count:,} of {total:,} bins are unresolved: {cause}, or use method 'auto'."
    stopping_set = [
        np.sort(group.residues(bins))[:_MOST_BINS_LISTED].tolist()
        for group, bins in zip(decoder.groups, busy, strict=True)
    ]
    details |= {"unresolved_bins": count, "stopping_set": stopping_set}
    return Outcome(decoder.spectrum(), "stalled", message, status="incomplete", details=details)

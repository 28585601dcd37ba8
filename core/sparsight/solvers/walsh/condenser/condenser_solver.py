"""One round of queries, the recovery, and an account of what it shows."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from sparsight.run.session import Asking, Outcome, Session, Solver
from sparsight.run.validation import reproduces_answers, tolerance
from sparsight.solvers.walsh.condenser import designs, recovery
from sparsight.solvers.walsh.condenser.designs import CondenserSize
from sparsight.solvers.walsh.condenser.shortfall import explain
from sparsight.solvers.walsh.condenser.sketch import Sketch
from sparsight.solvers.walsh.groups import Group
from sparsight.space.patterns import Cosets
from sparsight.spectrum.spectra import Spectrum

if TYPE_CHECKING:
    from sparsight.methods.condenser import Condenser

_ANSWER_FLOOR = 4
"""In rounding errors of one answer. Errors that follow the values can gather in a term of this size."""
_BIN_FLOOR = 6
"""In rounding errors of one bin."""


def solve(session: Session, options: Condenser) -> Solver:
    def report(x: Spectrum) -> None:
        session.report("recover", terms=len(x))

    k, layout = options.sparsity, designs.choose_layout(session.domain, options)
    sketches = yield from _measure(session, layout, k)
    y = sketches[: layout.groups]
    rounding, limit = session.rounding_error(), tolerance(session)
    coarse, fine = _ANSWER_FLOOR * rounding, _BIN_FLOOR * rounding / math.sqrt(1 << layout.bin_bits)
    x = recovery.zero(layout.domain)
    if layout.kind == "randomised":
        x = recovery.recover_randomised(
            _draws(y, layout), _draws(sketches[len(y) :], layout), k, fine, report
        )
    # Figure 2's seeds are paid for, so Figure 1 goes on with them from where it ends.
    x = recovery.recover(y, x, k, fine, report)
    for candidate in _explanations(y, x, k, coarse, fine, report):
        if reproduces_answers(session, candidate, limit):
            return Outcome(
                candidate, "verified", status="incomplete", note=layout.note, details=layout.to_details()
            )
    return explain(layout, y, x, k, coarse)


def _explanations(
    y: recovery.Seeds, x: Spectrum, k: int, coarse: float, fine: float, report: recovery.Report
) -> Iterator[Spectrum]:
    """The spectra that may be the whole function, simplest first."""
    yield from (recovery.above(x, coarse), x)
    if any(seed.minus(x).occupied(coarse) < seed.group.bins for seed in y):
        # With a bin empty, what is left is a few terms and no tail. The sketch may hold them too.
        x = recovery.recover(y, x, 2 * k, fine, report)
        yield from (recovery.above(x, coarse), x)


def _draws(sketches: list[Sketch], layout: CondenserSize) -> list[list[Sketch]]:
    """The seeds in multisets of the paper's `q`."""
    q = layout.groups // designs.RANDOMISED_ITERATIONS
    return [sketches[at : at + q] for at in range(0, len(sketches), q)]


def _measure(session: Session, layout: CondenserSize, k: int) -> Asking[list[Sketch]]:
    """Ask the whole design at once, or refuse it."""
    name = f"The {layout.kind} design of method 'condenser' for sparsity {k:,} and {layout.domain}"
    if layout.queries > 2 * session.budget:
        session.refuse(name, layout.queries)
    hashes = designs.build_hashes(layout, session.rng)
    patterns = [Cosets(layout.domain, h.basis, h.shifts) for h in hashes]
    session.require(name, *patterns)
    answers = yield from session.ask(*patterns)
    sketches = [Sketch(h, Group.empty(layout.domain, h.basis)) for h in hashes]
    for sketch, pattern, values in zip(sketches, patterns, answers, strict=True):
        sketch.group.extend(pattern.offsets, values)
    return sketches

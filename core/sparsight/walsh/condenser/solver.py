"""One round of queries, the recovery, and an account of what it shows."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from sparsight.patterns import Cosets
from sparsight.run.session import Asking, Session, Solver
from sparsight.run.validation import reproduces_answers, tolerance
from sparsight.spectrum import Spectrum
from sparsight.walsh.condenser import designs, recovery
from sparsight.walsh.condenser.designs import Layout
from sparsight.walsh.condenser.sketch import Sketch
from sparsight.walsh.condenser.verdict import explain, resolved
from sparsight.walsh.groups import Group

if TYPE_CHECKING:
    from sparsight.methods.condenser import Condenser

_ANSWER_FLOOR = 4
"""In rounding errors of one answer. Errors that follow the values can gather in a term of this size."""
_BIN_FLOOR = 6
"""In rounding errors of one bin."""


def solve(session: Session, options: Condenser) -> Solver:
    k, layout = options.sparsity, designs.choose_layout(session.domain, options)
    y = yield from _measure(session, layout, k)
    rounding = session.rounding_error()
    coarse, fine = _ANSWER_FLOOR * rounding, _BIN_FLOOR * rounding / math.sqrt(1 << layout.bin_bits)
    searchable = y[: layout.groups]

    def report(x: Spectrum) -> None:
        session.report("recover", terms=len(x))

    def fits(x: Spectrum) -> bool:
        return reproduces_answers(session, x, tolerance(session))

    x = recovery.zero(layout.domain)
    if layout.kind == "randomised":
        drawn = layout.groups // designs.RANDOMISED_ITERATIONS
        draws = [y[at : at + drawn] for at in range(0, len(y), drawn)]
        split = designs.RANDOMISED_ITERATIONS
        x = recovery.recover_randomised(draws[:split], draws[split:], k, fine, report)
    # The randomised design has paid for all its seeds, so Figure 1 may as well go on with them.
    x = recovery.recover(searchable, x, k, designs.ITERATIONS, fine, report)
    if not fits(x) and any(seed.minus(x).occupied(coarse) < seed.group.bins for seed in searchable):
        # An empty bin: what is left is a few terms, not a tail, and the sketch may hold them too.
        more = recovery.recover(searchable, x, 2 * k, designs.ITERATIONS, fine, report)
        x = more if fits(more) else x
    for candidate in (recovery.above(x, coarse), x):
        if fits(candidate):
            return resolved(layout, candidate)
    return explain(layout, searchable, x, k, coarse)


def _measure(session: Session, layout: Layout, k: int) -> Asking[list[Sketch]]:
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

"""The goal "shapley". It takes the whole run, as a small budget cannot spare the probe's queries."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from sparsight.methods.auto import Auto
from sparsight.run.session import Session, Solver
from sparsight.solvers.auto.strategy import FIRST, UNSUITED, Evidence, HandOver, Step, Strategy
from sparsight.solvers.shapley.shapley_run import ShapleyRun
from sparsight.solvers.walsh.exact.counting import Counter
from sparsight.solvers.walsh.groups import Group
from sparsight.space.patterns import Cosets


@dataclass(frozen=True)
class _CountOn:
    """A strategy that has the terms counted on a coset which is already paid for."""

    coset: Cosets

    def cost(self, evidence: Evidence) -> float:
        ours = evidence.session.domain is self.coset.domain
        return (
            FIRST if ours and evidence.counter and evidence.counter.group.bins < self.coset.size else UNSUITED
        )

    def run(self, evidence: Evidence) -> Step:
        (answers,) = yield from evidence.session.ask(self.coset)
        group = Group.empty(self.coset.domain, self.coset.basis)
        evidence.residual.take(group, self.coset.offsets, answers)
        evidence.residual.thin.append(group)
        evidence.counter = Counter(evidence.residual, group)
        return HandOver("looked")


def solve(
    session: Session, options: Auto, solve_exactly: Callable[[Session, Auto, Sequence[Strategy]], Solver]
) -> Solver:
    """`solve_exactly` is the loop that gives up on a function which is not exactly sparse."""
    plain = options.model_copy(update={"goal": "spectrum", "target_error": None})

    def exactly(coset: Cosets | None) -> Solver:
        return solve_exactly(session, plain, [_CountOn(coset)] if coset else [])

    return ShapleyRun(session, exactly, target=options.target_error, noisy=options.noisy).solve()

"""Running one part of the exact learner alone, against a workload."""

import numpy as np

from sparsight.algebra import gf2
from sparsight.run.allowance import Allowance
from sparsight.run.session import Session
from sparsight.solvers.walsh.exact.residual import Residual


class Bench:
    """A residual, and a way to answer what a step on it asks."""

    def __init__(self, work, seed=0, budget=200_000):
        self.work = work
        self.session = Session(work.oracle.domain, Allowance(budget), seed, lambda: None)
        self.residual = Residual(self.session)

    def run(self, step):
        answers, values = self.session.answers, None
        try:
            while True:
                queries, values = step.send(values), []
                self.session.rounds += 1
                for query in queries:
                    slots, _ = answers.claim(query)
                    answers.values[slots] = self.work.oracle.answer(query.pattern)
                    values.append(answers.values[slots])
                answers.leave_out_failures()
        except StopIteration as stop:
            return stop.value

    def thin(self, bins, shifts=1):
        group = self.residual.new_group(bins)
        self.run(self.residual.buy([(group, self.residual.random_shifts(shifts))]))
        self.residual.thin.append(group)
        return group

    def truth(self):
        """The true masks and values."""
        return gf2.from_sets(list(self.work.truth), self.work.oracle.n), np.array([*self.work.truth.values()])

    def score(self):
        """How many of the known terms are true ones, and how many are not."""
        found = self.residual.spectrum().to_dict()
        right = sum(abs(value - self.work.truth.get(place, 0)) < 1e-9 for place, value in found.items())
        return right, len(found) - right

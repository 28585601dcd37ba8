"""Each variable's derivative at shared random points, less the products that are known.

The derivative in `v` is `f(x with v = 1) - f(x with v = 0)`. It holds only the products that read `v`,
without that literal. The *centres* `x` are the same for all variables, so a sample costs one query.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import cast

import numpy as np

from sparsight.algebra import gf2
from sparsight.arrays import Flags, Floats, Ints, Words
from sparsight.run.session import Asking, Session
from sparsight.solvers.gates.product_sum import Product
from sparsight.space.domain import Cube
from sparsight.space.patterns import Points, chunk_size
from sparsight.spectrum.gate_set import spans

Model = Callable[[Words], Floats]


class DerivativeTable:
    def __init__(self, session: Session) -> None:
        self._session = session
        self.n = n = cast(Cube, session.domain).n
        self.centres: Words = np.zeros((0, gf2.word_count(n)), dtype=np.uint64)
        self.answers: Floats = np.zeros(0)
        """The function at the centres."""
        self.bits = np.zeros((0, n), dtype=np.uint8)
        self.values: list[Floats] = [np.zeros(0)] * n
        """For each variable, what is left of its derivative at the first centres. NaN for a failure."""
        self.counts: Ints = np.zeros(n, dtype=np.int64)
        self.changed: Flags = np.zeros(n, dtype=bool)
        """Set for a variable whose values change. The reader clears it."""

    def buy(self, variables: Ints, counts: Ints, model: Model) -> Asking[bool]:
        """In one round, bring the variables to so many samples, in order while the budget lasts.

        Centres are bought ahead, a round before their use, so that a failed one costs only itself.
        """
        session = self._session
        if session.rounds_left < 1:
            return False
        wanted = int(min(2 * counts.max() + 16 - len(self.centres), session.remaining // 4))
        fresh = session.fresh_points(wanted if 3 * counts.max() > 2 * len(self.centres) else 0).rows()
        added = (np.minimum(counts, len(self.centres)) - self.counts[variables]).clip(0)
        added *= np.cumsum(added) <= session.remaining - len(fresh)
        if not len(fresh) and not added.any():
            return False
        owners, at = np.repeat(variables, added), spans(self.counts[variables], added)
        rows = self.centres[at]
        rows[np.arange(len(at)), owners >> 6] ^= np.uint64(1) << (owners & 63).astype(np.uint64)
        step = 8 * chunk_size(session.domain)
        parts = [
            Points(session.domain, each) for each in [fresh, *np.split(rows, range(step, len(at), step))]
        ]
        central, *flipped = yield from session.ask(*parts)
        change = np.concatenate(flipped) - model(rows) - (self.answers - model(self.centres))[at]
        change *= 1.0 - 2.0 * self.bits[at, owners]
        for variable, part in zip(variables.tolist(), np.split(change, np.cumsum(added)[:-1]), strict=True):
            self.values[variable] = np.concatenate([self.values[variable], part])
        self.counts[variables] += added
        self.changed[variables[added > 0]] = True
        if (answered := np.isfinite(central)).any():
            self.centres = np.concatenate([self.centres, fresh[answered]])
            self.answers = np.concatenate([self.answers, central[answered]])
            self.bits = gf2.unpack(self.centres, self.n)
        return True

    def share_of(self, product: Product, literal: int) -> Floats:
        """What a product of weight 1 adds to the samples of the variable of one of its literals."""
        count = self.counts[literal >> 1]
        share = np.full(count, 1.0 if literal & 1 else -1.0)
        for other in product:
            if other != literal:
                share *= self.bits[:count, other >> 1] == other & 1
        return share

    def subtract(self, product: Product, weight: float) -> None:
        for literal in product:
            self.values[literal >> 1] = self.values[literal >> 1] - weight * self.share_of(product, literal)
            self.changed[literal >> 1] = True

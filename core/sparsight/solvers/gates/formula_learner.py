"""Learning a sum of short products of literals on many variables, one derivative at a time.

A variable's derivative holds only its own few products, so some dozens of samples name them. Each product
found leaves the derivatives of its other variables too, which makes those easier. So the learner buys samples
for the variables that look easiest, reads them, subtracts, and goes on until every derivative is 0. A product
is paid for once, at its first variable, and is checked at the others, where a false one is undone.
"""

from __future__ import annotations

import math
from statistics import median

import numpy as np

from sparsight.arrays import Flags, Floats, Ints, Words
from sparsight.run.session import Asking, Session
from sparsight.run.validation import tolerance
from sparsight.solvers.gates.derivative_table import DerivativeTable
from sparsight.solvers.gates.formula_habits import Habits
from sparsight.solvers.gates.isolation import Isolation, together
from sparsight.solvers.gates.product_pursuit import MOST_SAMPLES, Pursuit, entropy
from sparsight.solvers.gates.product_sum import Product, ProductSum, product_of, snapped, with_least_constant

FIRST_SAMPLES = 16
"""They show a clause of 3 literals 99 times in 100, at each of its variables."""
_BASE, _PER_LOAD = 3.5, 13.0
"""Reading a derivative of 3-SAT took about `_BASE + _PER_LOAD * load` samples for each nat of a literal."""
_GROWTH = 1.15
"""Smaller steps waste fewer samples, and take more rounds and more attempts to read."""
_WINDOWS = 60
"""The variables are bought in about so many lots. With fewer, more pay for a product that another finds."""
_FEWEST_IN_WINDOW = 8
"""Variables in a lot. Smaller lots save queries, and take more rounds."""
_ROUNDS_PER_WINDOW = 10
"""What a lot is expected to take. A higher guess enlarges the lots sooner under a limit on rounds."""
_RARE, _SAMPLES_FOR_RARE = 0.1, 48
"""A derivative that is 0 at all but this share of so many samples is cheaper to isolate than to sample."""
_SETTLED_MARGIN = 12.0
"""Nats of evidence to spare, where a reading that its neighbours will check needs 3."""
_STUBBORN = 1.6
"""After this many times the samples expected, a search asks which variables a derivative depends on."""


class FormulaLearner:
    def __init__(self, session: Session) -> None:
        self._session = session
        self.table = DerivativeTable(session)
        self.found = ProductSum()
        self._n = n = self.table.n
        self._habits = Habits(n)
        self._gates, self._stale = self.found.gates(), False
        self.limit = 0.0
        self._spread, self._distinct, self._nonzero = np.zeros(n), np.zeros(n), np.zeros(n)
        """Of what is left of each derivative: its deviation, its distinct values, its share other than 0."""
        self._tried, self._searched = np.zeros(n), np.zeros(n)
        """For each variable, its share of the samples expected at its last reading, and its samples at its
        last fruitless search."""
        self._read_at = np.zeros(n)
        """The samples that each variable had when it was last read."""
        self._drafts: dict[int, list[Product]] = {}
        self._sizes: list[float] = []
        self._start = 0.5
        """The share of the samples expected from which reading is worth a try. It follows the outcomes."""

    @property
    def open(self) -> Flags:
        """The variables whose samples the known products do not explain."""
        return self._nonzero > 0

    @property
    def additions(self) -> int:
        return len(self._sizes)

    def correct(self, changes: dict[Product, float]) -> None:
        """Change the weights of known products by amounts of the size of rounding."""
        for product, change in changes.items():
            before = self.found.weights[product]
            self.found.weights[product] = after = snapped(before + change, self.limit)
            self.table.subtract(product, after - before)
        self._stale = True
        self._measure()

    def retract_doubtful(self) -> None:
        """Take back the products that fully explained derivatives do not single out by a wide margin.

        In a run that ends early, their other variables have not yet had the chance to undo a false one.
        """
        counts = self.table.counts * ~self.open
        for product, weight in list(self.found.weights.items()):
            others = len(product) - 1
            evidence = sum(counts[literal >> 1] for literal in product) * entropy(0.5**others)
            if others and evidence < others * math.log(2 * self._n) + _SETTLED_MARGIN:
                self.found.add(product, -weight, self.limit)
                self.table.subtract(product, -weight)
        self._stale = True
        self._measure()

    def model(self, rows: Words) -> Floats:
        if self._stale:
            self._gates, self._stale = self.found.gates(), False
        return self._gates.at_rows(rows)

    def loads(self) -> Floats:
        """Each derivative's variance in units of a typical weight, which is 3/16 for each clause of 3-SAT.

        Under one heavy weight that would be far too much, but then there are few distinct values.
        """
        sizes = self._sizes[-255:]
        if not sizes:
            tables = [np.abs(self.table.values[variable]) for variable in np.flatnonzero(self.open)[:64]]
            sizes = [values[values > self.limit].min() for values in tables]
        unit = median(sizes or [1.0])
        return np.minimum((self._spread / unit) ** 2, self._distinct**2 / 8)

    def needs(self, loads: Floats) -> Floats:
        """The samples that derivatives of these loads are expected to take."""
        return math.log(2 * self._n) * (_BASE + _PER_LOAD * loads)

    def survey(self, variables: Ints, count: int) -> Asking[bool]:
        """Bring these variables to so many samples. False if the allowance ends first."""
        while len(variables := variables[self.table.counts[variables] < count]):
            if not (yield from self._buy(variables, np.full(len(variables), count))):
                return False
        return True

    def step(self, most: float = math.inf) -> Asking[bool]:
        """Buy for the easiest open variables, `most` at most, and read. False if nothing could be bought."""
        session, counts, needs = self._session, self.table.counts, self.needs(self.loads())
        rare = (counts >= _SAMPLES_FOR_RARE) & (self._nonzero <= _RARE)
        waiting = self.open & (rare | (counts > _STUBBORN * needs)) & (counts >= 2 * self._searched)
        sampled = np.flatnonzero(self.open & ~waiting & (counts < MOST_SAMPLES))
        hurry = _ROUNDS_PER_WINDOW * len(sampled) / max(session.rounds_left - 20, 1)
        size = int(min(most, max(_FEWEST_IN_WINDOW, self._n / _WINDOWS, hurry)))
        if waiting.sum() >= (size / 2 if len(sampled) else 1):
            # Variables of one product wait together, and one search is enough for it.
            chosen = session.rng.permutation(np.flatnonzero(waiting))
            return (yield from self._search(chosen[: math.ceil(len(chosen) / (1 if len(sampled) else 4))]))
        if not len(sampled):
            return False
        window = sampled[np.argsort(np.maximum(needs, counts)[sampled], kind="stable")[:size]]
        unhurried = most == math.inf and session.rounds_left > 8 * _ROUNDS_PER_WINDOW
        growth = _GROWTH if unhurried else 1.4
        wanted = np.clip(self._start * needs[window], growth * counts[window] + 3, 2 * counts[window] + 3)
        before = counts[window]
        if not (yield from self._buy(window, np.ceil(wanted).astype(np.int64).clip(max=MOST_SAMPLES))):
            return False
        self._read_all(window[counts[window] > before])
        return True

    def _buy(self, variables: Ints, counts: Ints) -> Asking[bool]:
        bought = yield from self.table.buy(variables, counts, self.model)
        self.limit = 2 * tolerance(self._session)
        self._measure()
        return bought

    def _measure(self) -> None:
        table = self.table
        for variable in np.flatnonzero(table.changed).tolist():
            values = np.sort(table.values[variable])
            values = values[: np.searchsorted(values, np.inf)]
            self._nonzero[variable] = np.count_nonzero(np.abs(values) > self.limit) / max(1, len(values))
            self._distinct[variable] = np.count_nonzero(np.diff(values) > self.limit) + 1
            largest = max(-values[0], values[-1]) if self._nonzero[variable] else 0.0
            self._spread[variable] = largest and largest * np.std(values / largest)
        table.changed[:] = False

    def _read_all(self, bought: Ints) -> None:
        """Read the variables just bought, then those that the products found have made easy enough."""
        while True:
            shares = self.table.counts / self.needs(self.loads())
            ready = ((shares >= self._start) | (self._distinct == 1)) & (shares >= 1.1 * self._tried)
            ready[bought] = True
            ready &= self.open & (shares != self._tried)
            if not ready.any():
                return
            for variable in np.flatnonzero(ready)[np.argsort(-shares[ready], kind="stable")].tolist():
                first = self._tried[variable] < self._start <= 1.01 * shares[variable] < 1.3 * self._start
                self._tried[variable] = shares[variable]
                read = self._nonzero[variable] > 0 and self._read(variable, shares[variable] > 1.2)
                if first:
                    self._start = min(1.0, max(0.15, self._start * (0.98 if read else 1.005)))
            bought = bought[:0]

    def _read(self, variable: int, stubborn: bool) -> bool:
        table, habits = self.table, self._habits
        self._session.report(terms=len(self.found.weights))
        samples = np.flatnonzero(np.isfinite(table.values[variable]))
        if len(samples) < FIRST_SAMPLES / 2:
            return False
        kinds = habits.kinds(variable, ~self.open & (table.counts > 0))
        costs = habits.variable_costs(variable, kinds)
        pursuit = Pursuit(
            table.bits, samples, table.values[variable][samples], costs, habits.length_costs(), self.limit
        )
        reading = pursuit.read(self._drafts.pop(variable, []), thorough=stubborn)
        if reading.draft:
            self._drafts[variable] = reading.draft
        if not reading.products or any(self._refuted(variable, rest) for rest in reading.products):
            return False
        for rest, weight in with_least_constant(
            reading.products, reading.weights.tolist(), self.limit
        ).items():
            habits.saw(rest, kinds)
            self._add(*self._with_literal(variable, rest, weight))
        # Two variables whose samples allow different readings must not undo each other for ever.
        if self._read_at[variable] < table.counts[variable]:
            self._read_at[variable], self._tried[variable] = table.counts[variable], 0
        else:
            self._tried[variable] = np.inf
        self._measure()
        return True

    def _refuted(self, variable: int, rest: Product) -> bool:
        """Whether the product would have shown at one of its variables where nothing is left."""
        table, sides = self.table, [tuple(sorted((*rest, 2 * variable + side))) for side in (0, 1)]
        return any(
            all(table.share_of(product, literal).any() for product in sides)
            for literal in rest
            if not self._nonzero[literal >> 1]
        )

    def _with_literal(self, variable: int, rest: Product, weight: float) -> tuple[Product, float]:
        """`w v P` and `-w (not v) P` have the same derivative in `v`. The other variables' tell them apart.

        The wrong one leaves `w P` to be found, which costs a few queries.
        """
        sides = [2 * variable + (weight > 0), 2 * variable + (weight < 0)]
        positive, negative = (tuple(sorted((*rest, side))) for side in sides)
        evidence = 0.0
        for literal in rest if len(rest) > 1 else ():
            values = self.table.values[literal >> 1] / abs(weight)
            if (answered := np.isfinite(values)).sum() > 1:
                one = np.var((values - self.table.share_of(positive, literal))[answered])
                other = np.var((values + self.table.share_of(negative, literal))[answered])
                evidence += answered.sum() / 2 * math.log((other + 0.02) / (one + 0.02))
        return (positive, abs(weight)) if self._habits.is_positive(evidence) else (negative, -abs(weight))

    def _add(self, product: Product, weight: float) -> None:
        weight = snapped(weight, self.limit)
        self.found.add(product, weight, self.limit)
        self.table.subtract(product, weight)
        self._habits.link(product)
        self._sizes.append(abs(weight))
        self._stale = True

    def _search(self, variables: Ints) -> Asking[bool]:
        """Isolate one product of each derivative, at a sample where it is small but not 0."""
        session, table, before = self._session, self.table, self._session.queries
        searches = []
        for variable in variables.tolist():
            sizes = np.abs(table.values[variable])
            sizes = np.where(sizes > self.limit, sizes, np.inf)
            at = session.rng.choice(np.flatnonzero(sizes <= sizes.min() + self.limit))
            isolation = Isolation(self._n, session.rng, self.limit, session.rounds_left, variable)
            searches.append(isolation.run(table.centres[at], table.values[variable][at]))
        findings = yield from together(session, searches, self.model)
        products: dict[Product, float] = {}
        for variable, finding in zip(variables.tolist(), findings, strict=True):
            if finding is not None:
                self._habits.hint(variable, finding.variables.tolist())
            if finding is not None and finding.weight:
                products[product_of(finding.variables, finding.wanted)] = finding.weight
        shares = self._nonzero[variables]
        for product, weight in products.items():
            self._add(product, weight)
        self._measure()
        fruitless = variables[(self._nonzero[variables] >= shares) | (shares > _RARE)]
        self._searched[fruitless], self._tried[variables] = table.counts[fruitless], 0
        self._read_all(variables)
        return session.queries > before or any(finding is not None for finding in findings)

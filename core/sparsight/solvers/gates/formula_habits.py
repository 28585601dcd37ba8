"""What the products found so far suggest about the next: their variables, their lengths and their signs.

An encoded problem reads the same few variables together again and again, and a random formula does not. The
cost of naming a product is minus the logarithm of its probability under these habits. The less it costs,
the fewer samples single it out. A wrong habit costs queries and nothing else.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from sparsight.arrays import Array, Flags, Floats
from sparsight.solvers.gates.product_sum import Product

_SETTLED, _STRANGER, _ADJACENT, _TWO_STEPS, _NEIGHBOUR, _HINTED = range(6)
_FIRST_ODDS = np.array([0.2, 1.0, 2.0, 2.0, 4.0, 200.0])
"""How much likelier than a stranger each kind of variable is taken to be, before any product is known."""
_ADJACENT_WITHIN = 12
"""Variables this close in number are likelier partners. A wider reach holds more, and says less of each."""
_HUB = 64
"""A variable with more neighbours than this says nothing about which of them belong together."""
_POSITIVE_SHARES = np.array([0.995, 0.5, 0.005])
"""Weights are all positive as in a formula, of either sign, or all negative."""
LONGEST = 8
"""The most literals in a derivative's product that samples are searched for. Each one more fires half as
often, and so needs more samples."""


class Habits:
    def __init__(self, n: int) -> None:
        self._n = n
        self._neighbours: defaultdict[int, set[int]] = defaultdict(set)
        self._hints: defaultdict[int, set[int]] = defaultdict(set)
        self._hits, self._chances = np.ones(len(_FIRST_ODDS)), n / _FIRST_ODDS
        self._lengths = 0.5 ** np.arange(LONGEST + 1).clip(2) * 8
        self._signs = np.log([0.8, 0.1, 0.1])

    def kinds(self, variable: int, settled: Flags) -> Array:
        """How each other variable stands to this one."""
        kinds = np.where(settled, _SETTLED, _STRANGER)
        near = self._neighbours[variable]
        kinds[max(0, variable - _ADJACENT_WITHIN) : variable + _ADJACENT_WITHIN + 1] = _ADJACENT
        if len(near) <= _HUB:
            further = [self._neighbours[each] for each in near]
            kinds[[each for others in further if len(others) <= _HUB for each in others]] = _TWO_STEPS
        kinds[list(near)] = _NEIGHBOUR
        kinds[settled] = _SETTLED
        kinds[list(self._hints[variable])] = _HINTED
        return kinds

    def variable_costs(self, variable: int, kinds: Array) -> Array:
        """The nats that name a literal of each variable, in a product with this variable."""
        rates = self._hits / self._chances
        costs = np.log(2 * (np.bincount(kinds, minlength=len(rates)) @ rates) / rates).astype(np.float32)[
            kinds
        ]
        costs[variable] = 1e9
        return costs

    def length_costs(self) -> Floats:
        """The nats that name each number of literals in a derivative's product."""
        return -np.log(self._lengths / self._lengths.sum())

    def saw(self, product: Product, kinds: Array) -> None:
        """Count a product of a derivative, whose variables were of these kinds."""
        self._hits += np.bincount(kinds[[literal >> 1 for literal in product]], minlength=len(self._hits))
        self._chances += len(product) * np.bincount(kinds, minlength=len(self._hits))
        self._lengths[min(len(product), LONGEST)] += bool(product)

    def link(self, product: Product) -> None:
        variables = [literal >> 1 for literal in product]
        for variable in variables:
            self._neighbours[variable].update(variables)

    def hint(self, variable: int, others: Iterable[int]) -> None:
        """Note that the derivative in this variable depends on the others."""
        self._hints[variable].update(others)

    def is_positive(self, evidence: float) -> bool:
        """Whether a weight is positive, given the log of the odds that its own samples set on that."""
        odds = math.exp(min(max(evidence, -20.0), 20.0))
        beliefs = np.exp(self._signs - self._signs.max())
        share = float(beliefs @ _POSITIVE_SHARES / beliefs.sum())
        self._signs += np.log(_POSITIVE_SHARES * odds + 1 - _POSITIVE_SHARES)
        return share * odds >= 1 - share

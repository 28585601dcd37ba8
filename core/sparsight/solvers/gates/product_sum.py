"""A weighted sum of products of literals that stays short while products are added one by one.

A literal is the number `2 * variable + value`, so `literal ^ 1` is its negation, and a product is a sorted
tuple of them. For a product `P` and a literal `u`, any two of `P`, `Pu` and `P(not u)` give the third, so
two of them with fitting weights are kept as one.
"""

from __future__ import annotations

import math
from collections import defaultdict
from itertools import chain, combinations

import numpy as np

from sparsight.arrays import Bits, Ints
from sparsight.spectrum.gate_set import Gates

Product = tuple[int, ...]


def product_of(variables: Ints, wanted: Bits) -> Product:
    return tuple(sorted((2 * variables + wanted).tolist()))


def snapped(weight: float, limit: float) -> float:
    """The round number, such as 3 or 0.25, that a weight is but for an error well below `limit`."""
    if not 0 < limit < math.inf:
        return weight
    short = round(weight, -math.ceil(math.log10(16 * limit)))
    return short if abs(short - weight) <= limit / 8 else weight


def with_least_constant(products: list[Product], weights: list[float], limit: float) -> dict[Product, float]:
    """The same sum, with parts `w A` written as `w - w (not A)` where that brings the constant nearer to 0.

    Such a part is one literal, or a choice `c a + (not c) b`, whose negation is as short. Half of a literal
    or of an exclusive or may be negated too, which is how clauses write them.
    """
    terms = dict(zip(products, weights, strict=True))
    constant = terms.pop((), 0.0)
    parts: list[dict[Product, Product]] = []
    for one, other in combinations([product for product in terms if len(product) == 2], 2):
        switch = next((literal for literal in one if literal ^ 1 in other), None)
        if switch is not None and abs(terms[one] - terms[other]) <= limit:
            parts.append({p: tuple(u ^ (u >> 1 != switch >> 1) for u in p) for p in (one, other)})
    parts += [{product: (product[0] ^ 1,)} for product in terms if len(product) == 1]
    untouched = set(terms)
    for part in sorted(parts, key=lambda part: -abs(terms[next(iter(part))])):
        weight = terms[next(iter(part))]
        parity = len({tuple(literal >> 1 for literal in product) for product in part}) == 1
        moved = min(
            [0.0, weight, weight / 2 * parity], key=lambda moved: abs(constant + moved) + limit * bool(moved)
        )
        if moved and untouched.issuperset(part):
            untouched.difference_update(part)
            constant += moved
            for product, negation in part.items():
                terms[product] -= moved
                terms[negation] = terms.get(negation, 0.0) - moved
    return {product: weight for product, weight in (terms | {(): constant}).items() if abs(weight) > limit}


class ProductSum:
    def __init__(self) -> None:
        self.weights: dict[Product, float] = {}
        self.by_variable: defaultdict[int, dict[Product, None]] = defaultdict(dict)
        """The products that read each variable, in order of arrival."""

    def add(self, product: Product, weight: float, limit: float) -> None:
        """Add a product. Weights within `limit` of each other count as equal."""
        while True:
            if product in self.weights:
                weight += self._remove(product)
            if abs(weight) <= limit:
                return
            joined = self._join(product, weight, limit)
            if joined is None:
                break
            product, weight = joined
        self.weights[product] = snapped(weight, limit)
        for literal in product:
            self.by_variable[literal >> 1][product] = None

    def _join(self, product: Product, weight: float, limit: float) -> tuple[Product, float] | None:
        """Take out a product that makes a single one together with this one, and return that."""
        for at, literal in enumerate(product):
            without = product[:at] + product[at + 1 :]
            negated = (*product[:at], literal ^ 1, *product[at + 1 :])
            if without and abs(self.weights.get(negated, math.inf) - weight) <= limit:
                return without, self._remove(negated)
            if without and abs(self.weights.get(without, math.inf) + weight) <= limit:
                return negated, self._remove(without)
        readers = min((self.by_variable[literal >> 1] for literal in product), key=len, default={})
        for longer in readers:
            if len(longer) == len(product) + 1 and abs(self.weights[longer] + weight) <= limit:
                extra = set(longer).difference(product)
                if len(extra) == 1:
                    return tuple(each ^ (each in extra) for each in longer), -self._remove(longer)
        return None

    def _remove(self, product: Product) -> float:
        for literal in product:
            del self.by_variable[literal >> 1][product]
        return self.weights.pop(product)

    def gates(self) -> Gates:
        literals = np.fromiter(chain.from_iterable(self.weights), np.int64)
        sizes = np.fromiter(map(len, self.weights), np.int64)
        return Gates.of_pins(sizes, literals >> 1, literals & 1, False, list(self.weights.values()))

    def with_edges(self, limit: float) -> Gates:
        """The same function, with a cut edge wherever all ones and all zeros have the same weight.

        An edge of negative weight needs 6 nodes or more. Smaller such pairs are common as clauses, in an
        equivalence or a "not all equal".
        """
        pairs = []
        for product, weight in self.weights.items():
            if len(product) >= (2 if weight < 0 else 6) and all(literal & 1 for literal in product):
                twin = self.weights.get(tuple(literal ^ 1 for literal in product), math.inf)
                if abs(twin - weight) <= limit:
                    pairs.append((product, weight, twin))
        if not pairs:
            return self.gates()
        nodes = [[literal >> 1 for literal in product] for product, _, _ in pairs]
        ones, zeros = (np.array([pair[side] for pair in pairs]) for side in (1, 2))
        taken = Gates.of_products([[node + 1 for node in each] for each in nodes], ones)
        taken += Gates.of_products([[-node - 1 for node in each] for each in nodes], zeros)
        return self.gates() + -taken + Gates.of_edges(nodes, -ones) + Gates.of_products([()], ones.sum())

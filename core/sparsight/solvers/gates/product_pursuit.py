"""Writing a few samples of a function as a short sum of products of literals.

A beam search proposes products that correlate with what is left, and stepwise least squares keeps those
that pay for their description. That goes on until nothing is left, or nothing pays.

A fit is believed only where it is exact, and a product only where its samples single it out. A product of
`d` random literals fires at each sample with probability `p = 2^-d`, so it imitates one that fires at `c`
of `m` samples with probability `p^c (1 - p)^(m - c)`. That, times the number of such products, must be
small. And all products together must take fewer nats to name than the samples hold.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import chain

import numpy as np

from sparsight.arrays import Array, Bits, Floats, Ints
from sparsight.kernels.conjunctions import COUNT_BITS, best_extensions, describe, stepwise
from sparsight.solvers.gates.product_sum import Product

MOST_SAMPLES = (1 << COUNT_BITS) - 1
"""What the count in a packed entry can hold."""
_LEVELS = 60
"""Errors are rounded to so many steps on each side.
More rank better, but their sum must fit beside the count."""
_WIDTH = 12
"""Single literals that the beam extends. On 3-SAT, 32 took a third more time and no fewer samples."""
_CHILDREN = 3
"""Extensions kept of each product in the beam. More miss fewer products, and take longer to fit."""
_LENIENCE = 0.9
"""The share of its cost that a product must earn to enter a fit. On 3-SAT, at 0.7 false products crowd the
true ones out, and 1 takes 5% more samples."""
_MARGIN = 3.0
"""The nats by which a product's evidence must exceed its cost. A false one is undone by its neighbours."""
_UNUSUAL = 4.0
"""Lengths that cost more nats than this, which are one product in 50, are not worth the time to search."""
_MOST_IDLE = 2
"""Passes without a gain before a reading ends. More cost time, and fewer cost samples."""
_INLIERS = 0.7
"""The share of the samples that must fit exactly. A product of 3 literals or more may explain the others."""
_SPIKY = 0.55
"""Errors from a few outliers have a median below this share of their deviation. Normal ones have 0.67."""


@dataclass(frozen=True, eq=False)
class Reading:
    products: list[Product]
    """The products that are believed. The empty one is the constant."""
    weights: Floats
    draft: list[Product]
    """If none is believed, the best fit's products, from which a later attempt starts."""


class Pursuit:
    """`values[j]` is the function at `bits[samples[j]]`, with rounding errors of up to `limit`.

    `costs` are the nats that name a literal of each variable, and `lengths` each number of literals.
    """

    def __init__(
        self, bits: Bits, samples: Ints, values: Floats, costs: Array, lengths: Floats, limit: float
    ) -> None:
        self._bits, self._samples, self._costs = bits, samples, costs
        self._lengths = lengths - np.cumsum(np.log(np.arange(len(lengths)).clip(1)))
        self._scale = float(np.abs(values).max()) or 1.0
        self._values, self._limit = values / self._scale, limit / self._scale
        self._m = len(values)
        ends = np.flatnonzero(np.diff(np.sort(values), append=np.inf) > limit)
        shares = np.diff(ends, prepend=-1) / self._m
        self._information = -self._m * float(shares @ np.log(shares))
        """The nats in the samples. Any values could be fitted by products that cost more."""
        self._usual = int(np.flatnonzero(lengths < _UNUSUAL).max(initial=1))

    def read(self, draft: list[Product], *, thorough: bool = False) -> Reading:
        """Start from an earlier draft. A `thorough` reading also tries lengths that are unusual."""
        longest = len(self._lengths) - 1 if thorough else self._usual
        cheapest = float(self._costs.min())
        depth = max(d for d in range(1, longest + 1) if d == 1 or self._m * entropy(2.0**-d) > d * cheapest)
        chosen, errors, objective = self._select(draft, [])
        idle = 0
        while idle < _MOST_IDLE and np.abs(errors).max() > self._limit:
            beam: list[Product] = list(dict.fromkeys(_parts(chosen) + chosen)) if idle else [()]
            proposed = self._propose(errors, beam, 1 if idle else depth) + _relatives(chosen)
            before = objective
            chosen, errors, objective = self._select(chosen, [p for p in proposed if len(p) <= longest])
            idle = 0 if objective < before - 0.5 else idle + 1
        if np.abs(errors).max() <= self._limit:
            chosen = self._shortened(chosen, objective)
        elif np.median(np.abs(errors)) > _SPIKY * errors.std():
            return Reading([], np.zeros(0), chosen)
        return self._believed(chosen) or Reading([], np.zeros(0), chosen)

    def _shortened(self, chosen: list[Product], objective: float) -> list[Product]:
        """An exact fit in fewer products, as `a - a(not b)` is `ab`."""
        reads = [frozenset(literal >> 1 for literal in product) for product in chosen]
        for at, product in enumerate(chosen):
            if len(product) > 1 and sum(others <= reads[at] for others in reads) > 1:
                for variant in _relatives([product]):
                    others = chosen[:at] + chosen[at + 1 :]
                    shorter, _, better = self._select([variant, *others], _parts([product]))
                    if better < objective - 0.5:
                        return self._shortened(shorter, better)
        return chosen

    def _describe(self, products: list[Product]) -> tuple[Floats, Floats]:
        """Where each product fires, and the nats that name it."""
        sizes = np.fromiter(map(len, products), np.int64, len(products))
        literals = np.fromiter(chain.from_iterable(products), np.int64)
        return describe(self._bits, self._samples, sizes, literals, self._costs, self._lengths)

    def _select(self, chosen: list[Product], others: list[Product]) -> tuple[list[Product], Floats, float]:
        """The products to keep, their errors, and the objective."""
        pool = list(dict.fromkeys(chosen + others))
        fires, costs = self._describe(pool)
        columns, costs = np.concatenate([fires, self._values[None]]), _LENIENCE * np.maximum(costs, _MARGIN)
        columns -= columns.mean(axis=1, keepdims=True)
        table = columns @ columns.T
        floor = max(self._m * self._limit**2 / 4, 1e-12 * table[-1, -1], 1e-300)
        most = _LENIENCE * self._information
        kept = np.flatnonzero(stepwise(table, costs, len(chosen), self._m, most, floor))
        errors = columns[-1] - table[kept, -1] @ columns[kept]
        objective = self._m / 2 * math.log(max(float(errors @ errors), floor)) + float(costs[kept].sum())
        return [pool[at] for at in kept], errors, objective

    def _propose(self, errors: Floats, beam: list[Product], depth: int) -> list[Product]:
        """Extend the products of the beam by up to `depth` literals."""
        levels = np.rint(errors * (_LEVELS / np.abs(errors).max())).astype(np.int32)
        entries = levels << COUNT_BITS | 1
        scale = self._m / (2.0 * float(levels.astype(float) @ levels)) / _LENIENCE
        proposed: list[Product] = []
        top = -math.inf
        for _ in range(depth):
            keep = _WIDTH if beam == [()] else _CHILDREN
            fires, costs = self._describe(beam)
            scores, literals = best_extensions(
                self._bits, self._samples, entries, fires, self._costs, scale, keep
            )
            scores -= costs[:, None]
            order = np.argsort(-scores, axis=None, kind="stable")[: 3 * _WIDTH]
            pairs = zip((order // keep).tolist(), literals.ravel()[order].tolist(), strict=True)
            children = [tuple(sorted((*beam[parent], literal))) for parent, literal in pairs if literal >= 0]
            children = list(dict.fromkeys(children))
            proposed += children
            best = float(scores.max(initial=-math.inf))
            if not children or (len(children[0]) > 2 and best < top):
                break
            beam, top = children[: _WIDTH if len(children[0]) == 1 else _WIDTH // 2], max(top, best)
        return proposed

    def _believed(self, chosen: list[Product]) -> Reading | None:
        """The products that stand out, if they fit exactly but for a few samples that rarer ones explain."""
        m, (fires, costs) = self._m, self._describe(chosen)
        counts, chance = fires.sum(axis=1), 0.5 ** np.array([len(product) for product in chosen])
        evidence = -counts * np.log(chance) - (m - counts) * np.log1p(-chance)
        surplus = evidence - costs - _MARGIN
        kept = np.flatnonzero(surplus > 0)
        design = np.concatenate([np.ones((1, m)), fires[kept]]).T
        inliers, fewest = np.arange(m), math.ceil(_INLIERS * m)
        if 2 * design.shape[1] > fewest + 2:
            return None
        for _ in range(4):
            weights = np.linalg.lstsq(design[inliers], self._values[inliers], rcond=1e-9)[0]
            errors = np.abs(self._values - design @ weights)
            outliers = int((errors > self._limit).sum())
            if outliers <= m - fewest:
                break
            inliers = np.argsort(errors, kind="stable")[:fewest]
        else:
            return None
        real = np.abs(weights) > self._limit
        patches = m * entropy(outliers / m)
        if not real.any() or (surplus[kept][real[1:]] < patches / 2).any():
            return None
        products = [
            product for product, keep in zip([(), *(chosen[at] for at in kept)], real, strict=True) if keep
        ]
        description = (
            costs[kept][real[1:]].sum() + patches + outliers + _MARGIN * (real[1:].sum() + bool(outliers))
        )
        if description > self._information:
            return None
        inliers = np.flatnonzero(errors <= self._limit)
        weights, _, rank, _ = np.linalg.lstsq(design[inliers][:, real], self._values[inliers], rcond=1e-9)
        return Reading(products, weights * self._scale, []) if rank == len(products) else None


def _parts(products: list[Product]) -> list[Product]:
    """The products with one literal left out."""
    return [product[:at] + product[at + 1 :] for product in products for at in range(len(product))]


def _relatives(products: list[Product]) -> list[Product]:
    """The products with one literal left out or negated."""
    negated = [(*p[:at], p[at] ^ 1, *p[at + 1 :]) for p in products if len(p) > 1 for at in range(len(p))]
    return [part for part in _parts(products) if part] + negated


def entropy(p: float) -> float:
    """The nats in one event of this probability."""
    return -p * math.log(p) - (1 - p) * math.log1p(-p) if 0 < p < 1 else 0.0

"""A covariance between coalitions that is a product over the players, and its Shapley values.

    k(x, y) = exp(2 level + swells . (x + y - 1) - rates . |x - y|)

A player's rate says how much the game changes with it, and its swell how much larger those changes are when
it is in. As a function of `y` this is a product `m[0](y[0]) m[1](y[1]) ...`. Let each player be in with
probability `p`, and `g[j] = (1 - p) m[j](0) + p m[j](1)`, `h[j] = (m[j](1) - m[j](0)) / g[j]`. By Owen's
formula, the Shapley value of player `i` is the integral over `p` from 0 to 1 of `h[i] * product of g`, and
the interaction of `i` and `j` that of `h[i] h[j] * product of g`. These are polynomials, which
Gauss-Legendre quadrature integrates. At `p = 1/2` the same products give the Walsh coefficients.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np

from sparsight.arrays import Floats, Ints


@cache
def quadrature(n: int) -> tuple[Floats, Floats]:
    """Nodes and weights on [0, 1]. They are exact up to 95 players, and beyond, the integrands are smooth."""
    nodes, weights = np.polynomial.legendre.leggauss(min(n // 2 + 1, 48))
    return (nodes + 1) / 2, weights / 2


@dataclass(frozen=True, eq=False)
class ProductKernel:
    level: float
    rates: Floats
    swells: Floats

    def between(self, a: Floats, b: Floats) -> Floats:
        """The covariance of each row of `a` with each row of `b`."""
        own = self.swells - self.rates
        left = np.column_stack([a * (2 * self.rates), a @ own + self._offset, np.ones(len(a))])
        out = left @ np.column_stack([b, np.ones(len(b)), b @ own]).T
        return np.exp(out, out=out)

    def with_values(self, x: Floats) -> Floats:
        """The covariance of the game at each row of `x` with each Shapley value."""
        nodes, weights = quadrature(len(self.rates))
        products, if_out, if_in = self.factors(x, nodes)
        products *= weights
        return products @ if_out + x * (products @ (if_in - if_out))

    def of_values(self) -> Floats:
        """The variance of each Shapley value: the same integral, taken over both arguments."""
        nodes, weights = quadrature(len(self.rates))
        both_out, both_in, apart = np.exp(-self.swells), np.exp(self.swells), np.exp(-self.rates)
        total, q = np.zeros(len(self.rates)), nodes[:, None]
        for p, weight in zip(nodes, weights, strict=True):
            g = (1 - p) * (1 - q) * both_out + p * q * both_in + (p + q - 2 * p * q) * apart
            total += weight * (weights * np.exp(np.log(g).sum(axis=1) + 2 * self.level)) @ (1 / g)
        return total * (both_out + both_in - 2 * apart)

    def pairs(self, x: Floats, weights: Floats, players: Ints) -> Floats:
        """The interactions, among `players`, of `sum of weights[r] * k(x[r], .)`."""
        nodes, masses = quadrature(len(self.rates))
        products, if_out, if_in = self.factors(x, nodes)
        products *= weights[:, None] * masses
        low, rise, chosen = if_out[:, players], (if_in - if_out)[:, players], x[:, players]
        mixed = (rise * (products.T @ chosen)).T @ low
        total = low.T * products.sum(axis=0) @ low + mixed + mixed.T
        for product, row in zip(products.T, rise, strict=True):
            total += (chosen.T * product @ chosen) * np.outer(row, row)
        return total

    def factors(self, x: Floats, nodes: Floats) -> tuple[Floats, Floats, Floats]:
        """The product of `g` as (rows, nodes), and `h` as (nodes, players) for `x[j]` = 0 and for 1."""
        p, out, in_, apart = (
            nodes[:, None],
            np.exp(-self.swells / 2),
            np.exp(self.swells / 2),
            np.exp(-self.rates),
        )
        g_out, g_in = (1 - p) * out + p * in_ * apart, (1 - p) * out * apart + p * in_
        logs = x @ (np.log(g_in / g_out) + self.swells).T + np.log(g_out).sum(axis=1)
        products = np.exp(logs + self._offset + self.swells.sum() / 2)
        return products, (in_ * apart - out) / g_out, (in_ - out * apart) / g_in

    @property
    def _offset(self) -> float:
        return 2 * self.level - self.swells.sum()

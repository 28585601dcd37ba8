"""The paper's linear lossless condensers. Each seed gives one hash, as a 0/1 matrix (output bits, n)."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sparsight.algebra import binary_polynomials as polynomials
from sparsight.algebra import gf2
from sparsight.algebra.fields import field
from sparsight.arrays import Bits, Ints, Words
from sparsight.kernels.bits import products

_Y = 0b10


@dataclass(frozen=True)
class GUV:
    """The Guruswami-Umans-Vadhan condenser (Construction 1) over GF(q), with `q = 2^field_bits`.

    The `n` input bits, `field_bits` at a time, are the coefficients of a polynomial `F` over GF(q). A seed
    is an element `z`, and the output is `F_0(z), ..., F_(symbols - 1)(z)` with `F_i = F^(u^i) mod g`.
    As `u = 2^power_bits` is a power of the characteristic, the output is linear in the input.
    """

    n: int
    field_bits: int
    symbols: int = 1
    """The paper's `l`."""
    power_bits: int = 1

    @property
    def output_bits(self) -> int:
        return self.symbols * self.field_bits

    @property
    def coefficients(self) -> int:
        """The field elements that the input fills."""
        return -(-self.n // self.field_bits)

    @property
    def modulus(self) -> int:
        """The paper's `g`: irreducible over GF(q), and chosen to have coefficients in GF(2)."""
        return polynomials.irreducible(self.coefficients, self.field_bits)

    def loss(self, terms: int) -> float:
        """A proven bound on the bins per input that collisions cost, summed over all seeds.

        It holds for every set of at most `terms` inputs. So any `D` distinct seeds are a lossless
        condenser with error `loss / D`.
        """
        if self.symbols == 1:
            # Two polynomials agree at fewer points than they have coefficients.
            return (self.coefficients - 1) * (terms - 1) / 2
        if terms > 1 << self.power_bits * self.symbols:
            return math.inf
        # Theorem 37.
        degree = polynomials.irreducible_degree(self.coefficients, self.field_bits)
        return (degree - 1) * ((1 << self.power_bits) - 1) * self.symbols

    def matrix(self, seed: int) -> Bits:
        """Column `i * field_bits + b` is the output for `F = x^b * Y^i`, where `x` generates GF(q)."""
        gf = field(self.field_bits)
        rows = []
        for symbol in range(self.symbols):
            # (x^b * Y^i)^(u^symbol) = (x^b)^(u^symbol) * Y^(i * u^symbol)
            exponent = pow(2, self.power_bits * symbol, gf.size - 1)
            scalars = gf.exp[np.arange(self.field_bits) * exponent % (gf.size - 1)]
            outputs = gf.multiply(self._monomials_at(symbol, seed)[:, None], scalars)
            rows.append(self._digits(outputs.ravel()[: self.n]))
        return np.concatenate(rows)

    def _monomials_at(self, symbol: int, seed: int) -> Ints:
        """The value of `Y^(i * u^symbol) mod g` at the seed, for each coefficient `i`."""
        if symbol == 0:
            return self._powers(seed, self.coefficients)
        powers = self._digits(self._powers(seed, polynomials.degree(self.modulus)))
        return products(self._reduced_monomials[symbol - 1], gf2.pack(powers)) @ (1 << np.arange(len(powers)))

    @cached_property
    def _reduced_monomials(self) -> list[Words]:
        """For each symbol after the first, one row per `Y^(i * u^symbol) mod g`."""
        g, ratio, tables = self.modulus, _Y, []
        for _ in range(1, self.symbols):
            for _ in range(self.power_bits):
                ratio = polynomials.square(ratio, g)
            series = polynomials.geometric_series(1, ratio, self.coefficients, g)
            tables.append(polynomials.to_rows(series, polynomials.degree(g)))
        return tables

    def _powers(self, element: int, count: int) -> Ints:
        gf, exponents = field(self.field_bits), np.arange(count)
        return np.where(
            (element == 0) & (exponents > 0), 0, gf.exp[gf.log[element] * exponents % (gf.size - 1)]
        )

    def _digits(self, elements: Ints) -> Bits:
        """One column of bits per field element."""
        return (elements >> np.arange(self.field_bits)[:, None] & 1).astype(np.uint8)


@dataclass(frozen=True)
class LeftoverHash:
    """The universal family of Appendix B: multiply by the seed in GF(2^seed_bits), keep the lowest bits."""

    n: int
    output_bits: int

    @property
    def seed_bits(self) -> int:
        """`n`, or a little more where `n` is large: any field that holds the input will do."""
        return polynomials.irreducible_degree(self.n)

    def matrix(self, seed: int) -> Bits:
        """Column `i` is the output for `Y^i`."""
        columns = polynomials.geometric_series(seed, _Y, self.n, polynomials.irreducible(self.n))
        return gf2.unpack(polynomials.to_rows(columns, self.output_bits), self.output_bits).T

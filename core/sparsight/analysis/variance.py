"""How the variance under uniform inputs splits by variable and by degree.

The variance is the sum of `|c[S]|^2` over the terms but the constant. With gates, the square has three parts:
the plain terms' own, twice their products with the gates' coefficients at the same sets, and the gates' own.

That last part is a sum over pairs of products of literals, and no term is listed for it. Take two of weights
`w` and `v` that agree on `s` variables and differ on `d`, with `u` variables in all, and call `w v / 2^u`
their *mass*. The products of their coefficients, each times `z^degree`, add up to

    mass * ((1 + z) / 2)^s * ((1 - z) / 2)^d.

At `z = 1` that is the mass if `d` is 0, and 0 otherwise. The sets that hold one shared variable give half the
mass if `d` is 0, and minus half if that variable is the only one on which the two differ.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from sparsight.algebra import gf2
from sparsight.analysis.term_variables import members, per_variable, supports, variable_count
from sparsight.arrays import Array, Floats, Ints
from sparsight.kernels.overlaps import add_overlaps
from sparsight.spectrum.expansion import CANCELLED, term_sizes
from sparsight.spectrum.gate_set import Gates, spans
from sparsight.spectrum.gated import GatedSpectrum
from sparsight.spectrum.spectra import Spectrum

_WIDEST_OVERLAP = 1200
"""Two gates that share more variables have a mass below the smallest float, so no degree gets it."""


@dataclass(frozen=True)
class VarianceSplit:
    """Shares of the variance. All are 0 for a constant."""

    unit: float
    variance: float
    """In squares of `unit`, so that it does not overflow."""
    first_order: Floats
    total: Floats
    by_degree: Floats
    energies: Floats
    """The sum of `|c|^2` at each degree, the constant's included."""

    def shares_of(self, values: Array) -> Floats:
        """The share of each of these coefficients."""
        return (np.abs(values) / self.unit) ** 2 / self.variance if self.variance else np.zeros(len(values))


def split_variance(spectrum: Spectrum) -> VarianceSplit:
    if isinstance(spectrum, GatedSpectrum):
        return _with_gates(spectrum)
    rows, n = supports(spectrum), variable_count(spectrum)
    degrees = gf2.weights(rows)
    sizes = np.abs(spectrum.values) * (degrees > 0)
    unit = sizes.max(initial=0.0) or 1.0
    squares, alone = (sizes / unit) ** 2, degrees == 1
    shares = squares / (squares.sum() or 1.0)
    with np.errstate(over="ignore"):
        energies = np.bincount(degrees, np.abs(spectrum.values) ** 2, minlength=1).astype(np.float64)
    return VarianceSplit(
        unit,
        squares.sum(),
        per_variable(rows[alone], shares[alone], n),
        per_variable(rows, shares, n),
        np.bincount(degrees, shares, minlength=1).astype(np.float64),
        energies,
    )


def _with_gates(spectrum: GatedSpectrum) -> VarianceSplit:
    """Sums run in units of `2^exponent`, each beside the sum of its parts' magnitudes."""
    n, plain, everything = spectrum.n, spectrum.plain, spectrum.gates.as_products()
    products, varying = everything.take(everything.sizes > 0), plain.degrees > 0
    rows, degrees, values = plain.locations[varying], plain.degrees[varying], plain.values[varying]
    powers = np.append(np.frexp(products.weights)[1] - products.sizes // 2, np.frexp(values)[1])
    exponent = int(powers.max()) if len(powers) else 0
    norms = np.ldexp(products.weights * 0.5 ** (products.sizes % 2 / 2), -(products.sizes // 2) - exponent)
    values, tops = np.ldexp(values, -exponent), np.ldexp(products.weights, -products.sizes - exponent)

    variance, total, overlaps = _pair_sums(products, norms, n)
    crossed = values * (values + 2 * _coefficients(products, tops, degrees, members(rows), n))
    by_degree = np.zeros((2, max(overlaps.shape[1], degrees.max(initial=0) + 1)))
    for row, sign, parts in ((0, -1, crossed), (1, 1, np.abs(crossed) + values**2)):
        variance[row] += parts.sum()
        total[row] += per_variable(rows, parts, n)
        by_degree[row] = np.bincount(degrees, parts, by_degree.shape[1])
        by_degree[row, 1 : overlaps.shape[1]] += _polynomial(overlaps[row], sign)[1:]
    linear = per_variable(rows[degrees == 1], values[degrees == 1], n)
    linear += np.bincount(products.variables, tops[products.owners] * (1.0 - 2.0 * products.wanted), n)

    whole, totals, squares = float(_cleared(variance)), _cleared(total), _cleared(by_degree)
    squares = squares[: np.flatnonzero(squares).max(initial=0) + 1]
    mean = math.fsum([*plain.values[~varying].tolist(), *term_sizes(everything).tolist()])
    scale = 1 / whole if whole else 0.0
    with np.errstate(over="ignore"):
        energies = np.append(np.square(mean), np.ldexp(squares[1:], 2 * exponent))
    first_order = np.minimum(linear**2 * (linear**2 > CANCELLED**2 * total[1]), totals)
    unit = math.ldexp(1.0, min(max(exponent, -1074), 1023))
    return VarianceSplit(unit, whole, first_order * scale, totals * scale, squares * scale, energies)


def _cleared(sums: Floats) -> Floats:
    """Sums of squares, with 0 for those that are only what cancelling has left."""
    return np.where(sums[0] > CANCELLED * sums[1], sums[0], 0.0)


def _pair_sums(products: Gates, norms: Floats, n: int) -> tuple[Floats, Floats, Floats]:
    """The products' variance, their part of it by variable, and their masses by `(d, s)`."""
    largest = int(products.sizes.max(initial=0))
    side = min(largest, _WIDEST_OVERLAP) + 1
    variance, total, overlaps = np.zeros(2), np.zeros((2, n)), np.zeros((2, side, side))
    pins = products.starts, products.variables, products.wanted
    halvings = 0.5 ** (np.arange(2 * largest + 1) / 2)
    add_overlaps(*pins, *products.by_variable(n), norms, halvings, overlaps, total, variance)
    return variance, total, overlaps


def _polynomial(masses: Floats, sign: int) -> Floats:
    """The coefficients of the sum of `masses[d, s] * ((1 + z) / 2)^s * ((1 + sign * z) / 2)^d`."""
    binomials = np.zeros_like(masses)
    binomials[0, 0] = 1
    for s in range(1, len(masses)):
        binomials[s] = (binomials[s - 1] + np.append(0, binomials[s - 1, :-1])) / 2
    out = np.zeros(len(masses))
    for row in (masses @ binomials)[::-1]:
        out = row + (out + sign * np.append(0, out[:-1])) / 2
    return out


def _coefficients(products: Gates, tops: Floats, sizes: Ints, items: Array, n: int) -> Floats:
    """The products' coefficient at each of these sets, none empty. `tops` is the size of each one's terms.

    The products that hold a set's rarest variable are tried on its variables, one after another.
    """
    out = np.zeros(len(sizes))
    if not len(sizes) or not len(products):
        return out
    starts, owners, _ = products.by_variable(n)
    firsts, holders = np.cumsum(sizes) - sizes, np.diff(starts)
    rarest = np.minimum.reduceat(holders[items] * n + items, firsts) % n
    term = np.repeat(np.arange(len(sizes)), holders[rarest])
    gate = owners[spans(starts[rarest], holders[rarest])]
    keys, parts, done = products.owners * n + products.variables, tops[gate], 0
    while len(term):
        sought = gate * n + items[firsts[term] + done]
        pin = np.searchsorted(keys, sought).clip(max=len(keys) - 1)
        parts, held, done = parts * (1.0 - 2.0 * products.wanted[pin]), keys[pin] == sought, done + 1
        out += np.bincount(term, parts * (held & (sizes[term] == done)), len(out))
        going = held & (sizes[term] > done)
        term, gate, parts = term[going], gate[going], parts[going]
    return out

"""Between Shapley values and spectra: the values of a spectrum, and a spectrum that has given values.

A term `S` of coefficient `c` gives `-2 c / |S|` to the value of each of its players if `|S|` is odd, and
`4 c / (|S| - 1)` to the interaction of each of its pairs if `|S|` is even. So whatever the terms of degree 3
and more, those of degree 1, 2 and 0 can be set to give any values, interactions and baseline.
"""

from __future__ import annotations

import numpy as np

from sparsight.algebra import gf2
from sparsight.arrays import Array, Floats, Ints
from sparsight.solvers.shapley.conjunction_games import literal_values
from sparsight.solvers.shapley.conjunction_search import first_of_each
from sparsight.solvers.shapley.game_model import GameModel
from sparsight.space.domain import Cube
from sparsight.space.merging import merge_terms
from sparsight.spectrum.gate_set import Gates
from sparsight.spectrum.gated import with_gates
from sparsight.spectrum.spectra import WalshSpectrum

_BEAM, _HIGHEST_DEGREE = 160, 7
"""The terms of each degree from 3 up that are listed. They bring the spectrum closer to the function, and
change neither values nor interactions."""


def values_of(spectrum: WalshSpectrum) -> Floats:
    """The Shapley values of the whole function, gates included."""
    plain, gates = spectrum.plain, spectrum.gates.as_products()
    degrees, players = plain.degrees, gf2.members(plain.locations)[1]
    shares = np.repeat(-2 * plain.values * (degrees % 2) / degrees.clip(1), degrees)
    inside = np.bincount(gates.owners, gates.wanted, len(gates))
    if_in, if_out = (gates.weights * each for each in literal_values(inside, gates.sizes - inside))
    pins = np.where(gates.wanted, if_in[gates.owners], if_out[gates.owners])
    return np.bincount(np.append(players, gates.variables), np.append(shares, pins), spectrum.n).astype(float)


def as_gates(conjunctions: Array, weights: Floats) -> Gates:
    rows, players = np.nonzero(conjunctions)
    sizes = np.count_nonzero(conjunctions, axis=1)
    return Gates.of_pins(sizes, players, conjunctions[rows, players] > 0, False, weights)


def plus(first: WalshSpectrum, second: WalshSpectrum) -> WalshSpectrum:
    rows = np.vstack([first.plain.locations, second.plain.locations])
    terms = merge_terms(first.domain, rows, np.append(first.plain.values, second.plain.values))
    return with_gates(WalshSpectrum(first.domain, *terms), first.gates + second.gates)


def spectrum_with(
    domain: Cube, model: GameModel, baseline: float, values: Floats, players: Ints, pairs: Floats
) -> WalshSpectrum:
    """The model's larger terms, with exactly this baseline, these values and these pairs among `players`."""
    sets, coefficients = _high_terms(model, players)
    degrees = sets.sum(axis=1)
    odd = degrees % 2
    singles = -values / 2
    singles[players] -= coefficients * odd / degrees @ sets
    doubles = pairs / 4 - sets.T * (coefficients * (1 - odd) / (degrees - 1)) @ sets
    first, second = np.triu_indices(len(players), 1)
    units = gf2.units(np.arange(domain.n), domain.n)
    high = gf2.from_sets([players[row > 0].tolist() for row in sets], domain.n)
    rows = np.vstack([high, units, units[players[first]] | units[players[second]], 0 * units[:1]])
    terms = np.concatenate([coefficients, singles, doubles[first, second]])
    return WalshSpectrum(domain, rows, np.append(terms, baseline - terms.sum()))


def _high_terms(model: GameModel, players: Ints) -> tuple[Floats, Floats]:
    """Large Walsh terms of the posterior mean, grown one player at a time, as 0/1 rows over `players`.

    The mean is a weighted sum of products over the players. At `p = 1/2` each has the coefficient
    `product of g * product over the term of (-h / 2)`, in the letters of `product_kernel`.
    """
    literals = model.conjunctions
    weights = [model.coefficients * 0.5 ** np.count_nonzero(literals, axis=1)]
    factors = [-1.0 * literals[:, players]]
    for kernel in model.prior.kernels:
        products, if_out, if_in = kernel.factors(model.x, np.array([0.5]))
        weights.append(model.weights * products[:, 0])
        factors.append(np.where(model.x, if_in, if_out)[:, players] / -2)
    table = np.vstack(factors)
    beam, partial = np.zeros((1, len(players))), np.concatenate(weights)[None]
    sets, coefficients = [beam[:0]], [np.zeros(0)]
    for degree in range(1, min(_HIGHEST_DEGREE, len(players)) + 1):
        sizes = np.where(beam > 0, -1.0, np.abs(partial @ table))
        best = np.argsort(-sizes, axis=None, kind="stable")[: min(degree * _BEAM, int((sizes >= 0).sum()))]
        parent, player = np.divmod(best, len(players))
        grown = beam[parent]
        grown[np.arange(len(best)), player] = 1
        kept = first_of_each(grown)[:_BEAM]
        beam, partial = grown[kept], partial[parent[kept]] * table.T[player[kept]]
        if degree >= 3:
            sets.append(beam)
            coefficients.append(partial.sum(axis=1))
    return np.vstack(sets), np.concatenate(coefficients)

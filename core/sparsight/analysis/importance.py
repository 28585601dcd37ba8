"""One number per variable or per degree: Shapley and Banzhaf values, Sobol indices and energy."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sparsight.algebra import gf2
from sparsight.analysis.term_variables import any_spectrum, supports, variable_count, walsh_spectrum
from sparsight.arrays import Floats, Ints, Words
from sparsight.kernels.subsets import add_to_members
from sparsight.spectrum.spectra import Spectrum


class SobolIndices(NamedTuple):
    """Shares of the variance under uniform inputs, one per variable or axis."""

    first_order: Floats
    """The share of the terms that involve this variable alone."""
    total: Floats
    """The share of all the terms that involve it."""


def shapley_values(spectrum: Spectrum) -> Floats:
    """The Shapley value of each of the `n` players, where `x[i] = 1` means that player `i` is present.

    A term `S` of odd degree gives `-2 c[S] / |S|` to each of its players. The values sum to
    `f(all) - f(none)`.

    >>> shapley_values(Spectrum.from_dict({(0,): -1.0, (0, 1, 2): -3.0, (1, 3): 5.0}, n=4)).tolist()
    [4.0, 2.0, 2.0, 0.0]
    """
    walsh = walsh_spectrum(spectrum, "Shapley values")
    degrees = walsh.degrees
    return _per_variable(walsh.locations, -2 * walsh.values * (degrees % 2) / degrees.clip(1), walsh.n)


def banzhaf_values(spectrum: Spectrum) -> Floats:
    """The mean change in `f` as each variable goes from 0 to 1, which is `-2 c[{i}]`.

    >>> banzhaf_values(Spectrum.from_dict({(0,): -1.0, (0, 1): 5.0}, n=2)).tolist()
    [2.0, 0.0]
    """
    walsh = walsh_spectrum(spectrum, "Banzhaf values")
    alone = walsh.degrees == 1
    return _per_variable(walsh.locations[alone], -2 * walsh.values[alone], walsh.n)


def sobol_indices(spectrum: Spectrum) -> SobolIndices:
    """The first-order and total Sobol index of each variable or axis. All are 0 for a constant.

    >>> first_order, total = sobol_indices(Spectrum.from_dict({(0,): 1.0, (0, 1): 1.0}, n=2))
    >>> first_order.tolist(), total.tolist()
    ([0.5, 0.0], [1.0, 0.5])
    """
    rows = supports(any_spectrum(spectrum))
    degrees, n = gf2.weights(rows), variable_count(spectrum)
    shares, alone = variance_shares(spectrum, degrees), degrees == 1
    return SobolIndices(_per_variable(rows[alone], shares[alone], n), _per_variable(rows, shares, n))


def energy_by_degree(spectrum: Spectrum) -> Floats:
    """Entry `d` is the sum of `|c|^2` over the terms that involve `d` variables or axes.

    Entry 0 is the squared mean and the others sum to the variance. The last is that of the highest degree.

    >>> energy_by_degree(Spectrum.from_dict({(): 3.0, (0, 1): 1.0, (1, 2): -2.0}, n=9)).tolist()
    [9.0, 0.0, 5.0]
    """
    degrees = gf2.weights(supports(any_spectrum(spectrum)))
    return np.bincount(degrees, np.abs(spectrum.values) ** 2, minlength=1).astype(np.float64)


def variance_shares(spectrum: Spectrum, degrees: Ints) -> Floats:
    """Each term's share of the variance. Scaling comes first, so that no square overflows."""
    sizes = np.abs(spectrum.values) * (degrees > 0)
    if not sizes.any():
        return sizes
    squares = (sizes / sizes.max()) ** 2
    return squares / squares.sum()


def _per_variable(rows: Words, weights: Floats, n: int) -> Floats:
    out = np.zeros(n)
    add_to_members(rows, weights, out)
    return out

"""One number per variable or per degree: Shapley and Banzhaf values, Sobol indices and energy.

Each is of the whole function: the plain terms' part, and the gates' in closed form.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sparsight.analysis.indices import product_shares
from sparsight.analysis.term_variables import any_spectrum, per_variable, walsh_spectrum
from sparsight.analysis.variance import split_variance
from sparsight.arrays import Floats
from sparsight.spectrum.spectra import Spectrum, WalshSpectrum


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
    plain, degrees = walsh.plain, walsh.plain.degrees
    shares = -2 * plain.values * (degrees % 2) / degrees.clip(1)
    return per_variable(plain.locations, shares, walsh.n) + _of_gates(walsh, "shapley")


def banzhaf_values(spectrum: Spectrum) -> Floats:
    """The mean change in `f` as each variable goes from 0 to 1, which is `-2 c[{i}]`.

    >>> banzhaf_values(Spectrum.from_dict({(0,): -1.0, (0, 1): 5.0}, n=2)).tolist()
    [2.0, 0.0]
    """
    walsh = walsh_spectrum(spectrum, "Banzhaf values")
    plain, alone = walsh.plain, walsh.plain.degrees == 1
    return per_variable(plain.locations[alone], -2 * plain.values[alone], walsh.n) + _of_gates(
        walsh, "banzhaf"
    )


def sobol_indices(spectrum: Spectrum) -> SobolIndices:
    """The first-order and total Sobol index of each variable or axis. All are 0 for a constant.

    >>> first_order, total = sobol_indices(Spectrum.from_dict({(0,): 1.0, (0, 1): 1.0}, n=2))
    >>> first_order.tolist(), total.tolist()
    ([0.5, 0.0], [1.0, 0.5])
    """
    split = split_variance(any_spectrum(spectrum))
    return SobolIndices(split.first_order, split.total)


def energy_by_degree(spectrum: Spectrum) -> Floats:
    """Entry `d` is the sum of `|c|^2` over the terms that involve `d` variables or axes.

    Entry 0 is the squared mean and the others sum to the variance. The last is that of the highest degree.

    >>> energy_by_degree(Spectrum.from_dict({(): 3.0, (0, 1): 1.0, (1, 2): -2.0}, n=9)).tolist()
    [9.0, 0.0, 5.0]
    """
    return split_variance(any_spectrum(spectrum)).energies


def _of_gates(spectrum: WalshSpectrum, index: str) -> Floats:
    """A cut is the same from both sides, so only products give a variable any value."""
    products = spectrum.gates.take(~spectrum.gates.cuts)
    shares = product_shares(products, index, 1, 1)[products.owners, 1 - products.wanted]
    return np.bincount(products.variables, shares, spectrum.n).astype(np.float64)

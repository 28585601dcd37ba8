"""What every analysis asks of a spectrum: its kind, and the variables that each term involves."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from sparsight.algebra import gf2
from sparsight.arrays import Array, Floats, Words
from sparsight.errors import InputError
from sparsight.kernels.subsets import add_to_members, list_members
from sparsight.spectrum.spectra import Spectrum, WalshSpectrum


def any_spectrum(spectrum: object) -> Spectrum:
    if not isinstance(spectrum, Spectrum):
        raise InputError(
            "spectrum must be a Spectrum, such as result.spectrum or Spectrum.from_dict(terms, n=n); "
            f"got {type(spectrum).__name__}."
        )
    return spectrum


def walsh_spectrum(spectrum: object, subject: str) -> WalshSpectrum:
    """The spectrum, if it is one of 0/1 variables. `subject` is a plural, such as "Shapley values"."""
    if not isinstance(spectrum, WalshSpectrum):
        raise InputError(
            f"{subject} need a function of 0/1 variables, learned with n=; got a spectrum with "
            f"{any_spectrum(spectrum).domain}. On a grid, use sobol_indices, energy_by_degree or extremes."
        )
    return spectrum


def variable_count(spectrum: Spectrum) -> int:
    """The number of variables, or of axes."""
    return spectrum.n if isinstance(spectrum, WalshSpectrum) else spectrum.domain.row_width


def supports(spectrum: Spectrum) -> Words:
    """For each term, as packed bits, its variables or the axes on which its frequency is not zero."""
    if isinstance(spectrum, WalshSpectrum):
        return spectrum.locations
    return gf2.pack((spectrum.locations != 0).astype(np.uint8))


def members(rows: Words) -> Array:
    """The set bits of all rows in one int32 array. It takes 4 bytes a bit, and no more on the way."""
    items = np.empty(int(gf2.weights(rows).sum()), dtype=np.int32)
    list_members(rows, items)
    return items


def per_variable(rows: Words, weights: Floats, n: int) -> Floats:
    """For each variable, the sum of the weights of the rows that hold it."""
    out = np.zeros(n)
    add_to_members(rows, weights, out)
    return out


def used_variables(spectrum: Spectrum) -> Array:
    """The variables or axes that are in a plain term or in a gate, ascending."""
    plain = spectrum.plain if isinstance(spectrum, WalshSpectrum) else spectrum
    in_terms = members(np.bitwise_or.reduce(supports(plain), axis=0)[None])
    return np.union1d(in_terms, spectrum.gates.variables).astype(np.int32)


def names(labels: Sequence[str] | None, variables: Iterable[int]) -> tuple[str, ...] | None:
    """The labels of these variables, if there are labels."""
    return None if labels is None else tuple(labels[variable] for variable in variables)

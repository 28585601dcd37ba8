"""Hyperedges where they are quick to find, told beforehand from the spectrum."""

from __future__ import annotations

import numpy as np

from sparsight.analysis.cuts.heights import Reading
from sparsight.analysis.cuts.sketching import hyperedges
from sparsight.analysis.hypergraph import Hypergraph
from sparsight.analysis.term_variables import walsh_spectrum
from sparsight.errors import InputError
from sparsight.spectrum.spectra import Spectrum, WalshSpectrum

_MOST_TERMS = 30_000
_MOST_WORK = 1 << 16
_TANGLED = 4
_DUST = 1e-6
_NOISE_DEVIATIONS = 5
_ELSEWHERE = "Use sparsight.analysis.hyperedges, or a job's hyperedges."


class TooSlowError(InputError):
    """The edges may exist, but finding them may take long."""


def quick_hyperedges(spectrum: Spectrum, *, max_size: int | None) -> Hypergraph:
    """`hyperedges`, unless the spectrum is too large or too tangled.

    >>> quick_hyperedges(Spectrum.from_dict({(): 1, (0, 1): -1}, n=2), max_size=None).to_dict()
    {(0, 1): 2.0}
    """
    walsh = walsh_spectrum(spectrum, "Hyperedges")
    if len(walsh) > _MOST_TERMS:
        raise TooSlowError(
            f"The result has over {_MOST_TERMS:,} terms, so this view does not seek its edges. {_ELSEWHERE}"
        )
    if _work(walsh) > _MOST_WORK:
        Reading(walsh, max_size or walsh.n)  # It has the better reason, if this is no cut function at all.
        raise TooSlowError(
            f"These cuts need many edges that overlap or cancel, so this view leaves them out. {_ELSEWHERE}"
        )
    return hyperedges(walsh, max_size=max_size)


def _work(spectrum: WalshSpectrum) -> float:
    """An estimate. A positive edge is cheap: it gives one negative value at all its even subsets.

    A term of degree `d` that differs from its subsets is an edge of its own, with `2^d` terms in a tangle.
    One that is positive or lacks its subsets, such as a lone parity, takes about `2^d` edges that cancel.
    """
    degrees, sizes = spectrum.degrees, np.abs(spectrum.values)
    errors = np.zeros(len(sizes)) if spectrum.standard_errors is None else spectrum.standard_errors
    slacks = _NOISE_DEVIATIONS * errors + _DUST * sizes[degrees > 0].max(initial=0.0)
    values = spectrum.to_dict()
    work = 0.0
    for (term, value), slack in zip(values.items(), slacks.tolist(), strict=True):
        if len(term) > 2 and abs(value) > slack:
            below, subsets = (
                [values.get(term[2:], 0.0), values.get(term[:-2], 0.0)],
                2.0 ** min(len(term), 64),
            )
            if value > 0 or not all(below):
                work += subsets**2
            elif all(abs(other - value) > slack for other in below):
                work += _TANGLED * subsets
    return work

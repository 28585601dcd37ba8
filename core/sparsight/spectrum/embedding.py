"""A function of a few variables or axes, as one of a larger domain that ignores the others."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from sparsight.algebra import gf2
from sparsight.space.domain import Cube, Domain
from sparsight.spectrum.gated import with_gates
from sparsight.spectrum.spectra import Spectrum, WalshSpectrum, make_spectrum


def embed(spectrum: Spectrum, domain: Domain, variables: ArrayLike) -> Spectrum:
    """The spectrum on `domain`, where its variable or axis `i` is `variables[i]`. Gates stay whole.

    >>> embed(Spectrum.from_dict({(0, 1): 2.0}, n=2), Cube(100), [70, 3]).to_dict()
    {(3, 70): 2.0}
    """
    chosen = np.asarray(variables, dtype=np.int64)
    if isinstance(spectrum, WalshSpectrum):
        assert isinstance(domain, Cube)
        plain = spectrum.plain
        starts, items = gf2.members(plain.locations)
        rows = gf2.pack_sets(np.diff(starts), chosen[items], domain.n)
        moved = WalshSpectrum(domain, rows, plain.values, plain.standard_errors)
        return with_gates(moved, spectrum.gates.renamed(chosen)) if len(spectrum.gates) else moved
    frequencies = np.zeros((len(spectrum), domain.row_width), dtype=np.int64)
    frequencies[:, chosen] = spectrum.locations
    return make_spectrum(domain, frequencies, spectrum.values, spectrum.standard_errors)

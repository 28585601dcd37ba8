"""An oracle whose function is a known spectrum: a sparse polynomial, with any gates, or a sum of tones."""

from __future__ import annotations

from sparsight.arrays import Array
from sparsight.oracles.oracle import Oracle
from sparsight.space.patterns import Pattern
from sparsight.spectrum.spectra import Spectrum


class SpectrumOracle(Oracle):
    """The function that a spectrum describes, such as one that was learned or made by `Spectrum.from_dict`.

    >>> SpectrumOracle(Spectrum.from_dict({(0, 1): 2.0}, n=2))(["10"]).tolist()
    [-2.0]
    """

    paced = False

    def __init__(self, spectrum: Spectrum) -> None:
        self.domain = spectrum.domain
        self._spectrum = spectrum

    def answer(self, pattern: Pattern, key: str | None = None) -> Array:
        return self._spectrum.on_pattern(pattern)

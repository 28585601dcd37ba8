"""`predict`: a result's value at points that are written in its table's own symbols."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from sparsight.arrays import Array
from sparsight.errors import InputError
from sparsight.formats.source import quote
from sparsight.formats.spellings import Spelling
from sparsight.run.result import Result
from sparsight.spectrum.spectra import Spectrum

_ROUNDING = 1e-9
"""Imaginary parts below this share of the coefficients' sum are what conjugate terms leave."""


def predict(result: Result | Spectrum, variants: str | Iterable[str]) -> Array:
    """The value of each variant, measured or not. The values are real if the data were.

    Args:
        result: What `fit`, `learn` or `load_result` gave, or its spectrum.
        variants: Each is a list of mutations ("A23T:G45C", "p.Ala23Thr", "WT"), a whole sequence, pairs
            such as "base=DBU, heat=80", or one symbol for each variable. In mutations and pairs, a variable
            that is not named is as in the reference.

    >>> predict(Spectrum.from_dict({(): 2.0, (0,): 1.0}, n=2, labels=["a", "b"]), ["a=1", "01"]).tolist()
    [1.0, 3.0]
    """
    spectrum = result.spectrum if isinstance(result, Result) else result
    if not isinstance(spectrum, Spectrum):
        raise InputError(f"result must be a Result or a Spectrum; got {type(result).__name__}.")
    if not isinstance(variants, Iterable):
        raise InputError(f"variants must be strings; got {variants!r:.60}.")
    spelling, points = Spelling.of(spectrum.domain), []
    for text in [variants] if isinstance(variants, str) else variants:
        if not isinstance(text, str):
            raise InputError(f"variants must be strings; got {text!r:.60}. For arrays, call the spectrum.")
        try:
            points.append(spelling.point(text))
        except InputError as error:
            raise InputError(f"Cannot predict {quote(text)}: {error}.") from error
    values = spectrum(points)
    if np.iscomplexobj(values) and _is_real(spectrum):
        return values.real.copy()
    return values


def _is_real(spectrum: Spectrum) -> bool:
    """Judged at random points, so that the type of the answer does not depend on the variants."""
    probes = spectrum(spectrum.domain.random_rows(np.random.default_rng(0), 8))
    return bool(np.abs(probes.imag).max() <= _ROUNDING * np.abs(spectrum.values).sum())

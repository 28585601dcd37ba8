"""A Walsh spectrum that holds gates beside its plain terms, and lists their terms only when asked."""

from __future__ import annotations

import warnings
from functools import cached_property
from typing import Any

import numpy as np

from sparsight.arrays import Array, Floats, Ints, Words
from sparsight.checks import counted, whole_number
from sparsight.space.patterns import Pattern, chunk_size
from sparsight.spectrum import expansion
from sparsight.spectrum.gate_set import Gates
from sparsight.spectrum.spectra import Spectrum, WalshSpectrum

_SMALL_GATE = 1 << 12
_LEAST_LISTED = 1000
_MOST_LISTED = 100_000
"""An incomplete spectrum lists as many terms as its plain part has, and more for its gates: the least, plus
the terms of the small ones, up to the most. That keeps a document within some megabytes."""


class GatedSpectrum(WalshSpectrum):
    """The sum of plain terms and gates. Building and evaluating it expand nothing.

    >>> spectrum = with_gates(Spectrum.from_dict({(): 1.0}, n=40), Gates.of_edges([range(40)], 2.0))
    >>> spectrum(["0" * 40, "1" + "0" * 39]).tolist(), spectrum.complete
    ([1.0, 3.0], False)
    """

    def __init__(self, plain: WalshSpectrum, gates: Gates) -> None:
        self.domain, self.gates, self.standard_errors = plain.domain, gates, None
        self._plain = plain

    @property
    def plain(self) -> WalshSpectrum:
        return self._plain

    @property
    def complete(self) -> bool:
        few = expansion.term_counts(self.gates).sum() <= expansion.MOST_TERMS
        return bool(few) or self._all_terms is not None

    @cached_property
    def _all_terms(self) -> expansion.TermList | None:
        return expansion.all_terms(self.gates, self.plain.locations, self.plain.values)

    @cached_property
    def listed(self) -> expansion.TermList:
        """Every term if the spectrum is complete, and otherwise the largest."""
        if self._all_terms is not None:
            return self._all_terms
        counts = expansion.term_counts(self.gates)
        count = len(self.plain) + min(_MOST_LISTED, _LEAST_LISTED + int(counts[counts <= _SMALL_GATE].sum()))
        return expansion.largest_terms(self.gates, self.plain.locations, self.plain.values, count)

    @cached_property
    def locations(self) -> Words:  # type: ignore[override]
        return self.listed.rows(self.n, len(self))

    @property
    def values(self) -> Floats:  # type: ignore[override]
        return self.listed.values

    @property
    def degrees(self) -> Ints:
        return np.diff(self.listed.starts)

    def to_dict(self) -> dict[tuple[int, ...], Any]:
        if not self.complete:
            warnings.warn(
                f"These are only the {counted(len(self), 'largest term')} of a spectrum whose gates have too "
                "many to list. spectrum.gates has the gates, and spectrum(points) the whole function.",
                stacklevel=2,
            )
        return super().to_dict()

    def largest(self, count: int) -> Spectrum:
        count = min(whole_number("count", count, 0), len(self))
        return WalshSpectrum(self.domain, self.listed.rows(self.n, count), self.values[:count])

    def on_pattern(self, pattern: Pattern) -> Floats:
        parts = [self.gates.at_rows(part.rows()) for part in pattern.split(8 * chunk_size(self.domain))]
        values = np.concatenate([np.zeros(0), *parts])
        return values + self.plain.on_pattern(pattern) if len(self.plain) else values

    def _at_rows(self, rows: Array) -> Floats:
        return self.gates.at_rows(rows) + (self.plain._at_rows(rows) if len(self.plain) else 0.0)

    def places(self) -> list[tuple[int, ...]]:
        return self.listed.sets()

    def __eq__(self, other: object) -> bool:
        if self.complete:
            return super().__eq__(other)
        return isinstance(other, GatedSpectrum) and (self.plain, self.gates) == (other.plain, other.gates)

    def __repr__(self) -> str:
        return f"<WalshSpectrum: {describe(self)}, {self.domain}>"


def with_gates(spectrum: Spectrum, gates: Gates) -> WalshSpectrum:
    """The sum of a Walsh spectrum, which may have gates of its own, and these gates."""
    assert isinstance(spectrum, WalshSpectrum)
    joined = spectrum.gates + gates if len(spectrum.gates) else gates
    return GatedSpectrum(spectrum.plain, joined) if len(joined) else spectrum.plain


def describe(spectrum: Spectrum) -> str:
    """What a spectrum is made of: "12 terms", or where not all can be listed, "301 edges and 1 term"."""
    if spectrum.complete or not isinstance(spectrum, WalshSpectrum):
        return counted(len(spectrum), "term")
    terms = f" and {counted(len(spectrum.plain), 'term')}" if len(spectrum.plain) else ""
    return f"{spectrum.gates}{terms}"

"""A function of symbols, as the effects of changing them from a reference such as a wild type.

The reference is the point 0. The effect of the changes `a[j]` on the axes `j` of a set T is what they add
beyond the effects of their subsets. For `f = sum of c[k] * prod of w[j]^(k[j] * x[j])` it is

    sum of c[k] * prod over j in T of (w[j]^(k[j] * a[j]) - 1),

where `w[j]` is a root of unity, and -1 for a 0/1 variable. Only terms that involve all of T count, and one
small inverse FFT gives the sums for all the changes on T.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from sparsight.algebra import gf2
from sparsight.analysis.term_variables import any_spectrum
from sparsight.arrays import Array, Ints
from sparsight.checks import whole_number
from sparsight.errors import InputError
from sparsight.formats.alphabets import encode
from sparsight.formats.dates import date_readings
from sparsight.formats.numerals import is_number
from sparsight.formats.spellings import Spelling
from sparsight.space.domain import Cube, Domain
from sparsight.spectrum.spectra import Spectrum

_MOST_EFFECTS = 2_000_000
"""Each takes about 200 bytes with its name."""
_CANCELLED = 1e-12
"""An effect that is this small beside the coefficients is rounding."""
_SMALL_DOMAIN = 4096
"""Up to this many points, effects of every order are shown. Beyond, single changes and pairs."""


@dataclass(frozen=True, repr=False)
class Effects:
    """What changes add to the value of the reference. That of a pair is its epistasis."""

    reference: str
    """The symbols of the point 0."""
    baseline: float
    """The value there."""
    order: int
    _values: dict[str, Any]

    def __len__(self) -> int:
        return len(self._values)

    def to_dict(self) -> dict[str, Any]:
        """The effects that are not zero, largest first: `{"A23T": -0.2}`, or `{"base=DBU": 3.0}`."""
        return dict(self._values)

    def __repr__(self) -> str:
        return f"<Effects to order {self.order}: {len(self):,} values, from {self.reference[:60]}>"


def effects(spectrum: Spectrum, *, order: int = 2) -> Effects:
    """The effects of single changes from the reference, and the interactions of up to `order` of them.

    A point's value is the baseline plus the effects of all sets of its changes. The reference is the first
    symbol of each variable, which `load_oracle` and `read_rows` set from `reference` or a list of mutations.

    >>> both = Spectrum.from_dict({(): 2.0, (0, 1): 1.0}, n=2, labels=["a", "b"])
    >>> effects(both).baseline, effects(both).to_dict()
    (3.0, {'a=1, b=1': 4.0, 'a=1': -2.0, 'b=1': -2.0})
    """
    domain, order = any_spectrum(spectrum).domain, whole_number("order", order, 1)
    if not spectrum.complete:
        raise InputError("Effects need every term, and this spectrum has gates with too many to list.")
    if isinstance(domain, Cube):
        starts, axes = gf2.members(spectrum.locations)
        terms = sparse.csr_array((np.ones_like(axes), axes, starts), shape=(len(spectrum), domain.n))
    else:
        terms = sparse.csr_array(spectrum.locations)
    sizes = np.array((2,) * domain.n if isinstance(domain, Cube) else domain.shape)
    if sum(sizes.tolist()) > _MOST_EFFECTS:
        raise InputError(f"Effects are for variables with a few symbols each; got {domain!s:.80}.")
    spelling = Spelling.of(domain)
    floor = _CANCELLED * float(np.abs(spectrum.values).sum())
    names: list[str] = []
    parts = [np.array([spectrum.values.sum()])]
    for chosen, table in _tables(terms, spectrum.values, sizes, (), np.zeros(len(spectrum), np.int64), order):
        places = np.argwhere(np.abs(table) > floor)
        if len(names) + len(places) > _MOST_EFFECTS:
            raise _too_many()
        names += [spelling.changes(chosen, codes) for codes in places.tolist()]
        parts.append(table[tuple(places.T)])
    values = np.concatenate(parts)
    baseline, *found = (values.real if np.abs(values.imag).max() <= floor else values).tolist()
    ranked = sorted(zip(names, found, strict=True), key=lambda effect: -abs(effect[1]))
    return Effects(spelling.reference(), baseline, order, dict(ranked))


def shown_effects(spectrum: Spectrum) -> Effects | None:
    """The effects that a view should show, if the variables are symbols rather than numbers on a scale."""
    if not _reads_as_changes(spectrum.domain):
        return None
    try:
        return effects(spectrum, order=12 if spectrum.domain.size <= _SMALL_DOMAIN else 2)
    except InputError:
        return None


def _reads_as_changes(domain: Domain) -> bool:
    """Sequences, grids of words, and whatever a reference has put out of its usual order."""
    if domain.alphabets is None or _is_dated_signal(domain.alphabets):
        return False
    words = not all(is_number(symbol) for alphabet in domain.alphabets for symbol in alphabet)
    moved = any(encode(alphabet)[1][0] for alphabet in domain.alphabets)
    return moved or Spelling.of(domain).is_sequence or (words and not isinstance(domain, Cube))


def _is_dated_signal(alphabets: Sequence[Sequence[str]]) -> bool:
    """One axis of dates from the earliest on. In any other order, frequencies are not a signal's."""
    return len(alphabets) == 1 and any((np.diff(each) >= 0).all() for each in date_readings(alphabets[0]))


def _tables(
    terms: sparse.csr_array, values: Array, sizes: Ints, chosen: tuple[int, ...], bins: Ints, order: int
) -> Iterator[tuple[tuple[int, ...], Array]]:
    """The effects on `chosen` and each later axis. `bins` has each term's frequencies on `chosen`."""
    by_axis = terms.tocsc()
    for axis, (start, stop) in enumerate(pairwise(by_axis.indptr.tolist())):
        if start == stop or (chosen and axis <= chosen[-1]):
            continue
        rows, axes = by_axis.indices[start:stop], (*chosen, axis)
        if math.prod(shape := sizes[list(axes)].tolist()) > _MOST_EFFECTS:
            raise _too_many()
        places = bins[rows] * sizes[axis] + by_axis.data[start:stop]
        sums = np.zeros(math.prod(shape), dtype=np.complex128)
        np.add.at(sums, places, values[rows])
        table = np.fft.ifftn(sums.reshape(shape), norm="forward")
        for at in range(table.ndim):
            table = table - table.take([0], axis=at)
        yield axes, table
        if len(axes) < order and (np.diff(terms.indptr)[rows] > len(axes)).any():
            yield from _tables(terms[rows], values[rows], sizes, axes, places, order)


def _too_many() -> InputError:
    return InputError(f"There are more than {_MOST_EFFECTS:,} effects. Ask for a lower order.")

"""Sets of terms, in one form for the cube and for grids.

A *letter* is a variable, or an axis with a non-zero frequency. A term is a set of letters on distinct axes,
and its *parents* are the terms with one letter fewer.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sparsight.algebra import gf2
from sparsight.arrays import Array, Flags, Ints, Words
from sparsight.kernels.bits import scramble
from sparsight.space.domain import Cube, Domain
from sparsight.space.merging import KeyTable


class Letters:
    """The letters of a domain, numbered axis by axis."""

    def __init__(self, domain: Domain, idle: Flags | None = None) -> None:
        self.domain = domain
        self.sizes = np.full(domain.n, 2) if isinstance(domain, Cube) else np.array(domain.shape)
        self.idle = np.zeros(len(self.sizes), dtype=bool) if idle is None else idle
        """The axes that the answers say nothing of."""
        self.axes = np.repeat(np.arange(len(self.sizes)), self.sizes - 1)
        self.first = np.cumsum(self.sizes - 1) - (self.sizes - 1)
        """The number of each axis's first letter."""
        numbers = np.arange(len(self.axes))
        self.frequencies = numbers - self.first[self.axes] + 1
        self.mirrors = self.first[self.axes] + self.sizes[self.axes] - self.frequencies - 1
        """The letter of the opposite frequency."""
        self.codes: Words = scramble(numbers.astype(np.uint64))

    def __len__(self) -> int:
        return len(self.axes)

    def constant(self) -> Terms:
        """The one term with no letter."""
        return Terms(self, np.zeros(2, dtype=np.int64), np.zeros(0, dtype=np.int64))

    def singles(self) -> Terms:
        """One term for each letter."""
        return Terms(self, np.arange(len(self) + 1), np.arange(len(self)))

    def terms_at(self, locations: Array) -> Terms:
        """The terms at a spectrum's locations."""
        if isinstance(self.domain, Cube):
            return Terms(self, *gf2.members(locations))
        term, axis = np.nonzero(locations)
        starts = _starts(np.count_nonzero(locations, axis=1))
        return Terms(self, starts, self.first[axis] + locations[term, axis] - 1)


@dataclass(frozen=True, eq=False)
class Terms:
    """Term `k` has the letters `items[starts[k]:starts[k + 1]]`, in any order."""

    letters: Letters
    starts: Ints
    items: Ints

    def __len__(self) -> int:
        return len(self.starts) - 1

    @cached_property
    def degrees(self) -> Ints:
        return np.diff(self.starts)

    @cached_property
    def owners(self) -> Ints:
        """The term that each item belongs to."""
        return np.repeat(np.arange(len(self)), self.degrees)

    @cached_property
    def keys(self) -> Words:
        """A 64-bit fingerprint of each term."""
        return self.fold(self.letters.codes)

    @cached_property
    def _table(self) -> KeyTable:
        table = KeyTable()
        table.add(self.keys)
        return table

    def fold(self, codes: Words) -> Words:
        """The XOR of its letters' codes, for each term."""
        running = np.concatenate([np.zeros(1, np.uint64), np.bitwise_xor.accumulate(codes[self.items])])
        return running[self.starts[1:]] ^ running[self.starts[:-1]]

    def total(self, per_item: Array) -> Array:
        """The sum over its items, for each term."""
        return np.bincount(self.owners, per_item, len(self))

    def find(self, keys: Words) -> Ints:
        """The place of each key among these terms, which must be distinct, or -1."""
        return self._table.find(keys)

    @cached_property
    def parents(self) -> Ints:
        """For each item, the place of its term without that letter, or -1."""
        return self.find(self.keys[self.owners] ^ self.letters.codes[self.items])

    @cached_property
    def supports(self) -> Ints:
        """A number that the terms on the same axes share."""
        return KeyTable().add(self.fold(self.letters.codes[self.letters.first[self.letters.axes]]))[0]

    def __getitem__(self, chosen: Ints | Flags) -> Terms:
        degrees = self.degrees[chosen]
        starts = _starts(degrees)
        shifts = np.repeat(self.starts[:-1][chosen] - starts[:-1], degrees)
        return Terms(self.letters, starts, self.items[np.arange(starts[-1]) + shifts])

    def live(self) -> Terms:
        """The terms on no idle axis."""
        idle = self.letters.idle
        return self[self.total(idle[self.letters.axes[self.items]]) == 0] if idle.any() else self

    def joined(self, *others: Terms) -> Terms:
        """These terms, then the others, each once."""
        degrees = np.concatenate([part.degrees for part in (self, *others)])
        every = Terms(self.letters, _starts(degrees), np.concatenate([p.items for p in (self, *others)]))
        return every[KeyTable().add(every.keys)[1]]

    def times(self, other: Terms) -> Terms:
        """The product of term `k` of each set, wherever the two share no axis."""
        owners = np.concatenate([self.owners, other.owners])
        items = np.concatenate([self.items, other.items])
        count = max(1, len(self.letters))
        owners, items = np.divmod(np.sort(owners * count + items), count)
        axes = self.letters.axes[items]
        disjoint = np.ones(len(self), dtype=bool)
        disjoint[owners[1:][(owners[1:] == owners[:-1]) & (axes[1:] == axes[:-1])]] = False
        return Terms(self.letters, _starts((self.degrees + other.degrees)[disjoint]), items[disjoint[owners]])

    def mirrored(self) -> Terms:
        """The terms of the opposite frequencies. On the cube, these very terms."""
        return Terms(self.letters, self.starts, self.letters.mirrors[self.items])

    def locations(self) -> Array:
        """The terms as a spectrum holds them."""
        domain = self.letters.domain
        if isinstance(domain, Cube):
            return gf2.pack_sets(self.degrees, self.items, domain.n)
        rows = np.zeros((len(self), domain.row_width), dtype=domain.row_type)
        rows[self.owners, self.letters.axes[self.items]] = self.letters.frequencies[self.items]
        return rows


@dataclass(frozen=True, eq=False)
class Series:
    """Distinct terms with a coefficient for each."""

    terms: Terms
    values: Array

    def on(self, terms: Terms) -> Array:
        """The coefficient of each of `terms`, which is zero for one that is not here."""
        return np.append(self.values, 0)[self.terms.find(terms.keys)]

    def __getitem__(self, chosen: Ints | Flags) -> Series:
        return Series(self.terms[chosen], self.values[chosen])

    @staticmethod
    def mean(parts: Sequence[Series], weights: Sequence[float] | None = None) -> Series:
        terms = parts[0].terms.joined(*(part.terms for part in parts[1:]))
        return Series(terms, np.average([part.on(terms) for part in parts], axis=0, weights=weights))

    def real_part(self) -> Series:
        """The series of the function's real part: opposite frequencies get conjugate coefficients."""
        return Series.mean([self, Series(self.terms.mirrored(), self.values.conj())])


def _starts(degrees: Ints) -> Ints:
    return np.concatenate([[0], np.cumsum(degrees)])

"""Queries in bulk: a list of points, cosets of a subspace, or shifted lattices.

A pattern stands for its points in a fixed order, and its answer is one value per point in that order.
Arrays here hold a domain's rows (see `sparsight.space.domain`).
"""

from __future__ import annotations

import math
import struct
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sparsight.algebra import gf2
from sparsight.arrays import Array, Flags, Ints, Words
from sparsight.errors import InputError
from sparsight.space.domain import Cube, Domain, Grid


@dataclass(frozen=True, eq=False)
class Points:
    """Points listed one by one."""

    domain: Domain
    listed: Array

    @property
    def size(self) -> int:
        return len(self.listed)

    def rows(self) -> Array:
        return self.listed

    def keys(self) -> Words:
        return self.domain.keys(self.listed)

    def split(self, limit: int) -> Iterator[Pattern]:
        """Consecutive parts of at most `limit` points."""
        for start in range(0, self.size, limit):
            yield Points(self.domain, self.listed[start : start + limit])


@dataclass(frozen=True, eq=False)
class Cosets:
    """For each offset in turn, the `2^len(basis)` points `offset + span(basis)`.

    Within a coset, point `j` adds the basis rows at the set bits of `j`.
    """

    domain: Cube
    basis: Words
    offsets: Words

    @property
    def size(self) -> int:
        return len(self.offsets) << len(self.basis)

    def rows(self) -> Array:
        return (self.offsets[:, None] ^ gf2.span(self.basis)).reshape(self.size, self.domain.row_width)

    def keys(self) -> Words:
        # Keys are linear, so the points need not be expanded.
        return (self.domain.keys(self.offsets)[:, None] ^ gf2.span(self.domain.keys(self.basis))).ravel()

    def split(self, limit: int) -> Iterator[Pattern]:
        """Consecutive parts of at most `limit` points."""
        bits = min(len(self.basis), limit.bit_length() - 1)
        offsets = Cosets(self.domain, self.basis[bits:], self.offsets).rows()
        step = limit >> bits
        for start in range(0, len(offsets), step):
            yield Cosets(self.domain, self.basis[:bits], offsets[start : start + step])


@dataclass(frozen=True, eq=False)
class Lattice:
    """For each offset in turn, the points `offset + sum of j[r] * steps[r]` modulo the grid's shape.

    Each `j[r]` runs from 0 to `counts[r] - 1`, the last one fastest.
    """

    domain: Grid
    steps: Ints
    counts: tuple[int, ...]
    offsets: Ints

    @property
    def size(self) -> int:
        return len(self.offsets) * math.prod(self.counts)

    def rows(self) -> Array:
        shape = np.array(self.domain.shape)
        rows = self.offsets
        for step, count in zip(self.steps, self.counts, strict=True):
            multiples = _multiples(step, count, shape)
            rows = ((rows[:, None] + multiples) % shape).reshape(-1, len(shape))
        return rows

    def keys(self) -> Words:
        return np.concatenate([self.domain.keys(part.rows()) for part in self.split(1 << 16)] or [_NO_KEYS])

    def split(self, limit: int) -> Iterator[Pattern]:
        """Consecutive parts of at most `limit` points."""
        inner = math.prod(self.counts)
        if inner <= limit:
            for start in range(0, len(self.offsets), limit // inner):
                offsets = self.offsets[start : start + limit // inner]
                yield Lattice(self.domain, self.steps, self.counts, offsets)
            return
        starts = Lattice(self.domain, self.steps[:1], self.counts[:1], self.offsets).rows()
        yield from Lattice(self.domain, self.steps[1:], self.counts[1:], starts).split(limit)


Pattern = Points | Cosets | Lattice

_NO_KEYS = np.zeros(0, dtype=np.uint64)


def _multiples(step: Ints, count: int, shape: Ints) -> Ints:
    """`j * step` modulo `shape` for each `j` below `count`, by doubling so that nothing overflows."""
    multiples = np.zeros((1, len(shape)), dtype=np.int64)
    while len(multiples) < count:
        multiples = np.concatenate([multiples, (multiples[: count - len(multiples)] + step) % shape])
        step = (step + step) % shape
    return multiples


def chunk_size(domain: Domain) -> int:
    """How many points to expand at once so that they take some tens of megabytes at most."""
    per_point = domain.n if isinstance(domain, Cube) else 8 * len(domain.shape)
    return max(1, min(1 << 16, (1 << 24) // per_point))


def select(pattern: Pattern, keep: Flags) -> Iterator[Pattern]:
    """The points of `pattern` where `keep` holds, in order. Parts kept whole stay patterns."""
    if keep.all():
        yield pattern
        return
    start = 0
    for part in pattern.split(chunk_size(pattern.domain)):
        flags = keep[start : start + part.size]
        start += part.size
        if flags.all():
            yield part
        elif flags.any():
            yield Points(pattern.domain, part.rows()[flags])


def corners(domain: Cube) -> Points:
    """The all-zero and the all-one point."""
    return Points(domain, gf2.pack(np.repeat(np.array([[0], [1]], dtype=np.uint8), domain.n, axis=1)))


def whole_domain(domain: Domain) -> Pattern:
    """Every point, in the order of array indices."""
    origin = np.zeros((1, domain.row_width), dtype=domain.row_type)
    if isinstance(domain, Cube):
        return Cosets(domain, gf2.units(np.arange(domain.n), domain.n), origin.astype(np.uint64))
    steps = np.eye(len(domain.shape), dtype=np.int64) % np.array(domain.shape)
    return Lattice(domain, steps, domain.shape, origin.astype(np.int64))


_HEADER = struct.Struct("<4sIQ")
_MAX_RANK = 62


def encode(pattern: Pattern) -> bytes:
    """The binary form that ledgers store and servers accept. All numbers are little-endian.

    A tag (`PNTS`, `CSET` or `LATT`), the rank as uint32 and the number of points or offsets as uint64;
    for a lattice, `rank` counts as int64; `rank` basis rows or steps; then the points or offsets.
    """
    if isinstance(pattern, Points):
        return _HEADER.pack(b"PNTS", 0, pattern.size) + pattern.listed.tobytes()
    if isinstance(pattern, Cosets):
        head = _HEADER.pack(b"CSET", len(pattern.basis), len(pattern.offsets))
        return head + pattern.basis.tobytes() + pattern.offsets.tobytes()
    head = _HEADER.pack(b"LATT", len(pattern.steps), len(pattern.offsets))
    counts = np.array(pattern.counts, dtype=np.int64)
    return head + counts.tobytes() + pattern.steps.tobytes() + pattern.offsets.tobytes()


def decode(domain: Domain, data: bytes) -> Pattern:
    """Check and read what `encode` wrote. Nothing is expanded, so `size` can be checked next."""
    if len(data) < _HEADER.size:
        raise InputError(f"A binary pattern starts with a {_HEADER.size}-byte header; got {len(data)} bytes.")
    tag, rank, count = _HEADER.unpack_from(data)
    other = b"CSET" if isinstance(domain, Cube) else b"LATT"
    if tag not in (b"PNTS", other):
        raise InputError(f"A binary pattern for {domain} starts with PNTS or {other.decode()}; got {tag!r}.")
    if rank > (0 if tag == b"PNTS" else _MAX_RANK):
        raise InputError(f"A pattern's rank is 0 for points and at most {_MAX_RANK} otherwise; got {rank}.")
    start = _HEADER.size + (8 * rank if tag == b"LATT" else 0)
    length = start + 8 * domain.row_width * (rank + count)
    if len(data) != length:
        raise InputError(
            f"For {domain}, this pattern's header calls for {length:,} bytes; got {len(data):,}."
        )
    rows = np.frombuffer(data, domain.row_type, offset=start).reshape(-1, domain.row_width).copy()
    domain.check_rows(rows)
    if tag == b"PNTS":
        return Points(domain, rows)
    if isinstance(domain, Cube):
        return Cosets(domain, rows[:rank].view(np.uint64), rows[rank:].view(np.uint64))
    counts = struct.unpack_from(f"<{rank}q", data, _HEADER.size)
    if min(counts, default=1) < 1:
        raise InputError(f"A lattice's counts must be at least 1; got {min(counts)}.")
    return Lattice(domain, rows[:rank].view(np.int64), counts, rows[rank:].view(np.int64))

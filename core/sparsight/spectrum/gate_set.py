"""Gates: weighted cut edges and weighted products of literals, kept whole.

A product is its weight where each of its variables has the wanted value, and 0 elsewhere. A cut edge is its
weight where its nodes are not all equal, which is the weight less the products of all ones and of all zeros.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sparsight.arrays import Array, Bits, Flags, Floats, Ints, Words
from sparsight.checks import counted
from sparsight.kernels.bits import scramble
from sparsight.kernels.compile import in_threads
from sparsight.kernels.logic import sum_gates
from sparsight.space.merging import sum_by_key


class Gate(NamedTuple):
    """An edge or a product of literals, kept whole. It adds `weight` to the function where it fires."""

    kind: Literal["cut", "product"]
    """A cut fires where its variables are not all equal."""
    variables: tuple[int, ...]
    negated: tuple[int, ...]
    """A product fires where these of its variables are 0 and the others are 1. A cut has none."""
    weight: float


@dataclass(frozen=True, eq=False, repr=False)
class Gates:
    """Distinct gates of weight other than 0. It has a `len`, and an index or a loop gives each `Gate`."""

    starts: Ints
    """Gate `g` has the pins `starts[g]` to `starts[g + 1] - 1`. A pin is one variable of one gate."""
    variables: Ints
    """Each pin's variable, ascending within a gate."""
    wanted: Bits
    """The value that a product asks of each pin. It is 1 in a cut."""
    cuts: Flags
    weights: Floats

    @staticmethod
    def of_pins(
        sizes: ArrayLike, variables: ArrayLike, wanted: ArrayLike, cuts: ArrayLike, weights: ArrayLike
    ) -> Gates:
        """Gates whose pins stand one gate after another. `wanted`, `cuts` and `weights` may be scalars.

        A repeated pin counts once, equal gates add up, and those that never fire are left out.
        """
        counts, items = np.asarray(sizes, dtype=np.int64), np.asarray(variables, dtype=np.int64)
        is_cut = np.broadcast_to(np.asarray(cuts, dtype=bool), counts.shape)
        owners = np.repeat(np.arange(len(counts)), counts)
        codes = np.sort(owners << 32 | items << 1 | (np.asarray(wanted, dtype=bool) | is_cut[owners]))
        codes = codes[np.diff(codes, prepend=-1) != 0]
        owners, literals = codes >> 32, codes & 0xFFFFFFFF
        counts = np.bincount(owners, minlength=len(counts))
        fires = ~is_cut | (counts > 1)
        fires[owners[1:][np.diff(codes >> 1) == 0]] = False
        starts = np.append(0, np.cumsum(counts))
        running = np.append(np.uint64(0), np.cumsum(scramble(literals.astype(np.uint64))))
        keys = np.diff(running[starts]) + is_cut
        first, sums = sum_by_key(keys, np.asarray(weights, dtype=np.float64) * fires)
        totals = np.zeros(len(counts))
        totals[first] = sums
        return Gates(starts, literals >> 1, (literals & 1).astype(np.uint8), is_cut, totals).take(totals != 0)

    @staticmethod
    def of_edges(edges: Sequence[Collection[int]], weights: ArrayLike = 1.0) -> Gates:
        """Cut edges. Each lists its nodes, counted from 0."""
        return Gates.of_pins(*_flatten(edges), True, True, weights)

    @staticmethod
    def of_products(products: Sequence[Collection[int]], weights: ArrayLike = 1.0) -> Gates:
        """Products of literals as in DIMACS: `i` is variable `i - 1`, and `-i` its negation."""
        sizes, literals = _flatten(products)
        return Gates.of_pins(sizes, np.abs(literals) - 1, literals > 0, False, weights)

    @property
    def sizes(self) -> Ints:
        """The number of variables in each gate."""
        return np.diff(self.starts)

    @property
    def owners(self) -> Ints:
        """Each pin's gate."""
        return np.repeat(np.arange(len(self)), self.sizes)

    @property
    def negations(self) -> Ints:
        """The number of negated literals in each gate."""
        return np.bincount(self.owners[self.wanted == 0], minlength=len(self))

    def by_variable(self, n: int) -> tuple[Ints, Ints, Bits]:
        """The pins sorted by variable: where those of each variable start, their gates, and `wanted`."""
        order = np.argsort(self.variables, kind="stable")
        starts = np.searchsorted(self.variables[order], np.arange(n + 1))
        return starts, self.owners[order], self.wanted[order]

    def at_rows(self, rows: Words) -> Floats:
        """The total weight of the gates that fire at each packed point."""
        out, rows = np.empty(len(rows)), np.ascontiguousarray(rows)
        arrays = self.starts, self.variables, self.wanted, self.cuts, self.weights

        def add(start: int, stop: int) -> None:
            sum_gates(rows[start:stop], *arrays, out[start:stop])

        in_threads(add, len(rows), len(rows) * (len(self) / 4 + 4 * rows.shape[1]))
        return out

    def take(self, which: Array) -> Gates:
        """The gates that flags or distinct indices pick."""
        sizes = self.sizes[which]
        pins = spans(self.starts[:-1][which], sizes)
        starts = np.append(0, np.cumsum(sizes))
        return Gates(starts, self.variables[pins], self.wanted[pins], self.cuts[which], self.weights[which])

    def reweighted(self, weights: ArrayLike) -> Gates:
        """The same gates with other weights. Those of weight 0 are left out."""
        new = np.broadcast_to(np.asarray(weights, dtype=np.float64), self.weights.shape)
        return Gates(self.starts, self.variables, self.wanted, self.cuts, new).take(new != 0)

    def renamed(self, variables: Ints) -> Gates:
        """The same gates with variable `i` called `variables[i]`."""
        return Gates.of_pins(self.sizes, variables[self.variables], self.wanted, self.cuts, self.weights)

    def as_products(self) -> Gates:
        """The same function without cuts. Its constant is the product of no literals."""
        if not self.cuts.any():
            return self
        edges = self.take(self.cuts)
        ones, zeros = (
            Gates.of_pins(edges.sizes, edges.variables, bit, False, -edges.weights) for bit in (1, 0)
        )
        return self.take(~self.cuts) + ones + zeros + Gates.of_products([()], edges.weights.sum())

    def __add__(self, other: Gates) -> Gates:
        names = "sizes", "variables", "wanted", "cuts", "weights"
        return Gates.of_pins(*(np.append(getattr(self, name), getattr(other, name)) for name in names))

    def __neg__(self) -> Gates:
        return self.reweighted(-self.weights)

    def __len__(self) -> int:
        return len(self.weights)

    def __getitem__(self, index: int) -> Gate:
        at = range(len(self))[index]
        pins = slice(self.starts[at], self.starts[at + 1])
        variables = self.variables[pins]
        negated = tuple(variables[self.wanted[pins] == 0].tolist())
        kind: Literal["cut", "product"] = "cut" if self.cuts[at] else "product"
        return Gate(kind, tuple(variables.tolist()), negated, float(self.weights[at]))

    def __iter__(self) -> Iterator[Gate]:
        return (self[at] for at in range(len(self)))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Gates) and set(self) == set(other)

    def __str__(self) -> str:
        counts = {"edge": int(self.cuts.sum()), "product": int((~self.cuts).sum())}
        return " and ".join(counted(count, noun) for noun, count in counts.items() if count) or "none"

    def __repr__(self) -> str:
        return f"<Gates: {self}>"


NO_GATES = Gates(
    np.zeros(1, np.int64), np.zeros(0, np.int64), np.zeros(0, np.uint8), np.zeros(0, bool), np.zeros(0)
)


def spans(firsts: Ints, counts: Ints) -> Ints:
    """`counts[k]` consecutive numbers from each `firsts[k]`, in one array.

    >>> spans(np.array([5, 0]), np.array([2, 3])).tolist()
    [5, 6, 0, 1, 2]
    """
    return np.repeat(firsts - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())


def _flatten(lists: Sequence[Collection[int]]) -> tuple[Ints, Ints]:
    return np.fromiter(map(len, lists), np.int64), np.fromiter(chain.from_iterable(lists), np.int64)

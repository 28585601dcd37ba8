"""One number per set of variables: interaction indices and the Möbius form."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Literal, get_args

import numpy as np

from sparsight.algebra import gf2
from sparsight.analysis.importance import variance_shares
from sparsight.analysis.indices import share
from sparsight.analysis.term_variables import any_spectrum, members, supports, variable_count, walsh_spectrum
from sparsight.arrays import Array, Floats, Ints, Words
from sparsight.checks import whole_number
from sparsight.errors import InputError, SparsightError
from sparsight.kernels.subsets import add_to_subsets
from sparsight.spectrum.spectra import Spectrum, WalshSpectrum

Index = Literal["shapley", "faith-shap", "banzhaf", "sobol"]

MAX_VALUES = 10_000_000
_MOST_VALUES = 1 << 30
_STEPS_PER_VALUE = 200
"""The additions allowed for each of `max_values`: many terms may add to the same few sets."""
_CANCELLED = 1e-13
"""A sum that is this small beside the magnitudes of its parts is zero."""
_DENSE_VARIABLES = 22
_LARGEST_EXPONENT = 900
_SHAPIQ_NAMES = {"shapley": "SII", "faith-shap": "FSII", "banzhaf": "BII", "moebius": "Moebius"}

_Block = tuple[Array, Floats]
"""Sets of one size, one per row, and their values."""


@dataclass(frozen=True, eq=False, repr=False)
class Interactions:
    """The values of an index on sets of variables. `table[0, 3]` is one of them; most are zero."""

    index: str
    order: int
    """The size of the largest sets that it covers."""
    n: int
    labels: tuple[str, ...] | None
    baseline: float
    """`f(none)`, the function at the all-zero point. It is 0 for Sobol indices."""
    _blocks: tuple[_Block, ...]

    __iter__ = None  # Python would otherwise iterate by `table[0]`, `table[1]`...

    def __len__(self) -> int:
        """The number of values that are not zero."""
        return sum(len(values) for _, values in self._blocks)

    def __getitem__(self, variables: int | Iterable[int]) -> float:
        listed = list(variables) if isinstance(variables, Iterable) else [variables]
        wanted = sorted({whole_number("A variable", variable, 0, self.n - 1) for variable in listed})
        if len(wanted) < len(listed) or len(wanted) > self.order:
            raise InputError(f"A set holds at most {self.order} distinct variables here; got {variables!r}.")
        if not wanted:
            return self.baseline
        blocks = (block for block in self._blocks if block[0].shape[1] == len(wanted))
        return float(sum(values[(sets == wanted).all(axis=1)].sum() for sets, values in blocks))

    def to_dict(self) -> dict[tuple[int, ...], float]:
        """The values that are not zero, largest first: `{(0, 3): -0.5}`."""
        places = [tuple(row) for sets, _ in self._blocks for row in sets.tolist()]
        values = self._values()
        order = np.argsort(-np.abs(values), kind="stable")
        return dict(zip([places[at] for at in order.tolist()], values[order].tolist(), strict=True))

    def largest(self, count: int) -> Interactions:
        """The `count` values of largest magnitude."""
        count = min(whole_number("count", count, 0), len(self))
        keep = np.zeros(len(self), dtype=bool)
        if count:
            keep[np.argpartition(-np.abs(self._values()), count - 1)[:count]] = True
        parts = np.split(keep, np.cumsum([len(values) for _, values in self._blocks]))
        pairs = zip(self._blocks, parts, strict=False)
        return replace(self, _blocks=tuple((sets[kept], values[kept]) for (sets, values), kept in pairs))

    def to_shapiq(self) -> Any:
        """The same values as a `shapiq.InteractionValues`, for its plots. It needs shapiq installed."""
        if self.index not in _SHAPIQ_NAMES:
            raise InputError(f"shapiq has the indices {', '.join(_SHAPIQ_NAMES)}; got {self.index!r}.")
        try:
            from shapiq import InteractionValues
        except ImportError as error:
            raise SparsightError(f"to_shapiq needs shapiq: pip install shapiq ({error}).") from error
        values = {(player,): 0.0 for player in range(self.n)} | self.to_dict()
        with_empty = self.index != "banzhaf"  # shapiq takes a Banzhaf index of no players for the mean.
        values = {(): self.baseline} | values if with_empty else values
        return InteractionValues(
            values=np.array(list(values.values())),
            interaction_lookup={place: at for at, place in enumerate(values)},
            index=_SHAPIQ_NAMES[self.index],
            max_order=self.order,
            min_order=0 if with_empty else 1,
            n_players=self.n,
            baseline_value=self.baseline,
        )

    def __repr__(self) -> str:
        return f"<Interactions {self.index} to order {self.order}: {len(self):,} values, n = {self.n}>"

    def _values(self) -> Floats:
        return np.concatenate([np.zeros(0), *(values for _, values in self._blocks)])


def interactions(
    spectrum: Spectrum, *, index: Index = "shapley", order: int = 2, max_values: int = MAX_VALUES
) -> Interactions:
    """An interaction index on every set of 1 to `order` variables. `x[i] = 1` means present.

    Args:
        spectrum: A function of 0/1 variables or, for "sobol", also one on a grid.
        index: "shapley" (the Shapley interaction index), "faith-shap", "banzhaf", or "sobol" (the share of
            the variance that is due to exactly these variables). `docs/analysis.md` defines them.
        order: The size of the largest sets. At order 1, the first two are the Shapley values.
        max_values: An answer with more values is refused, with its size. Each takes about 50 bytes.

    >>> both = Spectrum.from_dict({(): 0.25, (0,): -0.25, (1,): -0.25, (0, 1): 0.25}, n=2)
    >>> interactions(both)[0], interactions(both)[0, 1], interactions(both, index="faith-shap").to_dict()
    (0.5, 1.0, {(0, 1): 1.0})
    """
    if index not in get_args(Index):
        raise InputError(f"index must be one of {', '.join(get_args(Index))}; got {index!r}.")
    n = variable_count(any_spectrum(spectrum))
    order = min(whole_number("order", order, 1), n)
    subject = f"{index.title()} interactions to order {order}"
    limit = whole_number("max_values", max_values, 1, _MOST_VALUES)
    if index == "sobol":
        return Interactions(index, order, n, spectrum.labels, 0.0, _sobol(spectrum, order, subject, limit))
    walsh = walsh_spectrum(spectrum, subject)
    blocks = _spread(walsh, index, order, subject, limit)
    return Interactions(index, order, n, walsh.labels, value_at_zero(walsh), blocks)


def moebius(spectrum: Spectrum, *, max_values: int = MAX_VALUES) -> Interactions:
    """The polynomial in 0/1 variables: `f(x) = sum over T of m[T] * (product of x[i] for i in T)`.

    A term of degree `d` has `2^d` monomials, so a form with more than `max_values` is refused, with its size.

    >>> moebius(Spectrum.from_dict({(): 2.0, (0, 1): 1.0}, n=2)).to_dict()
    {(0, 1): 4.0, (): 3.0, (0,): -2.0, (1,): -2.0}
    """
    subject = "Möbius coefficients"
    walsh = walsh_spectrum(spectrum, subject)
    limit = whole_number("max_values", max_values, 1, _MOST_VALUES)
    order, constant, used = int(walsh.degrees.max(initial=1)), value_at_zero(walsh), _used(walsh.locations)
    if len(used) <= _DENSE_VARIABLES and 1 << len(used) <= min(limit, 64 * len(walsh)):
        blocks = _dense_moebius(walsh, used, order)
    else:
        blocks = _spread(walsh, "moebius", order, subject, limit)
    if constant:
        blocks = ((np.zeros((1, 0), dtype=np.int32), np.array([constant])), *blocks)
    return Interactions("moebius", order, walsh.n, walsh.labels, constant, blocks)


def value_at_zero(spectrum: WalshSpectrum) -> float:
    total = math.fsum(spectrum.values.tolist())
    return total if abs(total) > _CANCELLED * np.abs(spectrum.values).sum() else 0.0


def _spread(spectrum: WalshSpectrum, index: str, order: int, subject: str, limit: int) -> tuple[_Block, ...]:
    """Give each term's shares to its subsets, one size of subset at a time."""
    degrees = spectrum.degrees
    distinct, which, counts = np.unique(degrees, return_inverse=True, return_counts=True)
    used = len(_used(spectrum.locations))
    highest = _highest_degree(distinct, index, order, subject, limit)
    sizes = range(1, min(order, highest) + 1)
    shares = [[share(index, degree, size, order) for degree in distinct.tolist()] for size in sizes]
    steps = [
        _subsets(distinct[np.flatnonzero(row)], counts[np.flatnonzero(row)], size)
        for size, row in zip(sizes, shares, strict=True)
    ]
    bounds = [min(count, math.comb(used, size)) for size, count in zip(sizes, steps, strict=True)]
    if sum(steps) > _STEPS_PER_VALUE * max(limit, MAX_VALUES):
        raise InputError(
            f"{subject} would take {_count(sum(steps))} additions for up to {_count(sum(bounds))} values. "
            f"Use a lower order or spectrum.largest(count), or raise max_values to "
            f"{_count(sum(steps) // _STEPS_PER_VALUE + 1)}."
        )
    blocks: list[_Block] = []
    room = limit
    for size, row, bound in zip(sizes, shares, bounds, strict=True):
        weights = spectrum.values * np.array(row)[which]
        block = _sum_subsets(spectrum.locations, degrees, weights, size, min(bound, room))
        if block is None:
            raise _too_many(subject, sum(bounds), limit, "up to", highest)
        room -= len(block[1])
        blocks.append(block)
    return tuple(blocks)


def _highest_degree(degrees: Ints, index: str, order: int, subject: str, limit: int) -> int:
    """That of the terms that count, unless one such term alone is too much."""
    if index == "banzhaf":
        highest = int(degrees[degrees <= order].max(initial=0))
        if highest > _LARGEST_EXPONENT:
            raise InputError(
                f"{subject} would overflow: a term of degree {highest} is scaled by 2^{highest}."
            )
        return highest
    highest = int(degrees.max(initial=0))
    size = min(order, highest // 2)
    size -= index == "shapley" and (highest - size) % 2
    if size > 0 and (fewest := math.comb(highest, size)) > limit:
        raise _too_many(subject, 1 << highest if index == "moebius" else fewest, limit, "at least", highest)
    return highest


def _sobol(spectrum: Spectrum, order: int, subject: str, limit: int) -> tuple[_Block, ...]:
    rows = supports(spectrum)
    degrees = gf2.weights(rows)
    shares = variance_shares(spectrum, degrees)
    sizes = [size for size in np.unique(degrees).tolist() if 1 <= size <= order]
    found = [
        _sum_subsets(rows, degrees, shares * (degrees == t), t, int((degrees == t).sum())) for t in sizes
    ]
    blocks = tuple(block for block in found if block is not None)
    if (count := sum(len(values) for _, values in blocks)) > limit:
        raise _too_many(subject, count, limit, "all", sizes[-1])
    return blocks


def _sum_subsets(rows: Words, degrees: Ints, weights: Floats, size: int, room: int) -> _Block | None:
    """The sum of the weights of the rows that hold each set of this size. None if over `room` sets."""
    active = weights != 0
    slots = np.zeros(2 << room.bit_length(), dtype=np.int32)
    sets, sums = np.empty((room, size), dtype=np.int32), np.zeros((room, 2))
    keys = np.empty(room, dtype=np.uint64)
    count = add_to_subsets(members(rows[active]), degrees[active], weights[active], slots, keys, sets, sums)
    if count < 0:
        return None
    kept = np.flatnonzero(np.abs(sums[:count, 0]) > _CANCELLED * sums[:count, 1])
    return sets[kept], sums[kept, 0]


def _dense_moebius(spectrum: WalshSpectrum, used: Array, order: int) -> tuple[_Block, ...]:
    """Sum over supersets by butterflies, where the terms are many and their variables few."""
    places = np.zeros(len(spectrum), dtype=np.int64)
    for bit, variable in enumerate(used.tolist()):
        places |= (spectrum.locations[:, variable // 64].view(np.int64) >> variable % 64 & 1) << bit
    table = np.zeros((2, 1 << len(used)))
    table[:, places] = spectrum.values, np.abs(spectrum.values)
    for bit in range(len(used)):
        halves = table.reshape(-1, 2, 1 << bit)
        halves[:, 0] += halves[:, 1]
    kept = np.flatnonzero(np.abs(table[0]) > _CANCELLED * table[1])
    sizes = np.bitwise_count(kept)
    blocks = []
    for size in range(1, order + 1):
        chosen = kept[sizes == size]
        sets = used[members(chosen.astype(np.uint64)[:, None])].reshape(-1, size)
        blocks.append((sets, (-2.0) ** size * table[0, chosen]))
    return tuple(blocks)


def _used(rows: Words) -> Array:
    """The variables that any term involves."""
    return members(np.bitwise_or.reduce(rows, axis=0)[None])


def _subsets(degrees: Ints, counts: Ints, size: int) -> int:
    return sum(
        count * math.comb(degree, size)
        for degree, count in zip(degrees.tolist(), counts.tolist(), strict=True)
    )


def _too_many(subject: str, size: int, limit: int, bound: str, degree: int) -> InputError:
    return InputError(
        f"{subject} would come to {bound} {_count(size)} values, from terms of degree up to {degree}, and "
        f"max_values is {limit:,}. Use interactions of a low order or spectrum.largest(count), or raise it."
    )


def _count(number: int) -> str:
    return f"{number:,}" if number < 10**19 else f"10^{int(math.log10(number))}"

"""The Möbius form: the function as a polynomial in 0/1 variables.

A Walsh term gives `(-2)^t` times its value to each of its subsets of size `t`. A product of literals gives
its weight to each set of its plain variables and some of its negated ones, with a minus for each of those.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import chain, combinations

import numpy as np

from sparsight.analysis.interaction import Interactions, value_at_zero
from sparsight.analysis.subset_shares import MAX_VALUES, MOST_VALUES, Block, merged, spread, too_many
from sparsight.analysis.term_variables import members, used_variables, walsh_spectrum
from sparsight.arrays import Array
from sparsight.checks import whole_number
from sparsight.spectrum.expansion import CANCELLED
from sparsight.spectrum.gate_set import Gates
from sparsight.spectrum.spectra import Spectrum, WalshSpectrum

_SUBJECT = "Möbius coefficients"
_DENSE_VARIABLES = 22
"""Up to so many, one table may do the transform. Each one more doubles its time and memory."""
_REPEATS = 4
"""Gates may have this many times `max_values` monomials, all in memory, before equal ones add up."""
_DUST = 0.25
"""A monomial of size `t` is a signed sum of `2^t` values, so its rounding is `2^(t/2)` times theirs. Up to
this share of that many tolerances it is left out: about 7 standard deviations of a float32's true error."""


def moebius(spectrum: Spectrum, *, max_values: int = MAX_VALUES) -> Interactions:
    """The polynomial in 0/1 variables: `f(x) = sum over T of m[T] * (product of x[i] for i in T)`.

    A term of degree `d` has `2^d` monomials, so a form with more than `max_values` is refused, with its size.
    For the spectrum of an exact result, entries that the rounding of the answers explains are left out.

    >>> moebius(Spectrum.from_dict({(): 2.0, (0, 1): 1.0}, n=2)).to_dict()
    {(0, 1): 4.0, (): 3.0, (0,): -2.0, (1,): -2.0}
    """
    walsh = walsh_spectrum(spectrum, _SUBJECT)
    limit = whole_number("max_values", max_values, 1, MOST_VALUES)
    plain, products = walsh.plain, walsh.gates.as_products()
    order = int(max(plain.degrees.max(initial=1), products.sizes.max(initial=1)))
    used = used_variables(plain)
    if len(used) <= _DENSE_VARIABLES and 1 << len(used) <= min(limit, 64 * len(plain)):
        blocks = _dense(plain, used)
    else:
        blocks = spread(plain, "moebius", order, _SUBJECT, limit)
    if len(products):
        blocks = _with_products(blocks, products, limit)
    widest = int(plain.degrees.max(initial=0))
    blocks = tuple(_above(block, walsh.rounding, widest) for block in blocks)
    constant = value_at_zero(walsh)
    if abs(constant) <= walsh.rounding:
        return Interactions("moebius", order, walsh.n, walsh.labels, 0.0, blocks)
    empty = np.zeros((1, 0), dtype=np.int32), np.array([constant])
    return Interactions("moebius", order, walsh.n, walsh.labels, constant, (empty, *blocks))


def _above(block: Block, rounding: float, widest: int) -> Block:
    """Sets larger than the `widest` plain term come from gates alone, whose weights are read directly."""
    sets, values = block
    growth = _DUST * 2 ** (sets.shape[1] / 2) if sets.shape[1] <= widest else 1.0
    kept = np.abs(values) > rounding * max(1.0, growth)
    return sets[kept], values[kept]


def _dense(spectrum: WalshSpectrum, used: Array) -> tuple[Block, ...]:
    """Sum over supersets by butterflies, where the terms are many and their variables few."""
    places = np.zeros(len(spectrum), dtype=np.int64)
    for bit, variable in enumerate(used.tolist()):
        places |= (spectrum.locations[:, variable // 64].view(np.int64) >> variable % 64 & 1) << bit
    table = np.zeros((2, 1 << len(used)))
    table[:, places] = spectrum.values, np.abs(spectrum.values)
    for bit in range(len(used)):
        halves = table.reshape(-1, 2, 1 << bit)
        halves[:, 0] += halves[:, 1]
    kept = np.flatnonzero(np.abs(table[0]) > CANCELLED * table[1])
    sizes = np.bitwise_count(kept)
    blocks = []
    for size in range(1, len(used) + 1):
        chosen = kept[sizes == size]
        sets = used[members(chosen.astype(np.uint64)[:, None])].reshape(-1, size)
        blocks.append((sets, (-2.0) ** size * table[0, chosen]))
    return tuple(blocks)


def _with_products(blocks: tuple[Block, ...], products: Gates, limit: int) -> tuple[Block, ...]:
    counts, degree = [1 << count for count in products.negations.tolist()], int(products.sizes.max())
    if max(counts) > limit + 2 or sum(counts) > _REPEATS * max(limit, MAX_VALUES // _REPEATS):
        raise too_many(_SUBJECT, sum(counts), limit, "up to", degree)
    by_size = defaultdict(list)
    for block in chain(blocks, _of_products(products)):
        by_size[block[0].shape[1]].append(block)
    summed = tuple(
        merged(*map(np.concatenate, zip(*by_size[size], strict=True))) for size in sorted(by_size) if size
    )
    if (count := sum(len(values) for _, values in summed)) > limit:
        raise too_many(_SUBJECT, count, limit, "all", degree)
    return summed


def _of_products(products: Gates) -> Iterator[Block]:
    """The monomials of all the products with the same numbers of plain and negated literals at once."""
    sizes, negations = products.sizes, products.negations
    for size, negated in sorted(set(zip(sizes.tolist(), negations.tolist(), strict=True))):
        alike = products.take((sizes == size) & (negations == negated))
        ones, zeros = (alike.variables[alike.wanted == bit].astype(np.int32) for bit in (1, 0))
        ones, zeros = ones.reshape(len(alike), size - negated), zeros.reshape(len(alike), negated)
        for taken in range(negated + 1):
            ways = math.comb(negated, taken)
            picks = np.fromiter(chain.from_iterable(combinations(range(negated), taken)), np.int32)
            some = zeros[:, picks].reshape(len(alike) * ways, taken)
            sets = np.sort(np.hstack([np.repeat(ones, ways, axis=0), some]), axis=1)
            yield sets, np.repeat(alike.weights * (-1) ** taken, ways)

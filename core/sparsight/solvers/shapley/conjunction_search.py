"""Finding the conjunctions that explain what the Gaussian process does not: the rules of trees, and needles.

A conjunction `h` with a weight of prior variance `v` adds `v h h^T` to the covariance. With `P` the inverse
covariance without it, `s = h^T P h` and `q = h^T P y`, the likelihood is largest at `v = (q^2 - s) / s^2`,
where its logarithm has grown by `(z - 1 - log z) / 2` for `z = q^2 / s` (Tipping and Faul, 2003). A beam
search proposes conjunctions of large `z`, and one is kept if that growth pays for naming it.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import blas
from scipy.special import gammaln

from sparsight.arrays import Array, Floats, Ints
from sparsight.solvers.shapley.conjunction_games import holds

PROBES = 12
"""Random projections that estimate `s` during the search. Their noise only blurs which are proposed."""
_WIDTH, _DEPTH = 24, 7
"""The beam's conjunctions, and the literals that it adds. Time grows with both, and less misses rules."""
_MOST_PROPOSALS = 320
"""Each costs a product with the inverse factor, which is most of the search's time."""
_MOST_MOVES = 200
"""Changes in one selection, each a rank-one update. What is left waits for the next sweep."""
_SMALLEST_GAIN = 0.3
"""In nats. Less spends moves on refining variances, and more leaves them rough."""
_ENTRY_PRICE, _PRICE_OF_A_NAME = 3.0, 0.6
"""In nats. Higher prices keep out true conjunctions, and lower ones let in those that fit by chance."""
_MOST_SIGNAL = 1e7
"""A cap on `v s`, which keeps the rank-one updates accurate where the fit is exact."""


def first_of_each(rows: Array) -> Ints:
    """The places of the rows that equal no earlier one, in order."""
    whole = np.ascontiguousarray(rows).view(f"V{rows.shape[1] * rows.itemsize}").ravel()
    return np.sort(np.unique(whole, return_index=True)[1])


def distinct_rows(rows: Array) -> Array:
    return rows[first_of_each(rows)]


def propose(x: Floats, known: Array, weights: Floats, probes: Floats, rng: np.random.Generator) -> Array:
    """New conjunctions: known ones with a literal more, less or changed, and others grown from nothing.

    `weights` is `P y`, and the rows of `probes` are normal with covariance `P`.
    """
    n, bits = x.shape[1], x.astype(np.float32)
    rows = np.vstack([weights, probes])
    rows = (rows / np.abs(rows).max(axis=1, keepdims=True).clip(1e-300)).astype(np.float32)
    table = (rows.T[:, :, None] * np.pad(bits, ((0, 0), (0, 1)), constant_values=1)[:, None]).reshape(
        len(x), -1
    )
    parents = rng.permutation(known)[: 3 * _WIDTH]
    owner, player = np.nonzero(parents)
    some = rng.permutation(len(owner))[: 5 * _WIDTH]
    shorter = parents[owner[some]]
    shorter[np.arange(len(some)), player[some]] = 0
    beam, found = (
        distinct_rows(np.vstack([np.zeros((1, n), np.int8), parents, shorter])),
        [shorter[: 2 * _WIDTH]],
    )
    for depth in range(_DEPTH):
        beam = _best_children(beam, bits, table, _WIDTH * (1 if depth else 3))
        if not len(beam):
            break
        found.append(beam)
    grown = distinct_rows(np.vstack(found))
    new = distinct_rows(np.vstack([known, grown, rng.permutation(_closures(grown, bits))]))[len(known) :]
    return new[new.any(axis=1)][:_MOST_PROPOSALS]


def _best_children(beam: Array, bits: Array, table: Array, count: int) -> Array:
    n, where = bits.shape[1], holds(beam, bits).astype(np.float32)
    sums = (where @ table).reshape(len(beam), -1, n + 1)
    sums = np.concatenate([sums[:, :, :n], sums[:, :, n:] - sums[:, :, :n]], axis=2)
    ones = where @ bits
    splits = np.tile((ones > 0) & (ones < where.sum(axis=1, keepdims=True)), 2)
    scores = splits * sums[:, 0] ** 2 / ((sums[:, 1:] ** 2).sum(axis=1) + 1e-20)
    best = np.argsort(-scores, axis=None, kind="stable")[: min(count, np.count_nonzero(scores))]
    parent, literal = np.divmod(best, 2 * n)
    children = beam[parent]
    children[np.arange(len(best)), literal % n] = np.where(literal < n, 1, -1)
    return distinct_rows(children)


def _closures(conjunctions: Array, bits: Array) -> Array:
    """The longest conjunctions of one sign that hold wherever these do. They outreach the beam's depth."""
    where = holds(conjunctions, bits).astype(np.float32)
    count, ones = where.sum(axis=1, keepdims=True), where @ bits
    both = [
        np.where(ones == count, 1, np.minimum(conjunctions, 0)),
        np.where(ones == 0, -1, np.maximum(conjunctions, 0)),
    ]
    return np.vstack(both).astype(np.int8)[np.tile(count[:, 0] > 2, 2)]


def select(
    conjunctions: Array, variances: Floats, gram: Floats, fits: Floats, energy: float, count: int
) -> Floats:
    """Better variances, most of them 0, by the best single change at a time.

    `gram`, `fits` and `energy` are `H^T P H`, `H^T P y` and `y^T P y` under the given variances, for `count`
    answers. The covariance's common scale is taken as `energy / count` throughout.
    """
    n, inside, outside = conjunctions.shape[1], (conjunctions > 0).sum(axis=1), (conjunctions < 0).sum(axis=1)
    rest = n - inside - outside
    names = (
        gammaln(n + 1) - gammaln(inside + 1) - gammaln(outside + 1) - gammaln(rest + 1) + np.log1p(n - rest)
    )
    prices = _ENTRY_PRICE + _PRICE_OF_A_NAME * names
    v, gram, floor = variances.copy(), np.asfortranarray(gram), max(1e-12 * energy, 1e-100)
    for _ in range(_MOST_MOVES):
        with_it = np.maximum(gram.diagonal(), 1e-100)
        # Where cancellation has left nothing of a norm, `z` would be one rounding error over another.
        lost = (gram.diagonal() <= 1e-100) | ((v == 0) & (with_it < 1e-9 * with_it.max()))
        without = np.maximum(1 - v * with_it, 1e-12)
        s = with_it / without
        z = (np.where(lost, 0, fits) / without) ** 2 / s / (max(energy, floor) / count)
        best = np.where(z > 1, (z - 1 - np.log(np.maximum(z, 1))) / 2, 0) - prices
        present = np.where(v > 0, (z * v * s / (1 + v * s) - np.log1p(v * s)) / 2 - prices, 0)
        capped = (best > 0) & (v * s > _MOST_SIGNAL / 2)
        gains = np.where(capped | lost, 0, np.maximum(best, 0) - present)
        at = int(gains.argmax())
        if gains[at] < _SMALLEST_GAIN:
            break
        new = min(z[at] - 1, _MOST_SIGNAL) / s[at] if best[at] > 0 else 0.0
        step, column = (new - v[at]) * (1 + v[at] * s[at]) / (1 + new * s[at]), gram[:, at].copy()
        energy -= step * fits[at] ** 2
        fits = fits - step * fits[at] * column
        gram, v[at] = blas.dger(-step, column, column, a=gram, overwrite_a=True), new
    return v

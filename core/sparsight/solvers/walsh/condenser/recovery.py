"""Search, Estimate and Recover: Figures 1 and 2 of the paper, with its names.

`x` is the spectrum, `k` the sparsity, and `y` one sketch per seed. Values up to `floor` count as zero.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from sparsight.algebra import gf2
from sparsight.arrays import Floats, Ints, Words
from sparsight.kernels.bits import products
from sparsight.solvers.walsh.condenser.sketch import Sketch
from sparsight.space.domain import Domain
from sparsight.space.merging import merge_terms
from sparsight.spectrum.spectra import Spectrum, make_spectrum

Report = Callable[[Spectrum], None]
Seeds = Sequence[Sketch]

_ITERATIONS = 64
"""Figure 1's `s_0`: enough of the proof's steps of 4/7 to go from a float64 to its rounding."""
_PATIENCE = 3
"""Recover stops after this many iterations that together leave its least residual almost as it was."""
_PROGRESS = 0.98
"""What "almost" means there. Nearer 1, slow recoveries finish, and hopeless ones run longer."""


def search(y: Sketch, bins: Ints) -> Words:
    """For each bin, the term that outweighs the rest of it, if there is one."""
    rows = y.group.table[bins]
    whole = rows[:, :1]
    with_bit = (whole - rows[:, 1:]) / 2
    u = np.zeros((len(bins), y.hash.domain.n), dtype=np.uint8)
    u[:, y.hash.selected] = np.abs(with_bit) > np.abs(whole - with_bit)
    # The pivots are set so that h(u, t) is the bin, which the paper has to check.
    mismatch = bins ^ y.group.bins_of(gf2.pack(u))
    u[:, y.hash.pivots] = mismatch[:, None] >> np.arange(len(y.hash.pivots)) & 1
    return gf2.pack(u)


def estimate(y: Sketch, k: int, floor: float) -> Spectrum:
    """One seed's guess at what it sketches: a term from each of the `2k` largest bins."""
    sizes = np.abs(y.sums)
    largest = np.argsort(-sizes, kind="stable")[: 2 * k]
    u = search(y, largest[sizes[largest] > floor])
    return make_spectrum(y.hash.domain, u, y.read(u))


def consensus(y: Seeds, estimates: Sequence[Spectrum], k: int) -> Spectrum:
    """One more estimate: the terms of all the others, each with its median value over the seeds.

    It is not in the paper. It lets small designs converge, where each seed alone finds as many false terms
    as true ones. The proof allows it, because it asks only that some estimate be good.
    """
    u = _total(estimates).locations
    values = np.median([seed.read(u) for seed in y], axis=0)
    return make_spectrum(estimates[0].domain, u, values).largest(2 * k)


def distances(y: Seeds, spectra: Sequence[Spectrum]) -> Floats:
    """`||Mx - Mw||_1` for each spectrum `w`, as a mean over the seeds."""
    masks = np.concatenate([w.locations for w in spectra])
    values = np.concatenate([w.values for w in spectra])
    owners = np.repeat(np.arange(len(spectra)), [len(w) for w in spectra])
    total = np.zeros(len(spectra))
    for seed in y:
        bins = seed.group.bins
        signed = np.where(products(masks, seed.hash.origin)[:, 0], -values, values)
        sums = np.bincount(owners * bins + seed.group.bins_of(masks), signed, len(spectra) * bins)
        total += np.abs(seed.sums - sums.reshape(-1, bins)).sum(axis=1) / len(y)
    return total


def improve(searching: Seeds, scoring: Seeds, x: Spectrum, k: int, floor: float) -> Spectrum:
    """One iteration: lines 7 to 13 of Figure 1, and 8 to 15 of Figure 2."""
    y = [seed.minus(x) for seed in searching]
    deltas = [estimate(seed, k, floor) for seed in y]
    deltas.append(consensus(y, deltas, k))
    scores = distances(y if scoring is searching else [seed.minus(x) for seed in scoring], deltas)
    return above(_total([x, deltas[int(np.argmin(scores))]]), floor).largest(k)


def recover(y: Seeds, start: Spectrum, k: int, floor: float, report: Report) -> Spectrum:
    """Figure 1: every iteration tries every seed. `start` is `x^0`.

    While the error is above the proven bound, each iteration shrinks it by a constant factor. So stopping
    when progress does, as here, keeps the guarantee.
    """
    x, residuals = [start], [distances(y, [start])[0]]
    for _ in range(_ITERATIONS):
        x.append(improve(y, y, x[-1], k, floor))
        residuals.append(distances(y, x[-1:])[0])
        report(x[-1])
        earlier = min(residuals[:-_PATIENCE], default=np.inf)
        if residuals[-1] == residuals[-2] or min(residuals) > _PROGRESS * earlier:
            break
    return x[int(np.argmin(residuals))]


def recover_randomised(
    searching: Sequence[Seeds], scoring: Sequence[Seeds], k: int, floor: float, report: Report
) -> Spectrum:
    """Figure 2: iteration `s` has seeds of its own, `T^s` in `searching` and `T'^s` in `scoring`.

    `scoring` has one more entry, `T''`, to choose among the iterates.
    """
    x = [zero(scoring[-1][0].hash.domain)]
    for drawn, judges in zip(searching, scoring[:-1], strict=True):
        x.append(improve(drawn, judges, x[-1], k, floor))
        report(x[-1])
    return x[int(np.argmin(distances(scoring[-1], x)))]


def zero(domain: Domain) -> Spectrum:
    return make_spectrum(domain, np.zeros((0, domain.row_width)), np.zeros(0))


def above(x: Spectrum, floor: float) -> Spectrum:
    """The terms that exceed `floor` in magnitude."""
    return x.largest(int((np.abs(x.values) > floor).sum()))


def _total(spectra: Sequence[Spectrum]) -> Spectrum:
    domain = spectra[0].domain
    masks = np.concatenate([w.locations for w in spectra])
    values = np.concatenate([w.values for w in spectra])
    # Of equal terms, those that `largest` keeps must not depend on which seed found them first.
    order = np.argsort(domain.keys(masks), kind="stable")
    return make_spectrum(domain, *merge_terms(domain, masks[order], values[order]))

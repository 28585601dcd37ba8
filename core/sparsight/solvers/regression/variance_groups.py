"""Ridge regression whose unknowns come in groups, with a variance for each group that is learned too.

The model is `y = b + X e + noise`. The effects `e` are a sum over groups: in each, effect `k` takes
`weights[k]` times the unknown of its key, and the unknowns are normal with the group's variance.

The variances maximise the marginal likelihood. There, a group's fitted unknowns have the energy that they
would have, on average, in data drawn from the model itself; and so has the residual. So each step fits the
real answers and one simulated set, and scales every variance by the ratio of the two energies. This is
MacKay's update, with a simulation in place of the trace that it needs.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sparsight.arrays import Array, Floats, Ints
from sparsight.numerics.least_squares import least_squares, squared_norm

_UPDATES = 8
"""On protein scans the held-out R² is within 0.002 of its limit after 6; exact data need the rest."""
_STEPS, _LAST_STEPS = 25, 150
"""Each solution starts from the last, so the early ones need not converge."""
_FEWEST_KEYS = 8
"""With fewer unknowns, one simulation says too little of a group. It keeps its first variance."""
_LARGEST_RATIO = 30.0
"""It keeps one unlucky simulation from switching a group off for good."""
_FIRST_NOISE = 0.1
"""As a share of the variance. Where each change is measured once, nothing tells noise from a change's own
effect, and their first ratio stays: this one trusts a measurement as if replicates correlated at 0.9."""
_LEAST_VARIANCE = 1e-12
"""As a share of the spread.
It keeps a group from sticking at 0, and more would leave idle groups some effect."""


@dataclass(frozen=True)
class VarianceGroup:
    keys: Ints
    """For each effect, the unknown that it shares with others."""
    weights: Floats
    """Zero for an effect that is not in the group."""
    variance: float
    """The first guess, for answers of variance 1."""


@dataclass(frozen=True)
class GroupFit:
    effects: Array
    base: Array
    residual: Array
    variances: dict[str, float]
    """Each group's, and that of the "noise"."""
    error: float
    """About the mean squared error at a point that was left out."""


def fit_groups(
    columns: sparse.csr_array,
    target: Array,
    groups: Mapping[str, VarianceGroup],
    known: Mapping[str, float],
    rng: np.random.Generator,
    report: Callable[[], None],
) -> GroupFit:
    """`columns` is X. `known` has the variances of an earlier fit, to start from."""
    system = _System(columns, list(groups.values()))
    spread = float(np.var(target)) or 1.0
    first = [known.get(name, group.variance * spread) for name, group in groups.items()]
    variances = np.array([*first, known.get("noise", _FIRST_NOISE * spread)])
    draws, errors = rng.normal(size=system.size), rng.normal(size=len(target))
    real, simulated = np.zeros(system.size, dtype=target.dtype), np.zeros(system.size)
    learned = np.append(system.counts >= _FEWEST_KEYS, True)
    for _ in range(_UPDATES):
        report()
        made_up = system.combine(draws * np.sqrt(variances[system.owners])) + errors * np.sqrt(variances[-1])
        real, residual = system.solve(target, variances, real, _STEPS)
        simulated, left = system.solve(made_up, variances, simulated, _STEPS)
        free_share = min(squared_norm(left) / squared_norm(errors) / variances[-1], 1.0)
        ratios = system.energies(real, residual) / np.maximum(system.energies(simulated, left), 1e-300)
        variances *= np.where(learned, ratios.clip(1 / _LARGEST_RATIO, _LARGEST_RATIO), 1.0)
        variances = np.maximum(variances, _LEAST_VARIANCE * spread)
    real, residual = system.solve(target, variances, real, _LAST_STEPS)
    effects = system.sharing @ real
    return GroupFit(
        effects,
        np.mean(target - columns @ effects),
        residual,
        dict(zip([*groups, "noise"], variances.tolist(), strict=True)),
        min(squared_norm(residual) / len(target) / max(free_share, 1e-3) ** 2, spread),
    )


class _System:
    """From the unknowns to the answers, less their mean, so that `b` needs no unknown."""

    def __init__(self, columns: sparse.csr_array, groups: list[VarianceGroup]) -> None:
        blocks = []
        for group in groups:
            members = np.flatnonzero(group.weights)
            distinct, keys = np.unique(group.keys[members], return_inverse=True)
            shape = (len(group.keys), len(distinct))
            blocks.append(sparse.csr_array((group.weights[members], (members, keys)), shape=shape))
        self.sharing = sparse.hstack(blocks, format="csr")
        self.counts = np.array([block.shape[1] for block in blocks])
        self.owners = np.repeat(np.arange(len(groups)), self.counts)
        self.size = len(self.owners)
        # Effects that no point has would only slow the products down.
        seen = np.flatnonzero(columns.sum(axis=0))
        self._columns, self._shares = columns[:, seen], self.sharing[seen]
        self._back = self._columns.T.tocsr(), self._shares.T.tocsr()
        matrix = self._columns @ self._shares
        self._norms = (matrix**2).sum(axis=0) - matrix.sum(axis=0) ** 2 / matrix.shape[0]

    def combine(self, unknowns: Array) -> Array:
        values = self._columns @ (self._shares @ unknowns)
        return values - values.mean()

    def solve(self, target: Array, variances: Floats, start: Array, steps: int) -> tuple[Array, Array]:
        penalty = variances[-1] / variances[self.owners]
        scales = 1 / (self._norms.clip(0) + penalty)
        solution = least_squares(
            self.combine,
            lambda residual: self._back[1] @ (self._back[0] @ (residual - residual.mean())),
            target - target.mean(),
            start,
            steps=steps,
            enough=lambda at: at.promise <= 1e-7 * at.energy,
            penalty=penalty,
            precondition=lambda slope: slope * scales,
        )
        return solution.values, solution.residual

    def energies(self, unknowns: Array, residual: Array) -> Floats:
        """Of each group, and then of the residual."""
        by_group = np.bincount(self.owners, np.abs(unknowns) ** 2, len(self.counts))
        return np.append(by_group, squared_norm(residual))

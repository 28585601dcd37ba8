"""How large a term is likely to be, learned from the terms around it.

Each coefficient is normal, with a variance from a geometric ladder. The logarithm of that variance is
logistic about a linear function of the term's *context*: its degree and the energy of its relatives.
The function's weights are fitted to all terms at once by marginal likelihood, so a function whose terms
follow no hierarchy gets a prior that expects none.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sparsight.arrays import Flags, Floats, Ints
from sparsight.solvers.regression.term_sets import Terms

_FLOOR = 1e-2
"""Energies below this share of the estimates' variance all look alike."""
_MOST_LEVELS = 14
"""The sizes that a term may have. More resolve a wide range better, at a pass over the terms for each."""
_MOST_FITTED = 6000
"""About the terms that the weights are fitted on. More steady them, and slow every update."""
_PULL = 0.2
"""The precision of the normal prior that holds the weights near `_FIRST_WEIGHTS`."""
_FIRST_WEIGHTS = np.array([-1.0, 0, 0, 0, 0.8, 0, 0.3, 0.3, 5.0, 1.0])
"""One for each column of `context`, then the logistic's steepness."""


@dataclass(frozen=True)
class Posterior:
    """What is believed of each term, given an estimate `z` of it."""

    shrinkage: Floats
    """The posterior mean is `shrinkage * z`."""
    energy: Floats
    """The posterior mean of its squared magnitude."""
    slope: Floats
    """The derivative of the posterior mean by `z`: the degrees of freedom that the term takes."""


def context(terms: Terms, energy: Floats, given: Flags, copies: Floats) -> Floats:
    """One row per term, from the energy of the others in units of an estimate's variance.

    A term's children are left out: parent and child would raise each other, and so fit noise. So is its
    conjugate, if `copies` is 2 to say that the two are one unknown.
    """
    degrees, deep = np.maximum(terms.degrees, 1), terms.degrees > 1
    above = np.append(energy, 0.0)[terms.parents]
    axes, own = terms.letters.axes[terms.items], energy[terms.owners]
    influence = np.bincount(axes, own)[axes] - own * copies[terms.owners]
    siblings = np.bincount(terms.supports)[terms.supports] - copies
    beside = np.bincount(terms.supports, energy)[terms.supports] - energy * copies
    return np.column_stack(
        [
            np.ones(len(terms)),
            terms.degrees == 1,
            terms.degrees == 2,
            np.minimum(degrees, 12),
            terms.total(_level(above)) / degrees * deep,
            _level(terms.total(above) / degrees) * deep,
            np.maximum(terms.total(_level(influence) - _level(energy.sum())), -30.0),
            _level(beside / np.maximum(siblings, 1)) * (siblings > 0),
            given,
        ]
    )


def _level(energy: Floats) -> Floats:
    return np.log(np.maximum(energy, 0.0) + _FLOOR)


class Prior:
    """The weights, which carry over from one update to the next."""

    def __init__(self) -> None:
        self._weights = _FIRST_WEIGHTS.copy()

    def update(self, rows: Floats, power: Floats, real: Flags, copies: Floats) -> Posterior:
        """Improve the weights and apply them. `power` is `|z|^2` over the variance of the estimate `z`."""
        top = max(float(power.max()), 16.0)
        levels = np.geomspace(_FLOOR / 4, top, min(_MOST_LEVELS, int(np.log(top / _FLOOR) / 1.3) + 2))
        cuts = np.log(levels[1:] * levels[:-1])[:, None] / 2
        logs = np.where(real, -0.5, -1.0) * (power / (1 + levels[:, None]) + np.log1p(levels[:, None]))
        likelihood = np.exp(logs - logs.max(axis=0))
        chosen, counts = _thinned(_scores(self._weights, rows), power)
        self._improve(rows[chosen], likelihood[:, chosen], counts / copies[chosen], cuts)
        belief = _shares(_exceeds(self._weights, rows, cuts)) * likelihood
        belief /= belief.sum(axis=0)
        kept = levels / (1 + levels)
        shrinkage, square = _mix(kept, belief), _mix(kept**2, belief)
        return Posterior(shrinkage, shrinkage + square * power, shrinkage + (square - shrinkage**2) * power)

    def _improve(self, rows: Floats, likelihood: Floats, counts: Floats, cuts: Floats) -> None:
        """A few steps of scoring, each halved until the marginal likelihood rises."""

        def evaluate(weights: Floats) -> tuple[float, Floats, Floats]:
            exceeds = _exceeds(weights, rows, cuts)
            evidence = (_shares(exceeds) * likelihood).sum(axis=0)
            pull = _PULL * np.sum((weights - _FIRST_WEIGHTS) ** 2) / 2
            return np.sum(counts * np.log(evidence)) - pull, exceeds, evidence

        rises = np.diff(likelihood, axis=0)
        # Scoring creeps where the prior expects far too much, so lower starting points are tried as well.
        starts = [self._weights - drop * (np.arange(len(self._weights)) == 0) for drop in (0, 3, 8)]
        starts.append(_FIRST_WEIGHTS)
        trials = [evaluate(weights) for weights in starts]
        best = int(np.argmax([trial[0] for trial in trials]))
        self._weights, (value, exceeds, evidence) = starts[best], trials[best]
        for _ in range(3):
            slopes = exceeds * (1 - exceeds) * rises / evidence
            scores = np.column_stack([rows * slopes.sum(axis=0)[:, None], -_mix(cuts[:, 0], slopes)])
            gradient = _mix(counts, scores) - _PULL * (self._weights - _FIRST_WEIGHTS)
            curvature = np.einsum("ki,kj", scores * counts[:, None], scores) + _PULL * np.eye(len(gradient))
            step = np.linalg.solve(curvature, gradient)
            for length in (1.0, 0.4, 0.1, 0.02):
                weights = self._weights + length * step
                weights[-1] = max(weights[-1], 0.05)
                trial = evaluate(weights)
                if trial[0] > value:
                    break
            else:
                return
            gain = trial[0] - value
            self._weights, (value, exceeds, evidence) = weights, trial
            if gain < 0.5:
                return


def _mix(weights: Floats, rows: Floats) -> Floats:
    """`weights @ rows`, summed in an order that does not depend on the BLAS."""
    return np.einsum("k,kj", weights, rows)


def _scores(weights: Floats, rows: Floats) -> Floats:
    return _mix(weights[:-1], rows.T)


def _exceeds(weights: Floats, rows: Floats, cuts: Floats) -> Floats:
    """The chance that each term's log variance is above each cut, as (cuts, terms)."""
    return 1 / (1 + np.exp(np.minimum(weights[-1] * cuts - _scores(weights, rows), 200.0)))


def _shares(exceeds: Floats) -> Floats:
    """The chance of each level of energy. None is zero, so that strong evidence always prevails."""
    return 1e-12 - np.diff(exceeds, axis=0, prepend=1.0, append=0.0)


def _thinned(expected: Floats, power: Floats) -> tuple[Ints, Floats]:
    """The terms to fit the weights on and how many each stands for: all that matter, some of the rest."""
    count = len(power)
    if count <= _MOST_FITTED:
        return np.arange(count), np.ones(count)
    half = _MOST_FITTED // 2
    leading = (expected >= np.partition(expected, -half // 2)[-half // 2]) & (expected > np.median(expected))
    leading |= power > 6
    rest = np.flatnonzero(~leading)
    rest = rest[np.argsort(power[rest])]
    stride = max(1, len(rest) // half)
    chosen = np.concatenate([np.flatnonzero(leading), rest[stride // 2 :: stride]])
    return chosen, np.where(leading[chosen], 1.0, stride)

"""Two cheap ways to notice that a game can be learned exactly, so that its values need no estimate.

One hashes the spectrum into bins, by a coset of points that the model uses too: about `exp(-terms / bins)` of
the bins are empty. The other sees whether the model's conjunctions and a slope for each player fit every
answer.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import linalg

from sparsight.algebra import gf2
from sparsight.arrays import Array, Floats, Words
from sparsight.run.session import Session
from sparsight.run.validation import tolerance
from sparsight.solvers.shapley.conjunction_games import holds
from sparsight.solvers.shapley.conjunction_search import distinct_rows
from sparsight.solvers.shapley.game_model import GameModel
from sparsight.solvers.shapley.value_spectrum import as_gates
from sparsight.solvers.walsh.groups import Group, bin_tolerance
from sparsight.space.domain import Cube
from sparsight.space.patterns import Cosets
from sparsight.spectrum.gated import with_gates
from sparsight.spectrum.spectra import WalshSpectrum

_FEWEST_BINS, _MOST_BITS = 16, 20
"""The least and the largest coset. Fewer bins are seldom empty, and each bit more doubles a look's cost."""
_FEWEST_EMPTY, _SHUFFLES = 2, 8
"""So many more bins must be empty than in any of so many shuffles of the answers."""
_SPARE_ANSWERS = 16
"""A fit is believed only with this many more answers than unknowns."""


class SparsityLook:
    """A coset that doubles, keeping its points."""

    def __init__(self, domain: Cube, rng: np.random.Generator) -> None:
        self._domain, self.bins = domain, 0
        self.counted: Cosets | None = None
        """The last coset that had empty bins."""
        self._basis = gf2.completed(rng, gf2.from_sets([], domain.n), min(domain.n - 1, _MOST_BITS), domain.n)
        self._offset = gf2.random_rows(rng, 1, domain.n)

    def grown(self, most_points: float) -> Cosets | None:
        """The largest coset of at most so many points, if that is larger than the last."""
        bits = min(len(self._basis), math.floor(math.log2(max(most_points, 1))))
        if 1 << bits < max(_FEWEST_BINS, 2 * self.bins):
            return None
        self.bins = 1 << bits
        return Cosets(self._domain, self._basis[:bits], self._offset)

    def terms(self, coset: Cosets, answers: Floats, rounding: float) -> float:
        """About how many terms the coset's answers show. Infinite if too many, or if any answer failed."""
        if np.isnan(answers).any():
            return math.inf
        empty = self._empty_bins(coset, answers, rounding)
        # Answers of few distinct values, such as votes, cancel in some bins in whatever order they come.
        shuffled = np.random.default_rng(0).permuted(np.tile(answers, (_SHUFFLES, 1)), axis=1)
        by_chance = max(self._empty_bins(coset, each, rounding) for each in shuffled)
        if empty < by_chance + _FEWEST_EMPTY and np.ptp(answers) > 0:
            return math.inf
        self.counted = coset
        return coset.size * math.log(coset.size / empty)

    def _empty_bins(self, coset: Cosets, answers: Floats, rounding: float) -> int:
        group = Group.empty(self._domain, coset.basis)
        group.extend(coset.offsets, answers)
        return int((np.abs(group.table[:, 0]) <= bin_tolerance(rounding, group.bins)).sum())


def exact_rules(
    session: Session, domain: Cube, model: GameModel, answers: Floats
) -> tuple[WalshSpectrum | None, Words]:
    """A sum of slopes and conjunctions that gives every answer, and points that would refute a wrong one."""
    x, conjunctions, nothing = (
        model.x,
        model.conjunctions,
        (None, gf2.pack(np.zeros((0, domain.n), np.uint8))),
    )
    if len(x) < domain.n + len(conjunctions) + _SPARE_ANSWERS:
        return nothing
    rules = distinct_rows(
        np.vstack([np.zeros((1, domain.n)), np.eye(domain.n), conjunctions]).astype(np.int8)
    )
    limit = tolerance(session)
    for _ in range(2):
        columns = holds(rules, x).T.astype(np.float64)
        weights = linalg.lstsq(columns, answers, cond=1e-10, lapack_driver="gelsy")[0]
        if np.abs(columns @ weights - answers).max() > limit:
            return nothing
        needed = np.abs(weights) > limit
        needed[0] = True
        rules, weights = rules[needed], weights[needed]
    spectrum = with_gates(WalshSpectrum(domain, np.zeros(0), np.zeros(0)), as_gates(rules, weights))
    return spectrum, session.only_fresh(
        gf2.pack(_witnesses(rules[np.abs(rules).sum(axis=1) > 1], session.rng))
    )


def _witnesses(rules: Array, rng: np.random.Generator) -> Array:
    """Each conjunction with all other players out and in, where a literal that it lacks would show, and
    with each of its literals broken in turn, where one too many would."""
    owner, player = np.nonzero(rules)
    broken = np.where(rules[owner] == 0, rng.integers(2, size=(len(owner), rules.shape[1])), rules[owner] > 0)
    broken[np.arange(len(owner)), player] ^= 1
    return np.vstack([rules > 0, rules >= 0, broken]).astype(np.uint8)

"""Naming the terms of a window, all from the same few points at each shift.

The window gives `K` bins and their values `c`. Moving its coset by a shift `t` changes only the sign of each
term, by `(-1)^<t, S>`. So `m` points of the moved coset are `m` noisy equations in `K` signs, and about `K`
of them are enough, where a group needs more bins than that and loses those that hold two terms.

Expectation propagation gives each sign's odds. Over random shifts a term's signs are a word of a random
code, which ordered statistics decodes with the bin's index as a check. Terms that are named leave the
equations, which sharpens the odds of the rest.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from sparsight.algebra import gf2, osd
from sparsight.arrays import Flags, Floats, Words
from sparsight.kernels.bits import products
from sparsight.run.session import Asking, Session
from sparsight.solvers.walsh.noisy import noisy_window
from sparsight.solvers.walsh.noisy.final_fit import JointFit, every_answer
from sparsight.solvers.walsh.noisy.noisy_window import BITS, Sighting
from sparsight.solvers.walsh.noisy.ripeness import Findings, Ripeness
from sparsight.space.merging import merge_terms
from sparsight.space.patterns import Points
from sparsight.spectrum.spectra import WalshSpectrum

_MARGIN = 8.0
"""In nats, how far a word's evidence must exceed the log of its rivals. A wrong one seldom gets that far."""
_SPARE_BITS = 14
"""The margin, and what a short code loses."""
_SUREST = 9.0
"""The most log odds that one sign is given, so that a shift whose equations went wrong can be outvoted."""
_RATIO = 2.0
"""The least ratio of signal to noise power in one sign. A lower one saves few points, for a longer code."""
_POINTS_PER_TERM = 0.8
"""The fewest points at a shift. Below about 0.7 a term, the signs no longer come apart."""
_MOST_BATCHES = 6
"""Each takes a round. More name fainter terms, and spend longer on bins that hold none."""
_LATER_SHARE = 0.25
"""Each batch after the first carries this share of a term's bits."""
_PASSES = 10
"""Each inverts a matrix. With fewer, the signs of terms that interfere have not settled."""
_SHARE_FOR_WINDOW, _SHARE_FOR_BATCH = 1 / 3, 0.9
"""Of the budget that is left. The shifts cost about three times the window, and the peel must check them."""
_SHORTEST = 0.8
"""A batch cut below this share of its shifts would name hardly a term."""


@dataclass(frozen=True, eq=False)
class _Batch:
    """The same points of the coset at several shifts."""

    effects: Floats
    """What each term adds at each point, as (points, terms), before a shift signs it."""
    shifts: Words
    answers: Floats
    """As (points, shifts), less the mean."""


def search(session: Session, known: WalshSpectrum, ripeness: Ripeness) -> Asking[Findings]:
    """The `known` terms, and those of what they leave, for up to `osd.LONGEST_MESSAGE` variables."""
    sighting = yield from noisy_window.sight(session, known, ripeness, _SHARE_FOR_WINDOW * session.remaining)
    if sighting is None or not len(sighting.bins):
        return Findings(known, sighting is not None, ripeness.fresh)
    lift, fruitless = _Lift(session, known, sighting), 0
    while not lift.named.all() and len(lift.batches) < _MOST_BATCHES and fruitless < 2:
        before = lift.named.sum()
        points, shifts = lift.plan()
        affordable = int(_SHARE_FOR_BATCH * session.remaining / points)
        if affordable < _SHORTEST * shifts or session.rounds_left < 3:
            break
        yield from lift.buy(points, min(shifts, affordable))
        lift.decode()
        fruitless = 0 if lift.named.sum() > before else fruitless + 1
    return Findings(lift.spectrum(), lift.named.mean() > 0.5, ripeness.fresh)


class _Lift:
    def __init__(self, session: Session, known: WalshSpectrum, sighting: Sighting) -> None:
        self._session, self._known, self._sighting = session, known, sighting
        self._domain = known.domain
        self._masks = np.zeros((len(sighting.bins), known.domain.row_width), dtype=np.uint64)
        self.named: Flags = np.zeros(len(sighting.bins), dtype=np.bool_)
        self.batches: list[_Batch] = []

    def plan(self) -> tuple[int, int]:
        """The points and the shifts of a batch that should name four in five of the terms that are left."""
        session, squares = self._session, self._sighting.values[~self.named] ** 2
        answered = 1 - session.answers.failures / session.queries
        ratio = float(np.quantile(squares, 0.2)) / self._sighting.variance
        points = max(_POINTS_PER_TERM * len(squares) + 8, (1 + bool(self.batches)) * _RATIO / ratio)
        bits = (self._domain.n - BITS + _SPARE_BITS) * (_LATER_SHARE if self.batches else 1)
        # About the capacity of the binary-input Gaussian channel, less 1 dB for the other terms.
        return math.ceil(points / answered), math.ceil(bits / -math.expm1(-0.5 * points * ratio))

    def buy(self, points: int, count: int) -> Asking[None]:
        session, sighting = self._session, self._sighting
        session.report("noisy lifting")
        indices = session.rng.choice(1 << BITS, points, replace=False)
        shifts = gf2.random_rows(session.rng, count, self._domain.n)
        rows = (shifts[:, None] ^ sighting.rows(indices)).reshape(-1, self._domain.row_width)
        pattern = Points(self._domain, rows)
        (answers,) = yield from session.ask(pattern)
        answers = answers - self._known.on_pattern(pattern) - sighting.mean
        signs = 1.0 - 2.0 * (np.bitwise_count(indices[:, None] & sighting.bins) & 1)
        self.batches.append(_Batch(signs * sighting.values, shifts, answers.reshape(count, points).T))

    def decode(self) -> None:
        """Name terms, until those named help no others."""
        sighting, n = self._sighting, self._domain.n
        shifts = np.concatenate([batch.shifts for batch in self.batches])
        # A first shift of zero, where every sign is +1, tells the decoder the sign of the value.
        generator = np.pad(gf2.unpack(shifts, n), ((1, 0), (0, 0)))
        while len(left := np.flatnonzero(~self.named)):
            odds = np.concatenate([self._odds(batch) for batch in self.batches], axis=1)
            received = np.pad(odds, ((0, 0), (1, 0)), constant_values=_SUREST * len(shifts))
            index = (sighting.bins[left, None] >> np.arange(BITS) & 1).astype(np.uint8)
            masks = gf2.pack(osd.decode(generator, received, gf2.unpack(sighting.basis, n), index))
            agreement = odds * (1.0 - 2.0 * products(masks, shifts))
            evidence = np.sum(math.log(2) - np.logaddexp(0, -agreement), axis=1)
            sure = evidence > (n - BITS) * math.log(2) + _MARGIN
            self._masks[left[sure]], self.named[left[sure]] = masks[sure], True
            self._session.report(terms=len(self._known) + int(self.named.sum()))
            if not sure.any():
                return

    def spectrum(self) -> WalshSpectrum:
        """The known and the named terms, fitted to every answer."""
        session, sighting, known = self._session, self._sighting, self._known
        masks = self._masks[self.named]
        values = sighting.values[self.named] * (1.0 - 2.0 * products(masks, sighting.offset)[:, 0])
        masks = np.concatenate([known.locations, masks, np.zeros_like(sighting.offset)])
        values = np.concatenate([known.values, values, [sighting.mean]])
        fit = JointFit(self._domain, every_answer(session), rough=True)
        return fit.solve(*merge_terms(self._domain, masks, values), None, session.rounding_error())[0]

    def _odds(self, batch: _Batch) -> Floats:
        named, level = self.named, math.sqrt(self._sighting.variance)
        answers = batch.answers - batch.effects[:, named] @ (
            1.0 - 2.0 * products(self._masks[named], batch.shifts)
        )
        return sign_odds(batch.effects[:, ~named] / level, answers / level)


def sign_odds(effects: Floats, answers: Floats) -> Floats:
    """The log odds of +1 for each sign in `answers = effects @ signs + standard normal noise`.

    Each sign's prior is stood in for by a normal law, and that is corrected until the linear estimate has the
    mean and variance that the true prior would give it. The columns share the variances, and so one inverse.
    A NaN among the answers takes its current estimate, whose doubt counts as noise.
    """
    gaps = np.isnan(answers)
    gram, energies = effects.T @ effects, np.mean(effects**2, axis=0)
    means = pulls = evidence = np.zeros((len(gram), answers.shape[1]))
    precisions, doubts = np.ones(len(gram)), np.ones(len(gram))
    noise = 1.0
    for _ in range(_PASSES * (1 + gaps.any())):
        # The ridge keeps the inverse sound where there is next to no noise.
        noise = 1 + gaps.mean() * float(energies @ doubts) + 1e-10 * float(energies.sum())
        covariance = np.linalg.inv(gram / noise + np.diag(precisions))
        filled = np.where(gaps, effects @ means, answers)
        own = np.diag(covariance)
        evidence = covariance @ (effects.T @ filled / noise + pulls) / own[:, None] - pulls
        means = np.tanh(evidence)
        doubts = np.maximum(np.mean(1 - means**2, axis=1), 1e-4)
        wanted = 1 / doubts - (1 / own - precisions)
        # Half steps damp the swings of a small system. A negative precision is no law, and is skipped.
        step = 0.5 * (wanted > 0)
        pulls = pulls + step[:, None] * (means / doubts[:, None] - evidence - pulls)
        precisions = precisions + step * (wanted - precisions)
    # A column that its signs do not explain has gone wrong, and counts for less.
    misfit = np.mean(np.where(gaps, 0.0, answers - effects @ means) ** 2, axis=0)
    odds: Floats = np.clip(2 * evidence / np.maximum(1, misfit / (1.3 * noise)) ** 2, -_SUREST, _SUREST)
    return odds

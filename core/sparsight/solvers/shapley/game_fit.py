"""A run's model, kept in step with its answers."""

from __future__ import annotations

import math

import numpy as np

from sparsight.algebra import gf2
from sparsight.arrays import Floats, Words
from sparsight.errors import OracleError
from sparsight.run.session import Session
from sparsight.solvers.shapley.game_model import GameModel
from sparsight.solvers.shapley.observations import Observations
from sparsight.solvers.shapley.value_estimate import ValueEstimate
from sparsight.solvers.shapley.value_spectrum import plus, spectrum_with
from sparsight.space.domain import Cube
from sparsight.space.merging import KeyTable
from sparsight.space.patterns import Points, chunk_size, corners
from sparsight.spectrum.spectra import WalshSpectrum

MOST_MODELLED = 4000
"""The answers that the model takes. Its time is cubic in them, and its memory quadratic."""


class GameFit:
    def __init__(self, session: Session, domain: Cube) -> None:
        self._session, self._domain = session, domain
        self.model = GameModel(domain.n, session.rng, session.report)
        self.known = WalshSpectrum(domain, np.zeros(0), np.zeros(0))
        """A part of the game that is known exactly. The model and the estimates are of the rest."""
        self.chosen: Words = corners(domain).rows()
        """The coalitions that were asked for the model's sake."""
        self.seen = self.taken = Observations.of(session, domain)
        self.surprise = math.inf
        """The squared error of the last round's predictions, over what the model expected of it."""
        self._places = KeyTable()
        self._fitted = False

    def observe(self) -> None:
        self.seen = Observations.of(self._session, self._domain)
        if not len(self.seen.rows):
            raise OracleError(f"None of the {self._session.queries:,} coalitions asked has a finite answer.")

    def record(self, rows: Words, answers: Floats, deviations: Floats) -> None:
        """Take a round's chosen coalitions, with the deviations that the model expected at them."""
        self.chosen, answered = np.vstack([self.chosen, rows]), np.isfinite(answers)
        if self._fitted and answered.any():
            expected = np.mean((np.hypot(deviations[answered], self.seen.noise) / self.model.scale) ** 2)
            self.surprise = float(
                np.mean(self.residual(rows, answers)[answered] ** 2) / max(float(expected), 1e-300)
            )
        self.observe()

    def adopt(self, spectrum: WalshSpectrum, limit: float) -> None:
        """Take an unfinished exact answer as known, if it is sparse and right at most chosen coalitions."""
        chosen = self.seen.take(np.isin(self._domain.keys(self.seen.rows), self._domain.keys(self.chosen)))
        misses = np.abs(chosen.means - spectrum.on_pattern(Points(self._domain, chosen.rows)))
        sparse = 2 * (len(spectrum.plain) + len(spectrum.gates)) < len(self.seen.rows)
        if sparse and np.mean(misses <= limit) >= 0.5 and np.ptp(misses) < np.ptp(chosen.means):
            self.known, self.surprise, self._fitted = spectrum, math.inf, False
            self.model = GameModel(self._domain.n, self._session.rng, self._session.report)

    def refit(self) -> ValueEstimate:
        self._session.report("model")
        taken = self.taken = self.seen.thinned(MOST_MODELLED, self._domain.keys(self.chosen))
        self.rest: Floats = taken.means - self.known.on_pattern(Points(self._domain, taken.rows))
        before = self.model.values.copy() if self._fitted else None
        self.model.fit(taken.x, self.rest, taken.noise / np.sqrt(taken.counts))
        self._places, self._fitted = KeyTable(), True
        self._places.add(self._domain.keys(taken.rows))
        return ValueEstimate.of_model(self.model, self.ends()[0], self.surprise, before)

    def ends(self) -> tuple[Floats, float]:
        """The rest of the game at the two corners, and the standard error of their difference."""
        means, counts = self.seen.at_corners()
        ends, errors = means - self.known.on_pattern(corners(self._domain)), self.seen.noise / np.sqrt(counts)
        if (failed := np.isnan(ends)).any():
            x = gf2.unpack(corners(self._domain).rows()[failed], self._domain.n).astype(np.float64)
            ends[failed] = self.model.predict(x)
            errors[failed] = self.model.scale * np.sqrt(np.abs(self.model.doubts(x)[0].diagonal()))
        return ends, math.hypot(*errors)

    def residual(self, rows: Words, answers: Floats) -> Floats:
        """What the known part and the model miss of these answers, in units of the model's scale."""
        places = self._places.find(self._domain.keys(rows))
        predicted, new = self.model.fitted[places], np.flatnonzero(places < 0)
        for part in np.array_split(new, len(new) * 8 // chunk_size(self._domain) + 1):
            predicted[part] = self.model.predict(gf2.unpack(rows[part], self._domain.n).astype(np.float64))
        return (answers - self.known.on_pattern(Points(self._domain, rows)) - predicted) / self.model.scale

    def additive_spectrum(self, estimate: ValueEstimate) -> WalshSpectrum:
        """The estimate's values without interactions. It does not read the model, which may be in mid-fit."""
        masks = gf2.from_sets([(), *((player,) for player in range(self._domain.n))], self._domain.n)
        values = np.append(estimate.ends[0] + estimate.values.sum() / 2, -estimate.values / 2)
        return plus(self.known, WalshSpectrum(self._domain, masks, values))

    def spectrum(self, estimate: ValueEstimate) -> WalshSpectrum:
        players = self.model.leading_players()
        pairs = self.model.pairs(players) + estimate.pair_shifts
        rest = spectrum_with(self._domain, self.model, estimate.ends[0], estimate.values, players, pairs)
        return plus(self.known, rest)

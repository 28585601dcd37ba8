"""The choices of `auto` on a grid: the next group, more rungs, and when the rest is noise."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from sparsight.methods.auto import Auto
from sparsight.solvers.fourier.grid_state import Search
from sparsight.solvers.fourier.group_layout import FINE_RADIX, Layout
from sparsight.solvers.fourier.group_sizes import GroupReading, Move, Sizer

_FAINTEST = 4.0
"""The ratio to the floor from which a term is worth more rungs."""
_PATIENCE_SHARE = 1 / 64
"""The share of the budget for a group that looks for small terms in what only seems to be noise."""
_PLENTY_OF_ROUNDS = 12


class Policy:
    def __init__(self, search: Search, options: Auto) -> None:
        self.search, self.session, self.options = search, search.session, options
        self.sizer = Sizer(search.grid.shape)
        self.looks_noisy = False
        """The terms explain a good part of the answers, and the rest has kept its level."""
        self.fresh_noise: float | None = None
        """The level of the noise that is drawn afresh for each query, once it has been measured."""
        self._residual = math.inf
        self._size_at_find = 0
        self._blind_groups = 0
        self.unconfirmed = False
        """Two close nodes can pass for one, and no group in another frame has yet shown otherwise."""
        self._confirm = False

    def first_move(self) -> Move:
        terms, asks = self.options.sparsity, max(self.session.rounds_left, 1)
        if asks > (3 if terms else _PLENTY_OF_ROUNDS):
            return self.sizer.for_terms(min(terms or 1, self.session.budget))
        room = max(min(self.session.remaining, self.search.grid.size), 1)
        size = terms * 6 * (len(self.sizer.orders) + 1) if terms else 16 * (room / 16) ** (1 / asks)
        return self.sizer.of_size(min(size, room), 3 if asks <= 3 else 1)

    def next_move(self, survey: GroupReading) -> Move | None:
        layout, sizer = survey.layout, self.sizer
        if ladder := self._ladder(survey):
            sizer.radix = ladder.layout.radix if survey.clear else sizer.radix
            return ladder
        if self._confirm:
            return Move(Layout(layout.orders, layout.bins, layout.run))
        if survey.clear and not len(survey.busy):
            # This group saw nothing of what validation or the other groups show to be left.
            self._blind_groups += 1
            return sizer.for_terms(4 << min(self._blind_groups, 30))
        laddered = not survey.clear and layout.radix < FINE_RADIX
        if not survey.clear:
            # Hashes keep their rungs in steady noise. Lines go without until they see a term.
            sizer.radix = layout.radix if self.search.steady and not sizer.lines else FINE_RADIX
        if laddered and sizer.lines and survey.found and len(survey.busy):
            return Move(Layout(layout.orders, layout.bins, layout.run))
        move = sizer.after(survey, self._haste(survey))
        if move is None:
            return None
        copies = 3 if self.session.rounds_left <= 3 and move.layout.run == 1 else 1
        if laddered and sizer.lines:
            return Move(Layout(layout.orders, move.layout.bins, move.layout.run))
        return replace(move, copies=copies)

    def _haste(self, survey: GroupReading) -> float:
        """How much larger than usual the next step must be for the rounds to suffice."""
        if self.session.rounds_left > _PLENTY_OF_ROUNDS:
            return 1.0
        steps = max(self.session.rounds_left - 2, 1)
        if survey.clear and (survey.solved or survey.found):
            return 1 + 2 / steps if self.session.rounds_left > 1 else 8.0
        room = self.session.remaining / (16 if self.session.rounds_left > 1 else 1)
        return max(1.0, (room / survey.layout.size) ** (1 / steps) / 2)

    def _ladder(self, survey: GroupReading) -> Move | None:
        """More rungs for the last group, if it shows terms that it cannot locate."""
        layout, search, blur = survey.layout, self.search, self.search.group.blur[survey.busy]
        # Next to the floor of nearly exact answers, most of what shows is the error of known terms.
        slight = survey.found if survey.clear else search.decoder.residual() < 1e-3 * search.spread
        blur = blur[blur >= _FAINTEST * (100 if slight else 1)]
        if len(blur) <= survey.solved / 4 or (contrast := float(np.quantile(blur, 0.2))) > 1000 * layout.leap:
            return None
        radix = max(2.5, min(contrast / (2.5 + math.log(contrast / _FAINTEST)), math.sqrt(layout.leap)))
        finer = replace(layout, radix=radix)
        last_chance = 3 * finer.size > self.session.remaining or self.session.rounds_left <= 2
        # A crowd of terms looks like noise too, with its largest terms just above the floor.
        beyond_doubt = search.steady >= 2 and (self.looks_noisy or blur.max() >= 2 * _FAINTEST)
        wanted = survey.clear or beyond_doubt or self.fresh_noise or last_chance
        return Move(finer, extends=True) if wanted and finer.runs > layout.runs else None

    def follow(self, survey: GroupReading) -> None:
        """Take note of what the last group found and left."""
        search, layout = self.search, survey.layout
        residual = search.decoder.residual()
        if survey.found and (self.fresh_noise or residual < 0.97 * self._residual):
            self._size_at_find = layout.bins * layout.run
        self._residual, self._confirm = residual, False
        self.unconfirmed = bool(survey.found or len(survey.busy)) or (self.unconfirmed and survey.extends)
        if not survey.clear:
            settled = search.steady > 0 and not (len(survey.busy) and survey.found)
            self.looks_noisy = settled and search.decoder.explains_much()

    def wants_repeats(self, survey: GroupReading) -> bool:
        """Repeats are left out where every point may yet be asked: they would cost more than the grid has."""
        steady = not survey.clear and self.search.steady > 0 and survey.layout.size >= 64
        return (
            self.fresh_noise is None
            and steady
            and self.session.rounds_left >= 3
            and not self.session.affords_all
        )

    def is_at_noise_floor(self, survey: GroupReading) -> bool:
        """Whether larger groups have stopped finding terms in a rest that looks like noise."""
        search, layout = self.search, survey.layout
        size, measured = layout.bins * layout.run, self._residual <= 1.25 * (self.fresh_noise or 0)
        if survey.clear or not (measured or self.looks_noisy):
            return False
        enough: float = (2 if measured else 4) * self._size_at_find
        if not (measured and len(search.decoder)) and layout.run <= 256:
            patience = _PATIENCE_SHARE * min(self.session.budget, 4 * search.grid.size) / layout.runs
            enough = max(enough, patience)
        if size < enough or self._ladder(survey):
            return False
        self._confirm = self.unconfirmed and layout.run > 1 and not len(survey.busy)
        return not self._confirm

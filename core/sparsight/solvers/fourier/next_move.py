"""What `auto` does after each group on a grid. It reads the state, and asks nothing.

The bins show a *floor*: the level of what no term explains. A floor at rounding is *clear*: then the busy
bins hold terms, and the next group is sized for them. A higher floor is noise or a crowd of terms.
Larger groups thin a crowd out and leave noise as it is, so they grow until the floor is clear or steady.

Over a floor, the phase of a term of contrast `c` (its ratio to the floor) tells about `c` places apart. To
pick one of `P` places then takes `log P / log c` locating shifts, which are added only when they are needed.
The run is at the noise floor once groups some times larger than the last useful one find nothing.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from sparsight.methods.auto import Auto
from sparsight.solvers.fourier.grid_state import GridState
from sparsight.solvers.fourier.group_layout import FINE_RADIX, Layout
from sparsight.solvers.fourier.group_sizes import GroupReading, GroupSizer, Move

_FAINTEST, _LOWEST_RADIX = 4.0, 2.5
"""The least contrast that is worth locating, and the places per shift there. Less takes very many shifts."""
_SLIGHT, _SLIGHT_CONTRAST = 1e-3, 400.0
"""A rest below this share of the spread is mostly the error of known terms, and needs this contrast."""
_PATIENCE_SHARE = 1 / 64
"""The share of the budget for a group that looks for small terms in what only seems to be noise."""
_USEFUL, _ALL_NOISE = 0.97, 1.25
"""New terms count if they cut the rest to the first share. Up to the second times the noise, it is noise."""
_PLENTY_OF_ROUNDS, _LAST_ROUNDS, _GROUPS_AT_ONCE = 12, 3, 3
"""With fewer rounds, steps grow, at a cost in queries. The last ones ask enough hashes to peel at once."""


class MoveChooser:
    def __init__(self, state: GridState, options: Auto) -> None:
        self.state, self.session, self.options = state, state.session, options
        self.sizer = GroupSizer(state.grid.shape)
        self.looks_noisy = False
        """The terms explain a good part of the answers, and the rest has kept its level."""
        self.fresh_noise: float | None = None
        """The level of the noise that is drawn afresh for each query, once it has been measured."""
        self.unconfirmed = False
        """Two close terms can pass for one, and no group in another frame has yet shown otherwise."""
        self._residual, self._last_useful_size, self._blind_groups = math.inf, 0, 0

    def first_move(self) -> Move:
        terms, rounds = self.options.sparsity, max(self.session.rounds_left, 1)
        if rounds > (_LAST_ROUNDS if terms else _PLENTY_OF_ROUNDS):
            return self.sizer.for_terms(min(terms or 1, self.session.budget))
        # Without a hint, the rounds share the way from 16 queries to the budget in equal factors.
        room = max(min(self.session.remaining, self.state.grid.size), 1)
        size = terms * 6 * (len(self.sizer.orders) + 1) if terms else 16 * (room / 16) ** (1 / rounds)
        return self.sizer.of_size(min(size, room), _GROUPS_AT_ONCE if rounds <= _LAST_ROUNDS else 1)

    def take_note(self, reading: GroupReading) -> None:
        state, busy, residual = self.state, len(reading.busy), self.state.decoder.residual()
        if reading.found and (self.fresh_noise or residual < _USEFUL * self._residual):
            self._last_useful_size = reading.layout.bins * reading.layout.run
        self._residual = residual
        self.unconfirmed = bool(reading.found or busy) or (self.unconfirmed and reading.extends)
        if not reading.clear:
            settled = state.steady > 0 and not (busy and reading.found)
            self.looks_noisy = settled and state.decoder.explains_much()

    def wants_repeats(self, reading: GroupReading) -> bool:
        """Repeats are left out where every point may yet be asked: they would cost more than the grid has."""
        steady = not reading.clear and self.state.steady > 0 and reading.layout.size >= 64
        possible = self.session.rounds_left >= _LAST_ROUNDS and not self.session.affords_all
        return self.fresh_noise is None and steady and possible

    def is_at_noise_floor(self, reading: GroupReading) -> bool:
        return self._finds_no_more(reading) and not self._needs_second_frame(reading)

    def next_move(self, reading: GroupReading) -> Move | None:
        layout, sizer = reading.layout, self.sizer
        if finer := self._more_locating_shifts(reading):
            sizer.radix = finer.layout.radix if reading.clear else sizer.radix
            return finer
        if self._finds_no_more(reading):
            return _afresh(layout)
        if reading.clear and not len(reading.busy):
            # This group saw nothing of what validation or the other groups show to be left.
            self._blind_groups += 1
            return sizer.for_terms(4 << min(self._blind_groups, 30))
        if not reading.clear:
            # Hashes keep their locating shifts in steady noise. Lines go without until they see a term.
            sizer.radix = layout.radix if self.state.steady and not sizer.lines else FINE_RADIX
        drops_shifts = sizer.lines and not reading.clear and layout.radix < FINE_RADIX
        if drops_shifts and reading.found and len(reading.busy):
            return _afresh(layout)
        move = sizer.after(reading, self._haste(reading))
        if move is None or drops_shifts:
            return move and _afresh(move.layout)
        at_once = self.session.rounds_left <= _LAST_ROUNDS and move.layout.run == 1
        return replace(move, copies=_GROUPS_AT_ONCE if at_once else 1)

    def _finds_no_more(self, reading: GroupReading) -> bool:
        """Whether larger groups have stopped finding terms in a rest that looks like noise."""
        state, layout = self.state, reading.layout
        measured = self._residual <= _ALL_NOISE * (self.fresh_noise or 0)
        if reading.clear or not (measured or self.looks_noisy):
            return False
        if len(reading.busy) and state.steady < 2 and self._residual > 2 * state.floor:
            return False  # The rest is in a few bins, and they have not been offered locating shifts yet.
        enough: float = (2 if measured else 4) * self._last_useful_size
        if not (measured and len(state.decoder)) and layout.run <= 256:
            enough = max(
                enough, _PATIENCE_SHARE * min(self.session.budget, 4 * state.grid.size) / layout.runs
            )
        return layout.bins * layout.run >= enough and not self._more_locating_shifts(reading)

    def _needs_second_frame(self, reading: GroupReading) -> bool:
        return self.unconfirmed and reading.layout.run > 1 and not len(reading.busy)

    def _haste(self, reading: GroupReading) -> float:
        """How much larger than usual the next step must be for the rounds to suffice."""
        rounds, steps = self.session.rounds_left, max(self.session.rounds_left - 2, 1)
        if rounds > _PLENTY_OF_ROUNDS:
            return 1.0
        if reading.clear and (reading.solved or reading.found):
            return 1 + 2 / steps if rounds > 1 else 8.0
        room = self.session.remaining / (16 if rounds > 1 else 1)
        return max(1.0, float((room / reading.layout.size) ** (1 / steps)) / 2)

    def _more_locating_shifts(self, reading: GroupReading) -> Move | None:
        """For the last group, if it shows terms that it cannot locate. They serve four in five of those."""
        layout, state, seen = reading.layout, self.state, self.state.group.blur[reading.busy]
        slight = reading.found if reading.clear else state.decoder.residual() < _SLIGHT * state.spread
        seen = seen[seen >= (_SLIGHT_CONTRAST if slight else _FAINTEST)]
        if (
            len(seen) <= reading.solved / 4
            or (contrast := float(np.quantile(seen, 0.2))) > 1000 * layout.leap
        ):
            return None
        places = contrast / (_LOWEST_RADIX + math.log(contrast / _FAINTEST))
        finer = replace(layout, radix=max(_LOWEST_RADIX, min(places, math.sqrt(layout.leap))))
        last_chance = 3 * finer.size > self.session.remaining or self.session.rounds_left < _LAST_ROUNDS
        # A crowd of terms looks like noise too, with its largest terms just above the floor.
        beyond_doubt = state.steady >= 2 and (self.looks_noisy or seen.max() >= 2 * _FAINTEST)
        wanted = reading.clear or beyond_doubt or self.fresh_noise or last_chance
        return Move(finer, extends=True) if wanted and finer.runs > layout.runs else None


def _afresh(layout: Layout) -> Move:
    """As many bins and as long a run, in a new frame and with the fewest locating shifts."""
    return Move(Layout(layout.orders, layout.bins, layout.run))

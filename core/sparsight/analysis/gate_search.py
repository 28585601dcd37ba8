"""Maximising and minimising a sum of gates and plain terms, with no gate expanded.

A product, a cut and a term each depend only on how many of their literals hold, so one annealer serves all.
A large gate changes at hardly any point near a random one, so it is also switched on purpose.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse

from sparsight.algebra import gf2
from sparsight.analysis import optimiser
from sparsight.analysis.incidence import components
from sparsight.arrays import Bits, Floats, Ints
from sparsight.kernels.annealing import anneal_counts
from sparsight.space.domain import Cube
from sparsight.space.patterns import whole_domain
from sparsight.spectrum.gate_set import Gates, spans
from sparsight.spectrum.gated import GatedSpectrum, with_gates
from sparsight.spectrum.spectra import WalshSpectrum

_GATES_PER_CELL = 256
"""A table counts once more against the room for all tables for each this many gates in it."""
_LARGE = 5
"""Annealing finds the rare state of a smaller gate by itself."""
_SWITCHES = 200
"""The heaviest large gates that are switched, for each unit of effort. Each costs a few sweeps."""


def search_gates(spectrum: GatedSpectrum, effort: int, rng: np.random.Generator) -> tuple[Ints, bool]:
    """The highest and the lowest point found, as two rows, and whether both are proved to be so."""
    gates, plain = spectrum.gates, spectrum.plain
    starts, items = gf2.members(plain.locations)
    ends, variables = (
        np.append(gates.starts, starts[1:] + gates.starts[-1]),
        np.append(gates.variables, items),
    )
    pins = sparse.csr_array((np.ones(len(variables)), variables, ends), shape=(len(ends) - 1, spectrum.n))
    points, within = np.zeros((2, spectrum.n), dtype=np.int64), np.zeros(spectrum.n, dtype=np.int64)
    exact, room, apart = True, optimiser.ALL_TABLES, np.ones(len(plain), dtype=bool)
    for rows, axes, block in sorted(components(pins), key=lambda part: len(part[1])):
        if not (count := int(np.searchsorted(rows, len(gates)))):
            continue
        within[axes], terms, below = np.arange(len(axes)), rows[count:] - len(gates), block[count:]
        masks = gf2.pack_sets(np.diff(below.indptr), below.indices.astype(np.int64), len(axes))
        own = WalshSpectrum(Cube(len(axes)), masks, plain.values[terms])
        part = with_gates(own, gates.take(rows[:count]).renamed(within))
        apart[terms] = False
        cells = (1 << len(axes)) * (1 + count // _GATES_PER_CELL)
        if len(axes) <= optimiser.TABLE_BITS and cells <= max(room, 1 << 10):
            table = part.on_pattern(whole_domain(part.domain))
            points[:, axes] = np.array([[table.argmax()], [table.argmin()]]) >> np.arange(len(axes)) & 1
            room -= cells
            continue
        for row, sign in enumerate((1, -1)):
            landscape = _Landscape(part, sign, rng)
            points[row, axes], proved = landscape.climb(
                effort * optimiser.STEPS * block.nnz // pins.nnz, effort
            )
            exact &= proved
    rest = WalshSpectrum(spectrum.domain, plain.locations[apart], plain.values[apart])
    others, proved = optimiser.search(rest, effort, rng)
    return points | others, exact and proved


class _Landscape:
    """`sign` times a connected function, as each gate's and term's value by how many literals hold."""

    def __init__(self, part: WalshSpectrum, sign: int, rng: np.random.Generator) -> None:
        gates, plain, self._n, self._rng = part.gates, part.plain, part.n, rng
        starts, items = gf2.members(plain.locations)
        weights = sign * np.append(gates.weights, plain.values)
        self._all = every = Gates(
            np.append(gates.starts, starts[1:] + gates.starts[-1]),
            np.append(gates.variables, items),
            np.append(gates.wanted, np.ones(len(items), dtype=np.uint8)),
            np.append(gates.cuts, np.zeros(len(plain), dtype=bool)),
            weights / np.abs(weights).max(),
        )
        self._is_gate = np.arange(len(every)) < len(gates)
        self._owners, self._columns = every.owners, every.by_variable(part.n)
        self._bottoms = every.starts[:-1] + np.arange(len(every))
        owner = np.repeat(np.arange(len(every)), every.sizes + 1)
        holding = spans(np.zeros(len(every), dtype=np.int64), every.sizes + 1)
        full = holding == every.sizes[owner]
        fires = np.where(every.cuts[owner], (holding > 0) & ~full, full)
        self._levels = every.weights[owner] * np.where(self._is_gate[owner], fires, 1 - 2 * (holding % 2))
        self._tops = np.maximum.reduceat(self._levels, self._bottoms)

    def climb(self, steps: int, effort: int) -> tuple[Bits, bool]:
        """The best point found, and whether every gate and term is at its own best there."""
        restarts, sweeps = optimiser.schedule(steps // (len(self._owners) + 8 * self._n), effort)
        greedy, cooling = np.zeros(optimiser.GREEDY_SWEEPS), self._temperatures(sweeps)
        best = self._run(np.zeros(self._n, dtype=np.uint8), greedy)
        for run in range(restarts + 1):
            if self._perfect(best):
                return best, True
            start = self._rng.integers(2, size=self._n, dtype=np.uint8) if run else np.ones_like(best)
            best = self._better(best, self._run(start, np.append(cooling if run else [], greedy)))
        every = self._all
        rare = np.flatnonzero(self._is_gate & (every.sizes >= _LARGE) & ((every.weights < 0) == every.cuts))
        count = min(_SWITCHES * effort, max(8, restarts * sweeps // len(greedy)))
        for gate in rare[np.argsort(-np.abs(every.weights[rare]), kind="stable")[:count]].tolist():
            pins, start = slice(every.starts[gate], every.starts[gate + 1]), best.copy()
            variables = every.variables[pins]
            start[variables] = best[variables].mean() > 0.5 if every.cuts[gate] else every.wanted[pins]
            if (start != best).any():
                best = self._better(best, self._run(start, greedy))
        return best, self._perfect(best)

    def _at_level(self, point: Bits) -> Ints:
        holds = point[self._all.variables] == self._all.wanted
        return self._bottoms + np.bincount(self._owners[holds], minlength=len(self._all))

    def _run(self, point: Bits, temperatures: Floats) -> Bits:
        seed = int(self._rng.integers(1 << 62))
        anneal_counts(*self._columns, self._levels, self._at_level(point), temperatures, seed, point)
        return point

    def _better(self, best: Bits, other: Bits) -> Bits:
        gain = (self._levels[self._at_level(other)] - self._levels[self._at_level(best)]).sum()
        return other if gain > 0 else best

    def _perfect(self, point: Bits) -> bool:
        return bool((self._levels[self._at_level(point)] == self._tops).all())

    def _temperatures(self, sweeps: int) -> Floats:
        """From the size of a typical move's effect down to a fraction of a small step."""
        every = self._all
        steps = np.abs(every.weights) * np.where(self._is_gate, 1, 2)
        pivotal = np.where(self._is_gate, 0.5 ** (every.sizes - 1.0 - every.cuts), 1.0)
        hot = max(0.75 * math.sqrt(float(steps**2 @ (pivotal * every.sizes)) / self._n), np.median(steps) / 2)
        return np.geomspace(hot, min(hot / 10, max(float(np.quantile(steps, 0.1)) / 10, hot / 1000)), sweeps)

"""From prefixes to a spectrum of gates."""

from __future__ import annotations

import numpy as np

from sparsight.algebra import gf2
from sparsight.arrays import Flags, Floats, Ints, Words
from sparsight.kernels.prefix_words import add_weights, sum_at_points
from sparsight.numerics.least_squares import least_squares
from sparsight.run.session import Asking
from sparsight.solvers.gates.by_node.corner_view import CornerView
from sparsight.solvers.gates.by_node.prefixes import Prefixes, by_node
from sparsight.space.patterns import chunk_size
from sparsight.spectrum.gate_set import Gates
from sparsight.spectrum.gated import with_gates
from sparsight.spectrum.spectra import WalshSpectrum

_MOST_BITS = 1 << 29
"""Edges times answers in a refit: 64 MiB, and a tenth of a second for each step."""
_REFIT_STEPS = 150
"""Each is a pass over the answers. With fewer, edges that overlap keep more of their rounding errors."""


class Edges:
    """The weighted edges of a view, and a constant, once every node is released."""

    def __init__(self, view: CornerView, prefixes: Prefixes) -> None:
        self._view, self._prefixes = view, prefixes
        opened, closed = prefixes.weights(prefixes.in_use())
        # Open weights that equal readings have left add up to a function that is the same at a point and at
        # its complement. The mean of the two takes an open prefix to half of 1 + its cut.
        weights = closed + opened / 2 if view.cuts else opened
        keep = (np.abs(weights) > prefixes.dust) & (prefixes.sizes(prefixes.in_use()) > view.cuts)
        self._sets, self._weights, self._constant = prefixes.in_use()[keep], weights[keep], 0.0

    def spectrum(self, tolerance: float) -> WalshSpectrum:
        view = self._view
        gates = _gates(view, self._prefixes, self._sets, self._weights)
        constant = view.base + view.scale * (self._constant + (0.0 if view.cuts else self._weights.sum()))
        return with_gates(_constant(view, constant * (abs(constant) > tolerance / 4)), gates)

    def refit(self) -> None:
        """Fit all weights to the answers at once, so that their rounding errors no longer add up."""
        fired, values = self._fired()

        def forward(weights: Floats) -> Floats:
            out = np.full(len(values), weights[-1])
            add_weights(fired, weights[:-1], out)
            return out

        def backward(errors: Floats) -> Floats:
            out = np.zeros(len(fired))
            sum_at_points(fired, errors, out)
            return np.append(out, errors.sum())

        errors = values - forward(np.append(self._weights, self._constant))
        changes = least_squares(
            forward,
            backward,
            errors,
            np.zeros(len(fired) + 1),
            steps=_REFIT_STEPS,
            enough=lambda descent: descent.gained < 1e-4 * descent.energy,
        ).values
        self._weights, self._constant = self._weights + changes[:-1], self._constant + changes[-1]

    def _fired(self) -> tuple[Words, Floats]:
        """For each edge the answers, or an even sample of them, at which it counts. And these answers."""
        view, samples = self._view, self._view.session.samples()
        stride = 1 + view.session.queries * len(self._sets) // _MOST_BITS
        rows = view.turned(np.concatenate([pattern.rows()[::stride] for pattern, _ in samples]))
        step, parts = 64 * (1 + chunk_size(view.session.domain) // 64), []
        for start in range(0, len(rows), step):
            hit, held = self._prefixes.fired(
                self._sets, by_node(gf2.unpack(rows[start : start + step], view.n))
            )
            parts.append(hit & ~held if view.cuts else hit)
        return np.hstack(parts), view.seen(np.concatenate([values[::stride] for _, values in samples]))


def settled_part(
    view: CornerView, prefixes: Prefixes, mean: float, total: float, tolerance: float
) -> Asking[WalshSpectrum]:
    """`known_part`, of whole edges only. `total` is the view with all nodes on."""
    if view.cuts:
        return known_part(view, prefixes, mean)
    sets = prefixes.in_use()[1:]
    whole = prefixes.weights(sets)[0] > prefixes.dust
    whole[whole] = yield from _complete(view, prefixes, sets[whole], total, tolerance)
    return known_part(view, prefixes, mean, whole)


def known_part(
    view: CornerView, prefixes: Prefixes, mean: float, whole: Flags | bool = True
) -> WalshSpectrum:
    """The gates that no held node can change, with a constant that gives the view's `mean`.

    The pairs of a cut that may yet grow are true terms, and no gates. In a coverage function only queries
    tell an edge from the start of a longer one, so the caller says which prefixes count as `whole`.
    """
    sets = prefixes.in_use()[1:]
    opened, closed = prefixes.weights(sets)
    weights, sizes = closed if view.cuts else opened, prefixes.sizes(sets)
    keep = (weights > prefixes.dust) & whole
    growing = keep & view.cuts & (sizes == 2) & (prefixes.rooms()[1:] > prefixes.dust)
    keep &= ~growing
    gates = _gates(view, prefixes, sets[keep], weights[keep])
    fires = 1 - 0.5 ** (gates.sizes - 1) if view.cuts else 0.5**gates.sizes
    pairs = gf2.from_sets([(), *prefixes.nodes(sets[growing]).reshape(-1, 2).tolist()], view.n)
    values = np.append(
        view.base + view.scale * mean - gates.weights @ fires, -view.scale * weights[growing] / 2
    )
    return with_gates(WalshSpectrum(view.session.domain, pairs, values), gates)


def _complete(
    view: CornerView, prefixes: Prefixes, sets: Ints, total: float, tolerance: float
) -> Asking[Flags]:
    """Which prefixes of a coverage function are whole edges: all nodes but theirs then miss their weight."""
    complete = np.zeros(len(sets), dtype=bool)
    asked = np.argsort(-prefixes.sizes(sets), kind="stable")[: view.session.remaining]
    points = np.ones((len(asked) + 1, view.n), dtype=bool)
    points[np.arange(len(asked)).repeat(prefixes.sizes(sets[asked])), prefixes.nodes(sets[asked])] = False
    if len(asked) and view.affords(gf2.pack(points[:-1])):
        values, predicted = (yield from view.ask(gf2.pack(points[:-1]))), prefixes.at_points(points)
        complete[asked] = np.abs((total - values) - (predicted[-1] - predicted[:-1])) <= tolerance
    return complete


def _gates(view: CornerView, prefixes: Prefixes, sets: Ints, weights: Floats) -> Gates:
    """An edge of a coverage function is its weight less the product that has all its nodes off."""
    factor = view.scale if view.cuts else -view.scale
    return Gates.of_pins(
        prefixes.sizes(sets), prefixes.nodes(sets), view.flipped, view.cuts, factor * weights
    )


def _constant(view: CornerView, value: float) -> WalshSpectrum:
    count = int(value != 0)
    masks = np.zeros((count, gf2.word_count(view.n)), dtype=np.uint64)
    return WalshSpectrum(view.session.domain, masks, np.full(count, value))

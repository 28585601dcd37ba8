"""Hypergraph sketching: the edges behind a cut spectrum."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from sparsight.analysis.cuts import certainty, sets
from sparsight.analysis.cuts.first_explanation import refit, spreads
from sparsight.analysis.cuts.heights import Reading
from sparsight.analysis.cuts.sets import Heights, Loads, Nodes
from sparsight.analysis.cuts.simplest import simplify
from sparsight.analysis.hypergraph import Alternative, Edge, Hyperedge, Hypergraph
from sparsight.analysis.term_variables import names, walsh_spectrum
from sparsight.checks import whole_number
from sparsight.spectrum.spectra import Spectrum


def hyperedges(spectrum: Spectrum, *, max_size: int | None = None) -> Hypergraph:
    """Weighted edges whose cut function is the spectrum, to its rounding or its standard errors.

    Cuts do not always determine the edges. The explanation returned has no negative weight if that is
    possible, then as few edges as can be found, then the smallest ones. Each edge says whether it is
    certain, and gives an alternative if not. A spectrum that is no cut function raises `InputError`.

    Args:
        spectrum: The spectrum of `f(x)`, the total weight of the edges with nodes on both sides of `x`.
        max_size: The most nodes in an edge: 2 for a graph.

    >>> cuts = Spectrum.from_dict({(): 1.5, (0, 1): -0.5, (0, 2): -0.5, (1, 2): -0.5}, n=3)
    >>> (edge,) = hyperedges(cuts).edges
    >>> edge.nodes, edge.weight, edge.certain, [other.nodes for other in edge.alternative.add]
    ((0, 1, 2), 2.0, False, [(0, 1), (0, 2), (1, 2)])
    >>> hyperedges(cuts, max_size=2).to_dict()
    {(0, 1): 1.0, (0, 2): 1.0, (1, 2): 1.0}
    """
    walsh = walsh_spectrum(spectrum, "Hyperedges")
    max_size = None if max_size is None else whole_number("max_size", max_size, 2)
    largest = min(max_size or walsh.n, walsh.n)
    reading = Reading(walsh, largest)
    heights, loads = reading.explain()
    loads, errors, max_error = _fitted(simplify(loads, heights, largest), heights, reading)
    non_negative = min(loads.values(), default=0.0) >= 0
    changes = certainty.exchanges(loads, largest) if non_negative else {}
    writer = _Writer(reading, walsh.labels)
    edges = []
    for nodes, load in loads.items():
        change = changes.get(nodes) if non_negative else certainty.signed_exchange(nodes, load, largest)
        lowered = [other for other, step in (change or {}).items() if step < 0] if non_negative else [nodes]
        edge = Hyperedge(
            nodes=nodes,
            labels=names(walsh.labels, nodes),
            weight=writer.weight(nodes, load),
            standard_error=writer.weight(nodes, errors[nodes]) if nodes in errors else None,
            certain=change is None,
            alternative=None if change is None else writer.alternative(change, lowered),
        )
        edges.append(edge)
    return Hypergraph(
        n=walsh.n,
        labels=walsh.labels,
        edges=sorted(edges, key=lambda edge: (-abs(edge.weight), edge.nodes)),
        max_size=max_size,
        non_negative=non_negative,
        max_error=max_error,
    )


def _fitted(loads: Loads, heights: Heights, reading: Reading) -> tuple[Loads, Loads, float]:
    """The best loads for these edges, their standard errors, and the largest error in a term."""
    system = sets.build_system(loads)
    values, slacks = heights.at(system.terms)
    fitted = refit(system.matrix, np.array(list(loads.values())), values, slacks)
    errors = {}
    if reading.noisy and loads:
        deviations = spreads(system.matrix, slacks / reading.deviations).tolist()
        errors = {edge: error for edge, error in zip(loads, deviations, strict=True) if math.isfinite(error)}
    max_error = reading.largest_error(dict(zip(system.terms, (system.matrix @ fitted).tolist(), strict=True)))
    return dict(zip(loads, fitted.tolist(), strict=True)), errors, max_error


class _Writer:
    """Turns loads into the user's weights and labels."""

    def __init__(self, reading: Reading, labels: Sequence[str] | None) -> None:
        self._unit, self._rounding, self._labels = reading.unit, reading.finest, labels

    def weight(self, nodes: Nodes, load: float) -> float:
        """A weight that is a short decimal but for the last bits is given as that decimal."""
        per_load = self._unit * 2.0 ** (len(nodes) - 1)
        weight = load * per_load
        short = float(f"{weight:.6g}")
        return short if abs(short - weight) <= min(self._rounding * per_load, 1e-10 * abs(weight)) else weight

    def alternative(self, change: Loads, lowered: list[Nodes]) -> Alternative:
        return Alternative(
            remove=[self._edge(nodes, -change[nodes]) for nodes in sorted(lowered)],
            add=[self._edge(nodes, change[nodes]) for nodes in sorted(change.keys() - lowered)],
        )

    def _edge(self, nodes: Nodes, load: float) -> Edge:
        return Edge(nodes=nodes, labels=names(self._labels, nodes), weight=self.weight(nodes, load))

"""Hypergraph sketching: the edges behind a cut spectrum."""

from __future__ import annotations

import math
from bisect import bisect
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from sparsight.analysis.cuts import certainty, sets
from sparsight.analysis.cuts.first_explanation import peel, refit, spreads
from sparsight.analysis.cuts.forcing import forced
from sparsight.analysis.cuts.heights import CutReading
from sparsight.analysis.cuts.sets import Heights, Loads, Nodes
from sparsight.analysis.cuts.simplest import simplify
from sparsight.analysis.cuts.whole_edges import rounding_of, split_off_edges
from sparsight.analysis.hypergraph import Alternative, Edge, Hyperedge, Hypergraph
from sparsight.analysis.term_variables import names, walsh_spectrum
from sparsight.analysis.work import TooMuchWorkError, Work
from sparsight.checks import whole_number
from sparsight.errors import InputError
from sparsight.spectrum.spectra import Spectrum, WalshSpectrum

Weights = dict[Nodes, float]

_LARGEST_EXPANDED = 13
"""An odd edge of one node above `max_size` is split into its even subsets up to this size."""
_STEPS_PER_ENTRY = 10
"""What a pair of an edge and one of its terms costs, over all the passes that list it."""
_BELOW_SMALLEST = 0.02
"""The most rounding in a term, beside the smallest load."""


def hyperedges(spectrum: Spectrum, *, max_size: int | None = None) -> Hypergraph:
    """Weighted edges whose cut function is the spectrum, to its rounding or its standard errors.

    Cuts do not always determine the edges. The explanation returned has no negative weight if that is
    possible, then as few edges as can be found, then the smallest ones. Each edge says whether it is
    certain, and gives an alternative if not. A spectrum that is no cut function raises `InputError`.

    Edges may have any size, and the work is bounded. Where it runs out, the edges still have the right cuts,
    but there may be a simpler explanation, and an edge that was not shown to be certain has no alternative.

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
    return find_edges(spectrum, max_size, Work())


@dataclass(frozen=True)
class _Explanation:
    weights: Weights
    errors: Weights
    """The standard errors of the weights, where the spectrum was noisy."""
    slack: float
    """The error that a term may have."""
    max_error: float


def find_edges(spectrum: Spectrum, max_size: int | None, work: Work) -> Hypergraph:
    """`hyperedges` within this much work. Half of it is kept for telling which edges are certain."""
    walsh = walsh_spectrum(spectrum, "Hyperedges")
    max_size = None if max_size is None else whole_number("max_size", max_size, 2)
    largest, half = min(max_size or walsh.n, walsh.n), Work(work.left / 2)
    found = _from_gates(walsh, largest, half) if len(walsh.gates) else _from_terms(walsh, largest, half)
    non_negative = min(found.weights.values(), default=0.0) >= 0
    changes = _doubts(found.weights, largest, non_negative, Work(work.left / 2 + half.left))
    writer = _Writer(found.slack, walsh.labels)
    edges = []
    for nodes, weight in found.weights.items():
        change = changes.get(nodes)
        lowered = [other for other, step in (change or {}).items() if step < 0] if non_negative else [nodes]
        edge = Hyperedge(
            nodes=nodes,
            labels=names(walsh.labels, nodes),
            weight=writer.tidy(nodes, weight),
            standard_error=found.errors.get(nodes),
            certain=change is None,
            alternative=writer.alternative(change, lowered) if change else None,
        )
        edges.append(edge)
    return Hypergraph(
        n=walsh.n,
        labels=walsh.labels,
        edges=sorted(edges, key=lambda edge: (-abs(edge.weight), edge.nodes)),
        max_size=max_size,
        non_negative=non_negative,
        max_error=found.max_error,
    )


def _from_terms(spectrum: WalshSpectrum, largest: int, work: Work) -> _Explanation:
    """Peel, simplify, and fit the loads of the edges that remain."""
    reading = CutReading(spectrum, largest, work)
    heights, loads = reading.explain()
    loads = simplify(loads, heights, largest, work)
    system = sets.build_system(loads)
    values, slacks = heights.at(system.terms)
    fitted = refit(system.matrix, np.array(list(loads.values())), values, slacks)
    errors = {}
    if reading.noisy and loads:
        deviations = (reading.unit * spreads(system.matrix, slacks / reading.deviations)).tolist()
        errors = {edge: error for edge, error in zip(loads, deviations, strict=True) if math.isfinite(error)}
    return _Explanation(
        _as_weights(dict(zip(loads, (reading.unit * fitted).tolist(), strict=True))),
        _as_weights(errors),
        reading.unit * reading.finest,
        reading.largest_error(dict(zip(system.terms, (system.matrix @ fitted).tolist(), strict=True))),
    )


def _from_gates(spectrum: WalshSpectrum, largest: int, work: Work) -> _Explanation:
    """Keep the edges that are forced, or too large to expand, and simplify the others."""
    weights, rest = split_off_edges(spectrum)
    rounding = rounding_of(spectrum)
    other = _Explanation({}, {}, 0.0, float(np.abs(rest.values).max(initial=0.0)))
    if other.max_error > rounding:
        other = _from_terms(rest, largest, work)
    parts = _as_loads({edge: weight for edge, weight in weights.items() if len(edge) > largest})
    for edge, load in parts.items():
        if len(edge) > largest + 1 or len(edge) % 2 == 0 or len(edge) > _LARGEST_EXPANDED:
            raise InputError(
                f"This is not the cut function of edges of at most max_size = {largest} nodes: it has an "
                f"edge of {max(map(len, parts))}. It needs a max_size of at least {max(map(len, parts))}."
            )
        _add(
            weights,
            _as_weights({nodes: load * step for nodes, step in certainty.split(edge).items()}),
            rounding,
        )
    _add(weights, other.weights, rounding)
    _, loads = _split_core(weights, largest, work)
    slack = min(
        max(rounding / 4, other.slack), _BELOW_SMALLEST * min(map(abs, loads.values()), default=math.inf)
    )
    system = sets.build_system(loads)
    heights = dict(zip(system.terms, (system.matrix @ np.array(list(loads.values()))).tolist(), strict=True))
    simpler = _simplest(loads, Heights(heights, {}, slack), largest, work) if loads and slack else loads
    system = sets.build_system([*loads, *simpler])
    moved = system.matrix @ np.array([simpler.get(edge, 0.0) - loads.get(edge, 0.0) for edge in system.edges])
    weights = {edge: weight for edge, weight in weights.items() if edge not in loads}
    _add(weights, _as_weights(simpler), 0.0)
    return _Explanation(weights, other.errors, slack, other.max_error + float(np.abs(moved).max(initial=0.0)))


def _simplest(loads: Loads, heights: Heights, largest: int, work: Work) -> Loads:
    """Start from the edges as they were learned or as they peel. Peeling folds triangles into 3-edges."""
    starts = [loads]
    with suppress(TooMuchWorkError):
        starts.append(peel(heights, largest, work))
    best = min(starts, key=lambda start: (min(start.values(), default=0.0) < 0, len(start)))
    return simplify(best, heights, largest, work)


def _add(weights: Weights, more: Weights, rounding: float) -> None:
    for edge, weight in more.items():
        total = weights.pop(edge, 0.0) + weight
        if abs(total) > min(rounding, abs(weight) / 2):
            weights[edge] = total


def _split_core(weights: Weights, largest: int, work: Work) -> tuple[set[Nodes], Loads]:
    """The forced edges, and the loads of as many of the others as can be expanded, from the smallest up."""
    sure = forced(weights, largest, work)
    others = sorted((edge for edge in weights if edge not in sure), key=len)
    room = min(work.left / _STEPS_PER_ENTRY, sets.MOST_ENTRIES)
    count = bisect(list(accumulate(map(sets.term_count, others))), room)
    return sure, _as_loads({edge: weights[edge] for edge in others[:count]})


def _doubts(weights: Weights, largest: int, non_negative: bool, work: Work) -> dict[Nodes, Loads]:
    """An exchange for each edge that is not shown to be certain. It is empty where none can be given."""
    if not non_negative:
        changes: dict[Nodes, Loads] = {}
        for edge, load in _as_loads(weights).items():
            if (change := certainty.signed_exchange(edge, load, largest, work)) is not None:
                changes[edge] = change
        return changes
    sure, loads = _split_core(weights, largest, work)
    changes = certainty.exchanges(loads, largest, work)
    if len(sure) + len(loads) == len(weights):
        return changes
    return {edge: changes.get(edge, {}) for edge in weights if edge not in sure}


def _as_loads(weights: Weights) -> Loads:
    return {edge: math.ldexp(weight, 1 - len(edge)) for edge, weight in weights.items()}


def _as_weights(loads: Loads) -> Weights:
    return {edge: load * 2.0 ** (len(edge) - 1) for edge, load in loads.items()}


class _Writer:
    """Turns loads into the user's weights and labels."""

    def __init__(self, slack: float, labels: Sequence[str] | None) -> None:
        self._slack, self._labels = slack, labels

    def tidy(self, nodes: Nodes, weight: float) -> float:
        """A weight that is a short decimal but for the last bits is given as that decimal."""
        short = float(f"{weight:.6g}")
        gap = abs(short - weight)
        return (
            short if gap <= 1e-10 * abs(weight) and math.ldexp(gap, 1 - len(nodes)) <= self._slack else weight
        )

    def alternative(self, change: Loads, lowered: list[Nodes]) -> Alternative:
        weights = _as_weights(change)
        return Alternative(
            remove=[self._edge(nodes, -weights[nodes]) for nodes in sorted(lowered)],
            add=[self._edge(nodes, weights[nodes]) for nodes in sorted(weights.keys() - lowered)],
        )

    def _edge(self, nodes: Nodes, weight: float) -> Edge:
        return Edge(nodes=nodes, labels=names(self._labels, nodes), weight=self.tidy(nodes, weight))

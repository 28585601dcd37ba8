"""Weighted hyperedges as an answer: the edges, how far the cuts determine them, and HIF."""

from __future__ import annotations

from typing import Any

from sparsight.analysis.json_record import Record


class Edge(Record):
    """A set of nodes with a weight."""

    nodes: tuple[int, ...]
    labels: tuple[str, ...] | None
    weight: float


class Alternative(Record):
    """An exchange that changes no cut: take the weights in `remove` away, and put those in `add` on."""

    remove: list[Edge]
    add: list[Edge]


class Hyperedge(Edge):
    """One edge of the explanation."""

    standard_error: float | None
    """The uncertainty of the weight, given this set of edges, where the spectrum was noisy."""
    certain: bool
    """Every explanation within `max_size` has this edge with this weight. Where one without negative
    weights exists, only those count."""
    alternative: Alternative | None
    """For an edge that is not certain, the way to an explanation where its weight differs. It is None if the
    bounded search neither found one nor ruled one out, or if it is too long to list."""


class Hypergraph(Record):
    """Weighted edges that have a given cut function, heaviest first."""

    n: int
    labels: tuple[str, ...] | None
    edges: list[Hyperedge]
    max_size: int | None
    non_negative: bool
    """No weight is negative. If false, the cuts have no explanation without them, or the bounded search
    found none."""
    max_error: float
    """The largest difference between a term of the spectrum and that of these edges: rounding or noise."""

    def __len__(self) -> int:
        return len(self.edges)

    def to_dict(self) -> dict[tuple[int, ...], float]:
        """The weight of each edge, by its nodes: `{(0, 3, 4): 1.0}`."""
        return {edge.nodes: edge.weight for edge in self.edges}

    def to_hif(self) -> dict[str, Any]:
        """JSON data in the Hypergraph Interchange Format. Distinct labels serve as the nodes' ids."""
        labels = self.labels
        ids = labels if labels is not None and len(set(labels)) == self.n else range(self.n)
        nodes: list[dict[str, Any]] = [{"node": name} for name in ids]
        if labels is not None and ids is not labels:
            nodes = [{"node": at, "attrs": {"label": label}} for at, label in enumerate(labels)]
        details = {"standard_error", "certain", "alternative"}
        return {
            "network-type": "undirected",
            "metadata": self.model_dump(mode="json", exclude={"n", "labels", "edges"}, exclude_none=True),
            "nodes": nodes,
            "edges": [
                {
                    "edge": at,
                    "weight": edge.weight,
                    "attrs": edge.model_dump(mode="json", include=details, exclude_none=True),
                }
                for at, edge in enumerate(self.edges)
            ],
            "incidences": [
                {"edge": at, "node": ids[node]} for at, edge in enumerate(self.edges) for node in edge.nodes
            ],
        }

    def __repr__(self) -> str:
        certain = sum(edge.certain for edge in self.edges)
        return f"<Hypergraph: {len(self):,} edges, {certain:,} of them certain, n = {self.n}>"

    def __str__(self) -> str:
        return repr(self)

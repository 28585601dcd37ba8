"""How a command shows and exports the edges behind a cut function."""

from __future__ import annotations

import json
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sparsight_client.commands.files import write_text
from sparsight_client.commands.terminal import named, print_rest, print_table

if TYPE_CHECKING:
    from sparsight.analysis.hypergraph import Edge, Hyperedge, Hypergraph

_EXCHANGED_SHOWN = 3


@dataclass(frozen=True)
class EdgeFlags:
    hyperedges: Annotated[
        bool, typer.Option("--hyperedges", help="Read the function as cuts, and show the edges.")
    ] = False
    max_size: Annotated[
        int | None, typer.Option(min=2, metavar="K", help="The most nodes in an edge: 2 for a graph.")
    ] = None
    hif: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the edges in the Hypergraph Interchange Format.")
    ] = None

    @property
    def wanted(self) -> bool:
        return self.hyperedges or self.max_size is not None or self.hif is not None


def save_hif(graph: Hypergraph, path: Path) -> None:
    write_text(path, json.dumps(graph.to_hif(), allow_nan=False) + "\n")


def print_edges(graph: Hypergraph, top: int) -> None:
    from sparsight.checks import counted

    certain = sum(edge.certain for edge in graph.edges)
    print(f"\nThese are the cuts of {counted(len(graph), 'edge')}, {certain:,} of them certain.")
    if not graph.non_negative:
        print("They cannot be explained without negative weights.")
    if not (shown := graph.edges[:top]):
        return
    rows = [
        [named(edge.nodes, edge.labels), edge.weight, edge.standard_error, _certainty(edge)] for edge in shown
    ]
    print()
    print_table(["nodes", "weight", "standard error", "certain"], rows, skip_empty=True)
    print_rest(len(graph) - len(shown), "edge", "--top or --hif FILE")


def _certainty(edge: Hyperedge) -> str:
    if edge.alternative is None:
        return "yes" if edge.certain else "no"
    return f"no: {_sum(edge.alternative.remove)} cuts like {_sum(edge.alternative.add)}"


def _sum(edges: list[Edge]) -> str:
    parts = [f"{edge.weight:.3g} {{{named(edge.nodes, edge.labels)}}}" for edge in edges[:_EXCHANGED_SHOWN]]
    more = len(edges) - len(parts)
    return " + ".join(parts + [f"{more:,} more"] * (more > 0))

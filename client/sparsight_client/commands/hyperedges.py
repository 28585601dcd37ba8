"""How a command shows and exports the edges behind a cut function, and the clauses behind a formula."""

from __future__ import annotations

import json
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sparsight.errors import InputError
from sparsight_client.commands.files import write_text
from sparsight_client.commands.terminal import named, print_rest, print_table

if TYPE_CHECKING:
    from sparsight.analysis.formula import Formula
    from sparsight.analysis.hypergraph import Edge, Hyperedge, Hypergraph
    from sparsight.run.result import Result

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
    clauses: Annotated[bool, typer.Option("--clauses", help="Show the function as weighted clauses.")] = False
    wcnf: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the clauses for a MaxSAT solver.")
    ] = None
    opb: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the clauses as an OPB objective.")
    ] = None

    @property
    def clauses_wanted(self) -> bool:
        return self.clauses or self.wcnf is not None or self.opb is not None

    @property
    def outputs(self) -> dict[str, Path | None]:
        return {"--hif": self.hif, "--wcnf": self.wcnf, "--opb": self.opb}

    @property
    def wanted(self) -> bool:
        return self.hyperedges or self.max_size is not None or self.hif is not None


def save_hif(graph: Hypergraph, path: Path) -> None:
    write_text(path, json.dumps(graph.to_hif(), allow_nan=False) + "\n")


def save_clauses(formula: Formula, flags: EdgeFlags) -> None:
    for path, text in ((flags.wcnf, formula.to_wcnf), (flags.opb, formula.to_opb)):
        if path is not None:
            write_text(path, text())


def print_gates(result: Result, top: int) -> None:
    """The edges or clauses of a result that was learned as gates, where a quick search gives them."""
    from sparsight.analysis.cuts.sketching import find_edges
    from sparsight.analysis.formulas.shortest import find_clauses
    from sparsight.analysis.work import QUICK, Work

    if not result.spectrum.gates or result.status != "exact" or result.shapley or not top:
        return
    try:
        print_edges(find_edges(result.spectrum, None, Work(QUICK)), top)
    except InputError:
        with suppress(InputError):
            print_clauses(find_clauses(result.spectrum, Work(QUICK)), top)


def print_clauses(formula: Formula, top: int) -> None:
    from sparsight.checks import counted

    offset = f"{formula.offset:.6g} plus " if formula.offset else ""
    print(f"\nThis is {offset}the weight of those of {counted(len(formula), 'clause')} that a point fails.")
    if shown := formula.clauses[:top]:
        print()
        print_table(["clause", "weight"], [[" or ".join(each.words()), each.weight] for each in shown])
        print_rest(len(formula) - len(shown), "clause", "--top, --wcnf FILE or --opb FILE")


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
        return "yes" if edge.certain else "not shown"
    return f"no: {_sum(edge.alternative.remove)} cuts like {_sum(edge.alternative.add)}"


def _sum(edges: list[Edge]) -> str:
    parts = [f"{edge.weight:.3g} {{{named(edge.nodes, edge.labels)}}}" for edge in edges[:_EXCHANGED_SHOWN]]
    more = len(edges) - len(parts)
    return " + ".join(parts + [f"{more:,} more"] * (more > 0))

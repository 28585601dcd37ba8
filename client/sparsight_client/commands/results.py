"""How a command shows and saves a result, and the exit status that goes with it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import typer

import sparsight
from sparsight.errors import InputError
from sparsight_client.commands import shared_flags
from sparsight_client.commands.effects import print_effects
from sparsight_client.commands.files import check_outputs
from sparsight_client.commands.hyperedges import (
    EdgeFlags,
    print_clauses,
    print_edges,
    print_gates,
    save_clauses,
    save_hif,
)
from sparsight_client.commands.shapley_table import print_shapley
from sparsight_client.commands.terminal import (
    print_fields,
    print_json,
    print_rest,
    print_table,
    remark,
)

if TYPE_CHECKING:
    from sparsight.run.result import Result
    from sparsight.spectrum.spectra import Spectrum

INCOMPLETE = 3


@dataclass(frozen=True)
class ResultFlags:
    as_json: shared_flags.Json = False
    output: shared_flags.Output = None
    top: shared_flags.Top = 10


class Delivery:
    """What to do with a result. What could not be done is refused now, before any query is spent."""

    def __init__(self, shown: ResultFlags, edges: EdgeFlags, reads: Iterable[str | Path | None] = ()) -> None:
        check_outputs({"--output": shown.output, **edges.outputs}, reads)
        if shown.as_json and edges.wanted and edges.hif is None:
            raise InputError(
                "--json prints the result document, which holds no edges. Add --hif FILE, or use "
                "'sparsight explain RESULT --hyperedges --json'."
            )
        if shown.as_json and edges.clauses and edges.wcnf is None and edges.opb is None:
            raise InputError(
                "--json prints the result document, which holds no clauses. Add --wcnf or --opb, or "
                "use 'sparsight explain RESULT --clauses --json'."
            )
        self.as_json = shown.as_json
        self.needs_result = shown.output is not None or edges.wanted or edges.clauses_wanted
        self._shown, self._edges = shown, edges

    def deliver(self, result: Result) -> None:
        """Save and show the result, and then its edges. If saving or showing fails, the other is done."""
        try:
            if self._shown.output is not None:
                result.save(self._shown.output)
        finally:
            if self.as_json:
                print_json(result.to_document())
            else:
                print_summary(result)
                if not print_shapley(result, self._shown.top):
                    if not (self._edges.wanted or self._edges.clauses_wanted):
                        print_gates(result, self._shown.top)
                    print_tones(result, self._shown.top)
                    print_terms(result.spectrum, self._shown.top, "--top, --json or -o FILE")
        if result.status == "incomplete":
            if self._edges.wanted:
                remark("No edges are given, since the result is incomplete.")
            if self._edges.clauses_wanted:
                remark("No clauses are given, since the result is incomplete.")
            raise typer.Exit(INCOMPLETE)
        if self._edges.clauses_wanted:
            formula = sparsight.analysis.clauses(result.spectrum)
            if not self.as_json:
                print_clauses(formula, self._shown.top)
            save_clauses(formula, self._edges)
        if self._edges.wanted:
            graph = sparsight.analysis.hyperedges(result.spectrum, max_size=self._edges.max_size)
            if not self.as_json:
                print_edges(graph, self._shown.top)
            if self._edges.hif is not None:
                save_hif(graph, self._edges.hif)


def print_summary(result: Result) -> None:
    from sparsight.checks import counted

    check, fitted = result.validation, result.method["name"] == "fit"
    checked = [
        "every point" if check.exhaustive else f"{check.points:,} {'held-out' if fitted else 'fresh'} points"
    ]
    if check.r2 is not None:
        checked.append(f"R² {check.r2:.6g}")
    if check.max_error is not None:
        checked.append(f"largest error {check.max_error:.2g}")
    rounds = f" in {counted(result.rounds, 'round')}" if not fitted else ""
    print_fields(
        {
            "status": f"{result.status} ({result.stop_reason})",
            "domain": result.spectrum.domain,
            "gates": result.spectrum.gates or None,
            "terms": len(result.spectrum) if result.spectrum.complete else "too many to list",
            "rows" if fitted else "queries": f"{result.queries:,}{rounds}",
            "validation": ", ".join(checked) if check.points or check.exhaustive else "none",
            "noise": result.noise and f"about {result.noise.level:.3g} per answer",
        }
    )
    if result.message:
        print(f"\n{result.message}")


def print_tones(result: Result, top: int) -> None:
    tones, rows = result.details.get("tones", []), []
    for tone in tones[:top]:
        frequency = ", ".join(f"{cycles:.4f}" for cycles in tone["frequency"])
        rows.append([frequency, f"{max(tone['frequency_errors']):.1g}", tone["amplitude"], tone["phase"]])
    if rows:
        print()
        print_table(["tone's frequency", "standard error", "amplitude", "phase"], rows)
        print_rest(len(tones) - len(rows), "tone", "--top, --json or -o FILE")


def print_terms(spectrum: Spectrum, top: int, flags_for_more: str) -> None:
    if print_effects(spectrum, top):
        return
    terms = sorted(spectrum.largest(top).to_dict().items(), key=lambda term: -abs(term[1])) if top else []
    if not terms:
        return
    print()
    heading, name = ("variables", term_name) if hasattr(spectrum, "n") else ("frequency", _frequency_name)
    print_table([heading, "value"], [[name(place, spectrum.labels), value] for place, value in terms])
    if spectrum.complete:
        print_rest(len(spectrum) - len(terms), "term", flags_for_more)
    else:
        print("... and more terms than can be listed")


def term_name(place: tuple[int, ...], labels: tuple[str, ...] | None) -> str:
    return ", ".join(labels[variable] if labels else str(variable) for variable in place) or "(constant)"


def _frequency_name(place: tuple[int, ...], labels: tuple[str, ...] | None) -> str:
    names = [f"{labels[axis]}={k}" if labels else str(k) for axis, k in enumerate(place) if k or not labels]
    return ", ".join(names) or "(constant)"

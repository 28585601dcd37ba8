"""How a command shows and saves a result, and the exit status that goes with it."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from sparsight.errors import InputError
from sparsight_client.commands.terminal import print_fields, print_json, print_table

if TYPE_CHECKING:
    from sparsight.result import Result
    from sparsight.spectrum import Spectrum

INCOMPLETE = 3


def check_output(path: Path | None) -> None:
    """Refuse a place that the result could not be saved to, before any query is spent."""
    if path is None:
        return
    if path.is_dir():
        raise InputError(f"--output must name a file; {path} is a folder.")
    if not path.parent.is_dir():
        raise InputError(f"--output is in the folder {path.parent}, which does not exist.")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise InputError(f"--output is {path}, which cannot be written.")


def deliver(result: Result, *, as_json: bool, output: Path | None, top: int) -> None:
    """Save and show the result. If either fails, the other is still done."""
    try:
        if output is not None:
            result.save(output)
    finally:
        if as_json:
            print_json(result.to_document())
        else:
            print_summary(result)
            print_terms(result.spectrum, top)
    if result.status == "incomplete":
        raise typer.Exit(INCOMPLETE)


def print_summary(result: Result) -> None:
    check = result.validation
    checked = ["every point" if check.exhaustive else f"{check.points:,} fresh points"]
    if check.r2 is not None:
        checked.append(f"R² {check.r2:.6g}")
    if check.max_error is not None:
        checked.append(f"largest error {check.max_error:.2g}")
    print_fields(
        {
            "status": f"{result.status} ({result.stop_reason})",
            "domain": result.spectrum.domain,
            "terms": len(result.spectrum),
            "queries": f"{result.queries:,} in {result.rounds:,} round{'' if result.rounds == 1 else 's'}",
            "validation": ", ".join(checked),
            "noise": result.noise and f"about {result.noise.level:.3g} per answer",
        }
    )
    if result.message:
        print(f"\n{result.message}")


def print_terms(spectrum: Spectrum, top: int) -> None:
    terms = sorted(spectrum.largest(top).to_dict().items(), key=lambda term: -abs(term[1])) if top else []
    if not terms:
        return
    print()
    heading = "variables" if hasattr(spectrum, "n") else "frequency"
    print_table([heading, "value"], [[term_name(spectrum, place), value] for place, value in terms])
    if len(spectrum) > len(terms):
        print(f"... and {len(spectrum) - len(terms):,} more terms (--top, --json or -o FILE gives them)")


def term_name(spectrum: Spectrum, place: tuple[int, ...]) -> str:
    labels = spectrum.labels
    if hasattr(spectrum, "n"):
        names = [labels[variable] if labels else str(variable) for variable in place]
    else:
        names = [
            f"{labels[axis]}={k}" if labels else str(k) for axis, k in enumerate(place) if k or not labels
        ]
    return ", ".join(names) or "(constant)"

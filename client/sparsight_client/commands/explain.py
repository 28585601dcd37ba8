"""`sparsight explain`: what a saved result says, as tables, JSON and exports."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import sparsight
from sparsight.errors import InputError
from sparsight_client.commands import explanation_tables, shared_flags
from sparsight_client.commands.files import check_outputs, write_text
from sparsight_client.commands.flag_groups import with_flag_groups
from sparsight_client.commands.hyperedges import EdgeFlags, save_clauses, save_hif
from sparsight_client.commands.sources import RemoteFlags, SourceFlags, open_source
from sparsight_client.commands.terminal import print_json, remark

if TYPE_CHECKING:
    from sparsight.analysis.explanation import Explanation
    from sparsight.analysis.interaction import Interactions
    from sparsight.spectrum.spectra import Spectrum


@dataclass(frozen=True)
class _Parts:
    top: Annotated[int, typer.Option(min=0, metavar="K", help="List the K largest in each table.")] = 10
    order: Annotated[
        int | None, typer.Option(min=1, metavar="K", help="List interactions of up to K variables.")
    ] = None
    index: Annotated[
        str | None, typer.Option(metavar="NAME", help="Their index: shapley, faith-shap, banzhaf or sobol.")
    ] = None
    moebius: Annotated[bool, typer.Option("--moebius", help="List the polynomial in 0/1 variables.")] = False
    extremes: Annotated[bool, typer.Option("--extremes", help="Find the best and the worst input.")] = False
    csv: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Save the interactions, Möbius form, edges or clauses asked for, or else the terms.",
        ),
    ] = None
    qubo: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save a function of degree 2 as a qbsolv QUBO.")
    ] = None


@with_flag_groups
def explain(
    ctx: typer.Context,
    path: Annotated[Path, typer.Argument(metavar="RESULT", help="A saved result.")],
    *,
    parts: _Parts,
    edges: EdgeFlags,
    as_json: shared_flags.Json = False,
    oracle: Annotated[
        str | None,
        typer.Option(
            metavar="SOURCE", help="Check the extremes and the Shapley sum against a URL or a file."
        ),
    ] = None,
    remote: RemoteFlags,
    reach: SourceFlags,
) -> None:
    """Show a result's indices, interactions, extremes, hyperedges or clauses.

    A part that cannot be given is refused with its reason and exit status 2, after the others.
    """
    from sparsight.analysis import explanation

    check_outputs({"--csv": parts.csv, "--qubo": parts.qubo, **edges.outputs}, [path, oracle])
    if (
        parts.csv
        and sum(map(bool, (parts.order or parts.index, parts.moebius, edges.wanted, edges.clauses))) > 1
    ):
        raise InputError(
            "--csv saves one table. Ask for only one of interactions, --moebius, edges and clauses."
        )
    if oracle is None and (given := remote.given()):
        raise InputError(f"{given[0]} needs --oracle URL.")
    chosen = explanation.ExplainOptions(
        top=parts.top,
        order=parts.order,
        index=parts.index,
        extremes=parts.extremes,
        hyperedges=edges.wanted,
        max_size=edges.max_size,
        clauses=edges.clauses_wanted,
    )
    result = sparsight.load_result(path)
    with nullcontext() if oracle is None else open_source(ctx, oracle, reach, remote) as asked:
        found = explanation.explain(result, chosen, oracle=asked)
    refusals = dict(found.refusals)
    form = None
    if parts.moebius:
        with _noting(refusals, "moebius"):
            form = sparsight.analysis.moebius(result.spectrum)
    try:
        if refusals.keys() <= {"extremes"}:
            _save_csv(result.spectrum, found, form, parts.csv)
        if parts.qubo is not None:
            with _noting(refusals, "qubo"):
                write_text(parts.qubo, sparsight.analysis.to_qubo(result.spectrum).to_text())
        if edges.hif is not None and found.hypergraph is not None:
            save_hif(found.hypergraph, edges.hif)
        if found.formula is not None:
            save_clauses(found.formula, edges)
    finally:
        if as_json:
            monomials = None if form is None else _monomials(form, parts.top)
            print_json(found.to_document() | {"moebius": monomials, "refusals": refusals})
        else:
            explanation_tables.print_explanation(result, found, form, parts.top)
    if found.status == "incomplete":
        remark("Note: The result is incomplete, so this describes only the terms that were found.")
    if refusals:
        raise InputError("\n".join(refusals.values()))


@contextmanager
def _noting(refusals: dict[str, str], part: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        refusals[part] = str(error)


def _save_csv(spectrum: Spectrum, found: Explanation, form: Interactions | None, path: Path | None) -> None:
    if path is None:
        return
    if listed := found.interactions:
        form = sparsight.analysis.interactions(spectrum, index=listed.index, order=listed.order)
    table = next(each for each in (form, found.hypergraph, found.formula, spectrum) if each is not None)
    sparsight.analysis.to_csv(table, path)


def _monomials(form: Interactions, top: int) -> dict[str, object]:
    """In the form of an explanation's interactions."""
    largest = [
        {"variables": place, "labels": form.labels and [form.labels[at] for at in place], "value": value}
        for place, value in form.largest(top).to_dict().items()
    ]
    return {"count": len(form), "largest": largest}

"""An explanation as tables."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from sparsight_client.commands.hyperedges import print_clauses, print_edges, print_gates
from sparsight_client.commands.results import print_summary, print_terms, term_name
from sparsight_client.commands.shapley_table import print_shapley
from sparsight_client.commands.terminal import print_fields, print_rest, print_table

if TYPE_CHECKING:
    from sparsight.analysis.explanation import Efficiency, Explanation
    from sparsight.analysis.extreme import Extreme, Extremes
    from sparsight.analysis.interaction import Interactions
    from sparsight.run.result import Result

_LEAST_SHARE = 1e-6
"""A large gate has a trace of energy at every degree."""
_INDICES = {"shapley": "Shapley", "faith-shap": "Faith-Shap", "banzhaf": "Banzhaf", "sobol": "Sobol"}


def print_explanation(result: Result, found: Explanation, form: Interactions | None, top: int) -> None:
    labels = result.spectrum.labels
    print_summary(result)
    print_shapley(result, top)
    if found.hypergraph is None and found.formula is None:
        print_gates(result, top)
    print_terms(result.spectrum, top, "--top or --csv FILE")
    if found.degrees:
        print("\nEnergy by degree\n")
        rows = [
            [each.degree, each.terms if found.complete else None, each.energy, each.share]
            for each in found.degrees
            if found.complete or not each.degree or each.share > _LEAST_SHARE
        ]
        print_table(["degree", "terms", "energy", "share of variance"], rows, skip_empty=not found.complete)
    _print_variables(found, top)
    if found.efficiency is not None:
        _print_efficiency(found.efficiency)
    if found.shapley_caution:
        print(f"\n{found.shapley_caution}")
    if (listed := found.interactions) is not None:
        values = {each.variables: each.value for each in listed.largest}
        _print_sets(
            f"{_INDICES[listed.index]} interactions to order {listed.order}", values, listed.count, labels
        )
    if form is not None:
        _print_sets("Möbius form", form.largest(top).to_dict(), len(form), labels)
    if found.extremes is not None:
        _print_extremes(found.extremes, labels, binary=found.efficiency is not None)
    if found.hypergraph is not None:
        print_edges(found.hypergraph, top)
    if found.formula is not None:
        print_clauses(found.formula, top)


def _print_variables(found: Explanation, top: int) -> None:
    print(f"\nVariables in a term: {len(found.variables):,} of {found.variable_count:,}")
    rows = [
        [
            each.label or str(each.variable),
            each.shapley,
            each.banzhaf,
            each.sobol_first_order,
            each.sobol_total,
        ]
        for each in found.variables[:top]
    ]
    if rows:
        print()
        print_table(
            ["variable", "Shapley", "Banzhaf", "Sobol first order", "Sobol total"], rows, skip_empty=True
        )
        print_rest(len(found.variables) - len(rows), "variable", "--top or --json")


def _print_efficiency(sums: Efficiency) -> None:
    own = "not known: --oracle SOURCE asks it"
    if sums.oracle_difference is not None:
        own = f"{sums.oracle_difference:.6g} (the learned one is off by {sums.gap:.2g})"
    print()
    print_fields(
        {
            "sum of the Shapley values": f"{sums.shapley_sum:.6g}",
            "f(all) - f(none), learned": f"{sums.learned_difference:.6g}",
            "f(all) - f(none), oracle": own,
        }
    )


def _print_sets(
    title: str, values: Mapping[tuple[int, ...], float], count: int, labels: tuple[str, ...] | None
) -> None:
    print(f"\n{title}: {count:,} not zero")
    if values:
        print()
        print_table(["variables", "value"], [[term_name(at, labels), value] for at, value in values.items()])
        print_rest(count - len(values), "value", "--top or --csv FILE")


def _print_extremes(found: Extremes, labels: tuple[str, ...] | None, *, binary: bool) -> None:
    how = (
        "exact for the learned function"
        if found.method == "exact"
        else "by local search, which may miss them"
    )
    print(f"\nExtremes, {how}\n")
    rows = [
        [name, each.value, each.oracle_value, _point(each, labels, binary)]
        for name, each in (("maximum", found.maximum), ("minimum", found.minimum))
    ]
    print_table(["extreme", "learned", "oracle", "point"], rows, skip_empty=True)


def _point(extreme: Extreme, labels: tuple[str, ...] | None, binary: bool) -> str:
    """A genotype, each variable by its name, a string of bits with the names that are on, or coordinates."""
    symbols = extreme.symbols or [str(at) for at in extreme.point]
    named = labels is not None and not all(label.isdigit() for label in labels)
    if labels and named and binary and not extreme.symbols:
        present = ", ".join(label for label, bit in zip(labels, extreme.point, strict=True) if bit)
        return f"{''.join(symbols)} ({present or 'none'})"
    if labels and named:
        return ", ".join(f"{label}={symbol}" for label, symbol in zip(labels, symbols, strict=True))
    letters = (binary or extreme.symbols) and all(len(symbol) == 1 for symbol in symbols)
    return ("" if letters else ", ").join(symbols)

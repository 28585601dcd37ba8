"""The parts of the view that say what the learned function is made of."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sparsight.analysis.explanation import Efficiency, Explanation, Term
from sparsight.checks import counted
from sparsight.report.charts import Axis, Plot, bar, legend
from sparsight.report.markup import Html, join, section, table, tag
from sparsight.report.wording import (
    chips,
    complex_number,
    number,
    percent,
    variable_chips,
    variable_name,
    without_rounding,
)
from sparsight.run.result import Result
from sparsight.space.domain import Domain, Grid

_MOST_VARIABLES = 50
_MOST_COLUMNS = 200
_RANKS = 120
_LEVEL = 1.01
"""Terms within this factor of each other, the largest aside, would give a flat line."""
_LEAST_SHARE = 1e-6
"""A large gate has a trace of energy at every degree, which would stretch the chart."""


def largest_terms(explanation: Explanation, domain: Domain) -> Html:
    terms = explanation.terms
    if not terms:
        zero = explanation.status == "exact"
        return section("Terms", "There are none: the function is zero." if zero else "No term was found.")
    most = max(term.share for term in terms) or 1.0
    rows = [
        (
            _place(term, domain),
            _value(term),
            percent(term.share) if term.variables else "",
            bar(term.share / most),
        )
        for term in terms
    ]
    count = f"{explanation.term_count:,}" if explanation.complete else "more than can be listed"
    note = "Each with its share of the learned function's variance."
    if len(terms) < explanation.term_count or not explanation.complete:
        note = (
            f"The {len(terms)} largest of {count}, which hold "
            f"{percent(sum(term.share for term in terms))} of the learned function's variance."
        )
    header = ("Variables" if terms[0].frequency is None else "Frequency", "Value", "Share", "")
    return section("Largest terms", note, table("Largest terms", header, rows))


def _place(term: Term, domain: Domain) -> Html:
    if not term.variables:
        return tag("span.note", "constant")
    if (frequency := term.frequency) is None:
        return variable_chips(domain, term.variables)
    if domain.labels is None and len(frequency) <= 4:
        return chips(frequency, str)
    return chips(term.variables, lambda axis: f"{variable_name(domain, axis)}: {frequency[axis]}")


def _value(term: Term) -> Html:
    text = complex_number(*term.value) if isinstance(term.value, tuple) else number(term.value)
    return with_error(text, term.standard_error)


def with_error(value: str, standard_error: float | None) -> Html:
    error = tag("span.note", f" ± {number(standard_error, 2)}") if standard_error else None
    return join([value, error])


def importance(explanation: Explanation, domain: Domain) -> Html | None:
    variables = explanation.variables[:_MOST_VARIABLES]
    if not variables or not explanation.terms or is_signal(domain):
        return None
    scale = float(np.abs(explanation.terms[0].value).max())
    shapley = [without_rounding(each.shapley or 0, scale) for each in variables]
    most = variables[0].sobol_total or 1.0
    rows = [
        (
            variable_chips(domain, [each.variable]),
            *([number(value)] if any(shapley) else []),
            percent(each.sobol_total),
            bar(each.sobol_total / most, each.sobol_first_order / most),
        )
        for each, value in zip(variables, shapley, strict=True)
    ]
    efficiency, used = explanation.efficiency, len(explanation.variables)
    header = ("Variable" if efficiency else "Axis", *(["Shapley"] if any(shapley) else []), "Sobol", "")
    note = "The total Sobol index is the share of the variance that each has a part in."
    if used < explanation.variable_count:
        note += f" The terms involve only {used:,} of the {explanation.variable_count:,}."
    return section(
        "Variable importance",
        note,
        table("Variable importance", header, rows),
        legend({"solid": "alone", "faint": "together with others"}),
        tag("p.note", _shapley_sum(efficiency, scale)) if efficiency and any(shapley) else None,
        tag("p.note", explanation.shapley_caution) if explanation.shapley_caution and any(shapley) else None,
    )


def is_signal(domain: Domain) -> bool:
    """Of a signal or an image, the picture of the spectrum says more than figures for each axis."""
    return isinstance(domain, Grid) and len(domain.shape) <= (1 if domain.labels else 2)


def _shapley_sum(efficiency: Efficiency, scale: float) -> str:
    total, asked = without_rounding(efficiency.shapley_sum, scale), efficiency.oracle_difference
    text = f"The Shapley values sum to {number(total)}, the learned change from all variables 0 to all 1."
    if asked is None:
        return text
    return f"{text} The oracle's own change is {number(without_rounding(asked, scale))}."


def energy(explanation: Explanation, domain: Domain) -> Html | None:
    degrees = [each for each in explanation.degrees if each.degree]
    if not explanation.complete:
        degrees = [each for each in degrees if each.share > _LEAST_SHARE]
    if len(degrees) < 2 or is_signal(domain):
        return None
    first, last = (
        degrees[0].degree if degrees[0].degree > 8 else 1,
        max(degrees[-1].degree, min(4, explanation.variable_count)),
    )
    width = (last - first) // _MOST_COLUMNS + 1
    bands = (np.array([each.degree for each in degrees]) - first) // width
    shares = np.bincount(bands, [each.share for each in degrees])
    counts = np.bincount(bands, [each.terms for each in degrees]).astype(int)
    x = Axis.linear("degree", first - 0.6 * width, last + 0.6 * width, whole=True)
    x = replace(x, ticks=range(first, last + 1)) if last - first < 12 else x
    plot = Plot(x, replace(Axis.from_zero("share of the variance", float(shares.max())), label=percent))
    hints, columns = {}, []
    for band in np.flatnonzero((counts > 0) | (shares > 0)).tolist():
        low = first + band * width
        name = f"degree {low}" if width == 1 else f"degrees {low} to {low + width - 1}"
        terms = f" in {counted(counts[band], 'term')}" if explanation.complete else ""
        hints[band] = f"{name}: {percent(shares[band])}{terms}"
        columns.append(plot.column(low + (width - 1) / 2, width, shares[band], hints[band]))
    unit = "axes" if explanation.efficiency is None else "variables"
    return section(
        "Energy by degree",
        f"A term's degree is the number of {unit} in it. The constant is left out.",
        plot.figure(f"Energy by degree. Most is at {hints[int(shares.argmax())]}.", *columns),
    )


def decay(result: Result) -> Html | None:
    sizes = np.abs(result.spectrum.values).clip(1e-300, 1e300)
    if len(sizes) < 10 or not result.spectrum.complete:
        return None
    ranks = np.unique(np.geomspace(1, len(sizes), _RANKS).round().astype(int))
    floor = result.noise.smallest_visible_term if result.noise else 0.0
    if not floor and sizes[1] <= _LEVEL * sizes[-1]:
        return None
    low, high = min(sizes[-1], floor) if floor > 0 else sizes[-1], max(sizes[0], floor)
    plot = Plot(Axis.log("rank", 1, len(sizes)), Axis.log("magnitude", float(low) / 1.2, float(high) * 1.2))
    marks = [plot.line(zip(ranks.tolist(), sizes[ranks - 1].tolist(), strict=True))]
    if floor > 0:
        marks.append(plot.line([(plot.x.low, floor), (plot.x.high, floor)], "limit"))
    description = f"The terms' magnitudes fall from {number(sizes[0])} to {number(sizes[-1])}."
    return section(
        "Sizes of the terms",
        "All terms, largest first. The steeper the fall, the better a few of them describe the function.",
        plot.figure(description, *marks),
        legend({"limit": "the smallest term that the noise leaves visible"}) if floor > 0 else None,
    )

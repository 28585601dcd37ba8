"""The Shapley values as steps from the baseline to the prediction, each with its 95% interval."""

from __future__ import annotations

import math

import numpy as np

from sparsight.analysis.interaction import interactions
from sparsight.analysis.shap_export import Z_95, attribution
from sparsight.checks import counted
from sparsight.errors import InputError
from sparsight.report.charts import Axis, bar, legend
from sparsight.report.markup import Html, join, scrolling, section, table, tag
from sparsight.report.wording import number, variable_chips
from sparsight.run.result import Result

_MOST_STEPS = 20
_NEGLIGIBLE = 1e-10
"""A value this small beside the largest is rounding."""


def waterfall(result: Result) -> Html | None:
    """For a run with the goal "shapley". It is a table, so that a screen reader has every number."""
    if result.shapley is None:
        return None
    values, errors, baseline = attribution(result)
    margins = np.zeros(len(values)) if errors is None else Z_95 * errors
    order = np.argsort(-np.abs(values), kind="stable")
    shown = order[np.abs(values[order]) + margins[order] > _NEGLIGIBLE * np.abs(values).max()]
    shown = shown if len(shown) <= _MOST_STEPS + 1 else shown[:_MOST_STEPS]
    steps = [(variable_chips(result.spectrum.domain, [at]), values[at], margins[at]) for at in shown.tolist()]
    if len(rest := np.setdiff1d(order, shown)):
        total = float(values[rest].sum())
        total = total if abs(total) > _NEGLIGIBLE * np.abs(values).max() else 0.0
        steps.append((tag("span.note", counted(len(rest), "other")), total, 0.0))
    levels = baseline + np.cumsum([0.0, *(value for _, value, _ in steps)])
    reach = np.array([0.0, *(margin for _, _, margin in steps)])
    low, high = float((levels - reach).min()), float((levels + reach).max())
    if not math.isfinite(high - low):
        return None
    axis = Axis("", low, high if high > low else low + max(1.0, abs(low)), ())
    rows = [_row(tag("b", "baseline"), number(baseline), _level(axis, baseline))]
    for (name, value, margin), start in zip(steps, levels.tolist(), strict=False):
        text = join(
            [
                "+" * bool(value > 0),
                number(value),
                tag("span.note", f" ± {number(margin, 2)}") if margin else None,
            ]
        )
        rows.append(_row(name, text, _step(axis, start, value, margin)))
    rows.append(_row(tag("b", "prediction"), number(levels[-1]), _level(axis, levels[-1])))
    head = tag(
        "tr",
        *(tag("th", title, attributes={"scope": "col"}) for title in ("Variable", "Value", "Running total")),
    )
    note = "From the answer with no variable present to the answer with all. " + (
        "The values are exact." if result.status == "exact" else "Each value has its 95% interval."
    )
    keys = {"up": "raises", "down": "lowers"} | ({"interval": "95% interval"} if margins.any() else {})
    drawing = tag("table.waterfall", tag("thead", head), tag("tbody", *rows))
    return section("Shapley values", note, scrolling("Shapley values", drawing), legend(keys), wide=True)


def largest_pairs(result: Result) -> Html | None:
    """For a run that estimated the Shapley values, its pairwise interactions."""
    try:
        every = interactions(result.spectrum)
    except InputError:  # A term of thousands of variables has too many pairs to list.
        return None
    listed = every.largest(every.n + _MOST_STEPS).to_dict()
    pairs = [(pair, value) for pair, value in listed.items() if len(pair) == 2][:_MOST_STEPS]
    if not pairs:
        return None
    rows = [
        (variable_chips(result.spectrum.domain, pair), number(value, 3), bar(abs(value / pairs[0][1])))
        for pair, value in pairs
    ]
    note = "How much more two variables add together than apart. These estimates have no intervals."
    return section("Largest interactions", note, table("Largest interactions", ("Pair", "Value", ""), rows))


def _row(name: Html, value: str, marks: Html) -> Html:
    picture = tag("svg.steps", marks, attributes={"aria-hidden": "true"})
    return tag("tr", tag("td", name), tag("td", value), tag("td", picture))


def _at(axis: Axis, value: float) -> str:
    return f"{axis.place(value):.2f}%"


def _level(axis: Axis, value: float) -> Html:
    return tag("line.level", attributes={"x1": _at(axis, value), "x2": _at(axis, value), "y2": "100%"})


def _step(axis: Axis, start: float, value: float, margin: float) -> Html:
    end = start + value
    width = max(abs(axis.place(end) - axis.place(start)), 0.15)
    box: dict[str, str | float] = {
        "x": _at(axis, min(start, end)),
        "width": f"{width:.2f}%",
        "height": "100%",
        "rx": 2,
    }
    marks = [tag("rect.up" if value >= 0 else "rect.down", attributes=box)]
    if margin:
        left, right = _at(axis, end - margin), _at(axis, end + margin)
        marks.append(tag("line.interval", attributes={"x1": left, "x2": right, "y1": "50%", "y2": "50%"}))
        marks += [
            tag("line.interval", attributes={"x1": x, "x2": x, "y1": "20%", "y2": "80%"})
            for x in (left, right)
        ]
    return join(marks)

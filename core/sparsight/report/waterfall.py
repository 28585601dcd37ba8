"""The Shapley values as steps from the baseline to the prediction, each with its 95% interval."""

from __future__ import annotations

import math

import numpy as np

from sparsight.analysis.shap_export import Z_95, attribution
from sparsight.checks import counted
from sparsight.report.charts import Axis, legend, share_of_sheet
from sparsight.report.markup import Html, join, scrolling, section, tag
from sparsight.report.wording import number, variable_chips, without_rounding
from sparsight.run.result import Result

_MOST_STEPS = 20


def waterfall(result: Result) -> Html | None:
    """For a run with the goal "shapley". It is a table, so that a screen reader has every number."""
    if result.shapley is None:
        return None
    values, errors, baseline = attribution(result)
    margins = np.zeros(len(values)) if errors is None else Z_95 * errors
    order, scale = np.argsort(-np.abs(values), kind="stable"), np.abs(values).max()
    shown = order[[without_rounding(reach, scale) > 0 for reach in (np.abs(values) + margins)[order]]]
    shown = shown if len(shown) <= _MOST_STEPS + 1 else shown[:_MOST_STEPS]
    steps = [(variable_chips(result.spectrum.domain, [at]), values[at], margins[at]) for at in shown.tolist()]
    if len(rest := np.setdiff1d(order, shown)):
        total = without_rounding(float(values[rest].sum()), scale)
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


def _row(name: Html, value: str, marks: Html) -> Html:
    picture = tag("svg.steps", marks, attributes={"aria-hidden": "true"})
    return tag("tr", tag("td", name), tag("td", value), tag("td", picture))


def _at(axis: Axis, value: float) -> str:
    return share_of_sheet(axis.place(value))


def _level(axis: Axis, value: float) -> Html:
    return tag("line.level", attributes={"x1": _at(axis, value), "x2": _at(axis, value), "y2": "100%"})


def _step(axis: Axis, start: float, value: float, margin: float) -> Html:
    end = start + value
    width = max(abs(axis.place(end) - axis.place(start)), 0.15)
    box: dict[str, str | float] = {
        "x": _at(axis, min(start, end)),
        "width": share_of_sheet(width),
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

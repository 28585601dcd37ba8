"""The parts of the view that say how far to trust a result, and what it cost."""

from __future__ import annotations

import json
import math
from typing import Any

from sparsight.checks import counted
from sparsight.report.charts import Axis, Plot, bar, legend
from sparsight.report.markup import Html, fields, section, table, tag
from sparsight.report.wording import TIMES, number, percent, r_squared, shorten
from sparsight.run.activities import activity
from sparsight.run.result import Result
from sparsight.space.domain import Cube, Domain

_MOST_ROWS = 50
_MOST_POINTS = 200
_MOST_AXES = 4
_FEWEST_PAIRS = 3
_MOST_PAIRS = 300
_HEADLINES = {
    "verified": "The function was recovered.",
    "noise_floor": "The fit leaves only what looks like noise.",
    "target_reached": "The fit reached its target.",
    "budget": "This is the best fit found within the budget.",
    "stalled": "This is the best fit that this method found.",
    "interim": "This is the best fit so far. The run has not finished.",
}


def is_estimate(result: Result) -> bool:
    """Whether the run estimated Shapley values. Its spectrum holds those and the pairs, and is no fit."""
    return result.shapley is not None and result.status != "exact"


def _is_fit(result: Result) -> bool:
    """Whether it comes from given rows, and so had neither a budget nor rounds."""
    return result.method.get("name") == "fit"


def _headline(result: Result) -> str:
    if is_estimate(result):
        return "The Shapley values were estimated."
    if result.status == "incomplete" and result.stop_reason != "interim":
        return "Terms are missing, and some may be wrong."
    if _is_fit(result) and result.stop_reason == "budget":
        return "This is the best fit to the rows."
    return _HEADLINES[result.stop_reason]


def verdict(result: Result) -> Html:
    interim = result.stop_reason == "interim"
    return tag(
        f"div.verdict.{'approximate' if interim else result.status}",
        tag("h2", tag("span.badge", "Interim" if interim else result.status.title()), " ", _headline(result)),
        tag("p", shorten(result.message, 2000)) if result.message else None,
        None if is_estimate(result) else tag("p", _validation_in_words(result)),
    )


def _validation_in_words(result: Result) -> str:
    check = result.validation
    where = "every point" if check.exhaustive else f"{counted(check.points, 'point')} that the fit never saw"
    error = "" if check.max_error is None else f" The largest error there is {number(check.max_error, 2)}."
    if result.status == "exact":
        return f"It was checked on {where}.{error}"
    if check.r2 is None and result.stop_reason == "interim":
        return "It has not been measured on fresh points, so its quality is unknown."
    if check.r2 is None:
        return "Too few fresh points were left to measure the fit, so its quality is unknown."
    if check.r2 <= 0:
        return f"On {where}, it predicts no better than the mean value does.{error}"
    return f"On {where}, it explains {percent(check.r2)} of the variance.{error}"


def headline_figures(result: Result) -> Html:
    terms, check = len(result.spectrum), result.validation
    cost = f"{number(result.queries / terms, 3)} per term, " if terms else ""
    size = ("Terms", f"{terms:,}", f"of {_size(result.spectrum.domain)} possible")
    if gates := result.spectrum.gates:
        name = "Edges" if gates.cuts.all() else "Gates"
        size = (name, f"{len(gates):,}", f"as learned, on up to {counted(gates.sizes.max(), 'variable')}")
        cost = f"{number(result.queries / len(gates), 3)} per {name.lower()[:-1]}, "
    quality = "on every point" if check.exhaustive else f"on {counted(check.points, 'fresh point')}"
    if check.r2_interval is not None and result.status != "exact":
        quality = "95% interval {} to {}".format(*map(r_squared, check.r2_interval))
    tiles = [
        size,
        ("Queries", f"{result.queries:,}", f"{cost}in {counted(result.rounds, 'round')}"),
        ("R²", "unknown", "not measured") if check.r2 is None else ("R²", r_squared(check.r2), quality),
        _domain_tile(result.spectrum.domain),
    ]
    if _is_fit(result):
        tiles[1] = ("Rows", f"{result.queries:,}", f"of which {check.points:,} were held out")
    if (found := result.shapley) and is_estimate(result):
        tiles[:3] = [
            ("Prediction", number(found.baseline + sum(found.values)), f"from {number(found.baseline)}"),
            ("Queries", f"{result.queries:,}", f"in {counted(result.rounds, 'round')}"),
            ("Standard error", number(max(found.standard_errors), 2), "the largest of any value"),
        ]
    return tag(
        "dl.tiles",
        *(tag("div", tag("dt", name), tag("dd", value), tag("dd.note", note)) for name, value, note in tiles),
    )


def _size(domain: Domain) -> str:
    if domain.size < 10**9:
        return f"{domain.size:,}"
    power = str(domain.size.bit_length() - 1).translate(str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹"))
    return f"{'over ' if domain.size & domain.size - 1 else ''}2{power}"


def _domain_tile(domain: Domain) -> tuple[str, str, str]:
    if isinstance(domain, Cube):
        return "Variables", f"{domain.n:,}", "each 0 or 1"
    if len(domain.shape) > _MOST_AXES:
        sizes = " to ".join(f"{size:,}" for size in sorted({min(domain.shape), max(domain.shape)}))
        return "Axes", f"{len(domain.shape):,}", f"each with {sizes} values"
    return (
        "Axes",
        f"{len(domain.shape):,}",
        TIMES.join(f"{size:,}" for size in domain.shape) + " points",
    )


def predicted_against_actual(result: Result) -> Html | None:
    """Nothing for an exact result, whose points all lie on the diagonal."""
    check = result.validation
    pairs = list(zip(check.sample.actual, check.sample.predicted, strict=False)) if check.sample else []
    if check.sample is None or len(pairs) < _FEWEST_PAIRS:
        return None
    low, high = min(map(min, pairs)), max(map(max, pairs))
    if not 0 < (margin := (high - low) / 25) < math.inf:
        return None
    # Ticks have three digits, which could not tell values apart that share a large part.
    shared = round(low, -math.ceil(math.log10(high - low))) if abs(low) > 10 * (high - low) else 0.0
    less = f", less {shared:,.15g}" if shared else ""
    low, high = low - margin - shared, high + margin - shared
    plot = Plot(Axis.linear(f"actual{less}", low, high), Axis.linear(f"predicted{less}", low, high))
    dots = (
        plot.dot(x - shared, y - shared, f"actual {number(x)}, predicted {number(y)}", kind="spot")
        for x, y in pairs[: 2 * _MOST_PAIRS]
    )
    count = len(pairs) // (1 + check.sample.complex)
    note = f"At {counted(count, 'point')} that the fit never saw."
    if check.exhaustive:
        note = f"At {counted(count, 'point')} of the domain, all of which was measured."
    note += " Each has a dot for its real part and one for its imaginary part." * check.sample.complex
    quality = "" if check.r2 is None else f" R² is {r_squared(check.r2)}."
    diagonal = plot.line([(low, low), (high, high)], "limit")
    figure = plot.figure(f"Predicted against actual values.{quality}", diagonal, *dots, kind="chart.square")
    return section("Predicted against actual", note, figure, legend({"limit": "a perfect prediction"}))


def learning_curve(result: Result) -> Html | None:
    """R² where the method measured it, and otherwise the terms known after each stage."""
    unit, more = ("rows", "more rows") if _is_fit(result) else ("queries", "a larger budget")
    if len(result.curve) > 1:
        points = [(point.queries, point.r2) for point in result.curve]
        y = Axis.linear("R²", 0, 1)
        note = f"R² as the {unit} grew. If it still rises at the end, {more} would help."
        hints = [f"R² {r_squared(r2)} after {queries:,} {unit}" for queries, r2 in points]
    else:
        points, hints = [(0, 0)], ["the start"]
        for stage in result.stages:
            points.append((points[-1][0] + stage.queries, stage.terms))
            words = shorten(activity(stage.name))
            hints.append(f"{words}: {stage.terms:,} terms after {points[-1][0]:,} queries")
        y = Axis.from_zero("terms", max(terms for _, terms in points), whole=True)
        note = "The terms known at the end of each stage."
        if len({terms for _, terms in points}) < 3 or result.spectrum.gates:
            return None
    plot = Plot(Axis.linear(unit, 0, max(queries for queries, _ in points), whole=True), y)
    kept = range(len(points) - 1, -1, -(len(points) // _MOST_POINTS + 1))
    marks = [plot.line(points[at] for at in kept), *(plot.dot(*points[at], hints[at]) for at in kept)]
    return section("Learning curve", note, plot.figure(f"Learning curve. It ends at {hints[-1]}.", *marks))


def stages(result: Result) -> Html | None:
    if len(result.stages) < 2:
        return None
    most = max(1, *(stage.queries for stage in result.stages))
    rows = [
        (
            shorten(activity(each.name)),
            f"{each.rounds:,}",
            f"{each.terms:,}",
            f"{each.queries:,}",
            bar(each.queries / most),
        )
        for each in result.stages[:_MOST_ROWS]
    ]
    note = "What each part of the run cost, and the terms known when it ended."
    if result.spectrum.gates:
        note += " An edge or a clause counts as one."
    if len(rows) < len(result.stages):
        note += f" These are the first {len(rows)} of {len(result.stages):,}."
    return section("Stages", note, table("Stages", ("Stage", "Rounds", "Terms", "Queries", ""), rows))


def noise(result: Result) -> Html | None:
    if result.noise is None:
        return None
    estimates = {
        "Noise in one answer": number(result.noise.level, 3),
        "Smallest visible term": number(result.noise.smallest_visible_term, 3),
    }
    note = (
        "The standard deviation of the noise, as the run estimated it. Smaller terms than the visible one "
        "may have been missed. R² is measured against noisy answers, so even a perfect fit stays below 1."
    )
    return section("Noise", note, fields(estimates))


def settings(result: Result) -> Html:
    check = result.validation
    options = {name: value for name, value in result.method.items() if name != "name"}
    run = {
        "Method": _as_text(result.method.get("name", "unknown")),
        **_as_fields(options),
        "Budget": None if result.budget is None else f"{result.budget:,}",
        "Seed": str(result.seed),
        "Stop reason": None if _is_fit(result) else result.stop_reason.replace("_", " "),
        "Error put down to rounding": None if check.tolerance is None else number(check.tolerance, 2),
    }
    details = None
    if result.details:
        details = tag("details", tag("summary", "The method's details"), fields(_as_fields(result.details)))
    return section("Run", "The same method, seed and answers give the same result.", fields(run), details)


def _as_fields(values: dict[str, Any]) -> dict[str, str]:
    listed = list(values.items())[:_MOST_ROWS]
    return {shorten(name.replace("_", " ").capitalize()): _as_text(value) for name, value in listed}


def _as_text(value: object) -> str:
    if isinstance(value, float):
        return number(value)
    return shorten(value if isinstance(value, str) else json.dumps(value, default=str), 300)

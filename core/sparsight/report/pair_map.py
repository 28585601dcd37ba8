"""Which pairs of variables interact, as a triangle of cells and a table."""

from __future__ import annotations

import numpy as np

from sparsight.analysis.interaction import interaction_work, strongest_pairs, usual_index
from sparsight.arrays import Floats, Ints
from sparsight.checks import counted
from sparsight.errors import InputError
from sparsight.report.charts import bar, legend, share_of_sheet
from sparsight.report.markup import Html, section, table, tag
from sparsight.report.trust import is_estimate
from sparsight.report.wording import number, shorten, variable_chips, variable_name
from sparsight.run.result import Result
from sparsight.space.domain import Domain

_MOST_ADDITIONS = 20_000_000
_MOST_VALUES = 2_000_000
_MAPPED = 20
_LISTED = 20
_FEWEST_FOR_A_MAP = 3
_ROW_HEIGHT = 19
_LONGEST_LABEL = 14
_FAINTEST = 0.12
_BESIDE = {"dx": 4, "dy": 4}


def pair_interactions(result: Result) -> Html | None:
    """Nothing where no pair interacts, or where a view has no time to add them up."""
    spectrum, domain = result.spectrum, result.spectrum.domain
    index = usual_index(spectrum)
    additions, count = interaction_work(spectrum, index, 2)
    if additions > _MOST_ADDITIONS or count > _MOST_VALUES:
        return None
    try:
        pairs, values = strongest_pairs(spectrum)
    except InputError:
        return None
    if not len(values) or not np.isfinite(values).all():
        return None
    signed = index == "shapley"
    texts = [_as_text(value, signed=signed) for value in values[:_LISTED].tolist()]
    rows = [
        (variable_chips(domain, pair), text, bar(abs(value / values[0])))
        for pair, text, value in zip(pairs.tolist()[:_LISTED], texts, values, strict=False)
    ]
    listed = table(
        "Pairwise interactions", ("Pair", "Value" if signed else "Share", ""), rows, folded=_LISTED
    )
    note = (
        "How much more two variables add together than apart: their Shapley interaction index."
        if signed
        else "The share of the variance that two axes have together, beyond what each has alone."
    )
    if is_estimate(result):
        note += " These estimates have no intervals."
    if len(values) < _FEWEST_FOR_A_MAP:
        return section("Pairwise interactions", note, listed)
    mapped = _strongest_variables(pairs)
    if len(mapped) < (involved := len(np.unique(pairs))):
        note += f" Of {involved:,} that interact, the map has the {len(mapped)} in the strongest pairs."
    most = _as_text(abs(values[0]), signed=signed).lstrip("+")
    keys = {"up": "more", "down": "less"} if signed else {"up": "a share"}
    title = f"The {len(rows)} strongest of {len(values):,} pairs"
    return section(
        "Pairwise interactions",
        note,
        _triangle(domain, mapped, pairs, values, signed=signed),
        legend(keys, f"Deeper is stronger, up to {most}."),
        tag("details", tag("summary", title if len(rows) < len(values) else "The pairs"), listed),
    )


def _as_text(value: float, *, signed: bool) -> str:
    """On many axes every pair's share is tiny, and still they must be told apart."""
    return "+" * bool(value > 0) + number(value, 3) if signed else f"{number(100 * value, 3)}%"


def _strongest_variables(pairs: Ints) -> list[int]:
    chosen: set[int] = set()
    for pair in pairs[: _MAPPED**2].tolist():
        if len(chosen.union(pair)) <= _MAPPED:
            chosen.update(pair)
    return sorted(chosen)


def _triangle(domain: Domain, mapped: list[int], pairs: Ints, values: Floats, *, signed: bool) -> Html:
    """Each name stands on the diagonal, at the end of its row and the head of its column."""
    size, names = len(mapped), [variable_name(domain, variable) for variable in mapped]
    inside = np.isin(pairs, mapped).all(axis=1)
    places = np.searchsorted(mapped, np.sort(pairs[inside], axis=1)).tolist()
    row_height = _ROW_HEIGHT * min(2, _MAPPED / size)

    def place(column: int, row: float) -> dict[str, str | float]:
        return {"x": share_of_sheet(100 * column / size), "y": row * row_height}

    def cell(column: int, row: int, count: int = 1) -> dict[str, str | float]:
        return place(column, row) | {"width": share_of_sheet(100 * count / size), "height": row_height}

    marks = [tag("rect.vacant", attributes=cell(0, row, row)) for row in range(1, size)]
    for (column, row), value in zip(places, values[inside].tolist(), strict=True):
        depth = f"{_FAINTEST + (1 - _FAINTEST) * abs(value / values[0]):.2f}"
        hint = tag("title", f"{names[column]} and {names[row]}: {_as_text(value, signed=signed)}")
        kind = "rect.cell.up" if value > 0 else "rect.cell.down"
        marks.append(tag(kind, hint, attributes=cell(column, row) | {"fill-opacity": depth}))
    for at, name in enumerate(names):
        marks.append(tag("text", shorten(name, _LONGEST_LABEL), attributes=place(at, at + 0.5) | _BESIDE))
    description = f"Map of the interactions of {counted(size, 'variable')}. The table below lists them."
    frame: dict[str, str | float] = {"height": size * row_height, "role": "img", "aria-label": description}
    short = max(map(len, names)) <= 4
    return tag("div.pair-map.short" if short else "div.pair-map", tag("svg", *marks, attributes=frame))

"""The inputs at which the learned function is highest and lowest."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from sparsight.algebra import gf2
from sparsight.analysis.extreme import Extreme, extremes
from sparsight.analysis.substitutions import effects
from sparsight.analysis.term_variables import supports, used_variables, variable_count
from sparsight.errors import InputError
from sparsight.formats.spellings import Spelling
from sparsight.report.markup import Html, join, section, table, tag
from sparsight.report.wording import chips, number, shorten, variable_name, without_rounding
from sparsight.run.result import Result
from sparsight.space.domain import Cube, Domain
from sparsight.spectrum.spectra import Spectrum, WalshSpectrum

_HEADING = "Best and worst inputs"
_MOST_ENTRIES = 1_000_000
"""Pairs of a term and one of its variables. With more, the search takes over a few seconds."""
_MOST_NAMED = 24
_LONGEST_WRITTEN = 3000
_SINGLE_CHANGES = 5


def best_and_worst(result: Result) -> Html | None:
    """Nothing for a constant, a complex function or a long signal."""
    spectrum = result.spectrum
    plain = spectrum.plain if isinstance(spectrum, WalshSpectrum) else spectrum
    if not (used := len(used_variables(spectrum))):
        return None
    try:
        if result.details.get("fit") == "reference" and spectrum.domain.alphabets:
            return _single_changes(spectrum)
        if gf2.weights(supports(plain)).sum() > _MOST_ENTRIES:
            note = "The search is too long for this view. Use sparsight.analysis.extremes."
            return _side_by_side(note)
        found = extremes(spectrum)
    except InputError:
        return None
    notes = [
        "The learned function is highest and lowest here, though other inputs may tie."
        if found.method == "exact"
        else "The highest and lowest values that a search of the learned function found. It may have others "
        "beyond them."
    ]
    if used < variable_count(spectrum):
        notes.append("Variables that are in no term are left at their first value.")
    if result.status != "exact":
        notes.append("These are predictions, and a fit errs most at its extremes: measure them to be sure.")
    scale = max(abs(found.maximum.value), abs(found.minimum.value))
    both = {"Highest": found.maximum, "Lowest": found.minimum}
    return _side_by_side(" ".join(notes), *(_input(*each, spectrum.domain, scale) for each in both.items()))


def _side_by_side(note: str, *parts: Html) -> Html:
    return section(_HEADING, note, tag("div.halves.extremes", *parts), wide=True)


def written(domain: Domain, point: Sequence[int]) -> str:
    """The point as `predict` reads it."""
    spelling, changed = Spelling.of(domain), np.flatnonzero(point).tolist()
    if spelling.is_sequence:
        return spelling.changes(changed, [point[at] for at in changed]) or "WT"
    if domain.alphabets is not None:
        return ", ".join(alphabet[code] for alphabet, code in zip(domain.alphabets, point, strict=True))
    return ("" if isinstance(domain, Cube) else ", ").join(map(str, point))


def example_input(domain: Domain) -> str:
    """A short input that `predict` reads: two changes, or a symbol for each of a few variables."""
    spelling = Spelling.of(domain)
    sizes = (2,) * domain.n if isinstance(domain, Cube) else domain.shape
    changed = [axis for axis, size in enumerate(sizes) if size > 1][:2]
    point = [int(axis in changed) for axis in range(len(sizes))]
    if changed and (domain.labels or len(sizes) > _MOST_NAMED):
        with suppress(InputError):  # A name with a comma cannot be written in a pair.
            if spelling.point(text := spelling.changes(changed, [1] * len(changed))) == point:
                return text
    return written(domain, point)


def _input(title: str, found: Extreme, domain: Domain, scale: float) -> Html:
    """The dashboard's form takes the point from the attributes and the code."""
    head = tag("p.value", tag("span.note", title), " ", number(without_rounding(found.value, scale)))
    described = tag("p", _in_words(domain, found.point))
    if len(text := written(domain, found.point)) > _LONGEST_WRITTEN:
        return tag("div.extreme", head, described)
    whole = tag("details", tag("summary", "Written out"), tag("code", text))
    place = {"data-name": title, "data-point": " ".join(map(str, found.point))}
    return tag("div.extreme", head, described, whole, attributes=place)


def _in_words(domain: Domain, point: list[int]) -> Html:
    spelling, changed = Spelling.of(domain), np.flatnonzero(point).tolist()
    if spelling.is_sequence:
        named = chips(changed, lambda at: spelling.changes([at], [point[at]]), _MOST_NAMED)
        return named if changed else tag("span.note", "The reference.")
    if isinstance(domain, Cube) and domain.alphabets is None:
        if len(changed) in (0, domain.n):
            return tag("span.note", f"Every variable is {point[0]}.")
        ones = chips(changed, lambda at: variable_name(domain, at), _MOST_NAMED)
        return join([tag("span.note", "All are 0 but "), ones])

    def setting(at: int) -> str:
        symbol = shorten(domain.alphabets[at][point[at]]) if domain.alphabets else point[at]
        return f"{variable_name(domain, at)}: {symbol}"

    return chips(range(len(point)), setting, _MOST_NAMED)


def _single_changes(spectrum: Spectrum) -> Html | None:
    """Data near one reference say nothing of the inputs far from it, where the fit has its extremes."""
    found = effects(spectrum, order=1)
    if not found or isinstance(found.baseline, complex):
        return None
    ranked = sorted(found.to_dict().items(), key=lambda effect: -effect[1])
    count = min(_SINGLE_CHANGES, (len(ranked) + 1) // 2)
    tables = (
        table(title, (title, "Predicted"), [(name, number(found.baseline + by)) for name, by in part[:count]])
        for title, part in (("Highest", ranked), ("Lowest", ranked[::-1]))
    )
    note = (
        f"Of all single changes to the reference, whose value is {number(found.baseline)}. The data lie "
        "close together, so they say little of inputs with many changes."
    )
    return _side_by_side(note, *tables)

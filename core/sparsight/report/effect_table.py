"""The effects of changes from the reference, for a function of symbols: a table, and a map for a sequence."""

from __future__ import annotations

from itertools import islice

import numpy as np

from sparsight.analysis.substitutions import Effects
from sparsight.formats.spellings import Spelling
from sparsight.report.charts import Axis, Plot, legend, shape
from sparsight.report.markup import Html, section, table
from sparsight.report.wording import number, shorten
from sparsight.space.domain import Domain

_LONGEST_REFERENCE = 30
_FEWEST_MAPPED = 30
_MOST_MAPPED = 25_000
"""Single changes. Fewer are in the table, and more would make cells thinner than a pixel."""
_MOST_SYMBOLS = 26
_SHADES = 5


def largest_effects(found: Effects, top: int) -> Html:
    note = (
        f"What a change adds to the reference, {shorten(found.reference, _LONGEST_REFERENCE)}, whose value "
        f"is {number(found.baseline)}. For several changes, it is what they add beyond the effects of fewer "
        "of them."
    )
    rows = [[name, number(value)] for name, value in islice(found.to_dict().items(), top)]
    return section("Largest effects", note, table("Largest effects", ["Change", "Effect"], rows))


def effect_map(found: Effects, domain: Domain) -> Html | None:
    """Positions against letters. It is one path for each shade, since a protein has thousands of cells."""
    spelling, alphabets, effects = Spelling.of(domain), domain.alphabets or (), found.to_dict()
    if not spelling.is_sequence:
        return None
    letters, positions = sorted({s for each in alphabets for s in each}), list(map(int, spelling.labels))
    first, width = min(positions), max(positions) - min(positions) + 1
    cells = [
        (positions[axis] - first, letters.index(alphabet[code]), value)
        for axis, alphabet in enumerate(alphabets)
        for code in range(1, len(alphabet))
        if (value := effects.get(spelling.changes([axis], [code])))
    ]
    if len(cells) < _FEWEST_MAPPED or width * len(letters) > _MOST_MAPPED or len(letters) > _MOST_SYMBOLS:
        return None
    largest, paths = max(abs(value) for _, _, value in cells), dict[str, list[str]]()
    for x, y, value in cells:
        shade = int(np.clip(_SHADES * (1 - abs(value) / largest), 0, _SHADES - 1))
        paths.setdefault(f"cells.{'up' if value > 0 else 'down'}.shade{shade}", []).append(f"M{x} {y}h1v1h-1")
    rows = len(letters)
    down = Axis("letter", -0.5, rows - 0.5, range(rows), label=lambda at: letters[-1 - int(at)])
    across = Axis.linear("position", first - 0.5, first + width - 0.5, whole=True)
    figure = Plot(across, down).figure(
        "Map of the single changes. The table of the largest effects lists the strongest.",
        *(shape(kind, "".join(path), width=width, height=rows) for kind, path in paths.items()),
        kind="chart.letters" if rows > 8 else "chart.letters.few",
    )
    note = "The predicted effect of each letter at each position. The reference's own letter is blank."
    key = legend({"up": "raises", "down": "lowers"}, f"Deeper is stronger, up to {number(largest, 3)}.")
    return section("Single changes", note, figure, key, wide=True)

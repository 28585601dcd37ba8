"""The largest effects of changes from the reference, for a function of symbols."""

from __future__ import annotations

from itertools import islice

from sparsight.analysis.substitutions import shown_effects
from sparsight.report.markup import Html, section, table
from sparsight.report.wording import number
from sparsight.spectrum.spectra import Spectrum


def largest_effects(spectrum: Spectrum, top: int) -> Html | None:
    found = shown_effects(spectrum)
    if not found or isinstance(found.baseline, complex):
        return None
    reference = found.reference if len(found.reference) <= 60 else found.reference[:57] + "..."
    note = (
        f"What a change adds to the reference, {reference}, whose value is {number(found.baseline)}. "
        "For several changes, it is what they add beyond the effects of fewer of them."
    )
    rows = [[name, number(value)] for name, value in islice(found.to_dict().items(), top)]
    return section("Largest effects", note, table("Largest effects", ["change", "effect"], rows))

"""A function of symbols in the terminal: its effects relative to the reference."""

from __future__ import annotations

from itertools import islice
from typing import TYPE_CHECKING

from sparsight_client.commands.terminal import print_fields, print_rest, print_table

if TYPE_CHECKING:
    from sparsight.spectrum.spectra import Spectrum


def print_effects(spectrum: Spectrum, top: int) -> bool:
    """Whether they were printed in place of the terms. Frequencies say nothing of letters; Walsh terms do."""
    from sparsight.analysis.substitutions import shown_effects

    if not top or (found := shown_effects(spectrum)) is None:
        return False
    print()
    reference = found.reference if len(found.reference) <= 80 else found.reference[:77] + "..."
    print_fields({"reference": reference, "its value": f"{found.baseline:.6g}"})
    if largest := list(islice(found.to_dict().items(), top)):
        print()
        print_table(["change", "effect"], largest)
        print_rest(len(found) - len(largest), "effect", "--top, or 'sparsight predict'")
    return not hasattr(spectrum, "n")
